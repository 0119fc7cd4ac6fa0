"""A graph's formulas as plain data, which can be pickled, and called as `f(t, y, p)`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jax.scipy.special

from .graph import Node

# Up to here a whole exponent is multiplied out, which is exact and has every derivative at zero.
_LARGEST_WHOLE_EXPONENT = 64


class Step(NamedTuple):
    op: str
    operands: tuple[int, ...]  # places of earlier steps
    label: Any


class Program:
    """Gives one step's value, or the vector of several. Programs may share their steps."""

    def __init__(self, steps: Sequence[Step], results: int | tuple[int, ...]) -> None:
        self._steps, self._results = steps, results

    def __call__(self, t: Any, y: Any, p: Mapping[str, Any]) -> jax.Array:
        values: dict[int, Any] = {}
        for place in self._needed():
            op, operands, label = self._steps[place]
            if op == "number":
                values[place] = label
            elif op == "time":
                values[place] = t
            elif op == "state":
                values[place] = y[label]
            elif op == "parameter":
                values[place] = p[label]
            else:
                values[place] = _evaluate(op, *(values[operand] for operand in operands))
        if isinstance(self._results, int):
            return jnp.asarray(values[self._results], float)
        return jnp.stack([jnp.asarray(values[place], float) for place in self._results])

    def _needed(self) -> list[int]:
        found, pending = set(), [self._results] if isinstance(self._results, int) else list(self._results)
        while pending:
            if (place := pending.pop()) not in found:
                found.add(place)
                pending += self._steps[place].operands
        return sorted(found)


def programs(rates: Mapping[str, Node], outputs: Mapping[str, Node]) -> tuple[Program, dict[str, Program]]:
    """The field whose states have these rates, and a function for each output."""
    roots = [*rates.values(), *outputs.values()]
    nodes = roots[0].graph.parts(roots)
    places = {node: place for place, node in enumerate(nodes)}
    states = {name: place for place, name in enumerate(rates)}
    steps = [
        Step(
            node.op,
            tuple(places[operand] for operand in node.operands),
            states[node.label] if node.op == "state" else node.label,
        )
        for node in nodes
    ]
    field = Program(steps, tuple(places[node] for node in rates.values()))
    return field, {name: Program(steps, places[node]) for name, node in outputs.items()}


def _evaluate(op: str, *operands: Any) -> Any:
    if op == "gate":
        return jnp.where(operands[0], operands[1], 1.0)
    if op == "gammaln":
        return jax.scipy.special.gammaln(jnp.asarray(operands[0], float))
    if op == "power":
        base, exponent = operands
        if type(exponent) is float and exponent.is_integer() and abs(exponent) <= _LARGEST_WHOLE_EXPONENT:
            return jnp.power(base, int(exponent))
    return getattr(jnp, op)(*operands)
