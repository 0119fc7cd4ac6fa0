"""Choosing each point's solver and step limit from the Jacobian where it now is."""

import numpy as np

from .._kernels.system import NO_SPAN, chart_jacobian
from .batch import Case, Stretch
from .legs import forced_step
from .spectrum import eigenvalues, without

# Before this many steps an implicit solver could not repay its cost.
_STIFF_AGE = 500


def adjust(case: Case, points: Stretch, age: int) -> None:
    system, absent = case.system, points.absent()
    magnitude = points.magnitude(points.low, points.high, system)
    span = np.where(absent, NO_SPAN, magnitude)
    inputs = {"t": points.t, "u": points.u, "span": span, "sign": points.sign, "p": case.params(points.index)}
    matrix = case.run(chart_jacobian, system, lanes=16, **inputs).matrix
    values = np.nan_to_num(eigenvalues(case.run, without(matrix, absent)))
    modulus = np.abs(values)

    peak = np.where(system.angle, 1.0, np.abs(system.state(points.peak, points.sign)))
    ends = [system.state(u, points.sign) for u in (points.tail_low, points.tail_high)]
    motion = np.where(absent, 0, np.abs(ends[1] - ends[0]) / peak).max(axis=0)

    # A long step would damp a small departure that in truth grows, or rings on.
    undamped = np.where(values.real > -1e-3 * modulus, modulus, 0).max(axis=0)
    resting = (motion < 1e-3) & (undamped > 1e-9 * modulus.max(axis=0)) & ~points.stiff
    resting |= points.stiff & _at_standstill(points, magnitude)
    points.longest_step = np.minimum(
        forced_step(case, points.forcing_period), np.where(resting, 1 / undamped, np.inf)
    )

    # Stiff: the fastest decay, not the motion, is what holds the steps short.
    fastest = case.note("fastest decay")
    fastest[points.index] = decay = np.maximum(
        np.where(values.real < 0, modulus, 0).max(axis=0), 0.3 * fastest[points.index]
    )
    reach = decay * points.duration / points.length
    held_back = (reach > 1) & (motion < 0.03) & (age >= _STIFF_AGE) & (points.longest_step * decay > 20)
    points.stiff = np.where(points.stiff, reach > 3, held_back)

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


def _at_standstill(points: Stretch, magnitude: np.ndarray) -> np.ndarray:
    """Whether no state that matters has moved in the last steps."""
    rare = (points.sign != 0) & (points.tail_high < points.peak - 10)
    return (rare | (points.tail_high - points.tail_low < 1e-3 * magnitude)).all(axis=0)
