import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from peaks import flows
from peaks.flows import circle, event, final, functions_at, solved, swept

import jaxdyn
from jaxdyn import Model, ReductionWarning, Reset
from jaxdyn._engine.measuring.exponents.floquet import log_moduli
from jaxdyn._engine.measuring.exponents.spectrum import kaplan_yorke

pytestmark = pytest.mark.slow


def spectra(model, **axes):
    return swept(model, spectrum=True, **axes)


def mean_divergence(model, row, **options):
    rate, jacobian = functions_at(model, row)

    def both(t, y):
        return [*rate(t, y[:-1]), np.trace(jacobian(t, y[:-1]))]

    return solved(both, [*final(model, row), 0], row["period"], **options).y[-1, -1] / row["period"]


def floquet(model, row):
    """From the monodromy matrix, which rounding leaves only the multipliers that are not very small."""
    (rate, jacobian), size = functions_at(model, row), len(model.states)

    def both(t, y):
        return [*rate(t, y[:size]), *(jacobian(t, y[:size]) @ y[size:].reshape(size, size)).flat]

    end = solved(both, [*final(model, row), *np.eye(size).flat], row["period"]).y[size:, -1]
    return -np.sort(-np.log(np.abs(np.linalg.eigvals(end.reshape(size, size))))) / row["period"]


def test_lorenz():
    origin, spiral, chaos, cycle = spectra(flows.LORENZ, r=[0.5, 10, 28, 160]).to_dict("records")
    for row in (origin, spiral):
        _, jacobian = functions_at(flows.LORENZ, row)
        expected = -np.sort(-np.linalg.eigvals(jacobian(0, final(flows.LORENZ, row))).real)
        assert_allclose(row["exponents"], expected, rtol=1e-9)
    assert_allclose(chaos["exponents"], [0.906, 0, -14.572], atol=0.02)
    assert_allclose(cycle["exponents"], floquet(flows.LORENZ, cycle), atol=1e-3)
    assert_allclose([row["dimension"] for row in (origin, spiral, chaos, cycle)], [0, 0, 2.062, 1], atol=2e-3)
    assert_allclose([sum(row["exponents"]) for row in (chaos, cycle)], -41 / 3, rtol=1e-5)


def test_multipliers_far_below_rounding():
    for row in spectra(flows.ROSSLER, c=[2.5, 4, 4.2]).to_dict("records"):  # down to e⁻³⁵⁶
        assert_allclose(row["exponents"][:2], floquet(flows.ROSSLER, row)[:2], atol=2e-5)
        assert_allclose(sum(row["exponents"]), mean_divergence(flows.ROSSLER, row), rtol=1e-5)


def test_stiff_cycles_in_any_coordinates():
    """A circle drives a decay and a damped rotation, and all are mixed by a linear change of coordinates."""
    mixing = np.eye(5) + 0.3 * np.random.default_rng(0).normal(size=(5, 5))

    def field(t, mixed, p):
        x, y, z, a, b = np.linalg.inv(mixing) @ mixed
        rotation = [p["m"] * (x * y - a - 0.7 * b), p["m"] * (0.7 * a - b)]
        return mixing @ jnp.stack([*circle(x, y), p["k"] * (x**2 - z), *rotation])

    model = Model(field, dict(zip("abcde", mixing[:, 0] / 2, strict=True)), {"k": 1, "m": 1})
    for row in spectra(model, k=[0.05, 2.1, 1e5], m=[0.3, 40, 1e4]).itertuples():
        assert_allclose(row.exponents, -np.sort([0, 2, row.k, row.m, row.m]), rtol=1e-3, atol=1e-5)
        assert row.dimension == 1


def test_a_relaxation_oscillation():
    def field(t, y, p):
        return jnp.stack([y[1], p["mu"] * (1 - y[0] ** 2) * y[1] - y[0], p["k"] * (y[0] - y[2])])

    model = Model(field, {"x": 2, "v": 0, "z": 0}, {"mu": 1, "k": 0.5})
    # For hundreds of e-folds the driven state decays faster than the oscillator, and then more slowly.
    (crossing,) = spectra(model, mu=[30], k=[50])["exponents"]
    assert_allclose(crossing[:2], [0, -50], rtol=1e-5)
    mild, stiff = spectra(model, mu=[1, 1000])["exponents"]
    assert_allclose(mild, [0, -0.5, -1.059377], atol=1e-5)
    # On the slow branches x runs from 2 to 1, and the divergence is μ·(1 − x²).
    assert_allclose(stiff, [0, -0.5, -1000 * (0.75 + np.log(2)) / (1.5 - np.log(2))], rtol=1e-3)


