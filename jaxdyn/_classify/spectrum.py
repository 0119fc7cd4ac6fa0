"""Eigenvalues of many small matrices: lane-wise where that is safe, by LAPACK for large or doubtful ones."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._integrate.linalg import every, identity, largest, product, size_of, total
from .._integrate.runner import Runner

# Past this size the characteristic polynomial is too ill-conditioned to be worth trying.
LARGEST_LANEWISE = 6
_ROUNDING = 4e-15


class Spectrum(NamedTuple):
    real: Any  # (size, lanes), as are the next two
    imag: Any
    error: Any  # an estimate for each eigenvalue; not finite where there is none


def eigenvalues(run: Runner, matrix: np.ndarray) -> np.ndarray:
    """Complex eigenvalues (size, points), to 1e-9 of the largest or better where they are near it."""
    if len(matrix) > LARGEST_LANEWISE:
        return lapack_eigenvalues(matrix)
    found = run(spectrum, matrix=matrix)
    values = found.real + 1j * found.imag
    modulus = np.abs(values)
    top = modulus.max(axis=0)
    doubtful = ~(found.error <= np.where(modulus > 0.1 * top, 1e-9, 1e-3) * top).all(axis=0)
    if doubtful.any():
        values[:, doubtful] = lapack_eigenvalues(matrix[:, :, doubtful])
    return values


def lapack_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    finite = np.isfinite(matrix).all(axis=(0, 1))
    values = np.linalg.eigvals(np.where(finite, matrix, 0).transpose(2, 0, 1)).T
    return np.where(finite, values, np.nan).astype(complex)


def without(matrix: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The matrix with zeros in the rows and columns of `states`."""
    return np.where(states[:, None] | states, 0, matrix)


def spectrum(*, matrix: jax.Array) -> Spectrum:
    count = len(matrix)
    if count == 1:
        return Spectrum(matrix[0], 0 * matrix[0], 0 * matrix[0])
    if count > LARGEST_LANEWISE:
        return Spectrum(*[jnp.full(matrix.shape[1:], jnp.nan)] * 3)
    scale = lax.optimization_barrier(size_of(matrix) + 1e-150)
    matrix = lax.optimization_barrier(matrix / scale)
    found = _quadratic(matrix) if count == 2 else _aberth(_characteristic(matrix))
    return Spectrum(*(part * scale for part in found))


def _quadratic(matrix: jax.Array) -> Spectrum:
    (a, b), (c, d) = matrix
    middle, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
    half_gap = jnp.sqrt(jnp.abs(discriminant))
    outer = middle + jnp.where(middle < 0, -half_gap, half_gap)
    # The smaller root comes from the product, which does not cancel as the difference would.
    inner = jnp.where(outer == 0, 0, (a * d - b * c) / outer)
    real = jnp.where(discriminant < 0, middle, jnp.stack([outer, inner]))
    imag = jnp.where(discriminant < 0, jnp.stack([half_gap, -half_gap]), 0)
    return Spectrum(real, imag, 0 * real + _ROUNDING / jnp.maximum(half_gap, 1e-7))


def _characteristic(matrix: jax.Array) -> list[jax.Array]:
    """The characteristic polynomial's coefficients after its leading 1 (Faddeev and LeVerrier)."""
    count, power, coefficients = len(matrix), matrix, []
    for order in range(1, count + 1):
        coefficients.append(lax.optimization_barrier(-sum(power[i, i] for i in range(count)) / order))
        power = lax.optimization_barrier(product(matrix, power + coefficients[-1] * identity(count)))
    return coefficients


def _aberth(coefficients: list[jax.Array]) -> Spectrum:
    """All the roots at once (Aberth 1973), in real arithmetic, which XLA vectorises."""
    count = len(coefficients)

    def evaluate(x: jax.Array, y: jax.Array) -> tuple[jax.Array, ...]:
        (px, py), (dx, dy) = (x + coefficients[0], y), (1.0 + 0 * x, 0 * x)
        for coefficient in coefficients[1:]:
            dx, dy = dx * x - dy * y + px, dx * y + dy * x + py
            px, py = px * x - py * y + coefficient, px * y + py * x
        return lax.optimization_barrier((px, py, dx, dy))

    def improve(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        x, y, going, iteration = carry
        px, py, dx, dy = evaluate(x, y)
        pulls = [(x - x[j], y - y[j]) for j in range(count)]
        weights = lax.optimization_barrier([1 / (a * a + b * b + 1e-290) for a, b in pulls])
        sx, sy = (
            sum(pull[part] * weight for pull, weight in zip(pulls, weights, strict=True)) for part in (0, 1)
        )
        qx, qy = lax.optimization_barrier((dx - px * sx - py * sy, dy + px * sy - py * sx))
        weight = lax.optimization_barrier(going / (qx * qx + qy * qy + 1e-290))
        step_x, step_y = lax.optimization_barrier(
            ((px * qx + py * qy) * weight, (py * qx - px * qy) * weight)
        )
        # Convergence is cubic, so a step this small leaves nothing to correct.
        settled = every(step_x**2 + step_y**2 <= 1e-11 * (x * x + y * y) + 1e-30)
        return x - step_x, y - step_y, going & ~settled, iteration + 1

    # Starts of several sizes, since a Jacobian's eigenvalues often span decades.
    guesses = 0.3 ** np.arange(count) * np.exp(1j * (2.7 + 2.4 * np.arange(count)))
    x, y = (0 * coefficients[0] + part[:, None] for part in (guesses.real, guesses.imag))
    first = x, y, jnp.isfinite(total(jnp.stack(coefficients))), 0
    x, y, _, _ = lax.while_loop(lambda carry: carry[2].any() & (carry[3] < 24), improve, first)
    px, py, dx, dy = evaluate(x, y)
    noise = _ROUNDING * jnp.maximum(1, largest(jnp.abs(jnp.stack(coefficients))))
    error = (jnp.abs(px) + jnp.abs(py) + noise) * lax.rsqrt(dx * dx + dy * dy)
    # Two guesses on one root would leave another unfound; the roots' sum gives that away.
    error += jnp.where(jnp.abs(total(x) + coefficients[0]) + jnp.abs(total(y)) < 1e-6, 0, jnp.inf)
    return Spectrum(x, jnp.where(jnp.abs(y) <= 10 * error, 0, y), error)
