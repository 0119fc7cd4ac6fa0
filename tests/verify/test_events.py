"""Written rows of models with switches and resets: the right ones, from closed forms, and doctored ones."""

import dataclasses
from math import exp, inf, log, pi

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from basins.written import written
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import jaxdyn
from jaxdyn import Model, Reset
from jaxdyn._model.resets import Opening
from jaxdyn._outcomes import Outcome

pytestmark = pytest.mark.slow

AGREES = "agrees: "
TIGHT = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13, "dense_output": True}


def check(model, row, max_steps=3000, **values):
    atlas = written(pd.DataFrame([dict(model.states) | values]), lambda **_: row, model=model)
    checked = jaxdyn.verify(atlas, model=model, max_steps=max_steps, progress=False)
    return f"{checked.finding[0]}: {checked.detail[0]}"


def rest(final, exponent, outcome=Outcome.STABLE_EQUILIBRIUM, **others):
    return {"final": final, "exponent": exponent, "outcome": outcome} | others


def cycle(lap, period, exponent):
    """`lap` (states, samples) has equal steps in time, from the row's final state on."""
    mean = np.trapezoid(lap, axis=1) / (lap.shape[1] - 1)
    figures = {"final": lap[:, 0], "minimum": lap.min(1), "maximum": lap.max(1), "mean": mean}
    return figures | {"outcome": Outcome.LIMIT_CYCLE, "period": period, "exponent": exponent, "time": period}


def times(period):
    return np.linspace(0, period, 20_001)


def until(field, start, condition):
    """The solution up to where `condition` rises through zero."""

    def event(t, y):
        return condition(y)

    event.terminal, event.direction = True, 1
    return solve_ivp(field, (0, 1e3), start, events=event, **TIGHT)


def harvested(t, y, p):
    return y * (1 - y - jnp.where(y > 0.5, p["effort"], 0))


STOCK = Model(harvested, {"x": 0.1}, {"effort": 0.8}, nonnegative=True)


def test_a_stock_held_at_its_threshold():
    assert check(STOCK, rest([0.5], -inf)) == AGREES
    assert check(STOCK, rest([0.5], -0.5)).startswith("disagrees: sliding leaves nothing")
    assert check(STOCK, rest([0.2], -0.2)).startswith("disagrees: the final state is no equilibrium")
    assert check(STOCK, rest([0.8], -0.8), effort=0.2) == AGREES
    assert check(STOCK, rest([0.5], -inf), effort=0.2).startswith("disagrees")


def test_a_root_exactly_on_the_threshold_may_have_the_exponent_of_either_side():
    for exponent in (-0.5, -inf):
        assert check(STOCK, rest([0.5], exponent), effort=0.5, x=0.9) == AGREES
    assert check(STOCK, rest([0.5], -0.1), effort=0.5, x=0.9).startswith("disagrees")


def test_a_sliding_equilibrium_has_the_exponent_within_the_surface_and_a_mixed_output():
    def catch(t, y, p):
        return 0.9 * y[0] * (y[0] > 0.4)

    def field(t, y, p):
        return [y[0] * (1 - y[0] - y[1]) - catch(t, y, p), y[1] * (y[0] - 0.2 - y[1])]

    def row(exponent=-0.2, taken=0.4 * (1 - 0.4 - 0.2)):
        outputs = dict.fromkeys(("output_minimum", "output_maximum", "output_mean"), (taken,))
        return rest([0.4, 0.2], exponent, **outputs)

    model = Model(field, {"x": 0.1, "y": 0.1}, nonnegative=True, outputs={"catch": catch})
    assert check(model, row()) == AGREES
    assert check(model, row(exponent=-0.3)).startswith("disagrees: the exponent is -0.2,")
    assert check(model, row(taken=0.36)).startswith("disagrees: min_catch is 0.16,")


def test_a_quota_that_is_taken_until_nothing_is_left():
    model = Model(lambda t, y, p: y * (1 - y) - jnp.where(y > 0, 0.3, 0), {"x": 1}, nonnegative=True)
    assert check(model, rest([0], -inf, survivors=0)) == AGREES
    assert check(model, rest([0.5], -1)).startswith("disagrees")


