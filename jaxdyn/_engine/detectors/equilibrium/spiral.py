"""Watching a point spiral in towards a weakly damped root, between the tests of whether it has arrived."""

import dataclasses

import numpy as np

from ...batch import Array, Record, blank, pick, put
from ...criteria import Capture
from ...trajectories import Stretch
from .capture import Root

_LEAST_RINGING, _MOST_RINGING = 4.0, 1e6  # of a root that is worth watching
_MOST_DEPARTURE = 3  # beyond this the departure says nothing of the distance
_STALE = 4  # a test is repeated once the time has grown by this factor


@dataclasses.dataclass
class Spirals(Record):
    # Of the root's least damped mode.
    ringing: Array = blank(np.inf)
    decay: Array = blank()
    vanishing: Array = blank(False, rank=1)  # the states that are zero at the root
    # Of the last test.
    departure: Array = blank()
    tested_at: Array = blank()
    # Of the last size measured, and the number of times running that it fell as predicted.
    size: Array = blank()
    measured_at: Array = blank(np.nan)
    matches: Array = blank()

    def remember(self, points: Stretch, tested: Array, root: Root, going_on: Array) -> None:
        watched = (
            root.found
            & (root.exponent < 0)
            & (root.ringing > _LEAST_RINGING)
            & (root.ringing < _MOST_RINGING)
        )
        was = self.decay[tested]
        lost = tested[going_on & ~watched & (was > 0)]
        put(self, lost, self.new((len(points.u), len(lost))))
        chosen = np.flatnonzero(watched & going_on)
        at, decay, was = tested[chosen], root.decay[chosen], was[chosen]
        self.ringing[at], self.decay[at] = root.ringing[chosen], decay
        self.departure[at], self.tested_at[at] = root.departure[chosen], points.t[at]
        put(self.vanishing, at, pick(root.y, chosen) == 0)
        fresh = at[np.abs(decay - was) > Capture.SAME_MODE * was]
        self._measure(points, fresh, self._size(points, fresh), 0)

    def ring_down(self, points: Stretch) -> Array:
        """Whether the oscillation has died away at the linear rate over the last two stretches."""
        expected = self.decay * (points.t - points.duration - self.measured_at)
        # A leg's range is that of its first turn, so the leg must hold one, and so must the stretch.
        angle = self.ringing * np.minimum(expected, self.decay * points.duration)
        measurable = (expected > Capture.LEAST_DECAY) & (angle > Capture.LEAST_ANGLE)
        at = np.flatnonzero(measurable)
        size = self._size(points, at)
        seen = (self.size[at] - size) / expected[at]
        as_predicted = (seen > Capture.SLOWEST_DECAY) & (seen < Capture.FASTEST_DECAY)
        self._measure(points, at, size, as_predicted * (self.matches[at] + 1))
        return measurable & (self.matches >= Capture.RING_DOWNS)

    def may_have_arrived(self, points: Stretch) -> Array:
        """False where even twice the linear rate of decay would not have brought the point near enough."""
        fallen = 2 * self.decay * (points.t - self.tested_at)
        too_far = (
            self.ringing * np.minimum(self.departure, _MOST_DEPARTURE) * np.exp(-fallen)
            > Capture.NONLINEARITY
        )
        return ~(too_far & (self.tested_at > points.t / _STALE))

    def _measure(self, points: Stretch, at: Array, size: Array, matches: Array | int) -> None:
        self.size[at], self.measured_at[at], self.matches[at] = (
            size,
            points.t[at] - points.duration[at],
            matches,
        )

    def _size(self, points: Stretch, at: Array) -> Array:
        """The logarithm of the leg's largest relative range, among the states that persist."""
        extent, signed = pick(points.high, at) - pick(points.low, at), pick(points.sign, at) == 0
        ignored = pick(self.vanishing, at) & ~signed | (extent == 0)
        if signed.any():
            extent /= np.where(signed, pick(points.peak, at), 1)
        return np.log(np.where(ignored, 0, extent).max(axis=0))
