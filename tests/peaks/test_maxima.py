import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from peaks import flows
from peaks.flows import circle, event, final, functions_at, solved, swept

import jaxdyn
from jaxdyn import Model

pytestmark = pytest.mark.slow


def scipy_maxima(model, row, state=0):
    rate, _ = functions_at(model, row)
    path = solved(rate, final(model, row), row["period"], events=event(lambda t, y: rate(t, y)[state], -1))
    maxima = path.y_events[0][:, state]
    return np.roll(maxima, -maxima.argmax())


def test_rossler_doubles_its_maxima():
    rows = swept(flows.ROSSLER, "x", c=[2.5, 3.5, 4, 4.2])
    assert list(rows["peaks_x"]) == [1, 2, 4, 16]
    for _, row in rows.iterrows():
        assert_allclose(row["maxima_x"], scipy_maxima(flows.ROSSLER, row), atol=1e-4)
    long = swept(flows.ROSSLER, "x", a=[0.11548387096774194], c=[9.741935483870968])
    assert list(long["peaks_x"]) == [10]


def test_rows_without_a_cycle():
    diverging, chaos = swept(flows.ROSSLER, "x", c=[0.5, 5.7]).itertuples()
    assert (diverging.outcome, diverging.maxima_x, chaos.outcome) == ("divergence", None, "chaos")
    assert np.isnan([diverging.peaks_x, chaos.peaks_x]).all()
    assert len(chaos.maxima_x) == 256
    (rest,) = swept(flows.LORENZ, "z", r=[10]).itertuples()
    assert (rest.peaks_z, list(rest.maxima_z)) == (0, [])


def test_successive_maxima_of_chaos_lie_on_lorenz_map():
    (row,) = swept(flows.LORENZ, "z", r=[28]).to_dict("records")
    rate, _ = functions_at(flows.LORENZ, row)
    path = solved(
        rate, final(flows.LORENZ, row), 150, events=event(lambda t, y: rate(t, y)[2], -1), rtol=1e-7
    )
    known, ours = path.y_events[0][:, 2], row["maxima_z"]
    order = np.argsort(known[:-1])
    assert np.median(np.abs(np.interp(ours[:-1], known[:-1][order], known[1:][order]) - ours[1:])) < 0.02


def test_outputs_of_any_shape_from_any_phase():
    """Each is a function of the angle round the unit circle."""

    def shape(t, y, p):
        angle = jnp.arctan2(y[1], y[0])
        ripple = p["ripple"] * jnp.cos(p["n"] * angle)
        return jnp.minimum(jnp.abs(y[0]), p["cap"]) * p["corner"] + ripple + p["jump"] * (y[1] > 0.5)

    defaults = {"ripple": 0, "n": 1, "cap": 2, "corner": 0, "jump": 0}
    model = Model(lambda t, y, p: jnp.stack(circle(*y)), {"x": 1, "y": 0}, defaults, outputs={"q": shape})
    phase = np.random.default_rng(0).uniform(0, 2 * np.pi, 40)
    for values, maxima in [
        ({"ripple": 1, "n": 3}, [1] * 3),
        ({"ripple": 1e-6, "n": 300}, [1e-6] * 256),
        ({"corner": -1}, [0, 0]),
        ({"corner": 1, "cap": 0.5}, [0.5, 0.5]),
        ({"jump": 1}, [1]),
        ({"jump": 1, "ripple": 1e-5, "n": 40}, [1]),  # flat wiggles
        ({"jump": 1, "ripple": 1e-3, "n": 6}, [1.001] * 2 + [0.001] * 4),
        ({}, []),
    ]:
        rows = swept(model.with_values(**values), "q", x=2 * np.cos(phase), y=[np.sin(phase[0])])
        assert set(rows["peaks_q"]) == {300 if values.get("n") == 300 else len(maxima)}, values
        found = -np.sort(-np.stack(rows["maxima_q"]))
        assert_allclose(found, np.tile(maxima, (40, 1)), atol=2e-5 * np.abs([*values.values(), 0])[0])


def test_a_torus_has_maxima_and_a_constant_on_it_has_none():
    (row,) = swept(flows.TWO_CIRCLES, ["sum", "radius"], w=[2**0.5]).itertuples()
    assert (row.outcome, row.peaks_radius, list(row.maxima_radius)) == ("quasiperiodic", 0, [])
    assert np.isnan(row.peaks_sum)
    assert 1.99 < row.maxima_sum.max() < 2 + 1e-6


