"""Species that are fading or invading beside an orbit, above all those too rare for the others to feel."""

import functools

import numpy as np

from ...._system.coordinates import LOG_SMALLEST
from ...._system.linalg import TINY, norm, total
from ...batch import Array
from ...case import Case
from ...criteria import Leap
from .return_map import ReturnMap
from .shots import Shots

_NONE = LOG_SMALLEST / 4  # a logarithm that no field feels, and whose products do not underflow
_HALVINGS = 11  # of the range in which the invader comes to be felt, down to about an e-fold
# A logarithm is widened if its range is under this share of the largest; from this far to go, until it is
# within its range or the third number.
_THIN, _FAR, _NEAR = 0.25, 0.3, 0.02


def widen_drifting(shots: Shots, now: ReturnMap, way: Array, chosen: Array) -> None:
    """Measures a species that hardly swings, and has far to drift, by the others' swing in the next lap.

    By its own range it would tilt the section and make the strain large, and leaps would hardly outrun laps.
    """
    thin = (shots.sign != 0) & (now.range < _THIN * now.amplitude) & ~shots.lap.drifting
    least = np.where(now.span >= now.amplitude, np.maximum(now.range, _NEAR), _FAR)
    slow = chosen & (now.gap < Leap.DRIFT_GAP) & ~now.unresolved
    if (drifting := thin & slow & (np.abs(way * now.span) > least)).any():
        shots.lap.update(drifting, span=np.maximum(shots.lap.span, now.amplitude), drifting=True)


def _rates(case: Case, shots: Shots, now: ReturnMap, u: Array) -> Array:
    y = case.system.state(u, shots.sign)
    return case.field(shots, y) / np.where(shots.sign == 0, 1, y) / now.span


def effects(case: Case, shots: Shots, now: ReturnMap, species: Array) -> Array:
    """The share by which each of `species`, at its most in the lap, changes the flow or its own drift."""
    effect = np.full(species.shape, np.inf)
    for state in np.flatnonzero(species.any(axis=1)):
        alone = (np.arange(len(species)) == state)[:, None]
        absent, present = (_rates(case, shots, now, np.where(alone, u, shots.u)) for u in (_NONE, now.high))
        change = np.abs(present - absent)
        on_itself = change[state] * now.period / np.abs(now.residual[state])
        effect[state] = np.maximum(norm(change) / norm(absent), on_itself)
    return np.where(species, effect, np.inf)


def skip_laps(case: Case, shots: Shots, now: ReturnMap, rare: Array) -> tuple[Array, Array]:
    """What the laps that can be skipped add to the coordinates and to the time; zero if there are none.

    On a closed orbit every lap adds the same to an invader's logarithm and to the time, and changes nothing
    else. So this shortcut keeps the phase, and the trajectory may go on from it to whatever fate.
    """
    rates = functools.partial(_rates, case, shots, now)
    # The rare species tilt the section, so that the lap ran on a little beyond the others' return.
    flow = rates(shots.u)
    others = np.where(rare | (shots.forcing_period > 0), 0, flow)
    overrun = total(others * now.residual) / (total(others**2) + TINY)
    residual = now.residual - overrun * flow
    drift = np.where(rare, residual * now.span, 0)
    closed = (norm(np.where(rare, 0, residual)) < Leap.ON_ORBIT) & np.isnan(shots.shed).all(axis=0)

    unfelt, rise = rates(np.where(rare, _NONE, shots.u)), np.zeros(len(shots))
    for step in 2.0 ** np.arange(_HALVINGS)[::-1]:
        change = rates(np.where(drift > 0, now.high + rise + step, shots.u)) - unfelt
        rise += step * (norm(change) <= Leap.UNFELT * norm(unfelt))
    laps = np.where(closed & (drift > 0).any(axis=0), np.floor(rise / drift.max(axis=0)), 0)
    return laps * drift, laps * (now.period - overrun)
