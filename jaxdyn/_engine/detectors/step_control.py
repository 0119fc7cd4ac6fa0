"""Chooses each point's solver and step limit from the Jacobian where it now is."""

import dataclasses

import numpy as np

from ..._integrate.stepping import SLIDING_TOLERANCE
from ..._outcomes import Outcome, Reason
from ..._system.coordinates import NO_SPAN
from ..._system.eigenvalues import eigenvalues, without
from ..._system.spectrum import LARGEST_LANEWISE
from ..batch import Array, Record, blank, pick, put
from ..criteria import Accuracy, Aperiodic, Breakdown
from ..legs import forced_step, tolerance
from ..trajectories import Stretch, Trajectories
from .base import YOUNG, Detector, done

_UNDAMPED, _ZERO = 1e-3, 1e-12  # a real part over its modulus, and a modulus over the largest
_RESTING, _CRAWLING = 1e-3, 0.03  # motion in the last steps, over the peak
_RARE = 10  # e-folds below its peak, at which a species' motion does not count
_FAR_APART = 1000  # the slowest state's time scale over the fastest decay time, at a start that is stiff
_FILLING_AGE = 2000  # such a start may need so many short steps while its empty species fill
_STIFF_AGE = 500  # before this many steps an implicit solver could not repay its cost
# In fastest decay times: the step that the limits must leave room for, and that an implicit solver must
# reach.
_ROOM, _PAYING = 20, 15
_DECAY_MEMORY, _RETRY = (
    0.3,
    3,
)  # from leg to leg; the multiple of its age at which an unpaid point tries again
# Long steps cannot follow an oscillation of such ringing any faster, so it is waited out up to this age.
_LEAST_RINGING, _MOST_RINGING, _RINGING_AGE = 10, 1000, 2500
# A signed state is resolved at its new size if its tail is steady, and it is between these shares of its
# peak.
_STEADY, _SHRUNK, _NOISE = 0.1, 1e-4, 1e-12
# A zigzag along a jump has steps under this many tolerances of the crossing time, and under these shares of
# the fastest time scale and of the longest step.
_ZIGZAG, _SMOOTH, _SMOOTH_FORCED = 300, 0.05, 0.1
# Steps under this share of the fastest time scale are suspect. A rate is drowned if its noise is this share
# of it.
_CREEPING, _DROWNED = 1e-2, 1e-6
_SHAKE, _SHAKES, _NOISE_MARGIN = 1e-9, 12, 100  # the moves that show the noise; a grain over it


@dataclasses.dataclass
class _Stiffness(Record):
    fastest_decay: Array = blank()
    retry_age: Array = blank()
    from_start: Array = blank(False)
    paid: Array = blank(False)  # in the last leg


