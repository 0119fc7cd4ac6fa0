"""The one loop that steps every lane forward. What is measured or met on the way is an observer's affair."""

import collections
import functools
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._system.coordinates import System
from .._system.linalg import stored
from .events import OVERTIME, Events
from .stepping import Cursor, Lanes, Method, Motion, Rate, Step, attempt, choose, projected, start


class Observer:
    """Watches the steps. It may also shorten, change or undo them.

    Its `memory` is a pytree of arrays that the loop carries for it.
    """

    columns: ClassVar[tuple[str, ...]] = ()  # the names of the arrays that `report` gives
    data: Any = None  # what `integrand` needs of each lane; a user's solver takes the lanes one at a time
    integrals = 0  # the rows of `integrand`

    def integrand(self, t: jax.Array, u: jax.Array, lanes: Lanes, data: Any) -> jax.Array:
        """Rates to integrate beside the state, scaled so that their integrals are near 1."""
        raise NotImplementedError

    def begin(self, at: Cursor) -> Any:
        """The first memory."""

    def shorten(self, memory: Any, at: Cursor, h: jax.Array) -> jax.Array:
        return h

    def observe(self, memory: Any, step: Step) -> tuple[Any, Step]:
        """The next memory, and the step as later observers are to see it."""
        return memory, step

    def finished(self, memory: Any, at: Cursor) -> Any:
        """The lanes that are to stop."""
        return False

    def land(self, memory: Any, at: Cursor) -> Cursor:
        """The last cursor, as all the reports are to see it."""
        return at

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        return ()


def report_of(*observers: type[Observer], also: Sequence[str] = ()) -> Any:
    """The base of a kernel's result: where the lanes ended, and the columns of these observers."""
    columns = [column for observer in observers for column in observer.columns]
    return collections.namedtuple(
        "Report", ["t", "u", "h", "size", "steps", "events", "jam", *columns, *also]
    )


class Progress(NamedTuple):
    at: Cursor
    steps: jax.Array
    memories: list[Any]
    watch: Any = None  # of the events


def _known_signs(system: System, method: Method, sign: jax.Array) -> jax.Array:
    """The same, as constants where that is possible, which saves a fifth of a small model's step."""
    positive = system.population & method.no_zeros
    return jnp.where(system.logarithmic, jnp.where(positive, 1.0, sign), 0.0)


class March:
    """`dynamics` gives the rates of the state and its tangents. Observers act in order, after any events."""

    def __init__(
        self, system: System, method: Method, lanes: Lanes, dynamics: Rate, observers: Sequence[Observer]
    ) -> None:
        self.system, self.method, self.dynamics, self.observers = system, method, dynamics, observers
        sign = _known_signs(system, method, lanes.sign)
        self.lanes = lanes._replace(sign=sign, extra=[observer.data for observer in observers])
        self.events = Events(system, method, self.lanes, self.rate) if system.locked else None

    def rate(self, t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        watching = zip(self.observers, lanes.extra, strict=True)
        rows = [observer.integrand(t, x.u, lanes, data) for observer, data in watching if observer.integrals]
        return self.dynamics(t, x, lanes)._replace(integrals=jnp.concatenate(rows) if rows else None)

    def begin(self, t: jax.Array, x: Motion, h: jax.Array, size: jax.Array, slid: Any = False) -> Progress:
        """A lane that has `slid` is put on the sliding surface that it is beside."""
        x, regime = projected(self.system, self.method, self.lanes, x, size), None
        if rows := sum(observer.integrals for observer in self.observers):
            x = x._replace(integrals=jnp.zeros((rows, len(t))))
        if self.events:
            regime = self.events.surfaces.regime_at(t, x.u, h, slid)
            x = self.events.confined(t, x, regime)
        at = start(self.rate, self.lanes, t, x, h, size, regime)
        memories = [observer.begin(at) for observer in self.observers]
        return Progress(at, jnp.zeros_like(t), memories, self.events and self.events.begin(at))

    def run(self, first: Progress, steps: jax.Array) -> Progress:
        """Goes on until each lane has finished or has taken `steps` steps in all, rejected ones included.

        A lane among events takes a few more, since the next march will know only its time and its state.
        """

        def going(now: Progress) -> jax.Array:
            finished = [observer.finished(memory, now.at) for observer, memory in self._with_memories(now)]
            limit = steps + OVERTIME * ~now.watch.calm if self.events else steps
            on = functools.reduce(jnp.logical_and, map(jnp.logical_not, finished), now.steps < limit)
            return (on | (now.watch.hit >= 0)) & (now.watch.jam == 0) if self.events else on

        def advance(now: Progress) -> Progress:
            at, active, watch = now.at, going(now), now.watch
            h = free = jnp.minimum(at.h, self.lanes.longest_step)
            for observer, memory in self._with_memories(now):
                h = observer.shorten(memory, at, h)
            h = stored(self.events.shorten(watch, h) if self.events else h)
            end, accepted = attempt(self.system, self.method, self.rate, self.lanes, at, h)
            step, memories = Step(at, end, h, free, active & accepted, active), []
            if self.events:
                *watches, step = self.events.check(watch, step)
            for observer, memory in self._with_memories(now):
                memory, step = observer.observe(memory, step)
                memories.append(memory)
            if self.events:
                watch = jax.tree.map(lambda new, old: jnp.where(step.moved, new, old), *watches)
            return Progress(choose(step.moved, step.tried, step.end, at), now.steps + active, memories, watch)

        return lax.while_loop(lambda now: going(now).any(), advance, first)

    def report(self, end: Progress) -> dict[str, Any]:
        at, row = end.at, 0
        for observer, memory in self._with_memories(end):
            at = observer.land(memory, at)
        columns = {"t": at.t, "u": at.x.u, "h": at.h, "size": at.size, "steps": end.steps}
        none = jnp.zeros_like(at.t)
        columns |= (
            {"events": end.watch.events, "jam": end.watch.jam}
            if self.events
            else {"events": none, "jam": none}
        )
        for observer, memory in self._with_memories(end):
            integrals = at.x.integrals[row : row + observer.integrals] if observer.integrals else None
            columns.update(zip(observer.columns, observer.report(memory, at, integrals), strict=True))
            row += observer.integrals
        return columns

    def _with_memories(self, now: Progress) -> list[tuple[Observer, Any]]:
        return list(zip(self.observers, now.memories, strict=True))
