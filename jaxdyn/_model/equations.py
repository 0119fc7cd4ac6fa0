"""A model's field, traced once and checked: the form that every kernel works on."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from .._errors import JaxdynError, unknown_name
from .dataflow import nested
from .fingerprint import fingerprint
from .model import Model
from .smoothness import jumps_and_kinks


@dataclasses.dataclass(frozen=True)
class Equations:
    """A model without its names and values. Equal equations share compiled kernels.

    The methods take one point, with the parameters as a vector, inside `jax.enable_x64()`.
    """

    fingerprint: str  # of the operations, their derivatives' rules, and every constant that they close over
    states: int
    params: int
    nonnegative: tuple[bool, ...]
    angles: tuple[bool, ...]
    forced: bool  # whether it has a forcing period
    jumps: bool  # whether the field may be discontinuous in the state or in time
    switches: bool  # whether it may have jumps or kinks
    reduced: bool  # whether it is judged within its conserved totals and symmetries
    field_jaxpr: Any = dataclasses.field(compare=False, repr=False)
    period_jaxpr: Any = dataclasses.field(compare=False, repr=False)
    # The start and the parameters of the model that was traced: a place where the field makes sense.
    defaults: tuple[tuple[float, ...], tuple[float, ...]] = dataclasses.field(compare=False, repr=False)

    def rate(self, t: Any, y: Any, p: Any) -> jax.Array:
        return core.jaxpr_as_fun(self.field_jaxpr)(jnp.asarray(t, float), y, *p)[0]

    def period(self, p: Any) -> jax.Array:
        return core.jaxpr_as_fun(self.period_jaxpr)(*p)[0]


def trace(model: Model, *, any_time_dependence: bool = False) -> Equations:
    """Traces and checks the model's field, raising `JaxdynError` for one that JAX cannot run."""
    if not isinstance(model, Model):
        raise JaxdynError(
            f"Expected a jaxdyn.Model, not {model!r}. Wrap a function as "
            "jaxdyn.Model(function, states={...}, params={...})."
        )

    def field(t: jax.Array, y: jax.Array, *p: jax.Array) -> jax.Array:
        return _as_rates(model, model.field(t, y, _Parameters(model, p)))

    def period(*p: jax.Array) -> jax.Array:
        declared = model.forcing_period
        value = jnp.asarray(declared(_Parameters(model, p)) if callable(declared) else declared, float)
        if value.shape != ():
            raise JaxdynError(
                f"forcing_period of {model.name} must give one number, not shape {value.shape}."
            )
        return value

    inputs = inputs_of(len(model.states), len(model.params))
    field_jaxpr = _jaxpr(field, inputs, f"The field of {model.name}")
    period_jaxpr = None
    if model.forcing_period is not None:
        period_jaxpr = _jaxpr(period, inputs[2:], f"forcing_period of {model.name}")
    elif not any_time_dependence and _uses_first_input(field_jaxpr.jaxpr):
        raise JaxdynError(
            f"The field of {model.name} depends on t, but the model has no forcing period. Declare it, as in "
            "Model(..., forcing_period=2 * np.pi); only periodic dependence on time can be classified."
        )
    populations = model._populations()
    jumps, kinks = jumps_and_kinks(field_jaxpr)
    return Equations(
        fingerprint=fingerprint(field_jaxpr, period_jaxpr),
        states=len(model.states),
        params=len(model.params),
        nonnegative=tuple(name in populations for name in model.states),
        angles=tuple(name in model.angles for name in model.states),
        forced=period_jaxpr is not None,
        jumps=jumps,
        switches=jumps or kinks,
        reduced=model._reduced,
        field_jaxpr=field_jaxpr,
        period_jaxpr=period_jaxpr,
        defaults=(tuple(model.states.values()), tuple(model.params.values())),
    )


def inputs_of(states: int, params: int) -> list[jax.ShapeDtypeStruct]:
    """The time, the state and each parameter, as a traced field takes them."""
    scalar = jax.ShapeDtypeStruct((), np.float64)
    return [scalar, jax.ShapeDtypeStruct((states,), np.float64), *[scalar] * params]


class _Parameters(dict[str, jax.Array]):
    """The `p` that a field sees: a dict that explains a misspelt key."""

    def __init__(
        self, model: Model, values: tuple[jax.Array, ...], asker: str = "whose field asks for it"
    ) -> None:
        super().__init__(zip(model.params, values, strict=True))
        self._place = f"among the params of {model.name}, {asker}"

    def __missing__(self, name: str) -> jax.Array:
        raise unknown_name(str(name), self, self._place)


def _flatten(p: Any) -> tuple[Any, Any]:
    return tuple(p.values()), tuple(p)


def _unflatten(names: Any, values: Any) -> Any:
    return dict(zip(names, values, strict=True))


# A field may hand `p` on to a jitted helper.
jax.tree_util.register_pytree_node(
    _Parameters,
    _flatten,
    _unflatten,
)


def _as_rates(model: Model, returned: Any) -> jax.Array:
    expected = (len(model.states),)
    fix = f"Return one rate for each of {', '.join(model.states)}, as jnp.stack([...])."
    if returned is None or isinstance(returned, Mapping | str):
        raise JaxdynError(f"The field of {model.name} returned {type(returned).__name__}. {fix}")
    rates = jnp.asarray(returned)
    if rates.shape != expected and (rates.shape, expected) != ((), (1,)):
        raise JaxdynError(f"The field of {model.name} returned shape {rates.shape}, not {expected}. {fix}")
    if jnp.iscomplexobj(rates):
        raise JaxdynError(
            f"The field of {model.name} returned complex rates. Make the real and imaginary parts two states."
        )
    return rates.astype(float).reshape(expected)


def _jaxpr(function: Callable[..., jax.Array], inputs: list[Any], subject: str) -> core.ClosedJaxpr:
    try:
        with jax.enable_x64(True):
            jaxpr = jax.make_jaxpr(function)(*inputs)
    except JaxdynError:
        raise
    except jax.errors.TracerBoolConversionError as error:
        raise JaxdynError(
            f"{subject} uses a Python `if`, `max`, `min`, `and` or `or` on a state or parameter, which JAX "
            "cannot trace. Use jnp.where(condition, a, b), jnp.maximum or jnp.minimum."
        ) from error
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise JaxdynError(
            f"{subject} calls NumPy, `math` or `float` on a state or parameter, which JAX cannot trace. "
            "Use jax.numpy: jnp.exp for np.exp, jnp.stack for np.array."
        ) from error
    except Exception as error:
        raise JaxdynError(
            f"{subject} raised {type(error).__name__}: {str(error).partition(chr(10))[0]}. It must take "
            "(t, y, p), with y a vector of the states and p a dict of the parameters, and use jax.numpy."
        ) from error
    if any("callback" in eqn.primitive.name for inner in nested(jaxpr) for eqn in inner.eqns):
        raise JaxdynError(
            f"{subject} calls back to Python, which compiled kernels cannot. Remove the callback."
        )
    return jaxpr


def _uses_first_input(jaxpr: core.Jaxpr) -> bool:
    from jax.interpreters.partial_eval import dce_jaxpr

    return dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars))[1][0]