class StepControl(Detector):
    """Its one verdict is for a point that a hidden jump holds still."""

    def at_start(self, points: Trajectories, f: Array) -> None:
        """A large model whose time scales are far apart is spared the explicit kernels."""
        case = self.case
        if case.system.size > LARGEST_LANEWISE:
            y = case.system.state(points.u, points.sign)
            slopes = np.diagonal(case.jacobian(y, case.params(points.index))).T
            decay = np.where(slopes > -np.inf, -slopes, 0).max(axis=0)
            pace = np.fmax(np.abs(slopes), np.where(y == 0, 0, np.abs(f / y)))
            slowest = np.minimum(
                1 / np.where(pace > 0, pace, np.inf).min(axis=0), points.longest_step * _ROOM
            )
            case.memory(_Stiffness).from_start[points.index] = points.stiff = decay * slowest > _FAR_APART

    def review(self, points: Stretch, age: int) -> Array | None:
        if age < YOUNG:
            return None
        case, system, absent = self.case, self.case.system, points.absent()
        magnitude = points.magnitude(points.low, points.high, system)
        span = np.where(absent, NO_SPAN, magnitude)
        matrix = case.jacobian(points.u, case.params(points.index), points.t, span, points.sign)
        values = np.nan_to_num(eigenvalues(case.run, without(matrix, absent)))
        modulus = np.abs(values)
        peak = np.where(system.angle, 1.0, np.abs(system.state(points.peak, points.sign)))
        ends = [system.state(u, points.sign) for u in (points.tail_low, points.tail_high)]
        motion = np.where(absent, 0, np.abs(ends[1] - ends[0]) / peak).max(axis=0)

        # A long step would damp a small departure that in truth grows, or rings on.
        undamped = np.where(values.real > -_UNDAMPED * modulus, modulus, 0).max(axis=0)
        rare = (points.sign != 0) & (points.tail_high < points.peak - _RARE)
        standstill = (rare | (points.tail_high - points.tail_low < _RESTING * magnitude)).all(axis=0)
        resting = np.where(points.stiff, standstill, motion < _RESTING) & (
            undamped > _ZERO * modulus.max(axis=0)
        )
        limit = np.where(resting, 1 / undamped, np.inf)
        points.longest_step = np.minimum(forced_step(case, points.forcing_period), limit)

        self._choose_solver(points, age, np.where(values.real < 0, modulus, 0).max(axis=0), motion)
        size = np.maximum(-points.low, points.high)
        steady = (
            (points.sign == 0)
            & ~system.angle
            & (np.maximum(-points.tail_low, points.tail_high) > _STEADY * size)
        )
        shrunk = steady & (size < _SHRUNK * points.peak) & (size > _NOISE * points.peak)
        points.update(shrunk, peak=size / _SHRUNK)
        self._allow_for_noise(points, shrunk, np.abs(matrix) * span[:, None] / span, modulus.max(axis=0))
        return self._slide(points, modulus.max(axis=0)) if system.hidden_jumps else None

    def _allow_for_noise(self, points: Stretch, shrunk: Array, slopes: Array, fastest: Array) -> None:
        """Gives a size to a signed state that is only rounding noise, as on an axis of symmetry."""
        system = self.case.system
        signed = (points.sign == 0) & ~system.population & ~system.angle & (points.peak > 0)
        at = np.flatnonzero(
            (signed & (shrunk | (fastest * points.duration / points.length < _CREEPING))).any(axis=0)
        )
        if len(at):
            some = points[at]
            y = system.state(some.u, some.sign)
            f = np.array([self.case.field(some, y * (1 + shake * _SHAKE)) for shake in range(_SHAKES)])
            # Third differences leave nothing of a smooth rate.
            noise = np.abs(np.diff(f, 3, axis=0)).max(axis=0)
            drowned = pick(signed, at) & (noise > _DROWNED * np.abs(f).max(axis=0))
            size = np.where(drowned, _NOISE_MARGIN * noise, 0) / fastest[at] / Accuracy.GRAIN
            # A state that follows a noisy one, as a position its velocity, is as noisy.
            for _ in y:
                size = np.maximum(
                    size,
                    pick(signed, at) * (np.nan_to_num(pick(slopes, at)) * size).max(axis=1) / fastest[at],
                )
            drowned = (size < np.inf) & (size * Accuracy.GRAIN > _DROWNED * some.peak)
            put(points.peak, at, np.where(drowned, np.maximum(some.peak, size), some.peak))

    def _choose_solver(self, points: Stretch, age: int, decay: Array, motion: Array) -> None:
        """A point is stiff if its fastest decay, not its motion, is what holds the steps short."""
        memory, index = self.case.memory(_Stiffness), points.index
        memory.fastest_decay[index] = decay = np.maximum(decay, _DECAY_MEMORY * memory.fastest_decay[index])
        reach = decay * points.duration / points.length
        held_back = (
            (reach > 1) & (motion < _CRAWLING) & (age >= _STIFF_AGE) & (points.longest_step * decay > _ROOM)
        )
        held_back &= ~((points.ringing > _LEAST_RINGING) & (points.ringing < _MOST_RINGING)) | (
            age > _RINGING_AGE
        )
        # While a leg doubles the time, the steps are still lengthening. One poor leg may have met a spike.
        paid = points.stiff & ((reach >= _PAYING) | (2 * points.duration > points.t))
        paid |= memory.from_start[index] & (age < _FILLING_AGE)
        unpaid = points.stiff & ~paid & ~memory.paid[index]
        memory.paid[index] = paid
        memory.retry_age[index[unpaid]] = _RETRY * age
        points.stiff = np.where(points.stiff, ~unpaid, held_back & (age >= memory.retry_age[index]))

    def _slide(self, points: Stretch, fastest: Array) -> Array:
        """Notes the points whose steps are far shorter than their speed or their Jacobian calls for."""
        system, was_sliding = self.case.system, points.sliding_step > 0
        allowed = np.where(was_sliding, SLIDING_TOLERANCE, tolerance(points))
        y = system.state(points.u, points.sign)
        magnitude = np.where(
            system.angle, 1, np.where(points.sign == 0, np.maximum(points.peak, NO_SPAN), np.abs(y))
        )
        crossing_time = 1 / (np.abs(self.case.field(points, y)) / magnitude).max(axis=0)
        smooth_step = np.minimum(_SMOOTH / fastest, _SMOOTH_FORCED * points.longest_step)
        sliding = points.duration / points.length < np.minimum(_ZIGZAG * allowed * crossing_time, smooth_step)
        points.sliding_step = np.where(
            sliding, np.minimum(_ZIGZAG * SLIDING_TOLERANCE * crossing_time, smooth_step), 0
        )
        fading = (
            (points.sign != 0) & (points.high < points.peak - Aperiodic.FADED) & (points.u < points.from_u)
        )
        drift = np.abs(points.u - points.from_u) / np.where(points.sign == 0, magnitude, 1)
        still = (fading | (drift < Breakdown.HELD_DRIFT * allowed)).all(axis=0)
        held = sliding & was_sliding & (points.length > Breakdown.HELD_STEPS) & still
        self.case.no_attractor(points, held, Outcome.UNDECIDED, Reason.SLIDING)
        return done(held)
