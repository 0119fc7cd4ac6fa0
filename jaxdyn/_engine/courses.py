"""Every step of some trajectories, from the kernel with which a sweep travels, so that none is compiled.

That kernel reports only where a leg ends, and a call costs as much as a thousand steps. So the way is
travelled in long legs, then all of those again side by side in eighths, and so on down to single steps.
"""

import collections
import dataclasses
from typing import Any

import numpy as np

from . import carrying, legs
from .batch import Array, Inputs
from .case import Case
from .criteria import Breakdown
from .detectors.step_control import StepControl
from .trajectories import Trajectories

_PARTS = 8
_LONGEST_LEG = _PARTS**4
_OLD: Any = np.inf  # an age at which no rule for young points holds
_STIFF_AGE = 1000  # steps, after which the solver is chosen afresh for each leg


def courses(
    case: Case,
    size: Array,
    until: Array,
    most_steps: int,
    tolerance: float,
    longest_step: Array,
    first_leg: int,
    period: float | None = None,
) -> list[tuple[Array, Array]]:
    """Each point's times and states (rows, states), until `until` or `most_steps` is passed or it is lost.

    `size` is the scale of each state, and `first_leg` a power of 8. With a `period`, the rows are at its
    multiples, and the legs are counted in periods and not in steps.
    """
    everyone = np.arange(case.starts.shape[1])
    points, longest = carrying.set_off(case, everyone, tolerance)
    points.update((points.sign == 0) & (size > 0), peak=size)
    points.update((points.sign == 0) & ~case.system.population, size=size)
    traveller = _Traveller(case, np.minimum(longest, longest_step), most_steps, period)
    # By their length, where legs begin and the times at which they end.
    pending: dict[int, list[tuple[Trajectories, Array]]] = collections.defaultdict(list)
    rows, done, length = [], 0, first_leg
    while len(points):
        if done >= 2 * _PARTS * length and length < _LONGEST_LEG:
            length *= _PARTS
        (after, sound), done = traveller.onward(points, length, choosing=True), done + length
        pending[length].append((points, after.t))
        going = sound & (after.t < until[after.index]) & (after.steps < most_steps)
        rows.append(_rows(case, after[sound & ~going]))
        points = after.without(~going)
    rows += [_rows(case, points) for points, _ in pending[1]]
    while length > 1:
        beginnings, times = zip(*pending.pop(length), strict=True)
        points, ends, length = Trajectories.join(beginnings), np.concatenate(times), length // _PARTS
        # A leg that is cut takes slightly other steps, and so may need more of them.
        for _ in range(2 * _PARTS):
            after, sound = traveller.onward(points, length)
            if length > 1:
                pending[length].append((points, np.minimum(after.t, ends)))
            else:
                rows.append(_rows(case, points))
            if not (going := sound & (after.t < ends)).any():
                break
            points, ends = after.without(~going), ends[going]
    index, steps, t, y = (np.concatenate(each, axis=-1) for each in zip(*rows, strict=True))
    order = np.lexsort((steps, t, index))
    parts = np.split(order, np.searchsorted(index[order], everyone[1:]))
    return [_without_repeats(t[part], y.T[part]) for part in parts]


def _rows(case: Case, points: Trajectories) -> tuple[Array, ...]:
    return points.index, points.steps, points.t, case.system.unfloored_state(points.u, points.sign)


def _without_repeats(t: Array, y: Array) -> tuple[Array, Array]:
    """A rejected step leaves the state where it was."""
    moved = np.append(True, (np.diff(t) > 0) | np.diff(y, axis=0).any(axis=1))
    return t[moved], y[moved]


@dataclasses.dataclass
class _Traveller:
    case: Case
    longest_step: Array
    most_steps: int
    period: float | None

    def onward(self, points: Trajectories, length: int, choosing: bool = False) -> tuple[Trajectories, Array]:
        """The points after a leg, and which of them can go on. It may choose their solvers anew."""
        if self.period:
            return self._for_periods(points, length, self.period)
        case, limit = self.case, np.minimum(points.longest_step, self.longest_step[points.index])
        steps, never = np.full(len(points), float(length)), np.full(len(points), np.inf)
        points = dataclasses.replace(points, longest_step=limit)
        after = legs.arrive(case, points, legs._travel(case, points, _OLD, steps, never), _OLD)
        sound = (after.jam == 0) & np.isfinite(after.u).all(axis=0)
        if choosing:
            sound &= after.duration > Breakdown.STALLED * after.t
            if after.steps.max() >= _STIFF_AGE:
                StepControl(case).review(after, _OLD)
        return after.onward(), sound

    def _for_periods(self, points: Trajectories, count: int, period: float) -> tuple[Trajectories, Array]:
        points, until = points[np.arange(len(points))], period * (np.round(points.t / period) + count)

        def march(at: Array, inputs: Inputs) -> legs.Leg:
            some = dataclasses.replace(points[at], longest_step=inputs["longest_step"])
            return legs._travel(self.case, some, _OLD, inputs["steps"], inputs["until"])

        longest, most = self.longest_step[points.index], points.steps + self.most_steps
        carrying.carry(self.case, points, until, longest, most, march, age=_OLD)
        return points, points.t >= until