def test_an_equilibrium_just_past_a_stiff_corner():
    def field(t, y, p):
        return [1e-6 * (2 - y[0]) - 1e3 * jnp.maximum(y[0] - 1, 0), y[0] - y[1]]

    model, root = Model(field, {"x": 0, "z": 0}), (2e-6 + 1e3) / (1e-6 + 1e3)
    assert check(model, rest([root, root], -1, time=1e6), 6000) == AGREES


def test_an_equilibrium_on_a_corner():
    model = Model(lambda t, y, p: 1 - y - 2 * jnp.maximum(y - 1, 0), {"x": 0})
    assert [check(model, rest([1], exponent)) for exponent in (-1, -3)] == [AGREES] * 2
    assert check(model, rest([1], -5)).startswith("disagrees: the exponents on this corner are -3 to -1")


def friction(t, y, p):
    return [y[1], -y[0] - 0.1 * jnp.sign(y[1]) + p["force"] * jnp.cos(t / 2)]


def test_a_block_that_sticks():
    # Each half swing loses twice the friction, until the spring cannot overcome it.
    model = Model(lambda t, y, p: friction(0, y, p), {"x": 1.05, "v": 0}, {"force": 0})
    stuck = rest([-0.05, 0], 0, Outcome.NEUTRAL_EQUILIBRIUM, time=20)
    assert check(model, stuck) == AGREES
    assert check(model, stuck, x=-0.05) == AGREES
    assert check(model, stuck | {"final": [0.05, 0]}).startswith("disagrees: final_x is -0.05,")
    assert check(model, rest([-0.05, 0], -1, time=20)).startswith("disagrees")


def test_a_block_that_a_weak_force_cannot_move():
    model = Model(friction, {"x": 0.02, "v": 0}, {"force": 0.05}, forcing_period=4 * pi)
    stuck = rest([0.02, 0], 0, Outcome.NEUTRAL_EQUILIBRIUM, time=4 * pi)
    assert check(model, stuck) == AGREES
    assert check(model, stuck, force=0.3).startswith("disagrees")


def test_stick_and_slip():
    def field(t, y, p):
        slip = y[1] - 1.5
        return [y[1], -y[0] - 0.1 * y[1] - jnp.sign(slip) * (1 + jnp.exp(-2 * jnp.abs(slip))) / 2]

    def slipping(t, y):
        return [y[1], -y[0] - 0.1 * y[1] + (1 + np.exp(2 * (y[1] - 1.5))) / 2]

    # It breaks loose where spring and damper match the static friction.
    slip = until(slipping, [0.85, 1.5 - 1e-12], lambda y: y[1] - 1.5)
    caught, period = slip.t[-1], slip.t[-1] + (0.85 - slip.y[0, -1]) / 1.5
    t = times(period)
    lap = np.where(t < caught, slip.sol(np.minimum(t, caught)), [0.85 - 1.5 * (period - t), 1.5 + 0 * t])
    model, row = Model(field, {"x": 0, "v": 2}), cycle(lap, period, -inf)
    assert period == pytest.approx(6.3163064)
    assert check(model, row) == AGREES
    assert check(model, row | {"period": 2 * pi}).startswith("disagrees: the period is 6.316306,")


def test_a_cycle_that_crosses_jumps():
    # r' = 1 − r, and the angle turns at 1 above the axis and at 3 below.
    def field(t, y, p):
        growth, turning = 1 / jnp.sqrt(y @ y) - 1, jnp.where(y[1] > 0, 1, 3)
        return [growth * y[0] - turning * y[1], growth * y[1] + turning * y[0]]

    t = times(period := 4 * pi / 3)
    angle = np.where(t < pi, t, 3 * t - 2 * pi)
    row = cycle(np.array([np.cos(angle), np.sin(angle)]), period, -1)
    assert check(Model(field, {"x": 0.3, "y": 0.1}), row) == AGREES


def test_a_square_wave():
    model = Model(lambda t, y, p: jnp.where(t % 2 < 1, 1, 0) - y, {"x": 0}, forcing_period=2)
    t, low = times(2), 1 / (1 + exp(1))
    lap = np.where(t < 1, 1 - (1 - low) * np.exp(-t), (1 - low) * np.exp(1 - t))[None]
    assert check(model, cycle(lap, 2, -1)) == AGREES