def test_a_state_that_dies_down_or_out_has_none():
    def ringing(t, y, p):
        return jnp.stack([*circle(*y[:2]), y[3], -9 * y[2] - p["k"] * y[3]])

    rows = swept(Model(ringing, {"x": 0.5, "y": 0, "z": 1, "v": 0}, {"k": 1}), "z", k=[0.002, 0.05, 1])
    assert list(rows["peaks_z"]) == [0, 0, 0]
    assert list(swept(flows.FOOD_CHAIN, "z", d=[0.1])["peaks_z"]) == [0]


def test_stiff_and_deep_cycles():
    relaxing = Model(
        lambda t, y, p: jnp.stack([y[1], p["mu"] * (1 - y[0] ** 2) * y[1] - y[0]]),
        {"x": 2, "v": 0},
        {"mu": 1},
    )
    rows = swept(relaxing, "x", mu=[1, 1000])
    assert_allclose(np.stack(rows["maxima_x"]), [[2.00861986], [2.00007]], atol=1e-5)
    rows = swept(jaxdyn.models.rosenzweig_macarthur, "x", K=[4, 8, 60], d=[0.5, 0.1])
    assert list(rows["peaks_x"]) == [1] * 6
    assert_allclose(np.concatenate(rows["maxima_x"]), rows["max_x"], rtol=2e-5)
    assert_allclose(rows["maxima_x"][0], [3.15655], atol=1e-5)


def test_units_do_not_matter():
    def rescaled(t, y, p):
        return p["speed"] * p["unit"] * flows.rossler(t, y / p["unit"], {"a": 0.2, "c": 4})

    usual = swept(flows.ROSSLER, "x", c=[4])["maxima_x"][0]
    for unit in (1e-9, 1e9):
        model = Model(rescaled, {"x": unit, "y": unit, "z": 0.1 * unit}, {"unit": unit, "speed": 1})
        for maxima in swept(model, "x", speed=[1e-4, 1e4])["maxima_x"]:
            assert_allclose(maxima / unit, usual, atol=1e-4)


def test_forcing_adds_the_values_at_phase_zero():
    rows = swept(flows.DUFFING, "x", g=[0, 0.2, 0.28, 0.29, 0.37, 0.5])
    assert list(map(len, rows["strobed_x"])) == [1, 1, 2, 4, 5, 256]
    assert_allclose(rows["strobed_x"][0], [1])
    for _, row in rows[1:].iterrows():
        times = flows.DUFFING.forcing_period * np.arange(1, 1 + min(len(row["strobed_x"]), 5))
        path = solved(
            next(functions_at(flows.DUFFING, row)), final(flows.DUFFING, row), times[-1], t_eval=times
        )
        assert_allclose(row["strobed_x"][:5], path.y[0], atol=1e-5)
        if row["outcome"] == "limit_cycle":
            assert_allclose(row["maxima_x"], scipy_maxima(flows.DUFFING, row), atol=1e-5)


def test_a_reset_makes_a_maximum():
    tonic, chattering = (swept(flows.IZHIKEVICH, "v", c=[c], d=[d]).iloc[0] for c, d in ((-65, 8), (-50, 2)))
    assert_allclose(tonic["maxima_v"], [30], atol=1e-5)
    rate, _ = functions_at(flows.IZHIKEVICH, chattering)
    state, left, spikes = final(flows.IZHIKEVICH, chattering), chattering["period"], 0
    while (path := solved(rate, state, left, events=event(lambda t, y: y[0] - 30, 1, True))).status:
        state, left, spikes = [-50, path.y[1, -1] + 2], left - path.t[-1], spikes + 1
    assert chattering["peaks_v"] == spikes > 2


def test_a_periodic_reset_is_strobed_after_it_has_acted():
    kept = np.array([0.7, 0.5])
    rows, after = swept(flows.HARVESTED, "x", h=1 - kept), (kept * np.e - 1) / (np.e - 1)
    assert_allclose(np.stack(rows["strobed_x"]), after[:, None], rtol=1e-5)
    assert_allclose(np.stack(rows["maxima_x"]), (after / kept)[:, None], rtol=1e-5)


def test_sticking_is_one_maximum():
    assert_allclose(swept(flows.STICK_SLIP, "v", x=[2])["maxima_v"][0], [1.5], atol=1e-6)


def test_angles_and_counters():
    def rotor(t, y, p):
        return jnp.stack([y[1], p["torque"] - 0.1 * y[1] - jnp.sin(y[0]), y[1] ** 2])

    model = Model(rotor, {"angle": 0, "speed": 5, "work": 0}, {"torque": 0.5}, angles="angle").reduced()
    (row,) = swept(model, ["angle", "speed", "work"], torque=[0.5]).itertuples()
    assert (row.peaks_speed, row.maxima_angle, row.maxima_work) == (1, None, None)
    assert_allclose(row.maxima_speed, [row.max_speed], rtol=1e-5)
