"""Equilibria and bifurcations of reduced models, against closed forms and published values."""

import jax.numpy as jnp
import numpy as np
import pytest
from analysis.systems import system
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import jaxdyn
from jaxdyn import JaxdynError, bifurcation_curves, bifurcations, branches, equilibria, grid
from jaxdyn._cli import main

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]

sirs = system(
    lambda s, i, r, cases, b, g, w: [w * r - b * s * i, b * s * i - g * i, g * i - w * r, b * s * i],
    {"s": 990, "i": 10, "r": 0, "cases": 0},
    {"b": 3e-4, "g": 0.1, "w": 0.01},
    nonnegative=True,
).reduced()


def test_an_epidemic_has_isolated_equilibria_and_no_zero_eigenvalue():
    free, endemic = equilibria(sirs).itertuples()
    assert (free.s, free.stability, endemic.stability, endemic.dimension) == (1000, "unstable", "stable", 0)
    assert_allclose([*free.eigenvalues, free.invasion_i], [0.2, -0.01, 0.2])
    i = (1000 - 1000 / 3) / 11
    assert_allclose([endemic.s, endemic.i, endemic.r, endemic.growth_cases], [1000 / 3, i, 10 * i, 0.1 * i])
    assert_allclose(endemic.polynomial, [1, 3e-4 * i + 0.01, 3e-4 * i * 0.11])
    assert np.isnan(endemic.cases)


def test_a_start_moves_the_threshold():
    table = equilibria(sirs, grid(s=[100, 500]))
    assert list(table.start_s) == [100, 500, 500]
    assert_allclose(table.s + table.i + table.r, table.start_s + 10)
    (point,) = bifurcations(sirs, s=(0, 1000)).itertuples()
    assert point.kind == "transcritical"
    assert_allclose(point.start_s + 10, 0.1 / 3e-4)
    ax = jaxdyn.plot_bifurcations(branches(sirs, s=(0, 1000)), state="i")
    assert ax.get_xlabel() == "start_s"


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: bifurcations(sirs, cases=(0, 1)), "only if it sets a conserved total"),
        (lambda: equilibria(sirs, grid(cases=[0, 1])), "only if it sets a conserved total"),
        (lambda: bifurcations(sirs, s=(-1, 1)), "cannot be negative"),
        (lambda: jaxdyn.plot_bifurcations(branches(sirs, s=(0, 1000)), state="cases"), "set aside"),
    ],
)
def test_mistakes(call, words):
    with pytest.raises(JaxdynError, match=words):
        call()


def test_a_weight_moves_the_threshold_along_a_curve():
    """In a chemostat without flow Y·s + x is fixed, and the cells grow if s is above d."""
    model = system(
        lambda s, x, Y, d: [x * (d - s) / Y, x * (s - d)],
        {"s": 1, "x": 1},
        {"Y": 1, "d": 1},
        nonnegative=True,
    )
    curve = bifurcation_curves(model.reduced(), Y=(0.5, 2), d=(1, 4))
    assert set(curve.kind) == {"transcritical"} and curve.curve.nunique() == 1
    assert_allclose(curve.d, 1 + 1 / curve.Y, rtol=1e-9)
    assert_allclose([curve.Y.min(), curve.Y.max()], [0.5, 2])


def test_a_stiff_network_has_its_hopf_point():
    """The constants span 18 decades, and so do the members of the totals. It starts at its Hopf point."""
    k1, k2, k3, k4 = 2.8384448207706775e-9, 2.276606366932523e-10, 1.0000091094346868, 29473.54319518398
    k5, k6, k7, k8 = 0.01816749288551057, 0.002345143593835089, 2.499174147678733e-5, 1.6010576150026472e9

    def rates(a, b, c, d, e, f, k9):
        u, v = k8 * a * e, k9 * a * f
        change = k1 * b - k2 * a - u - v
        cycle = [u - k3 * c + k6 * d, k4 * e - (k5 + k6) * d + v, k3 * c - k4 * e + k7 * f - u]
        return [change, -change, *cycle, k5 * d - k7 * f - v]

    start = [1.6563516576558746, 3.5232975392793924e8, 1, 0.0038843824790898043, 3.7708607296986027e-10]
    start = dict(zip("abcdef", [*start, 0.08021161610521155], strict=True))
    model = system(rates, start, {"k9": 2e-4}, nonnegative=True).reduced()
    table = equilibria(model, grid(k9=[2e-4, 4e-4]))
    assert_allclose(table.a, [2.45708, 1.84637], rtol=3e-6)
    assert list(table.stability) == ["stable", "stable"]
    points = bifurcations(model, k9=(2e-4, 1e-3))
    assert list(points.kind) == ["hopf"] and points.changes_stability[0]
    assert_allclose(points.k9, 5.1607e-4, rtol=1e-5)
    assert_allclose(points.loc[0, list(start)].to_numpy(float), list(start.values()), rtol=1e-8)


