import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest
from analysis.systems import brusselator, cusp, forced, in_units, lorenz, pendulum, seir, sis, system
from numpy.testing import assert_allclose

from jaxdyn import JaxdynError, Model, bifurcation_curves, bifurcations, branches, models

pytestmark = pytest.mark.slow


def check(model, expected, atol=1e-10, **along):
    table = bifurcations(model, **along)
    name = next(iter(along))
    assert list(table.kind) == [kind for kind, _ in expected]
    assert_allclose(table[name], [value for _, value in expected], rtol=1e-10, atol=atol)
    return table


def test_pp2_of_auto():
    pp2 = system(
        lambda u, v, p: [3 * u * (1 - u) - u * v - p * (1 - jnp.exp(-5 * u)), -v + 3 * u * v],
        {"u": 0.5, "v": 0.5},
        {"p": 0},
    )
    decay = np.exp(-5 / 3)
    points = [
        ("transcritical", 0.6),
        ("hopf", 1 / (3 - 8 * decay)),
        ("transcritical", 2 / (3 - 3 * decay)),
        ("fold", 0.832929),
    ]
    for nonnegative in (False, True):
        table = check(dataclasses.replace(pp2, nonnegative=nonnegative), points, atol=5e-7, p=(0, 1))
        assert_allclose(table.p[:3], [value for _, value in points[:3]], rtol=1e-11)


@pytest.mark.parametrize("units, time", [((1, 1), 1), ((1e9, 1e-9), 1e-4)])
def test_enrichment_in_any_units(units, time):
    model = in_units(models.rosenzweig_macarthur, units, time)
    table = check(model, [("transcritical", 1), ("hopf", 3)], K=(0.5, 8))
    assert_allclose(table[["x", "y"]].to_numpy() / units, [[1, 0], [1, 4 / 3]])
    assert_allclose(table.frequency[1] / time, 6**-0.5)
    assert table.criticality[1] == "supercritical" and table.changes_stability.all()


def test_branches_have_their_closed_forms_and_stability():
    table = branches(models.rosenzweig_macarthur, K=(0.5, 8))
    assert table.groupby("branch").survivors.first().sort_values().tolist() == ["", "x", "x+y"]
    interior = table[table.survivors == "x+y"]
    assert_allclose(interior.y, 2 * (1 - 1 / interior.K), atol=1e-10)
    assert_allclose([interior.K.min(), interior.K.max()], [1, 8], rtol=1e-5)
    clear = interior[(interior.K - 3).abs() > 1e-9]
    assert list(clear.stability) == list(np.where(clear.K < 3, "stable", "unstable"))


@pytest.mark.parametrize("units, time", [((1, 1, 1), 1), ((1e-7, 1e5, 1e9), 1e5)])
def test_lorenz(units, time):
    hopf = ("hopf", 470 / 19)
    table = check(in_units(lorenz, units, time), [("pitchfork", 1), hopf, hopf], r=(0, 30))
    assert list(table.criticality) == ["supercritical", "subcritical", "subcritical"]
    assert_allclose(table.frequency[1:] / time, np.sqrt(8 / 3 * (10 + 470 / 19)))


def test_first_lyapunov_coefficient():
    def rates(x, y, mu, a, b):
        # With quadratic terms, Guckenheimer and Holmes's formula gives a - b²/8 for the cubic coefficient.
        radial = mu + a * (x**2 + y**2)
        return [radial * x - 2 * y + b * x**2, radial * y + 2 * x + b * x**2]

    model = system(rates, {"x": 0.1, "y": 0.1}, {"mu": 0, "a": 0, "b": 0})
    for a, b, criticality in [(-1, 0, "supercritical"), (0.5, 1, "subcritical"), (0.125, 1, "degenerate")]:
        table = bifurcations(model.with_values(a=a, b=b), mu=(-0.1, 0.1)).query("x == 0 and y == 0")
        assert_allclose(
            table[["mu", "frequency", "lyapunov_coefficient"]], [[0, 2, a - b**2 / 8]], atol=1e-10
        )
        assert list(table.criticality) == [criticality]


