"""`bifurcations`, `branches` and `bifurcation_curves`: the tables that continuation gives."""

import collections
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..._model.equations import trace
from ..._model.model import Model
from ..._points.following import suited_to_box
from ..._system.invariants.notice import give_notice
from ..equilibria.equilibria import survivors, without_repeats
from ..equilibria.spectrum import sorted_eigenvalues, spectra
from ..field import Field, defaults, refuse_clashes
from ..subject import Subject, subject_of
from .chart import Chart, Range, ranges_of
from .diagram import Diagram, diagram
from .loci import Locus, loci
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

_ROUNDING = 1e-10  # of the largest eigenvalue
_NUDGE = 1e-6  # in the chart: far more than the error of a special point

# Points and their branches, or their curves, are mostly asked of the same model, one after the other.
_LATEST: collections.deque[tuple[Any, Any]] = collections.deque(maxlen=1)
_Found = TypeVar("_Found")


def bifurcations(model: Model, /, **along: Any) -> pd.DataFrame:
    """The Hopf, fold, transcritical and pitchfork points of the equilibria along one parameter.

    Give its range as `K=(0.5, 8)`, and tie another parameter to it as `g1=(0.1, 1), g2="g1"`. A row has
    `kind`, the parameter, the states, `changes_stability` (whether no other eigenvalue is unstable there)
    and `branch`; a Hopf point also has `frequency` (angular), `lyapunov_coefficient` and `criticality`.
    `cycle_bifurcations` has those of cycles.

    A reduced model is followed within its start's totals. A start that sets one can be given a range as well,
    and its column is `start_<state>`.

    Example:
        >>> jaxdyn.bifurcations(jaxdyn.models.rosenzweig_macarthur, K=(0.5, 8))[["kind", "K"]].round(6)
                    kind    K
        0  transcritical  1.0
        1           hopf  3.0
    """
    subject, ranges, found = _diagram(model, along)
    table = _points_table(subject, ranges, found.points)
    return table.assign(branch=np.array([point.branch for point in found.points], int))


def branches(model: Model, /, **along: Any) -> pd.DataFrame:
    """Points in order along every branch that `bifurcations` follows, given the same arguments.

    A row has `branch`, the parameter, the states and `stability`.

    Example:
        >>> table = jaxdyn.branches(jaxdyn.models.rosenzweig_macarthur, K=(0.5, 8))
        >>> table["branch"].nunique()  # no species, the prey alone, and both
        3
    """
    subject, ranges, found = _diagram(model, along)
    tables = []
    for number, (chart, path) in enumerate(found.branches):
        y = chart.state(path)
        stability = spectra(
            chart.field, y, chart.parameters(path), 1e-12 * chart.size(y) * chart.present
        ).stability
        tables.append(
            pd.DataFrame({"branch": number, **_places(subject, chart, path), "stability": stability})
        )
    empty = pd.DataFrame(
        columns=["branch", *ranges[0].names, *model.states, *subject.growth_columns, "stability"]
    )
    return _with_axes(pd.concat(tables or [empty], ignore_index=True), subject, ranges)


def bifurcation_curves(model: Model, /, **plane: Any) -> pd.DataFrame:
    """Points in order along the curves of Hopf, fold, transcritical and pitchfork points in two parameters.

    Give both ranges, as `K=(0.5, 8), d=(0.1, 0.8)`. The columns are those of `bifurcations`, with `curve`
    in place of `branch`. A closed curve that is under a quarter of both ranges wide can be missed.

    Example:
        >>> model = jaxdyn.Model(lambda t, y, p: p["a"] + p["b"] * y - y**3, {"x": 1}, {"a": 0, "b": 1})
        >>> folds = jaxdyn.bifurcation_curves(model, a=(-1, 1), b=(-1, 1))
        >>> np.allclose(27 * folds["a"] ** 2, 4 * folds["b"] ** 3)
        True
    """
    subject, ranges, found = _curves(model, plane)
    table = _points_table(subject, ranges, [point for locus in found for point in locus.points])
    numbers = np.repeat(np.arange(len(found)), [len(locus.points) for locus in found])
    return _with_axes(table.assign(curve=numbers), subject, ranges)


def _with_axes(table: pd.DataFrame, subject: Subject, ranges: Sequence[Range]) -> pd.DataFrame:
    """Notes which columns are which, for the figures."""
    table.attrs = {
        "axes": [list(each.names) for each in ranges],
        "varied": [subject.given(each.names[0]) for each in ranges],  # as an atlas calls them
        "log": [each.log for each in ranges],
        "states": list(subject.model.states),
        "aside": subject.aside,
    }
    return table


def varied(
    model: Model, given: Mapping[str, Any], count: int, example: str
) -> tuple[Subject, tuple[Range, ...]]:
    task = "the continuation of equilibria"
    subject, ranges = _within(subject_of(model, task), given, count, example)
    if (suited := suited_to_box(model, given)) is not model:
        subject, ranges = _within(subject_of(suited, task), given, count, example)
    return subject.opened({name: (each.low, each.high) for each in ranges for name in each.names}), ranges


