"""Newton's method for a root of the field, lane by lane."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .coordinates import SMALLEST, System
from .field import field_and_jacobian
from .linalg import (
    apply,
    every,
    identity,
    largest,
    solve,
    stored,
)


def magnitude_of(system: System, z: jax.Array, unit: jax.Array) -> jax.Array:
    return jnp.abs(z) / unit + jnp.where(system.population | system.keeps_zero, 0, 1e-4)


class _Iterate(NamedTuple):
    z: jax.Array
    slack: jax.Array
    going: jax.Array
    stopped: jax.Array
    lost: jax.Array
    creeping: jax.Array
    creeps: jax.Array
    shift: jax.Array
    length: jax.Array
    iteration: Any


def newton(
    system: System,
    y: jax.Array,
    unit: jax.Array,
    absent: jax.Array,
    h: jax.Array,
    iterations: jax.Array,
    p: jax.Array,
) -> tuple[jax.Array, ...]:
    one_signed = system.population | system.keeps_zero

    def iterate(now: _Iterate) -> _Iterate:
        z, going, iteration = now.z, now.going, now.iteration
        f, matrix = field_and_jacobian(system.equations, 0 * h, z, unit, p)
        held = stored((z == 0) & (f == 0) & (one_signed | absent))
        matrix = stored(jnp.where(held[:, None] | held, 0, matrix))
        f, magnitude = stored((f, magnitude_of(system, z, unit)))
        exact = stored(every(stored(jnp.abs(f) <= 1e-14 * apply(jnp.abs(matrix), magnitude))))
        step = solve(now.shift * identity(system.size) - matrix, f[:, None])[:, 0]
        step = stored(jnp.where(held, 0, step))
        ahead = z + step * unit
        # A state heading for zero would only ever get near it, and a face is told by its exact zeros.
        vanishing = jnp.where(system.keeps_zero, ahead / y <= 1e-4, jnp.abs(ahead) <= 1e-6 * jnp.abs(z))
        if (system.population & ~system.keeps_zero).any():
            # Stages of one species feed each other, so they can only vanish together.
            rare = system.population & (ahead <= 1e-4 * y)
            dwindling = rare & (ahead < 0.7 * z)
            vanishing |= dwindling | (rare & (z == 0) & ~every(~dwindling))
        ahead = jnp.where(vanishing | (system.population & (ahead < 0)), 0, ahead)
        length = stored(largest(jnp.abs(step)))
        tiny = jnp.where((length < 1e-2 * now.length) & (iteration > 0), 1e-7, 1e-10)
        done = exact | every(jnp.abs(step) <= tiny * magnitude)
        lost = ~(length <= jnp.where(iteration < 2, 1e6, 4 * now.length))
        creeping = going & ~exact & (length > 0.3 * now.length) & (length < 0.95 * now.length)
        done, lost, creeping = stored((done, lost, creeping))
        return _Iterate(
            z=jnp.where(going & ~exact, ahead, z),
            # Rounding can make the field zero well short of a multiple root; the step before tells how far.
            slack=jnp.where(going & ~(exact & now.creeping), step * unit, now.slack),
            going=going & ~done & ~lost & (iteration + 1 < iterations),
            stopped=now.stopped | (going & done),
            lost=now.lost | (going & lost),
            creeping=creeping,
            creeps=now.creeps + creeping,
            shift=jnp.where(creeping, 0.3, 1.0) * now.shift,
            length=length,
            iteration=iteration + 1,
        )

    z = jnp.where(one_signed & (jnp.abs(y) <= 1e10 * SMALLEST), 0, y)
    never = iterations < 0
    # On a line of equilibria the shift makes the step end where the flow would.
    first = _Iterate(
        z, 0 * y, iterations > 0, never, never, never, 0 * h, 1e-8 / h, jnp.full_like(h, jnp.inf), 0
    )
    end = lax.while_loop(lambda now: now.going.any(), iterate, first)
    z = end.z
    z = stored(jnp.where(~one_signed & (jnp.abs(z) < 1e-14 * unit), 0, z))
    f, matrix = field_and_jacobian(system.equations, 0 * h, z, unit, p)
    return (
        z,
        end.slack,
        end.stopped,
        ~end.stopped & ~end.lost & (iterations > 0),
        end.creeps >= 2,
        f,
        stored(matrix),
    )
