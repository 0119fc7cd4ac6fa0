"""The engine's parts, set up on a field of one point."""

import jax.numpy as jnp
import numpy as np

import jaxdyn
from jaxdyn._backend.runner import Runner
from jaxdyn._engine import legs
from jaxdyn._engine.case import Case
from jaxdyn._model.equations import trace
from jaxdyn._settings import Settings
from jaxdyn._system.structure import system_for


def case_of(field, *starts, **options):
    """`field(t, *states)` from each of `starts`."""
    model = jaxdyn.Model(
        lambda t, y, p: jnp.stack(field(t, *y)), dict(zip("xyz", starts[0], strict=False)), **options
    )
    run, starts = Runner(), np.array(starts, float).T
    return Case(system_for(trace(model), run), starts, np.empty((0, starts.shape[1])), Settings(), run)


def after(case, *lengths):
    """The points at the end of legs of these lengths."""
    points, age = legs.set_off(case, np.arange(case.starts.shape[1]))[0], 0
    for length in lengths:
        points, age = legs.travel_leg(case, points.onward(), length, age), age + length
    return points


def hopf(t, x, y, *rest):
    """r' = r(1 − r²) and θ' = 1, with any further states decaying at the rate 1/10."""
    growth = 1 - x * x - y * y
    return [growth * x - y, growth * y + x, *(-0.1 * z + 0.01 for z in rest)]
