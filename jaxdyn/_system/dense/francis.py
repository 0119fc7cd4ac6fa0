"""The real Schur form's diagonal blocks, by Francis's double-shift QR algorithm.

The stages are EISPACK's `balanc`, `elmhes` and `hqr` (Wilkinson and Reinsch 1971). All lanes work on the same
last row, and those for which it has already split off wait.
"""

from typing import Any

import numpy as np

from ..._backend.llvm.loops import Array, Result, Writer, routine
from .gauss import pivot_row, subtract_row, swap

_EPSILON = float(np.finfo(float).eps)
_MOST_BALANCINGS, _WORTH_SCALING = 200, 0.95
# For one row. After each round the shifts are ad hoc; after the first, an entry need only be small in norm.
_ROUND, _MOST_SWEEPS = 10, 60


def diagonal_blocks(matrix: np.ndarray) -> list[np.ndarray]:
    """The diagonal, and in each row but the first the entries to its left and above it.

    Where two rows running have an entry to the left, the iteration has failed.
    """
    size = (len(matrix),)
    return _schur(matrix, Result(size), Result(size), Result(size))


@routine
def _schur(w: Writer, matrix: Array, diagonal: Array, left: Array, above: Array) -> None:
    size = matrix.rows
    _balance(w, matrix, diagonal)
    _sort(w, matrix, diagonal)
    _hessenberg(w, matrix)
    largest = w.variable()
    for k in w.range(size * size):
        largest[()] = w.where(abs(matrix[k]) > largest[()], abs(matrix[k]), largest[()])
    scale = w.where(largest[()] > 1e-290, w.power_of_two(largest[()]), 1)
    reciprocal = 1 / scale
    for k in w.range(size * size):
        matrix[k] *= reciprocal
    for back in w.range(size - 2):
        _split_off(w, matrix, size - 1 - back)
    for i in w.range(size):
        diagonal[i] = matrix[i, i] * scale
    for i in w.range(1, size):
        left[i], above[i] = matrix[i, i - 1] * scale, matrix[i - 1, i] * scale


def _balance(w: Writer, matrix: Array, rank: Array) -> None:
    """Scales by powers of two, and cuts loose each state that feeds no other or is fed by none.

    `rank` is left with the size of each diagonal entry, or −1 for those that are now eigenvalues.
    """
    changed = w.variable(1.0)
    for _ in w.range(_MOST_BALANCINGS, going=lambda _: changed[()] > 0):
        changed[()] = 0.0
        for i in w.range(matrix.rows):
            own, sums = matrix[i, i], (w.variable(), w.variable())
            matrix[i, i] = 0.0
            for j in w.range(matrix.rows):
                sums[0][()] += abs(matrix[j, i])
                sums[1][()] += abs(matrix[i, j])
            column, row = (each[()] for each in sums)
            loose, attached = (column == 0) | (row == 0), column + row > 0
            column, row = column + abs(own), row + abs(own)
            factor = w.power_of_two(w.sqrt(2 * row) / w.sqrt(column))
            worth = column * factor + row / factor < _WORTH_SCALING * (column + row)
            with w.if_any(acts := attached & (loose | worth)):
                changed[()] = w.where(acts, 1, changed[()])
                up, down = (w.where(loose, 0, w.where(worth, each, 1)) for each in (factor, 1 / factor))
                for j in w.range(matrix.rows):
                    matrix[j, i] *= up
                    matrix[i, j] *= down
            matrix[i, i], rank[i] = own, w.where(loose, -1, abs(own))


def _exchange(w: Writer, matrix: Array, k: Any, chosen: Any, *vectors: Array) -> None:
    """Has the state `k` change places with a later one."""
    for i in w.range(k + 1, matrix.rows):
        with w.if_any(here := chosen == w.lanes(i)):
            for j in w.range(matrix.rows):
                swap(w, matrix, (k, j), (i, j), here)
            for j in w.range(matrix.rows):
                swap(w, matrix, (j, k), (j, i), here)
            for vector in vectors:
                swap(w, vector, k, i, here)


def _sort(w: Writer, matrix: Array, rank: Array) -> None:
    """The fastest states first, which keeps the small eigenvalues accurate; those cut loose cost nothing."""
    for k in w.range(matrix.rows):
        best, chosen = w.variable(rank[k]), w.variable(w.lanes(k))
        for i in w.range(k + 1, matrix.rows):
            better = rank[i] > best[()]
            best[()], chosen[()] = w.where(better, rank[i], best[()]), w.where(better, w.lanes(i), chosen[()])
        _exchange(w, matrix, k, chosen[()], rank)


