"""Trajectories that circle ever nearer to a chain of saddles. They stay undecided, but with that reason."""

import dataclasses

import numpy as np

from ..._outcomes import Outcome, Reason
from ..batch import Array, Record, blank, put
from ..criteria import Heteroclinic
from ..trajectories import Stretch, Trajectories, Unclosed
from .base import YOUNG, Detector, done


@dataclasses.dataclass
class _Troughs(Record):
    depths: Array = blank(rank=1)  # each species' deepest
    record: Array = blank()  # the deepest from which one has returned
    records: Array = blank()
    record_steps: Array = blank()
    saddle_loop: Array = blank(False)


class HeteroclinicDetector(Detector):
    def review(self, points: Stretch, age: int) -> Array | None:
        if age < YOUNG:
            return None
        seen, logarithm = self.case.memory(_Troughs)[points.index], points.sign != 0
        returned = logarithm & (points.high > points.peak - Heteroclinic.RETURNED)
        depth = np.where(returned, seen.depths, 0).max(axis=0)
        deeper = depth > np.maximum(Heteroclinic.DEEPER * seen.record, Heteroclinic.LEAST_DEPTH)
        seen.depths = np.where(logarithm, np.maximum(seen.depths, points.peak - points.low), 0)
        seen.update(deeper, record=depth, records=seen.records + 1, record_steps=points.steps)
        put(self.case.memory(_Troughs), points.index, seen)
        decided = deeper & (seen.records >= Heteroclinic.RECORDS) & (depth > Heteroclinic.DEPTH)
        self.case.no_attractor(points, decided, Outcome.UNDECIDED, Reason.HETEROCLINIC_CYCLE)
        return done(decided)

    def after_shooting(self, points: Unclosed) -> None:
        self.case.memory(_Troughs).saddle_loop[points.index[points.spurious]] = True

    def doubt(self, points: Trajectories) -> tuple[Array, Reason]:
        seen = self.case.memory(_Troughs)[points.index]
        recent = seen.record_steps > Heteroclinic.RECENT * points.steps
        return (
            seen.records >= Heteroclinic.RECORDS_AT_END
        ) & recent | seen.saddle_loop, Reason.HETEROCLINIC_CYCLE
