"""The points that are found along an attractor, against closed forms."""

import numpy as np
import pytest

from basins.written import written
from jaxdyn import Model, Reset, basins, grid
from jaxdyn._backend.runner import Runner
from jaxdyn._engine.case import Case
from jaxdyn._engine.courses import courses
from jaxdyn._model.equations import trace
from jaxdyn._outcomes import Outcome
from jaxdyn._settings import Settings
from jaxdyn._system.structure import system_for


def circles(t, y, p):
    """Every circle is an orbit, and w follows x at the rate k."""
    return [-y[1], y[0], p["k"] * (y[0] - y[2]) - y[1]]


@pytest.mark.parametrize(
    ("k", "period"), [(1, None), (1e7, None), (1, 0.7)], ids=["plain", "stiff", "strobed"]
)
def test_a_course_has_every_step_or_period_in_order(k, period):
    model = Model(circles, dict.fromkeys("xyw", 1), {"k": k}, forcing_period=period)
    radii, until, run = np.array([1, 3.0]), np.array([7, 200.0]), Runner()
    starts = np.outer([1, 0, 1], radii)
    case = Case(system_for(trace(model), run), starts, np.full((1, 2), k, float), Settings(), run)
    with np.errstate(all="ignore"):
        size, longest = np.outer(np.ones(3), radii), np.full(2, 0.05)
        found = courses(case, size, until, 100_000, 1e-9, longest, 1 if period else 64, period)
    for (t, y), radius, end in zip(found, radii, until, strict=True):
        assert t[0] == 0 and t[-1] >= end
        assert np.diff(t) == pytest.approx(period) if period else (np.diff(t) > 0).all()
        assert np.diff(t).max() < 1.001 * (period or 0.05)
        np.testing.assert_allclose(y, radius * np.transpose([np.cos(t), np.sin(t), np.cos(t)]), atol=1e-4)


@pytest.mark.slow
def test_the_least_push_is_measured_from_the_whole_of_a_cycle_with_a_reset():
    """x climbs from 0 to 1 and is put back, and w rests at -1 or 1."""
    reset = Reset(when=lambda t, y, p: y[0] - 1, to=lambda t, y, p: [0.0, y[1]])
    model = Model(lambda t, y, p: [1.0, y[1] - y[1] ** 3], {"x": 0.8, "w": 1}, resets=[reset])

    def answer(w):
        side = np.sign(w)
        figures = {"final": [0.1, side], "minimum": [0, side], "maximum": [1, side], "mean": [0.5, side]}
        return {"outcome": Outcome.LIMIT_CYCLE, "period": 1, **figures}

    found = basins(written(grid(w=[-2, -0.5, 0.5, 2]), answer, model=model), model=model)
    assert found.attractors.min_perturbation.tolist() == pytest.approx([1.5, 1.5], abs=1e-3)