FIRING = [Reset(when=lambda t, y, p: y[0] - 1, to=lambda t, y, p: y.at[0].set(0))]
LEAKY = Model(lambda t, y, p: p["I"] - y, {"v": 0}, {"I": 2}, resets=FIRING)


def firing(drive):
    period = log(drive / (drive - 1))
    return cycle(drive * (1 - np.exp(-times(period)))[None], period, -inf)


@pytest.mark.parametrize("drive", [1.001, 2, 300])
def test_the_period_of_a_leaky_neuron(drive):
    assert check(LEAKY, firing(drive), I=drive) == AGREES


def test_extremes_take_in_both_sides_of_a_jump():
    assert check(LEAKY, firing(2) | {"maximum": [0.98]}).startswith("disagrees: max_v is 1,")
    assert check(LEAKY, firing(2) | {"minimum": [0.02]}).startswith("disagrees: min_v is 0,")


def test_a_start_past_the_threshold_is_not_reset():
    assert check(LEAKY, rest([2], -1), v=1) == AGREES
    assert check(LEAKY, rest([2], -1), 1000, v=0.9).startswith("disagrees")


def test_a_counter_of_spikes_grows_at_the_firing_rate():
    spike = Reset(when=lambda t, y, p: y[0] - 1, to=lambda t, y, p: [0, y[1] + 1])
    model = Model(lambda t, y, p: [2 - y[0], 0], {"v": 0, "n": 0}, resets=[spike]).reduced()
    lap = np.stack([2 * (1 - np.exp(-times(log(2)))), np.nan * times(1)])
    for rate, finding in ((1 / log(2), AGREES), (0, "disagrees: growth_n is 1.44")):
        assert check(model, cycle(lap, log(2), -inf) | {"growth_rate": [rate]}).startswith(finding)


def test_an_adapting_neuron():
    def field(t, y, p=None):
        return [0.04 * y[0] ** 2 + 5 * y[0] + 150 - y[1], 0.02 * (0.2 * y[0] - y[1])]

    def spike(u):
        return until(field, [-65, u], lambda y: y[0] - 30)

    u = brentq(lambda u: spike(u).y[1, -1] + 8 - u, -5, 5)
    slope, lap = (spike(u + 1e-4).y[1, -1] - spike(u - 1e-4).y[1, -1]) / 2e-4, spike(u)
    period = lap.t[-1]
    row = cycle(lap.sol(times(period)), period, log(abs(slope)) / period)
    reset = Reset(when=lambda t, y, p: y[0] - 30, to=lambda t, y, p: [-65, y[1] + 8])
    model = Model(field, {"v": -65, "u": -13}, resets=[reset])
    assert period == pytest.approx(44.812414)
    assert check(model, row) == AGREES


def test_chaos_that_comes_from_the_resets_alone():
    # Once in each unit of time, z goes through the logistic map, whose exponent is log 2.
    reset = Reset(when=lambda t, y, p: y[0] - 1, to=lambda t, y, p: [0, p["r"] * y[1] * (1 - y[1])])
    model = Model(lambda t, y, p: [1, 0], {"clock": 0, "z": 0.3}, {"r": 4}, resets=[reset])
    row = cycle(np.array([[0, 1], [0.3, 1]]), np.nan, log(2)) | {"outcome": Outcome.CHAOS, "time": 30}
    assert check(model, row) == AGREES
    assert check(model, row, r=3.2).startswith("disagrees")


def test_one_reset_sets_off_another():
    resets = [
        Reset(when=lambda t, y, p: y[1] - 1, to=lambda t, y, p: [y[0] - 0.5, 0]),
        Reset(when=lambda t, y, p: y[0] - 1, to=lambda t, y, p: [0, y[1] + 2]),
    ]
    model, t = Model(lambda t, y, p: [1, -y[1]], {"a": 0, "b": 0}, resets=resets), times(1.5)
    assert check(model, cycle(np.stack([t - 0.5, 0 * t]), 1.5, -inf)) == AGREES
    assert check(model, cycle(np.stack([t / 1.5, 0 * t]), 1, -inf)).startswith("disagrees")