def test_a_phosphorylation_cycle_has_its_folds():
    """With feedback on the kinase, k = x/((1 − x)(0.02 + x²)) along the branch."""

    def rates(free, x, k):
        net = k * free * (0.02 + x**2) - x
        return [-net, net]

    points = bifurcations(system(rates, {"free": 1, "x": 0}, {"k": 1}, nonnegative=True).reduced(), k=(1, 9))
    assert list(points.kind) == ["fold", "fold"]

    def extreme(sign, bounds):
        along = minimize_scalar(lambda x: sign * x / ((1 - x) * (0.02 + x**2)), bounds=bounds)
        return sign * along.fun

    assert_allclose(points.k, [extreme(1, (0.3, 0.9)), extreme(-1, (0.01, 0.3))], rtol=1e-8)


def test_a_normal_form_is_that_within_the_total():
    """Hopf's own normal form, with a third state that keeps x + z."""

    def rates(x, y, z, m):
        radial = m - (x**2 + y**2) * (x + z)
        return [radial * x - y, x + radial * y, y - radial * x]

    (point,) = bifurcations(
        system(rates, {"x": 1, "y": 1, "z": 2}, {"m": 0}).reduced(), m=(-1, 1)
    ).itertuples()
    assert_allclose([point.m, point.z, point.frequency], [0, 3, 1], atol=1e-9)
    # The eigenvector (1, −i, −1)/√3 gives x² + y² = 4|z|²/3.
    assert_allclose(point.lyapunov_coefficient, -3 * 4 / 3)


def test_phase_oscillators_lock():
    """Adler's equation for the difference: φ' = 1 − 2K·sin φ."""
    model = system(
        lambda a, b, K: [1 + K * jnp.sin(b - a), 2 + K * jnp.sin(a - b)],
        *({"a": 0, "b": 1}, {"K": 1}),
        angles=("a", "b"),
    ).reduced()
    table = equilibria(model)
    assert_allclose(table[["a", "b", "growth_a"]], [[0, np.pi / 6, 1.5], [0, 5 * np.pi / 6, 1.5]])
    assert_allclose(table.exponent, [-np.sqrt(3), np.sqrt(3)])
    (point,) = bifurcations(model, K=(0.1, 2)).itertuples()
    assert point.kind == "fold"
    assert_allclose([point.K, point.b], [0.5, np.pi / 2], rtol=1e-7)


def test_a_rare_member_keeps_its_digits():
    """Tight binding leaves the free enzyme at K·C/S."""

    def rates(e, s, c):
        net = 1e14 * e * s - c
        return [-net, -net, net]

    (root,) = equilibria(system(rates, {"e": 1, "s": 3, "c": 0}, nonnegative=True).reduced()).itertuples()
    assert_allclose([root.e, root.s, root.c, root.exponent], [5e-15, 2, 1, -2e14], rtol=1e-12)


def test_the_commands(tmp_path, capsys):
    (tmp_path / "m.py").write_text(
        "import jax.numpy as jnp, jaxdyn\n"
        "f = lambda t, y, p: jnp.array([-1, 1, 0]) * y[1] * (y[0] - p['g']) + jnp.array([0, 0, 3]) * y[1]\n"
        "m = jaxdyn.Model(f, {'S': 2, 'I': 1, 'days': 0}, {'g': 1}, nonnegative=True)"
    )
    model = [f"{tmp_path / 'm.py'}:m", "--reduce"]
    assert main(["equilibria", *model]) == 0
    assert capsys.readouterr().out.splitlines()[-1].split() == ["1", "2", "stable", "-2", "node", "6"]
    assert main(["equilibria", *model, "--details"]) == 0
    assert "set aside, growing at: days 6" in capsys.readouterr().out
    assert main(["bifurcations", *model, "--vary", "g=1:5"]) == 0
    assert capsys.readouterr().out.splitlines()[-1].split()[:3] == ["transcritical", "3", "3"]


def test_a_bound_says_that_it_ignores_the_reduction():
    with pytest.warns(jaxdyn.ReductionWarning, match="boundedness ignores the reduction"):
        assert not jaxdyn.boundedness(sirs, rate=0.1).holds
