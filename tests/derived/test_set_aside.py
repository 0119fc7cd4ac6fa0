import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from derived.systems import SIRS, figures, ring, swept
from numpy.testing import assert_allclose
from scipy.special import lambertw

import jaxdyn
from jaxdyn import JaxdynError, Model
from jaxdyn._cli import main


@pytest.mark.slow
def test_counters_of_a_turnover_grow_and_their_difference_rests():
    def exchange(t, y, p):
        there, back = p["k"] * y[0], 12 * y[1]
        return jnp.stack([back - there, there - back, there, back, there - back])

    states = {"A": 10, "B": 0, "there": 0, "back": 0, "net": 0}
    model = Model(exchange, states, {"k": 14}, nonnegative=True).reduced()
    row = swept(model, k=[14]).nearest(k=14)
    assert (row["outcome"], row["survivors"]) == ("stable_equilibrium", "A+B+there+back+net")
    assert_allclose(row[["final_A", "final_B", "exponent"]].astype(float), (120 / 26, 140 / 26, -26))
    assert_allclose(row[["growth_there", "growth_back"]].astype(float), 14 * 120 / 26)
    assert np.isnan([*figures(row, "there"), row["final_there"]]).all()
    assert (row["growth_net"], row["final_net"]) == (0, pytest.approx(140 / 26, rel=1e-8))
    rows = swept(model, k=np.geomspace(1e-3, 1e5, 50), B=[0, 3]).to_pandas()
    assert_allclose(rows["final_net"], rows["final_B"] - rows["B"], rtol=1e-7)
    assert swept(model, k=[0.7], B=[7 / 12]).to_pandas()["final_net"][0] == 0


def test_the_final_size_of_an_epidemic():
    def sir(t, y, p):
        incidence = p["beta"] * y[0] * y[1]
        return jnp.stack([-incidence, incidence - y[1], y[1]])

    model = Model(sir, {"S": 0.99, "I": 0.01, "R": 0}, {"beta": 1}, nonnegative=True).reduced()
    rows = swept(model, beta=[0.5, 1, 2, 10]).to_pandas()
    beta = rows["beta"].to_numpy()
    left = -lambertw(-0.99 * beta * np.exp(-beta)).real / beta
    assert_allclose(rows["final_R"], 1 - left, rtol=1e-7)
    assert (rows["growth_R"] == 0).all()
    assert set(rows["survivors"]) == {"S+R"}
    assert swept(model, I=[0]).to_pandas()["survivors"][0] == "S"


def test_a_rate_that_decays_as_a_power():
    # a = 1/(1 + t)
    states = {"a": 1, "logarithm": 0, "slow": 0, "quick": 0}
    model = Model(
        lambda t, y, p: jnp.stack([-(y[0] ** 2), y[0], y[0] ** 1.5, y[0] ** 2]), states, nonnegative=True
    )
    row = swept(model.reduced(), a=[1]).nearest(a=1)
    assert_allclose(
        row[["final_logarithm", "final_slow", "final_quick"]].astype(float), (np.nan, 2, 1), rtol=1e-6
    )
    assert (row["growth_logarithm"], row["survivors"]) == (0, "logarithm+slow+quick")


def test_a_small_slow_source_is_waited_for():
    def sources(t, y, p):
        return jnp.stack([-y[0], -p["k"] * y[1], y[0] + p["k"] * y[1]])

    model = Model(sources, {"fast": 1, "slow": 1e-4, "sum": 0}, {"k": 1}).reduced()
    assert_allclose(swept(model, k=[1, 1e-12]).to_pandas()["final_sum"], 1.0001, rtol=1e-7)


def test_a_total_gives_the_limit_that_a_power_law_approaches():
    def dimers(t, y, p):
        return jnp.stack([-2 * y[0] ** 2, y[0] ** 2, y[0]])

    model = Model(dimers, {"monomer": 3, "dimer": 1, "exposure": 0}, nonnegative=True).reduced()
    row = swept(model, monomer=[3]).nearest(monomer=3)
    assert row["final_dimer"] == pytest.approx(2.5, rel=1e-7)
    assert np.isnan(row["final_exposure"])


def test_counters_on_a_cycle():
    row, drifting = (ring().nearest(mu=1, drift=drift) for drift in (0, 1e-3))
    assert_allclose(figures(row, "swing"), (4, 6, 5), atol=1e-5)
    assert row["final_swing"] == pytest.approx(5 + row["final_v"], abs=1e-5)
    assert row["growth_swing"] == 0
    assert_allclose(row[["growth_work", "growth_chained"]].astype(float), (1 / 2, 5), rtol=1e-5)
    assert drifting["growth_swing"] == pytest.approx(1e-3, abs=1e-6)
    assert np.isnan([drifting["mean_swing"], drifting["growth_chained"]]).all()


def test_nothing_but_counters():
    def field(t, y, p):
        return p["a"] * jnp.stack([1, jnp.cos(t)])

    model = Model(field, {"clock": 1, "wave": 2}, {"a": 1}, forcing_period=2 * np.pi).reduced()
    rows = swept(model, a=[0, -2]).to_pandas()
    assert set(rows["outcome"]) == {"stable_equilibrium"}
    assert_allclose(rows[["growth_clock", "final_clock", "growth_wave"]], [[0, 1, 0], [-2, np.nan, 0]])
    assert_allclose(figures(rows.iloc[1], "wave"), (0, 4, 2), atol=1e-5)


def test_two_phases_are_measured_from_the_first():
    def phases(t, y, p):
        return jnp.array([1, 1 + p["detuning"]]) + jnp.sin(y[::-1] - y)

    outputs = {"order": lambda t, y, p: jnp.cos(y[1] - y[0]), "signal": lambda t, y, p: jnp.cos(y[0])}
    model = Model(phases, {"a": 1, "b": 0}, {"detuning": 1}, angles=("a", "b"), outputs=outputs).reduced()
    locked, slipping = (row for _, row in swept(model, detuning=[1, 3]).to_pandas().iterrows())
    columns = ["final_a", "final_b", "growth_a", "mean_order", "mean_signal"]
    assert_allclose(locked[columns].astype(float), (0, np.pi / 6, 1.5, 3**0.5 / 2, np.nan))
    # Adler's equation slips at √(3² − 2²).
    assert slipping["growth_a"] == pytest.approx(2.5 - 5**0.5 / 2, rel=1e-5)
    found = jaxdyn.basins(swept(model, a=np.linspace(-3, 3, 5), b=[0.1, 2]))
    assert_allclose(found.attractors[["fraction", "growth_a"]], [[1, 1.5]])


@pytest.mark.filterwarnings("ignore:sirs conserves")
def test_the_columns_are_known_without_the_model(tmp_path, capsys):
    points = jaxdyn.grid(beta=[2])
    jaxdyn.sweep(SIRS, points, tmp_path, workers=1, progress=False)
    atlas = jaxdyn.open_atlas(tmp_path)
    assert atlas.columns == list(pd.read_parquet(tmp_path)) == list(atlas.select(point=[]).to_pandas())
    assert [name for name in atlas.columns if name.startswith("growth")] == ["growth_cases"]
    main(["inspect", str(tmp_path)])
    assert "Conserved: S + I + R\nSet aside: cases" in capsys.readouterr().out
    whole = Model(SIRS.field, SIRS.states, SIRS.params, nonnegative=True, outputs=SIRS.outputs)
    with pytest.raises(JaxdynError, match="was reduced and now is not"):
        jaxdyn.sweep(whole, points, tmp_path, workers=1, progress=False)
