"""A model's field, traced once and checked: the form that every kernel works on."""

import dataclasses
import functools
import hashlib
import weakref
from collections.abc import Callable, Mapping
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from .._errors import JaxdynError, unknown_name
from .dataflow import nested
from .fingerprint import fingerprint, values_digest
from .model import Model
from .periods import common_period
from .resets import Opening, Reset
from .smoothness import jumps_and_kinks

_traces: weakref.WeakKeyDictionary[Any, dict[Any, core.ClosedJaxpr]] = weakref.WeakKeyDictionary()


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
    forced: bool  # whether it has a forcing period, or a periodic reset
    jumps: bool  # whether the field may be discontinuous in the state or in time
    switches: bool  # whether it may have jumps or kinks
    reduced: bool  # whether it is judged within its conserved totals and symmetries
    field_jaxpr: Any = dataclasses.field(compare=False, repr=False)
    period_jaxpr: Any = dataclasses.field(compare=False, repr=False)
    # The start and the parameters of the model that was traced: a place where the field makes sense.
    defaults: tuple[tuple[float, ...], tuple[float, ...]] = dataclasses.field(compare=False, repr=False)
    periodic: tuple[bool, ...] = ()  # for each reset, whether it acts at regular times
    resets_jaxpr: Any = dataclasses.field(default=None, compare=False, repr=False)
    # The equations that hold from time zero until `opening_ends`, where these take over.
    opening: "Equations | None" = dataclasses.field(default=None, compare=False, repr=False)
    opening_ends_jaxpr: Any = dataclasses.field(default=None, compare=False, repr=False)

    @property
    def resets(self) -> int:
        return len(self.periodic)

    def has_timed_resets(self) -> bool:
        return any(self.periodic) or (self.resets > 0 and _uses_first_input(self.resets_jaxpr.jaxpr))

    def afterwards(self) -> Self:
        """Without the opening, which is run on the whole state before these take over."""
        return dataclasses.replace(self, opening=None, opening_ends_jaxpr=None) if self.opening else self

    def hollow(self) -> Self:
        """An equal copy that can be pickled, and not traced."""
        traced = [field.name for field in dataclasses.fields(self) if field.name.endswith("_jaxpr")]
        return dataclasses.replace(self, opening=None, **dict.fromkeys(traced))  # type: ignore[arg-type]

    def rate(self, t: Any, y: Any, p: Any) -> jax.Array:
        return core.jaxpr_as_fun(self.field_jaxpr)(jnp.asarray(t, float), y, *p)[0]

    def period(self, p: Any) -> jax.Array:
        """The least that the forcing and the periodic resets have in common; infinite if there is none."""
        return core.jaxpr_as_fun(self.period_jaxpr)(*p)[0]

    def triggers(self, t: Any, y: Any, p: Any) -> jax.Array:
        """For each reset, `when` or the time `every`."""
        return self.unclipped(t, y, p)[0]

    def targets(self, t: Any, y: Any, p: Any) -> jax.Array:
        """The state after each reset (resets, states), with no population below zero."""
        state, population = self.unclipped(t, y, p)[1], np.array(self.nonnegative)
        return jnp.where(population & (state < 0), 0, state) if population.any() else state

    def unclipped(self, t: Any, y: Any, p: Any) -> list[jax.Array]:
        """The triggers, and the targets as the resets give them."""
        return core.jaxpr_as_fun(self.resets_jaxpr)(jnp.asarray(t, float), y, *p)

    def opening_ends(self, p: Any) -> jax.Array:
        return core.jaxpr_as_fun(self.opening_ends_jaxpr)(*p)[0]


def trace(model: Model, *, any_time_dependence: bool = False) -> Equations:
    """Traces and checks the model's field and resets, raising `JaxdynError` for what JAX cannot run.

    Of a model with an opening these are the equations of the long run, unless any dependence on time will do.
    """
    if not isinstance(model, Model):
        raise JaxdynError(
            f"Expected a jaxdyn.Model, not {model!r}. Wrap a function as "
            "jaxdyn.Model(function, states={...}, params={...})."
        )
    if model._opening is not None and not any_time_dependence:
        return _with_opening(model, model._opening)

    def field(t: jax.Array, y: jax.Array, *p: jax.Array) -> jax.Array:
        return _as_rates(model, model.field(t, y, _Parameters(model, p)))

    inputs = inputs_of(len(model.states), len(model.params))
    field_jaxpr = traced_part(model, model.field, field, f"The field of {model.name}")
    resets_jaxpr = _traced_resets(model, inputs) if model.resets else None
    if model.forcing_period is None and not any_time_dependence:
        for subject, jaxpr in (("The field", field_jaxpr), ("A reset", resets_jaxpr)):
            if jaxpr is not None and _uses_first_input(jaxpr.jaxpr):
                raise JaxdynError(
                    f"{subject} of {model.name} depends on t, but the model has no forcing period. Declare "
                    "it, as in Model(..., forcing_period=2 * np.pi); only periodic dependence on time can be "
                    "classified."
                )
    period_jaxpr, populations = _traced_period(model, inputs[2:]), model._populations()
    periodic = tuple(reset.every is not None for reset in model.resets)
    jumps, kinks = jumps_and_kinks(field_jaxpr)
    return Equations(
        fingerprint=fingerprint(field_jaxpr, period_jaxpr, *filter(None, [resets_jaxpr])),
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
        periodic=periodic,
        resets_jaxpr=resets_jaxpr,
    )


