"""Finds the root near each lane's state, and tests whether the lane is bound to reach it.

For a small model this is one kernel. For a large one it runs on the host, on the lanes that each stage needs.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ...._backend.runner import Runner
from ...._system.coordinates import NO_SPAN, System
from ...._system.dense.totals import Field, HostElimination, only
from ...._system.eigenvalues import SOLVER_ERROR, lapack_eigenvalues
from ...._system.levels import Elimination
from ...._system.linalg import every, fold, largest, norm, shifted_solve, size_of, stored, total
from ...._system.neutral import may_be_zero
from ...._system.newton import magnitude_of, newton
from ...._system.roots import balanced
from ...._system.spectrum import spectrum
from ...criteria import Capture, Degenerate
from .linearity import explained, kept_in_orthant

_SAME_RINGING = 0.999  # as a conjugate pair has
_RADIANS_A_STEP = 0.3  # stands in for a frequency that is LAPACK's to find


class Root(NamedTuple):
    y: Any
    slack: Any  # how far the true root may be
    found: Any
    unfinished: Any  # whether Newton's method was still converging when its iterations ran out
    crept: Any  # whether Newton's method converged only linearly for a while, as at a multiple root
    exponent: Any
    jacobian_size: Any
    doubtful: Any  # whether the spectrum is LAPACK's to settle
    ringing: Any  # the largest ratio of an eigenvalue's modulus to its damping
    decay: Any  # the rate at which that mode dies away
    other_ringing: Any  # the largest among the other modes
    departure: Any  # how far the field at the recent states is from linear, slow modes aside
    monotone: Any  # whether the slow mode runs straight to this root
    distance: Any  # of the recent states from the root, relative to each state's peak

    def of(self, lanes: Any) -> "Root":
        return Root(*(array.take(lanes, axis=-1) for array in self))


def damping(real: Any, imag: Any, slow: Any, xp: Any) -> tuple[Any, Any]:
    """The shift that sets the `slow` eigenvalues aside, and each one's ringing: modulus over damping."""
    shift = xp.where(
        fold(xp.logical_or, slow), -fold(xp.maximum, xp.where(slow, -xp.inf, real)) / Capture.GAP, 0
    )
    return shift, xp.where(slow, 1, xp.sqrt((real - shift) ** 2 + imag**2) / xp.abs(real))


def slow_mode(real: Any, imag: Any, xp: Any) -> Any:
    """The leading eigenvalue, where it is real and well apart from the others."""
    near = real > Capture.GAP * fold(xp.maximum, real)
    return near & (imag == 0) & (total(1.0 * near) == 1) & (len(real) > 1)


def settle(
    system: System,
    run: Runner | None = None,
    *,
    u: Any,
    sign: Any,
    low: Any,
    high: Any,
    peak: Any,
    h: Any,
    iterations: Any,
    given_shift: Any,
    p: Any,
) -> Root:
    """`low` and `high` bound the last steps. `given_shift` is from `damping`, or NaN to have it computed.

    With `run` this is no kernel, and works on the host.
    """
    xp: Any = jnp if run is None else np
    y, below, above, peak = stored([system.state(v, sign, xp) for v in (u, low, high, peak)])
    peak = xp.where(system.angle, 1.0, xp.abs(peak))
    one_signed = system.population | system.keeps_zero
    box = xp.maximum(xp.abs(below), xp.abs(above))
    unit = xp.where(system.angle, 1.0, xp.maximum(box, xp.where(one_signed, 0, Capture.NEGLIGIBLE * peak)))
    unit = stored(xp.where(unit == 0, NO_SPAN, unit))
    absent = peak == 0

    size = xp.abs(y) + NO_SPAN
    field = Elimination(system, size, unit, p) if run is None else HostElimination(run, system, size, unit, p)
    root, slack, stopped, unfinished, crept, f, matrix = newton(field, y, absent, h, iterations)
    found = stopped & balanced(f, matrix, magnitude_of(system, root, unit), xp)

    upper_is_far = xp.abs(above - root) > xp.abs(below - root)
    far, near = xp.where(upper_is_far, above, below), xp.where(upper_is_far, below, above)
    in_sight, unknown = found | every(absent | (xp.abs(far - root) < Degenerate.STALLED * peak)), np.nan * y
    real, imag, error = only(in_sight, [unknown] * 3, _spectrum, field, matrix)
    exponent = largest(real)
    sure = every(
        error <= xp.where(real == exponent, Capture.EXPONENT_ERROR, Capture.OTHER_ERROR) * xp.abs(real)
    )
    real, imag = stored((real, imag))
    shift, ringings = stored(damping(real, imag, stored(slow_mode(real, imag, xp)), xp))
    ringing = stored(largest(ringings))
    loudest = ringings > _SAME_RINGING * ringing
    shift = stored(xp.where(xp.isnan(given_shift), shift, given_shift))

    # The last steps may be only part of a swing, which will go as far to either side as the linear flow does.
    swinging = ~(ringing < Capture.SWINGING)
    frequency = largest(xp.where(loudest, xp.abs(imag), 0))
    frequency = xp.where(frequency > 0, frequency, _RADIANS_A_STEP / h)
    (amplitude,) = only(
        in_sight & swinging, [unknown], _amplitude, field, matrix, absent, (y - root) / unit, frequency
    )
    swing = xp.where(upper_is_far, 1, -1) * xp.fmax(xp.abs(far - root), amplitude * unit)
    far, near = (
        xp.where(swinging, root + kept_in_orthant(field, root, y, side * swing), corner)
        for side, corner in ((1, far), (-1, near))
    )
    fastest = size_of(matrix)
    attracts = ((exponent < 0) | may_be_zero(exponent, fastest)) & ~xp.isnan(ringing)
    attracts = in_sight & (attracts | ~xp.isnan(given_shift))
    departure, monotone = only(
        attracts, [np.inf, False], explained, field, root, matrix, y, far, near, peak, shift, swinging
    )
    gap = xp.abs(far - root)
    distance = largest(xp.where(absent, 0, gap / peak))
    close = every(~system.angle | (gap < 1))
    if system.equations.switches or system.equations.resets:
        # A linear piece says nothing of the next one, so the state must also have come close, or be at rest.
        at_rest = every((root == 0) | (gap <= Capture.AT_REST * xp.abs(root))) & ~every(root == 0)
        close &= (distance <= Capture.SWITCHED) | at_rest
    return Root(
        *(root, slack, found, unfinished, crept, exponent, fastest),
        doubtful=~(sure & every(~absent)),
        ringing=ringing,
        decay=-largest(xp.where(loudest, real, -xp.inf)),
        other_ringing=largest(xp.where(loudest, 1.0, ringings)),
        departure=xp.where(close, departure, xp.inf),
        monotone=monotone,
        distance=distance,
    )


def _spectrum(field: Field, matrix: Any) -> tuple[Any, Any, Any]:
    if isinstance(field, Elimination):
        return spectrum(matrix=matrix)
    values = lapack_eigenvalues(matrix)
    return values.real, values.imag, 0 * values.real + SOLVER_ERROR * norm(values)


def _amplitude(field: Field, matrix: Any, absent: Any, offset: Any, frequency: Any) -> tuple[Any]:
    """The Cayley transform (ω + A)(ω − A)⁻¹ turns the mode ω by a quarter, and lets no mode grow."""
    later = 2 * frequency * shifted_solve(matrix, offset[:, None], frequency, absent)[:, 0] - offset
    return (field.xp.sqrt(offset**2 + later**2),)
