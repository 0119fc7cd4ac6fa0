"""How near the trajectory comes to a place where it has been."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ..._system.coordinates import System
from ..._system.linalg import largest, stored, total
from .. import hermite
from ..march import Observer
from ..stepping import Cursor, Step

# Interpolation is rough except near a step's ends. So a step that crosses within this distance, at a fraction
# θ with θ(1 − θ) above the second number, is taken again to end just beyond.
_NEAR, _MID_STEP, _JUST_BEYOND = 0.01, 0.02, 1.01


class _Passes(NamedTuple):
    closest: jax.Array
    shorter: jax.Array  # the size of the step that is taken again; else 0


class Recurrence(Observer):
    """The least distance from `anchor` of a crossing of the plane through it that is normal to `heading`.

    Distances are the largest over the states, each multiplied by its `weight`, and so is the heading.
    """

    columns = ("closest",)

    def __init__(self, system: System, anchor: jax.Array, heading: jax.Array, weight: jax.Array) -> None:
        self.system, self.anchor, self.normal, self.weight = system, anchor, stored(heading * weight), weight

    def begin(self, at: Cursor) -> Any:
        return _Passes(jnp.full_like(at.h, jnp.inf), jnp.zeros_like(at.h))

    def shorten(self, memory: _Passes, at: Cursor, h: jax.Array) -> jax.Array:
        return jnp.where(memory.shorter > 0, memory.shorter, h)

    def observe(self, memory: _Passes, step: Step) -> tuple[Any, Step]:
        start, end, h = step.start, step.end, step.h
        before = self.system.difference(start.x.u, self.anchor, jnp)
        cubic = stored((before, before + (end.x.u - start.x.u), h * start.k.u, h * end.k.u))
        side = stored([total(self.normal * each) for each in cubic])
        fraction = stored(hermite.zero(side[0], side[1], side[2], side[3], 2))
        distance = stored(largest(jnp.abs(hermite.value(*cubic, fraction)) * self.weight))
        crossed = step.moved & (side[0] < 0) & (side[1] >= 0)
        again = stored(crossed & (distance < _NEAR) & (fraction * (1 - fraction) > _MID_STEP))
        return _Passes(
            jnp.where(crossed & ~again, jnp.minimum(distance, memory.closest), memory.closest),
            jnp.where(again, _JUST_BEYOND * fraction * h, 0),
        ), step._replace(moved=stored(step.moved & ~again), tried=step.tried & ~again)

    def report(self, memory: _Passes, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        return (memory.closest,)
