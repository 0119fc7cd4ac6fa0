"""The lane-wise numerics against NumPy and closed forms."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxdyn._backend.runner import Runner
from jaxdyn._integrate.solvers import LaneDopri8, LaneTsit5
from jaxdyn._system import linalg
from jaxdyn._system.coordinates import signed_exp
from jaxdyn._system.eigenvalues import eigenvalues


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True), np.errstate(all="ignore"):
        yield


def test_exp_is_right_to_rounding_and_overflows_to_infinity():
    x = np.random.default_rng(0).uniform(-690, 700, 10_000)
    exp = jax.jit(signed_exp)
    np.testing.assert_allclose(exp(x, 1.0), np.exp(x), rtol=1e-15)
    np.testing.assert_array_equal(exp(x, -1.0), -exp(x, 1.0))
    np.testing.assert_array_equal(exp(np.array([0, 800, np.nan]), 1.0), [1, np.inf, np.nan])


@pytest.mark.parametrize("size", [1, 2, 4, 7])
def test_inverse_and_determinant_agree_with_lapack(size):
    matrices = np.random.default_rng(size).normal(size=(size, size, 40))
    if size > 1:
        matrices[0, 0, ::2] = 0  # these need pivoting
    stacked = matrices.transpose(2, 0, 1)
    inverse = Runner()(linalg.invert, lanes=16, matrix=matrices).matrix
    np.testing.assert_allclose(inverse.transpose(2, 0, 1), np.linalg.inv(stacked), rtol=1e-8, atol=1e-11)
    np.testing.assert_allclose(jax.jit(linalg.determinant)(matrices), np.linalg.det(stacked), rtol=1e-9)


@pytest.mark.parametrize("size", [2, 3, 4, 6, 8])
def test_leading_eigenvalue_of_badly_scaled_and_repeated_spectra(size):
    random = np.random.default_rng(size)
    values = random.normal(size=(300, size)) * 10 ** random.uniform(-3, 0, (300, size))
    values[:50, 1] = values[:50, 0]
    blocks = values[:, :, None] * np.eye(size)
    blocks[150:, 0, 1], blocks[150:, 1, 0] = values[150:, 1], -values[150:, 1]
    blocks[150:, 1, 1] = values[150:, 0]
    moduli = np.abs(values)
    moduli[150:, 0] = np.hypot(values[150:, 0], values[150:, 1])
    basis = np.linalg.qr(random.normal(size=blocks.shape))[0] * 10 ** random.uniform(-6, 6, (300, size, 1))
    matrices = (basis @ blocks @ np.linalg.inv(basis)).transpose(1, 2, 0)
    found = eigenvalues(Runner(), np.ascontiguousarray(matrices))
    np.testing.assert_allclose(np.abs(found).max(axis=0), moduli.max(axis=1), rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "step", "order"), [(LaneTsit5(), 0.05, 5), (LaneDopri8(), 0.25, 8)])
def test_the_explicit_steppers_are_diffrax_solvers_of_their_order(solver, step, order):
    def error(step):
        term = diffrax.ODETerm(lambda t, y, args: y * jnp.cos(t))
        solution = diffrax.diffeqsolve(term, solver, 0.0, 2.0, step, jnp.array([1.0]))
        return abs(solution.ys[0, 0] - np.exp(np.sin(2)))

    assert error(step) < 1e-9
    assert error(2 * step) / error(step) > 0.78 * 2**order
