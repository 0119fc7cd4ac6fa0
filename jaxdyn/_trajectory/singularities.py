"""The field at and next to points where its formula fails: 0/0, infinite slopes, and ratios that underflow.

The functions take one point. `size` is each state's scale, and `populations` cannot go below zero.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._model.equations import Equations

TRACE = 1e-40  # of a population's size: next to nothing, yet its products do not underflow
_NUDGE = 1e-6  # of a state: the distance from which a 0/0 is approached
_CONTINUOUS = 1e-3  # of a rate: how far its values round a removable 0/0 may be from a straight line
_RARE = np.log(1e15)  # e-folds below a population's size
_NEGLIGIBLE = np.log(1e25)  # a ratio beyond this is as good as infinite


def _nudge(y: Any, size: Any) -> Any:
    # Unequal shares, so that it also leaves a set such as x1 = x2.
    return _NUDGE * np.sqrt(1 + np.arange(len(y))) * jnp.where(y == 0, size, jnp.abs(y))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def rate(equations: Equations, t: Any, y: Any, p: Any, size: Any, populations: Any) -> jax.Array:
    """The field, continued through a removable 0/0. Its slopes at zero are those at a trace."""
    plain = equations.rate(t, y, p)

    def limit() -> jax.Array:
        check = jnp.where((populations & (y == 0)).any(), 3.0, -1.0)  # from the other side, if there is one
        near = jax.vmap(lambda k: equations.rate(t, y + k * _nudge(y, size), p))(jnp.array([1, 2, check]))
        value, slack = 2 * near[0] - near[1], _CONTINUOUS * jnp.abs(near[:2]).max(0)
        removable = jnp.abs(value + check * (near[0] - value) - near[2]) <= slack
        value = jnp.where(jnp.abs(value) <= slack, 0, value)
        return jnp.where(removable & ~jnp.isfinite(plain), value, plain)

    return jax.lax.cond(jnp.isfinite(plain).all(), lambda: plain, limit)


@rate.defjvp
def _slope(equations: Equations, at: tuple, tangents: tuple) -> tuple[jax.Array, jax.Array]:
    t, y, p, size, populations = at
    beside = jnp.where(populations & (y == 0), TRACE * size, y)
    return rate(equations, *at), jax.jvp(equations.rate, (t, beside, p), tangents[:3])[1]


def linearise(
    equations: Equations, t: Any, y: Any, p: Any, size: Any, populations: Any
) -> tuple[jax.Array, jax.Array]:
    """The rate and the Jacobian. Missing entries are taken from next door, or are 0 for an absent state."""
    absent = populations & (y == 0)
    beside = jnp.where(absent, TRACE * size, y + _nudge(y, size))
    exact, near = jax.vmap(jax.jacfwd(lambda y: equations.rate(t, y, p)))(jnp.stack([y, beside]))
    jacobian = jnp.where(jnp.isfinite(exact), exact, jnp.where(absent, 0, near))
    return rate(equations, t, y, p, size, populations), jacobian


def lifted(y: Any, logs: Any, in_ratio: Any, size: Any) -> jax.Array:
    """`y` with its rare populations raised clear of underflow, keeping every ratio that matters."""
    depth = jnp.where(in_ratio, jnp.maximum(jnp.log(size) - logs, 0), 0)
    levels = jnp.sort(depth)
    gaps = jnp.minimum(jnp.diff(levels, prepend=0), _NEGLIGIBLE)
    raised = size * jnp.exp(-jnp.where(levels <= depth[:, None], gaps, 0).sum(1))
    return jnp.where(((depth > _RARE).sum() >= 2) & (depth > _RARE), raised, y)
