"""Neutral attractors: distinct ones stay apart, and a continuum is one. SciPy says where each start ends."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import jaxdyn
from basins.written import same_partition, written
from jaxdyn import Model, basins, grid, sample
from jaxdyn._outcomes import Outcome

pytestmark = pytest.mark.slow


def labels(model, points):
    return basins(jaxdyn.sweep(model, points, progress=False)).labels


def runs(model, points, times):
    """All starts at once, as (state, start, time). The field must take arrays."""
    table = points if isinstance(points, pd.DataFrame) else points.to_pandas()
    starts = np.array([table.get(name, np.full(len(table), y)) for name, y in model.states.items()])

    def field(t, y):
        return np.ravel(model.field(t, y.reshape(starts.shape), model.params))

    run = solve_ivp(
        field, (0, np.max(times)), starts.ravel(), "DOP853", np.atleast_1d(times), rtol=1e-10, atol=1e-10
    )
    return run.y.reshape(*starts.shape, -1)


def distinct(figures):
    return np.unique(np.round(figures).astype(int), axis=1, return_inverse=True)[1]


def sin(x):
    return (np if isinstance(x, np.ndarray) else jnp).sin(x)


def power_grid(t, y, p):
    pulls = [sum(sin(y[i] - y[j]) for j in range(3)) for i in range(3)]
    return [*y[3:], *(power - 0.1 * y[3 + i] - 4 * pulls[i] for i, power in enumerate((2, -1, -1)))]


@pytest.mark.parametrize("count", [12, 128])
def test_rotating_cycles_with_a_common_shift(count, tmp_path):
    model = Model(power_grid, dict.fromkeys("abcuvw", 0), angles=list("abc"))
    points = sample(count, **dict.fromkeys("abc", (-np.pi, np.pi)), **dict.fromkeys("uvw", (-12, 12)))
    truth = distinct(runs(model, points, np.linspace(150, 170, 200))[3:].mean(2) / 5)
    assert truth.max() == 3 or count < 128
    atlas = jaxdyn.sweep(model, points, tmp_path / "atlas", progress=False)
    if count == 128:  # enough for the rows alone to tell
        assert same_partition(basins(atlas.path).labels, truth)
    assert same_partition(basins(atlas).labels, truth)


@pytest.mark.parametrize("count", [6, 60])
def test_twisted_states_of_a_ring(count):
    def ring(t, y, p):
        return [sin(y[i - 1] - y[i]) + sin(y[(i + 1) % 9] - y[i]) for i in range(9)]

    names = [f"a{i}" for i in range(9)]
    model, points = (
        Model(ring, dict.fromkeys(names, 0), angles=names),
        sample(count, **dict.fromkeys(names, (-3, 3))),
    )
    ends = runs(model, points, 200)[..., 0]
    twist = np.round(np.angle(np.exp(1j * (ends - np.roll(ends, 1, 0)))).sum(0) / (2 * np.pi))
    assert len(set(twist)) > 1
    assert same_partition(labels(model, points), twist)


def exchange(t, y, p):
    """x + y is conserved, and x - y ends at -gap or +gap."""
    flow = (y[0] - y[1]) * (1 - ((y[0] - y[1]) / p["gap"]) ** 2)
    return [flow, -flow]


@pytest.mark.parametrize(
    "points",
    [
        pd.DataFrame({"x": [1, 0.2], "y": [0.1, 0.8]}),
        pd.DataFrame({"x": [1, 0.3, 0.1, 0.2], "y": [0.9, 0.1, 0, 0.3]}),
        grid(x=np.linspace(0, 1, 4), y=np.linspace(0.1, 1.2, 3)),
        sample(3000, x=(0, 1), y=(0, 1)),
    ],
    ids=["one start each", "a lone start", "coarse grid", "many"],
)
@pytest.mark.parametrize("gap", [0.5, 0.02])
def test_two_oblique_lines_of_equilibria(points, gap):
    model = Model(exchange, {"x": 0, "y": 0}, {"gap": gap})
    x, y = runs(model, points, 20)
    assert same_partition(labels(model, points), x > y)


def test_one_start_in_thousands_reaches_another_line():
    model = Model(exchange, {"x": 0, "y": 0}, {"gap": 0.1})
    points = sample(5000, x=(0.6, 1), y=(0, 0.5)).to_pandas()
    points.loc[1234] = 0.4, 0.6
    x, y = runs(model, points, 20)
    assert same_partition(labels(model, points), x > y)


def rings(y):
    """Circles of radius 1 and 2 attract."""
    squared = y[0] ** 2 + y[1] ** 2
    return -(squared - 1) * (squared - 2.25) * (squared - 4) / (1 + squared**3)


def rings_and_idle(t, y, p):
    return [rings(y) * y[0] - p["w"] * y[1], rings(y) * y[1] + p["w"] * y[0], 0 * y[2]]


@pytest.mark.parametrize(("w", "count"), [(1, 5), (1, 60), (0, 60)])
def test_concentric_rings_times_an_idle_state(w, count):
    model = Model(rings_and_idle, dict.fromkeys("xyz", 0), {"w": w})
    points = sample(count, x=(-2, 2), y=(-2, 2), z=(0, 1))
    radius = np.hypot(*runs(model, points, 100)[:2]).round()
    assert set(radius.ravel()) == {1, 2}
    assert same_partition(labels(model, points), radius)


@pytest.mark.parametrize(
    "points",
    [grid(x=[1.1, 6]), grid(x=np.geomspace(0.05, 5, 5), y=[0.3, 2]), sample(200, x=(0.1, 4), y=(0.1, 4))],
)
def test_nested_orbits_are_one_family(points):
    model = Model(lambda t, y, p: [y[0] * (1 - y[1]), y[1] * (y[0] - 1)], {"x": 1, "y": 1}, nonnegative=True)
    assert not labels(model, points).any()


def test_few_starts_on_a_continuum_in_many_dimensions():
    names = [f"x{i}" for i in range(8)]
    model = Model(lambda t, y, p: y[::-1] ** 3 - y**3, dict.fromkeys(names, 1))
    points = sample(6, **dict.fromkeys(names, (0.1, 3))).to_pandas()
    points.loc[0] *= 10
    assert not labels(model, points).any()


@pytest.mark.parametrize(
    "points", [grid(x=np.linspace(-1, 1, 8), y=[0, 1, 2]), sample(20, x=(-1, 1), y=(0, 9))]
)
def test_without_equations_a_level_that_many_starts_share_is_isolated(points):
    atlas = written(
        points, lambda x, y: {"outcome": Outcome.NEUTRAL_EQUILIBRIUM, "final": [np.sign(x) / 50, y]}
    )
    assert same_partition(basins(atlas).labels, points.to_pandas().x > 0)
