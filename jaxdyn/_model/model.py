"""An ODE model: a vector field with named states and parameters."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from .._errors import JaxdynError, unknown_name
from .links import Links
from .resets import Field, Opening, Reset, as_resets

MAX_STATES = 100

Ranges = Mapping[str, tuple[float, float]]


class Text(NamedTuple):
    """What a model was read from: enough to read it again."""

    language: str  # "xppaut" or "sbml"
    content: str
    overrides: dict[str, Any]  # the reader's keyword arguments, as JSON can hold them


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An ODE model `y' = field(t, y, p)`.

    Args:
        field: A pure JAX function of the time, the state vector and a dict of parameters, for one point.
        states: The states' names, in order, with their default starting values.
        params: The parameters' names with their default values, each one number.
        nonnegative: Whether the states, angles aside, are populations that cannot go below zero.
        angles: The states that are angles, in radians. A rotation in one is a cycle.
        forcing_period: For a field that depends on `t`: its period, or a function of `p` that gives it.
        outputs: Derived quantities by name, each a function of `(t, y, p)` that gives one number.
        resets: Jumps of the state, each a `jaxdyn.Reset`.
        name: What atlases and figures call the model; by default the field's name.
        description: What the model is and where it comes from.
        meanings: What each state, parameter and output stands for.

    Example:
        >>> def lotka_volterra(t, y, p):
        ...     prey, predator = y
        ...     return jnp.stack([prey * (p["r"] - predator), predator * (prey - 1)])
        >>> model = jaxdyn.Model(lotka_volterra, {"prey": 2, "predator": 1}, {"r": 1}, nonnegative=True)
        >>> dict(model.with_values(r=3, prey=0.5).states)
        {'prey': 0.5, 'predator': 1.0}
    """

    field: Field
    states: Mapping[str, float]
    params: Mapping[str, float] = dataclasses.field(default_factory=dict)
    _: dataclasses.KW_ONLY
    nonnegative: bool = False
    angles: Sequence[str] = ()
    forcing_period: float | Callable[[Mapping[str, Any]], Any] | None = None
    outputs: Mapping[str, Field] = dataclasses.field(default_factory=dict)
    resets: Sequence[Reset] = ()
    name: str = ""
    description: str = ""
    meanings: Mapping[str, str] = dataclasses.field(default_factory=dict)
    _reduced: bool = False
    _text: Text | None = None
    _opening: Opening | None = None
    _links: Links = dataclasses.field(default_factory=Links)
    # Where a reader inferred `nonnegative`: tests it again for other values, and may take it back.
    _refit: Callable[["Model", Ranges], "Model"] | None = None

    def __post_init__(self) -> None:
        if not callable(self.field):
            raise JaxdynError(f"A model's field must be a function (t, y, p), not {self.field!r}.")
        tidied = {
            "states": _named_numbers(self.states, "states"),
            "params": _named_numbers({} if self.params is None else self.params, "params"),
            "angles": (self.angles,) if isinstance(self.angles, str) else tuple(self.angles),
            "name": self.name or getattr(self.field, "__name__", "model").strip("<>"),
            "resets": as_resets(self.resets),
            "meanings": dict(self.meanings),
            "outputs": _named_functions({} if self.outputs is None else self.outputs),
        }
        if self.forcing_period is not None and not callable(self.forcing_period):
            tidied["forcing_period"] = period = _number("forcing_period", self.forcing_period)
            if period <= 0:
                raise JaxdynError(f"forcing_period is {period}; give a positive period.")
        for attribute, value in tidied.items():
            object.__setattr__(self, attribute, value)
        self._check_names()
        for state in self._populations():
            if self.states[state] < 0:
                raise self._negative_start(state, f"is {self.states[state]}")

    def with_values(self, /, **values: float) -> "Model":
        """A copy with other default parameters or starting values.

        A start that an SBML file computes from them follows, unless it has been given a value itself.
        """
        for name in values:
            self._require_name(name)
        values = {name: _number(name, value) for name, value in values.items()}
        self._links.warn_of_constants(values, self.params)
        links = self._links.without(values)
        for state, start in self._followed(values).items():
            if not math.isfinite(start):
                raise JaxdynError(
                    f"With these values the start of {state!r} is computed as {start}. Give others, or set "
                    f"{state!r} itself."
                )
            values[state] = float(start)
        return dataclasses.replace(
            self._suited({name: (value, value) for name, value in values.items()}),
            _links=links,
            states={name: values.get(name, value) for name, value in self.states.items()},
            params={name: values.get(name, value) for name, value in self.params.items()},
        )

    def reduced(self) -> "Model":
        """A copy that is judged within its conserved totals and symmetries, with its counters set aside."""
        return dataclasses.replace(self, _reduced=True)

    def __repr__(self) -> str:
        return f"Model({self.name}, states={self.states}, params={self.params})"

    def _afterwards(self) -> "Model":
        """The model as it is in the long run, once any opening is over."""
        if (opening := self._opening) is None:
            return self
        resets = opening.resets if self.resets else ()  # so that replace(model, resets=()) leaves none
        late = {"field": opening.field, "resets": resets, "outputs": opening.outputs}
        return dataclasses.replace(self, _opening=None, **late)  # type: ignore[arg-type]

    def _populations(self) -> list[str]:
        """The states that cannot be negative."""
        return [name for name in self.states if self.nonnegative and name not in self.angles]

    def _followed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The starts that are computed from these values, which may be arrays."""
        known, following = {**self.states, **self.params, **values}, self._links.following(values)
        for state, start in following.items():
            known[state] = start.value(known)
        return {state: known[state] for state in following}

    def _suited(self, ranges: Ranges) -> "Model":
        """Without an inferred non-negativity that fails somewhere in the ranges."""
        return self._refit(self, ranges) if self._refit and self.nonnegative else self

    def _negative_start(self, state: str, verb: str) -> JaxdynError:
        return JaxdynError(
            f"The starting value of {state!r} {verb}, but the states of {self.name} cannot be negative. "
            "Start it at zero or above, or allow either sign with nonnegative=False."
        )

    def _require_name(self, name: str) -> None:
        known, what = [*self.states, *self.params], f"a state or parameter of {self.name}"
        if name in known:
            return
        if name in self._links.fixed:
            raise JaxdynError(f"{name!r} is not {what}: {self._links.fixed[name]}")
        for meant in known:
            if self.meanings.get(meant) == name:
                raise JaxdynError(f"{name!r} is not {what}, but the meaning of {meant!r}. Use that name.")
        raise unknown_name(name, known, what + ", but an output" * (name in self.outputs))

    def _check_names(self) -> None:
        if not 1 <= len(self.states) <= MAX_STATES:
            raise JaxdynError(
                f"{self.name} has {len(self.states)} states; jaxdyn works with 1 to {MAX_STATES}, since each "
                "verdict uses dense Jacobians. Give the model a number of states in that range."
            )
        for name in self.states:
            if name in self.params:
                raise JaxdynError(f"{name!r} is both a state and a parameter; rename one of them.")
        for name in self.angles:
            if name not in self.states:
                raise unknown_name(name, self.states, f"a state of {self.name}, so it cannot be an angle")
        for name in self.outputs:
            if name in self.states or name in self.params or name == "t":
                other = (
                    "a state" if name in self.states else "a parameter" if name in self.params else "the time"
                )
                raise JaxdynError(f"{name!r} is both an output and {other}; rename the output.")
        for name in self.meanings.keys() - self.outputs.keys():
            self._require_name(name)


def _named_numbers(values: Mapping[str, float], argument: str) -> dict[str, float]:
    if not isinstance(values, Mapping):
        raise JaxdynError(
            f'{argument} must be a dict of names and values, such as {{"x": 1.0}}, not {values!r}.'
        )
    _require_text(values, argument)
    return {name: _number(name, value) for name, value in values.items()}


def _named_functions(outputs: Mapping[str, Field]) -> dict[str, Field]:
    example = '{"catch": lambda t, y, p: p["effort"] * y[0]}'
    if not isinstance(outputs, Mapping):
        raise JaxdynError(
            f"outputs must be a dict of names and functions, such as {example}, not {outputs!r}."
        )
    _require_text(outputs, "outputs")
    for name, function in outputs.items():
        if not callable(function):
            raise JaxdynError(f"The output {name!r} is {function!r}; give a function, as in {example}.")
    return dict(outputs)


def _require_text(names: Mapping[str, Any], argument: str) -> None:
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise JaxdynError(f"The names in {argument} must be text, and not blank; one is {name!r}.")


def _number(name: str, value: Any) -> float:
    try:
        number = math.nan if getattr(value, "ndim", 0) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise JaxdynError(
            f"{name!r} is {value!r}; give it one finite number. Several values go in a grid, and a constant "
            "array can stand in the field itself."
        )
    return number
