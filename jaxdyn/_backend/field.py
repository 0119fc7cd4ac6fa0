"""A model's rates on lanes, traced so that every compiler gives JAX's values."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax

from .._model.equations import Equations
from .signature import EXACT
from .tangents import rate_of

Function = TypeVar("Function", bound=Callable[..., Any])


def traced_once(function: Function) -> Function:
    """For what every stage of every step calls: tracing it each time would be most of a compilation."""
    return cast(Function, jax.jit(function, static_argnums=0))


def _exact(function: Function) -> Function:
    """Has every compiler keep the model's own 0·∞ and 0/0."""
    function.__name__ = EXACT
    return function


@traced_once
@_exact
def field(equations: Equations, t: jax.Array, y: jax.Array, p: jax.Array) -> jax.Array:
    return jax.vmap(rate_of(equations), in_axes=(0, 1, 1), out_axes=1)(t, y, p[: equations.params])
