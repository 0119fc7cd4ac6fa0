"""What the analyses make of jumps, resets and openings."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest
from analysis.systems import system
from numpy.testing import assert_allclose

import jaxdyn
from jaxdyn import JaxdynError, Reset
from jaxdyn._cli import main
from jaxdyn._model.resets import Opening

pytestmark = pytest.mark.slow

logistic = system(lambda x, r, K: [r * x * (1 - x / K)], {"x": 0.5}, {"r": 1, "K": 2}, nonnegative=True)
RESETS = {
    "periodic": Reset(every=1.0, to=lambda t, y, p: y / 2),
    "conditional": Reset(when=lambda t, y, p: y[0] - 1, to=lambda t, y, p: y / 2),
}
pulsed = dataclasses.replace(logistic, resets=[RESETS["periodic"]])
CALLS = {
    "equilibria": {},
    "bifurcations": {"r": (1, 2)},
    "branches": {"r": (1, 2)},
    "bifurcation_curves": {"r": (1, 2), "K": (1, 2)},
    "lyapunov": {},
    "boundedness": {},
}


@pytest.mark.parametrize("reset", RESETS)
@pytest.mark.parametrize("function", CALLS)
def test_resets_are_refused(function, reset):
    model = dataclasses.replace(logistic, resets=[RESETS[reset]])
    with pytest.raises(JaxdynError, match=r"has resets.*Use sweep.*replace\(model, resets=\(\)\)"):
        getattr(jaxdyn, function)(model, **CALLS[function])


@pytest.mark.parametrize("command", ["equilibria", "bifurcations --vary r=1:2", "lyapunov", "boundedness"])
def test_the_commands_refuse_them_too(command, capsys):
    name, *options = command.split()
    assert main([name, f"{__file__}:pulsed", *options]) != 0
    assert "has resets" in capsys.readouterr().err


def opened(late, extra, until=1.0):
    """The model with `extra(y, p)` added to its rates up to a time."""
    return dataclasses.replace(
        late,
        field=lambda t, y, p: late.field(t, y, p) + (t < until) * jnp.array(extra(y, p)),
        _opening=Opening(lambda p: until, late.field, late.resets, {}),
    )


def test_the_advice_gives_the_flow_between_resets():
    for model in (pulsed, opened(pulsed, lambda y, p: [1.0])):
        with pytest.raises(JaxdynError, match="has resets"):
            jaxdyn.equilibria(model)
        assert_allclose(jaxdyn.equilibria(dataclasses.replace(model, resets=()))["x"], [0, 2])


def test_an_opening_gives_way_to_what_follows():
    model = opened(logistic, lambda y, p: [5.0])
    assert_allclose(jaxdyn.equilibria(model)["x"], [0, 2])
    assert jaxdyn.lyapunov(model).equilibrium == pytest.approx({"x": 2})
    assert jaxdyn.boundedness(model, rate=1).bound == pytest.approx(2)  # the greatest 2x − x²/2


sis = system(
    lambda S, I, cases, b, dose: [I - b * S * I, b * S * I - I, b * S * I],  # noqa: E741
    {"S": 1, "I": 1, "cases": 0},
    {"b": 1, "dose": 3},
    nonnegative=True,
).reduced()


def test_totals_are_those_that_the_opening_leaves():
    """S + I ends as S₀ + I₀ + dose, and the disease persists where b times that is above 1."""
    model = opened(sis, lambda y, p: [p["dose"], 0, 0])
    assert_allclose(jaxdyn.equilibria(model)[["S", "I"]], [[5, 0], [1, 4]], rtol=1e-8)
    table = jaxdyn.equilibria(model, jaxdyn.grid(dose=[0.5, 2, 7])).query("stability == 'stable'")
    assert_allclose(table["I"], [1.5, 3, 8], rtol=1e-8)
    assert_allclose(jaxdyn.bifurcations(model, b=(0.05, 1))["b"], [0.2], rtol=1e-8)
    weak = model.with_values(b=0.1)
    assert_allclose(jaxdyn.bifurcations(weak, dose=(0, 20))["dose"], [8], rtol=1e-8)
    assert_allclose(jaxdyn.bifurcations(weak, S=(0, 20))["start_S"], [6], rtol=1e-8)
    twice = opened(sis, lambda y, p: [2 * p["dose"], 0, 0]).with_values(b=0.1)
    assert_allclose(jaxdyn.bifurcations(twice, S=(0, 20))["start_S"], [3], rtol=1e-8)


def test_totals_that_follow_a_parameter_in_another_way_are_refused():
    model = opened(sis, lambda y, p: p["dose"] * y * np.array([1, 1, 0]))
    assert jaxdyn.equilibria(model)["S"][0] == pytest.approx(2 * np.exp(3), rel=1e-8)
    with pytest.raises(JaxdynError, match="do not follow dose linearly"):
        jaxdyn.bifurcations(model, dose=(0, 1))


harvested = system(
    lambda x, y, h: [x * (1 - x) - x * y - h * x * (x > 0.4), y * (x - 0.2 - y)],
    {"x": 0.1, "y": 0.1},
    {"h": 0.9},
    nonnegative=True,
)


def test_a_branch_ends_at_a_jump():
    assert jaxdyn.bifurcations(harvested, h=(0, 1.5)).empty
    both = jaxdyn.branches(harvested, h=(0, 1.5)).query("y > 0")
    assert_allclose(both["x"], (1.2 - both["h"]) / 2, rtol=1e-8)
    assert both["h"].max() == pytest.approx(0.4, abs=1e-6)


def test_a_root_on_a_jump_has_no_eigenvalues():
    friction = system(lambda x, v: [v, -x - 0.1 * v - 0.3 * jnp.sign(v)], {"x": 1, "v": 0})
    table = jaxdyn.equilibria(friction)
    assert set(table.query("type != 'sliding'")["stability"]) <= {"singular"}
    (stuck,) = table.query("type == 'sliding'").itertuples()
    assert (stuck.stability, stuck.dimension, stuck.v) == ("neutral", 1, 0) and abs(stuck.x) < 0.3


def test_sliding_equilibria_are_listed(tmp_path, capsys):
    """On x = 0.4 the predator follows y' = y·(0.2 − y), as long as the harvest can hold the prey there."""
    table = jaxdyn.equilibria(harvested, jaxdyn.grid(h=[0.9, 0.2, 0.5]), out=tmp_path / "all.parquet")
    assert table["point"].is_monotonic_increasing
    sliding = table.query("type == 'sliding'")
    expected = [[0.9, 0.4, 0, 0.2], [0.9, 0.4, 0.2, -0.2], [0.5, 0.4, 0.2, -0.2]]
    assert_allclose(sliding[["h", "x", "y", "exponent"]], expected)
    assert list(sliding["stability"]) == ["unstable", "stable", "stable"]
    assert "sliding" not in set(jaxdyn.equilibria(harvested.with_values(h=0.2))["type"])
    assert main(["equilibria", f"{__file__}:harvested", "--details"]) == 0
    assert "stable sliding\n  eigenvalues: -0.2, -inf" in capsys.readouterr().out


def test_sliding_on_a_slanted_surface_within_a_total():
    """With S + I + R = 6 and S + 2I = 4.5, R is 1.5 + I."""

    def rates(S, I, R):  # noqa: E741
        treated = I + 5 * I * (S + 2 * I > 4.5)
        return [R - S * I, S * I - treated, treated - R]

    model = system(rates, {"S": 5, "I": 1, "R": 0}, nonnegative=True).reduced()
    sliding = jaxdyn.equilibria(model).query("type == 'sliding'")
    # The roots of 2I² − 3.5I + 1.5. Along the surface S' = R − S·I = −2I', whose slope gives the exponent.
    expected = [[2.5, 1, 2.5, -0.25], [3, 0.75, 2.25, 0.25]]
    assert_allclose(sliding[["S", "I", "R", "exponent"]], expected)


def test_a_jump_that_repels_is_unstable_and_a_kink_is_no_jump():
    model = system(lambda x: [-0.7 - x + jnp.where(x > 0, 1, -1) + jnp.abs(x - 2) / 2], {"x": 1})
    (row,) = jaxdyn.equilibria(model).query("type == 'sliding'").itertuples()
    assert (row.x, row.stability, row.exponent) == (0, "unstable", np.inf)
