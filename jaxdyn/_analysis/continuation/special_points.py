"""A crossing, named and made exact: a Hopf point, a fold, or a point where two branches meet."""

import dataclasses
from collections.abc import Callable

import numpy as np

from .chart import Chart
from .crossings import Crossing
from .curve import FINE_STEP, differentiated
from .normal_forms import Expansion, branching_kind, first_lyapunov


@dataclasses.dataclass
class SpecialPoint:
    kind: str
    chart: Chart
    w: np.ndarray
    block: np.ndarray
    branch: int = -1
    frequency: float = np.nan
    lyapunov_coefficient: float = np.nan
    criticality: str | None = None

    def coincides_with(self, other: "SpecialPoint") -> bool:
        a, b = self.chart.state(self.w), other.chart.state(other.w)
        near = np.abs(self.chart.field.difference(a, b)) <= 1e-5 * self.chart.size(a)
        if (self.kind == "hopf") != (other.kind == "hopf") or abs(
            self.frequency / other.frequency - 1
        ) > 1e-6:
            return False
        at, other_at = (point.chart.ranges[0].value(point.w[-1]) for point in (self, other))
        return bool(
            near.all()
            and abs(at - other_at) <= 1e-8 * abs(at) + 1e-11 * self.chart.ranges[0].slope(self.w[-1])
        )


def named(chart: Chart, crossing: Crossing) -> SpecialPoint:
    w, block = crossing.w, crossing.block
    if crossing.eigenvalue.imag:
        return hopf_point(chart, w, block, crossing.eigenvalue.imag)
    on_boundary = not chart.present[block[0]]
    if not on_boundary:
        exact = _branch_point(chart, w, FINE_STEP / 3 if crossing.turns else 10 * FINE_STEP)
        if exact is None and crossing.turns:
            return SpecialPoint("fold", chart, w, block)
        w = w if exact is None else exact
    expansion = Expansion(chart, w)
    shift = np.eye(len(w))[-1] * (1e-3 if w[-1] < 0.5 else -1e-3)
    inside = np.ix_(block, block)
    change = (Expansion(chart, w + shift).jacobian - expansion.jacobian)[inside] / 1e-3
    rate = np.abs(change).max() or np.abs(expansion.jacobian).max()
    kind, criticality = branching_kind(expansion, block, rate, on_boundary)
    return SpecialPoint(kind, chart, w, block, criticality=criticality)


def hopf_point(chart: Chart, w: np.ndarray, block: np.ndarray, frequency: float) -> SpecialPoint:
    coefficient, criticality = first_lyapunov(Expansion(chart, w), block, frequency)
    return SpecialPoint("hopf", chart, w, block, -1, frequency, coefficient, criticality)


def unfolded(chart: Chart, w: np.ndarray) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """Moore's equations for a branch point near `w`, and a guess at their root.

    The unknowns are `w`, a left null vector, and the size of a push along it, which is zero where branches
    truly cross. The equilibrium's own equations are singular there, and these are not.
    """
    # Weights from a little way off, since a whole row can vanish at the point.
    shifts = 0.01 * np.sin(np.outer([1, 2, 3], np.arange(1.0, len(w) + 1) ** 2))
    weights = 1 / (
        np.nanmax([np.abs(chart.system(w + shift)[1]).max(1) for shift in shifts], axis=0) + 1e-300
    )

    def equations(unknowns: np.ndarray) -> np.ndarray:
        left, push = unknowns[len(w) : -1], unknowns[-1]
        rates, slopes = chart.system(unknowns[: len(w)])
        return np.r_[
            weights * rates + push * left, (left * weights) @ slopes[:, : chart.count + 1], left @ left - 1
        ]

    slopes = np.nan_to_num(weights[:, None] * chart.system(w)[1][:, : chart.count + 1])
    return equations, np.r_[w, np.linalg.svd(slopes)[0][:, -1], 0.0]


def _branch_point(chart: Chart, w: np.ndarray, reach: float) -> np.ndarray | None:
    equations, unknowns = unfolded(chart, w)
    system = differentiated(equations)
    for _ in range(8):
        residual, slopes = system(unknowns)
        if not np.isfinite(slopes).all():
            return None
        step = np.linalg.lstsq(slopes, -residual, rcond=1e-9)[0]
        unknowns = unknowns + step
        if np.abs(unknowns[: len(w)] - w).max() > reach:
            return None
        if np.abs(step).max() < 1e-11:
            return unknowns[: len(w)] if max(abs(unknowns[-1]), np.abs(residual).max()) < 1e-9 else None
    return None
