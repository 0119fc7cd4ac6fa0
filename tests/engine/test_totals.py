"""Conserved totals never drift, and a reduced model is judged within them."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxdyn
from jaxdyn import Model, grid

pytestmark = pytest.mark.filterwarnings("ignore:.*reduced")


def model_of(field, states, params, nonnegative=True):
    return Model(lambda t, y, p: jnp.stack(field(*y, **p)), states, params, nonnegative=nonnegative)


def rows(model, points):
    return jaxdyn.sweep(model, points, progress=False).to_pandas()


def finals(table, states):
    return table[[f"final_{state}" for state in states]].to_numpy().T


def sirs(s, i, r, beta):
    return [0.1 * r - beta * s * i, beta * s * i - i, i - 0.1 * r]


@pytest.mark.slow
@pytest.mark.parametrize("nonnegative", [True, False])
def test_an_epidemic_has_the_equilibria_and_exponents_of_its_two_free_states(nonnegative):
    model = model_of(sirs, {"s": 0.9, "i": 0.1, "r": 0}, {"beta": 2}, nonnegative)
    points = jaxdyn.sample(200, beta=(0.2, 20), s=(0.1, 3), i=(1e-3, 1))
    table = rows(model.reduced(), points)
    beta, total = table.beta, table.s + table.i
    endemic = beta * total > 1
    infected = np.where(endemic, (total - 1 / beta) / 11, 0)
    trace, determinant = -beta * infected - 0.1, 1.1 * beta * infected
    leading = (trace + np.sqrt(trace.to_numpy(complex) ** 2 - 4 * determinant.to_numpy()).real) / 2
    assert (table.outcome == "stable_equilibrium").all() and 0 < endemic.sum() < len(table)
    assert finals(table, "ir") == pytest.approx(np.array([infected, 10 * infected]), rel=1e-9, abs=1e-14)
    assert finals(table, "sir").sum(axis=0) == pytest.approx(total, rel=1e-12)
    assert table.exponent.to_numpy() == pytest.approx(
        np.where(endemic, leading, np.maximum(beta * total - 1, -0.1)), rel=1e-6
    )


def test_a_model_that_is_not_reduced_is_neutral_across_its_total():
    table = rows(model_of(sirs, {"s": 0.9, "i": 0.1, "r": 0}, {"beta": 2}), grid(i=[0.1, 0]))
    assert list(table.outcome) == ["neutral_equilibrium", "unstable_equilibrium"]
    assert list(table.exponent) == pytest.approx([0, 0.8], abs=1e-12)


def test_a_line_of_equilibria_within_the_total_is_neutral():
    """With no loss of immunity, the final size solves ln(s/s₀) = −β·(1 − s)."""

    def field(s, i, r, waning):
        return [waning * r - 2 * s * i, 2 * s * i - i, i - waning * r]

    model = model_of(field, {"s": 0.9, "i": 0.1, "r": 0}, {"waning": 0}).reduced()
    row = rows(model, grid(waning=[0])).iloc[0]
    assert (row.outcome, row.survivors) == ("neutral_equilibrium", "s+r")
    assert np.log(row.final_s / 0.9) == pytest.approx(-2 * (1 - row.final_s), rel=1e-6)


def driven_enzyme(x, u, e, f, g, b, k):
    """A Brusselator turns an enzyme through three forms."""
    first, second, third = 1e3 * x**3 * e, 1e4 * f * u, k * u * g
    return [1 - (b + 1) * x + x * x * u, b * x - x * x * u, third - first, first - second, second - third]


def brusselator_cycle(b):
    """The period, and the exponent by Liouville's formula."""

    def field(t, y):
        x, u, _ = y
        return [*driven_enzyme(x, u, 0, 0, 0, b, 0)[:2], 2 * x * u - (b + 1) - x * x]

    def section(t, y):
        return y[0] - 1

    section.direction = 1
    run = solve_ivp(field, (0, b * b + 20), [1.1, 1, 0], "LSODA", events=section, rtol=1e-11, atol=1e-12)
    period = run.t_events[0][-1] - run.t_events[0][-2]
    return period, (run.y_events[0][-1, 2] - run.y_events[0][-2, 2]) / period


@pytest.mark.slow
def test_a_stiff_cycle_keeps_its_total():
    model = model_of(driven_enzyme, {"x": 1, "u": 1, "e": 1, "f": 0, "g": 0}, {"b": 8, "k": 1})
    table = rows(model.reduced(), grid(b=[8, 32], k=[1, 1000]))
    (quick, exponent), (slow, _) = map(brusselator_cycle, (8, 32))
    assert (table.outcome == "limit_cycle").all()
    assert finals(table, "efg").sum(axis=0) == pytest.approx(1, rel=1e-11)
    assert list(table.period) == pytest.approx([quick, quick, slow, slow], rel=1e-6)
    assert table.exponent[1] == pytest.approx(exponent, rel=1e-4)


def binding(a, b, c, on, volume):
    """The complex is in a compartment of its own, so the weights depend on a parameter."""
    flux = on * a * b - c
    return [-flux, -flux, flux / volume]


def test_totals_that_share_a_complex_resolve_their_rare_members():
    model = model_of(binding, {"a": 1, "b": 1, "c": 0}, {"on": 1, "volume": 1})
    table = rows(model.reduced(), grid(on=10.0 ** np.arange(-6, 13, 3), volume=[0.01, 3], b=[1, 1.5, 1e-6]))
    # The free part of the scarcer partner solves on·volume·m·(m + surplus) + m = its total.
    affinity, surplus, scarce = table.on * table.volume, (table.b - 1).abs(), np.minimum(table.b, 1)
    linear = 1 + affinity * surplus
    free = 2 * scarce / (linear + np.sqrt(linear**2 + 4 * affinity * scarce))
    assert (table.outcome == "stable_equilibrium").all()
    assert finals(table, "ab").min(axis=0) == pytest.approx(free, rel=1e-8)
    assert table.exponent.to_numpy() == pytest.approx(
        -table.on * (2 * free + surplus) - 1 / table.volume, rel=1e-6
    )


def test_a_reaction_that_runs_to_its_end_leaves_exactly_nothing():
    model = model_of(lambda a, b, k: [-k * a * b, k * a * b], {"a": 1, "b": 1e-3}, {"k": 1})
    table = rows(model.reduced(), grid(b=[1e-9, 1e-3, 5]))
    assert list(table.survivors) == ["b"] * 3 and (table.final_a == 0).all()
    assert table.exponent.to_numpy() == pytest.approx(-1 - table.b, rel=1e-9)


def test_counters_that_run_away_leave_the_total_alone():
    def turnover(a, b, forth, back):
        return [12 * b - 14 * a, 14 * a - 12 * b, 14 * a, 12 * b]

    row = rows(model_of(turnover, {"a": 10, "b": 0, "forth": 0, "back": 0}, {}), grid(a=[10])).iloc[0]
    assert (row.outcome, row.final_a + row.final_b) == ("divergence", pytest.approx(10, rel=1e-10))
