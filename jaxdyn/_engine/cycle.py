"""Verdicts on closed orbits, from their Floquet multipliers."""

import numpy as np

from .._integrate.lap import Lap
from .._outcomes import Outcome
from .batch import Case, pick
from .return_map import ReturnMap
from .runaway import lost_in_underflow
from .shots import Shots

# The least distance from the unit circle at which a multiplier counts as off it.
_NEUTRAL = 1e-7


def judge(
    case: Case, shots: Shots, lap: Lap, now: ReturnMap, error: np.ndarray, closed: np.ndarray
) -> np.ndarray:
    """Records the `closed` orbits that the trajectory stays on. Returns the index of the neutral cycles."""
    # Where the multiplier changes along the section, as at a fold of cycles, noise in the orbit blurs it.
    slope = np.abs(now.gap - shots.gap) / shots.moved
    blur = np.where((shots.moved > 0) & (now.gap < 1e-3), 3 * slope * (error + now.noise / now.gap), 0)
    band = np.maximum(_NEUTRAL, now.resolution) + np.minimum(np.nan_to_num(blur), 1e-3)
    repelling = closed & (now.growth_present > band)
    stays = closed & ~repelling & ~lost_in_underflow(case, shots, lap.low, closed)
    if repelling.any():
        stays[repelling] = _returns_to_saddle(
            case, shots[repelling], *(a[repelling] for a in (lap.t, now.growth_present))
        )
    kinds = [Outcome.UNSTABLE_CYCLE, Outcome.LIMIT_CYCLE]
    outcome = np.select(
        [now.growth > band, (now.growth < -band) & (error < 1e-2)], kinds, Outcome.NEUTRAL_CYCLE
    )

    at = np.flatnonzero(stays)
    u, sign, low, high, mean, end = (
        pick(a, at) for a in (shots.u, shots.sign, lap.low, lap.high, lap.mean, lap.u)
    )
    outcome, period = outcome[at], lap.t[at]
    columns = {
        "final": case.reported(end, sign),
        **case.extent(sign, low, high, mean, np.abs(end - u) > np.pi),
    }
    if case.system.equations.forced:
        # The stroboscopic map's fixed point may be a state that the forcing leaves at rest.
        magnitude = pick(now.magnitude, at)
        resting = (high - low <= 1e-8 * magnitude).all(axis=0) & (shots.forcing_period[at] > 0)
        rest = np.where((sign == 0) & (np.abs(end) <= 1e-8 * magnitude), 0, columns["final"])
        columns = {name: np.where(resting, rest, values) for name, values in columns.items()}
        outcome = np.where(resting, outcome - Outcome.LIMIT_CYCLE + Outcome.STABLE_EQUILIBRIUM, outcome)
        period = np.where(resting, np.nan, period)
    exponent = now.growth[at] / lap.t[at]
    case.attractor(
        shots.index[at], outcome, shots.t[at], shots.steps[at], exponent=exponent, period=period, **columns
    )
    return shots.index[at[outcome == Outcome.NEUTRAL_CYCLE]]


def _returns_to_saddle(case: Case, shots: Shots, period: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """Whether the trajectory itself was on this unstable orbit before, long enough ago to have left by now.

    Only an invariant subspace, such as that of two equal oscillators in step, keeps it there.
    """
    first_time, first_period = case.notes.saddle_cycle[:, shots.index]
    same = shots.real & (np.abs(period - first_period) < 1e-4 * period) & np.isnan(shots.shed).all(axis=0)
    fresh = shots.real & ~same
    case.notes.saddle_cycle[:, shots.index[fresh]] = shots.t[fresh], period[fresh]
    sightings = case.notes.saddle_sightings
    sightings[shots.index] = np.where(same, sightings[shots.index] + 1, 0)
    return same & (sightings[shots.index] >= 2) & ((shots.t - first_time) / period * growth > 50)
