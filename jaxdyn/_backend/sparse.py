"""Linear systems in a kernel, by elimination with the pivots on the diagonal.

That suits matrices such as 1 − h·J, and positive definite ones. No search for a pivot is needed, so a graph
writes out only the operations on entries that are not structurally zero; see `graph/elimination.py`. The
bodies here are what XLA compiles instead: a dense inverse.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

_UNROLLED = 4  # up to this size XLA makes one loop over the lanes of the whole elimination


class Factors(NamedTuple):
    # Their product is the determinant. A diagonal block of a triangular matrix keeps its own.
    pivots: jax.Array
    # Only for `solve_factored`, since their meaning depends on the compiler.
    table: jax.Array
    order: jax.Array


@jax.jit
def factor_on_diagonal(matrix: jax.Array) -> Factors:
    """For `matrix` (rows, columns, lanes). A pivot of zero gives solutions that are not finite."""
    places = np.arange(len(matrix))

    def eliminate(table: jax.Array, k: jax.Array) -> tuple[jax.Array, jax.Array]:
        here, column = (places == k)[:, None], lax.dynamic_index_in_dim(table, k, 1, keepdims=False)
        pivot = lax.dynamic_index_in_dim(column, k, keepdims=False)
        # Gauss-Jordan in place: the column that is cleared takes the inverse's.
        row = jnp.where(here, 1, lax.dynamic_index_in_dim(table, k, keepdims=False)) / pivot
        return jnp.where(here[:, None], row, jnp.where(here, 0, table) - column[:, None] * row), pivot

    inverse, pivots = lax.scan(eliminate, matrix, jnp.asarray(places), unroll=len(matrix) <= _UNROLLED)
    return Factors(pivots, lax.optimization_barrier(inverse), jnp.asarray(places))


@jax.jit
def solve_factored(factors: Factors, vectors: jax.Array) -> jax.Array:
    """The inverse times each of `vectors` (..., rows, lanes)."""
    products = factors.table * vectors[..., None, :, :]
    # In one fixed order, so that a lane's result does not depend on its place.
    return lax.optimization_barrier(sum(jnp.unstack(products, axis=-2)))
