"""What a model's file does not declare and its equations show: populations, angles and a forcing period."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.interpreters.partial_eval import dce_jaxpr

from .._errors import JaxdynError
from .._model.model import Model
from .angles import angles_of
from .forcing import depends_on_time, period_of
from .orthant import Ranges, are_populations
from .probes import Probes
from .xppaut import formula_of_parameters

_HEADING = "Read with "
_SIGNS = {True: "non-negative states", False: "states of either sign"}


def completed(
    model: Model,
    *,
    nonnegative: bool | None = None,
    angles: Sequence[str] | None = None,
    forcing_period: Any = None,
    name: str | None = None,
) -> Model:
    """The model with these declarations, and with each that is None worked out. Its description says which."""
    if nonnegative is not None and not isinstance(nonnegative, bool | np.bool_):
        raise JaxdynError(f"nonnegative is {nonnegative!r}; give True, False, or None to have it worked out.")
    if isinstance(forcing_period, str):
        forcing_period = formula_of_parameters(forcing_period, model.params, "The forcing period")
    with jax.default_device(jax.devices("cpu")[0]):
        probes = Probes(model)
        timed = depends_on_time(probes)
        if forcing_period is None and timed:
            forcing_period = period_of(model, probes)
        if angles is None:
            found = {*model.angles, *angles_of(model, probes)}
            angles = [state for state in model.states if state in found]
        model = dataclasses.replace(
            model, angles=angles, forcing_period=forcing_period, name=name or model.name
        )
        if nonnegative is None:
            nonnegative = are_populations(model, probes, {})
        choices = [_SIGNS[bool(nonnegative)], _angles_text(model), _period_text(model, timed)]
    description = f"{model.description} {_HEADING}{'; '.join(filter(None, choices))}.".strip()
    return dataclasses.replace(model, nonnegative=bool(nonnegative), description=description)


def choices_in(model: Model) -> str:
    """What `completed` said that it chose."""
    return model.description.rpartition(_HEADING)[2]


def sign_is_inferred(model: Model) -> bool:
    """Whether the states are non-negative only because a reader found them so at the file's values."""
    return bool(model.nonnegative and model._text and "nonnegative" not in model._text.overrides)


def with_sign(model: Model, nonnegative: bool) -> Model:
    said, heading, choices = model.description.rpartition(_HEADING)
    description = said + heading + choices.replace(_SIGNS[not nonnegative], _SIGNS[nonnegative])
    return dataclasses.replace(model, nonnegative=nonnegative, description=description)


def fitted(model: Model, ranges: Ranges) -> Model:
    """The model, without an inferred non-negativity that is false somewhere in these ranges of values."""
    if not sign_is_inferred(model):
        return model
    with jax.default_device(jax.devices("cpu")[0]):
        if are_populations(model, Probes(model), ranges):
            return model
    warnings.warn(
        f"The states of {model.name} stay non-negative at its file's values, but not at all of those now "
        "given, so they are taken to be of either sign. To choose, read it with nonnegative=True or False "
        "(--nonnegative or --no-nonnegative).",
        stacklevel=4,
    )
    return with_sign(model, False)


def _angles_text(model: Model) -> str:
    return f"the angle{'s' * (len(model.angles) > 1)} {', '.join(model.angles)}" * bool(model.angles)


def _period_text(model: Model, timed: bool) -> str:
    period = model.forcing_period
    if period is None:
        return "a dependence on t that shows no period, so a sweep needs one given (--forcing-period)" * timed
    if not callable(period):
        return f"the forcing period {period:.6g}"
    with jax.enable_x64(True):
        values = [np.float64(value) for value in model.params.values()]
        traced = jax.make_jaxpr(lambda *p: period(dict(zip(model.params, p, strict=True))))(*values)
        value = float(period(model.params))
    used = [
        name for name, needed in zip(model.params, dce_jaxpr(traced.jaxpr, [True])[1], strict=True) if needed
    ]
    return f"the forcing period {value:.6g}" + f", which follows {' and '.join(used)}" * bool(used)
