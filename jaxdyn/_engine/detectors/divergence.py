"""Growth without bound."""

import dataclasses

import numpy as np

from ..._outcomes import Outcome, Reason
from ..batch import Array, Record, blank, pick, put
from ..criteria import Breakdown, Divergence
from ..legs import travel_leg
from ..trajectories import Stretch, Trajectories
from .base import YOUNG, Detector, done
from .breakdown import Stall, stall

_WATCHED_AGE = 2000  # from which peaks are compared from leg to leg
_LARGEST, _BRINK = 1e308, 1e-9  # on the brink of overflow, rounding alone can make the field infinite
_NUDGE = 1e-6
_ESCAPING = 1.5  # a peak's rise in a leg, while which no lap could close


@dataclasses.dataclass
class _Peaks(Record):
    last: Array = blank(rank=1)
    streak: Array = blank(rank=1)  # the legs running in which each has risen
    since_streak: Array = blank(np.inf, rank=1)  # the legs since it had a long one
    rate: Array = blank(rank=1)  # of each one's logarithm, in the last leg
    steady: Array = blank(rank=1)  # the legs running in which that rate has been the same


def accept(points: Stretch, now: Stall, start: Array, f: Array, rising: Array, keeps_growing: Array) -> Array:
    """`start` is ln |y| at time zero. `rising` marks the states near their peak, angles aside."""
    huge = now.size > np.maximum(Divergence.HUGE, start + Divergence.GROWTH)
    large = (now.size > Divergence.LARGE) & (now.size > start + Divergence.GROWTH)
    overflows = ~(np.abs(f) < Divergence.HUGE_RATE) & (now.size > start + 1)
    late = points.t > Divergence.STIFF_TIME * points.slowest
    # Early in time only a steady rate tells this from a rare species that has grown into a pole of the field.
    steady = np.abs(f / now.y) * points.t < Divergence.BLOW_UP
    outruns_precision = (now.size > start + Divergence.STIFF_GROWTH) & (late | steady) & ~now.at_edge
    breaks_down = now.stalled & (large | overflows | outruns_precision)
    return (rising & (huge | breaks_down)).any(axis=0) | keeps_growing