def test_a_neutral_saddle_is_no_hopf_point():
    check(system(lambda x, y, mu: [y, x + mu * y], {"x": 1, "y": 1}, {"mu": 0}), [], mu=(-1, 1))


def test_two_hopf_points_within_one_step():
    model = system(lambda x, y, mu: [y, (1e-6 - (mu - 0.3) ** 2) * y - x - y**3], {"x": 1, "y": 1}, {"mu": 0})
    check(model, [("hopf", 0.299), ("hopf", 0.301)], mu=(-1, 1))


@pytest.mark.parametrize("b", [1, 1e-3])
def test_hysteresis_however_narrow(b):
    fold = 2 * (b / 3) ** 1.5
    check(cusp.with_values(b=b), [("fold", -fold), ("fold", fold)], atol=1e-13, a=(-1, 1))


def test_folds_at_sharp_corners():
    switch = system(lambda x, b: [b + jnp.tanh(300 * (x - 5)) - (x - 5) / 10], {"x": 1}, {"b": 0})
    fold = np.sqrt(1 - 1 / 3000) - np.arccosh(3000**0.5) / 3000
    check(switch, [("fold", -fold), ("fold", fold)], b=(-2, 2))


def test_a_pitchfork_and_its_imperfect_neighbour():
    assert check(cusp, [("pitchfork", 0)], b=(-1, 1)).criticality[0] == "supercritical"
    assert branches(cusp, b=(-1, 1)).branch.nunique() == 2
    check(cusp.with_values(a=1e-6), [("fold", 3 * 5e-7 ** (2 / 3))], b=(-1, 1))


def test_branches_that_cross_away_from_zero():
    crossing = system(
        lambda x, p: [(x - jnp.sin(p)) * (jnp.exp(-p) + jnp.sin(1.0) - np.exp(-1) - x)], {"x": 1}, {"p": 0}
    )
    check(crossing, [("transcritical", 1)], p=(0, 2))
    bent = system(lambda x, p: [(x - 300 - p**2) * (p - 0.7 + (x - 300 - p**2) ** 2)], {"x": 300}, {"p": 0})
    assert check(bent, [("pitchfork", 0.7)], p=(0, 2)).criticality[0] == "subcritical"


@pytest.mark.parametrize("radius", [0.5, 1e-3])
def test_an_isola(radius):
    model = system(lambda x, p, r: [r**2 - (x - 2) ** 2 - (p - 0.31) ** 2], {"x": 1}, {"p": 0, "r": radius})
    check(model, [("fold", 0.31 - radius), ("fold", 0.31 + radius)], p=(-3, 3))
    assert branches(model, p=(-3, 3)).branch.nunique() == 1


def test_a_branch_that_comes_from_infinity():
    model = system(lambda x, p: [1 - (p - 0.4) * x], {"x": 1}, {"p": 0})
    check(model, [], p=(0, 1))
    assert branches(model, p=(0, 1)).groupby("branch").stability.unique().map(list).tolist() == [
        ["stable"],
        ["unstable"],
    ]


def test_angles():
    table = check(pendulum, [("fold", -1), ("fold", 1)], torque=(-2, 2))
    assert_allclose(table.theta, [-np.pi / 2, np.pi / 2])
    assert branches(pendulum, torque=(-2, 2)).branch.nunique() == 1


def test_a_conservative_system():
    hoop = system(
        lambda theta, v, spin: [v, jnp.sin(theta) * (spin * jnp.cos(theta) - 1)],
        {"theta": 0.1, "v": 0},
        {"spin": 0},
        angles=("theta",),
    )
    check(hoop, [("pitchfork", 1)], atol=1e-9, spin=(0, 3))


