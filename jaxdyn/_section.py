"""`poincare_section`: where one point's attractor meets a plane, or a phase of its forcing, as a table."""

import numbers
import os
import threading
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._atlas.atlas import Atlas, as_atlas
from ._atlas.columns import verdicts_of
from ._atlas.provenance import swept_model
from ._backend.runner import Runner
from ._engine.measuring.peaks import strobed_on
from ._engine.measuring.runs import Series
from ._engine.measuring.section import crossings
from ._engine.measuring.values import values_at
from ._errors import JaxdynError, unknown_name
from ._model.equations import trace
from ._model.model import Model, _number
from ._model.openings import with_opening
from ._model.outputs import trace_outputs
from ._outcomes import OUTCOME_NAMES, REASON_NAMES, Verdicts
from ._settings import DEFAULT_MAX_STEPS, Settings
from ._sweep.job import Job, stacked
from ._system.coordinates import wrapped

_SENSES = {"up": 1, "down": -1, "both": 0}
_MOST_POINTS = 1_000_000
_STEPS_A_POINT = 1000  # that are allowed, besides `max_steps`
_MOVING = 1e-6  # of its size: the least range of a state that is chosen for the plane


def poincare_section(
    source: Model | Atlas | str | Path,
    plane: Mapping[str, float] | None = None,
    *,
    direction: str | None = None,
    phase: float | None = None,
    count: int = 2000,
    at: Mapping[str, float] | None = None,
    model: Model | None = None,
    max_steps: int = DEFAULT_MAX_STEPS,
) -> pd.DataFrame:
    """The points at which an attractor crosses a plane, in the order of time and without the transient.

    There is a column `t`, and one for each state and output. A cycle gives the points of one period.

    Args:
        source: A model, for the attractor that its start goes to; or an atlas or its folder, for a row's.
        plane: A state or an output, with its value. By default a forced model is seen once a period, and any
            other where its first state that moves rises through its mean.
        direction: "up", "down" or "both". By default "up", and "both" for an angle that rotates.
        phase: In place of a plane: the share of the forcing's period at which to look, by default 0.
        count: How many points to give on chaos or a torus.
        at: Other values for a model, or those of an atlas's row, of which the nearest is taken.
        model: An atlas's model, unless it is built in, was read from a file, or was swept in this process.
        max_steps: The steps that the verdict may take.

    Example:
        >>> rossler = jaxdyn.parse_model('''
        ... x' = -y - z
        ... y' = x + a*y
        ... z' = 0.2 + z*(x - c)
        ... par a=0.2, c=5.7
        ... init x=1, y=1, z=0.1
        ... ''')
        >>> len(jaxdyn.poincare_section(rossler, {"x": 0}, at={"c": 4}))  # a cycle of four loops
        4
    """
    if direction is not None and direction not in list(_SENSES):
        raise JaxdynError(f"direction is {direction!r}; give 'up', 'down' or 'both'.")
    if not isinstance(count, numbers.Integral) or not 1 <= count <= _MOST_POINTS:
        raise JaxdynError(f"count is {count!r}; give a whole number from 1 to {_MOST_POINTS:,}.")
    if at is not None and not isinstance(at, Mapping):
        raise JaxdynError(f'at must be a dict of names and values, such as {{"c": 5.7}}, not {at!r}.')
    model, verdicts, values = _chosen(source, dict(at or {}), model)
    model = with_opening(model)
    job = Job(model, trace(model), trace_outputs(model._afterwards()), Settings(max_steps))
    _check(job, plane, direction, phase)
    with np.errstate(all="ignore"):
        point = _Point(job, verdicts, int(count))
        if plane is None and job.equations.forced:
            series, where = point.strobed(float(phase or 0))
        else:
            plane = {name: float(level) for name, level in (plane or point.usual_plane()).items()}
            series, where = point.crossed(*next(iter(plane.items())), direction)
        table = point.table(series, plane or {})
    if table.empty or (not point.closed and len(table) < count):
        warnings.warn(point.shortfall(len(table), where, plane or {}), RuntimeWarning, stacklevel=2)
    place = ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
    table.attrs = {
        "title": f"{model.name}{', ' * bool(place)}{place}\n{point.outcome.replace('_', ' ')}, {where}",
        "outcome": point.outcome,
        "closed": point.closed,
        "plane": plane or {},
        "outputs": list(model.outputs),
        "resting": [name for name in point.names if name not in point.moving],
    }
    return table


def _chosen(
    source: Model | Atlas | str | Path, at: dict[str, float], model: Model | None
) -> tuple[Model, Verdicts | None, dict[str, float]]:
    """The model at the point, its row if there is one, and the values that tell it from others."""
    if isinstance(source, Model):
        if model is not None:
            raise JaxdynError("model= is for an atlas; the first argument is a model already.")
        return source.with_values(**at), None, {name: float(value) for name, value in at.items()}
    if not isinstance(source, Atlas | str | os.PathLike):
        raise JaxdynError(f"Expected a jaxdyn.Model, an atlas or an atlas's folder, not {source!r:.60}.")
    atlas = as_atlas(source)
    record = atlas._record
    if not at and len(atlas) > 1:
        name = record.varied[0]
        raise JaxdynError(
            f"Choose one of the atlas's points, with at={{{name!r}: VALUE}} (--at {name}=VALUE)."
        )
    row = atlas._nearest_row(at)
    values = {name: row[name][0].as_py() for name in record.given}
    return swept_model(atlas, model).with_values(**values), verdicts_of(record, row), values


