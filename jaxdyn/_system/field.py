"""A model's field on lanes, in the model's own coordinates: its rates, its Jacobian and its forcing."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._backend.field import field, traced_once
from .._model.equations import Equations
from .linalg import every, identity, stored


@traced_once
def field_and_jacobian(
    equations: Equations, t: jax.Array, y: jax.Array, unit: jax.Array, p: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The field and its Jacobian (rows, columns, lanes), with each state measured in its `unit`."""
    f, pushed = field_and_tangents(equations, t, y, identity(equations.states) * unit, p)
    return stored((f / unit, jnp.swapaxes(pushed * stored(1 / unit), 0, 1)))


def field_and_tangents(
    equations: Equations, t: jax.Array, y: jax.Array, tangents: jax.Array, p: jax.Array
) -> tuple[jax.Array, jax.Array]:
    def push(tangent: jax.Array) -> tuple[jax.Array, jax.Array]:
        return jax.jvp(lambda y: field(equations, t, y, p), (y,), (tangent,))

    f, pushed = jax.vmap(push, out_axes=(None, 0))(tangents)
    return f, stored(pushed)


class Linearisation(NamedTuple):
    f: Any
    matrix: Any


def slopes(equations: Equations, *, t: jax.Array, y: jax.Array, p: jax.Array) -> Linearisation:
    f, pushed = field_and_tangents(equations, t, y, identity(equations.states) * jnp.ones_like(y), p)
    return Linearisation(f, jnp.swapaxes(pushed, 0, 1))


class Rates(NamedTuple):
    f: Any


def rates(equations: Equations, *, t: jax.Array, y: jax.Array, p: jax.Array) -> Rates:
    return Rates(field(equations, t, y, p))


def targets(equations: Equations, *, t: jax.Array, y: jax.Array, p: jax.Array) -> Rates:
    """The state after each reset, as (resets, states, lanes)."""
    return Rates(jax.vmap(equations.targets, in_axes=(0, 1, 1), out_axes=2)(t, y, p[: equations.params]))


class Forcing(NamedTuple):
    period: Any
    felt: Any  # whether the field at this state changes with time at all, or the resets do
    periodic: Any


def forcing(equations: Equations, *, y: jax.Array, p: jax.Array) -> Forcing:
    period = jax.vmap(lambda _, p: equations.period(p), in_axes=(1, 1))(y, p[: equations.params])

    def drive(t: jax.Array) -> jax.Array:
        if not equations.resets:
            return field(equations, t, y, p)
        resets = jax.vmap(equations.unclipped, in_axes=(0, 1, 1), out_axes=-1)(t, y, p[: equations.params])
        return jnp.concatenate([field(equations, t, y, p), *(each.reshape(-1, len(t)) for each in resets)])

    first = drive(0 * period)

    def compare(carry: Any) -> Any:
        index, swing, mismatch = carry
        # Phases by the golden ratio spread evenly, and miss the instants at which a square wave jumps.
        t = period * (index * 0.6180339887498949 % 1)
        now, later = drive(t), drive(t + period)
        return index + 1, jnp.fmax(swing, jnp.abs(now - first)), jnp.fmax(mismatch, jnp.abs(later - now))

    phases = 1024 if equations.jumps or equations.resets else 32
    start = jnp.ones(()), jnp.zeros_like(first), jnp.zeros_like(first)
    _, swing, mismatch = lax.while_loop(lambda carry: carry[0] <= phases, compare, start)
    return Forcing(
        period,
        ~every(swing == 0) | equations.has_timed_resets(),
        every(~(mismatch > 1e-3 * swing + 1e-12 * jnp.abs(first))),
    )
