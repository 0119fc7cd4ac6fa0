"""The implicit stepper, its sparse factorisation, and what large models add to them."""

from math import exp, pi, sin

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from engine.parts import case_of
from numpy.testing import assert_allclose

import jaxdyn
from jaxdyn._backend.llvm.kernel import NativeKernel
from jaxdyn._backend.runner import Runner
from jaxdyn._backend.signature import Signature, layout
from jaxdyn._backend.sparse import factor_on_diagonal, solve_factored
from jaxdyn._backend.xla import XlaKernel
from jaxdyn._engine import legs
from jaxdyn._engine.case import Case
from jaxdyn._integrate.linearisation import Linearisation
from jaxdyn._integrate.rosenbrock import GAMMA, LaneRodas5P
from jaxdyn._integrate.stepping import Lanes, Motion
from jaxdyn._model.equations import trace
from jaxdyn._settings import Settings
from jaxdyn._system.field import Linearisation as Pair
from jaxdyn._system.structure import system_for


def solved(pattern, *, matrix, right):
    factors = factor_on_diagonal(jnp.where(np.array(pattern)[..., None], matrix, 0))
    return Pair(solve_factored(factors, right), factors.pivots)


@pytest.mark.parametrize("backend", [NativeKernel, XlaKernel])
@pytest.mark.parametrize("shape", ["arrow", "scattered"])
def test_sparse_elimination_agrees_with_lapack(backend, shape):
    size, random, device = 20, np.random.default_rng(0), jax.devices("cpu")[0]
    pattern = np.eye(size, dtype=bool) | (random.random((size, size)) < 0.15 * (shape == "scattered"))
    pattern[0] = pattern[:, 0] = True
    matrix = pattern[..., None] * random.normal(size=(size, size, 5)) + 8 * np.eye(size)[..., None]
    inputs = {"matrix": matrix, "right": random.normal(size=(2, size, 5))}
    with jax.enable_x64(True):
        kernel = backend.compile(Signature(solved, (tuple(map(tuple, pattern)),), layout(inputs), 8), device)
    solution, pivots = kernel(inputs, [(0, 5)])
    by_point = np.moveaxis(matrix, -1, 0)
    assert_allclose(solution.T, np.linalg.solve(by_point, inputs["right"].T), rtol=1e-10)
    assert_allclose(pivots.prod(axis=0), np.linalg.det(by_point), rtol=1e-12)
    if backend is NativeKernel and shape == "arrow":
        # Taken in the given order, the first pivot would fill the whole matrix.
        assert kernel.operations < 30 * size


@pytest.mark.slow
def test_the_state_its_tangent_and_its_integral_are_of_fifth_order():
    """y' = y·(1 − y)·(1 + cos t) in its logarithm, which is the logistic curve in the time t + sin t."""
    case = case_of(lambda t, y: [y * (1 - y) * (1 + jnp.cos(t))], (0.2,), forcing_period=2 * pi)
    system, counts = case.system, np.array([8.0, 16.0])
    h, one = 2 / counts, np.ones((1, 2))
    lanes = Lanes(np.empty((0, 2)), one, None, None, None, span=one)

    def rate(t, x, lanes):
        k, tangents = system.rate_and_tangents(t, x.u, x.tangents, lanes.sign, lanes.p)
        return Motion(k, tangents, jnp.exp(x.u) * (1 + jnp.cos(t)))

    def step(number, x):
        t = number * h
        solver = LaneRodas5P(Linearisation(system, rate, lanes, t, x, one, h, GAMMA).resolve)
        ahead = solver.step(diffrax.ODETerm(rate), t, t + h, x, lanes, None, False)[0]
        return jax.tree.map(lambda new, old: jnp.where(number < counts, new, old), ahead, x)

    with jax.enable_x64(True):
        end = jax.lax.fori_loop(0, 16, step, Motion(np.log(0.2) * one, one[None], 0 * one))
    divisor = 0.8 + 0.2 * exp(2 + sin(2))
    for found, exact in zip(end, (np.log(1 - 0.8 / divisor), 1 / divisor, np.log(divisor)), strict=True):
        coarse, fine = np.abs(np.ravel(found) - exact)
        assert fine < 1e-6
        assert coarse / fine > 2**4.5


def waking(t, y, p):
    """A focus at (1, 1) that z, creeping up to 1, makes unstable at 1/2. Eleven states follow it."""
    a, b, z = y[0] - 1, y[1] - 1, y[2]
    growth = z - 0.5 - a**2 - b**2
    rates = jnp.concatenate([jnp.full(3, 1e4), p["slow"] * (1 + p["spacing"] * jnp.arange(8))])
    focus = [growth * a - b + 1e-9 * (1 - z), growth * b + a, p["creep"] * (1 - z)]
    return jnp.concatenate([jnp.stack(focus), rates * (y[0] - y[3:])])


WAKING = jaxdyn.Model(
    waking,
    {"a": 1.1, "b": 1, "z": 0} | {f"x{i}": 1 for i in range(11)},
    {"creep": 1e-5, "slow": 10, "spacing": 1},
)


@pytest.mark.slow
def test_one_long_stiff_leg_of_a_large_model_sees_a_focus_turn_unstable():
    equations, run = trace(WAKING), Runner()
    starts, params = (np.array(values, float)[:, None] for values in equations.defaults)
    case = Case(system_for(equations, run), starts, params, Settings(), run)
    with np.errstate(all="ignore"):
        points = legs.set_off(case, np.arange(1))[0]
        points.stiff[:] = True
        end = legs.travel_leg(case, points, 3000, 3000)
    # Steps held to the focus's period would have needed 35,000 to get to z = 1/2.
    assert end.u[2] > 0.5
    assert end.high[0] == pytest.approx(1 + np.sqrt(end.u[2] - 0.5), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("creep", "slow", "spacing"),
    [(0.1, 10, 1), (3, 0.05, 0.02), (3, 0.4, 1), (1e-3, 10, 1)],
    ids=["one slow mode", "a crowd of them", "a ladder", "nearly neutral"],
)
def test_a_large_stiff_cycle_has_its_leading_multiplier(creep, slow, spacing):
    points = jaxdyn.grid(creep=[creep], slow=[slow], spacing=[spacing], z=[0.9])
    row = jaxdyn.sweep(WAKING, points, workers=1, progress=False).to_pandas().iloc[0]
    assert row["outcome"] == "limit_cycle"
    assert row["period"] == pytest.approx(2 * pi, rel=1e-6)
    assert row["exponent"] == pytest.approx(-min(creep, slow), rel=1e-3)
    assert row["max_x3"] == pytest.approx(1 + np.sqrt(0.5) * slow / np.hypot(slow, 1), abs=2e-5)


@pytest.mark.slow
def test_a_few_tangents_miss_no_unstable_mode_and_rows_keep_to_themselves():
    """z stays at exactly 1 although it is unstable there, so the trajectory gives no hint of that."""
    model, creeps = WAKING.with_values(z=1), [-0.05, 0.05, 1e-3, 3]
    together = jaxdyn.sweep(model, jaxdyn.grid(creep=creeps), workers=1, progress=False).to_pandas()
    assert list(together["outcome"]) == ["unstable_cycle"] + ["limit_cycle"] * 3
    assert_allclose(together["exponent"], [0.05, -0.05, -1e-3, -1], rtol=1e-3)
    for place, creep in enumerate(creeps):
        alone = jaxdyn.sweep(model, jaxdyn.grid(creep=[creep]), workers=1, progress=False).to_pandas()
        assert alone.iloc[0].drop("point").equals(together.iloc[place].drop("point"))
