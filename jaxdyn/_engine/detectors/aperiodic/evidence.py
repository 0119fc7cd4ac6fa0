"""What a run of legs has shown, and the verdict that follows."""

import dataclasses

import numpy as np

from ...._system.linalg import total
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
    searched: Array = blank(False)
    nearly_closed: Array = blank(False)
    hyperbolic: Array = blank(False)


def chaos_age(run: Run, max_steps: int) -> Array:
    patience = np.where(run.stable_root, Aperiodic.PATIENCE_NEAR_REST, Aperiodic.PATIENCE)
    return np.maximum(Aperiodic.CHAOS_AGE, np.ceil(patience * max_steps))


def is_chaotic(run: Run, steps: Array, max_steps: int) -> Array:
    whole = run.whole
    error = np.where(steps < max_steps, Aperiodic.EXPONENT_ERROR, Aperiodic.LAST_EXPONENT_ERROR)
    wobble = np.where(steps < max_steps, 0, Aperiodic.SCATTER * whole.error)
    return (
        (steps >= chaos_age(run, max_steps))
        & (whole.legs >= Aperiodic.LEGS)
        & (whole.growth > Aperiodic.CHAOS_GROWTH)
        & (whole.error < error * whole.exponent)
        & (run.late_exponent > Aperiodic.LATE_RATE * whole.exponent - wobble)
    )


def is_stretching(run: Run, growths: Array, times: Array, returns: Array, chaotic: Array) -> Array:
    """Whether the last leg's blocks leave nothing to shoot at.

    Beside a stable orbit a tangent does not grow. On an unstable one, where an invariant subspace may keep a
    trajectory, it does. But there the returns to the middle of the leg are evenly spaced, and in chaos not.
    `returns` has each block's first and last, in time since that middle, and their number.
    """
    half = slice(BLOCKS // 2, None)
    first, last, count = returns[half, 0].min(axis=0), returns[half, 1].max(axis=0), total(returns[half, 2])
    uneven = (count < 2) | (np.abs(last / count - first) > Aperiodic.EVEN * first)
    uneven |= total(times[half]) - last > (1 + Aperiodic.EVEN) * first
    to_the_end = growths[-1] > Aperiodic.LATE_RATE * run.whole.exponent * times[-1]
    return (total(growths[half]) > Aperiodic.SHEAR_GROWTH) & (to_the_end | ~chaotic) & uneven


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
    """For points that shooting has not closed, or cannot. Until it is shot at, a cycle may seem a torus."""
    unrefuted = run.searched & ~run.nearly_closed & ~run.hyperbolic
    unrefuted &= (points.steps < max_steps) & in_phase(points)
    return is_chaotic(run, points.steps, max_steps) | (points.seems_toroidal & unrefuted)
