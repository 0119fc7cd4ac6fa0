"""Whole runs, from equations to basins, on systems whose attractors are known."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxdyn
from basins.written import same_partition
from jaxdyn import Model, basins, grid, sample
from jaxdyn._cli import main

TABLE_3 = "k1=2.4,k2=2.4,g1=1.5,g2=1.5,mu1=1,delta1=1,delta2=1,alpha1=0.5,alpha2=0.5,y1=3"


def run(model, points):
    return basins(jaxdyn.sweep(model, points, progress=False)), points.to_pandas()


def test_the_command_on_the_switching_model(tmp_path, capsys):
    def command(y2):
        axes = "--vary x1=0.05:3:64 --vary x2=0.05:3:64"
        out = tmp_path / str(y2)
        assert (
            main([*f"basins farhan2018 --quiet {axes} --set {TABLE_3},y2={y2} --out".split(), str(out)]) == 0
        )
        return [pd.read_parquet(out / f"_basins/{name}.parquet") for name in ("attractors", "labels")]

    table, _ = command(0.5)
    assert "2 attractors in 4,096 points" in capsys.readouterr().out
    assert table.points.tolist() == [2352, 1744]
    expected = [[0.7101, 1.6899, 3, 0], [1.6899, 0.7101, 3, 0]]
    np.testing.assert_allclose(table.filter(like="final_"), expected, atol=1e-4)
    _, labels = command(0)
    x1, x2 = np.divmod(labels.point, 64)
    assert same_partition(labels.attractor[x1 != x2], (x1 > x2)[x1 != x2])


def test_the_driven_pendulum():
    def field(t, y, p):
        return jnp.stack([y[1], -0.1 * y[1] + 0.5 - jnp.sin(y[0])])

    model = Model(field, {"theta": 0, "omega": 0}, angles=["theta"])
    found, _ = run(model, sample(4096, theta=(np.pi / 6 - np.pi, np.pi / 6 + np.pi), omega=(-10, 10)))
    table = found.attractors
    assert table.outcome.tolist() == ["limit_cycle", "stable_equilibrium"]
    np.testing.assert_allclose(table.fraction, [0.848, 0.152], atol=0.008)
    assert (table.final_theta[1], table.return_time[1]) == pytest.approx((np.pi / 6, 20))


def test_the_five_cycles_of_the_forced_duffing_oscillator():
    def field(t, y, p):
        return jnp.stack([y[1], -0.08 * y[1] - y[0] ** 3 + 0.2 * jnp.cos(t)])

    found, _ = run(
        Model(field, {"x": 0, "v": 0}, forcing_period=2 * np.pi), sample(4096, x=(-1, 1), v=(-0.5, 1))
    )
    np.testing.assert_allclose(found.attractors.period / (2 * np.pi), [1, 3, 1, 2, 2])
    np.testing.assert_allclose(found.attractors.fraction, [0.495, 0.248, 0.203, 0.029, 0.026], atol=0.012)


def test_a_curve_of_equilibria_is_one_family():
    found, _ = run(jaxdyn.models.khan2010, grid(y1=np.linspace(0.05, 1, 12), y2=np.linspace(0.05, 1, 12)))
    assert found.attractors[["outcome", "fraction"]].to_numpy().tolist() == [["neutral_equilibrium", 1]]


def test_a_cycle_round_a_stable_origin_in_any_units():
    def field(t, y, p):
        u, v = y[0] / p["a"], y[1] / p["b"]
        growth = -0.1 + (u**2 + v**2) - (u**2 + v**2) ** 2
        return jnp.stack([p["a"] * (growth * u - v), p["b"] * (growth * v + u)])

    axis = np.linspace(-1, 1, 40)
    for a, b in [(1, 1), (1e-9, 1e9), (1, 3)]:
        found, starts = run(Model(field, {"x": 0, "y": 0}, {"a": a, "b": b}), grid(x=a * axis, y=b * axis))
        inside = np.hypot(starts.x / a, starts.y / b) < 0.335711
        np.testing.assert_array_equal(found.labels, inside)
    turn = np.linspace(0, 2 * np.pi, 5000)[:, None]
    cycle = 0.941965 * (np.cos(turn) + 3j * np.sin(turn))
    places = (starts.x + 1j * starts.y).to_numpy()
    expected = [np.abs(cycle - places[inside]).min(), np.abs(places[~inside]).min()]
    np.testing.assert_allclose(found.attractors.min_perturbation, expected, rtol=1e-3)
