"""`cycles` and `cycle_bifurcations`: the tables that the continuation of periodic orbits gives."""

import collections
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._model.equations import trace
from ..._model.model import Model
from ..._system.invariants.notice import give_notice
from ..continuation.bifurcations import _diagram, _with_axes
from ..equilibria.equilibria import survivors
from ..field import refuse_clashes
from .diagram import Diagram, diagram
from .endings import Hopf
from .floquet import NEUTRAL
from .orbit import Orbit
from .problem import PHASE, Problem, problem_of
from .segment import Point
from .sightings import sightings

_FIGURES = ("min", "max", "mean", "final")

# `cycles` and `cycle_bifurcations` are mostly asked of the same diagram, one after the other.
_LATEST: collections.deque[tuple[Any, Diagram]] = collections.deque(maxlen=1)


def cycles(model: Model, /, **along: Any) -> pd.DataFrame:
    """Periodic orbits, stable and unstable, in order along each of their branches in one parameter.

    Give its range as for `bifurcations`. Branches start from every Hopf point, from the cycles that a sweep
    finds, and from one another. The model may be forced.

    A row has `branch`, the parameter, `period`, each state's `min_`, `max_` and `mean_`, a point on the orbit
    as `final_`, `stability`, `exponent`, and the Floquet `multipliers` without the trivial one.

    Example:
        >>> model = jaxdyn.models.gause(response="holling4", i=2, d=0.4, K=2.1)
        >>> table = jaxdyn.cycles(model, K=(2.1, 3))
        >>> round(float(table["K"].min()), 4)  # they are born at a Hopf point
        2.25
    """
    problem, found = _explored(model, along)
    rows = [
        {"branch": number, **_figures(problem, point.orbit, point.orbit.position), **_stability(point)}
        for number, branch in enumerate(found.branches)
        for point in branch
    ]
    columns = {"branch": int, **_columns(problem), "stability": str, "exponent": float, "multipliers": object}
    return _table(problem, rows, columns)


def cycle_bifurcations(model: Model, /, **along: Any) -> pd.DataFrame:
    """The bifurcations on the branches that `cycles` follows, given the same arguments.

    A row's `kind` is `fold_of_cycles`, `period_doubling`, `torus`, `branch_point` or `infinite_period`. It
    has the parameter, `period`, the orbit's figures as in `cycles`, `changes_stability` (whether the point
    borders a stable cycle) and `branch`.

    Example:
        >>> model = jaxdyn.models.gause(response="holling4", i=2, d=0.4, K=2.1)
        >>> jaxdyn.cycle_bifurcations(model, K=(2.1, 3))[["kind", "K"]].round(2)
                      kind     K
        0  infinite_period  2.57
    """
    problem, found = _explored(model, along)
    rows = [
        {
            "kind": each.kind,
            **_figures(problem, each.point.orbit, each.position),
            **({"period": np.inf} if each.kind == "infinite_period" else {}),
            "changes_stability": each.changes_stability,
            "branch": each.branch,
        }
        for each in found.points
    ]
    return _table(problem, rows, {"kind": str, **_columns(problem), "changes_stability": bool, "branch": int})


def _explored(model: Model, along: Mapping[str, Any]) -> tuple[Problem, Diagram]:
    problem = problem_of(model, along)
    own = [
        "period",
        "exponent",
        "multipliers",
        *(f"{word}_{name}" for word in _FIGURES for name in model.states),
    ]
    refuse_clashes(problem.along.names, own)
    give_notice(model, problem.equations, stacklevel=3)
    values = tuple(model.params.values()), tuple(model.states.values())
    key = (trace(model), problem.along, values, model._links)
    found = next((known for its_key, known in list(_LATEST) if its_key == key), None)
    if found is None:
        hopf_points, equilibria = ([], []) if problem.forced else _of_equilibria(model, along)
        with np.errstate(all="ignore"):
            found = diagram(problem.flow, hopf_points, sightings(problem, equilibria))
        _LATEST.append((key, found))
    for caveat in found.caveats:
        warnings.warn(caveat, stacklevel=3)
    return problem, found


