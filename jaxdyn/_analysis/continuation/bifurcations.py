"""`bifurcations`, `branches` and `bifurcation_curves`: the tables that continuation gives."""

import collections
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._model.model import Model
from ..equilibria.equilibria import survivors, without_repeats
from ..equilibria.spectrum import spectra
from ..field import Field, defaults, field_of, refuse_clashes
from .chart import Chart, Range, ranges_of
from .diagram import Diagram, diagram
from .loci import loci
from .special_points import SpecialPoint

_COLUMNS = (
    "kind",
    "frequency",
    "lyapunov_coefficient",
    "criticality",
    "changes_stability",
    "branch",
    "curve",
)

# `bifurcations` and `branches` are mostly asked of the same diagram, one after the other.
_LATEST: collections.deque[tuple[Any, Diagram]] = collections.deque(maxlen=1)


def bifurcations(model: Model, /, **along: Any) -> pd.DataFrame:
    """The Hopf, fold, transcritical and pitchfork points of the equilibria along one parameter.

    Give its range as `K=(0.5, 8)`, and tie another parameter to it as `g1=(0.1, 1), g2="g1"`. A row has
    `kind`, the parameter, the states, `changes_stability` (whether no other eigenvalue is unstable there)
    and `branch`; a Hopf point also has `frequency` (angular), `lyapunov_coefficient` and `criticality`.
    Bifurcations of cycles are not sought.
    """
    ranges, found = _diagram(model, along)
    table = _points_table(model, ranges, found.points)
    return table.assign(branch=np.array([point.branch for point in found.points], int))


def branches(model: Model, /, **along: Any) -> pd.DataFrame:
    """Points in order along every branch that `bifurcations` follows, given the same arguments.

    A row has `branch`, the parameter, the states and `stability`.
    """
    ranges, found = _diagram(model, along)
    tables = []
    for number, (chart, path) in enumerate(found.branches):
        y = chart.state(path)
        stability = spectra(
            chart.field, y, chart.parameters(path), 1e-12 * chart.size(y) * chart.present
        ).stability
        tables.append(pd.DataFrame({"branch": number, **_places(model, chart, path), "stability": stability}))
    empty = pd.DataFrame(columns=["branch", *ranges[0].names, *model.states, "stability"])
    return _with_axes(pd.concat(tables or [empty], ignore_index=True), model, ranges)


def bifurcation_curves(model: Model, /, **plane: Any) -> pd.DataFrame:
    """Points in order along the curves of Hopf, fold, transcritical and pitchfork points in two parameters.

    Give both ranges, as `K=(0.5, 8), d=(0.1, 0.8)`. The columns are those of `bifurcations`, with `curve`
    in place of `branch`. A closed curve that is under a quarter of both ranges wide can be missed.
    """
    field, ranges = _prepared(model, plane, 2, "K=(0.5, 8), d=(0.1, 0.8)")
    with np.errstate(all="ignore"):
        found, caveats = loci(field, defaults(model), ranges)
    for caveat in dict.fromkeys(caveats):
        warnings.warn(caveat, stacklevel=2)
    table = _points_table(model, ranges, [point for locus in found for point in locus.points])
    numbers = np.repeat(np.arange(len(found)), [len(locus.points) for locus in found])
    return _with_axes(table.assign(curve=numbers), model, ranges)


def _with_axes(table: pd.DataFrame, model: Model, ranges: Sequence[Range]) -> pd.DataFrame:
    """Notes which columns are which, for the figures."""
    table.attrs = {
        "axes": [list(each.names) for each in ranges],
        "log": [each.log for each in ranges],
        "states": list(model.states),
    }
    return table


def _prepared(
    model: Model, given: Mapping[str, Any], count: int, example: str
) -> tuple[Field, tuple[Range, ...]]:
    field = field_of(model, "the continuation of equilibria")
    ranges = ranges_of(model, given, count, example)
    refuse_clashes([*model.states, *given], [*_COLUMNS, "stability", "survivors"])
    params = np.tile(defaults(model), (8, 1))
    for each in ranges:
        params[:, each.indices] = each.value(np.linspace(0.03, 0.96, 8))[:, None]
    with np.errstate(all="ignore"):
        return without_repeats(model, field, params), ranges


def _diagram(model: Model, along: Mapping[str, Any]) -> tuple[tuple[Range, ...], Diagram]:
    field, ranges = _prepared(model, along, 1, "K=(0.5, 8)")
    key = (field.equations, ranges, tuple(model.params.values()), tuple(model.states.values()))
    found = next((known for its_key, known in list(_LATEST) if its_key == key), None)
    if found is None:
        with np.errstate(all="ignore"):
            found = diagram(field, defaults(model), ranges[0])
        _LATEST.append((key, found))
    for caveat in found.caveats:
        warnings.warn(caveat, stacklevel=3)
    return ranges, found


def _places(model: Model, chart: Chart, path: np.ndarray) -> dict[str, Any]:
    y = chart.tidy_state(path)
    columns: dict[str, Any] = {}
    for k, each in enumerate(chart.ranges, chart.count):
        values = each.value(path[:, k])
        rounding = np.abs(values) < 1e-14 * each.slope(path[:, k])
        columns |= dict.fromkeys(each.names, np.where(rounding, 0.0, values))
    columns |= dict(zip(model.states, y.T, strict=True))
    if model.nonnegative:
        columns["survivors"] = survivors(list(model.states), chart.field, y)
    return columns


def _points_table(model: Model, ranges: Sequence[Range], points: Sequence[SpecialPoint]) -> pd.DataFrame:
    rows = [
        {
            "kind": point.kind,
            **{name: column[0] for name, column in _places(model, point.chart, point.w[None]).items()},
            "frequency": point.frequency,
            "lyapunov_coefficient": point.lyapunov_coefficient,
            "criticality": point.criticality,
            "changes_stability": _changes_stability(point),
        }
        for point in points
    ]
    numbers = [*(name for each in ranges for name in each.names), *model.states]
    columns = ["kind", *numbers, *["survivors"] * model.nonnegative, *_COLUMNS[1:5]]
    types = dict.fromkeys([*numbers, "frequency", "lyapunov_coefficient"], float) | {
        "changes_stability": bool
    }
    return pd.DataFrame(rows, columns=columns).astype(types)


def _changes_stability(point: SpecialPoint) -> bool:
    with np.errstate(all="ignore"):
        values = np.linalg.eigvals(np.nan_to_num(point.chart.linearised(point.w)[2]))
    critical = np.abs(np.abs(values.imag) * 1j + values.real - 1j * np.nan_to_num(point.frequency))
    others = values[np.argsort(critical)[2 if point.kind == "hopf" else 1 :]]
    return bool((others.real <= 1e-10 * np.abs(values).max()).all())
