"""Leaps over many laps, to where the linearised return map says that they would lead.

Near a stable orbit that is Newton's method; near an unstable one it moves away, as the trajectory does. The
next lap checks the prediction, and a leap that fails the check is taken back.
"""

from typing import Any, NamedTuple

import numpy as np

from .._system.linalg import apply, product, total
from .batch import Case
from .return_map import ReturnMap, norm
from .shots import LONGEST_LEAP, Shots

UNCHECKED = 0.2  # a leap shorter than this share of the lap's own progress is not checked
_MISPREDICTION = 0.4  # of a leap's length; Newton's method gives less than 1/e on any power of a distance


class Plan(NamedTuple):
    way: np.ndarray  # to where the map leads
    leap: np.ndarray  # the part of the way beyond the lap's end that is taken now
    gain: np.ndarray
    rare: np.ndarray
    shed: np.ndarray
    unresolved: np.ndarray  # whether a multiplier cannot be told from 1


def plan_leap(case: Case, shots: Shots, now: ReturnMap) -> Plan:
    unresolved = now.gap < now.resolution
    shift = np.where(unresolved, 1e4 * now.noise, 0) + 2 * np.where(now.escape < 0.3, now.escape, 0)
    gain = now.gain(case, shift)
    way = apply(gain, now.residual)

    # A species that is fading or invading has a long way to go, and can go it while it is too rare to matter.
    drifting = (shots.sign != 0) & (np.abs(way * now.span) >= 1) & (now.gap < 0.1)
    reach = shots.trust * np.where(
        now.range <= 3 * np.abs(now.residual) * now.span,
        np.maximum(1, now.amplitude * now.magnitude / now.span),
        1,
    )
    shed = rare = np.zeros_like(drifting)
    if drifting.any():
        influence = now.influence(drifting)
        effect = np.where(drifting, 1e-2 * influence / np.abs(now.residual), influence).max(axis=0)
        rare = drifting & (effect < 1e-2)
        free = np.clip(np.log(1e-3 / effect), 1, 20) * shots.trust / LONGEST_LEAP / now.span
        reach = np.where(rare, np.maximum(reach, free), reach)
        settled = norm(np.where(drifting, 0, now.residual)) < 1e-2
        shed = rare & (way < 0) & (shots.u < shots.peak - 7) & (effect < 1e-3) & settled
    # Along a conserved quantity only noise would drive the leap.
    conserved = unresolved & ~drifting.any(axis=0) & (shift < 1e-4)
    if conserved.any():
        gain = now.gain(case, np.where(conserved, 1e-4, shift))
        way = apply(gain, now.residual)

    beyond = way - now.residual
    share = np.minimum(1, (reach / (np.abs(beyond) + 1e-300)).min(axis=0))
    # A ringing map's fixed point may lie inside a torus that keeps the trajectory from it; only a whole
    # leap puts that to the test.
    barred = ((now.ringing > 4) & (share < 1)) | ~(now.escape < 0.3) | shed.any(axis=0)
    barred |= unresolved & (norm(now.residual) < 100 * now.noise)
    if _can_tangle(case):
        # Such a leap does not follow the trajectory's path, so it is kept for when the orbit is near.
        barred |= now.turning & ((share < 1) | (norm(way) > 0.1))
        # Nor is a small leap, which goes unchecked, harmless here until the laps have all but closed.
        barred |= (norm(beyond) * share <= UNCHECKED * norm(now.residual)) & (norm(now.residual) > 0.01)
    return Plan(way, np.where(barred, 0, share * beyond), share * gain, rare, shed, unresolved)


def _can_tangle(case: Case) -> bool:
    """Whether basins can interleave finely. A flow in the plane has a return map that keeps order."""
    return case.system.size + case.system.equations.forced > 2


def as_predicted(case: Case, shots: Shots, now: ReturnMap) -> np.ndarray:
    ratio = now.span / shots.predicted_span
    surprise = now.residual * ratio - shots.predicted
    alike: Any = True
    if _can_tangle(case):
        matrix = now.matrix * ratio[:, None] / ratio
        # A leap along a slow mode lands a little off its curved manifold. One more lap takes that out.
        settled = apply(matrix, now.residual * ratio) - apply(shots.matrix, shots.predicted)
        surprise = np.where(shots.slow, settled, surprise)
        # Any other residual can come out as predicted by luck; the whole derivative hardly can.
        change = product(shots.gain, matrix - shots.matrix)
        size = np.sqrt(total(np.abs(change * change.swapaxes(0, 1))))
        alike = np.where(shots.slow, ~now.turning, shots.ringing * size <= 0.6)
    miss = norm(apply(shots.gain, surprise)) - shots.blur
    held = alike & (shots.ringing * miss <= _MISPREDICTION * shots.leap)
    if case.system.equations.switches:
        # Past a switch lies another map, which may be closed wherever one lands on it.
        held &= now.gap > 0.3 * shots.gap
    return held
