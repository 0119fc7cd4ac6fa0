"""Events that end a march: a given time, and a return to where it began."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ..._system.coordinates import System
from ..._system.linalg import direction, largest, stored, total
from .. import hermite
from ..march import Observer
from ..stepping import Cursor, Step

# Distances are the largest over the states, each in units of its span.
LOOP_RADIUS = 0.5  # a return within this counts as a loop
# Interpolation is too rough to tell an exact return, except near a step's ends. So a step that crosses within
# so many times that distance, at a fraction θ with θ(1 − θ) above the second number, is cut to end just
# beyond.
_NEARLY_EXACT, _MID_STEP, _JUST_BEYOND = 300, 0.02, 1.01
_LEAST_FRACTION = 1e-12  # of a step, since a landing of length zero means none


def _ending_at(step: Step, time: jax.Array) -> tuple[Step, jax.Array]:
    """The step with its end exactly at `time` if it was cut short there, and whether it was."""
    cut = step.h >= time - step.start.t
    end = step.end._replace(
        t=jnp.where(cut, time, step.end.t), h=jnp.where(cut & step.moved, step.free, step.end.h)
    )
    return step._replace(end=end), cut


class Deadline(Observer):
    def __init__(self, until: jax.Array) -> None:
        self.until = until

    def shorten(self, memory: Any, at: Cursor, h: jax.Array) -> jax.Array:
        return jnp.minimum(h, self.until - at.t)

    def observe(self, memory: Any, step: Step) -> tuple[Any, Step]:
        return memory, _ending_at(step, self.until)[0]

    def finished(self, memory: Any, at: Cursor) -> Any:
        return ~(at.t < self.until)


class _Returns(NamedTuple):
    returned: jax.Array
    loops: jax.Array
    first_step: jax.Array  # the size that suits the start
    landing: jax.Array  # the size of the step that ends on the section, once that is known; else 0
    closer: jax.Array  # the same for one that ends just beyond it


class PoincareSection(Observer):
    """Ends at the first return within `radius` after the time `earliest`, or within `exact` at any time.

    A return is a crossing of the plane through the start normal to the flow or, where `forcing_period` is not
    zero, a whole number of those periods. The flow of a stiff lane is `smoothed`.
    """

    # The heading is the unit vector along the flow at the start, and zero for a forced lane.
    columns = ("returned", "loops", "first_step", "heading")

    def __init__(
        self,
        system: System,
        span: jax.Array,
        radius: jax.Array,
        earliest: jax.Array,
        exact: jax.Array,
        forcing_period: jax.Array,
        smoothed: Callable[[Cursor], jax.Array] | None = None,
    ) -> None:
        self.smoothed = smoothed
        self.system, self.radius, self.earliest, self.exact = system, radius, earliest, exact
        self.span, self.per_span = span, stored(1 / span)
        self.forcing_period, self.forced = forcing_period, forcing_period > 0

    def begin(self, at: Cursor) -> Any:
        self.origin, self.velocity = at.x.u, at.k.u
        flow = self.smoothed(at) if self.smoothed else at.k.u
        self.heading = jnp.where(self.forced, 0, direction(flow / self.span))
        zero = jnp.zeros_like(at.h)
        return _Returns(zero > 0, zero, at.h, zero, zero)

    def shorten(self, memory: _Returns, at: Cursor, h: jax.Array) -> jax.Array:
        h = jnp.where(memory.landing > 0, memory.landing, jnp.where(memory.closer > 0, memory.closer, h))
        return jnp.minimum(h, self._strobe(memory) - at.t) if self.system.equations.forced else h

    def observe(self, memory: _Returns, step: Step) -> tuple[Any, Step]:
        start, end, h, landing = step.start, step.end, step.h, memory.landing > 0
        before, after = stored((self._offset(start.x.u), self._offset(end.x.u)))
        slopes = stored((h * start.k.u * self.per_span, h * end.k.u * self.per_span))
        side = stored([total(self.heading * v) for v in (before, after, *slopes)])
        # Between events a flow may be a polynomial, whose steps are as long as a good part of the lap.
        fraction = stored(hermite.zero(side[0], side[1], side[2], side[3], 5 if self.system.locked else 2))
        reached = before + (end.x.u - start.x.u) * self.per_span
        crossing = hermite.value(before, reached, slopes[0], slopes[1], fraction)
        distance = stored(largest(jnp.abs(crossing)))
        if self.system.locked:
            # An event is no way through the section, and may have cut the landing short.
            landing &= (h >= memory.landing) & ~step.event_next
            distance = jnp.where(h > 0, distance, jnp.inf)
        looped = step.moved & ~landing & (side[0] < 0) & (side[1] >= 0) & (distance < LOOP_RADIUS)
        # The step that crosses is taken again, shortened to end on the section.
        redo = stored(looped & self._ends(start.t + fraction * h, distance))
        unsure = (distance < _NEARLY_EXACT * self.exact) & (fraction * (1 - fraction) > _MID_STEP)
        unsure = stored(looped & ~redo & unsure)
        looped &= ~unsure
        step = step._replace(moved=stored(step.moved & ~redo & ~unsure), tried=step.tried & ~redo & ~unsure)
        returned = step.moved & landing
        if self.system.equations.forced:
            step, strobed = _ending_at(step, self._strobe(memory))
            strobed &= jnp.logical_not(step.event_next)
            looped |= step.moved & strobed
            returned |= step.moved & strobed & self._ends(step.end.t, largest(jnp.abs(after)))
        return _Returns(
            returned=memory.returned | returned,
            loops=memory.loops + looped,
            first_step=jnp.where(step.moved & (start.t == 0), step.end.h, memory.first_step),
            landing=jnp.where(redo, jnp.maximum(fraction, _LEAST_FRACTION) * h, 0),
            closer=jnp.where(unsure, _JUST_BEYOND * fraction * h, 0),
        ), step

    def finished(self, memory: _Returns, at: Cursor) -> Any:
        return memory.returned

    def land(self, memory: _Returns, at: Cursor) -> Cursor:
        # What is left between the last step and the section is short enough to go straight.
        speed = jnp.where(self.forced, 1.0, total(self.heading * at.k.u / self.span))
        rest = jnp.where(memory.returned, -total(self.heading * self._offset(at.x.u)) / speed, 0)
        return at._replace(t=at.t + rest, x=jax.tree.map(lambda x, k: x + rest * k, at.x, at.k))

    def report(self, memory: _Returns, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        return memory.returned, memory.loops, memory.first_step, self.heading

    def _strobe(self, memory: _Returns) -> jax.Array:
        return jnp.where(self.forced, (memory.loops + 1) * self.forcing_period, jnp.inf)

    def _offset(self, u: jax.Array) -> jax.Array:
        return self.system.difference(u, self.origin, jnp) * self.per_span

    def _ends(self, t: jax.Array, distance: jax.Array) -> jax.Array:
        return (distance < self.exact) | ((distance < self.radius) & (t >= self.earliest))