def _check(job: Job, plane: Any, direction: str | None, phase: Any) -> None:
    model, forced = job.model, job.equations.forced
    if "t" in model.states:
        raise JaxdynError(f"{model.name} has a state called 't', which is the time column's name; rename it.")
    if plane is not None:
        if not isinstance(plane, Mapping) or len(plane) != 1:
            raise JaxdynError(
                f'The plane is {plane!r:.60}; give one state or output with its value, as {{"x": 0}}. For a '
                "slanted plane or a curved surface, give the model an output."
            )
        for name, level in plane.items():
            if name not in (known := [*model.states, *model.outputs]):
                raise unknown_name(str(name), known, f"a state or output of {model.name}")
            _number(name, level)
    elif forced and direction is not None:
        raise JaxdynError(
            "A direction belongs to a plane. Without one, a forced model is seen once a period."
        )
    if phase is None:
        return
    if plane is not None or not forced:
        fault = "cannot go with a plane" if forced else f"needs a forced model, and {model.name} is not"
        raise JaxdynError(f"A phase {fault}; leave it out.")
    if not 0 <= _number("phase", phase) < 1:
        raise JaxdynError(f"phase is {phase!r}; give a share of the period, from 0 up to 1.")


class _Point:
    """One point with an attractor. Its verdict is found here unless it is given."""

    def __init__(self, job: Job, verdicts: Verdicts | None, count: int) -> None:
        model = job.model
        values = {name: np.array([value]) for name, value in model.states.items()}
        if verdicts is None:
            result = job.run(values, None, threading.Event(), None)
            assert result is not None
            verdicts = result.verdicts
        self.outcome, reason = OUTCOME_NAMES[verdicts.outcome[0]], REASON_NAMES[verdicts.reason[0]]
        if not verdicts.has_attractor()[0]:
            fix = "Give it a larger max_steps, or choose" if self.outcome == "undecided" else "Choose"
            raise JaxdynError(
                f"The outcome of {model.name} here is {self.outcome} ({reason}), so there is no attractor to "
                f"cut. {fix} other values."
            )
        self.job, self.count, self.steps = job, count, job.settings.max_steps + _STEPS_A_POINT * count
        self.rows = rows = job.rows(
            stacked(model.states, values), stacked(model.params, values), verdicts, Runner()
        )
        # A counter that grows has no place on the attractor.
        self.names = [name for name in (*model.states, *model.outputs) if rows.has_values(job.place(name))[0]]
        if not self.names:
            raise JaxdynError(f"Every state of {model.name} only accumulates, so it has no attractor to cut.")
        self.quantities = rows.quantities(*map(job.place, self.names))
        self.attractors = rows.attractors(self.quantities, np.arange(1))
        self.closed = bool(self.attractors.period[0] < np.inf)
        resting = (rows.high - rows.low <= _MOVING * np.maximum(np.abs(rows.low), np.abs(rows.high)))[:, 0]
        self.moving = [name for name in self.names if not resting[job.place(name)]]

    def usual_plane(self) -> dict[str, float]:
        name, verdicts = (self.moving or self.names)[0], self.rows.verdicts
        return {
            name: np.nan_to_num(np.vstack([verdicts.mean, verdicts.output_mean])[self.job.place(name), 0])
        }

    def strobed(self, phase: float) -> tuple[Series, str]:
        return strobed_on(
            self.rows.case, self.attractors, self.count, self.steps, phase
        ), f"at phase {phase:g}"

    def crossed(self, name: str, level: float, direction: str | None) -> tuple[Series, str]:
        if name not in self.names:
            raise JaxdynError(
                f"{name!r} has no values on this attractor; choose one of {', '.join(self.names)}."
            )
        place, series = self.job.place(name), Series.none(len(self.job.model.states))
        low, high = self.rows.low[place, 0], self.rows.high[place, 0]
        direction = direction or ("both" if np.isnan(high) else "up")
        # The extremes of chaos are known only roughly.
        far = abs(level - (low + high) / 2) > high - low and not self.rows.is_angle(place)
        if name in self.moving and not far:
            series = crossings(
                self.rows, self.attractors, place, level, _SENSES[direction], self.count, self.steps
            )
        return series, f"at {name} = {level:.6g}" + f", going {direction}" * (direction != "both")

    def table(self, series: Series, plane: Mapping[str, float]) -> pd.DataFrame:
        values = np.empty((len(self.names), 0))
        if len(series.t):
            params = self.attractors.params[:, series.owner]
            values = values_at(self.rows.case, self.quantities, series.t, series.values, params)
        columns = {"t": series.t}
        for name, own in zip(self.names, values, strict=True):
            own = np.full_like(own, plane[name]) if name in plane else own
            columns[name] = wrapped(own, np.array(name in self.job.model.angles))
        return pd.DataFrame(columns)

    def shortfall(self, found: int, where: str, plane: Mapping[str, float]) -> str:
        if found:
            return (
                f"The section {where} has only {found:,} points after {self.steps:,} steps; raise max_steps."
            )
        text = f"The section {where} is empty: the outcome is {self.outcome}"
        for name in plane:
            low, high = (ends[self.job.place(name), 0] for ends in (self.rows.low, self.rows.high))
            text += f", and {name} runs from {low:.6g} to {high:.6g}" * bool(low <= high)
        return f"{text}."
