"""Ways that may have passed near the edge of a basin, and are travelled again more tightly.

Errors die away while a point runs straight to a root, or spirals in where the field is near linear. Anywhere
else an oscillation keeps them, and each turn is another chance to pass a saddle on the wrong side.
"""

import dataclasses

import numpy as np

from ..batch import Array, Record, blank
from ..criteria import Accuracy
from ..trajectories import Stretch
from .base import Detector, Next


@dataclasses.dataclass
class _Wandering(Record):
    steps: Array = blank()


class WanderingDetector(Detector):
    def review(self, points: Stretch, age: int) -> Array:
        steps = self.case.memory(_Wandering).steps
        # Whether it oscillates is known from the leg before.
        loose = points.oscillating & ~points.near_linear & (points.tolerance > Accuracy.RETRACED)
        steps[points.index] = wandered = steps[points.index] + loose * points.length
        return (wandered > Accuracy.WANDERING_STEPS) * np.int8(Next.RETRACE)