PULSED = Model(
    lambda t, y, p: y * (1 - y),
    {"x": 0.5},
    {"E": 0.5, "T": 1},
    nonnegative=True,
    resets=[Reset(every=lambda p: p["T"], to=lambda t, y, p: (1 - p["E"]) * y)],
)


@pytest.mark.parametrize("period", [0.9, 3])
def test_pulsed_harvest(period):
    after = (0.5 - exp(-period)) / (1 - exp(-period))
    lap = 1 / (1 + (1 / after - 1) * np.exp(-times(period)))[None]
    row = cycle(lap, period, log(2) / period - 1)
    assert check(PULSED, row, T=period) == AGREES
    assert check(PULSED, rest([0], -0.1, survivors=0), T=period).startswith("disagrees")


def test_extinction_under_pulses():
    assert check(PULSED, rest([0], 1 + log(0.2), survivors=0), E=0.8) == AGREES
    assert check(PULSED, rest([0], -1, survivors=0), E=0.8).startswith("disagrees: the exponent is -0.6094")
    assert check(PULSED, rest([0], -inf, survivors=0), E=1.5) == AGREES


def test_a_pest_is_eradicated_by_enemies_released_from_none():
    release = Reset(every=2, to=lambda t, y, p: y.at[1].add(p["release"]))
    model = Model(
        lambda t, y, p: [y[0] * (1 - y[0] - y[1]), y[1] * (0.5 * y[0] - 1)],
        {"x": 0.5, "y": 0},
        {"release": 2.6},
        nonnegative=True,
        resets=[release],
    )

    def row(released):  # the enemies' mean is released / 2
        lap = np.stack([0 * times(2), released / (1 - exp(-2)) * np.exp(-times(2))])
        return cycle(lap, 2, -abs(1 - released / 2)) | {"survivors": 0b10}

    assert check(model, row(2.6)) == AGREES
    assert check(model, row(1.6), 1500, release=1.6).startswith("disagrees: the survivors are x+y")


BALL = Model(
    lambda t, y, p: [y[1], -1],
    {"x": 1, "v": 0},
    {"kick": 0.5},
    resets=[Reset(when=lambda t, y, p: -y[0], to=lambda t, y, p: [y[0], p["kick"] - y[1] / 2])],
)


def test_a_ball_that_is_kicked_at_each_bounce():
    t = times(2)
    row = cycle(np.stack([t - t**2 / 2, 1 - t]), 2, log(0.5) / 2)
    assert check(BALL, row) == AGREES
    assert check(BALL, row | {"exponent": -0.2}).startswith("disagrees: the exponent is -0.3466")


def test_a_ball_that_bounces_without_end_does_not_fall_through_the_floor():
    falling = {"outcome": Outcome.DIVERGENCE, "final": [-1e200, -1e100], "time": 10}
    assert check(BALL, falling, kick=0).startswith("inconclusive: at t = 4.24")


def test_a_threshold_that_is_only_grazed():
    # x = sin t passes the threshold for a three-thousandth of its period, which ends the swing.
    stop = Reset(when=lambda t, y, p: y[0] - p["level"], to=lambda t, y, p: 0 * y)
    model = Model(lambda t, y, p: [y[1], -y[0]], {"x": 0, "v": 1}, {"level": 1 - 5e-7}, resets=[stop])
    still = rest([0, 0], 0, Outcome.NEUTRAL_EQUILIBRIUM)
    assert check(model, still) == AGREES
    assert "ends on a cycle" in check(model, still, level=1 + 5e-7)


def test_a_dose_decides_between_two_wells():
    def field(t, y, p):
        return y - y**3

    dose = Reset(when=lambda t, y, p: t - 10, to=lambda t, y, p: y + p["dose"])
    model = Model(field, {"x": -0.5}, {"dose": 1.5}, resets=[dose])
    model = dataclasses.replace(model, _opening=Opening(lambda p: 10.0, field, (), {}))
    assert check(model, rest([1], -2, time=20)) == AGREES
    assert check(model, rest([-1], -2, time=20)).startswith("disagrees: final_x is 1,")
    assert check(model, rest([-1], -2, time=20), dose=0.5) == AGREES
