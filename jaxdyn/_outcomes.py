"""The vocabulary of verdicts. An atlas stores the lower-case names, never the numbers."""

import dataclasses
import enum

import numpy as np


class Outcome(enum.IntEnum):
    STABLE_EQUILIBRIUM = 0
    NEUTRAL_EQUILIBRIUM = 1
    UNSTABLE_EQUILIBRIUM = 2
    LIMIT_CYCLE = 3
    NEUTRAL_CYCLE = 4
    UNSTABLE_CYCLE = 5
    QUASIPERIODIC = 6
    CHAOS = 7
    DIVERGENCE = 8
    UNDECIDED = 9
    FAILED = 10


class Reason(enum.IntEnum):
    """Why a point is divergent, undecided or failed."""

    NONE = 0
    FINITE_TIME_BLOWUP = 1
    UNBOUNDED_GROWTH = 2
    STEP_BUDGET = 3
    HETEROCLINIC_CYCLE = 4
    EXPONENT_NOT_CONVERGED = 5
    SINGULAR_EQUILIBRIUM = 6
    FIELD_NOT_FINITE = 7
    STEP_SIZE_UNDERFLOW = 8
    FIELD_LEAVES_NONNEGATIVE = 9
    SLIDING = 10


OUTCOME_NAMES = tuple(outcome.name.lower() for outcome in Outcome)
REASON_NAMES = tuple(reason.name.lower() for reason in Reason)


@dataclasses.dataclass
class Verdicts:
    """What became of some points, with the points on the last axis. NaN stands for "does not apply"."""

    outcome: np.ndarray  # int8, an Outcome
    reason: np.ndarray  # int8, a Reason
    survivors: np.ndarray  # int64, bit i set where state i persists; -1 where that does not apply
    final: np.ndarray  # (states, points), as are the next three
    minimum: np.ndarray
    maximum: np.ndarray
    mean: np.ndarray
    exponent: np.ndarray
    period: np.ndarray
    time: np.ndarray
    steps: np.ndarray  # int64

    @classmethod
    def undecided(cls, states: int, points: int) -> "Verdicts":
        """Rows that say nothing yet."""
        return cls(
            outcome=np.full(points, Outcome.UNDECIDED, np.int8),
            reason=np.full(points, Reason.STEP_BUDGET, np.int8),
            survivors=np.full(points, -1, np.int64),
            final=np.full((states, points), np.nan),
            minimum=np.full((states, points), np.nan),
            maximum=np.full((states, points), np.nan),
            mean=np.full((states, points), np.nan),
            exponent=np.full(points, np.nan),
            period=np.full(points, np.nan),
            time=np.zeros(points),
            steps=np.zeros(points, np.int64),
        )
