import dataclasses
from math import exp, log

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from events.hybrid import run
from zoo.systems import SYSTEMS

import jaxdyn
from jaxdyn import JaxdynError, Model, Reset
from jaxdyn._atlas.explain import explanation

pytestmark = pytest.mark.slow


def rows(model, points, **options):
    return jaxdyn.sweep(model, pd.DataFrame(points), progress=False, **options).to_pandas()


def test_pulsed_harvest_has_its_closed_form_everywhere():
    random = np.random.default_rng(0)
    h, interval = random.uniform(0.01, 0.99, 300), 10 ** random.uniform(-1, 1, 300)
    found = rows(
        SYSTEMS["pulsed_logistic"].model, {"h": h, "T": interval, "x": 10 ** random.uniform(-3, 1, 300)}
    )
    rate = 1 + np.log(1 - h) / interval
    left = np.maximum((1 - h - np.exp(-interval)) / (1 - np.exp(-interval)), 0)
    assert (found["outcome"] == np.where(rate > 0, "limit_cycle", "stable_equilibrium")).all()
    np.testing.assert_allclose(found["min_x"], left, rtol=2e-5)
    np.testing.assert_allclose(found["max_x"], left / (1 - h), rtol=2e-5)
    np.testing.assert_allclose(found["exponent"], -np.abs(rate), rtol=1e-4)


def test_threshold_harvest_has_its_closed_form_everywhere():
    random = np.random.default_rng(1)
    effort, threshold, x, y = random.uniform(0.01, 1, (4, 300))

    def prey(effort):
        return np.where(1 - effort > 0.2, (1.2 - effort) / 2, 1 - effort)

    found = rows(SYSTEMS["harvested_prey"].model, {"effort": effort, "threshold": threshold, "x": x, "y": y})
    expected = np.clip(threshold, prey(effort), prey(0))
    assert (found["outcome"] == "stable_equilibrium").all()
    np.testing.assert_allclose(found["final_x"], expected, rtol=1e-10)
    np.testing.assert_allclose(found["final_y"], np.maximum(expected - 0.2, 0), rtol=1e-9)


def test_dry_friction_stops_where_its_half_swings_end():
    start = np.random.default_rng(2).uniform(-2, 2, 60)
    expected = start.copy()
    while (moving := np.abs(expected) > 0.1).any():
        expected = np.where(moving, 0.2 * np.sign(expected) - expected, expected)
    found = rows(SYSTEMS["dry_friction"].model, {"x": start})
    assert (found["outcome"] == "neutral_equilibrium").all()
    np.testing.assert_allclose(found["final_x"], expected, atol=1e-7)


@pytest.mark.parametrize("current, jump", [(10, 8), (25, 2)])
def test_a_multiplier_is_the_slope_of_the_map_from_spike_to_spike(current, jump):
    def spikes(u, count):
        return run(
            lambda y: [0.04 * y[0] ** 2 + 5 * y[0] + 140 + current - y[1], 0.02 * (0.2 * y[0] - y[1])],
            lambda y: y[0] - 30,
            lambda y: np.array([-65, y[1] + jump]),
            [-65, u],
            count,
        )

    times, states = spikes(-13, 60)
    slope = np.diff([spikes(states[-1, 1] + side, 1)[1][0, 1] for side in (-1e-3, 1e-3)])[0] / 2e-3
    row = rows(SYSTEMS["izhikevich"].model, {"I": [current], "d": [jump]}).iloc[0]
    assert row["period"] == pytest.approx(times[-1] - times[-2], rel=1e-6)
    assert row["max_u"] == pytest.approx(states[-1, 1], abs=1e-5)
    assert row["exponent"] * row["period"] == pytest.approx(log(abs(slope)), rel=1e-2)


@pytest.mark.parametrize("size, pace", [(1e9, 1e-4), (1e-9, 1e4)])
def test_units_do_not_matter(size, pace):
    def stick_slip(t, y, p):
        return p["pace"] * p["size"] * SYSTEMS["stick_slip"].model.field(t, y / p["size"], p)

    model = Model(stick_slip, {"x": 0, "v": 0}, {"size": 1, "pace": 1})
    cycle, rest = rows(model, {"x": [-2 * size, size / 2], "size": size, "pace": pace}).to_dict("records")
    assert cycle["period"] * pace == pytest.approx(6.3163064, rel=1e-6)
    assert rest["final_x"] / size == pytest.approx((1 + exp(-3)) / 2)


