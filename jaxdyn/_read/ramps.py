"""Follows the time through a field, to the periodic functions that it enters.

A ramp is a value `slope·t + rest`, whose slope depends only on the parameters, and whose rest does not depend
on time or is periodic in it. A sine of a ramp has the period 2π/slope, and a remainder after dividing by `b`
has the period b/slope. A ramp that goes into anything else leaks: the field is not periodic, unless its slope
is zero, as that of t − T·floor(t/T) is.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax.extend import core

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi}
_STAIRS = ("floor", "ceil", "round")  # a ramp of the same slope, less a sawtooth
_UNCHANGED = ("convert_element_type", "copy")


class Ramp(NamedTuple):
    slope: Any


class Waves:
    """The periods and the leaking slopes of a field's jaxpr `(t, y, *p)`, as JAX functions of `p`.

    Each value in the jaxpr is held as itself if it depends only on `p`, as a `Ramp`, or else as None.
    """

    def __init__(self, field: core.ClosedJaxpr, p: Sequence[Any]) -> None:
        self.periods: list[Any] = []
        self.leaks: list[Any] = []
        self._leak(self._follow(field, [Ramp(jnp.ones(())), None, *p]))

    def _follow(self, closed: core.ClosedJaxpr, inputs: Sequence[Any]) -> list[Any]:
        jaxpr = closed.jaxpr
        values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *inputs], strict=True))

        def read(atoms: Sequence[Any]) -> list[Any]:
            return [atom.val if isinstance(atom, core.Literal) else values[atom] for atom in atoms]

        for eqn in jaxpr.eqns:
            values.update(zip(eqn.outvars, self._results(eqn, read(eqn.invars)), strict=True))
        return read(jaxpr.outvars)

    def _results(self, eqn: Any, operands: list[Any]) -> Sequence[Any]:
        unknown = [None] * len(eqn.outvars)
        if all(map(_is_known, operands)):
            results = eqn.primitive.bind(*operands, **eqn.primitive.get_bind_params(eqn.params))
            return results if eqn.primitive.multiple_results else [results]
        if not any(isinstance(operand, Ramp) for operand in operands):
            return unknown
        if eqn.primitive.name == "jit":
            return self._follow(eqn.params["jaxpr"], operands)
        slope = self._slope(eqn.primitive.name, operands)
        return unknown if slope is None else [Ramp(slope)]

    def _slope(self, name: str, operands: list[Any]) -> Any:
        """Of the result of an operation on a ramp, or None if the result is not a ramp."""
        first, last = operands[0], operands[-1]
        slopes = [operand.slope if isinstance(operand, Ramp) else 0.0 for operand in operands]
        if name in _UNCHANGED:
            return slopes[0]
        if name == "neg":
            return -slopes[0]
        if name in ("add", "sub"):
            return slopes[0] + slopes[1] if name == "add" else slopes[0] - slopes[1]
        if name == "mul" and (_is_known(first) or _is_known(last)):
            return first * slopes[1] if _is_known(first) else slopes[0] * last
        if name == "div" and _is_known(last):
            return slopes[0] / last
        if name in _STAIRS:
            self.periods.append(jnp.abs(1 / slopes[0]))
            return slopes[0]
        if name in _TURNS or (name == "rem" and _is_known(last)):
            self.periods.append(jnp.abs(_TURNS.get(name, last) / slopes[0]))
        else:
            self._leak(operands)
        return None

    def _leak(self, values: list[Any]) -> None:
        self.leaks += [value.slope for value in values if isinstance(value, Ramp)]


def _is_known(value: Any) -> bool:
    return value is not None and not isinstance(value, Ramp)
