"""Choosing each point's solver and step limit from the Jacobian where it now is."""

import numpy as np

from .._integrate.stepping import SLIDING_TOLERANCE
from .._system.coordinates import NO_SPAN
from .._system.eigenvalues import eigenvalues, without
from .._system.field import rates
from .batch import Case, Stretch
from .legs import forced_step, tolerance

# Before this many steps an implicit solver could not repay its cost.
_STIFF_AGE = 500


def adjust(case: Case, points: Stretch, age: int, ringing: np.ndarray) -> np.ndarray:
    """Returns which points are held still on a jump in the field, where no verdict can be had."""
    system, absent = case.system, points.absent()
    magnitude = points.magnitude(points.low, points.high, system)
    span = np.where(absent, NO_SPAN, magnitude)
    matrix = case.jacobian(points.u, case.params(points.index), points.t, span, points.sign)
    values = np.nan_to_num(eigenvalues(case.run, without(matrix, absent)))
    modulus = np.abs(values)

    peak = np.where(system.angle, 1.0, np.abs(system.state(points.peak, points.sign)))
    ends = [system.state(u, points.sign) for u in (points.tail_low, points.tail_high)]
    motion = np.where(absent, 0, np.abs(ends[1] - ends[0]) / peak).max(axis=0)

    # A long step would damp a small departure that in truth grows, or rings on.
    undamped = np.where(values.real > -1e-3 * modulus, modulus, 0).max(axis=0)
    resting = np.where(points.stiff, _at_standstill(points, magnitude), motion < 1e-3)
    resting &= undamped > 1e-12 * modulus.max(axis=0)
    points.longest_step = np.minimum(
        forced_step(case, points.forcing_period), np.where(resting, 1 / undamped, np.inf)
    )

    # Stiff: the fastest decay, not the motion, is what holds the steps short.
    fastest = case.notes.fastest_decay
    fastest[points.index] = decay = np.maximum(
        np.where(values.real < 0, modulus, 0).max(axis=0), 0.3 * fastest[points.index]
    )
    reach = decay * points.duration / points.length
    held_back = (reach > 1) & (motion < 0.03) & (age >= _STIFF_AGE) & (points.longest_step * decay > 20)
    # Long steps cannot follow an oscillation about a stable root any faster.
    held_back &= ~((ringing > 10) & (ringing < 1000)) | (age > 5 * _STIFF_AGE)
    # An implicit step costs some ten explicit ones. Where it has not paid, it is not tried again soon.
    retry_age = case.notes.implicit_retry_age
    unpaid = points.stiff & (reach < 15)
    retry_age[points.index[unpaid]] = 3 * age
    points.stiff = np.where(points.stiff, ~unpaid, held_back & (age >= retry_age[points.index]))

    # A signed state that has settled far below its peak is resolved at its new size.
    steady = np.maximum(-points.tail_low, points.tail_high) > 0.1 * np.maximum(-points.low, points.high)
    size = np.maximum(-points.low, points.high)
    shrunk = (
        (points.sign == 0)
        & ~system.angle
        & steady
        & (size < 1e-4 * points.peak)
        & (size > 1e-12 * points.peak)
    )
    points.update(shrunk, peak=1e4 * size)
    if not system.equations.jumps:
        return np.zeros(len(points), bool)
    return _slide(case, points, modulus.max(axis=0))


def _slide(case: Case, points: Stretch, fastest: np.ndarray) -> np.ndarray:
    """Notes the points whose steps are far shorter than either their speed or their Jacobian calls for."""
    system, was_sliding = case.system, case.notes.sliding_step[points.index] > 0
    allowed = np.where(was_sliding, SLIDING_TOLERANCE, tolerance(case, points))
    y = system.state(points.u, points.sign)
    f = case.run(rates, system.equations, t=points.t, y=y, p=case.params(points.index)).f
    magnitude = np.where(
        system.angle, 1, np.where(points.sign == 0, np.maximum(points.peak, NO_SPAN), np.abs(y))
    )
    step = points.duration / points.length
    crossing_time = 1 / (np.abs(f) / magnitude).max(axis=0)
    smooth_step = np.minimum(0.05 / fastest, 0.1 * points.longest_step)
    sliding = step < np.minimum(300 * allowed * crossing_time, smooth_step)
    longest = np.minimum(300 * SLIDING_TOLERANCE * crossing_time, smooth_step)
    case.notes.sliding_step[points.index] = np.where(sliding, longest, 0)
    rare = (points.sign != 0) & (points.high < points.peak - 25) & (points.u < points.from_u)
    drift = np.abs(points.u - points.from_u) / np.where(points.sign == 0, magnitude, 1)
    return sliding & was_sliding & (points.length > 2000) & (rare | (drift < 30 * allowed)).all(axis=0)


def _at_standstill(points: Stretch, magnitude: np.ndarray) -> np.ndarray:
    """Whether no state that matters has moved in the last steps."""
    rare = (points.sign != 0) & (points.tail_high < points.peak - 10)
    return (rare | (points.tail_high - points.tail_low < 1e-3 * magnitude)).all(axis=0)
