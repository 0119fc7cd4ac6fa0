"""Attractors that only the equations can tell apart, or can show to be one. The rows are written down."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from basins.written import same_partition, written
from jaxdyn import Model, basins, grid
from jaxdyn._outcomes import Outcome

pytestmark = pytest.mark.slow


def circles(turns, radius=1.0, period=2 * np.pi):
    """The row of a cycle on which pairs of states go round circles, and are now at these angles."""
    final = [radius * part(turn) for turn in turns for part in (np.cos, np.sin)]
    box = {"minimum": [-radius] * len(final), "maximum": [radius] * len(final), "mean": [0] * len(final)}
    return {"outcome": Outcome.LIMIT_CYCLE, "final": final, "period": period, **box}


def phases(like):
    return np.random.default_rng(0).uniform(0, 2 * np.pi, len(like))


@pytest.mark.parametrize("count", [1, 60])
def test_cycles_that_differ_only_in_their_phase_relation(count):
    def field(t, y, p):
        # The second oscillator locks a quarter turn ahead of the first, or a quarter turn behind.
        first, second = y[0] + 1j * y[1], y[2] + 1j * y[3]
        lock = jnp.imag((second * jnp.conj(first)) ** 2)
        one = first * (p["size"] - y[0] ** 2 - y[1] ** 2 + 1j)
        other = second * (p["size"] - y[2] ** 2 - y[3] ** 2 + 1j * (1 + 0.2 * lock))
        return jnp.stack([one.real, one.imag, other.real, other.imag])

    def answer(size, d):
        return circles([phases(d), phases(d) + np.sign(d) * np.pi / 2], np.sqrt(size))

    model = Model(field, {"a": 1, "b": 0, "c": 0, "d": 0}, {"size": 1})
    points = grid(size=np.linspace(1, 1.4, count), d=np.linspace(-1, 2, 8))
    found = basins(written(points, answer, model=model), model=model)
    np.testing.assert_array_equal(found.labels, points.to_pandas().d < 0)


def test_forced_cycles_in_opposite_phases_and_no_forcing_at_all():
    def field(t, y, p):
        z = y[0] + 1j * y[1]
        rate = z * (1 - y[0] ** 2 - y[1] ** 2 + 1j - 1j * p["pull"] * jnp.imag(z**2 * jnp.exp(-2j * t)))
        return jnp.stack([rate.real, rate.imag])

    def answer(pull, x):
        return circles([np.where(pull > 0, np.pi * (x < 0), phases(x))])

    model = Model(field, {"x": 1, "y": 0}, {"pull": 0}, forcing_period=2 * np.pi)
    atlas = written(grid(pull=[0, 0.2], x=np.linspace(-1, 1, 30)), answer, model=model)
    for given in (model, None):
        assert basins(atlas, model=given).summary.attractors.tolist() == [1, 2]


def driven_by_lorenz(t, y, p=None):
    """Lorenz's system drives w, which keeps its sign."""
    x, v, z, w = y
    return [10 * (v - x), x * (28 - z) - v, x * v - 8 / 3 * z, 0.1 * w * (z - w * w)]


@pytest.mark.parametrize("misleading", ["alike", "apart"])
def test_chaotic_attractors_are_told_by_their_points_when_their_figures_mislead(misleading):
    run = solve_ivp(driven_by_lorenz, (0, 130), [1, 1, 20, 5], t_eval=np.linspace(20, 130, 40), rtol=1e-6).y

    def answer(w):
        # Either all rows have the same figures, or there are three sets of them.
        offset = 30.0 * np.floor(w) * (misleading == "apart")
        low, high = [offset - 20, -27, 1, -6], [offset + 20, 27, 48, 6]
        final = [*run[:3], np.sign(w) * run[3]]
        return {
            "outcome": Outcome.CHAOS,
            "final": final,
            "minimum": low,
            "maximum": high,
            "mean": [offset, 0, 24, 0],
        }

    model, w = Model(driven_by_lorenz, dict.fromkeys("xvzw", 1)), np.linspace(-1.9, 0.9, 40)
    assert same_partition(basins(written(grid(w=w), answer, model=model), model=model).labels, w > 0)


@pytest.mark.parametrize(("pull", "count"), [(1, 2), (0, 1)], ids=["two tori", "a continuum of tori"])
def test_tori(pull, count):
    def field(t, y, p):
        first, second = y[0] + 1j * y[1], y[2] + 1j * y[3]
        squared = y[2] ** 2 + y[3] ** 2
        one = first * (p["pull"] * (1 - y[0] ** 2 - y[1] ** 2) + 1j)
        other = second * (-p["pull"] * (squared - 1) * (squared - 1.1) * (squared - 1.21) + 2**0.5 * 1j)
        return jnp.stack([one.real, one.imag, other.real, other.imag])

    def answer(c):
        radius = np.where(c**2 < 1.1, 1, 1.1) if pull else c
        row = circles([phases(c), phases(c)[::-1]], period=np.nan) | {"outcome": Outcome.QUASIPERIODIC}
        for name in ("final", "minimum", "maximum"):
            row[name][2:] = [radius * value for value in row[name][2:]]
        return row

    model = Model(field, {"a": 1, "b": 0, "c": 1, "d": 0}, {"pull": pull})
    found = basins(written(grid(c=np.linspace(0.5, 1.5, 6)), answer, model=model), model=model)
    assert found.attractors.outcome.tolist() == ["quasiperiodic"] * count
