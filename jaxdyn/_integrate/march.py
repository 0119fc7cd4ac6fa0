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
from .stepping import Cursor, Lanes, Method, Motion, Rate, attempt, choose, projected, start


class Step(NamedTuple):
    start: Cursor
    end: Cursor
    h: jax.Array
    free: jax.Array  # the size that it would have had if no observer had shortened it
    moved: jax.Array  # the lanes that go on from `end`
    tried: jax.Array  # the lanes that take their next step's size from `end`


class Observer:
    """Watches the steps. An event is an observer that also shortens, changes or undoes them.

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
    return collections.namedtuple("Report", ["t", "u", "h", "size", "steps", *columns, *also])


class Progress(NamedTuple):
    at: Cursor
    steps: jax.Array
    memories: list[Any]


class March:
    """`dynamics` gives the rates of the state and its tangents. Observers act in order: events first."""

    def __init__(
        self, system: System, method: Method, lanes: Lanes, dynamics: Rate, observers: Sequence[Observer]
    ) -> None:
        self.system, self.method, self.dynamics, self.observers = system, method, dynamics, observers
        self.lanes = lanes._replace(extra=[observer.data for observer in observers])

    def rate(self, t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        watching = zip(self.observers, lanes.extra, strict=True)
        rows = [observer.integrand(t, x.u, lanes, data) for observer, data in watching if observer.integrals]
        return self.dynamics(t, x, lanes)._replace(integrals=jnp.concatenate(rows) if rows else None)

    def begin(self, t: jax.Array, x: Motion, h: jax.Array, size: jax.Array) -> Progress:
        x = projected(self.system, self.method, self.lanes, x, size)
        if rows := sum(observer.integrals for observer in self.observers):
            x = x._replace(integrals=jnp.zeros((rows, len(t))))
        return self.afresh(start(self.rate, self.lanes, t, x, h, size), jnp.zeros_like(t))

    def afresh(self, at: Cursor, steps: jax.Array) -> Progress:
        """With the observers' memories as at a start."""
        return Progress(at, steps, [observer.begin(at) for observer in self.observers])

    def run(self, first: Progress, steps: jax.Array) -> Progress:
        """Goes on until each lane has finished or has taken `steps` steps in all, rejected ones included."""

        def going(now: Progress) -> jax.Array:
            finished = [observer.finished(memory, now.at) for observer, memory in self._with_memories(now)]
            return functools.reduce(jnp.logical_and, map(jnp.logical_not, finished), now.steps < steps)

        def advance(now: Progress) -> Progress:
            at, active = now.at, going(now)
            h = free = jnp.minimum(at.h, self.lanes.longest_step)
            for observer, memory in self._with_memories(now):
                h = observer.shorten(memory, at, h)
            h = stored(h)
            end, accepted = attempt(self.system, self.method, self.rate, self.lanes, at, h)
            step, memories = Step(at, end, h, free, active & accepted, active), []
            for observer, memory in self._with_memories(now):
                memory, step = observer.observe(memory, step)
                memories.append(memory)
            return Progress(choose(step.moved, step.tried, step.end, at), now.steps + active, memories)

        return lax.while_loop(lambda now: going(now).any(), advance, first)

    def report(self, end: Progress) -> dict[str, Any]:
        at, row = end.at, 0
        for observer, memory in self._with_memories(end):
            at = observer.land(memory, at)
        columns = {"t": at.t, "u": at.x.u, "h": at.h, "size": at.size, "steps": end.steps}
        for observer, memory in self._with_memories(end):
            integrals = at.x.integrals[row : row + observer.integrals] if observer.integrals else None
            columns.update(zip(observer.columns, observer.report(memory, at, integrals), strict=True))
            row += observer.integrals
        return columns

    def _with_memories(self, now: Progress) -> list[tuple[Observer, Any]]:
        return list(zip(self.observers, now.memories, strict=True))
