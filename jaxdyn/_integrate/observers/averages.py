"""Averages over time, integrated beside the state."""

from typing import Any

import jax
import jax.numpy as jnp

from ..._system.coordinates import System
from ..._system.linalg import stored
from ..march import Observer
from ..stepping import Cursor, Lanes


class Mean(Observer):
    """Of the state, not of its coordinate, since time zero. `typical` and `duration` are rough sizes."""

    columns = ("mean",)

    def __init__(self, system: System, typical: jax.Array, duration: jax.Array) -> None:
        self.system, self.integrals, self.data = system, system.size, stored(1 / (typical * duration))

    def integrand(self, t: jax.Array, u: jax.Array, lanes: Lanes, data: Any) -> jax.Array:
        return self.system.state(u, lanes.sign, jnp) * data

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        return (integrals / (self.data * at.t),)


class BirkhoffSums(Observer):
    """The state's plain integral, and the moments ∫ w·cᵏ dt of c = (u − centre)/span for k = 0, 1, 2.

    The weight w is a smooth bump over `window`, a start and a length. On a torus such averages converge far
    faster than plain ones (Das et al. 2017). The window's third row is the forcing's angular frequency, at
    which w ripples: a phase that swings against the forcing hardly shows in plain averages.
    """

    columns = ("integral", "moments")

    def __init__(self, system: System, centre: jax.Array, window: jax.Array, typical: jax.Array) -> None:
        self.system, self.integrals, self.data = system, 3 * system.size + 1, (centre, window, typical)

    def integrand(self, t: jax.Array, u: jax.Array, lanes: Lanes, data: Any) -> jax.Array:
        centre, (opens, length, frequency), typical = data
        c = (u - centre) / lanes.span
        if self.system.angle.any():
            c = jnp.where(self.system.angle, jnp.sin(u), c)
        phase = jnp.clip((t - opens) / length, 0, 1)
        weight = (4 * phase * (1 - phase)) ** 4
        if self.system.equations.forced:
            weight *= 1 + jnp.where(frequency > 0, jnp.sin(frequency * t + 1), 0) / 2
        y = self.system.state(u, lanes.sign, jnp) / typical
        return jnp.concatenate([y, weight[None], weight * c, weight * c * c]) / length

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        (_, window, typical), count = self.data, self.system.size
        plain, weight, first, second = jnp.split(integrals * window[1], [count, count + 1, 2 * count + 1])
        return plain * typical, jnp.stack([jnp.broadcast_to(weight, first.shape), first, second])
