import dataclasses
import itertools

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from analysis.systems import cusp, forced, in_units, lorenz, pendulum, seir, sis, system
from numpy.testing import assert_allclose

import jaxdyn
from jaxdyn import JaxdynError, Model, equilibria, models


def test_rosenzweig_macarthur_has_its_closed_forms():
    table = equilibria(models.rosenzweig_macarthur)
    assert_allclose(table[["x", "y"]], [[0, 0], [4, 0], [1, 1.5]], rtol=1e-12)
    assert list(table.stability) == ["unstable"] * 3
    assert list(table.type) == ["saddle", "saddle", "focus"]
    assert list(table.survivors) == ["", "x", "x+y"]
    assert_allclose(table.invasion_y, [-0.5, 0.3, np.nan])
    assert_allclose(table.exponent, [1, 0.3, 1 / 16])
    assert_allclose(table.polynomial[2], [1, -1 / 8, 3 / 16])
    assert_allclose(table.hurwitz[2], [-1 / 8, -3 / 128])
    assert_allclose(table.eigenvalues[2], np.roots([1, -1 / 8, 3 / 16]))


@pytest.mark.slow
@pytest.mark.parametrize("units, time", [((1, 1, 1), 1), ((1e-9, 1e6, 1e12), 1e-5), ((1e9, 1e9, 1e-9), 1e6)])
def test_lorenz_in_any_units(units, time):
    table = equilibria(in_units(lorenz, units, time))
    arm = np.sqrt(72)
    assert_allclose(
        table[["x", "y", "z"]].to_numpy() / units, [[-arm, -arm, 27], [0, 0, 0], [arm, arm, 27]], rtol=1e-11
    )
    assert list(table.type) == ["saddle_focus", "saddle", "saddle_focus"]
    assert_allclose(table.exponent[1] / time, (np.sqrt(1201) - 11) / 2)


def test_an_equilibrium_far_from_the_start():
    logistic = system(lambda x, k: [x * (1 - x / k)], {"x": 1}, {"k": 1})
    for nonnegative, k in itertools.product((True, False), (1e12, 1e-9)):
        table = equilibria(dataclasses.replace(logistic, nonnegative=nonnegative).with_values(k=k))
        assert_allclose(table.x, [0, k])
        assert list(table.stability) == ["unstable", "stable"]


def test_angles_are_listed_once():
    assert_allclose(equilibria(pendulum).theta, [np.pi / 6, 5 * np.pi / 6])
    table = equilibria(pendulum.with_values(torque=0, drag=0))
    assert_allclose(table.theta, [-np.pi, 0])
    assert list(table.type) == ["saddle", "center"]
    assert list(table.stability) == ["unstable", "neutral"]
    with pytest.warns(UserWarning, match="angles="):
        assert len(equilibria(dataclasses.replace(pendulum, angles=()))) == 2


@pytest.mark.slow
def test_no_equilibrium_is_an_empty_table():
    table = equilibria(pendulum.with_values(torque=2))
    assert table.empty and {"theta", "stability", "eigenvalues"} <= set(table)
    assert equilibria(system(lambda x: [jnp.exp(-(x**2))], {"x": 1})).empty
    assert equilibria(system(lambda x, y: [y - x + 1, x - y + 1], {"x": 1, "y": 2})).empty


@pytest.mark.slow
@pytest.mark.parametrize(
    "rates, start, root",
    [
        (lambda x: [-(x**3)], {"x": 1}, [0]),
        (lambda x: [x**2 - 2 * x + 1], {"x": 0.3}, [1]),
        (lambda x, y: [y, -(x**3) - y], {"x": 1, "y": 1}, [0, 0]),
    ],
)
def test_a_multiple_root_is_one_neutral_point(rates, start, root):
    table = equilibria(system(rates, start))
    assert_allclose(table[list(start)], [root], atol=1e-7)
    assert (table.stability[0], table.type[0], table.dimension[0]) == ("neutral", "degenerate", 0)


def test_close_roots_are_kept_apart():
    table = equilibria(cusp.with_values(a=2 / 27**0.5 - 1e-9))
    assert list(table.stability) == ["stable", "unstable", "stable"]


def test_a_threshold_met_exactly_gives_no_twin():
    table = equilibria(models.rosenzweig_macarthur.with_values(K=1))
    assert list(table.stability) == ["unstable", "neutral"]
    assert equilibria(models.rosenzweig_macarthur.with_values(K=3)).type[2] == "center"


def test_a_stiff_slow_eigenvalue_keeps_its_sign():
    table = equilibria(system(lambda x, y: [1e8 * (y - x), 1e-4 * (1 - y**3)], {"x": 2, "y": 3}))
    assert list(table.stability) == ["stable"]
    assert_allclose(table.exponent, -3e-4)


def test_stages_invade_together():
    table = equilibria(seir)
    assert list(table.survivors) == ["S", "S+E+I+R"]
    _, mu, sigma, gamma = seir.params.values()
    growth = np.linalg.eigvals([[-sigma - mu, 0.5], [sigma, -gamma - mu]]).max()
    assert_allclose(
        table.loc[0, ["invasion_E", "invasion_I", "invasion_R"]].astype(float), [growth, growth, -mu]
    )
    assert_allclose(table.S[1], (sigma + mu) * (gamma + mu) / (0.5 * sigma))