def _of_equilibria(
    model: Model, along: Mapping[str, Any]
) -> tuple[list[Hopf], list[tuple[np.ndarray, np.ndarray]]]:
    """The Hopf points, and the positions and states along each branch."""
    found = _diagram(model, along)[2]
    hopf_points = [
        Hopf(each.chart.tidy_state(each.w), each.w[-1], each.frequency)
        for each in found.points
        if each.kind == "hopf"
    ]
    return hopf_points, [(path[:, -1], chart.state(path)) for chart, path in found.branches]


def _states(problem: Problem) -> list[str]:
    return [name for name in problem.subject.whole.states if name != PHASE]


def _columns(problem: Problem) -> dict[str, type]:
    figures = [f"{word}_{name}" for word in _FIGURES for name in _states(problem)]
    columns: dict[str, type] = dict.fromkeys([*problem.along.names, "period", *figures], float)
    columns |= {"survivors": str} if problem.subject.model.nonnegative else {}
    return columns | dict.fromkeys(problem.subject.growth_columns, float)


def _table(problem: Problem, rows: list[dict[str, Any]], columns: dict[str, type]) -> pd.DataFrame:
    table = _with_axes(
        pd.DataFrame(rows, columns=list(columns)).astype(columns), problem.subject, [problem.along]
    )
    table.attrs["states"] = [name for name in table.attrs["states"] if name != PHASE]
    return table


def _figures(problem: Problem, orbit: Orbit, position: float) -> dict[str, Any]:
    subject, flow = problem.subject, orbit.flow
    with np.errstate(all="ignore"):
        y, ends = flow.state(orbit.pieces), flow.state(np.array(orbit.extremes()))
        figures = np.array([ends.min(0), ends.max(0), orbit.mean(y), flow.state(_final(problem, orbit))])
    # As in an atlas, an angle that swings does so about a mean within one turn.
    figures[:3] -= figures[2] - flow.field.wrapped(figures[2])
    figures[:3, flow.present[orbit.turns != 0]] = np.nan
    figures[3] = flow.field.wrapped(figures[3])
    row: dict[str, Any] = {
        **dict.fromkeys(flow.along.names, flow.along.value(position)),
        "period": orbit.period,
    }
    for name, values in subject.states(figures).items():
        row |= {f"{word}_{name}": value for word, value in zip(_FIGURES, values, strict=True)}
    (row["survivors"],) = survivors(list(subject.model.states), flow.field, y[0, :1])
    points = y.reshape(-1, y.shape[2])
    for name, rates in subject.growth(
        points, np.tile(flow.parameters(orbit.position), (len(points), 1))
    ).items():
        (row[name],) = orbit.mean(rates.reshape(*y.shape[:2], 1))
    return row


def _final(problem: Problem, orbit: Orbit) -> np.ndarray:
    """A point on the orbit; under forcing, one at phase zero."""
    phase = orbit.nodes[0, 0, -1]
    wait = -phase % (2 * np.pi) / orbit.turns[-1] * orbit.period if problem.forced else 0.0
    return orbit.at(np.array([wait]))[0]


def _stability(point: Point) -> dict[str, Any]:
    logs = point.spectrum.logs
    growth = logs.real.max(initial=-np.inf)
    with np.errstate(all="ignore"):
        moduli = np.exp(logs.real)
        multipliers = (moduli * np.cos(logs.imag)).astype(complex)
        multipliers.imag = np.where(np.abs(logs.imag) % np.pi == 0, 0, moduli * np.sin(logs.imag))
    return {
        "stability": "unstable" if growth > NEUTRAL else "stable" if growth < -NEUTRAL else "neutral",
        "exponent": growth / point.orbit.period if len(logs) else np.nan,
        "multipliers": multipliers,
    }
