"""A root is one on the scale of the field's own terms, and not where they underflow, saturate or are huge."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from analysis.systems import in_units, system
from jax.scipy.special import erf
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from jaxdyn import branches, equilibria, grid, sweep


def reactor(fuel=lambda c: 1 - c, **options):
    """A stirred tank with an exothermic reaction: the conversion c and the temperature T."""

    def rates(c, T, heat):
        reaction = 0.15 * fuel(c) * jnp.exp(T)
        return [reaction - c, heat * reaction - 1.74 * T]

    return system(rates, {"c": 0.4, "T": 0.4}, {"heat": 7.06}, **options)


def reactor_root(heat, fuel=lambda c: 1 - c):
    """At a root T = heat·c/1.74, which leaves one equation."""
    c = brentq(lambda c: fuel(c) - c * np.exp(-heat * c / 1.74) / 0.15, 0, 2, xtol=1e-15)
    return [c, heat * c / 1.74]


def swept(model, **axes):
    return sweep(model, grid(**axes), max_steps=20_000, workers=1, progress=False).to_pandas()


@pytest.mark.slow
@pytest.mark.parametrize(
    "model, units",
    [
        (reactor(), 1),
        (reactor(nonnegative=True), 1),
        (reactor().with_values(c=1, T=100), 1),
        (in_units(reactor(), (1e-6, 1e5), 1e4), (1e-6, 1e5)),
    ],
)
def test_a_huge_reaction_rate_makes_no_curve(model, units):
    table = equilibria(model)
    assert_allclose(table[["c", "T"]].to_numpy() / units, [reactor_root(7.06)], rtol=1e-10)
    assert (table.stability[0], table.dimension[0]) == ("stable", 0)


def test_nor_does_one_that_no_float_makes_zero():
    table = equilibria(reactor(lambda c: 2 - c * c))
    assert_allclose(table[["c", "T"]], [reactor_root(7.06, lambda c: 2 - c * c)], rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("heat", [50, 70, 200])
def test_a_true_root_with_a_huge_jacobian_is_kept(heat):
    table = equilibria(reactor().with_values(heat=heat))
    assert_allclose(table[["c", "T", "dimension"]], [[*reactor_root(heat), 0]], rtol=1e-8)


def test_a_sweep_does_not_stop_where_the_fuel_is_spent():
    rows = swept(reactor(), heat=[7.06, 50], T=[0.4, 40])
    assert set(rows["outcome"]) == {"stable_equilibrium"}
    assert_allclose(rows[["final_c", "final_T"]], [reactor_root(heat) for heat in rows["heat"]], rtol=1e-8)


@pytest.mark.filterwarnings("error")
def test_the_reactor_has_one_branch_and_no_warning():
    table = branches(reactor(), heat=(6, 8))
    assert table["branch"].nunique() == 1
    assert_allclose(table[["c", "T"]], [reactor_root(heat) for heat in table["heat"]], rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rate, start",
    [
        (lambda x: jnp.exp(-(x**2)), 5),
        (lambda x: 1 - jnp.tanh(x), 5),
        (lambda x: 1 - jax.nn.sigmoid(x), 10),
        (lambda x: 1 - erf(x), 1),
        (lambda x: 1 - x**2 / (1 + x**2), 1),
    ],
    ids=["gaussian", "tanh", "sigmoid", "erf", "hill"],
)
def test_a_positive_rate_has_no_root_in_its_tail(rate, start):
    assert equilibria(system(lambda x: [rate(x)], {"x": start})).empty


def test_a_sweep_finds_no_root_in_a_tail():
    rows = swept(system(lambda x: [1 - erf(x)], {"x": 1}), x=[1, 7, 40])
    assert set(rows["outcome"]) <= {"undecided", "divergence"}


@pytest.mark.parametrize("centre, width, start", [(0, 1, 40), (50, 1, 49), (1, 1e-4, 1.0001)])
def test_a_gaussian_well_has_its_centre_only(centre, width, start):
    model = system(lambda x: [(centre - x) * jnp.exp(-(((x - centre) / width) ** 2))], {"x": start})
    assert_allclose(equilibria(model)[["x", "exponent"]], [[centre, -1]])


def test_a_reaction_that_is_frozen_has_not_ended():
    model = system(lambda c, T: [-c * jnp.exp(-1000 / T), 1 - T], {"c": 1, "T": 300}, nonnegative=True)
    assert_allclose(equilibria(model)[["c", "T", "dimension"]], [[0, 1, 0]])


@pytest.mark.slow
@pytest.mark.parametrize(
    "rates, start",
    [
        (lambda x, y: [y - x, 0 * y], {"x": 0.5, "y": 2}),
        (lambda x, y: [-jnp.maximum(x - 1, 0), x - y], {"x": 0.5, "y": 2}),
        (lambda x, y: [1e9 * jnp.exp(-20 / (x + y)) * (y - x) * s for s in (1, -1)], {"x": 0.5, "y": 2}),
    ],
    ids=["constant", "dead_zone", "arrhenius"],
)
@pytest.mark.filterwarnings("error", "ignore::jaxdyn.ReductionWarning")
def test_a_true_line_of_roots_is_kept(rates, start):
    model = system(rates, start)
    line = equilibria(model).query("dimension == 1 and stability == 'neutral'")
    assert len(line)
    assert_allclose(line["x"], line["y"])
    assert list(swept(model, y=[2])["outcome"]) == ["neutral_equilibrium"]
