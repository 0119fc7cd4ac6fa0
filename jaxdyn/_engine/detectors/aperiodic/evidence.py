"""What a run of legs has shown, and the verdict that follows."""

import dataclasses

import numpy as np

from ...batch import Array, Record, blank
from ...criteria import Aperiodic
from ...legs import in_phase
from ...trajectories import Trajectories

BLOCKS = 8  # to a leg; the scatter between them gives the exponent's uncertainty


@dataclasses.dataclass
class Sums(Record):
    """Over some legs. Growth is that of a tangent across the flow."""

    legs: Array = blank()
    time: Array = blank()
    growth: Array = blank()
    squares: Array = blank()  # Σ growth²/time over the blocks
    integral: Array = blank(rank=1)
    low: Array = blank(np.inf, rank=1)
    high: Array = blank(-np.inf, rank=1)

    def __add__(self, other: "Sums") -> "Sums":
        sums = {name: mine + getattr(other, name) for name, mine in vars(self).items()}
        return Sums(
            **sums | {"low": np.minimum(self.low, other.low), "high": np.maximum(self.high, other.high)}
        )

    @property
    def exponent(self) -> Array:
        return self.growth / self.time

    @property
    def error(self) -> Array:
        """The exponent's standard error, by batch means."""
        return np.sqrt(np.abs(self.squares / self.time - self.exponent**2) / (BLOCKS * self.legs - 1))


@dataclasses.dataclass
class Run(Record):
    """The latest legs that cover the same region."""

    whole: Sums
    recent: Sums  # the last two
    last: Sums
    late_exponent: Array = blank()  # over the last half leg
    averages_agree: Array = blank(False)
    unforced: Array = blank(
        False
    )  # whether the forcing has died with its species, which leaves a plain cycle
    # What the other detectors have seen.
    stable_root: Array = blank(False)
    nearly_closed: Array = blank(False)
    hyperbolic: Array = blank(False)


def is_chaotic(run: Run, steps: Array, max_steps: int) -> Array:
    whole = run.whole
    patience = np.where(run.stable_root, Aperiodic.PATIENCE_NEAR_REST, Aperiodic.PATIENCE) * max_steps
    error = np.where(steps < max_steps, Aperiodic.EXPONENT_ERROR, Aperiodic.LAST_EXPONENT_ERROR)
    wobble = np.where(steps < max_steps, 0, Aperiodic.SCATTER * whole.error)
    return (
        (steps >= np.maximum(Aperiodic.CHAOS_AGE, patience))
        & (whole.legs >= Aperiodic.LEGS)
        & (whole.growth > Aperiodic.CHAOS_GROWTH)
        & (whole.error < error * whole.exponent)
        & (run.late_exponent > Aperiodic.LATE_RATE * whole.exponent - wobble)
    )


def is_toroidal(run: Run, age: int) -> Array:
    scatter = Aperiodic.SCATTER * run.recent.error * run.recent.time
    return (
        (age >= Aperiodic.TORUS_AGE)
        & (run.whole.legs >= Aperiodic.LEGS)
        & (np.abs(run.recent.growth) < np.clip(scatter, Aperiodic.SHEAR_GROWTH, Aperiodic.TORUS_GROWTH))
        & (np.abs(run.whole.growth) < Aperiodic.TOTAL_GROWTH + 2 * np.log(age / Aperiodic.TOTAL_GROWTH_AGE))
        & run.averages_agree
        & ~run.unforced
    )


def accept(run: Run, points: Trajectories, max_steps: int) -> Array:
    """For points that shooting has failed to close. A cycle may look like a torus until it is shot at."""
    unrefuted = ~run.nearly_closed & ~run.hyperbolic & (points.steps < max_steps) & in_phase(points)
    return is_chaotic(run, points.steps, max_steps) | (points.seems_toroidal & unrefuted)
