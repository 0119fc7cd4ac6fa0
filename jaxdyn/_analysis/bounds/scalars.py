"""What Lyapunov functions and bounds share: a function of the state, its rate along the flow, and a box."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

from ..._errors import JaxdynError, unknown_name
from ..._model.host import float64_on_cpu
from ..._model.model import Model, _number
from ..field import Field, defaults, in_blocks

Scalar = Callable[[jax.Array, Mapping[str, Any]], Any]
Box = dict[str, tuple[float, float]]


class Observable:
    """A function `(y, p)` of the state, differentiated along the model's flow."""

    def __init__(self, model: Model, field: Field, function: Scalar) -> None:
        def value(y: jax.Array, p: jax.Array) -> jax.Array:
            return jnp.asarray(function(y, dict(zip(model.params, p, strict=True))), float)

        def terms(y: Any, p: Any) -> tuple[jax.Array, jax.Array, jax.Array]:
            return *jax.value_and_grad(value)(y, p), field.equations.rate(0.0, y, p)

        with float64_on_cpu():
            try:
                shape = jax.eval_shape(value, field.start, defaults(model)).shape
            except Exception as error:
                raise JaxdynError(
                    f"The function raised {type(error).__name__}: {str(error).partition(chr(10))[0]}. "
                    "It takes (y, p), with y a vector of the states and p a dict of the parameters, and uses "
                    "jax.numpy."
                ) from error
        if shape != ():
            raise JaxdynError(f"The function returned shape {shape}; it must return one number.")
        self.terms, self._kernel = terms, jax.jit(jax.vmap(terms))

    def __call__(self, y: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, their gradients, and the model's rates."""
        values, gradients, rates = in_blocks(self._kernel, y, np.broadcast_to(p, (len(y), p.shape[-1])))
        return values, gradients, rates


def climbed(
    objective: Callable[[np.ndarray], Any], starts: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The local maxima in a box, climbed to from `starts`. `objective` gives a value and its gradient."""

    def descending(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = map(np.asarray, objective(z))
        return (-float(value), -np.nan_to_num(gradient)) if np.isfinite(value) else (1e30, np.zeros_like(z))

    options = {"maxiter": 200, "ftol": 1e-14, "gtol": 1e-10}
    bounds = list(zip(low, high, strict=True))
    with float64_on_cpu():
        found = [
            minimize(descending, z, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            for z in starts
        ]
    return np.array([result.x for result in found])


def by_state(model: Model, given: Any, what: str) -> dict[int, Any]:
    """The entries of a dict over some of the states, by position."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise JaxdynError(
            f"{what} must be a dict with states of {model.name} as its keys, not {given!r:.60}."
        )
    for name in dict(given):
        if name not in model.states:
            raise unknown_name(
                str(name), model.states, f"a state of {model.name}, as each key of {what} must be"
            )
    return {list(model.states).index(name): value for name, value in given.items()}


def weights_of(model: Model, weights: Any, function: Scalar | None) -> np.ndarray:
    if weights is not None and function is not None:
        raise JaxdynError(
            "Weights belong to the built-in function; give weights or your own function, not both."
        )
    result = np.ones(len(model.states))
    for state, weight in by_state(model, weights, "weights").items():
        name = list(model.states)[state]
        result[state] = _number(name, weight)
        if result[state] <= 0:
            raise JaxdynError(f"The weight of {name!r} is {weight}; give a weight above zero.")
    return result


def sides_of(model: Model, box: Any, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`low` and `high`, with the sides that `box` gives in their place."""
    low, high = low.copy(), high.copy()
    for state, ends in by_state(model, box, "box").items():
        name = list(model.states)[state]
        is_pair = np.shape(ends) == (2,) and all(isinstance(end, numbers.Real) for end in ends)
        if not is_pair or not ends[0] < ends[1]:
            raise JaxdynError(
                f"The box's range of {name!r} is {ends!r}; give (low, high), with low below high."
            )
        if name in model._populations() and ends[0] < 0:
            raise JaxdynError(f"The box's range of {name!r} starts at {ends[0]}, but it cannot be negative.")
        low[state], high[state] = ends
    return low, high


def as_box(model: Model, low: np.ndarray, high: np.ndarray) -> Box:
    return dict(zip(model.states, zip(low.tolist(), high.tolist(), strict=True), strict=True))


def as_point(model: Model, y: np.ndarray) -> dict[str, float]:
    return dict(zip(model.states, y.tolist(), strict=True))


def box_text(box: Box) -> str:
    return ", ".join(f"{name} in [{low:.6g}, {high:.6g}]" for name, (low, high) in box.items())


def point_text(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())
