"""Whether the linearisation at a root explains the field at the recent states, and on the way from there."""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from ...._system.dense.changes import changes
from ...._system.dense.totals import Field
from ...._system.linalg import (
    apply,
    determinant,
    every,
    identity,
    largest,
    product,
    shifted_solve,
    size_of,
    stored,
    total,
)
from ...._system.newton import magnitude_of
from ...._system.roots import RESIDUAL
from ...criteria import Capture

_LEAST_MAGNITUDE = 1e-6  # in units, for the rounding at a root that is zero


def kept_in_orthant(field: Field, root: Any, y: Any, move: Any) -> Any:
    """The move, or its opposite for a state that cannot change sign and would."""
    system, xp = field.system, field.xp
    side = xp.where(root == 0, xp.sign(y), xp.sign(root))
    return xp.where((system.population | system.keeps_zero) & (side * (root + move) <= 0), -move, move)


def explained(
    field: Field, root: Any, matrix: Any, y: Any, far: Any, near: Any, peak: Any, shift: Any, swinging: Any
) -> tuple[Any, Any]:
    """`Root.departure` and `Root.monotone`, from the state `y` and the corners of its box."""
    system, unit, xp = field.system, field.unit, field.xp
    eye, absent = identity(system.size), peak == 0
    if xp is jnp or absent.any():
        matrix = stored(xp.where(absent[:, None] | absent, -eye * (1 + shift), matrix))
    resolvent = shifted_solve(matrix, -eye, shift, np.zeros((system.size, 1), bool))

    # One implicit step takes most of the fast modes out of the state, and hardly moves the slow one.
    relaxed = y - xp.where(shift > 0, apply(resolvent, field.rate(y)) * unit, 0)
    compare = _compared_on_host if xp is np else _compared
    departures, pull, same = compare(field, matrix, resolvent, shift, absent, [relaxed, y, far, near])
    slaved = xp.abs(pull[0] / pull[1] - 1) < Capture.SLAVED
    # Between rates 16 decades apart it is only rounding, and the Jacobians must be the same.
    monotone = (
        (shift == 0)
        | every(same)
        | (every(pull > Capture.LEAST_PULL) & (every(pull < Capture.MOST_PULL) | slaved))
    )

    # The Jacobians can agree at both ends of a path that has another attractor on it.
    room = stored((xp.abs(far - root) + Capture.NEGLIGIBLE * xp.abs(root)) / unit)
    noise = RESIDUAL * (magnitude_of(system, root, unit) + _LEAST_MAGNITUDE)
    # Against its own room, a state that is driven by the square of another would never seem linear.
    scale = stored(xp.maximum(room, largest(xp.where(absent, 0, room * unit / peak)) * peak / unit))
    offset = xp.where(swinging, far - root, y - root) / unit

    def bent(fraction: Any) -> Any:
        move = kept_in_orthant(field, root, y, fraction * offset * unit)
        remainder = field.rate(root + move) - apply(matrix, move / unit)
        bend = xp.abs(apply(resolvent, stored(xp.where(field.pivot, 0, remainder)))) - noise
        bend = xp.where(field.pivot, 0, bend / xp.abs(fraction))
        straight = (bend <= Capture.BEND * room) | (xp.abs(fraction) > Capture.FIRST_PROBE)
        # A chord's slope changes about half as much as the Jacobian does.
        return largest(xp.where(straight, xp.where(swinging & ~absent, 2 * bend / scale, 0), np.inf))

    departure = _along(bent, swinging, largest(departures[1:]), xp)
    return xp.where(xp.isnan(shift), np.inf, departure), monotone


def _along(bent: Callable[[Any], Any], swinging: Any, least: Any, xp: Any) -> Any:
    """The most that `bent` gives at the probed fractions of the way."""
    first = xp.where(swinging, 1.0, Capture.FIRST_PROBE)
    ratio = xp.where(swinging, Capture.SWING_RATIO, 1 / 4)
    count = xp.where(swinging, Capture.SWING_PROBES, Capture.PROBES)
    if xp is np:
        factors = [np.where(probe < count, ratio, 1) for probe in range(1, count.max())]
        return np.maximum(least, bent(np.cumprod([first, *factors], axis=0)[:, None]))

    def probe(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        fraction, most, count = carry
        return fraction * ratio, jnp.where(count > 0, jnp.maximum(most, bent(fraction)), most), count - 1

    return lax.while_loop(lambda carry: (carry[2] > 0).any(), probe, (first, least, count))[1]


def _compared(field: Field, matrix: Any, resolvent: Any, shift: Any, absent: Any, probes: list[Any]) -> Any:
    """At each probe: the size of R·(J − A), the slow mode's pull, and whether J is A."""
    eye, outside = identity(len(matrix)), absent[:, None] | absent
    modes = stored([jnp.swapaxes(mode, 0, 1) / size_of(mode) for mode in (matrix - eye * shift, resolvent)])

    def compare(z: Any) -> tuple[Any, ...]:
        there = jnp.where(outside | field.pivot[:, None], matrix, field.linearised(z)[1])
        same = every(jnp.abs(there - matrix) <= Capture.SAME_SLOPE * jnp.abs(matrix))
        relative = stored(product(resolvent, stored(there)))
        change = relative - eye - shift * resolvent
        # A change that is nilpotent, as that of an oscillator's damping is, shows only beside the modes.
        beside = [total(jnp.abs(change * mode)) for mode in modes]
        return functools.reduce(jnp.maximum, beside, size_of(change)), determinant(relative), same

    departures, determinants, same = lax.map(compare, stored(jnp.stack(probes)))
    # With the fast modes near linear, the determinant follows the slow mode's local rate.
    return departures, stored(determinants / determinant(stored(eye + shift * resolvent))), same


def _compared_on_host(field: Field, matrix: Any, resolvent: Any, shift: Any, absent: Any, probes: Any) -> Any:
    there: list[Any] = [field.linearised(z)[1] for z in probes]
    return changes(matrix, resolvent, there, shift, absent, field.pivot, Capture.SAME_SLOPE)
