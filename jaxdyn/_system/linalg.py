"""Dense linear algebra with the lanes on the last axis, where LAPACK would take a matrix at a time.

In a kernel it is written out. Large matrices on the host go to `dense`.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from . import dense
from .dense import gauss

# Up to this size an elimination is written out in full, and compiles to a single loop over the lanes.
_UNROLLED = 4
TINY = 1e-300  # keeps a divisor or a logarithm's argument off zero


class Matrix(NamedTuple):
    matrix: Any


def stored(value: Any) -> Any:
    """Has a value computed once and kept. XLA would otherwise compute it again inside each of its users."""
    parts = value if isinstance(value, tuple | list) else [value]
    return value if all(isinstance(part, np.ndarray) for part in parts) else lax.optimization_barrier(value)


def fold(operation: Callable[[Any, Any], Any], array: Any) -> Any:
    """Reduces every axis but the last. Unrolled, it fuses with its neighbours and has one fixed order."""
    return _folded(operation, array) if isinstance(array, np.ndarray) else _traced_fold(operation, array)


def _folded(operation: Callable[[Any, Any], Any], array: Any) -> Any:
    while array.ndim > 1:
        array = functools.reduce(operation, array)
    return array


# Here and below, `jit` has a function traced once for each shape, and not at every use.
_traced_fold = jax.jit(_folded, static_argnums=0)


def total(array: Any) -> Any:
    return fold(operator.add, array)


def largest(array: Any) -> Any:
    if isinstance(array, np.ndarray):
        return array.max(axis=tuple(range(array.ndim - 1)))
    return fold(jnp.maximum, array)


def every(array: Any) -> Any:
    if isinstance(array, np.ndarray):
        return array.all(axis=tuple(range(array.ndim - 1)))
    return fold(operator.and_, array)


def norm(vectors: np.ndarray) -> np.ndarray:
    """The maximum norm, on the host."""
    return np.abs(vectors).max(axis=0)


@jax.jit
def direction(vector: jax.Array) -> jax.Array:
    vector = stored(vector / (largest(jnp.abs(vector)) + TINY))
    return stored(vector * lax.rsqrt(total(vector**2) + TINY))


def identity(size: int) -> np.ndarray:
    return np.eye(size)[:, :, None]


def apply(matrix: Any, vectors: Any) -> Any:
    """`matrix` (rows, columns, lanes) times each of `vectors` (..., columns, lanes)."""
    if dense.takes(matrix, vectors):
        return gauss.apply(matrix, vectors)
    return sum(matrix[:, column] * vectors[..., column : column + 1, :] for column in range(matrix.shape[1]))


def terms(matrix: Any, magnitude: Any, xp: Any = np) -> Any:
    """|matrix|·magnitude, without the entries that are not finite."""
    if dense.takes(matrix, magnitude):
        return gauss.terms(matrix, magnitude)
    return apply(xp.where(xp.isfinite(matrix), xp.abs(matrix), 0), magnitude)


def product(left: Any, right: Any) -> Any:
    return sum(left[:, inner : inner + 1] * right[inner] for inner in range(len(right)))


def size_of(matrix: Any) -> Any:
    """A measure of a matrix near its spectral radius, which no rescaling of the states changes."""
    if dense.takes(matrix):
        return gauss.size_of(matrix)
    return jnp.sqrt(total(jnp.abs(matrix * jnp.swapaxes(matrix, 0, 1))))


@jax.jit
def determinant(matrix: jax.Array) -> jax.Array:
    """For a matrix near the identity, which needs no pivoting when it is small."""
    size = len(matrix)
    if size > _UNROLLED:
        return _gauss_jordan(matrix, matrix[:, :0])[1]

    @functools.cache
    def minor(columns: tuple[int, ...]) -> Any:
        row = matrix[size - len(columns)]
        rest = [columns[:k] + columns[k + 1 :] for k in range(len(columns))]
        return (
            sum((-1) ** k * row[c] * minor(rest[k]) for k, c in enumerate(columns))
            if len(columns) > 1
            else row[columns[0]]
        )

    return minor(tuple(range(size)))


@jax.jit
def solve(matrix: jax.Array, right: jax.Array) -> jax.Array:
    """`matrix⁻¹ right` for `right` (rows, columns, lanes), by elimination with pivoting."""
    size = len(matrix)
    right = jnp.broadcast_to(right, (*right.shape[:2], matrix.shape[-1]))
    if size > _UNROLLED:
        return _gauss_jordan(matrix, right)[0]
    matrix = stored(matrix)
    # XLA does not vectorise this over an axis of length 1.
    rows = [[*matrix[i], right[i, 0] if right.shape[1] == 1 else right[i]] for i in range(size)]
    for k in range(size):
        for i in range(k + 1, size):
            swap = jnp.abs(rows[i][k]) > jnp.abs(rows[k][k])
            for j in range(k, size + 1):
                upper, lower = rows[k][j], rows[i][j]
                rows[k][j], rows[i][j] = jnp.where(swap, lower, upper), jnp.where(swap, upper, lower)
        rows[k][k] = 1 / rows[k][k]
        for i in range(k + 1, size):
            factor = rows[i][k] * rows[k][k]
            rows[i] = [entry - factor * above for entry, above in zip(rows[i], rows[k], strict=True)]
    solution: dict[int, jax.Array] = {}
    for k in reversed(range(size)):
        solution[k] = (rows[k][size] - sum(rows[k][j] * solution[j] for j in solution)) * rows[k][k]
    return stored(jnp.stack(stored([solution[k] for k in range(size)]))).reshape(right.shape)


def shifted_solve(matrix: Any, right: Any, shift: Any, held: Any) -> Any:
    """`(shift − matrix)⁻¹ right`, with zeros for the `held` states, which then move no others."""
    if dense.takes(matrix):
        return gauss.shifted_solve(matrix, right, shift, held)
    eye = identity(len(matrix))
    left = jnp.where(held[:, None] | held, eye, eye * shift - matrix)
    return solve(left, jnp.where(held[:, None], 0, right))


def _gauss_jordan(matrix: jax.Array, right: jax.Array) -> tuple[jax.Array, jax.Array]:
    """`matrix⁻¹ right` and the determinant, in a loop over the pivots."""
    size = len(matrix)
    rows = jnp.arange(size, dtype=float)[:, None]

    def eliminate(k: jax.Array, carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        table, determinant = carry
        column = lax.dynamic_index_in_dim(table, k, axis=1, keepdims=False)
        weight = jnp.where(rows >= k, jnp.abs(column), -1.0)
        chosen = stored(largest(jnp.where(weight == largest(weight), rows, k)))
        pivot_row, pivot = table[0], column[0]
        for row in range(1, size):
            pivot_row = jnp.where(chosen == row, table[row], pivot_row)
            pivot = jnp.where(chosen == row, column[row], pivot)
        pivot_row = stored(pivot_row / pivot)
        displaced = lax.dynamic_index_in_dim(table, k, keepdims=False)
        swapped = jnp.where((rows == chosen)[:, None], displaced, table)
        factor = jnp.where(rows == chosen, lax.dynamic_index_in_dim(column, k), column)
        table = jnp.where((rows == k)[:, None], pivot_row, swapped - factor[:, None] * pivot_row)
        return table, determinant * jnp.where(chosen == k, pivot, -pivot)

    start = jnp.concatenate([matrix, right], axis=1), jnp.ones(matrix.shape[-1])
    table, determinant = lax.fori_loop(0, size, eliminate, start)
    return table[:, size:], determinant


def inverse(matrix: jax.Array) -> jax.Array:
    return solve(matrix, jnp.asarray(identity(len(matrix))))


def invert(*, matrix: jax.Array) -> Matrix:
    return Matrix(inverse(matrix))
