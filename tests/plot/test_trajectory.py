import diffrax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxdyn
from jaxdyn import JaxdynError, Model, trajectory

pytestmark = pytest.mark.slow

spring = Model(
    lambda t, y, p: jnp.stack([y[1], -(p["w"] ** 2) * y[0] + p["push"] * t]),
    states={"x": 1.0, "v": 0.0},
    params={"w": 1.0, "push": 0.0},
)
power = Model(
    lambda t, y, p: p["a"] * y ** p["n"] + p["b"], {"x": 1}, {"a": 1, "n": 2, "b": 0}, nonnegative=True
)


@pytest.mark.parametrize(("size", "w"), [(1, 1), (1e-12, 1e4), (1e12, 1e-4), (1e-9, 1e-9)])
def test_accuracy_does_not_depend_on_units(size, w):
    path = trajectory(spring.with_values(x=size, w=w), 300 / w)
    assert list(path) == ["t", "x", "v"]
    assert (path.t.iloc[0], path.t.iloc[-1]) == (0, 300 / w)
    assert (np.diff(path.t) > 0).all()
    np.testing.assert_allclose(path.x / size, np.cos(w * path.t), atol=1e-7)


def test_any_time_dependence_from_rest_at_the_times_asked_for():
    times = np.linspace(0.5, 9, 5000)
    path = trajectory(spring.with_values(x=0, push=1), 10, times=times)
    np.testing.assert_array_equal(path.t, times)
    np.testing.assert_allclose(path.x, times - np.sin(times), atol=1e-8)


def test_a_later_start_and_another_solver():
    path = trajectory(spring, 7, t0=2, solver=diffrax.Bosh3(), rtol=1e-8)
    np.testing.assert_allclose(path.x, np.cos(path.t - 2), atol=1e-5)


def test_tiny_populations_keep_their_digits_and_zeros_stay_zero():
    model = jaxdyn.models.rosenzweig_macarthur.with_values(K=8, d=0.1)
    assert trajectory(model, 1000).query("t > 500").x.min() == pytest.approx(4.497e-35, rel=2e-3, abs=0)
    alone = trajectory(model.with_values(y=0), 50)
    assert (alone.y == 0).all()
    np.testing.assert_allclose(alone.x, 8 / (1 + 7 * np.exp(-alone.t)), rtol=1e-8)


def test_a_population_returns_from_below_the_smallest_float():
    model = Model(lambda t, y, p: (t - 50) * y, {"x": 1}, nonnegative=True)
    assert trajectory(model, 100).x.iloc[-1] == pytest.approx(1, rel=1e-6)


def test_stiff_kinetics_agree_with_radau():
    def robertson(t, y, p=None):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    times = np.geomspace(1e-3, 1e7, 11)
    path = trajectory(Model(robertson, {"a": 1, "b": 0, "c": 0}, nonnegative=True), 1e7, times=times)
    exact = solve_ivp(robertson, (0, 1e7), [1, 0, 0], "Radau", times, rtol=1e-9, atol=1e-20)
    np.testing.assert_allclose(path[["a", "b", "c"]].T, exact.y, rtol=1e-6)


def test_a_fast_state_that_follows_a_slow_one_takes_few_steps():
    model = Model(lambda t, y, p: jnp.stack([1e6 * (y[1] - y[0]), -1e-3 * y[1]]), {"fast": 0, "slow": 1})
    path = trajectory(model, 4000, max_steps=20_000)
    assert path.fast.iloc[-1] == pytest.approx(np.exp(-4), rel=1e-7)


def test_a_field_that_rounds_tiny_values_badly_does_not_stall():
    path = trajectory(Model(lambda t, y, p: jnp.exp(-y) - 1, {"x": 1}, nonnegative=True), 100)
    assert path.t.iloc[-1] == 100
    np.testing.assert_allclose(path.x, np.log1p((np.e - 1) * np.exp(-path.t)), atol=1e-9)


@pytest.mark.parametrize(
    ("values", "cause"),
    [({}, "without bound"), ({"a": 0, "b": -1}, "below zero")],
    ids=["blow-up", "negative"],
)
def test_a_solution_that_cannot_go_on_ends_with_a_warning(values, cause):
    with pytest.warns(RuntimeWarning, match=cause):
        path = trajectory(power.with_values(**values), 2)
    assert path.t.iloc[-1] == pytest.approx(1, abs=3e-3)
    assert np.isfinite(path.x).all()


