"""Counters, shifts and the core that is left; the notice; and a trajectory's totals."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from analysis.systems import system
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import jaxdyn
from jaxdyn._cli import main
from jaxdyn._model.equations import trace
from jaxdyn._system.invariants.reduction import reduction_of

sin, cos = jnp.sin, jnp.cos


def reduction(rates, states, **options):
    model = system(rates, dict.fromkeys(states, 1.0), **options)
    equations = trace(model)
    return equations, reduction_of(equations)


def mean_field(a, b, c):
    x, y = cos(a) + cos(b) + cos(c), sin(a) + sin(b) + sin(c)
    return [speed + y * cos(angle) - x * sin(angle) for speed, angle in enumerate((a, b, c))]


def complex_field(a, b, c):
    z = jnp.mean(jnp.exp(1j * jnp.stack([a, b, c])))
    return [speed + jnp.imag(z * jnp.exp(-1j * angle)) for speed, angle in enumerate((a, b, c))]


def order_parameter(a, b, c):
    z = jnp.mean(jnp.exp(1j * jnp.stack([a, b, c])))
    return [speed + jnp.abs(z) * sin(jnp.angle(z) - angle) for speed, angle in enumerate((a, b, c))]


ANGLES, POPULATIONS = {"angles": ("a", "b", "c")}, {"nonnegative": True}
# The rates, the states, the model's options, the counters, the references, and those of steady growth.
CASES = {
    "removed": (lambda s, i, r: [-s * i, s * i - i, i], "sir", POPULATIONS, "r", "", "r"),
    "of_a_counter": (lambda x, c, d: [1 - x, x, c], "xcd", {}, "cd", "", "c"),
    "cancelled": (lambda x, c: [(1 - x) * c / c, x], "xc", {}, "c", "", "c"),
    "kuramoto": (lambda a, b, c: [1 + sin(b - a), sin(c - b), sin(a - c)], "abc", ANGLES, "", "a", "a"),
    "mean_field": (mean_field, "abc", ANGLES, "", "a", "a"),
    "complex": (complex_field, "abc", ANGLES, "", "a", "a"),
    "order_parameter": (order_parameter, "abc", ANGLES, "", "a", "a"),
    "two_to_one": (lambda a, b: [2 + sin(2 * b - a), 1 + 0 * b], "ab", {"angles": ("a", "b")}, "", "b", "b"),
    "clock": (lambda a, t: [sin(0.7 * t - a), 1 + 0 * t], "at", {"angles": "a"}, "", "t", "t"),
    "chain": (lambda x, y, u, v: [u, v, (y - x) ** 3 - u, 1 + (x - y) ** 3 - v], "xyuv", {}, "", "x", "x"),
    "falling": (lambda x, y, u, v: [u, v, y - x - 1, x - y - 1], "xyuv", {}, "", "xu", "u"),
    "follower": (lambda x, y: [jnp.maximum(x, y) - x, 1 + 0 * x], "xy", {}, "", "x", "x"),
    "heading": (
        lambda a, b, x: [1 + sin(b - a), sin(a - b), cos(a)],
        "abx",
        {"angles": ("a", "b")},
        "x",
        "a",
        "a",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_what_is_set_aside_leaves_a_closed_system(case):
    rates, states, options, *expected = CASES[case]
    equations, found = reduction(rates, states, **options)
    parts = found.counters, found.references, found.steady
    assert ["".join(states[k] for k in part) for part in parts] == expected
    y = np.random.default_rng(0).uniform(0.1, 3, len(states))
    with jax.enable_x64(True):
        whole, core = equations.rate(0, y, []), found.core.rate(0, found.to_core(y), [])
    assert_allclose(core, found.to_core(np.asarray(whole)), atol=1e-13)
    assert_allclose(found.to_core(found.to_full(found.to_core(y))), found.to_core(y))
    assert found.core.reduced and found.core.fingerprint != equations.fingerprint
    assert reduction_of(found.core).core is found.core


@pytest.mark.parametrize(
    "rates, options",
    [
        (lambda a, b: [sin(b - a) + 1e-20 * sin(a), sin(a - b) + 1], {"angles": ("a", "b")}),
        (lambda a, b: [b - a + jnp.where(a > 1e9, 1, 0), 1 + a - b], {}),
        (lambda a, b: [1 + sin(3 * b - 2 * a), 1 + 0 * a], {"angles": ("a", "b")}),
        (lambda a, b: [jnp.arctan2(sin(b), cos(b)) - a, 1 + 0 * a], {}),
        (lambda a, b: [b - a, a - b], {}),
        (lambda a, b: [1 + b - a, a - b], {"nonnegative": True}),
        (lambda a, b: [-a, 0 * b], {}),
        (lambda a, b: [-a, a - 1e-30 * b], {}),
    ],
    ids=[
        "faint",
        "threshold",
        "no_whole_weights",
        "sawtooth",
        "diffusion",
        "populations",
        "constant",
        "slow_decay",
    ],
)
def test_nothing_else_is_set_aside(rates, options):
    equations, found = reduction(rates, "ab", **options)
    assert found.core is equations and not found.aside


def test_everything_may_be_set_aside():
    assert reduction(lambda x, v: [v, -1 + 0 * v], "xv")[1].core is None


EXCHANGE = """
import jax.numpy as jnp, jaxdyn

def exchange(t, y, p):
    return jnp.array([1, -1]) * (y[1] - p["b"] * y[0])

model = jaxdyn.Model(exchange, {"A": 1, "B": 1}, {"b": 2})
"""


@pytest.mark.slow
def test_one_notice_names_the_structure_and_the_remedy():
    model = system(lambda a, b, c, k: [b - k * a, k * a - b, a], {"a": 1, "b": 0, "c": 0}, {"k": 1})
    with pytest.warns(jaxdyn.ReductionWarning) as notices:
        jaxdyn.equilibria(model)
        jaxdyn.plot_phase_portrait(
            pd.DataFrame({"t": [0], "a": [1], "b": [0], "c": [0]}), states=["a", "b"], model=model
        )
        jaxdyn.equilibria(model.reduced())
    (notice,) = notices
    assert notice.filename == __file__
    for words in ("conserves a + b", "only accumulates c", "model.reduced()", "--reduce"):
        assert words in str(notice.message)


def test_a_command_gives_the_notice_once(tmp_path):
    (tmp_path / "exchange.py").write_text(EXCHANGE)
    command = ["bifurcations", f"{tmp_path / 'exchange.py'}:model", "--vary", "b=0.5:2"]
    with pytest.warns(jaxdyn.ReductionWarning, match=r"A \+ B") as notices:
        assert main([*command, "--branches", str(tmp_path / "branches.csv")]) == 0
    assert [each.category for each in notices].count(jaxdyn.ReductionWarning) == 1


@pytest.mark.slow
def test_a_trajectory_keeps_its_total_at_any_tolerance():
    def rates(a, b, c):
        return [a * (b - c), b * (c - a), c * (a - b)]

    model = system(rates, {"a": 0.9, "b": 0.099, "c": 0.001}, nonnegative=True)
    rough = jaxdyn.trajectory(model, 5000, rtol=1e-4)
    assert_allclose(rough[["a", "b", "c"]].sum(axis=1), 1, rtol=1e-14)
    exact = solve_ivp(lambda t, y: rates(*y), (0, 100), [0.9, 0.099, 0.001], "DOP853", rtol=1e-12, atol=1e-18)
    assert_allclose(jaxdyn.trajectory(model, 100).iloc[-1, 1:], exact.y[:, -1], rtol=1e-7)
