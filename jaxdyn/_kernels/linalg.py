"""Small dense linear algebra with the lanes on the last axis, where LAPACK would take a matrix at a time."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

# Has a value computed once and kept. XLA would otherwise compute it again inside each of its users.
stored = lax.optimization_barrier


class Matrix(NamedTuple):
    matrix: Any


def fold(operation: Callable[[Any, Any], Any], array: Any) -> Any:
    """Reduces every axis but the last. Unrolled, it fuses with its neighbours and has one fixed order."""
    while array.ndim > 1:
        array = functools.reduce(operation, [array[row] for row in range(len(array))])
    return array


def total(array: Any) -> Any:
    return fold(lambda a, b: a + b, array)


def largest(array: jax.Array) -> jax.Array:
    return fold(jnp.maximum, array)


def every(array: jax.Array) -> jax.Array:
    return fold(jnp.logical_and, array)


def identity(size: int) -> np.ndarray:
    return np.eye(size)[:, :, None]


def apply(matrix: Any, vectors: Any) -> Any:
    """`matrix` (rows, columns, lanes) times each of `vectors` (..., columns, lanes)."""
    return sum(matrix[:, column] * vectors[..., column : column + 1, :] for column in range(matrix.shape[1]))


def product(left: Any, right: Any) -> Any:
    return sum(left[:, inner : inner + 1] * right[inner] for inner in range(len(right)))


def size_of(matrix: jax.Array) -> jax.Array:
    """A measure of a matrix near its spectral radius, which no rescaling of the states changes."""
    return jnp.sqrt(total(jnp.abs(matrix * jnp.swapaxes(matrix, 0, 1))))


def solve(matrix: jax.Array, right: jax.Array) -> tuple[jax.Array, jax.Array]:
    """`matrix⁻¹ right` for `right` (rows, columns, lanes), and the determinant, by Gauss-Jordan with pivoting."""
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

    right = jnp.broadcast_to(right, (*right.shape[:2], matrix.shape[-1]))
    start = jnp.concatenate([matrix, right], axis=1), jnp.ones(matrix.shape[-1])
    table, determinant = lax.fori_loop(0, size, eliminate, start)
    return table[:, size:], determinant


def inverse(matrix: jax.Array) -> jax.Array:
    return solve(matrix, jnp.asarray(identity(len(matrix))))[0]


def invert(*, matrix: jax.Array) -> Matrix:
    return Matrix(inverse(matrix))
