"""The host's algebra for large models, and the equilibria that are proved with it."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import jaxdyn
from jaxdyn._system import dense
from jaxdyn._system.dense.changes import changes
from jaxdyn._system.eigenvalues import _by_lanes, graded_eigenvalues
from jaxdyn._system.linalg import apply, identity, shifted_solve

SIZE = 12
native = pytest.mark.skipif(not dense.suits(SIZE), reason="LAPACK does this work here")


def with_spectra():
    """Matrices that are hard in different ways, each with its eigenvalues."""
    random, places = np.random.default_rng(0), np.arange(SIZE)
    turn, units = scipy.linalg.qr(random.normal(size=(SIZE, SIZE)))[0], 10.0 ** random.uniform(-90, 90, SIZE)
    pairs = scipy.linalg.block_diag(*([[-k, 3 * k], [-3 * k, -k]] for k in range(1, 7)))
    spirals = np.outer(np.arange(1, 7), [-1 + 3j, -1 - 3j]).ravel()
    diffusion = np.eye(SIZE, k=1) + np.eye(SIZE, k=-1) - 2 * np.eye(SIZE)
    order = random.permutation(SIZE)
    yield turn @ pairs @ turn.T, spirals
    yield turn @ pairs @ turn.T * units / units[:, None], spirals
    yield 1e-200 * turn @ pairs @ turn.T, 1e-200 * spirals
    yield diffusion, 2 * np.cos(np.pi * (places + 1) / (SIZE + 1)) - 2
    yield np.roll(np.eye(SIZE), 1, axis=0), np.exp(2j * np.pi * places / SIZE)  # the usual shifts stall
    yield (np.eye(SIZE, k=-1) - np.eye(SIZE))[order][:, order], -np.ones(SIZE)  # one Jordan block
    yield turn @ np.diag(places // 6 * -1.0) @ turn.T, places // 6 * -1.0
    yield np.zeros((SIZE, SIZE)), np.zeros(SIZE)
    for density in (0.1, 0.2, 0.4, 1):
        matrix = random.normal(size=(SIZE, SIZE)) * (random.random((SIZE, SIZE)) < density)
        matrix += np.diag(random.normal(size=SIZE))
        yield matrix, scipy.linalg.eigvals(matrix)


MATRICES, SPECTRA = (np.stack(each, axis=-1) for each in zip(*with_spectra(), strict=True))


@native
def test_eigenvalues_are_found_without_lapack():
    values, failed = _by_lanes(MATRICES)
    assert not failed.any()
    for found, true in zip(values.T, SPECTRA.T, strict=True):
        gaps = np.abs(found[:, None] - true)
        assert gaps[scipy.optimize.linear_sum_assignment(gaps)].max() <= 1e-13 * np.abs(true).max()


def test_the_slowest_of_rates_twenty_decades_apart_keeps_its_digits():
    # The determinant of a cycle of reactions with one leak is the product of the leak and the other rates.
    rates = 10.0 ** np.linspace(10, -10, SIZE)
    matrix = np.roll(np.diag(rates * np.where(np.arange(SIZE) == SIZE - 1, 0.5, 1)), 1, 0) - np.diag(rates)
    values = graded_eigenvalues(matrix[..., None])[0]
    assert_allclose(values.real.max(), -0.5e-10, rtol=0.02)
    assert_allclose(values.prod().real, 0.5 * rates.prod(), rtol=1e-4)


@native
def test_a_solve_pivots_holds_states_and_marks_a_singular_matrix():
    right, held = np.random.default_rng(1).normal(size=(SIZE, 2, 3)), np.zeros((SIZE, 3), bool)
    matrix, shift, held[3, 1] = MATRICES[..., [4, 0, 7]].copy(), np.array([0, 0.3, 0]), True
    matrix[3, :, 1] = matrix[:, 3, 1] = np.inf
    found, free = shifted_solve(matrix, right, shift, held), ~held[:, 1]
    assert_array_equal(found[..., 0], -np.roll(right[..., 0], -1, axis=0))
    left = 0.3 * np.eye(SIZE - 1) - matrix[free][:, free, 1]
    assert_allclose(found[free, :, 1], scipy.linalg.solve(left, right[free, :, 1]), rtol=1e-11)
    assert not found[3, :, 1].any() and not np.isfinite(found[..., 2]).any()


@native
def test_a_change_is_measured_mode_by_mode():
    rates = -(10.0 ** np.arange(SIZE))
    matrix, other = np.diag(rates)[..., None], np.diag(rates * np.r_[1.5, np.ones(SIZE - 1)])[..., None]
    resolvent = shifted_solve(matrix, -identity(SIZE), 1.0, False)
    sizes, pulls, same = changes(matrix, resolvent, [matrix, other], shift=1.0)
    assert_allclose([sizes[:, 0], pulls[:, 0]], [[0, 0.5 / 2], [1, 1.5]])
    assert same[:, 0].tolist() == [True, False]


@native
@pytest.mark.parametrize(
    "function",
    [
        lambda matrix: _by_lanes(matrix)[0],
        lambda matrix: shifted_solve(matrix, identity(SIZE), 0.1, False),
        lambda matrix: apply(matrix, matrix[0].copy()),
    ],
)
def test_a_lane_does_not_depend_on_its_company(function):
    together = function(MATRICES)
    for lane in range(MATRICES.shape[-1]):
        assert function(MATRICES[..., [lane]])[..., 0].tobytes() == together[..., lane].tobytes()


def switch(t, y, p):
    """A switch x with its edge at 1, which drives an exchange a ⇌ b, a chain, and a leak of any slowness."""
    x, a, b, slow, *chain = y
    flux = 30 * (x * a - b)
    relays = [source - each for source, each in zip([b, *chain], chain, strict=False)]
    return jnp.stack([(x - 0.5) * (1 - x) * (x - 2), -flux, flux, p["leak"] * (3 - slow), *relays])


@pytest.mark.slow
def test_each_start_of_a_large_model_gets_its_own_root_and_exponent():
    states = {"x": 1, "a": 1, "b": 0, "slow": 2.5} | {f"c{k}": 0 for k in range(4)}
    model = jaxdyn.Model(switch, states, {"leak": 1}, nonnegative=True).reduced()
    x, a, leak = (each.ravel() for each in np.meshgrid([0.1, 0.999, 1.001, 4], [1, 1e-6], [2, 1e-5, 0]))
    points = pd.DataFrame({"x": x, "a": a, "leak": leak})
    rows = jaxdyn.sweep(model, points, workers=1, progress=False).to_pandas()
    root = np.where(x < 1, 0.5, 2)
    assert list(rows["outcome"]) == [f"{'stable' if each else 'neutral'}_equilibrium" for each in leak]
    assert_allclose(rows["final_x"], root, rtol=1e-9)
    assert_allclose(rows["final_c3"], a * root / (1 + root), rtol=1e-9)
    assert_allclose(rows["final_slow"], np.where(leak > 0, 3, 2.5), rtol=1e-9)
    assert_allclose(rows["exponent"], -np.minimum(leak, np.where(x < 1, 0.75, 1)), rtol=1e-9, atol=1e-14)
    alone = jaxdyn.sweep(model, points[9:10], workers=1, progress=False).to_pandas()
    pd.testing.assert_series_equal(alone.iloc[0, 1:], rows.iloc[9, 1:], check_exact=True, check_names=False)
