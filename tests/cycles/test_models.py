"""Published models, against published values and SciPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from analysis.systems import lorenz, system
from cycles.systems import forced_pendulum, lap, rossler
from numpy.testing import assert_allclose
from zoo.systems.neuroscience import FITZHUGH_NAGUMO, HODGKIN_HUXLEY

import jaxdyn

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


def test_rossler_doubles_its_period():
    points = jaxdyn.cycle_bifurcations(rossler, c=(2, 4))
    assert list(points.kind) == ["period_doubling"] * 2
    assert_allclose(points.c, [2.8324450, 3.8373582], atol=2e-7)
    last = jaxdyn.cycles(rossler, c=(2, 4)).query("c == 4")
    assert list(last.stability) == ["unstable", "unstable", "stable"]
    for _, row in last.iterrows():
        gap, multipliers = lap(rossler, row)
        assert gap < 1e-6
        assert_allclose(row.multipliers[0], multipliers.min(), rtol=1e-6)


def test_lorenz_ends_in_two_homoclinic_loops(from_hopf_points_only):
    table, points = jaxdyn.cycles(lorenz, r=(10, 30)), jaxdyn.cycle_bifurcations(lorenz, r=(10, 30))
    assert list(points.kind) == ["infinite_period"] * 2 and not points.changes_stability.any()
    assert_allclose(points.r, 13.9265574, atol=2e-7)
    assert_allclose(table.groupby("branch").r.max(), [470 / 19] * 2, atol=1e-4)
    assert set(table.stability) == {"unstable"} and points.mean_x.prod() < 0


def test_hodgkin_huxley_has_three_folds_of_cycles(from_hopf_points_only):
    model = HODGKIN_HUXLEY.model
    points = jaxdyn.cycle_bifurcations(model, I=(0, 200)).query("branch == 0")
    folds = points[points.kind == "fold_of_cycles"]
    assert list(folds.changes_stability) == [True, False, False]
    # Those for a leak reversal of −54.4 mV, which takes 0.3 × 0.013 from the current.
    assert_allclose(folds.I + 0.0039, [6.2642, 7.8462, 7.9217], atol=5e-4)
    assert list(points.kind[2:4]) == ["period_doubling"] * 2
    gap, multipliers = lap(model, folds.iloc[0])
    assert gap < 1e-4 and abs(np.sort(multipliers)[-2:].prod() - 1) < 1e-5
    assert np.abs(lap(model, points.iloc[2])[1] + 1).min() < 1e-3


def test_a_canard_explosion_has_one_fold(from_hopf_points_only):
    model = FITZHUGH_NAGUMO.model.with_values(eps=1e-3)
    table, points = jaxdyn.cycles(model, I=(0, 2)), jaxdyn.cycle_bifurcations(model, I=(0, 2))
    assert list(points.kind) == ["fold_of_cycles"] * 2 and set(table.branch) == {0}
    assert_allclose(points.I.sum(), 1.75, atol=1e-6)  # by its symmetry
    sizes = (table.max_v - table.min_v)[abs(table.I - points.I[0]) < 1e-6]
    assert sizes.min() < 0.3 and sizes.max() > 3.9


def test_a_relaxation_oscillation():
    model = system(lambda x, v, mu: [v, mu * (1 - x**2) * v - x], {"x": 2, "v": 0}, {"mu": 1})
    table = jaxdyn.cycles(model, mu=(1, 1000))
    assert_allclose(table.period.iloc[[0, -1]], [6.6632869, 1614.40113], rtol=1e-7)
    assert set(table.stability) == {"stable"} and len(table) < 200


def test_a_prey_that_falls_to_1e_35(from_hopf_points_only):
    table = jaxdyn.cycles(jaxdyn.models.rosenzweig_macarthur.with_values(K=8), d=(0.1, 0.9))
    assert abs(table.d[0] - 7 / 9) < 1e-5 and set(table.survivors) == {"x+y"}
    assert_allclose(table.period.iloc[-1], 127.878636, rtol=1e-7)
    assert_allclose(table.min_x.iloc[-1], 4.497e-35, rtol=1e-3)


def test_a_prey_that_falls_below_the_smallest_float():
    table = jaxdyn.cycles(jaxdyn.models.rosenzweig_macarthur, K=(900, 1000))
    assert set(table.branch) == {0} and list(table.K.iloc[[0, -1]].round()) == [900, 1000]
    assert (table.min_x < 1e-270).all() and set(table.stability) == {"stable"}


def test_a_species_invades_a_cycle():
    model = system(
        lambda x, y, z, d: [
            x * (1 - x / 4 - y / (1 + x) - 0.3 * z),
            y * (x / (1 + x) - 0.5),
            z * (0.3 * x - d),
        ],
        {"x": 1, "y": 0.5, "z": 0.1},
        {"d": 0.4},
        nonnegative=True,
    )
    table, points = jaxdyn.cycles(model, d=(0.35, 0.6)), jaxdyn.cycle_bifurcations(model, d=(0.35, 0.6))
    assert list(zip(points.kind, points.survivors, strict=True)) == [("branch_point", "x+y")]
    threshold = points.d[0]
    assert_allclose([threshold, points.period[0]], [0.3 * points.mean_x[0], 18.436294], rtol=1e-7)
    face, inner = (table[table.survivors == names] for names in ("x+y", "x+y+z"))
    assert table.branch.nunique() == 2 and (face.max_z == 0).all()
    assert set(face.stability[face.d < threshold]) == {"unstable"}
    assert_allclose([inner.d.min(), inner.d.max()], [0.35, threshold], atol=1e-6)
    assert_allclose(0.3 * inner.mean_x, inner.d, rtol=1e-7)
    assert lap(model, inner.loc[inner.d.idxmin()])[0] < 1e-7


def test_a_forced_pendulum_breaks_its_symmetry_and_doubles():
    model = forced_pendulum
    table, points = jaxdyn.cycles(model, g=(0.9, 1.02)), jaxdyn.cycle_bifurcations(model, g=(0.9, 1.02))
    assert list(points.kind) == ["branch_point"]
    gap, multipliers = lap(model, points.iloc[0])
    assert gap < 1e-6 and abs(multipliers.max() - 1) < 1e-6
    assert_allclose(table.period, 3 * np.pi)
    last = table.query("g == 1.02").sort_values("mean_theta")
    assert list(last.stability) == ["stable", "unstable", "stable"]
    assert_allclose(last.mean_theta, -last.mean_theta[::-1], atol=1e-7)


def test_a_resonance_curve_folds_twice():
    def duffing(t, y, p):
        return jnp.stack([y[1], 0.3 * jnp.cos(p["w"] * t) - 0.1 * y[1] - y[0] - y[0] ** 3])

    model = jaxdyn.Model(duffing, {"x": 0, "v": 0}, {"w": 1}, forcing_period=lambda p: 2 * np.pi / p["w"])
    points = jaxdyn.cycle_bifurcations(model, w=(0.8, 2))
    assert list(points.kind) == ["fold_of_cycles"] * 2
    assert_allclose(points.period * points.w, 2 * np.pi)
    for _, row in points.iterrows():
        gap, multipliers = lap(model, row)
        assert gap < 1e-7 and abs(multipliers.max() - 1) < 1e-5


def test_a_total_that_varies_and_a_counter(from_hopf_points_only):
    # The total e + f takes the place of the Brusselator's b, so the Hopf point is at a total of 2.
    def rates(x, u, e, f, made, k):
        return [1 - (e + f + 1) * x + x**2 * u, (e + f) * x - x**2 * u, f - k * x * e, k * x * e - f, x]

    model = system(rates, {"x": 1, "u": 1, "e": 1, "f": 0.5, "made": 0}, {"k": 2}, nonnegative=True).reduced()
    table = jaxdyn.cycles(model, e=(0.5, 3))
    assert abs(table.start_e[0] - 1.5) < 1e-5 and set(table.stability) == {"stable"}
    assert_allclose(table.mean_e + table.mean_f, table.start_e + 0.5, rtol=1e-7)
    assert_allclose(table.growth_made, 1, rtol=1e-7)
    assert table.max_made.isna().all()
    last = table.iloc[-1].fillna(0)
    multipliers = np.sort(lap(model, last)[1].real)
    assert_allclose(multipliers[2:], 1, atol=1e-6)  # of the flow, the total and the counter
    assert_allclose(last.multipliers, multipliers[1::-1], atol=1e-8)


def test_corners_in_the_field():
    def chua(x, y, z, a):
        diode = jnp.where(jnp.abs(x) < 1, -x / 7, 2 / 7 * x - 3 / 7 * jnp.sign(x))
        return [a * (y - diode), x - y + z, -100 / 7 * y]

    model = system(chua, {"x": 0.7, "y": 0, "z": 0}, {"a": 8})
    points = jaxdyn.cycle_bifurcations(model, a=(8, 8.3))
    assert list(points.kind) == ["period_doubling"] * 2 and abs(points.a.diff()[1]) < 1e-7
    gap, multipliers = lap(model, points.iloc[0])
    assert gap < 1e-6 and abs(multipliers.min() + 1) < 1e-6
