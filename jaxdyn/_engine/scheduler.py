"""Moves points between pools as the detectors ask. It computes nothing of the model.

Every point follows the same itinerary of ever longer legs. After each the detectors are asked in turn, and
it leaves with the first that wants it. Points at the same stage share a pool, which is packed densely before
each round and refilled from the stage before, so no lane pays for a stage that it is not in.
"""

import collections
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._outcomes import Outcome, Reason
from . import legs
from .batch import Array
from .case import Case
from .criteria import Accuracy
from .detectors.aperiodic.detector import TANGENT_AGE
from .detectors.base import Detector, Next
from .detectors.periodic.detector import PeriodicDetector
from .trajectories import Stretch, Trajectories

_FIRST_LEGS = (56, 32, 40, 56, 72)
# A later leg adds this share to the age, up to a length beyond which it adds the second share.
_GROWTH, _LONG_LEG, _LATE_GROWTH = 0.45, 100_000, 0.05
_LEAST_POOL, _POOL_STATES = 256, 4  # a pool is smaller in proportion for more states than these
_SHOOTING_SHARE = 0.35  # shots wait until they are so many, beside the points that could travel instead


@functools.cache
def _age(leg: int) -> int:
    """The steps that a point has travelled before the leg of this number."""
    if leg <= len(_FIRST_LEGS):
        return sum(_FIRST_LEGS[:leg])
    before = _age(leg - 1)
    return before + int(min(_GROWTH * before, max(_LONG_LEG, _LATE_GROWTH * before)))


class Scheduler:
    def __init__(self, case: Case, detectors: Sequence[Detector], shooter: PeriodicDetector) -> None:
        self.case, self.detectors, self.shooter = case, [*detectors, shooter], shooter
        self.travelling: dict[int, list[Trajectories]] = collections.defaultdict(list)
        self.next_leg = np.zeros(case.starts.shape[1], int)
        self._last_leg = -1

    def drain(self) -> None:
        count = len(self.next_leg)
        size = max(_LEAST_POOL, self.case.run.pool * _POOL_STATES // max(_POOL_STATES, self.case.system.size))
        for first in range(0, count, size):
            self._admit(legs.set_off(self.case, np.arange(first, min(first + size, count))))
            while self._work(size // 2):
                pass
        while self._work(1):
            pass

    def _work(self, least: int) -> bool:
        """Runs one pool that has at least `least` points. Slow points wait, so that they run together.

        A round costs the host milliseconds however few its points. So the short legs are taken in turn, and
        points that come back to an earlier one gather there until the next turn. Long legs need full blocks,
        and wait for all who may yet join them.
        """
        counts = {leg: sum(map(len, pool)) for leg, pool in self.travelling.items()}
        ready = sorted(leg for leg, count in counts.items() if count >= least)
        ready = [leg for leg in ready if _age(leg) < TANGENT_AGE] or ready[:1]
        if self.shooter.pending() >= max(least, _SHOOTING_SHARE * sum(counts[leg] for leg in ready)):
            self._shoot()
        elif ready:
            leg = self._last_leg = next((leg for leg in ready if leg > self._last_leg), ready[0])
            self._travel(Trajectories.join(self.travelling.pop(leg)), leg)
        else:
            return False
        return True

    def _admit(self, started: tuple[Trajectories, Array]) -> None:
        points, f = started
        wishes = [detector.at_start(points, f) for detector in self.detectors]
        self._queue(
            points.without(np.logical_or.reduce([w != Next.TRAVEL for w in wishes if w is not None])), 0
        )

    def _travel(self, points: Trajectories, leg: int) -> None:
        age, end = _age(leg), _age(leg + 1)
        self.next_leg[points.index] = leg + 1
        stretches: list[Stretch] = []
        for detector in self.detectors:
            if (chosen := detector.escorts(points, age)) is not None and chosen.any():
                stretches.append(detector.travel(points[chosen], end - age, age))
                points = points[~chosen]
        if len(points):
            stretches.append(legs.travel_leg(self.case, points, end - age, age))
        for stretch in stretches:
            legs.notice_forcing(self.case, stretch)
            self._queue(self._ask(stretch, lambda detector, some: detector.review(some, end)), leg + 1)

    def _shoot(self) -> None:
        again, unclosed = self.shooter.shoot()
        self._restart(again, Accuracy.CAREFUL)
        self._resume(self._ask(unclosed, lambda detector, some: detector.after_shooting(some)))

    def _resume(self, points: Trajectories) -> None:
        next_leg = self.next_leg[points.index]
        for leg in np.unique(next_leg):
            self._queue(points[next_leg == leg], int(leg))

    def _ask(self, points: Any, question: Callable[[Detector, Any], Array | None]) -> Trajectories:
        """Puts a question to each detector in turn, and returns the points that all would have travel on."""
        leaving = np.zeros(len(points), bool)
        for detector in self.detectors:
            if leaving.all():
                break
            points = points.without(leaving)
            wish = question(detector, points)
            leaving = np.zeros(len(points), bool) if wish is None else wish != Next.TRAVEL
            if wish is None or not leaving.any():
                continue
            if (wish == Next.ONWARD).any():
                self._resume(points.onward()[wish == Next.ONWARD])
            if (wish == Next.REPEAT).any():
                self._restart(points.onward()[wish == Next.REPEAT], Accuracy.CAREFUL)
            if (wish == Next.RETRACE).any():
                self._restart(points.onward()[wish == Next.RETRACE], Accuracy.RETRACED)
        return points.onward().without(leaving)

    def _restart(self, points: Trajectories, tolerance: float) -> None:
        if len(points := points[points.tolerance > tolerance]):
            self.case.forget(points.index)
            again, f = legs.set_off_again(self.case, points, tolerance)
            again.stretching = points.stretching
            self._admit((again, f))

    def _queue(self, points: Trajectories, leg: int) -> None:
        spent = points.steps >= self.case.settings.max_steps
        if spent.any():
            self._expire(self._ask(points[spent], lambda detector, some: detector.at_budget(some)))
        if not spent.all():
            self.travelling[leg].append(points.without(spent))

    def _expire(self, points: Trajectories) -> None:
        points = points.without(self.case.reinstate(points))
        reason = np.full(len(points), Reason.STEP_BUDGET)
        for detector in reversed(self.detectors):
            if (doubt := detector.doubt(points)) is not None:
                reason[doubt[0]] = doubt[1]
        self.case.no_attractor(points, np.ones(len(points), bool), Outcome.UNDECIDED, reason)
