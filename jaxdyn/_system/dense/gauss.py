"""Products, and Gaussian elimination with partial pivoting."""

from typing import Any

import numpy as np

from ..._backend.llvm.loops import Array, Result, Writer, routine


def subtract_row(
    w: Writer, target: Array, row: Any, factor: Any, source: Array, other: Any, first: Any
) -> None:
    """From the column `first` on. A factor of zero takes nothing away, even of what is not finite."""
    with w.if_any(acts := factor != 0):
        for j in w.range(first, target.columns):
            target[row, j] = w.where(acts, target[row, j] - factor * source[other, j], target[row, j])


def swap(w: Writer, array: Array, a: Any, b: Any, mask: Any) -> None:
    first, second = array[a], array[b]
    array[a], array[b] = w.where(mask, second, first), w.where(mask, first, second)


def pivot_row(w: Writer, matrix: Array, column: Any, first: Any) -> Any:
    """In each lane, the row from `first` on with the largest entry in this column."""
    best, row = w.variable(), w.variable(w.lanes(first))
    for i in w.range(first, matrix.rows):
        size = abs(matrix[i, column])
        better = size > best[()]
        best[()], row[()] = w.where(better, size, best[()]), w.where(better, w.lanes(i), row[()])
    return row[()]


def triangulate(w: Writer, matrix: Array, *right: Array) -> Any:
    """Eliminates below the diagonal, in the right sides too, and gives the determinant."""
    size, determinant = matrix.rows, w.variable(1.0)
    for k in w.range(size):
        chosen = pivot_row(w, matrix, k, k)
        for i in w.range(k + 1, size):
            with w.if_any(here := chosen == w.lanes(i)):
                for table, first in ((matrix, k), *((each, 0) for each in right)):
                    for j in w.range(first, table.columns):
                        swap(w, table, (k, j), (i, j), here)
        pivot = matrix[k, k]
        determinant[()] *= w.where(chosen == w.lanes(k), pivot, -pivot)
        reciprocal = 1 / pivot
        for i in w.range(k + 1, size):
            factor = w.where(matrix[i, k] == 0, 0, matrix[i, k] * reciprocal)
            for table, first in ((matrix, k + 1), *((each, 0) for each in right)):
                subtract_row(w, table, i, factor, table, k, first)
    return determinant[()]


@routine
def _solve(w: Writer, matrix: Array, right: Array, shift: Array, held: Array, solution: Array) -> None:
    size = matrix.rows
    for i in w.range(size):
        for j in w.range(size):
            matrix[i, j] = w.where(held[i] + held[j] > 0, 0, -matrix[i, j])
        matrix[i, i] = w.where(held[i] > 0, 1, matrix[i, i] + shift[i])
        for j in w.range(right.columns):
            solution[i, j] = w.where(held[i] > 0, 0, right[i, j])
    triangulate(w, matrix, solution)
    for back in w.range(size):
        i = size - 1 - back
        for k in w.range(i + 1, size):
            subtract_row(w, solution, i, matrix[i, k], solution, k, 0)
        reciprocal = 1 / matrix[i, i]
        for j in w.range(solution.columns):
            solution[i, j] *= reciprocal


def shifted_solve(matrix: np.ndarray, right: np.ndarray, shift: Any, held: Any) -> np.ndarray:
    """As `linalg.shifted_solve`. A singular matrix gives something that is not finite."""
    shift, held = (np.broadcast_to(each, matrix.shape[1:]) for each in (shift, held))
    return _solve(matrix, right, shift, held, Result(right.shape[:-1]))[0]


@routine
def _apply(w: Writer, matrix: Array, vectors: Array, images: Array) -> None:
    for i in w.range(matrix.rows):
        for j in w.range(matrix.columns):
            entry = matrix[i, j]
            with w.if_any(acts := entry != 0):
                for k in w.range(vectors.rows):
                    images[k, i] = w.where(acts, images[k, i] + entry * vectors[k, j], images[k, i])


def apply(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """As `linalg.apply`."""
    count = int(np.prod(vectors.shape[:-2]))
    (images,) = _apply(matrix, vectors.reshape(count, *vectors.shape[-2:]), Result((count, len(matrix))))
    return images.reshape(*vectors.shape[:-2], *images.shape[1:])


def finite_size(w: Writer, entry: Any) -> Any:
    return w.where(abs(entry) < np.inf, abs(entry), 0)


@routine
def _terms(w: Writer, matrix: Array, magnitude: Array, sums: Array) -> None:
    for j in w.range(matrix.columns):
        for i in w.range(matrix.rows):
            sums[i] += finite_size(w, matrix[i, j]) * magnitude[j]


def terms(matrix: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """As `linalg.terms`."""
    return _terms(matrix, magnitude, Result((len(matrix),)))[0]


def crossed(w: Writer, a: Array, b: Array) -> Any:
    """Σ |aᵢⱼ·bⱼᵢ|, which no rescaling of the states changes."""
    sum_ = w.variable()
    for i in w.range(a.rows):
        for j in w.range(a.rows):
            sum_[()] += abs(a[i, j] * b[j, i])
    return sum_[()]


@routine
def _size(w: Writer, matrix: Array, size: Array) -> None:
    size[()] = w.sqrt(crossed(w, matrix, matrix))


def size_of(matrix: np.ndarray) -> np.ndarray:
    """As `linalg.size_of`."""
    return _size(matrix, Result())[0]