class DivergenceDetector(Detector):
    def review(self, points: Stretch, age: int) -> Array | None:
        if age < YOUNG:
            return None
        case, now = self.case, stall(self.case, points)
        rising = (now.size > now.peak - Divergence.NEAR_PEAK) & ~case.system.angle
        keeps_growing = self._outlasts_time(points, now, rising) | self._grows_slowly(points, age)
        start = np.log(np.abs(pick(case.starts, points.index)))
        if age >= _WATCHED_AGE:
            keeps_growing |= self._drowns_the_rest(points, now, start)
        diverged = accept(points, now, start, case.field(points, now.y), rising, keeps_growing)
        if diverged.any():
            abrupt = self._blows_up(points[diverged], *(pick(a, diverged) for a in (now.y, now.peak, rising)))
            reason = np.where(abrupt, Reason.FINITE_TIME_BLOWUP, Reason.UNBOUNDED_GROWTH)
            case.no_attractor(points, diverged, Outcome.DIVERGENCE, reason)
        return done(diverged)

    def _blows_up(self, points: Stretch, y: Array, peak: Array, rising: Array) -> Array:
        """Whether what is left of the time to infinity is negligible beside the time so far."""
        # A logarithm may have gone on to where the field overflows. The large states are scaled back alike.
        size = np.where(points.sign == 0, np.log(np.abs(y)), points.u)
        excess = np.maximum(np.where(points.sign == 0, 0, size).max(axis=0) - Divergence.HUGE, 0)
        moved = (size > excess) & (excess > 0)
        y = np.where(moved, np.sign(y) * np.exp(size - excess), y)
        y, peak = np.clip(y, -_LARGEST, _LARGEST) * (1 - _BRINK), peak - moved * excess
        f, terms = self.case.field(points, y), np.zeros_like(y)
        for nudge in np.eye(len(y))[:, :, None]:
            terms += np.abs(self.case.field(points, y * (1 - _NUDGE * nudge)) / f - 1) / _NUDGE
        # A stiff state's rate is the small difference of large terms, and says nothing of its growth.
        fast = ~(np.log(np.abs(f)) - peak + np.log(points.t) < np.log(Divergence.BLOW_UP))
        return (rising & fast & ~(Divergence.BALANCED * terms > 1)).any(axis=0) & (
            points.duration < points.t / 2
        )

    def _outlasts_time(self, points: Stretch, now: Stall, rising: Array) -> Array:
        moving = np.abs(
            now.y - self.case.system.state(points.from_u, points.sign)
        ) > Divergence.MOVING * np.abs(now.y)
        at_peak = now.size >= now.peak - Divergence.AT_PEAK
        return (points.t > Breakdown.END_OF_TIME) & (rising & moving & at_peak).any(axis=0)

    def _drowns_the_rest(self, points: Stretch, now: Stall, start: Array) -> Array:
        """It grew leg after leg, until its rounding threw the others about and stopped the time."""
        lately = pick(self.case.memory(_Peaks).since_streak, points.index) <= Divergence.LATELY
        vast = (now.size > start + Divergence.STIFF_GROWTH) & (now.size > now.peak - Divergence.MOVING)
        return (lately & vast).any(axis=0) & (points.duration < Divergence.CRAWL * points.t)

    def _grows_slowly(self, points: Stretch, age: int) -> Array:
        """Too slow to overflow: it has gone on leg after leg, and nothing farther out turns it back."""
        if age < _WATCHED_AGE:
            return np.zeros(len(points), bool)
        system, peaks = self.case.system, self.case.memory(_Peaks)
        peak, before = np.abs(system.state(points.peak, points.sign)), peaks[points.index]
        streak = np.where((peak > Divergence.RISE * before.last) & ~system.angle, before.streak + 1, 0)
        since = np.where(streak >= Divergence.DROWNING_LEGS, 0, before.since_streak + 1)
        gain = np.where(system.angle, 0, np.log(peak / before.last))
        rate = gain / points.duration
        same = np.abs(rate - before.rate) < Divergence.SAME_RATE * rate
        steady = np.where(same, before.steady + 1, 0)
        put(peaks, points.index, _Peaks(peak, streak, since, rate, steady))
        joining = streak >= Divergence.JOINING_LEGS
        # A logarithm that rises may be a rare invader's, over whose laps shooting can skip.
        points.escaping = (joining & (gain > np.log(_ESCAPING)) & (points.sign == 0)).any(axis=0)
        if age < Divergence.AGE:
            return np.zeros(len(points), bool)
        growing = streak.max(axis=0) >= Divergence.RISING_LEGS
        beyond_errors = gain > Divergence.BEYOND_ERRORS * points.tolerance * points.length
        pace = np.where((steady >= Divergence.STEADY_LEGS) & beyond_errors, rate, 0).max(axis=0)
        if len(at := np.flatnonzero((pace > 0) & ~growing)):
            along = pick(rate > Divergence.KEPT_RATE * pace, at)
            growing[at] = self._keeps_its_pace(points.onward()[at], along, pace[at])
            put(joining, at, along)
        if growing.any():
            mean_step = points.duration / points.length
            growing[growing] = self._nothing_turns_it_back(
                points.onward()[growing], pick(joining, growing), mean_step[growing]
            )
        return growing

    def _keeps_its_pace(self, points: Trajectories, growing: Array, pace: Array) -> Array:
        """Whether trials grow as fast, from all along the way that it would take too many steps to travel."""
        case, at = self.case, np.arange(len(points))
        for factor in Divergence.PACE_TRIALS:
            far, ends = _sent_out(points[at], pick(growing, at), np.log(factor)), []
            # The extremes of the first and the last leg are compared.
            for length in (Divergence.TRIAL_STEPS, Divergence.PACE_STEPS, Divergence.TRIAL_STEPS):
                far = leg = travel_leg(case, far.onward(), length, np.inf)
                reach = np.abs([case.system.state(u, leg.sign) for u in (leg.low, leg.high)]).max(axis=0)
                ends.append((np.log(reach), leg.t))
            (first, began), _, (last, ended) = ends
            kept = last - first > Divergence.KEPT_RATE * pace[at] * (ended - began)
            if not len(at := at[(kept | ~pick(growing, at)).all(axis=0) & (ended > began)]):
                break
        return np.isin(np.arange(len(points)), at)

    def _nothing_turns_it_back(self, points: Trajectories, growing: Array, mean_step: Array) -> Array:
        case, system, free = self.case, self.case.system, np.ones(len(points), bool)
        peak = np.where(growing, np.abs(system.state(points.peak, points.sign)), 0).max(axis=0)
        farthest = np.maximum(np.log(Divergence.FARTHEST_TRIAL / peak), Divergence.GROWTH)
        for decades in Divergence.TRIAL_DECADES:
            far = _sent_out(points, growing, np.minimum(decades * np.log(10), farthest))
            placed = np.abs(system.state(far.u, far.sign))
            for _ in range(2):
                far = leg = travel_leg(case, far.onward(), Divergence.TRIAL_STEPS, np.inf)
            ends = [np.abs(system.state(u, leg.sign)) for u in (leg.low, leg.high)]
            swing = (leg.high - leg.low) / leg.magnitude(leg.low, leg.high, system)
            turned = leg.high - leg.low > Divergence.TURNED * np.abs(leg.u - leg.from_u)
            least = np.where(
                swing > Divergence.SWING, Divergence.KEPT, 1 - Divergence.AT_PEAK - turned * swing
            )
            # A trial that hardly advanced in time has shown nothing, unless a state swung or is still going
            # out.
            y = system.state(leg.u, leg.sign)
            outward = (np.sign(y) * case.field(leg, y) > 0) & ~turned
            telling = (growing & ((swing > Divergence.SWING) | outward)).any(axis=0)
            telling |= leg.duration > Divergence.TELLING * mean_step * leg.length
            # It is enough that one state goes on out, if the others are only thrown about by it.
            kept = np.maximum(*ends) / placed >= least
            free &= ((kept | ~growing).all(axis=0) & telling) | (growing & kept & outward).any(axis=0)
        return free


def _sent_out(points: Trajectories, growing: Array, folds: Array) -> Trajectories:
    """A copy at time zero, with the growing states so many e-folds larger."""
    far = dataclasses.replace(points, steps=0 * points.steps, t=0 * points.t)
    for name in ("u", "peak", "size"):
        value = getattr(far, name)
        far.update(growing, **{name: np.where(far.sign == 0, value * np.exp(folds), value + folds)})
    return far
