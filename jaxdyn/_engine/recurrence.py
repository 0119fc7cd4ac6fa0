"""Whether a point is worth trying for a closed orbit. A wrong guess costs steps, never a verdict."""

import numpy as np

from . import aperiodic
from .batch import Case, Stretch
from .legs import YOUNG, in_phase
from .return_map import ranges

# Until this age, a spiral that dies within some turns is quicker waited out than shot at.
PATIENT_AGE = 1500
# The ringing beyond which it is not. Laps cost more where they need tangents.
_PLANAR_RINGING, _RINGING = 40, 150
# Laps in a forced transient are mostly wasted, and cost four times what travelling does. One state has no
# long transients.
_FORCED_AGE, _FORCED_AGE_OF_ONE_STATE = 700, 100
# Laps may take this share of the steps travelled, and this many besides.
_SHOOTING_SHARE, _SHOOTING_STEPS = 0.3, 4000


def worth_shooting(case: Case, points: Stretch, ringing: np.ndarray, age: int) -> np.ndarray:
    """Whether a point has turned back, and is not plainly about to come to rest."""
    system, notes, planar = case.system, case.notes, case.system.size <= 2
    extent, magnitude, _ = ranges(case, points, points.low, points.high)
    ends = points.u, points.from_u
    overshoot = np.maximum(points.high - np.maximum(*ends), np.minimum(*ends) - points.low)
    # At the limit of stability an explicit solver jitters by about its tolerance.
    jitter = np.where(points.longest_step < np.inf, 1e-12, 30 * points.tolerance)
    rotating = system.angle.any() and (system.angle & (np.abs(points.u - points.from_u) > 6)).any(axis=0)
    turning = (overshoot > jitter * magnitude).any(axis=0) | rotating
    swing = np.where(overshoot > 0, extent / magnitude, 0).max(axis=0)
    sustained = swing > (0.6 * points.swing[0] if planar else 0.95 * points.swing.max(axis=0))
    points.swing = np.stack([swing, points.swing[0]])
    if system.equations.jumps:
        turning &= notes.sliding_step[points.index] == 0
    if age >= aperiodic.SURVEY_AGE:
        notes.turning[points.index] = turning

    if age < PATIENT_AGE:
        turning &= (ringing > (_PLANAR_RINGING if planar else _RINGING)) | rotating
        turning &= sustained | (age >= YOUNG) if planar else (sustained | rotating) & (age >= YOUNG)
    if system.equations.forced:
        due = age >= (_FORCED_AGE_OF_ONE_STATE if system.size == 1 else _FORCED_AGE)
        turning = np.where(points.forcing_period > 0, in_phase(points) & due, turning)
    if age >= YOUNG:
        # Shooting always has the last word on a candidate for chaos or a torus.
        affordable = points.steps < (1 + _SHOOTING_SHARE) * age + _SHOOTING_STEPS
        turning &= affordable | (notes.candidate[points.index] > 0)
    return turning & (points.steps < case.settings.max_steps)