def test_a_stiff_network_that_an_oscillator_drives():
    def field(t, state, p):
        x, u, e, f, g = state
        first, second, third = 1e3 * x**3 * e, 1e4 * f * u, p["k"] * u * g
        oscillator = [1 - (p["b"] + 1) * x + x**2 * u, p["b"] * x - x**2 * u]
        return jnp.stack([*oscillator, third - first, first - second, second - third])

    model = Model(field, {"x": 1, "u": 1, "e": 1, "f": 0, "g": 0}, {"k": 1, "b": 8}, nonnegative=True)
    alone = Model(lambda t, y, p: field(t, jnp.pad(y, (0, 3)), p)[:2], {"x": 1, "u": 1}, model.params)
    rows = spectra(model.reduced(), k=[0.001, 1000]).to_dict("records")
    own = mean_divergence(alone, rows[0], rtol=1e-7)
    for row in rows:
        assert len(row["exponents"]) == 4
        assert_allclose(row["exponents"][:2], [0, own], rtol=1e-4)
    # Here most of the divergence comes from one brief spike. The first rate's mean, 1e3·x³, is the greatest.
    (spiking,) = spectra(model.reduced(), k=[1000], b=[32])["exponents"]
    assert spiking[3] < 100 * spiking[2] < 0


def test_tori():
    torus, locked = spectra(flows.TWO_CIRCLES, w=[2**0.5, 2]).itertuples()
    assert (torus.outcome, torus.dimension, locked.outcome) == ("quasiperiodic", 2, "neutral_cycle")
    assert_allclose([torus.exponents, locked.exponents], [[0, 0, -2, -2]] * 2, rtol=1e-4)


def test_a_conservative_flow_has_its_exponents_in_pairs():
    def henon_heiles(t, state, p):
        x, y, px, py = state
        return jnp.stack([px, py, -x - 2 * x * y, -y - x**2 + y**2])

    model = Model(henon_heiles, {"x": 0, "y": -0.2, "px": 0.2, "py": 0})
    torus, chaos = spectra(model, px=[0.2, 0.5])["exponents"]
    assert list(torus) == [0] * 4
    assert chaos[0] > 0.03
    assert_allclose(chaos, [chaos[0], 0, 0, -chaos[0]], atol=1e-4)


def test_forcing_adds_no_exponent():
    *regular, chaos = spectra(flows.DUFFING, g=[0.2, 0.29, 0.37, 0.5]).to_dict("records")
    for row in regular:
        assert_allclose(row["exponents"], floquet(flows.DUFFING, row), atol=1e-5)
    assert_allclose(sum(chaos["exponents"]), -0.3, rtol=1e-5)
    assert 1.2 < chaos["dimension"] < 1.35


def test_a_state_at_rest_under_forcing_has_floquet_exponents():
    def shaken(t, y, p):
        return jnp.stack([y[1], -0.2 * y[1] - (0.25 + p["g"] * jnp.cos(t)) * jnp.sin(y[0])])

    model = Model(shaken, {"x": 0.1, "v": 0}, {"g": 0}, forcing_period=2 * np.pi)
    for row in spectra(model, g=[0, 0.08]).to_dict("records"):
        assert row["outcome"] == "stable_equilibrium"
        assert_allclose(row["exponents"], floquet(model, row | {"period": 2 * np.pi}), atol=1e-5)


def test_a_missing_species_has_its_rate_of_invasion():
    for row in spectra(flows.FOOD_CHAIN, d=[0.01, 0.1], z=[0, 8])[[True, False, True, True]].to_dict(
        "records"
    ):
        assert row["survivors"] == "x+y"
        assert_allclose(row["exponents"], floquet(flows.FOOD_CHAIN, row), atol=1e-5)


def test_a_species_with_no_slope_at_zero():
    def herd(t, y, p):
        eaten = jnp.sqrt(y[0]) * y[1]
        return jnp.stack([y[0] * (1 - y[0]) - eaten, eaten - p["s"] * y[1] + p["food"] * y[1] * (1 - y[1])])

    model = Model(herd, {"x": 0.5, "y": 0.2}, {"s": 0.45, "food": 0}, nonnegative=True)
    collapsed, fed = spectra(model, food=[0, 9])["exponents"]
    assert_allclose(collapsed, [-0.45])
    assert_allclose(fed, [0.45 - 9, -np.inf])


