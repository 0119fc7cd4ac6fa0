"""The functions of `sparse` on nodes: an LU factorisation that leaves out the zeros.

The order of the pivots is fixed when the kernel is made, by Markowitz's (1957) rule for little fill-in.
The table holds L below them in that order and U above, and their reciprocals on its diagonal.
"""

from collections.abc import Callable, Sequence

import numpy as np

from . import arithmetic as ar
from .nodes import INT, Node


def _factor(matrix: np.ndarray) -> list[np.ndarray]:
    table, pivots, order = matrix[..., 0].copy(), matrix[0].copy(), list[int]()
    filled = np.array([[node.constant != 0 for node in row] for row in table])
    np.fill_diagonal(filled, False)
    while len(order) < len(table):
        work = filled.sum(axis=0) * filled.sum(axis=1)
        work[order] = filled.size
        order.append(k := int(work.argmin()))
        rows, columns = np.flatnonzero(filled[:, k]), np.flatnonzero(filled[k])
        pivots[k], table[k, k] = table[k, k], ar.divide(ar.like(table[k, k], 1), table[k, k])
        for i in rows:
            table[i, k] = ar.multiply(table[i, k], table[k, k])
            for j in columns:
                table[i, j] = ar.subtract(table[i, j], ar.multiply(table[i, k], table[k, j]))
                filled[i, j] = i != j
        filled[k] = filled[:, k] = False
    graph = table[0, 0].graph
    return [pivots, table[..., None], np.array([graph.constant(k, INT) for k in order], object)]


def _solve(_: np.ndarray, table: np.ndarray, places: np.ndarray, vectors: np.ndarray) -> list[np.ndarray]:
    order, solved = [int(node.constant) for node in places], vectors.copy()
    entries = [[(j, table[k, j, 0]) for j in order if table[k, j, 0].constant != 0 and j != k] for k in order]
    rank = {k: place for place, k in enumerate(order)}

    def remainder(x: np.ndarray, k: int, earlier: bool) -> Node:
        left = x[k]
        for j, entry in entries[rank[k]]:
            if (rank[j] < rank[k]) == earlier:
                left = ar.subtract(left, ar.multiply(entry, x[j]))
        return left

    for x in solved.reshape(-1, len(order)):
        for k in order:
            x[k] = remainder(x, k, True)
        for k in reversed(order):
            x[k] = ar.multiply(remainder(x, k, False), table[k, k, 0])
    return [solved]


# By the names of the jitted functions that they stand in for.
STAND_INS: dict[str, Callable[..., Sequence[np.ndarray]]] = {
    "factor_on_diagonal": _factor,
    "solve_factored": _solve,
}
