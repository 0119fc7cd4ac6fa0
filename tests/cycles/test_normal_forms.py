"""Branches of cycles and their points, against closed forms."""

import numpy as np
import pytest
from analysis.systems import in_units, system
from cycles.systems import driven, radial
from numpy.testing import assert_allclose
from zoo.systems.neuroscience import THETA_NEURON

import jaxdyn

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


def test_a_subcritical_branch_folds_and_becomes_stable():
    table, points = jaxdyn.cycles(radial, mu=(-1, 1)), jaxdyn.cycle_bifurcations(radial, mu=(-1, 1))
    assert list(points.kind) == ["fold_of_cycles"] and points.changes_stability[0]
    assert_allclose(points[["mu", "period", "max_x"]].iloc[0], [-0.25, 2 * np.pi, 0.5**0.5], atol=1e-7)
    square = table.max_x**2
    assert set(table.branch) == {0} and table.mu.iloc[-1] == 1 and abs(table.mu[0]) < 1e-5
    assert_allclose(table.mu, square**2 - square, atol=1e-6)
    assert_allclose(table.exponent, 2 * square - 4 * square**2, atol=1e-6)
    assert_allclose(table.min_y, -table.max_x, rtol=1e-6)
    assert_allclose(table.mean_x, 0, atol=1e-8)
    expected = np.select([square < 0.5 - 1e-6, square > 0.5 + 1e-6], ["unstable", "stable"], "neutral")
    assert list(table.stability) == list(expected)


def test_units_do_not_matter():
    points = jaxdyn.cycle_bifurcations(in_units(radial, [1e-9, 1e7], 1e4), mu=(-1, 1))
    assert list(points.kind) == ["fold_of_cycles"]
    expected = [-0.25, 2e-4 * np.pi, 1e-9 * 0.5**0.5, 1e7 * 0.5**0.5]
    assert_allclose(points[["mu", "period", "max_x", "max_y"]].iloc[0], expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_an_isola_is_found_once_and_closed(seed):
    width, centre = np.random.default_rng(seed).uniform([0.2, 1], [0.8, 3])
    model = radial.with_values(a=width**2 - centre**2, b=0, c=-1, d=2 * centre)
    table, points = jaxdyn.cycles(model, mu=(-1, 1)), jaxdyn.cycle_bifurcations(model, mu=(-1, 1))
    assert list(points.kind) == ["fold_of_cycles"] * 2 and set(table.branch) == {0}
    assert_allclose(points.mu, [-width, width], atol=1e-8)
    assert_allclose(table.mu**2 + (table.max_x**2 - centre) ** 2, width**2, atol=1e-5)
    assert_allclose(*table[["mu", "max_x"]].iloc[[0, -1]].to_numpy(), atol=1e-5)


def test_a_branch_between_two_hopf_points_is_listed_once():
    model = radial.with_values(a=0.25, b=0, c=-1, d=-1, e=0)
    table = jaxdyn.cycles(model, mu=(-1, 1))
    assert set(table.branch) == {0} and jaxdyn.cycle_bifurcations(model, mu=(-1, 1)).empty
    assert_allclose(table.mu.iloc[[0, -1]], [-0.5, 0.5], atol=1e-5)


def test_a_degenerate_hopf_point_is_no_fold():
    model = radial.with_values(d=0)
    table = jaxdyn.cycles(model, mu=(-1, 1))
    assert jaxdyn.cycle_bifurcations(model, mu=(-1, 1)).empty
    assert_allclose(table.max_x**4, table.mu, atol=1e-6)


def test_a_family_of_neutral_cycles_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="form a family"):
        table = jaxdyn.cycles(radial.with_values(d=0, e=0), mu=(-1, 1))
    assert table.empty and {"branch", "mu", "period", "stability", "max_x"} <= set(table)


def on_the_circle(table):
    return table[table.max_x > 0.5]


def test_doubled_branches_are_followed():
    table, points = (
        on_the_circle(f(driven, mu=(-1, 0.5))) for f in (jaxdyn.cycles, jaxdyn.cycle_bifurcations)
    )
    assert list(points.kind) == ["period_doubling"] * 2 and list(points.changes_stability) == [True, False]
    assert_allclose(points.mu, [-0.25, 0.25], atol=1e-8)
    doubled = [branch for _, branch in table[table.period > 10].groupby("branch")]
    for branch, k, word in zip(doubled, (0.25, -0.25), ("stable", "unstable"), strict=True):
        assert_allclose(branch.period, 4 * np.pi, rtol=1e-8)
        assert_allclose(branch.max_u**2, branch.mu + k, atol=1e-6)
        assert set(branch.stability[1:]) == {word}


def test_a_torus():
    points = jaxdyn.cycle_bifurcations(driven.with_values(k=0, omega=2**0.5), mu=(-1, 0.7))
    assert list(points.kind) == ["torus"] and abs(points.mu[0]) < 1e-8 and points.changes_stability[0]


def test_multipliers_of_a_stiff_and_very_unstable_orbit():
    model = driven.with_values(k=15, pull=100)
    points = on_the_circle(jaxdyn.cycle_bifurcations(model, mu=(-16, 16))).query("period < 7")
    assert_allclose(points.mu, [-15, 15], atol=1e-6)
    for row in on_the_circle(jaxdyn.cycles(model, mu=(-16, 16))).query("period < 7 and mu > 10").itertuples():
        assert_allclose(row.multipliers, [*-np.exp(2 * np.pi * (row.mu + np.array([15, -15]))), 0], rtol=1e-5)


def test_a_saddle_node_on_a_circle():
    model = THETA_NEURON.model
    table, points = jaxdyn.cycles(model, I=(-1, 1)), jaxdyn.cycle_bifurcations(model, I=(-1, 1))
    assert list(points.kind) == ["infinite_period"] and abs(points.I[0]) < 1e-8 and points.period[0] == np.inf
    assert_allclose(table.I, (np.pi / table.period) ** 2, rtol=1e-6, atol=1e-12)
    assert table.max_theta.isna().all() and set(table.stability) == {"stable"}


def test_a_homoclinic_loop(from_hopf_points_only):
    # H = y²/2 − x²/2 + x³/3 is drawn to mu, so the cycles are its level curves, and H = 0 is the loop.
    model = system(
        lambda x, y, mu: [y, x - x**2 + y * (mu - y**2 / 2 + x**2 / 2 - x**3 / 3)],
        {"x": 1.1, "y": 0},
        {"mu": 0},
    )
    table, points = jaxdyn.cycles(model, mu=(-0.3, 0.2)), jaxdyn.cycle_bifurcations(model, mu=(-0.3, 0.2))
    assert list(points.kind) == ["infinite_period"] and abs(points.mu[0]) < 1e-8
    assert_allclose(table.max_x**3 / 3 - table.max_x**2 / 2, table.mu, atol=1e-6)
