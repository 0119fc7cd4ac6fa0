"""What the scheduler asks of a detector."""

import enum

import numpy as np

from ..._outcomes import Reason
from ..batch import Array
from ..case import Case
from ..trajectories import Stretch, Trajectories, Unclosed

# Up to this many steps a point gets only the tests that most points need.
YOUNG = 250


class Next(enum.IntEnum):
    """What a detector wants for a point."""

    TRAVEL = 0
    DONE = 1  # it has its verdict
    REPEAT = 2  # its way is to be travelled again more tightly; the verdict stands if the steps run out
    RETRACE = 3  # it has no verdict yet, and its way is to be travelled again more tightly
    ONWARD = 4  # its state has been changed, so the other detectors must wait for the next leg
    SHOOT = 5  # the periodic detector keeps it for now


def done(decided: Array) -> Array:
    return decided * np.int8(Next.DONE)


class Detector:
    """Proposes as it likes, and records a verdict only through its one acceptance function.

    Its state is a private record from `case.memory`. The methods are the moments at which it is asked. Most
    answer with a `Next` for each point, or with None if all may travel on.
    """

    def __init__(self, case: Case) -> None:
        self.case = case

    def at_start(self, points: Trajectories, f: Array) -> Array | None:
        """`f` is the field there."""
        return None

    def escorts(self, points: Trajectories, age: int) -> Array | None:
        """The points whose next leg is to be this detector's own `travel`."""
        return None

    def travel(self, points: Trajectories, length: int, age: int) -> Stretch:
        raise NotImplementedError

    def review(self, points: Stretch, age: int) -> Array | None:
        """After each leg."""
        return None

    def after_shooting(self, points: Unclosed) -> Array | None:
        return None

    def at_budget(self, points: Trajectories) -> Array | None:
        """The steps have run out."""
        return None

    def doubt(self, points: Trajectories) -> tuple[Array, Reason] | None:
        """The undecided points for which it knows a better reason than the budget."""
        return None
