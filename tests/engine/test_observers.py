"""The marching loop and each observer, against closed forms."""

from math import e, log, pi

import jax.numpy as jnp
import numpy as np
import pytest
from engine.parts import case_of, hopf

from jaxdyn._integrate import kernels
from jaxdyn._integrate.lyapunov import lyapunov
from jaxdyn._integrate.march import March, Observer, report_of
from jaxdyn._integrate.stepping import Lanes, Method, Motion


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def run(kernel, case, **given):
    """The kernel's result for the one point, at a tolerance of 1e-10. Lists are vectors."""
    u, sign = case.system.chart(case.starts)
    usual = {"h": 0.01, "steps": 5000, "tolerance": 1e-10, "longest_step": 0.1}
    inputs = {name: np.array(value, float)[..., None] for name, value in (usual | given).items()}
    inputs |= {"u": u, "sign": sign, "size": np.abs(u), "grain": 0 * u + 1e-14, "p": np.empty((0, 1))}
    if kernel is kernels.lap:
        inputs["extinct"] = np.zeros(u.shape, bool)
    result = case.run(kernel, case.system, Method(), **inputs)
    return type(result)(*(array[..., 0] for array in result))


def lap(case, **given):
    ones = [1] * case.system.size
    usual = {
        "radius": 0.25,
        "earliest": 0,
        "exact": 0,
        "forcing_period": 0,
        "duration": 6,
        "probe": [0] * len(ones),
        "vanished": -np.inf,
    }
    return run(kernels.lap, case, span=ones, typical=ones, **usual | given)


def spring(t, x, v):
    return [v, -x]


def test_a_lap_has_the_period_extremes_and_mean_of_its_ellipse():
    found = lap(case_of(lambda t, x, v: [v, 4 * (1 - x)], (1.3, 0.8)))
    assert found.returned
    assert found.t == pytest.approx(pi, rel=1e-9)
    np.testing.assert_allclose([found.low, found.high], [[0.5, -1], [1.5, 1]], atol=1e-6)
    np.testing.assert_allclose(found.mean, [1, 0], atol=1e-9)


def test_a_lap_that_must_not_end_early_counts_its_loops():
    case = case_of(spring, (1, 0))
    found = lap(case, earliest=15)
    assert (found.loops, found.t) == (3, pytest.approx(6 * pi))
    assert lap(case, earliest=15, exact=1e-5).loops == 1
    assert not lap(case, steps=10).returned


def test_liouville_and_the_tangents_give_the_multipliers_of_the_normal_form():
    assert lap(case_of(hopf, (1, 0))).growth == pytest.approx(-4 * pi, rel=1e-7)
    found = lap(case_of(hopf, (1, 0, 0.1)))
    multipliers = np.sort(np.linalg.eigvals(found.matrix).real) * np.exp(found.growth)
    np.testing.assert_allclose(multipliers, [0, e ** (-4 * pi), e ** (-0.2 * pi)], rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("states", [2, 3])
def test_the_strain_of_a_circle_is_its_curvature(states):
    case = case_of(lambda t, x, v, *z: [v, -x, *(1 - each for each in z)], (0.2, 0, 1)[:states])
    assert lap(case, probe=[1, 0, 0][:states]).strain == pytest.approx(log(5), abs=0.1)


def test_errors_grow_within_a_lap_that_is_neutral_as_a_whole():
    """Across the unit circle a perturbation grows at the rate 3·sin θ: by e⁶ over half a turn."""

    def field(t, x, y):
        growth = 1.5 * y * (x * x + y * y - 1)
        return [growth * x - y, growth * y + x]

    found = lap(case_of(field, (0, 1)))
    np.testing.assert_allclose([found.growth, found.most_growth, found.amplification], [0, 3, 3], atol=0.1)
    assert lap(case_of(field, (1, 0))).amplification == pytest.approx(6, abs=0.1)


def test_a_forced_lap_and_a_deadline_end_exactly_on_time():
    case = case_of(lambda t, x: [jnp.cos(t) - x], (0.5,), forcing_period=2 * pi)
    found = lap(case, forcing_period=2 * pi)
    assert (found.t, found.u[0]) == (2 * pi, pytest.approx(0.5))
    assert found.growth + log(found.matrix[0, 0]) == pytest.approx(-2 * pi)
    leg = run(kernels.travel, case, t=0, until=pi / 4)
    assert (leg.t, leg.u[0]) == (pi / 4, pytest.approx(0.5**0.5))


def test_a_tangent_grows_at_the_largest_rate_and_windowed_moments_are_the_circles():
    given = {"t": 0, "centre": [0, 0], "typical": [1, 1], "span": [1, 1], "window": [0, 200, 0]}
    given |= dict.fromkeys(("anchor", "heading", "weight"), (0, 0)) | {"since": 0, "radius": 0}
    saddle = run(
        lyapunov,
        case_of(lambda t, x, y: [0.1 * x + y, 1 - y], (1, 2)),
        tangents=[[1, 0]],
        steps=500,
        **given,
    )
    assert saddle.growth / saddle.t == pytest.approx(0.1)
    circle = run(lyapunov, case_of(spring, (1, 0)), tangents=[[1, 0]], steps=9000, **given)
    weight, first, second = circle.moments
    np.testing.assert_allclose([first / weight, second / weight], [[0, 0], [0.5, 0.5]], atol=1e-6)
    np.testing.assert_allclose(circle.integral, [np.sin(circle.t), np.cos(circle.t) - 1], atol=1e-6)


class Bounce(Observer):
    """An event that changes the state: a step that ends below the floor is reflected."""

    columns = ("bounces",)

    def begin(self, at):
        return jnp.zeros_like(at.t)

    def observe(self, memory, step):
        below = step.moved & (step.end.x.u[0] < 0)
        x, k = (
            motion._replace(u=jnp.where(below, -motion.u, motion.u)) for motion in (step.end.x, step.end.k)
        )
        return memory + below, step._replace(end=step.end._replace(x=x, k=k))

    def report(self, memory, at, integrals):
        return (memory,)


class Bounces(report_of(Bounce)):
    pass


def bouncing(system, method, *, u, h, size, steps, **fixed):
    def dynamics(t, x, lanes):
        return Motion(system.rate(t, x.u, lanes.sign, lanes.p))

    march = March(system, method, Lanes(**fixed), dynamics, [Bounce()])
    return Bounces(**march.report(march.run(march.begin(0 * h, Motion(u), h, size), steps)))


def test_an_event_of_ones_own_changes_the_state_and_adds_a_column():
    found = run(bouncing, case_of(spring, (1, 0)), steps=1000)
    assert found.bounces == round(found.t / pi) > 5
    assert found.u[0] == pytest.approx(abs(np.cos(found.t)), abs=1e-7)