def test_totals_and_counters():
    def sirs(t, y, p):
        infected = p["beta"] * (1 + p["season"] * jnp.sin(t / 10)) * y[0] * y[1]
        return jnp.stack([0.01 * y[2] - infected, infected - 0.1 * y[1], 0.1 * y[1] - 0.01 * y[2], infected])

    start, params = {"S": 990, "I": 10, "R": 0, "cases": 0}, {"beta": 3e-4, "season": 0}
    model = Model(sirs, start, params, nonnegative=True, forcing_period=20 * np.pi)
    rows = spectra(model.reduced(), beta=[5e-5, 3e-4], season=[0, 0.2])
    assert_allclose(np.stack(rows["exponents"][:2]), [[-0.01, -0.05]] * 2, rtol=1e-5)
    # The mean of β·S − 0.1 is zero, which leaves the divergence −β·I − 0.01.
    assert_allclose(rows["exponents"][2], [-(3e-4 * 2000 / 33 + 0.01) / 2] * 2)
    whole = dataclasses.replace(
        model, field=lambda t, y, p: sirs(t, y, p)[:3], states={"S": 990, "I": 10, "R": 0}
    )
    with pytest.warns(ReductionWarning):
        (row,) = spectra(whole, season=[0.2]).to_dict("records")
    assert_allclose(row["exponents"], floquet(whole, row), atol=1e-6)
    assert_allclose(rows["exponents"][3], row["exponents"][1:], atol=1e-6)


def test_neutral_attractors_have_exact_zeros():
    volterra = Model(lambda t, y, p: jnp.stack([y[0] * (1 - y[1]), y[1] * (y[0] - 1)]), {"x": 2, "y": 1})
    assert np.stack(spectra(volterra, x=[1, 2])["exponents"]).tolist() == [[0, 0], [0, 0]]
    (line,) = spectra(jaxdyn.models.khan2010, x1=[1]).itertuples()
    assert (line.exponents[0], line.dimension) == (0, 1)


def test_resets_count_by_their_saltation():
    kept = np.array([0.7, 0.5, 0.2])
    rows = spectra(flows.HARVESTED, h=1 - kept)
    assert_allclose(np.concatenate(rows["exponents"]), -np.abs(1 + np.log(kept)), rtol=1e-5)
    (row,) = spectra(flows.IZHIKEVICH, c=[-65]).to_dict("records")
    rate, jacobian = functions_at(flows.IZHIKEVICH, row)
    state = [-65, row["max_u"], 0]
    path = solved(
        lambda t, y: [*rate(t, y[:2]), np.trace(jacobian(t, y[:2]))],
        state,
        100,
        events=event(lambda t, y: y[0] - 30, 1, True),
    )
    saltation = rate(0, np.array(state[:2]))[0] / rate(0, path.y[:2, -1])[0]
    assert_allclose(row["exponents"], [0, (path.y[2, -1] + np.log(abs(saltation))) / path.t[-1]], rtol=1e-4)


def test_chaos_from_a_reset():
    """The logistic map near r = 4, once in each unit of time, has the exponent ln 2."""
    model = Model(
        lambda t, y, p: jnp.stack([0 * y[0], p["k"] * (y[0] - y[1])]),
        {"x": 0.3, "z": 0},
        {"k": 1},
        resets=[Reset(every=1.0, to=lambda t, y, p: jnp.stack([3.9999 * y[0] * (1 - y[0]), y[1] / 2]))],
    )
    (row,) = spectra(model, k=[3]).itertuples()
    assert_allclose(row.exponents, [np.log(2), -3 - np.log(2)], atol=0.02)


def test_sliding_loses_a_direction():
    (cycle,) = spectra(flows.STICK_SLIP, x=[2]).itertuples()
    assert (list(cycle.exponents), cycle.dimension) == ([0, -np.inf], 1)

    def threshold(t, y, p):
        return y * jnp.stack([1 - y[0] - y[1] - 0.9 * (y[0] > 0.4), y[0] - 0.2 - y[1]])

    (rest,) = spectra(Model(threshold, {"x": 0.1, "y": 0.1}, nonnegative=True), y=[0.1])["exponents"]
    assert_allclose(rest, [-0.2, -np.inf])


@pytest.mark.parametrize("seed", range(20))
def test_moduli_of_a_product_with_known_eigenvalues(seed):
    random = np.random.default_rng(seed)
    logs = -np.sort(random.choice([0, 0.5, 3, 40, 41, 900], 3, replace=False))
    angle, turn = random.uniform(0.3, 2.8), np.eye(4)
    pair = random.integers(3)  # this one is complex
    turn[pair : pair + 2, pair : pair + 2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    expected = np.insert(logs, pair, logs[pair])
    growth, shear = expected.copy(), np.eye(4) + np.triu(random.normal(size=(4, 4)), 1)
    growth[pair : pair + 2] += [0.02, -0.02]
    shear[pair, pair + 1] = 0
    found, leak = log_moduli(turn[None], growth[None], shear[None])
    assert_allclose(-np.sort(-found[0]), expected, atol=1e-8)
    assert leak == 0


def test_the_dimension_of_kaplan_and_yorke():
    exponents = [[1, 0, -4], [-1, -2, np.nan], [0, 0, 0], [1, -np.inf, np.nan], [np.nan] * 3, [1, -2, -3]]
    assert_allclose(kaplan_yorke(np.transpose(exponents)), [2.25, 0, 3, 1, np.nan, 1.5])