@pytest.mark.slow
def test_a_curve_of_equilibria_is_one_row():
    table = equilibria(models.khan2010)
    curve = table[table.dimension > 0]
    assert list(zip(curve.survivors, curve.stability, curve.dimension, strict=True)) == [
        ("x1+x2+y1+y2", "neutral", 1)
    ]
    assert len(table) == 7
    circles = system(
        lambda x, y: [v * (x**2 + y**2 - 1) * (x**2 + y**2 - 4) for v in (x, y)], {"x": 1, "y": 1}
    )
    table = equilibria(circles).assign(radius=lambda t: np.hypot(t.x, t.y)).sort_values("radius")
    assert_allclose(table[["radius", "dimension"]], [[0, 0], [1, 1], [2, 1]])


def test_a_family_is_shown_at_the_starts_total():
    table = equilibria(sis)
    endemic = table[table.I > 0]
    assert_allclose(endemic[["S", "I", "dimension"]], [[250, 750, 1]])
    assert list(endemic.stability) == ["neutral"]
    assert_allclose(table[(table.I == 0) & (table.stability == "unstable")].S, [1000])


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        models.farhan2023,
        models.tansky1978,
        system(
            lambda x, y: [x * (1 - x) - 2 * x * y / (x + y), y * (x / (x + y) - 0.3)],
            {"x": 1, "y": 1},
            nonnegative=True,
        ),
        system(lambda x: [jnp.abs(x) - 2 * x], {"x": 1}),
        system(lambda x: [jnp.sqrt(x) - x], {"x": 2}, nonnegative=True),
    ],
)
def test_a_point_without_a_jacobian_is_singular(model):
    table = equilibria(model)
    assert not table.loc[0, list(model.states)].any()
    assert list(table.stability == "singular") == [True] + [False] * (len(table) - 1)
    assert np.isnan(table.exponent[0]) and table.eigenvalues[0] is None


def test_a_jacobian_that_autodiff_alone_would_lose():
    table = equilibria(models.gause("theta_logistic", theta=0.5))
    assert_allclose(table.eigenvalues[0], [1, -0.5])
    drag = system(lambda x, v: [v, -x - v - v * jnp.abs(v)], {"x": 1, "v": 0})
    assert list(equilibria(drag).stability) == ["stable"]


def competition(count, seed):
    matrix = np.eye(count) + np.random.default_rng(seed).uniform(0, 2.5 / count**0.8, (count, count))
    states = {f"x{i}": 0.5 for i in range(count)}
    return Model(lambda t, y, p: y * (1 - matrix @ y), states, nonnegative=True), matrix


@pytest.mark.slow
def test_every_face_of_a_community():
    model, matrix = competition(8, 1)
    feasible = 1
    for face in list(itertools.product((False, True), repeat=8))[1:]:
        feasible += (np.linalg.solve(matrix[np.ix_(face, face)], np.ones(sum(face))) > 0).all()
    assert len(equilibria(model)) == feasible


@pytest.mark.slow
def test_thirty_species_give_the_stable_community_and_a_warning():
    model, matrix = competition(30, 0)
    with pytest.warns(UserWarning, match="only some were searched"):
        table = equilibria(model)
    (y,) = table[table.stability == "stable"][list(model.states)].to_numpy()
    growth = 1 - matrix @ y
    assert_allclose(growth[y > 0], 0, atol=1e-12)
    assert (growth[y == 0] < 0).all()


def test_many_equilibria_of_uncoupled_switches():
    table = equilibria(Model(lambda t, y, p: y - y**3, {f"x{i}": 0.3 for i in range(5)}))
    assert (len(table), (table.stability == "stable").sum()) == (3**5, 2**5)


def test_a_grid_is_written_to_parquet(tmp_path):
    points = jaxdyn.grid(K=np.linspace(0.5, 8, 31), d=np.linspace(0.1, 0.8, 15))
    table = equilibria(models.rosenzweig_macarthur, points, out=tmp_path / "new" / "all.parquet")
    truth = points.to_pandas().assign(x=lambda t: t.d / (1 - t.d)).query("K > x + 1e-9")
    interior = table[table.survivors == "x+y"].set_index("point")
    assert list(interior.index) == list(truth.index) and len(table) == 2 * len(points) + len(truth)
    assert_allclose(interior.y, (1 + truth.x) * (1 - truth.x / truth.K), rtol=1e-9)
    assert list(interior.stability == "stable") == list(1 + 2 * truth.x - 1e-9 > truth.K)
    saved = pd.read_parquet(tmp_path / "new" / "all.parquet")
    assert_allclose(
        np.stack(saved.eigenvalues_real + 1j * saved.eigenvalues_imag), np.stack(table.eigenvalues)
    )


def test_a_face_that_is_invariant_at_some_points_only():
    model = system(lambda x, inflow: [inflow + x * (1 - x)], {"x": 1}, {"inflow": 1}, nonnegative=True)
    table = equilibria(model, pd.DataFrame({"inflow": [2.0, 0.0]}))
    assert_allclose(table[["point", "x"]], [[0, 2], [1, 0], [1, 1]])


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: equilibria(forced), "is forced"),
        (lambda: equilibria("lorenz"), "jaxdyn.Model"),
        (lambda: equilibria(lorenz, jaxdyn.grid(x=[1, 2])), "is a state"),
        (lambda: equilibria(lorenz, jaxdyn.grid(R=[1, 2])), "Did you mean 'r'"),
        (lambda: equilibria(lorenz, out="table.csv"), "Parquet file"),
        (lambda: equilibria(system(lambda x: [-x], {"type": 1})), "Rename"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(JaxdynError, match=message):
        call()