def _within(
    subject: Subject, given: Mapping[str, Any], count: int, example: str
) -> tuple[Subject, tuple[Range, ...]]:
    subject = subject.varying(given, "bifurcations lie along parameters")
    given = {
        subject.column(name): subject.column(each) if isinstance(each, str) else each
        for name, each in given.items()
    }
    ranges = ranges_of(subject.model, given, count, example)
    columns = [*_COLUMNS, "stability", "survivors", *subject.growth_columns]
    refuse_clashes([*subject.whole.states, *given], columns)
    return subject, ranges


def _prepared(
    model: Model, given: Mapping[str, Any], count: int, example: str
) -> tuple[Subject, Field, tuple[Range, ...]]:
    subject, ranges = varied(model, given, count, example)
    params = np.tile(defaults(subject.model), (8, 1))
    for each in ranges:
        params[:, each.indices] = each.value(np.linspace(0.03, 0.96, 8))[:, None]
    with np.errstate(all="ignore"):
        return subject, without_repeats(subject.model, subject.field, params), ranges


def _diagram(model: Model, along: Mapping[str, Any]) -> tuple[Subject, tuple[Range, ...], Diagram]:
    subject, field, ranges = _prepared(model, along, 1, "K=(0.5, 8)")
    give_notice(model, subject.equations, stacklevel=3)
    found = _recalled(model, field, ranges, lambda: diagram(field, defaults(subject.model), ranges[0]))
    for caveat in found.caveats:
        warnings.warn(caveat, stacklevel=3)
    return subject, ranges, found


def _curves(model: Model, plane: Mapping[str, Any]) -> tuple[Subject, tuple[Range, ...], list[Locus]]:
    subject, field, ranges = _prepared(model, plane, 2, "K=(0.5, 8), d=(0.1, 0.8)")
    give_notice(model, subject.equations, stacklevel=3)
    found, caveats = _recalled(model, field, ranges, lambda: loci(field, defaults(subject.model), ranges))
    for caveat in dict.fromkeys(caveats):
        warnings.warn(caveat, stacklevel=3)
    return subject, ranges, found


def _recalled(model: Model, field: Field, ranges: tuple[Range, ...], compute: Callable[[], _Found]) -> _Found:
    equations = field.equations if model._opening is None else trace(model)
    key = (equations, ranges, tuple(model.params.values()), tuple(model.states.values()), model._links)
    found = next((known for its_key, known in list(_LATEST) if its_key == key), None)
    if found is None:
        with np.errstate(all="ignore"):
            found = compute()
        _LATEST.append((key, found))
    return found


def _places(subject: Subject, chart: Chart, path: np.ndarray) -> dict[str, Any]:
    y = chart.tidy_state(path)
    columns: dict[str, Any] = {}
    for k, each in enumerate(chart.ranges, chart.count):
        values = each.value(path[:, k])
        rounding = np.abs(values) < 1e-14 * each.slope(path[:, k])
        columns |= dict.fromkeys(each.names, np.where(rounding, 0.0, values))
    columns |= subject.states(y)
    if subject.model.nonnegative:
        columns["survivors"] = survivors(list(subject.model.states), chart.field, y)
    return columns | subject.growth(y, chart.parameters(path))


def _points_table(subject: Subject, ranges: Sequence[Range], points: Sequence[SpecialPoint]) -> pd.DataFrame:
    model, growth = subject.whole, subject.growth_columns
    rows = [
        {
            "kind": point.kind,
            **{name: column[0] for name, column in _places(subject, point.chart, point.w[None]).items()},
            "frequency": point.frequency,
            "lyapunov_coefficient": point.lyapunov_coefficient,
            "criticality": point.criticality,
            "changes_stability": _changes_stability(point),
        }
        for point in points
    ]
    numbers = [*(name for each in ranges for name in each.names), *model.states]
    columns = ["kind", *numbers, *["survivors"] * model.nonnegative, *growth, *_COLUMNS[1:5]]
    types = dict.fromkeys([*numbers, *growth, "frequency", "lyapunov_coefficient"], float) | {
        "changes_stability": bool
    }
    return pd.DataFrame(rows, columns=columns).astype(types)


def _changes_stability(point: SpecialPoint) -> bool:
    def others(w: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = sorted_eigenvalues(point.chart.linearised(w)[2])
        critical = np.abs(np.abs(values.imag) * 1j + values.real - 1j * np.nan_to_num(point.frequency))
        return np.delete(values, np.argsort(critical)[: 2 if point.kind == "hopf" else 1])

    values = others(point.w)
    rounding = _ROUNDING * np.abs(values).max(initial=np.nan_to_num(point.frequency))
    if point.chart.field.equations.reduced and ((values.real > 0) & (values.real <= rounding)).any():
        # Beside a very fast mode, a slow one is told from a second critical one by how little it moves.
        moved = np.abs(others(point.w + _NUDGE * np.sin(np.arange(1.0, len(point.w) + 1) ** 2)) - values)
        rounding = np.minimum(rounding, moved + _ROUNDING * np.abs(values))
    return bool((values.real <= rounding).all())
