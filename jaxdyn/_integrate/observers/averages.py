"""Averages over time."""

from typing import Any

import jax
import jax.numpy as jnp

from ..._system.coordinates import System
from ..._system.linalg import stored
from ..march import Observer
from ..stepping import Cursor, Lanes, Step


class Mean(Observer):
    """Of the state, not of its coordinate, since time zero. `typical` and `duration` are rough sizes."""

    columns = ("mean",)

    def __init__(self, system: System, typical: jax.Array, duration: jax.Array) -> None:
        self.system, self.integrals, self.data = system, system.size, stored(1 / (typical * duration))

    def integrand(self, t: jax.Array, u: jax.Array, lanes: Lanes, data: Any) -> jax.Array:
        return self.system.state(u, lanes.sign, jnp) * data

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        return (integrals / (self.data * at.t),)


class Trapezoids(Observer):
    """The coordinates' integral, from the cubics through the steps' ends: to some 1e-4, at little cost."""

    columns = ("integral",)

    def begin(self, at: Cursor) -> Any:
        return jnp.zeros_like(at.x.u)

    def observe(self, memory: Any, step: Step) -> tuple[Any, Step]:
        start, end, h = step.start, step.end, step.h
        area = (h / 2) * (start.x.u + end.x.u + (h * (1 / 6)) * (start.k.u - end.k.u))
        return jnp.where(step.moved, memory + area, memory), step

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        return (memory,)


class BirkhoffSums(Observer):
    """The state's plain integral, and the moments ∫ w·cᵏ dt of c = (u − centre)/span for k = 0, 1, 2.

    The weight w is a smooth bump over `window`, a start and a length. On a torus such averages converge far
    faster than plain ones (Das et al. 2017). The window's third row is the forcing's angular frequency, at
    which w ripples: a phase that swings against the forcing hardly shows in plain averages.
    """

    columns = ("integral", "moments")

    def __init__(
        self, system: System, centre: jax.Array, span: jax.Array, window: jax.Array, typical: jax.Array
    ) -> None:
        self.system, self.integrals, self.length, self.typical = (
            system,
            3 * system.size + 1,
            window[1],
            typical,
        )
        # Divisions take as long as all the rest.
        self.data = stored((centre, 1 / span, window[0], 1 / window[1], window[2], 1 / (typical * window[1])))

    def integrand(self, t: jax.Array, u: jax.Array, lanes: Lanes, data: Any) -> jax.Array:
        centre, per_span, opens, per_length, frequency, per_typical = data
        c = (u - centre) * per_span
        if self.system.angle.any():
            c = jnp.where(self.system.angle, jnp.sin(u), c)
        phase = (t - opens) * per_length
        bump = phase - phase * phase
        weight = jnp.where(bump > 0, bump, 0) ** 4 * (4**4 * per_length)
        if self.system.equations.forced:
            weight *= 1 + jnp.where(frequency > 0, jnp.sin(frequency * t + 1), 0) / 2
        y = self.system.state(u, lanes.sign, jnp) * per_typical
        return jnp.concatenate([y, weight[None], weight * c, weight * c * c])

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        count = self.system.size
        plain, weight, first, second = jnp.split(integrals * self.length, [count, count + 1, 2 * count + 1])
        return plain * self.typical, jnp.stack([jnp.broadcast_to(weight, first.shape), first, second])
