"""Eigenvalues of small matrices, lane-wise, each with an estimate of its error."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .dense import LARGEST_LANEWISE
from .linalg import every, identity, largest, product, size_of, stored, total

_ROUNDING = 4e-15


class Spectrum(NamedTuple):
    real: Any  # (size, lanes), as are the next two
    imag: Any
    error: Any  # an estimate for each eigenvalue; not finite where there is none


def spectrum(*, matrix: jax.Array) -> Spectrum:
    if len(matrix) <= 2:
        return closed_form(matrix, jnp)
    if len(matrix) > LARGEST_LANEWISE:
        return Spectrum(*[jnp.full(matrix.shape[1:], jnp.nan)] * 3)
    return _by_polynomial(matrix)


@jax.jit
def _by_polynomial(matrix: jax.Array) -> Spectrum:
    scale = stored(size_of(matrix) + 1e-150)
    return Spectrum(*(part * scale for part in _aberth(_characteristic(stored(matrix / scale)))))


def closed_form(matrix: Any, xp: Any) -> Spectrum:
    """For sizes 1 and 2, in NumPy or in JAX."""
    if len(matrix) == 1:
        return Spectrum(matrix[0], 0 * matrix[0], xp.where(xp.isfinite(matrix[0]), 0.0, xp.nan))
    (a, b), (c, d) = matrix
    middle, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
    half_gap = xp.sqrt(xp.abs(discriminant))
    outer = middle + xp.where(middle < 0, -half_gap, half_gap)
    # The smaller root comes from the product, which does not cancel as the difference would.
    inner = xp.where(outer == 0, 0, (a * d - b * c) / outer)
    real = xp.where(discriminant < 0, middle, xp.stack([outer, inner]))
    imag = xp.where(discriminant < 0, xp.stack([half_gap, -half_gap]), 0)
    size = xp.sqrt(a * a + d * d + 2 * xp.abs(b * c)) + 1e-150
    return Spectrum(real, imag, 0 * real + _ROUNDING * size * (size / xp.maximum(half_gap, 1e-7 * size)))


def _characteristic(matrix: jax.Array) -> list[jax.Array]:
    """The characteristic polynomial's coefficients after its leading 1 (Faddeev and LeVerrier)."""
    count, power, coefficients = len(matrix), matrix, []
    for order in range(1, count + 1):
        coefficients.append(stored(-sum(power[i, i] for i in range(count)) / order))
        power = stored(product(matrix, power + coefficients[-1] * identity(count)))
    return coefficients


def _aberth(coefficients: list[jax.Array]) -> Spectrum:
    """All the roots at once (Aberth 1973), in real arithmetic, which XLA vectorises."""
    count = len(coefficients)

    def evaluate(x: jax.Array, y: jax.Array) -> tuple[jax.Array, ...]:
        (px, py), (dx, dy) = (x + coefficients[0], y), (1.0 + 0 * x, 0 * x)
        for coefficient in coefficients[1:]:
            dx, dy = dx * x - dy * y + px, dx * y + dy * x + py
            px, py = px * x - py * y + coefficient, px * y + py * x
        return stored((px, py, dx, dy))

    def improve(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        x, y, going, iteration = carry
        px, py, dx, dy = evaluate(x, y)
        pulls = [(x - x[j], y - y[j]) for j in range(count)]
        weights = stored([1 / (a * a + b * b + 1e-290) for a, b in pulls])
        sx, sy = (
            sum(pull[part] * weight for pull, weight in zip(pulls, weights, strict=True)) for part in (0, 1)
        )
        qx, qy = stored((dx - px * sx - py * sy, dy + px * sy - py * sx))
        weight = stored(going / (qx * qx + qy * qy + 1e-290))
        step_x, step_y = stored(((px * qx + py * qy) * weight, (py * qx - px * qy) * weight))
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
