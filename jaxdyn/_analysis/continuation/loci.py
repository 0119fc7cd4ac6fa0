"""The curves that special points trace in a plane of two parameters."""

import dataclasses

import numpy as np

from ..equilibria.spectrum import sorted_eigenvalues
from ..field import Field
from .chart import Chart, Range
from .curve import System, correct, differentiated, lies_on, trace_curve
from .diagram import diagram
from .special_points import SpecialPoint, hopf_point, unfolded

# Where the plane is cut, in each direction, to find points to start from.
_CUTS = (0.0113, 0.2571, 0.5087, 0.7529, 0.9871)


@dataclasses.dataclass
class Locus:
    points: list[SpecialPoint]
    system: System
    path: np.ndarray


def loci(field: Field, params: np.ndarray, ranges: tuple[Range, ...]) -> tuple[list[Locus], list[str]]:
    found: list[Locus] = []
    caveats = []
    for k, (along, across) in enumerate((ranges, ranges[::-1])):
        for cut in _CUTS:
            fixed = params.copy()
            fixed[list(across.indices)] = across.value(cut)
            line = diagram(field, fixed, along, slices=12)
            caveats += line.caveats
            for point in line.points:
                positions = [point.w[-1], cut][:: -1 if k else 1]
                if not any(_passes_through(locus, point, positions) for locus in found):
                    chart = dataclasses.replace(point.chart, params=params, ranges=ranges)
                    locus = _traced(point, chart, np.r_[point.w[:-1], positions])
                    found += [locus] if len(locus.points) > 2 else []
    return found, caveats


def _passes_through(locus: Locus, point: SpecialPoint, positions: list[float]) -> bool:
    first = locus.points[0]
    chart = first.chart
    if first.kind != point.kind or (chart.present != point.chart.present).any():
        return False
    w = chart.coordinates(point.chart.state(point.w), positions)
    if locus.path.shape[1] > len(w):
        # Moore's further unknowns are those of the nearest point, after one correction.
        nearest = np.linalg.norm(chart.difference(locus.path[:, : len(w)], w), axis=1).argmin()
        chord = np.gradient(locus.path[:, : len(w)], axis=0)[nearest]
        normal = np.pad(chord, (0, locus.path.shape[1] - len(w)))
        landed = correct(locus.system, np.r_[w, locus.path[nearest, len(w) :]], normal)
        if landed is None or np.linalg.norm(landed[0][: len(w)] - w) > 1e-6:
            return False
        w = landed[0]
    return lies_on(chart, locus.system, locus.path, w)


def _traced(start: SpecialPoint, chart: Chart, w: np.ndarray) -> Locus:
    block, seed = np.ix_(start.block, start.block), w
    if start.kind in ("transcritical", "pitchfork") and chart.present[start.block[0]]:
        equations, seed = unfolded(chart, w)
        unchecked = differentiated(equations)

        def persisting(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            # A crossing that the second parameter breaks has no curve.
            values, slopes = unchecked(unknowns)
            return values if abs(unknowns[-1]) < 1e-7 else values * np.nan, slopes

        system: System = persisting
    else:
        rate = np.abs(sorted_eigenvalues(chart.linearised(w + 1e-2)[2][block])).max() or 1.0

        def with_test(w: np.ndarray) -> np.ndarray:
            rates, _, jacobian = chart.linearised(w)
            is_hopf = start.kind == "hopf"
            return np.append(
                rates,
                _critical_pair(jacobian[block])[0] if is_hopf else np.linalg.det(jacobian[block] / rate),
            )

        system = differentiated(with_test)

    path = trace_curve(chart, system, seed)
    points = [dataclasses.replace(start, chart=chart, w=each[: len(w)], criticality=None) for each in path]
    if start.kind == "hopf":
        frequencies = [_critical_pair(chart.linearised(each)[2][block])[1] for each in path]
        points = [hopf_point(chart, w, start.block, f) for w, f in zip(path, frequencies, strict=True)]
    return Locus(points, system, path)


def _critical_pair(jacobian: np.ndarray) -> tuple[float, float]:
    """The real and imaginary part of the complex pair that points most nearly along the imaginary axis.

    Both are NaN where there is none, which ends a Hopf curve at a Bogdanov-Takens point.
    """
    values = sorted_eigenvalues(jacobian)
    values = values[values.imag > 0]
    if not len(values):
        return np.nan, np.nan
    critical = values[np.abs(values.real / values.imag).argmin()]
    return critical.real, critical.imag
