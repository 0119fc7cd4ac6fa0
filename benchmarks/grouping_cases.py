"""Starts whose attractors are hard to group, each with the number of attractors that they have."""

import jax.numpy as jnp
import numpy as np

from jaxdyn import Model


def lorenz84(t, y, p):
    """An equilibrium, a cycle and chaos coexist at these values."""
    x, v, z = y
    return jnp.stack(
        [-v * v - z * z + 0.255 * (6.886 - x), x * v - 4 * x * z - v + 1.347, 4 * x * v + x * z - z]
    )


def mirrored(t, y, p):
    """Lorenz's chaos drives w, which keeps its sign."""
    x, v, z, w = y
    return jnp.stack([10 * (v - x), x * (28 - z) - v, x * v - 8 / 3 * z, 0.1 * w * (z - w * w)])


def tori(t, y, p):
    """The unit circle, times a circle of radius 1 or 2 with another frequency."""
    a, b, c, d = y
    first, squared = 1 - a * a - b * b, c * c + d * d
    second = -(squared - 1) * (squared - 2.25) * (squared - 4) / (1 + squared**3)
    return jnp.stack([first * a - b, first * b + a, second * c - 2**0.5 * d, second * d + 2**0.5 * c])


def wells(t, y, p):
    """An oscillator shakes w, which stays in one of the wells of a cosine."""
    a, b, w = y
    pull = 1 - a * a - b * b
    return jnp.stack([pull * a - b, pull * b + a, 0.3 * a - jnp.sin(w)])


def lotka_volterra(t, y, p):
    return jnp.stack([y[0] * (1 - y[1]), y[1] * (y[0] - 1)])


def lines(t, y, p):
    """x + y is conserved, and x - y ends at -1 or 1."""
    flow = (y[0] - y[1]) * (1 - (y[0] - y[1]) ** 2)
    return jnp.stack([flow, -flow])


def _case(field, count, nonnegative=False, **box):
    return Model(field, dict.fromkeys(box, 1.0), nonnegative=nonnegative), box, count


# The model, the box of starts, and the attractors or families in it.
CASES = {
    "lorenz84": _case(lorenz84, 3, x=(-3, 3), v=(-3, 3), z=(-3, 3)),
    "mirrored": _case(mirrored, 2, x=(-20, 20), v=(-20, 20), z=(0, 40), w=(-5, 5)),
    "tori": _case(tori, 2, a=(-2, 2), b=(-2, 2), c=(-2, 2), d=(-2, 2)),
    "wells": _case(wells, 31, a=(-2, 2), b=(-2, 2), w=(-30 * np.pi, 30 * np.pi)),
    "nested": _case(lotka_volterra, 1, nonnegative=True, x=(0.1, 4), y=(0.1, 4)),
    "lines": _case(lines, 2, x=(0, 2), y=(0, 2)),
}