def _with_opening(model: Model, opening: Opening) -> Equations:
    late, early = trace(model._afterwards()), trace(model, any_time_dependence=True)
    ends = _jaxpr(
        lambda *p: jnp.asarray(opening.until(_Parameters(model, p)), float),
        inputs_of(late.states, late.params)[2:],
        f"The time of the last event of {model.name}",
    )
    parts = late.fingerprint, early.fingerprint, values_digest([ends])
    return dataclasses.replace(
        late,
        fingerprint=hashlib.sha256(repr(parts).encode()).hexdigest(),
        opening=early,
        opening_ends_jaxpr=ends,
    )


def _traced_period(model: Model, inputs: list[Any]) -> core.ClosedJaxpr | None:
    declared = [("forcing_period", model.forcing_period)]
    declared += [("`every` of a reset", reset.every) for reset in model.resets]
    declared = [(name, each) for name, each in declared if each is not None]

    def period(*p: jax.Array) -> jax.Array:
        return functools.reduce(common_period, [_time(model, name, each, p) for name, each in declared])

    return _jaxpr(period, inputs, f"{declared[0][0]} of {model.name}") if declared else None


def _time(model: Model, name: str, declared: Any, p: tuple[jax.Array, ...]) -> jax.Array:
    value = jnp.asarray(declared(_Parameters(model, p)) if callable(declared) else declared, float)
    if value.shape != ():
        raise JaxdynError(f"{name} of {model.name} must give one number, not shape {value.shape}.")
    return value


def _traced_resets(model: Model, inputs: list[Any]) -> core.ClosedJaxpr:
    def trigger(subject: str, reset: Reset, t: jax.Array, y: jax.Array, p: Any) -> jax.Array:
        if reset.when is None:
            return _time(model, "`every` of a reset", reset.every, p)
        value = jnp.asarray(reset.when(t, y, _Parameters(model, p, "whose reset asks for it")))
        if value.size != 1 or value.dtype == bool:
            found = "true or false" if value.dtype == bool else f"shape {value.shape}"
            raise JaxdynError(
                f"`when` of {subject} gives {found}. It must give one number that rises through zero: "
                "y[0] - 30 in place of y[0] > 30."
            )
        return value.astype(float).reshape(())

    def target(subject: str, reset: Reset, t: jax.Array, y: jax.Array, p: Any) -> jax.Array:
        returned = reset.to(t, y, _Parameters(model, p, "whose reset asks for it"))
        state = None if returned is None or isinstance(returned, Mapping | str) else jnp.asarray(returned)
        if state is None or state.ndim > 1 or state.size != len(y) or jnp.iscomplexobj(state):
            found = type(returned).__name__ if state is None else f"{state.dtype} of shape {state.shape}"
            raise JaxdynError(
                f"`to` of {subject} returned {found}. Return the whole new state, a value for each of "
                f"{', '.join(model.states)}, as jnp.stack([...]) or y.at[0].set(...)."
            )
        return state.astype(float).reshape(y.shape)

    def resets(t: jax.Array, y: jax.Array, *p: jax.Array) -> list[jax.Array]:
        named = [(f"reset {place} of {model.name}", each) for place, each in enumerate(model.resets, 1)]
        return [jnp.stack([part(*each, t, y, p) for each in named]) for part in (trigger, target)]

    return _jaxpr(resets, inputs, f"A reset of {model.name}")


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


def traced_part(model: Model, part: Any, function: Callable[..., Any], subject: str) -> core.ClosedJaxpr:
    """The jaxpr of `function`, which calls `part`.

    A Python function may close over what has changed, and is traced afresh. One that was read from a file
    cannot, and says that it is `immutable`.
    """
    traces = _traces.setdefault(part, {}) if getattr(part, "immutable", False) is True else {}
    key = len(model.states), *model.params
    if key not in traces:
        traces[key] = _jaxpr(function, inputs_of(len(model.states), len(model.params)), subject)
    return traces[key]


def _jaxpr(function: Callable[..., Any], inputs: list[Any], subject: str) -> core.ClosedJaxpr:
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