def test_a_pulse_moves_a_state_from_zero():
    path = trajectory(Model(lambda t, y, p: jnp.where((t > 3) & (t < 3.1), 1, 0) - y, {"x": 0}), 5)
    assert path.x.iloc[-1] == pytest.approx(np.exp(-1.9) - np.exp(-2), rel=1e-7)


def test_a_population_that_reaches_zero_stays_there():
    path = trajectory(power.with_values(a=-1, n=0.5), 5)
    assert path.t.iloc[-1] == 5
    np.testing.assert_allclose(path.x, np.maximum(1 - path.t / 2, 0) ** 2, atol=1e-8)


def test_the_step_budget_ends_a_solution_with_a_warning():
    with pytest.warns(RuntimeWarning, match="max_steps"):
        assert trajectory(spring, 1e6, max_steps=3000).t.iloc[-1] < 1e6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t1": 0}, "after the start"),
        ({"t1": np.inf}, "finite"),
        ({"t1": 1, "times": [0, 2]}, "times must"),
        ({"t1": 1, "times": 100}, "times must"),
        ({"t1": 1, "rtol": 0}, "tolerance"),
        ({"t1": 1, "solver": diffrax.Euler()}, "adaptive"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(JaxdynError, match=message):
        trajectory(spring, **options)


@pytest.mark.parametrize("declared", [True, False])
def test_tanks_in_series_drain_and_stay_empty(declared):
    def tanks(t, y, p):
        return [-jnp.sqrt(y[0]), jnp.sqrt(y[0]) - jnp.sqrt(y[1])]

    path = trajectory(Model(tanks, {"upper": 1, "lower": 1}, nonnegative=declared), 50)
    np.testing.assert_allclose(path.upper, np.maximum(1 - path.t / 2, 0) ** 2, atol=1e-8)
    assert path.iloc[-1].tolist() == [50, 0, 0]


def test_a_stiff_survivor_goes_on_after_its_prey_is_gone():
    def herd(t, y, p):
        eaten = jnp.sqrt(y[0]) * y[1]
        return [y[0] * (1 - y[0]) - eaten, eaten - 0.45 * y[1], 1e7 * (1 + y[1] - y[2])]

    path = trajectory(Model(herd, {"x": 0.5, "y": 0.2, "z": 1}, nonnegative=True), 200, max_steps=50_000)
    assert path.t[path.x > 0].max() == pytest.approx(7.63, abs=0.01)
    after = path[path.x == 0]
    assert after.t.iloc[-1] == 200
    np.testing.assert_allclose(after.y, after.y.iloc[0] * np.exp(-0.45 * (after.t - after.t.iloc[0])), 1e-6)


@pytest.mark.parametrize(("births", "death"), [(0, 0.5), (0, 0.02), (0.1, 0.5)])
def test_a_joint_collapse_is_not_undone_by_underflow(births, death):
    def field(t, y, p):
        met = y[0] * y[1] / (y[0] + y[1])
        return [y[0] * (1 - y[0]) - 3 * met + p["births"] * y[1], met - p["death"] * y[1]]

    model = Model(field, {"x": 0.5, "y": 0.3}, {"births": births, "death": death}, nonnegative=True)
    path = trajectory(model, 1e5)
    assert path.iloc[-1].tolist() == [1e5, 0, 0]
    assert (np.diff(path.y[path.t > 50]) <= 0).all()


def test_a_start_on_a_removable_singularity_but_not_on_a_pole():
    model = Model(lambda t, y, p: y / (1 - jnp.exp(-y)) ** p["n"] - 2 * y, {"u": 0}, {"n": 1})
    path = trajectory(model, 3, times=[1, 3])
    exact = solve_ivp(
        lambda t, u: -u / np.expm1(-u) - 2 * u, (0, 3), [1e-14], t_eval=[1, 3], rtol=1e-11, atol=1e-13
    )
    np.testing.assert_allclose(path.u, exact.y[0], rtol=1e-8)
    with pytest.warns(RuntimeWarning, match="not finite"):
        assert len(trajectory(model.with_values(n=2), 3)) == 1