def test_a_stiff_state_beside_a_reset():
    spike = Reset(when=lambda t, y, p: y[0] - 1, to=lambda t, y, p: y.at[0].set(0))
    model = Model(
        lambda t, y, p: jnp.stack([2 - y[0], 1e6 * (y[0] - y[1])]), {"v": 0, "copy": 0}, resets=[spike]
    )
    row = rows(model, {"v": [0.0]}).iloc[0]
    assert (row["outcome"], row["period"]) == ("limit_cycle", pytest.approx(log(2), rel=1e-6))
    assert row["mean_copy"] == pytest.approx(2 - 1 / log(2), rel=1e-5)


def test_outputs_and_counters_on_a_threshold_are_filippovs():
    def catch(t, y, p):
        return 0.9 * y[0] * (y[0] > 0.4)

    def counted(t, y, p):
        return jnp.stack([y[0] * (1 - y[0]) - catch(t, y, p), catch(t, y, p)])

    model = Model(counted, {"x": 0.1, "caught": 0}, nonnegative=True, outputs={"catch": catch}).reduced()
    row = rows(model, {"x": [0.1]}).iloc[0]
    assert (row["exponent"], row["final_x"]) == (-np.inf, pytest.approx(0.4))
    assert [row["mean_catch"], row["growth_caught"]] == pytest.approx([0.24, 0.24])
    assert jaxdyn.trajectory(model, 20)["catch"].iloc[-1] == pytest.approx(0.24)


def test_a_counter_grows_by_what_resets_add():
    spike = Reset(when=lambda t, y, p: y[0] - 1, to=lambda t, y, p: jnp.stack([0, y[1] + 1]))
    outputs = {"apart": lambda t, y, p: jnp.abs(y[0] - 2)}
    model = Model(
        lambda t, y, p: jnp.stack([2 - y[0], 0.5]), {"v": 0, "n": 0}, resets=[spike], outputs=outputs
    )
    row = rows(model.reduced(), {"v": [0.0]}).iloc[0]
    assert row["growth_n"] == pytest.approx(0.5 + 1 / log(2), rel=1e-6)
    assert [row[f"{each}_apart"] for each in ("min", "max", "mean")] == pytest.approx(
        [1, 2, 1 / log(2)], rel=1e-5
    )


def test_what_follows_a_dose_is_classified():
    model = jaxdyn.parse_model("x'=x*(1-x)*(x-.5)\npar dose=.5\ninit x=.1\nglobal 1 t-10 {x=x+dose}")
    left = jaxdyn.trajectory(model.with_values(dose=0), 10)["x"].iloc[-1]
    found = rows(model, {"dose": 0.5 - left + np.array([-1e-6, 1e-6])})
    assert found["final_x"].tolist() == pytest.approx([0, 1])
    assert (found["time"] > 10).all()


def test_a_jax_models_uses_of_time_may_stop():
    def infused(t, y, p):
        return jnp.stack([0.0, y[0] ** 2 - y[1]]) + jnp.array([1, 0]) * jnp.where(
            (t > 2) & (t < p["end"]), jnp.sin(t), 0
        )

    bolus = Reset(when=lambda t, y, p: t - 5, to=lambda t, y, p: y.at[0].add(t))
    model, end = (
        Model(infused, {"x": 0, "z": 0}, {"end": 3}, resets=[bolus]).reduced(),
        np.array([1, 2.001, 40]),
    )
    atlas = jaxdyn.sweep(model, jaxdyn.grid(end=end), progress=False)
    np.testing.assert_allclose(
        atlas.to_pandas()["final_x"], 5 + np.cos(2) - np.cos(np.maximum(end, 2)), rtol=1e-8
    )
    assert (jaxdyn.verify(atlas, model=model, progress=False)["finding"] == "agrees").all()


@pytest.mark.parametrize(
    "term",
    [
        lambda t, y: (t > 2) * jnp.sin(t),
        lambda t, y: (t < 2) + jnp.exp(-t),
        lambda t, y: (t > 1) * (t % 3 > 1),
    ],
)
def test_uses_of_time_that_go_on_are_refused(term):
    with pytest.raises(JaxdynError, match="depends on t"):
        rows(Model(lambda t, y, p: term(t, y) - y, {"x": 1}), {"x": [1.0]})


