"""`trajectory`: one solution of a model, as a table."""

import warnings
from typing import Any

import diffrax
import numpy as np
import pandas as pd

from .._errors import JaxdynError
from .._model.equations import trace
from .._model.model import Model, _number
from .._model.outputs import trace_outputs
from .._settings import Settings
from .events import outputs_along, solution
from .run import LEAST_ROWS, last_rows


def trajectory(
    model: Model,
    t1: float,
    *,
    t0: float = 0.0,
    times: Any = None,
    solver: Any = None,
    rtol: float = 1e-10,
    max_steps: int = 5_000_000,
) -> pd.DataFrame:
    """The solution from the model's starting values: a column `t` and a column for each state and output.

    Use `model.with_values(...)` for another start or other parameters. The field may depend on time in any
    way. Angles are not wrapped. A reset has two rows at one time, before and after it; at one of `times` the
    row is that after it. A solution that cannot be continued, as at a blow-up, ends early with a
    `RuntimeWarning`.

    Args:
        model: The model to solve.
        t1: The last time.
        t0: The time at which the starting values hold.
        times: Increasing times to report. By default there is a row for each step of the solver, and at
            least 1,001 rows, so that no spike falls between two of them.
        solver: An adaptive diffrax solver. By default Tsit5, and Kvaerno5 wherever the solution is stiff.
        rtol: The relative error allowed in one step.
        max_steps: The number of steps after which to give up.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur
        >>> jaxdyn.trajectory(model.with_values(K=2), 300, times=[0, 300]).round(4)
               t    x    y
        0    0.0  1.0  0.5
        1  300.0  1.0  1.0
    """
    equations, outputs = trace(model, any_time_dependence=True), trace_outputs(model)
    t0, t1, rtol = _number("t0", t0), _number("t1", t1), _number("rtol", rtol)
    if t1 <= t0:
        raise JaxdynError(f"t1 is {t1:g}; give a time after the start, t0 = {t0:g}.")
    if not 1e-14 <= rtol < 1:
        raise JaxdynError(f"rtol is {rtol:g}; give a tolerance from 1e-14 up to 1.")
    if "t" in model.states:
        raise JaxdynError(f"{model.name} has a state called 't', which is the time column's name; rename it.")
    settings = Settings(max_steps, solver)
    if solver is not None and not isinstance(solver, diffrax.AbstractAdaptiveSolver):
        raise JaxdynError(f"{type(solver).__name__} has no error estimate; give an adaptive solver.")
    stops = np.linspace(t0, t1, LEAST_ROWS) if times is None else _checked_times(times, t0, t1)
    start, params = (np.array(list(values.values()), float) for values in (model.states, model.params))
    path = solution(equations, start, params, np.union1d(stops, [t0, t1]), settings, rtol)
    if path.trouble:
        message = f"The solution of {model.name} ends at t = {path.t[-1]:.8g}, before {t1:g}: {path.trouble}."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    rows = slice(None) if times is None else last_rows(path.t, stops)
    t, y = path.t[rows], path.y[rows]
    derived = (
        outputs_along(equations, outputs, t, y, params).T
        if outputs and len(t)
        else np.empty((len(outputs), 0))
    )
    table = pd.DataFrame(dict(zip(["t", *model.states, *model.outputs], [t, *y.T, *derived], strict=True)))
    if outputs:
        table.attrs["outputs"] = list(model.outputs)
    return table


def _checked_times(times: Any, t0: float, t1: float) -> np.ndarray:
    try:
        stops = np.asarray(times, float)
    except (TypeError, ValueError):
        stops = np.empty(0)
    if stops.ndim != 1 or not (len(stops) and t0 <= stops[0] and stops[-1] <= t1 and all(np.diff(stops) > 0)):
        raise JaxdynError(
            f"times must be increasing numbers from {t0:g} to {t1:g}, such as "
            f"np.linspace({t0:g}, {t1:g}, 500)."
        )
    return stops
