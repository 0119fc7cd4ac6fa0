"""A model's rates on lanes, traced so that every compiler gives JAX's values."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp

from .._model.equations import Equations
from .._model.regimes import locked
from .signature import EXACT, LOOSE
from .tangents import rate_of

Function = TypeVar("Function", bound=Callable[..., Any])


class InRegime(NamedTuple):
    """In place of the parameters, has the field evaluated with its switches locked; see `_model.regimes`."""

    p: jax.Array
    regime: jax.Array


def traced_once(function: Function) -> Function:
    """For what every stage of every step calls: tracing it each time would be most of a compilation."""
    return cast(Function, jax.jit(function, static_argnums=0))


def loosely(function: Callable[..., Any], *arguments: Any) -> Any:
    """Calls it with quotients that may be a rounding or two off."""

    def named(*arguments: Any) -> Any:
        return function(*arguments)

    named.__name__ = LOOSE
    return jax.jit(named)(*arguments)


def _exact(function: Function) -> Function:
    """Has every compiler keep the model's own 0·∞ and 0/0."""
    function.__name__ = EXACT
    return function


def field(equations: Equations, t: jax.Array, y: jax.Array, p: Any) -> jax.Array:
    """Whatever follows the parameters in `p` is left out first, so that all kernels share one trace."""
    if isinstance(p, InRegime):
        equations, p = locked(equations), jnp.concatenate([p.p[: equations.params], p.regime])
    return _field(equations, t, y, p[: equations.params])


@traced_once
@_exact
def _field(equations: Equations, t: jax.Array, y: jax.Array, p: jax.Array) -> jax.Array:
    return jax.vmap(rate_of(equations), in_axes=(0, 1, 1), out_axes=1)(t, y, p)
