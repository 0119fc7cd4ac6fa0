"""Conserved totals: those that are there, with exact weights, and none that is not."""

from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from analysis.systems import system
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from jaxdyn import Model
from jaxdyn._model.equations import trace
from jaxdyn._system.invariants.totals import totals_at, totals_of


def model_of(rates, states, params=""):
    return system(rates, dict.fromkeys(states.split(), 1.0), dict.fromkeys(params.split(), 0.3))


def names(rates, states, params=""):
    equations = trace(model_of(rates, states, params), any_time_dependence=True)
    return totals_of(equations).names(states.split(), params.split())


def exact_rank(matrix):
    rows, rank = [[Fraction(int(entry)) for entry in row] for row in matrix], 0
    while rows := [row for row in rows if any(row)]:
        pivot = rows.pop()
        k = next(k for k, entry in enumerate(pivot) if entry)
        rows = [[a - b * row[k] / pivot[k] for a, b in zip(row, pivot, strict=True)] for row in rows]
        rank += 1
    return rank


def random_network(rng, species, reactions):
    """Mass action with literal constants over 18 decades, and no two reactions with the same substrates."""
    substrates = np.unique(rng.multinomial(2, np.ones(species + 1) / (species + 1), reactions)[:, 1:], axis=0)
    products = rng.multinomial(2, np.ones(species + 1) / (species + 1), len(substrates))[:, 1:]
    constants = 10 ** rng.uniform(-9, 9, len(substrates))
    return (products - substrates).T, lambda y: constants * jnp.prod(y**substrates, axis=1)


@pytest.mark.parametrize("seed", range(25))
def test_a_random_network_has_the_null_space_of_its_stoichiometry(seed):
    rng = np.random.default_rng(seed)
    species = int(rng.integers(3, 13))
    matrix, fluxes = random_network(rng, species, rng.integers(2, species + 2))
    model = Model(lambda t, y, p: matrix @ fluxes(y), {f"x{k}": 1.0 for k in range(species)})
    weights = totals_of(trace(model)).weights(np.zeros((0, 1)))[..., 0]
    assert len(weights) == species - exact_rank(matrix)
    assert not (weights @ matrix).any() and (weights == weights.round()).all()
    assert exact_rank(weights) == len(weights)
    # A species that some non-negative total holds is in one that is listed.
    moieties = weights[(weights >= 0).all(1)]
    for k, unit in enumerate(np.eye(species)):
        best = linprog(-unit, A_eq=matrix.T, b_eq=np.zeros(matrix.shape[1]), bounds=(0, 1))
        assert (best.fun < -1e-9) == moieties[:, k].any()


@pytest.mark.parametrize("seed", range(8))
def test_volumes_that_are_parameters_become_weights(seed):
    rng = np.random.default_rng(seed)
    matrix, fluxes = random_network(rng, 8, 5)
    places = rng.integers(3, size=8)

    def field(t, y, p):
        return matrix @ fluxes(y) / jnp.stack([p["U"], p["V"], 1 - p["f"]])[places]

    model = Model(field, {f"x{k}": 1.0 for k in range(8)}, {"U": 1.0, "V": 2.0, "f": 0.5})
    p = rng.uniform(0.01, 0.99, (3, 4))
    weights = totals_of(trace(model)).weights(p)
    assert len(weights) == 8 - exact_rank(matrix)
    for amounts in np.moveaxis(weights / np.array([p[0], p[1], 1 - p[2]])[places], -1, 0):
        assert (np.abs(amounts @ matrix) <= 1e-14 * np.abs(amounts) @ np.abs(matrix)).all()
        assert np.linalg.matrix_rank(amounts) == len(amounts)


def enzyme(S, E, C, P):
    bound, made = 3 * S * E - C, 0.1 * C
    return [-bound + P, made - bound, bound - made, made - P]


def routed(x, y, z):
    return [z * x / (x + y) - x, z * y / (x + y) - y, x + y - z]


def in_pieces(a, b):
    flux = a
    for k in range(40):
        flux = jnp.where(a > k, k * b, flux)
    return [b - flux, flux - b]


