"""A row depends on its own point alone, and a verdict not on how the model is written down."""

import dataclasses

import diffrax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from zoo.systems import SYSTEMS

import jaxdyn

pytestmark = pytest.mark.slow

ENRICHMENT = jaxdyn.models.rosenzweig_macarthur


def rows(model, points, **options):
    return jaxdyn.sweep(model, points, progress=False, **options).to_pandas()


@pytest.mark.parametrize(
    ("model", "box"),
    [
        (ENRICHMENT, {"K": (0.5, 8), "d": (0.1, 0.8), "y": (1e-20, 1, "log")}),
        (jaxdyn.models.farhan2023, {"mu1": (0.01, 0.25), "mu2": (0.01, 0.25)}),
        (SYSTEMS["rossler"].model, {"c": (2, 6)}),
    ],
    ids=["enrichment", "web", "rossler"],
)
def test_rows_are_bit_for_bit_the_same_in_any_company(model, box):
    points = jaxdyn.sample(300, seed=1, **box).to_pandas()[list(box)]
    together = rows(model, points, max_steps=12_000, workers=2).drop(columns="point")
    random = np.random.default_rng(2)
    for chosen in (random.permutation(300)[:77], [int(together["steps"].idxmax())], [5]):
        apart = rows(model, points.iloc[chosen].reset_index(drop=True), max_steps=12_000, workers=1)
        expected = together.iloc[chosen].reset_index(drop=True)
        pd.testing.assert_frame_equal(apart.drop(columns="point"), expected, check_exact=True)


def test_permuting_and_rescaling_the_states_and_time_changes_no_verdict():
    plain = jaxdyn.models.balasim2018_one_prey.with_values(m=0.4)
    names, order = list(plain.states), np.array([2, 0, 1])

    def disguised_field(t, y, p):
        units = jnp.stack([p[f"unit_{name}"] for name in names])
        return (p["speed"] * units * plain.field(t, y[np.argsort(order)] / units, p))[order]

    extra = {"speed": 1.0} | {f"unit_{name}": 1.0 for name in names}
    disguised = jaxdyn.Model(
        disguised_field, {names[i]: 0.5 for i in order}, plain.params | extra, nonnegative=True
    )
    random = np.random.default_rng(3)
    points = pd.DataFrame({"e": 10 ** random.uniform(-0.7, 0.9, 200), "a": random.uniform(0.5, 3, 200)})
    scales = pd.DataFrame({name: 10 ** random.uniform(-12, 12, 200) for name in extra})
    starts = pd.DataFrame({name: 0.5 * scales[f"unit_{name}"] for name in names})
    expected, found = rows(plain, points), rows(disguised, pd.concat([points, scales, starts], axis=1))

    assert set(expected["outcome"]) == {"stable_equilibrium", "limit_cycle"}
    assert list(found["outcome"]) == list(expected["outcome"])
    assert [set(s.split("+")) for s in found["survivors"]] == [
        set(s.split("+")) for s in expected["survivors"]
    ]
    np.testing.assert_allclose(found["period"] * scales["speed"], expected["period"], rtol=1e-5)
    np.testing.assert_allclose(found["exponent"] / scales["speed"], expected["exponent"], rtol=1e-3)
    for name in names:
        np.testing.assert_allclose(
            found[f"max_{name}"] / scales[f"unit_{name}"], expected[f"max_{name}"], 1e-4
        )


@pytest.mark.parametrize(
    "solver",
    [diffrax.Dopri8(), diffrax.Kvaerno3(), diffrax.KenCarp3(), diffrax.Euler()],
    ids=lambda solver: type(solver).__name__,
)
def test_any_diffrax_solver_gives_the_known_answers(solver):
    found = rows(ENRICHMENT, pd.DataFrame({"K": [0.8, 2, 4, 4], "y": [0.5, 0.5, 0.5, 0]}), solver=solver)
    assert list(found["outcome"]) == [*["stable_equilibrium"] * 2, "limit_cycle", "unstable_equilibrium"]
    np.testing.assert_allclose(found.loc[:1, ["final_x", "final_y"]], [[0.8, 0], [1, 1]], atol=1e-9)
    assert found["period"][2] == pytest.approx(18.436294, rel=1e-5)


def test_a_solver_for_another_kind_of_equation_is_refused():
    with pytest.raises(jaxdyn.JaxdynError, match="SemiImplicitEuler cannot step a plain ODE"):
        rows(ENRICHMENT, jaxdyn.grid(K=[2.0]), solver=diffrax.SemiImplicitEuler())


def test_a_forcing_period_that_is_not_the_fields_is_refused():
    model = dataclasses.replace(SYSTEMS["seasonal_logistic"].model, forcing_period=0.7)
    with pytest.raises(jaxdyn.JaxdynError, match=r"does not repeat after its forcing_period of 0\.7"):
        rows(model, jaxdyn.grid(r=[1.0]))


def test_a_small_budget_gives_undecided_and_is_kept_to():
    found = rows(ENRICHMENT, jaxdyn.grid(K=[4.0, 8.0]), max_steps=100)
    assert list(found["outcome"]) == ["undecided"] * 2
    assert list(found["reason"]) == ["step_budget"] * 2
    assert list(found["steps"]) == [100, 100]


def test_exponential_growth_to_the_largest_float_is_no_blow_up():
    model = jaxdyn.Model(lambda t, y, p: p["r"] * y, {"x": 1.0}, {"r": 1.0})
    found = rows(model, jaxdyn.sample(500, r=(0.1, 50, "log"), x=(0.1, 10)))
    assert set(found["reason"]) == {"unbounded_growth"}


def test_a_cycle_reached_as_the_budget_ends_is_not_taken_for_a_torus():
    """Rössler's flow squeezes areas far too hard to have one. Here its cycle follows long transients."""
    model = SYSTEMS["rossler"].model.with_values(c=5.5556)
    for budget in (45_000, 60_000):
        outcomes = set(rows(model, jaxdyn.sample(600, x=(0.5, 1.5)), max_steps=budget)["outcome"])
        assert outcomes == {"limit_cycle", "undecided"}


def test_a_species_that_plunges_does_not_hold_the_steps_short():
    def field(t, y, p):
        return jnp.stack([y[0] * (1 - y[0] - y[1]), -1e6 * y[1] * y[0]])

    row = rows(jaxdyn.Model(field, {"x": 0.5, "y": 0.1}, nonnegative=True), jaxdyn.grid(x=[0.5])).iloc[0]
    assert (row["outcome"], row["survivors"], row["final_x"]) == ("stable_equilibrium", "x", pytest.approx(1))
    assert row["steps"] < 200
