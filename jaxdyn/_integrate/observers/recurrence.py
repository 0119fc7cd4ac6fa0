"""When the trajectory comes back to a place where it has been."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ..._system.coordinates import System
from ..._system.linalg import largest, stored, total
from .. import hermite
from ..events import only_where
from ..march import Observer
from ..stepping import Cursor, Step

# Interpolation is rough except near a step's ends. So a step that crosses within this distance, at a fraction
# θ with θ(1 − θ) above the second number, is taken again to end just beyond.
_NEAR, _MID_STEP, _JUST_BEYOND = 0.01, 0.02, 1.01


class _Returns(NamedTuple):
    times: jax.Array  # the first, the last, and how many
    shorter: jax.Array  # the size of the step that is taken again; else 0


class Recurrence(Observer):
    """Crossings of the plane through `anchor` normal to `heading`, after `since` and within `radius`.

    The heading is in units of the spans, which are 1/`weight`, and a distance is the largest over the states.
    """

    columns = ("returns",)

    def __init__(
        self,
        system: System,
        anchor: jax.Array,
        since: jax.Array,
        heading: jax.Array,
        weight: jax.Array,
        radius: jax.Array,
    ) -> None:
        self.system, self.anchor, self.since, self.radius = system, anchor, since, radius
        self.normal, self.weight = stored(heading * weight), weight

    def begin(self, at: Cursor) -> Any:
        zero = jnp.zeros_like(at.h)
        return _Returns(jnp.stack([zero + jnp.inf, zero - jnp.inf, zero]), zero)

    def shorten(self, memory: _Returns, at: Cursor, h: jax.Array) -> jax.Array:
        return jnp.where(memory.shorter > 0, memory.shorter, h)

    def observe(self, memory: _Returns, step: Step) -> tuple[Any, Step]:
        start, end, h = step.start, step.end, step.h
        before = self.system.difference(start.x.u, self.anchor, jnp)
        ends = stored((before, before + (end.x.u - start.x.u)))
        sides = stored([total(self.normal * each) for each in ends])

        def locate() -> _Returns:
            slopes = h * start.k.u, h * end.k.u
            rises = [total(self.normal * each) for each in slopes]
            fraction = stored(hermite.zero(sides[0], sides[1], rises[0], rises[1], 2))
            crossing = hermite.value(ends[0], ends[1], slopes[0], slopes[1], fraction)
            distance, t = stored(largest(jnp.abs(crossing) * self.weight)), start.t + fraction * h
            again = (distance < _NEAR) & (fraction * (1 - fraction) > _MID_STEP)
            times = jnp.stack([jnp.minimum(memory.times[0], t), t, memory.times[2] + 1])
            return _Returns(
                jnp.where((distance < self.radius) & ~again, times, memory.times),
                jnp.where(again, _JUST_BEYOND * fraction * h, 0),
            )

        crossed = step.moved & (sides[0] < 0) & (sides[1] >= 0) & (start.t > self.since)
        after = only_where(crossed, locate, memory._replace(shorter=jnp.zeros_like(h)))
        kept = after.shorter == 0
        return after, step._replace(moved=stored(step.moved & kept), tried=step.tried & kept)

    def report(self, memory: _Returns, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        return (memory.times,)
