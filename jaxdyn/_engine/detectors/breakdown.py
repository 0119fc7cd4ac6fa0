"""Trajectories that cannot be followed: the field is not finite, leaves the orthant, or stops the steps."""

from typing import NamedTuple

import numpy as np

from ..._outcomes import Outcome, Reason
from ..batch import Array, pick
from ..case import Case
from ..criteria import Breakdown
from ..trajectories import Stretch, Trajectories
from .base import YOUNG, Detector, done


class Stall(NamedTuple):
    y: Array
    size: Array  # ln |y|
    peak: Array  # and its greatest so far
    spent: Array  # the states that have all but reached zero, and can
    stalled: Array  # whether neither the time nor any other state advances
    at_edge: Array  # whether that is because the field is not finite just ahead


def stall(case: Case, points: Stretch) -> Stall:
    system = case.system
    y = system.state(points.u, points.sign)
    size, peak = np.log(np.abs(y)), np.where(points.sign == 0, np.log(points.peak), points.peak)
    spent = (size < peak - Breakdown.SPENT) & ((points.sign == 0) | ~system.keeps_zero)
    frozen = points.high - points.low <= Breakdown.FROZEN * points.magnitude(points.low, points.high, system)
    stalled = (points.duration <= Breakdown.STALLED * points.t) & (frozen | spent).all(axis=0)
    at_edge = stalled.copy()
    if stalled.any():
        some, here = points[stalled], pick(y, stalled)
        ahead = case.field(some, here) * (
            Breakdown.JUST_AHEAD * some.t + Breakdown.AHEAD_OF_START * some.slowest
        )
        at_edge[stalled] = ~np.isfinite(case.field(some, here + ahead)).all(axis=0)
    return Stall(y, size, peak, spent, stalled, at_edge)


class BreakdownDetector(Detector):
    def at_start(self, points: Trajectories, f: Array) -> Array:
        broken = ~np.isfinite(f).all(axis=0)
        self.case.no_attractor(points, broken, Outcome.FAILED, Reason.FIELD_NOT_FINITE)
        return done(broken)

    def review(self, points: Stretch, age: int) -> Array | None:
        if age < YOUNG:
            return None
        case, now = self.case, stall(self.case, points)
        underflowed = now.stalled & (points.h < Breakdown.UNDERFLOWED_STEP * points.slowest)
        decided = np.zeros(len(points), bool)
        for applies, outcome, reason in (
            (self._pushed_below_zero(points, now), Outcome.FAILED, Reason.FIELD_LEAVES_NONNEGATIVE),
            (now.at_edge, Outcome.FAILED, Reason.FIELD_NOT_FINITE),
            (underflowed, Outcome.FAILED, Reason.STEP_SIZE_UNDERFLOW),
            (points.t > Breakdown.END_OF_TIME, Outcome.UNDECIDED, Reason.STEP_BUDGET),
        ):
            case.no_attractor(points, applies & ~decided, outcome, reason)
            decided |= applies
        return done(decided)

    def _pushed_below_zero(self, points: Stretch, now: Stall) -> Array:
        gone = self.case.system.population & ~self.case.system.keeps_zero & (now.spent | (now.y == 0))
        pushed = np.any(gone, axis=0)
        if pushed.any():
            some, gone, y = points[pushed], pick(gone, pushed), pick(now.y, pushed)
            f = self.case.field(some, np.where(gone, 0, y))
            pushed[pushed] = (gone & (f < 0) & (y <= -Breakdown.JUST_AHEAD * f * some.t)).any(axis=0)
        return pushed