def test_epidemic_thresholds():
    _, mu, sigma, gamma = seir.params.values()
    check(seir, [("transcritical", (sigma + mu) * (gamma + mu) / sigma)], beta=(0, 2))
    table = check(sis, [("transcritical", 5e-4)], atol=0, beta=(0, 0.01))
    assert_allclose(table[["S", "I"]], [[1000, 0]])


def test_a_range_over_many_decades():
    for low in (1e-3, 0):
        check(models.rosenzweig_macarthur, [("transcritical", 1), ("hopf", 3)], K=(low, 1e5))


def test_thirty_states():
    def cascade(t, y, p):
        return jnp.concatenate([jnp.tanh(-p["gain"] * y[-1:]), y[:-1]]) - y

    model = Model(cascade, {f"x{i}": 0.1 for i in range(30)}, {"gain": 1})
    table = check(model, [("hopf", np.cos(k * np.pi / 30) ** -30) for k in (1, 3)], gain=(0.5, 5))
    assert list(table.changes_stability) == [True, False]


def test_curves_of_enrichment():
    table = bifurcation_curves(models.rosenzweig_macarthur, K=(0.5, 8), d=(0.1, 0.8))
    assert sorted(table.groupby("curve").kind.first()) == ["hopf", "transcritical"]
    x = table.d / (1 - table.d)
    assert_allclose(table.K, np.where(table.kind == "hopf", 1 + 2 * x, x), rtol=1e-9)
    assert_allclose(table.groupby("kind").d.agg(["min", "max"]), [[0.1, 7 / 9], [1 / 3, 0.8]], rtol=1e-9)


def test_a_fold_curve_goes_through_its_cusp():
    table = bifurcation_curves(cusp, a=(-1, 1), b=(-1, 1))
    folds = table[table.kind == "fold"]
    assert folds.curve.nunique() == 1 and folds.a.min() < -0.38 and folds.a.max() > 0.38
    assert_allclose(27 * table.a**2, 4 * table.b**3, atol=1e-9)


def test_curves_of_pitchforks_and_hopf_points():
    table = bifurcation_curves(lorenz, r=(0, 60), s=(5, 20))
    assert sorted(table.groupby("curve").kind.first()) == ["hopf", "hopf", "pitchfork"]
    hopf = table.s * (table.s + 17 / 3) / (table.s - 11 / 3)
    assert_allclose(table.r, np.where(table.kind == "hopf", hopf, 1), rtol=1e-9)
    table = bifurcation_curves(brusselator, a=(0.5, 2), b=(0.5, 6))
    assert_allclose(table[["b", "frequency"]], np.c_[1 + table.a**2, table.a], rtol=1e-9)


def test_a_hopf_curve_ends_at_a_bogdanov_takens_point():
    model = system(lambda x, y, a, b: [y, a + b * x + x**2 - x * y], {"x": 0.1, "y": 0.1}, {"a": 0, "b": 0})
    table = bifurcation_curves(model, a=(-1, 1), b=(-1, 1))
    assert sorted(table.groupby("curve").kind.first()) == ["fold", "hopf"]
    hopf, fold = table[table.kind == "hopf"], table[table.kind == "fold"]
    assert_allclose([hopf.a.abs().max(), hopf.b.min(), hopf.b.max()], [0, -1, 0], atol=1e-4)
    assert_allclose(4 * fold.a, fold.b**2, atol=1e-9)


@pytest.mark.parametrize(
    "model, along, message",
    [
        (forced, {"a": (0, 1)}, "is forced"),
        (lorenz, {}, "one parameter's range"),
        (lorenz, {"r": (0, 1), "s": (0, 1)}, "one parameter's range"),
        (lorenz, {"R": (0, 1)}, "Did you mean 'r'"),
        (lorenz, {"x": (0, 1)}, "is a state"),
        (lorenz, {"r": (1, 1)}, "is empty"),
        (lorenz, {"r": 3}, "low, high"),
        (lorenz, {"r": (0, np.nan)}, "NaN"),
    ],
)
def test_bad_input_is_explained(model, along, message):
    with pytest.raises(JaxdynError, match=message):
        bifurcations(model, **along)
