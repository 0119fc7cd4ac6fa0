"""Lyapunov functions and bounds."""

import jax.numpy as jnp
import numpy as np
import pytest
from analysis.systems import cusp, forced, in_units, lorenz, pendulum, system
from numpy.testing import assert_allclose

import jaxdyn
from jaxdyn import JaxdynError, boundedness, lyapunov, models

pytestmark = pytest.mark.slow

linear_response = models.gause("logistic", "holling1", c=0.5)


@pytest.mark.parametrize("units", [(1, 1), (1e-8, 1e6)])
def test_volterras_weights_work_and_others_do_not(units):
    model = in_units(linear_response, units, 1e3)
    evidence = lyapunov(model, weights={"x": 1 / units[0], "y": 2 / units[1]}, box={"x": (0, 3 * units[0])})
    assert_allclose(list(evidence.equilibrium.values()), np.array([1, 0.75]) * units)
    assert evidence.counterexample is None and evidence.positive and not evidence.conserved
    assert_allclose(evidence.level, 2 - np.log(3), rtol=1e-5)
    assert "not a proof" in str(evidence)

    evidence = lyapunov(model, weights={"x": 1 / units[0], "y": 1.9 / units[1]})
    x, y = np.array(list(evidence.counterexample.values())) / units
    assert_allclose(evidence.greatest_rate / 1e3, -((x - 1) ** 2) / 4 - 0.05 * (x - 1) * (y - 0.75))
    assert evidence.greatest_rate > 0 and evidence.level == 0


def test_the_level_set_of_a_disc():
    reversed_van_der_pol = system(lambda x, y: [-y, x - (1 - x**2) * y], {"x": 1, "y": 1})
    evidence = lyapunov(reversed_van_der_pol, lambda y, p: y @ y)
    assert_allclose(evidence.level, 1, rtol=1e-4)
    assert abs(evidence.counterexample["x"]) > 1


def test_another_well_is_left_out():
    duffing = system(lambda x, v: [v, x - x**3 - 0.2 * v], {"x": 0.8, "v": 0.1})
    evidence = lyapunov(
        duffing, lambda y, p: y[1] ** 2 / 2 - y[0] ** 2 / 2 + y[0] ** 4 / 4, box={"v": (-2, 2)}
    )
    assert evidence.equilibrium == pytest.approx({"x": 1, "v": 0})
    assert evidence.counterexample is None
    assert_allclose(evidence.level, 0.25, rtol=1e-5)
    assert list(evidence._heights(np.array([[0.5, 0], [-1, 0]])) < 0.249) == [True, False]
    assert_allclose(lyapunov(cusp, equilibrium={"x": -0.9}).level, 0.5, rtol=1e-4)


def test_energy_of_a_pendulum():
    def energy(y, p):
        return y[1] ** 2 / 2 - jnp.cos(y[0])

    assert_allclose(lyapunov(pendulum.with_values(torque=0), energy).level, 2, rtol=1e-5)
    assert lyapunov(pendulum.with_values(torque=0, drag=0), energy).conserved
    upside_down = lyapunov(pendulum.with_values(torque=0), lambda y, p: -energy(y, p))
    assert not upside_down.positive and upside_down.level == 0


@pytest.mark.parametrize("unit, time", [(1, 1), (1e9, 1e-4)])
def test_the_bound_has_its_closed_form(unit, time):
    model = in_units(models.rosenzweig_macarthur, (unit, unit), time)
    evidence = boundedness(model, rate=0.25 * time)
    assert evidence.holds and "not a proof" in str(evidence)
    assert_allclose([evidence.bound, evidence.at["x"]], [6.25 * unit, 2.5 * unit], rtol=1e-6)
    assert not boundedness(model, rate=0.501 * time).holds
    assert_allclose(boundedness(model).bound, 4.5 * unit, rtol=0.03)


def test_weights_decide_whether_a_bound_holds():
    model = models.gause("logistic", "holling1", c=2)
    assert not boundedness(model, rate=0.5).holds
    evidence = boundedness(model, rate=0.5, weights={"y": 0.5})
    assert_allclose(evidence.states.limit, [4.5, 9], rtol=1e-8)


def test_a_side_that_leaks_does_not_count():
    model = models.rosenzweig_macarthur
    evidence = boundedness(model, rate=3, box={"x": (0, 4), "y": (0, 10)})
    assert not evidence.holds and evidence.box == {"x": (0, 4), "y": (0, np.inf)}
    explosive = system(lambda x: [x**2 - x], {"x": 0.1}, nonnegative=True)
    assert_allclose(boundedness(explosive, rate=1, box={"x": (0, 0.5)}).bound, 0.25)
    assert not boundedness(explosive, rate=1, box={"x": (0, 2)}).holds


def test_lorenz_trapping_sphere():
    evidence = boundedness(lorenz, lambda y, p: y[0] ** 2 + y[1] ** 2 + (y[2] - p["r"] - p["s"]) ** 2, rate=2)
    assert_allclose(evidence.bound, 38**2 * (8 / 3) ** 2 / (4 * (8 / 3 - 1)), rtol=1e-8)


def test_the_bound_is_compared_with_an_atlas():
    atlas = jaxdyn.sweep(models.rosenzweig_macarthur, jaxdyn.grid(K=[0.5, 2, 4]), progress=False)
    evidence = boundedness(models.rosenzweig_macarthur.with_values(K=1), rate=0.5, atlas=atlas)
    assert_allclose([evidence.bound, evidence.states.largest["x"]], [4.5, 3.15655], rtol=1e-4)
    assert 3.156 < evidence.largest < 4.5 and "within the bound" in str(evidence)


@pytest.mark.parametrize("analysis", [lyapunov, boundedness])
@pytest.mark.parametrize(
    "model, options, message",
    [
        (forced, {}, "is forced"),
        (linear_response, {"weights": {"X": 1}}, "Did you mean 'x'"),
        (linear_response, {"weights": {"x": -1}}, "above zero"),
        (linear_response, {"weights": [1, 2]}, "must be a dict"),
        (linear_response, {"box": {"x": (2, 1)}}, "low below high"),
        (linear_response, {"box": {"x": (-1, 1)}}, "cannot be negative"),
        (linear_response, {"function": lambda y, p: y}, "one number"),
        (linear_response, {"function": lambda y: y[0]}, r"takes \(y, p\)"),
    ],
)
def test_bad_input_is_explained(analysis, model, options, message):
    with pytest.raises(JaxdynError, match=message):
        analysis(model, **options)


def test_more_bad_input():
    with pytest.raises(JaxdynError, match="holds the equilibrium"):
        lyapunov(linear_response, box={"x": (2, 3)})
    with pytest.raises(JaxdynError, match="No equilibrium"):
        lyapunov(pendulum.with_values(torque=2))
    with pytest.raises(JaxdynError, match="above zero"):
        boundedness(linear_response, rate=0)
