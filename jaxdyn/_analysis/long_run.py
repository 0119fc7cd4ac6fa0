"""The equations that an analysis is of: those that hold in the long run, with no forcing and no reset."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping

import numpy as np

from .._errors import JaxdynError
from .._model.equations import trace
from .._model.host import float64_on_cpu
from .._model.model import Model
from .._system.invariants.totals import totals_at

_RTOL = 1e-12
_LATER = 1e-6  # of an opening's length: past its last event, after which the totals stay as they are


def long_run(model: Model, task: str) -> Model:
    """The model once any opening is over. If it then has totals, it starts where the opening ends."""
    if not isinstance(model, Model):
        return model  # which tracing explains
    late = model._afterwards()
    if late.resets:
        raise JaxdynError(
            f"{model.name} has resets, and {task} needs a flow that nothing interrupts. Use sweep for what "
            "it does with them. For the flow between them, use dataclasses.replace(model, resets=()), or "
            "take the resets, events or global lines out of the model's file."
        )
    if late.forcing_period is not None:
        raise JaxdynError(
            f"{model.name} is forced, and {task} needs a field that does not depend on t. Use sweep for its "
            "periodic solutions, or give the model without the forcing term and without forcing_period."
        )
    if late is model:
        return model
    late = dataclasses.replace(late, _text=None)
    if not totals_at(trace(late), dict(enumerate(model.params.values()))):
        return late
    return dataclasses.replace(late, states=dict(zip(model.states, after_opening(model), strict=True)))


def after_opening(model: Model) -> np.ndarray:
    from .._trajectory import trajectory

    assert model._opening is not None
    with float64_on_cpu():
        until = float(trace(model).opening_ends(list(model.params.values())))
    end = until * (1 + _LATER) if until > 0 else _LATER
    if np.isfinite(until):
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            path = trajectory(dataclasses.replace(model, outputs={}), end, rtol=_RTOL)
        if path["t"].iloc[-1] >= end:
            return path[list(model.states)].to_numpy()[-1]
    raise JaxdynError(
        f"The totals of {model.name} are those after its last event, at t = {until:g}, but its solution does "
        "not get there. Look at it with trajectory, and give other values."
    )


def moves_of_opening(
    model: Model, ends: Mapping[str, tuple[float, float]]
) -> Callable[[Mapping[str, np.ndarray]], np.ndarray]:
    """How far the opening moves the state (points, states), as an affine function of the names in `ends`.

    That is exact for the totals under a dose or a value that is set, and has to be checked otherwise.
    """

    def move(values: dict[str, float]) -> np.ndarray:
        varied = model.with_values(**values)
        return after_opening(varied) - list(varied.states.values())

    lows = {name: low for name, (low, _) in ends.items()}
    base = move(lows)
    slopes = {
        name: (move(lows | {name: high}) - base) / (high - low) if high > low else 0 * base
        for name, (low, high) in ends.items()
    }
    return lambda values: base + sum(np.outer(values[name] - lows[name], slopes[name]) for name in ends)
