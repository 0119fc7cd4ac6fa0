"""A field whose derivative leaves a zero tangent zero, even through an infinite slope such as z^0.7's at 0.

Autodiff gives 0·∞ there, which spoils the Jacobian's columns for all the other states. Mending that in the
jaxpr makes it the same under every compiler.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend import core

from .._model.dataflow import REARRANGING, follow, nested, union
from .._model.equations import Equations

# A _POLE may be infinite at a finite state. What is _STEEP may be finite and have an infinite slope.
_MOVING, _POLE, _STEEP, _TANGENT = (1 << bit for bit in range(4))

# The results of these are finite, with finite slopes, just where their operands are.
_ARITHMETIC = REARRANGING | {
    *("add", "add_any", "sub", "neg", "mul", "square", "abs", "sin", "cos", "dot_general"),
    *("reduce_sum", "reduce_prod", "cumsum", "cumprod", "scatter-add", "scatter-sub", "convert_element_type"),
    *("lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not", "sign", "floor", "ceil", "round"),
}
# These have no poles, but can make an infinite operand finite.
_SATURATING = {"tanh", "logistic", "atan", "erf", "erfc", "max", "min", "clamp", "reduce_max", "reduce_min"}
# These have finite slopes wherever they and their operands are finite.
_WITH_POLES = {"div", "integer_pow", "exp", "expm1", "log", "log1p", "sinh", "cosh"}


def rate_of(equations: Equations) -> Callable[..., jax.Array]:
    """As `equations.rate`."""
    jaxpr = equations.field_jaxpr
    _, (marks,) = follow(jaxpr, [_MOVING] * 2 + [0] * equations.params, _mark)
    has_rules = any(eqn.primitive.name == "custom_jvp_call" for inner in nested(jaxpr) for eqn in inner.eqns)
    if not (marks & _STEEP or has_rules):
        return equations.rate
    rate = jax.custom_jvp(equations.rate)
    rate.defjvp(lambda point, tangents: _pushed(equations, point, tangents), symbolic_zeros=True)
    return rate


def _pushed(equations: Equations, point: Any, tangents: Any) -> Any:
    zero = jax.custom_derivatives.SymbolicZero
    moved = {place: tangent for place, tangent in enumerate(tangents) if not isinstance(tangent, zero)}

    def push(point: Any, moved: dict[int, Any]) -> Any:
        def rate(changed: dict[int, Any]) -> jax.Array:
            return equations.rate(*(changed.get(*each) for each in enumerate(point)))

        return jax.jvp(rate, ({place: point[place] for place in moved},), (moved,))

    marks = [_MOVING, _MOVING, 0] + [_TANGENT] * len(moved)
    mended, _ = follow(jax.make_jaxpr(push)(point, moved), marks, _mark, _mended)
    return tuple(core.jaxpr_as_fun(mended)(*point, *moved.values()))


def _mark(eqn: Any, operands: list[int]) -> int:
    name, marks = eqn.primitive.name, union(operands)
    # A quotient is linear in its numerator.
    nonlinear = operands[1] if name == "div" else marks
    polynomial = name == "integer_pow" and eqn.params["y"] >= 0
    if not nonlinear & _MOVING or polynomial or name in _ARITHMETIC:
        return marks
    if name not in _SATURATING | _WITH_POLES:
        return marks | _POLE | _STEEP
    return marks | (_STEEP if nonlinear & _POLE else 0) | (_POLE if name in _WITH_POLES else 0)


def _mended(eqn: Any, operands: list[int]) -> Callable[..., jax.Array] | None:
    """A tangent meets the field's values only in products and quotients."""
    name, tangent = eqn.primitive.name, [bool(marks & _TANGENT) for marks in operands]
    if name == "mul" and sum(tangent) == 1 and operands[tangent.index(False)] & _POLE:
        return _times if tangent[0] else _times_tangent
    if name == "div" and tangent == [True, False] and operands[1] & _MOVING:
        return _over
    return None


# A finite slope is kept even where the tangent is zero, for the sake of higher derivatives.
def _times(tangent: jax.Array, slope: jax.Array) -> jax.Array:
    return tangent * jnp.where(tangent == 0, jnp.where(jnp.isfinite(slope), slope, 0), slope)


def _times_tangent(slope: jax.Array, tangent: jax.Array) -> jax.Array:
    return _times(tangent, slope)


def _over(tangent: jax.Array, divisor: jax.Array) -> jax.Array:
    return tangent / jnp.where(tangent == 0, jnp.where(jnp.abs(divisor) > 0, divisor, 1), divisor)