def test_a_reset_must_repeat_with_the_forcing():
    model = Model(
        lambda t, y, p: -y,
        {"x": 1},
        forcing_period=1,
        resets=[Reset(when=lambda t, y, p: jnp.sin(t), to=halve)],
    )
    with pytest.raises(JaxdynError, match="does not repeat"):
        rows(model, {"x": [1.0]})


def test_basins_of_stick_slip_have_their_published_shares():
    """bSTAB's case study gives 0.312 for rest."""
    points = jaxdyn.grid(x=np.linspace(-1.95, 1.95, 40), v=np.linspace(0.025, 1.975, 40))
    atlas = jaxdyn.sweep(SYSTEMS["stick_slip"].model, points, progress=False)
    found = jaxdyn.basins(atlas).attractors.set_index("outcome")["fraction"]
    assert found.to_dict() == pytest.approx({"stable_equilibrium": 0.312, "limit_cycle": 0.688}, abs=0.01)


def test_a_cycle_of_two_pulses_is_one_attractor_in_either_phase():
    model = SYSTEMS["kicked"].model.with_values(r=3.2)
    atlas = jaxdyn.sweep(model, jaxdyn.grid(x=np.linspace(0.05, 0.95, 12)), progress=False)
    assert jaxdyn.basins(atlas).attractors["period"].tolist() == [1]


def test_an_atlas_does_not_resume_with_another_reset(tmp_path):
    model, points = SYSTEMS["leaky_neuron"].model, jaxdyn.grid(I=[2, 3])
    jaxdyn.sweep(model, points, out=tmp_path, progress=False)
    other = dataclasses.replace(model, resets=[Reset(when=model.resets[0].when, to=lambda t, y, p: 0.5)])
    with pytest.raises(JaxdynError):
        jaxdyn.sweep(other, points, out=tmp_path, progress=False)
    assert jaxdyn.open_atlas(tmp_path).to_pandas()["period"].tolist() == pytest.approx([log(2), log(1.5)])


def test_a_jump_that_cannot_be_located_is_stepped_through():
    model = Model(
        lambda t, y, p: 2 * jnp.argsort(jnp.stack([y[0], 1.0]))[1] - y * p["a"], {"x": 0.1}, {"a": 1}
    )
    found = rows(model, {"a": [4, 1]})
    assert found["final_x"][0] == pytest.approx(0.5)
    assert found["reason"][1] == "sliding"


def halve(t, y, p):
    return y / 2


@pytest.mark.parametrize(
    "reset, words",
    [
        (lambda: Reset(to=halve), "exactly one"),
        (lambda: Reset(when=halve, every=1, to=halve), "exactly one"),
        (lambda: Reset(every=1), "`to`"),
        (lambda: Reset(when=3, to=halve), "rises through zero"),
        (lambda: Reset(every=-1, to=halve), "positive time"),
        (lambda: Reset(every="T", to=halve), r'p\["T"\]'),
        (lambda: halve, "list of jaxdyn.Reset"),
        (lambda: Reset(when=lambda t, y, p: y[0] > 1, to=halve), "in place of"),
        (lambda: Reset(when=halve, to=halve), r"shape \(2,\)"),
        (lambda: Reset(every=1, to=lambda t, y, p: y[0]), "whole new state"),
        (lambda: Reset(every=1, to=lambda t, y, p: y * p["b"]), "'b'"),
        (lambda: Reset(every=lambda p: -p["a"], to=halve), "must be positive"),
        (lambda: Reset(when=lambda t, y, p: jnp.sin(t), to=halve), "depends on t"),
    ],
)
def test_a_bad_reset_is_explained(reset, words):
    with pytest.raises(JaxdynError, match=words):
        rows(Model(lambda t, y, p: -y, {"x": 1, "z": 1}, {"a": 1}, resets=[reset()]), {"x": [1.0]})


def test_a_row_on_a_threshold_is_explained_without_a_jacobian():
    model = SYSTEMS["harvested_prey"].model
    atlas = jaxdyn.sweep(model, jaxdyn.grid(effort=[0.9, 0.2]), progress=False)
    sliding, clear = (
        explanation(atlas._record, row, model) for row in next(atlas._tables(atlas.columns)).to_pylist()
    )
    assert "switching surface" in sliding
    assert "eigenvalues" not in sliding
    assert "eigenvalues: -0.4" in clear
