"""Watching a point spiral in towards a weakly damped root, between the tests of whether it has arrived."""

import numpy as np

from .batch import Stretch, pick, put
from .capture import Root

# The rows of `Trajectories.spiral`: of the root's least damped mode, of the last test, and of the last size
# measured, with the number of times running that the size fell as predicted.
RINGING, DECAY, _DEPARTURE, _TESTED_AT, _SIZE, _MEASURED_AT, MATCHES = range(7)
_WORTH_WATCHING = 4.0  # the least ringing


def unknown(count: int) -> np.ndarray:
    return np.repeat(np.array([[np.inf], [0], [0], [0], [0], [np.nan], [0]]), count, axis=1)


def remember(points: Stretch, tested: np.ndarray, root: Root, going_on: np.ndarray) -> None:
    watched = root.found & (root.exponent < 0) & (root.ringing > _WORTH_WATCHING) & (root.ringing < 1e6)
    was = points.spiral[DECAY][tested]
    points.spiral[:, tested[going_on & ~watched & (was > 0)]] = unknown(1)
    chosen = np.flatnonzero(watched & going_on)
    at, decay, was = tested[chosen], root.decay[chosen], was[chosen]
    put(points.spiral[:_SIZE], at, (root.ringing[chosen], decay, root.departure[chosen], points.t[at]))
    put(points.vanishing, at, pick(root.y, chosen) == 0)
    fresh = at[np.abs(decay - was) > 1e-6 * was]
    put(points.spiral[_SIZE:], fresh, (_size(points, fresh), points.t[fresh] - points.duration[fresh], 0))


def rings_down(points: Stretch) -> np.ndarray:
    """Whether the oscillation has died away at the linear rate over two stretches running, up to this leg."""
    ringing, decay, _, _, earlier_size, earlier_time, matches = points.spiral
    began = points.t - points.duration
    expected = decay * (began - earlier_time)
    # A leg's range is that of its first turn, so the leg must hold one, and so must the stretch.
    measurable = (expected > 0.3) & (ringing * np.minimum(expected, decay * points.duration) > 6)
    at = np.flatnonzero(measurable)
    size = _size(points, at)
    seen = (earlier_size[at] - size) / expected[at]
    put(points.spiral[_SIZE:], at, (size, began[at], ((seen > 0.6) & (seen < 2.2)) * (matches[at] + 1)))
    return measurable & (points.spiral[MATCHES] >= 2)


def may_have_arrived(points: Stretch, limit: float) -> np.ndarray:
    """False where even twice the linear rate of decay would not have brought the point near enough."""
    ringing, decay, departure, tested_at = points.spiral[:_SIZE]
    fallen = 2 * decay * (points.t - tested_at)
    recent = tested_at > points.t / 4
    return ~(recent & (ringing * np.minimum(departure, 3) * np.exp(-fallen) > limit))


def _size(points: Stretch, at: np.ndarray) -> np.ndarray:
    """The logarithm of the leg's largest relative range, among the states that persist."""
    extent, signed = pick(points.high, at) - pick(points.low, at), pick(points.sign, at) == 0
    ignored = pick(points.vanishing, at) & ~signed | (extent == 0)
    if signed.any():
        extent /= np.where(signed, pick(points.peak, at), 1)
    return np.log(np.where(ignored, 0, extent).max(axis=0))
