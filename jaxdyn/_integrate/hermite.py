"""The cubic through a step's ends, with values y₀, y₁ and slopes m₀, m₁, over the step's fraction s."""

import jax
import jax.numpy as jnp


@jax.jit
def value(y0: jax.Array, y1: jax.Array, m0: jax.Array, m1: jax.Array, s: jax.Array) -> jax.Array:
    change = y1 - y0
    return y0 + s * (m0 + s * (3 * change - 2 * m0 - m1 + s * (m0 + m1 - 2 * change)))


@jax.jit
def slope(change: jax.Array, m0: jax.Array, m1: jax.Array, s: jax.Array) -> jax.Array:
    return m0 + s * (6 * change - 4 * m0 - 2 * m1 + s * 3 * (m0 + m1 - 2 * change))


def zero(y0: jax.Array, y1: jax.Array, m0: jax.Array, m1: jax.Array, steps: int) -> jax.Array:
    """The fraction at which the cubic is zero: the chord's, and some of Newton's steps."""
    s = y0 / (y0 - y1)
    for _ in range(steps):
        s = jnp.clip(s - value(y0, y1, m0, m1, s) / slope(y1 - y0, m0, m1, s), 0, 1)
    return s


@jax.jit
def first_zero(y0: jax.Array, y1: jax.Array, m0: jax.Array, m1: jax.Array) -> jax.Array:
    """The same for y₀ ≥ 0 > y₁, from a parabola's. One that rises from zero is found where it returns."""
    bend = y1 - y0 - m0
    root = jnp.sqrt(m0**2 - 4 * bend * y0)
    s = jnp.where(m0 > 0, (m0 + root) / (-2 * bend), 2 * y0 / (root - m0))
    s = jnp.where(s >= 0, jnp.minimum(s, 1), 0)
    for _ in range(3):
        falling = slope(y1 - y0, m0, m1, s)
        s = jnp.where(falling < 0, jnp.clip(s - value(y0, y1, m0, m1, s) / falling, s / 2, (1 + s) / 2), s)
    return s


def turning(y0: jax.Array, y1: jax.Array, m0: jax.Array, m1: jax.Array) -> jax.Array:
    """The fraction at which the slope changes sign."""
    s = m0 / (m0 - m1)
    return jnp.clip(s - slope(y1 - y0, m0, m1, s) / (m1 - m0), 0, 1)


@jax.jit
def extremum(y0: jax.Array, y1: jax.Array, m0: jax.Array, m1: jax.Array) -> jax.Array:
    """The value at which the cubic turns, or `y1` where it does not."""
    return jnp.where((m0 > 0) != (m1 > 0), value(y0, y1, m0, m1, turning(y0, y1, m0, m1)), y1)
