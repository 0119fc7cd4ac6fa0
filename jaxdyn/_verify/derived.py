"""A row's outputs, rates of growth and counters, against the run that has confirmed its verdict."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import integrate, interpolate

from .._atlas.record import Record
from .._model.equations import Equations
from .._model.host import float64_on_cpu
from .._model.outputs import Outputs, output_values
from .._system.invariants.reduction import Reduction
from .claim import AGREES, DISAGREES, INCONCLUSIVE
from .course import Course
from .flow import Flow
from .observation import Observation
from .orbit import Orbit
from .runs import run, run_through

_SAMPLES, _SAMPLES_A_STEP = 16_384, 8  # of a period
# How far a figure may be off: as a share of its range, on a cycle and otherwise; and of its size.
_OF_RANGE, _OF_WANDERING, _OF_SIZE = 2e-3, 0.15, 1e-5
_STATE_ERROR, _SHAKES = 1e-7, 3  # relative: what it does to a figure is allowed too
_ROUNDING = 1e-14
_ON_SIDE, _CLEAR_OF_SHAKES = 1e-9, 1e-6  # distances from a surface, at which one-sided values are taken
_ARRIVED = 1e-9  # of a state's size: the distance from its end after which a run adds only rounding
_LONGER, _ROUNDS = 1000, 4  # for a counter that is slow to stop
_STOPPED = 100  # a counter's miss over its movement in the last half of the run

# For each side of a regime, each row's weight in Filippov's mix and its shift to within that side.
Sides = list[tuple[np.ndarray, np.ndarray]]


@dataclasses.dataclass(frozen=True)
class Derived:
    """The whole model at one row. `start` is that of all its states."""

    record: Record
    equations: Equations
    reduction: Reduction
    outputs: Outputs
    row: Mapping[str, Any]
    start: np.ndarray
    params: np.ndarray
    max_steps: int

    def check(self, flow: Flow | None, seen: Observation | None) -> tuple[str, str]:
        """From the core's run, if there is a core. A null claims nothing."""
        whole = Flow(self.equations, self.params)
        t, y = self._attractor(whole, flow, seen)
        sides = [self._sides(flow, seen, t, y, gap) for gap in (_ON_SIDE, _CLEAR_OF_SHAKES)]
        kicks = self._kicks(whole, seen, t)
        y = self._with_counters(whole, t, y, sides[0], kicks)
        wanders = seen is not None and not seen.figures
        if fault := next(self._differences(whole, t, y, sides, kicks, wanders), None):
            # No run of chaos is long enough to be sure of a mean.
            return INCONCLUSIVE if wanders else DISAGREES, fault
        return self._check_levels(seen, 0 if wanders else t[-1] - t[0], wanders)

    def check_alone(self) -> tuple[str, str]:
        """For a model of nothing but counters."""
        if self.row["outcome"] != "stable_equilibrium":
            return DISAGREES, "every state is set aside, so there is none to move"
        with np.errstate(all="ignore"):
            return self.check(None, None)

    def _claimed(self, prefix: str, names: list[str]) -> np.ndarray:
        return np.array([self.row[f"{prefix}_{name}"] for name in names], float)

    def _attractor(
        self, whole: Flow, flow: Flow | None, seen: Observation | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Times and whole states, over a period if there is one."""
        if flow is None or seen is None or seen.kind == "equilibrium":
            t = np.linspace(0, whole.forcing, _SAMPLES + 1) if whole.forcing else np.zeros(1)
            if seen is not None and isinstance(seen.solution, Course):  # for its regimes
                t = t + seen.duration - t[-1]
                t = np.union1d(t, seen.solution.t[seen.solution.t > t[0]])
            z = np.tile(
                self._claimed("final", list(self.record.states))[list(self.reduction.kept)], (len(t), 1)
            )
        else:
            since = seen.duration - seen.period if seen.kind == "cycle" else seen.duration / 2
            first = np.searchsorted(seen.solution.t, since, "right") - 1
            t, z = seen.solution.t[first:], np.where(np.asarray(seen.alive), seen.solution.y[first:], 0)
            if seen.kind == "cycle":
                orbit = Orbit(flow, seen.solution, seen.size, int(first), seen.alive)
                steps = orbit.steps_since(since)
                between = np.interp(
                    np.arange(0, len(steps) - 1, 1 / _SAMPLES_A_STEP), np.arange(len(steps)), steps
                )
                t = np.union1d(between, np.linspace(since, seen.duration, _SAMPLES + 1))
                z = orbit.states(t)
            z = z - (_mean(t, z) - flow.wrapped(_mean(t, z)))
        return t, self.reduction.to_full(z.T).T

    def _sides(
        self, flow: Flow | None, seen: Observation | None, t: np.ndarray, y: np.ndarray, gap: float
    ) -> Sides:
        if flow is None or seen is None or not isinstance(seen.solution, Course):
            return [(np.ones((len(t), 1)), np.zeros_like(y))]
        z = self.reduction.to_core(y.T).T
        shifts, weights = flow.beside(t, z, seen.solution.regimes_at(t), seen.size, gap)
        return [(weights[:, [side]], self.reduction.to_full(shifts[:, side].T).T) for side in range(2)]

    def _kicks(self, whole: Flow, seen: Observation | None, t: np.ndarray) -> np.ndarray:
        """What resets have added to each state since the first of `t`."""
        kicks = np.zeros((len(t), len(self.start)))
        if not (self.equations.resets and self.reduction.aside and len(t) > 1):
            return kicks
        course = seen.solution if seen else run(whole, self.start, t[-1], self.max_steps)
        assert isinstance(course, Course)
        for event in course.between(t[0], t[-1]):
            for reset, state in event.resets:
                before = self.reduction.to_full(state) if seen else state
                with float64_on_cpu():
                    after = np.asarray(self.equations.unclipped(event.time, before, self.params)[1])[reset]
                kicks[np.searchsorted(t, event.time)] += after - before
        return kicks.cumsum(axis=0)

    def _with_counters(
        self, whole: Flow, t: np.ndarray, y: np.ndarray, sides: Sides, kicks: np.ndarray
    ) -> np.ndarray:
        """Each at the row's level."""
        y, counters = y.copy(), list(self.reduction.counters)
        level = self._claimed("mean", self.record.counters)
        y[:, counters] = np.where(np.isnan(level), self.start[counters], level)
        # One counter may feed another, so each round gets one more right.
        for _ in range(np.isfinite(level).sum() * (len(t) > 1)):
            rates = _mixed(lambda y: whole.rates(t, y), y, sides)
            swing = (integrate.cumulative_trapezoid(rates, t, axis=0, initial=0) + kicks)[:, counters]
            y[:, counters] = np.where(np.isnan(level), y[:, counters], level + swing - _mean(t, swing))
        return y

    def _differences(
        self, whole: Flow, t: np.ndarray, y: np.ndarray, sides: list[Sides], kicks: np.ndarray, wanders: bool
    ) -> Iterator[str]:
        record, aside, counters = self.record, list(self.reduction.aside), list(self.reduction.counters)

        by_resets = kicks[-1] / (t[-1] - t[0] or 1)

        def values(y: np.ndarray) -> np.ndarray:
            outputs = [output_values(self.outputs, t, y, self.params)] if self.outputs else []
            return np.hstack([*outputs, (whole.rates(t, y) + by_resets)[:, aside], y[:, counters]])

        found, random = _mixed(values, y, sides[0]), np.random.default_rng(0)
        unshaken = _mixed(values, y, sides[1])
        size = np.where(whole.populations, np.abs(y), np.maximum(np.abs(y), np.abs(self.start)))
        shaken = [
            _mixed(values, y + _STATE_ERROR * size * shake, sides[1])
            for shake in random.uniform(-1, 1, (_SHAKES, y.shape[1]))
        ]
        error = np.nan_to_num(np.quantile(np.abs(np.array(shaken) - unshaken).max(axis=0), 0.9, axis=0))
        low, high, mean = found.min(axis=0), found.max(axis=0), _mean(t, found)
        allowed = (_OF_WANDERING if wanders else _OF_RANGE) * (high - low) + _OF_SIZE * np.abs(mean) + error
        # One compiler may cancel terms of which another leaves the rounding.
        allowed += _ROUNDING * np.abs(y).max() * ~found.any(axis=0)
        figures = {"mean": mean} if wanders else {"min": low, "max": high, "mean": mean}
        columns = [
            *({f"{prefix}_{name}": figure for prefix, figure in figures.items()} for name in record.outputs),
            *({f"growth_{name}": mean} for name in record.aside),
            *({f"{prefix}_{name}": figure for prefix, figure in figures.items()} for name in record.counters),
        ]
        for place, own in enumerate(columns):
            for column, figure in own.items():
                claimed = self.row[column]
                near = abs(figure[place] - claimed) <= allowed[place] < np.inf or figure[place] == claimed
                if not (near or np.isnan(claimed)):
                    yield f"{column} is {figure[place]:.7g}, not {claimed:.7g}"
        yield from self._contradictions()

    def _contradictions(self) -> Iterator[str]:
        for name in self.record.counters:
            growth, final, low, high = (
                self.row[f"{each}_{name}"] for each in ("growth", "final", "min", "max")
            )
            slack = _OF_RANGE * (high - low) + _OF_SIZE * abs(final)
            if abs(growth) > 0 and np.isfinite([final, low, high]).any():
                yield f"{name} grows at a rate of {growth:.7g}, and so has no level"
            if name not in self.record.angles and (final < low - slack or final > high + slack):
                yield f"final_{name} is not between its extremes"
            lives = growth > 0 or high > 0
            known = name in self.record.populations and (lives or high <= 0)
            if known and lives != (name in self.row["survivors"].split("+")):
                yield f"{name} is {'missing from' if lives else 'among'} the survivors"

    def _check_levels(self, seen: Observation | None, period: float, wanders: bool) -> tuple[str, str]:
        """Runs the whole model from the start, for the counters that the row says come to rest."""
        claimed = self._claimed("mean", self.record.counters)
        if np.isnan(claimed).all():
            return AGREES, ""
        counters = list(self.reduction.counters)
        counting = np.isin(np.arange(len(self.start)), counters)
        equations = dataclasses.replace(
            self.equations, nonnegative=tuple(self.equations.nonnegative & ~counting)
        )
        horizon = max(_settling_time(seen), 4 * period)
        for _ in range(_ROUNDS):
            windows = [np.unique(np.linspace(end - period, end, 1025)) for end in (horizon / 2, horizon)]
            stops = np.union1d(np.concatenate(windows), [0])
            path = run_through(Flow(equations, self.params), self.start, stops, self.max_steps)
            if path.trouble:
                break
            values = path.y[:, counters]
            curve = interpolate.make_interp_spline(path.t, values, k=1)
            before, level = (_mean(each, curve(each)) for each in windows)
            miss, moved = claimed - level, level - before
            miss = np.where(np.array(equations.angles)[counters], (miss + np.pi) % (2 * np.pi) - np.pi, miss)
            wrong = np.abs(miss) > _OF_SIZE * np.ptp(values, axis=0) + _ARRIVED * np.abs(level)
            if not wrong.any():
                return AGREES, ""
            # It has stopped short, or has gone past and is moving on.
            for place in np.flatnonzero(
                wrong & ((np.abs(miss) > _STOPPED * np.abs(moved)) | (miss * moved < 0))
            ):
                fault = f"{self.record.counters[place]} comes to {level[place]:.7g}, not {claimed[place]:.7g}"
                return INCONCLUSIVE if wanders else DISAGREES, fault
            horizon *= _LONGER
        return (
            INCONCLUSIVE,
            "it looks the same, but the run of the whole model does not show its counters' levels",
        )


def _mixed(function: Callable[[np.ndarray], np.ndarray], y: np.ndarray, sides: Sides) -> np.ndarray:
    return np.sum([weight * function(y + shift) for weight, shift in sides], axis=0)


def _settling_time(seen: Observation | None) -> float:
    if seen is None:
        return 1.0
    t, y = seen.solution.t, seen.solution.y
    away = (np.abs(y - y[-1]) > _ARRIVED * seen.size).any(axis=1)
    return min(4 * t[away].max(initial=0), seen.duration) or seen.duration


def _mean(t: np.ndarray, values: np.ndarray) -> np.ndarray:
    return integrate.trapezoid(values, t, axis=0) / (t[-1] - t[0]) if len(t) > 1 else values[0]
