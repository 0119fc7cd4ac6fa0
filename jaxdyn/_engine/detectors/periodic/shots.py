"""What a point carries from lap to lap while it is tried for a closed orbit."""

import dataclasses

import numpy as np

from ...._system.coordinates import NO_SPAN
from ...batch import Array, Record, blank
from ...case import Case
from ...criteria import Accuracy, Cycle, Leap
from ...trajectories import Stretch, Trajectories
from .return_map import widened

_FIRST_SPAN = 0.1  # the least, over the largest relative range
# The steps for all searches, and for leaps that do not converge, over those for one search; the least for
# leaps.
_SEARCHES, _LEAPS, _LEAST_LEAP_STEPS = 1.5, 1.5, 10_000


@dataclasses.dataclass
class NextLap(Record):
    span: Array = blank(rank=1)
    drifting: Array = blank(
        False, rank=1
    )  # states with a wide span, which keeps them from tilting the section
    amplitude: Array = blank()
    typical: Array = blank(rank=1)
    radius: Array = blank()
    earliest: Array = blank()
    probe: Array = blank(rank=1)  # see `Monodromy`
    duration: Array = blank()
    stride: Array = blank()  # the trajectory's step where shooting began
    expected_steps: Array = blank()
    allowed_steps: Array = blank()
    ceiling: Array = blank()  # on the tolerance
    unseen: Array = blank()  # once it has run: the error in the way to the orbit, from tangents left out


@dataclasses.dataclass
class Budget(Record):
    search_radius: Array = blank()
    search_until: Array = blank()  # a count of steps, as is the next
    leap_until: Array = blank()
    trust: Array = blank(Leap.LONGEST)  # the longest leap
    laps: Array = blank()
    stalls: Array = blank()
    misses: Array = blank()  # leaps after which there was no return


@dataclasses.dataclass
class History(Record):
    """The last sound lap; see `ReturnMap`."""

    error: Array = blank(np.inf)  # the distance to where the map led
    residual: Array = blank()
    distance: Array = blank()  # the same, against the first ranges
    loop: Array = blank(np.nan)  # the period over the number of loops
    first_loop: Array = blank(np.nan)
    gap: Array = blank(np.nan)
    modulus: Array = blank(np.nan)  # of the largest multiplier
    extent: Array = blank(1.0)  # against the first ranges
    moved: Array = blank()  # how far the lap's start has moved since
    halved_extent: Array = blank(1.0)  # when the extent last halved, as is the next
    halved_gap: Array = blank(np.nan)
    rough_period: Array = blank(np.nan)  # from the last lap at a much looser tolerance
    rough_slack: Array = blank()  # how far from it the final period may be


@dataclasses.dataclass
class Prediction(Record):
    """What the lap from a leap's landing should show, in the `span` of the map that predicted it."""

    length: Array = blank()  # of the move, or 0 where there is nothing to check
    fallback: Array = blank(rank=1)  # where the leap began
    residual: Array = blank(rank=1)
    span: Array = blank(1.0, rank=1)
    gain: Array = blank(rank=2)
    matrix: Array = blank(rank=2)
    slow: Array = blank(False)  # whether the leap was along a positive multiplier near 1
    ringing: Array = blank()
    blur: Array = blank()
    events: Array = blank()


@dataclasses.dataclass(kw_only=True)
class Shots(Trajectories):
    """Trajectories being tried for a closed orbit. `u` is where the next lap starts."""

    lap: NextLap
    budget: Budget
    last: History
    leap: Prediction
    first_range: Array
    leapt: Array = blank(False)  # whether a leap has stood, so that the point is no longer on its trajectory
    shed: Array = blank(np.nan, rank=1)  # the logarithm that a fading state had when it was set to zero
    nearly_closed: Array = blank(False)  # see `Unclosed`, as for the next
    hyperbolic: Array = blank(False)
    slid: Array = blank(False)  # at the end of the last lap, from which a leap may have left the surface

    def set_to_zero(self, states: Array) -> None:
        if states.any():
            # A peak above zero keeps the state from counting as absent from the start.
            self.update(states, shed=self.u, u=0.0, sign=0.0, size=0.0, peak=NO_SPAN)
            self.lap.update(states, span=NO_SPAN, typical=NO_SPAN)
            self.leap.update(states, fallback=0.0)


def in_order(lengths: Array, chosen: Array) -> Array:
    """The chosen positions, sorted so that laps of like length share a block, which waits for its last."""
    positions = np.flatnonzero(chosen)
    return positions[np.argsort(lengths[positions])]


def aim(case: Case, points: Stretch, search: Array, radius: Array) -> Shots:
    """Starts the points on a search, of up to `search` steps, for a return within `radius`."""
    extent, magnitude, amplitude = points.ranges(points.low, points.high, case.system)
    span = np.maximum(widened(case, points, extent), _FIRST_SPAN * amplitude * magnitude)
    span, shape = np.where(points.absent(), NO_SPAN, span), span.shape
    # The first laps are still the trajectory's own way, and as tight as that has been.
    tolerance = np.where(points.tolerance < Accuracy.TRAVEL, Cycle.TIGHT, Cycle.LOOSEST)
    tolerance[points.tolerance <= Accuracy.CAREFUL] = Cycle.TIGHTEST
    shots = Shots.new(
        shape,
        **vars(points.onward()) | {"tolerance": tolerance},
        first_range=span,
        lap=NextLap.new(
            shape,
            span=span,
            amplitude=amplitude,
            typical=typical_size(case, points.sign, points.low, points.high),
            radius=radius,
            duration=points.duration,
            stride=points.h,
            allowed_steps=search * np.maximum(more_steps(points.tolerance, tolerance), 1),
            ceiling=tolerance,
        ),
        budget=Budget.new(
            shape,
            search_radius=radius,
            search_until=points.steps + _SEARCHES * search,
            leap_until=points.steps + np.maximum(_LEAST_LEAP_STEPS, _LEAPS * search),
        ),
        last=History.new(shape, distance=radius),
        leap=Prediction.new(shape, fallback=points.u),
    )
    # A species this far down is tried as extinct; its multiplier will say whether it can come back.
    long_gone = (points.sign != 0) & (points.high < points.peak - Leap.LONG_GONE)
    shots.set_to_zero(long_gone & (points.u <= points.from_u + 1))
    return shots


def more_steps(old_tolerance: Array | float, new_tolerance: Array) -> Array:
    """The factor by which a fifth-order solver's steps multiply."""
    return (old_tolerance / new_tolerance) ** (1 / 5)


def typical_size(case: Case, sign: Array, low: Array, high: Array) -> Array:
    size = np.abs(case.system.state(np.where(sign == 0, np.maximum(-low, high), high), sign))
    return np.maximum(size, NO_SPAN)
