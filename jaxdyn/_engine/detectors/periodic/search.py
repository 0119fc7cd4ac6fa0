"""What the laps of a point's search add up to: whether to go on, and whether they can tell a torus."""

import dataclasses

import numpy as np

from ...._integrate.lyapunov import is_smooth
from ...batch import Array, Record, blank
from ...case import Case
from ...criteria import Aperiodic
from ...trajectories import Stretch
from ..aperiodic.detector import TANGENT_AGE, can_wander
from .extrapolation import Plan
from .shooting import Round
from .shots import Shots

# Laps that have parted neighbouring ways by so many e-folds are given up, until a tangent is carried.
_PARTED = 4


@dataclasses.dataclass
class Search(Record):
    may_give_up: Array = blank(False)
    growth: Array = blank()  # summed over the laps of all searches, since the sum was least
    followed: Array = blank()  # the steps of this search that were the trajectory's own
    leapless: Array = blank(False)

    @classmethod
    def begin(cls, case: Case, points: Stretch, age: int) -> None:
        memory, system = case.memory(cls), case.system
        wanders = can_wander(system, ~points.absent(), points.forcing_period > 0) & is_smooth(system)
        memory.may_give_up[points.index], memory.followed[points.index] = wanders & (age < TANGENT_AGE), 0
        memory.leapless[points.index] = False

    def restrain(self, shots: Shots, plan: Plan) -> Plan:
        """A search that must follow the trajectory itself takes no leap, and as many laps as it needs."""
        if not (held := self.leapless).any():
            return plan
        shots.budget.update(held, laps=0)
        return plan._replace(
            leap=np.where(held, 0, plan.leap), shed=plan.shed & ~(held & plan.felt), felt=plan.felt & ~held
        )

    def add(self, this: Round) -> Array:
        """Counts a lap, and says where the search is futile."""
        lap, own_way = this.lap, ~this.leapt & ~this.refuted
        self.followed += own_way * lap.steps
        growth = np.where(lap.returned, this.now.growth_moving, lap.growth)
        self.update(own_way, growth=np.fmax(self.growth + growth, 0))
        return self.may_give_up & own_way & (self.growth > _PARTED)

    @property
    def complete(self) -> Array:
        """Whether it has been long enough to tell a torus."""
        return self.followed >= Aperiodic.TORUS_SEARCH

    def to_repeat(self, shots: Shots, ended: Array) -> Array:
        """The searches that were cut short with nothing against a torus. They begin again, without leaps."""
        again = ended & shots.seems_toroidal & ~self.complete & ~self.leapless
        again &= ~shots.nearly_closed & ~shots.hyperbolic
        self.update(again, leapless=True, followed=0)
        return again