FOUND = {
    "many_pieces": (in_pieces, "a b", "", ["a + b"]),
    "moieties": (enzyme, "S E C P", "", ["S + C + P", "E + C"]),
    "dimer": (lambda m, d: [2 * d - 2 * m**2, m**2 - d], "m d", "", ["m + 2*d"]),
    "difference": (lambda a, b: [1 - a * b, 1 - a * b], "a b", "", ["a - b"]),
    "constant": (lambda x, c: [c - x, 0 * x], "x c", "", ["c"]),
    "yield": (lambda s, x, Y: [x * (1 - s) / Y, x * (s - 1)], "s x", "Y", ["Y*s + x"]),
    "free_share": (lambda a, b, f: [b - a, (1 - f) * (a - b)], "a b", "f", ["(1 - f)*a + b"]),
    "function": (lambda a, b, E: [b - a, jnp.exp(E) * (a - b)], "a b", "E", ["exp(E)*a + b"]),
    "branching": (lambda a, b, c, f: [b + c - a, f * a - b, (1 - f) * a - c], "a b c", "f", ["a + b + c"]),
    "ratios": (
        lambda a, b, c, f, g: [b + c - a, a * f / (f + g) - b, a * g / (f + g) - c],
        *("a b c", "f g", ["a + b + c"]),
    ),
    "shares_of_states": (routed, "x y z", "", ["x + y + z"]),
    "rounded_sum": (
        lambda a, b, c: [b + c - (0.1 + 0.2) * a, 0.1 * a - b, 0.2 * a - c],
        "a b c",
        "",
        ["a + b + c"],
    ),
    "thirds": (lambda a, b, c: [b + c - a, 1 / 3 * a - b, 2 / 3 * a - c], "a b c", "", ["a + b + c"]),
    "slow_sink": (
        lambda a, b, c: [b - 1e9 * a - 1e-9 * a, 1e9 * a - b, 1e-9 * a],
        "a b c",
        "",
        ["a + b + c"],
    ),
    "odd": (lambda a, b: [jnp.tanh(b - a), jnp.tanh(a - b)], "a b", "", ["a + b"]),
    "kink": (lambda a, b: [jnp.minimum(1 - a, 0) + b, jnp.maximum(a - 1, 0) - b], "a b", "", ["a + b"]),
    "switch": (lambda a, b: [jnp.where(a > 1, -a, b), jnp.where(a <= 1, -b, a)], "a b", "", ["a + b"]),
    "special": (lambda a, b: [jax.lax.lgamma(b) - a, a - jax.lax.lgamma(b)], "a b", "", ["a + b"]),
    "loop": (
        lambda a, b: list(
            jax.lax.fori_loop(0, 3, lambda k, f: f + jnp.array([-1, 1]) * a * b**k, jnp.zeros(2))
        ),
        *("a b", "", ["a + b"]),
    ),
}


@pytest.mark.parametrize("case", FOUND)
def test_a_total_is_found_however_it_is_written(case):
    *model, expected = FOUND[case]
    assert names(*model) == expected


LEAKS = {
    "slow": lambda a, b: 1e-9 * a,
    "at_the_last_digit": lambda a, b: 2e-7 * a,
    "constant": lambda a, b: 1e-30,
    "far_threshold": lambda a, b: jnp.maximum(a - 1e40, 0),
    "narrow_window": lambda a, b: jnp.where(jnp.abs(a - 123.456) < 1e-6, a, 0),
    "narrow_bump": lambda a, b: jnp.exp(-1e12 * (a - 7) ** 2),
    "undefined": lambda a, b: jnp.where(jnp.isnan(jnp.sqrt(5 - a)), a, 0),
    "while_loop": lambda a, b: jax.lax.while_loop(lambda x: x > 1e9, lambda x: x / 2, a) - a,
}


@pytest.mark.parametrize("leak", LEAKS)
@pytest.mark.parametrize("ratio", [1, np.pi])
def test_no_leak_is_overlooked(leak, ratio):
    assert names(lambda a, b: [b - 1e9 * a - LEAKS[leak](a, b), ratio * (1e9 * a - b)], "a b") == []


def test_a_leak_at_some_times_or_parameters_is_seen():
    def pulsed(t, y, p):
        return jnp.stack([y[1] - y[0] * jnp.where(jnp.sin(t) > 1 - 1e-9, 2, 1), y[0] - y[1]])

    assert not totals_of(trace(Model(pulsed, {"a": 1, "b": 1}, forcing_period=2 * np.pi)))
    assert names(lambda a, b, k: [b - a - (k > 1e6) * a, a - b], "a b", "k") == []


def test_a_total_at_special_parameter_values():
    equations = trace(model_of(lambda s, i, b, d: [b * (s + i) - s * i - d * s, s * i - d * i], "s i", "b d"))
    assert not totals_of(equations) and not totals_at(equations, {0: 0.1, 1: 0.2})
    assert totals_at(equations, {0: 0.1, 1: 0.1}).support == ((0, 1),)


def test_a_dense_generator_with_a_rounded_diagonal():
    rng = np.random.default_rng(0)
    generator, volumes = rng.lognormal(0, 2, (40, 40)), rng.uniform(1, 5, 40)
    generator -= np.diag(generator.sum(0))
    generator /= volumes[:, None]
    totals = totals_of(trace(Model(lambda t, y, p: generator @ y, {f"x{k}": 1.0 for k in range(40)})))
    assert totals.constant
    assert_allclose(totals.weights(np.zeros((0, 1)))[..., 0], [volumes / volumes.min()], rtol=1e-13)


def test_totals_can_key_a_kernel():
    totals = totals_of(trace(model_of(*FOUND["function"][:3])))
    assert not totals.constant and {totals: 1}[eval(repr(totals), {"Totals": type(totals)})]
