"""What a point carries from lap to lap while it is tried for a closed orbit."""

import dataclasses

import numpy as np

from .._system.coordinates import NO_SPAN
from .batch import Case, Stretch, Trajectories
from .return_map import ranges, widened

LOOSEST, TIGHT, TIGHTEST = 1e-6, 2e-8, 1e-11  # tolerances, relative to the orbit's size
LONGEST_LEAP = 0.35


@dataclasses.dataclass
class Shots(Trajectories):
    """Trajectories being tried for a closed orbit. `u` is where the next lap starts."""

    span: np.ndarray
    amplitude: np.ndarray
    typical: np.ndarray
    first_range: np.ndarray
    # The next lap: where it may end, and how long it is expected and allowed to take.
    radius: np.ndarray
    earliest: np.ndarray
    duration: np.ndarray
    expected: np.ndarray
    allowed: np.ndarray
    # The step counts at which searching for a return, and leaping without converging, are given up.
    search_radius: np.ndarray
    search_until: np.ndarray
    leap_until: np.ndarray
    laps: np.ndarray
    stalls: np.ndarray
    misses: np.ndarray  # leaps after which there was no return
    trust: np.ndarray  # the longest leap
    ceiling: np.ndarray  # on the tolerance
    rough_period: np.ndarray  # from the last lap at a much looser tolerance
    rough_slack: np.ndarray  # how far from it the final period may be
    real: np.ndarray  # whether the point has come here without any leap
    shed: np.ndarray  # the logarithm that a fading state had when it was set to zero; else NaN
    drifting: np.ndarray  # states with a wide span, which keeps them from tilting the section
    # The last lap and leap.
    moved: np.ndarray  # how far the start of the lap has moved
    error: np.ndarray
    distance: np.ndarray
    gap: np.ndarray
    extent: np.ndarray
    halved: np.ndarray  # the extent and the gap when the extent had last halved
    leap: np.ndarray  # its length, or 0 where there is nothing to check
    fallback: np.ndarray
    predicted: np.ndarray
    predicted_span: np.ndarray
    gain: np.ndarray
    matrix: np.ndarray
    slow: np.ndarray  # whether the leap was along a positive multiplier near 1
    ringing: np.ndarray
    blur: np.ndarray


def in_order(lengths: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The chosen positions, sorted so that laps of like length share a block, which waits for its last."""
    positions = np.flatnonzero(chosen)
    return positions[np.argsort(lengths[positions])]


def aim(case: Case, points: Stretch, search: float, radius: float) -> Shots:
    """Starts the points on a search, of up to `search` steps, for a return within `radius`."""
    extent, magnitude, amplitude = ranges(case, points, points.low, points.high)
    extent = widened(case, points, extent)
    span = np.where(points.absent(), NO_SPAN, np.maximum(extent, 0.1 * amplitude * magnitude))
    zero, nothing = np.zeros(len(points)), np.zeros_like(span)
    fields = vars(points.onward())
    fields["tolerance"] = np.where(points.tolerance < TIGHT, TIGHTEST, LOOSEST)
    shots = Shots(
        **fields,
        span=span,
        amplitude=amplitude,
        typical=typical_size(case, points.sign, points.low, points.high),
        first_range=span,
        radius=zero + radius,
        earliest=zero,
        duration=points.duration,
        expected=points.swing[0],
        allowed=zero + search * (LOOSEST / fields["tolerance"]) ** 0.2,
        search_radius=zero + radius,
        search_until=points.steps + 1.5 * search,
        leap_until=points.steps + max(3000, 2 * search),
        laps=zero,
        stalls=zero,
        misses=zero,
        trust=zero + LONGEST_LEAP,
        ceiling=fields["tolerance"],
        rough_period=zero + np.nan,
        rough_slack=zero,
        real=zero == 0,
        shed=nothing + np.nan,
        drifting=nothing > 0,
        moved=zero,
        error=zero + np.inf,
        distance=zero + radius,
        gap=zero + np.nan,
        extent=zero + 1,
        halved=np.stack([zero + 1, zero + np.nan]),
        leap=zero,
        fallback=points.u,
        predicted=nothing,
        predicted_span=span,
        gain=np.zeros((len(span), *span.shape)),
        matrix=np.zeros((len(span), *span.shape)),
        slow=zero > 0,
        ringing=zero,
        blur=zero,
    )
    # A species this far down is tried as extinct; its multiplier will say whether it can come back.
    set_to_zero(
        shots, (points.sign != 0) & (points.high < points.peak - 200) & (points.u <= points.from_u + 1)
    )
    return shots


def set_to_zero(shots: Shots, states: np.ndarray) -> None:
    if states.any():
        # A peak above zero keeps the state from counting as absent from the start.
        shots.update(
            states, shed=shots.u, u=0.0, sign=0.0, size=0.0, span=NO_SPAN, peak=NO_SPAN, typical=NO_SPAN
        )
        shots.update(states, fallback=0.0)


def typical_size(case: Case, sign: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    size = np.abs(case.system.state(np.where(sign == 0, np.maximum(-low, high), high), sign))
    return np.maximum(size, NO_SPAN)
