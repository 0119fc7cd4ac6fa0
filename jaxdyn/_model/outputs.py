"""A model's outputs, traced once and checked."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from .._errors import JaxdynError
from .equations import Equations, _jaxpr, _Parameters, _uses_first_input, inputs_of, traced_part
from .fingerprint import values_digest
from .model import Model
from .smoothness import jumps_and_kinks

_LEAST_ROWS = 4096


@dataclasses.dataclass(frozen=True)
class Output:
    """One number, as a function of the time, the state and the parameters."""

    fingerprint: str
    timed: bool  # whether it uses the time
    jaxpr: Any = dataclasses.field(compare=False, repr=False)

    def __call__(self, t: Any, y: Any, p: Any) -> jax.Array:
        return core.jaxpr_as_fun(self.jaxpr)(jnp.asarray(t, float), y, *p)[0]


Outputs = tuple[Output, ...]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Quantities(Equations):
    """Functions of a model's state in the form of its field, so that kernels take them alike.

    `rate` gives `count` numbers.
    """

    count: int
    counts: tuple[tuple[int, int], ...] = ()  # the rows of a counter's rate and value, whose jumps add to it

    @classmethod
    def of(
        cls, equations: Equations, function: Callable[[Any, Any, Any], jax.Array], identity: object
    ) -> "Quantities":
        """`identity` must tell `function` from any other on these equations."""
        inputs = inputs_of(equations.states, equations.params)
        jaxpr = _jaxpr(lambda t, y, *p: function(t, y, p), inputs, "An output")
        digest = hashlib.sha256(repr((equations.fingerprint, identity)).encode()).hexdigest()
        changes: dict[str, Any] = {
            "fingerprint": digest,
            "field_jaxpr": jaxpr,
            "jumps": jumps_and_kinks(jaxpr)[0],
        }
        return cls(**vars(equations) | changes, count=jaxpr.out_avals[0].shape[0])


def trace_outputs(model: Model) -> Outputs:
    """Raises `JaxdynError` for an output that JAX cannot run, or that is not one real number."""
    return tuple(_traced(model, name) for name in model.outputs)


def output_values(outputs: Sequence[Output], t: np.ndarray, y: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Of shape (rows, outputs), for `y` of shape (rows, states) and one vector `p`. JAX itself runs them."""
    # Few different lengths, since each is compiled.
    rows = np.minimum(np.arange(max(_LEAST_ROWS, 1 << (len(t) - 1).bit_length())), len(t) - 1)
    with jax.enable_x64(True):
        return np.asarray(_values(tuple(outputs), t[rows], y[rows], p))[: len(t)]


@functools.partial(jax.jit, static_argnums=0)
def _values(outputs: Outputs, t: jax.Array, y: jax.Array, p: jax.Array) -> jax.Array:
    return jnp.stack([jax.vmap(output, (0, 0, None))(t, y, p) for output in outputs], axis=1)


def _traced(model: Model, name: str) -> Output:
    subject = f"The output {name!r} of {model.name}"

    def output(t: jax.Array, y: jax.Array, *p: jax.Array) -> jax.Array:
        returned = model.outputs[name](t, y, _Parameters(model, p, f"whose output {name!r} asks for it"))
        if returned is None or isinstance(returned, Mapping | str):
            raise JaxdynError(f"{subject} returned {type(returned).__name__}. Return one number.")
        value = jnp.asarray(returned)
        if value.size != 1:
            raise JaxdynError(
                f"{subject} returned shape {value.shape}. Return one number, and give each further one an "
                "output of its own."
            )
        if jnp.iscomplexobj(value):
            raise JaxdynError(
                f"{subject} returned a complex number. Return its jnp.abs, or one of its parts."
            )
        return value.astype(float).reshape(())

    jaxpr = traced_part(model, model.outputs[name], output, subject)
    return Output(values_digest([jaxpr]), _uses_first_input(jaxpr.jaxpr), jaxpr)
