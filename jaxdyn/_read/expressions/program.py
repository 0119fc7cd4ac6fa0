"""A graph's formulas as a list of operations: data that can be pickled, and never Python source."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .graph import Node
from .operations import computed


class Step(NamedTuple):
    op: str
    operands: tuple[int, ...]  # places of earlier steps
    label: Any  # a number's value, a state's place or a parameter's name


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Program:
    """A function of `(t, y, p)` that gives one number, or a vector if there is a tuple of `results`."""

    steps: Sequence[Step]  # which the programs of one model share
    results: int | tuple[int, ...]
    immutable = True  # so one trace serves every sweep

    def __call__(self, t: Any, y: Any, p: Mapping[str, Any]) -> jax.Array:
        values = [jnp.asarray(value, float) for value in self._run(jnp, t, y, p)]
        return values[0] if isinstance(self.results, int) else jnp.stack(values)

    @np.errstate(all="ignore")
    def in_numpy(self, t: Any, y: Any, p: Mapping[str, Any]) -> list[Any]:
        """Each result, with nothing traced. The time, the states and the parameters may be arrays."""
        return self._run(np, t, y, p)

    def has_any(self, *ops: str) -> bool:
        return any(self.steps[place].op in ops for place in self._last_uses())

    def _wanted(self) -> tuple[int, ...]:
        return (self.results,) if isinstance(self.results, int) else self.results

    def _last_uses(self) -> dict[int, int | None]:
        """For each step that is needed, the last that reads it; None for a result."""
        uses: dict[int, int | None] = dict.fromkeys(self._wanted())
        for place in range(max(uses), -1, -1):
            for operand in self.steps[place].operands if place in uses else ():
                uses.setdefault(operand, place)
        return uses

    def _run(self, xp: Any, t: Any, y: Any, p: Mapping[str, Any]) -> list[Any]:
        values: dict[int, Any] = {}
        last_uses = self._last_uses()
        for place in sorted(last_uses):
            op, operands, label = self.steps[place]
            if op == "number":
                values[place] = label
            elif operands:
                values[place] = computed(xp, op, *(values[operand] for operand in operands))
            else:
                values[place] = xp.asarray(t if op == "time" else (y if op == "state" else p)[label], float)
            for operand in operands:
                if last_uses[operand] == place:
                    values.pop(operand, None)  # an array for each step could fill the memory
        return [values[place] for place in self._wanted()]


@dataclasses.dataclass(frozen=True)
class OfParameters:
    """A function of `p` alone."""

    program: Program

    def __call__(self, p: Mapping[str, Any]) -> Any:
        return self.program(None, None, p)


def programs(rates: Mapping[str, Node], outputs: Mapping[str, Node]) -> tuple[Program, dict[str, Program]]:
    """The field whose states have these rates, and a function for each output."""
    steps, places = _steps([*rates.values(), *outputs.values()], rates)
    field = Program(steps, tuple(places[node] for node in rates.values()))
    return field, {name: Program(steps, places[node]) for name, node in outputs.items()}


def program_of(formula: Node | Sequence[Node], states: Iterable[str] = ()) -> Program:
    """For one formula, or for a vector of them."""
    if isinstance(formula, Node):
        steps, places = _steps([formula], states)
        return Program(steps, places[formula])
    steps, places = _steps(formula, states)
    return Program(steps, tuple(places[each] for each in formula))


def joined(parts: Sequence[Program]) -> Program:
    """One vector of all their results."""
    steps: list[Step] = []
    results: list[int] = []
    for part in parts:
        first = len(steps)
        steps += [
            step._replace(operands=tuple(first + each for each in step.operands)) for step in part.steps
        ]
        results += [first + place for place in part._wanted()]
    return Program(steps, tuple(results))


def _steps(roots: Sequence[Node], states: Iterable[str]) -> tuple[list[Step], dict[Node, int]]:
    places = {node: place for place, node in enumerate(roots[0].graph.parts(roots))}
    order = {name: place for place, name in enumerate(states)}
    steps = [
        Step(
            node.op,
            tuple(places[operand] for operand in node.operands),
            order[node.label] if node.op == "state" else node.label,
        )
        for node in places
    ]
    return steps, places