def _hessenberg(w: Writer, matrix: Array) -> None:
    size = matrix.rows
    for k in w.range(1, size - 1):
        _exchange(w, matrix, k, pivot_row(w, matrix, k - 1, k))
        pivot = matrix[k, k - 1]
        for i in w.range(k + 1, size):
            with w.if_any(acts := matrix[i, k - 1] != 0):
                factor = w.where(acts, matrix[i, k - 1] / pivot, 0)
                matrix[i, k - 1] = 0.0
                subtract_row(w, matrix, i, factor, matrix, k, k)
                for j in w.range(size):
                    matrix[j, k] += factor * matrix[j, i]


def _split_off(w: Writer, h: Array, last: Any) -> None:
    """Sweeps until the row `last` is a block of its own, or one with the row before."""
    first, going = w.variable(), w.variable(1.0)

    def deflate(sweep: Any) -> Any:
        floor = w.where((w.lanes(sweep) > _ROUND) & (going[()] > 0), _EPSILON, _EPSILON**3)
        first[()] = 0.0
        for i in w.range(1, last + 1):
            small = abs(h[i, i - 1]) <= _EPSILON * (abs(h[i, i]) + abs(h[i - 1, i - 1])) + floor
            h[i, i - 1], first[()] = w.where(small, 0, h[i, i - 1]), w.where(small, w.lanes(i), first[()])
        going[()] = w.where(first[()] < w.lanes(last - 1), 1, 0)
        return going[()] > 0

    for sweep in w.range(_MOST_SWEEPS, going=deflate):
        stuck = w.lanes(sweep % _ROUND) == _ROUND - 1
        spread = abs(h[last, last - 1]) + abs(h[last - 1, last - 2])
        a, d = (w.where(stuck, h[last, last] + 0.75 * spread, h[i, i]) for i in (last - 1, last))
        cross = w.where(stuck, -0.4375 * spread * spread, h[last, last - 1] * h[last - 1, last])
        top = w.where(going[()] > 0, first[()], np.inf)
        for k in w.range(last - 1):
            with w.if_any(top <= w.lanes(k)):
                before, starts = k - w.least(k, 1), top == w.lanes(k)
                bulge = [w.variable(h[k + i, before]) for i in range(3)]
                with w.if_any(starts):
                    # The first column of (H − σ₁)(H − σ₂), for the eigenvalues σ of the last block.
                    column = (
                        ((h[k, k] - a) * (h[k, k] - d) - cross) / h[k + 1, k] + h[k, k + 1],
                        (h[k, k] - a) + (h[k + 1, k + 1] - d),
                        h[k + 2, k + 1],
                    )
                    for entry, value in zip(bulge, column, strict=True):
                        entry[()] = w.where(starts, value, entry[()])
                _reflect(w, h, [entry[()] for entry in bulge], k, before, last, top)
        _reflect(w, h, [h[last - 1, last - 2], h[last, last - 2]], last - 1, last - 2, last, top)


def _reflect(w: Writer, h: Array, vector: list[Any], k: Any, before: Any, last: Any, top: Any) -> None:
    """The Householder similarity on the states from `k` that turns `vector` into its first component."""
    size = sum(map(abs, vector[1:]), abs(vector[0]))
    acts, reciprocal = (top <= w.lanes(k)) & (size > 1e-290), 1 / size
    x, *rest = (entry * reciprocal for entry in vector)
    length = w.sqrt(sum((entry * entry for entry in rest), x * x))
    length = w.where(x < 0, -length, length)
    reciprocal = 1 / (x + length)
    tail = [w.where(acts, entry * reciprocal, 0) for entry in rest]
    weight = w.where(acts, (x + length) / length, 0)

    def mirror(places: list[Any]) -> None:
        head, *others = (h[place] for place in places)
        along = weight * sum((v * entry for v, entry in zip(tail, others, strict=True)), head)
        h[places[0]] = head - along
        for place, v, entry in zip(places[1:], tail, others, strict=True):
            h[place] = entry - along * v

    for j in w.range(before, last + 1):
        mirror([(k + i, j) for i in range(len(vector))])
    for i in range(1, len(vector)):
        h[k + i, before] = w.where(top < w.lanes(k), 0, h[k + i, before])
    for j in w.range(w.least(k + 3, last) + 1):
        mirror([(j, k + i) for i in range(len(vector))])
