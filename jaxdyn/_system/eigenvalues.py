"""Eigenvalues of many matrices: from the characteristic polynomial where that is safe, or else by QR."""

import numpy as np

from .._backend.runner import Runner
from . import dense
from .dense.francis import diagonal_blocks
from .linalg import identity, norm, shifted_solve
from .spectrum import LARGEST_LANEWISE, closed_form, spectrum

# The error allowed, over the largest modulus: for eigenvalues within a decade of it, and for the rest.
_LEADING_ERROR, _OTHER_ERROR, _LEADING = 1e-9, 1e-3, 0.1
SOLVER_ERROR = 1e-15  # of QR's eigenvalues, over the largest
_GRADED = 1e-8  # the smallest over the largest, below which that error matters


def eigenvalues(run: Runner, matrix: np.ndarray) -> np.ndarray:
    """Complex eigenvalues (size, points)."""
    if len(matrix) > LARGEST_LANEWISE:
        return lapack_eigenvalues(matrix)
    found = run(spectrum, matrix=matrix) if len(matrix) > 2 else closed_form(matrix, np)
    values = found.real + 1j * found.imag
    modulus = np.abs(values)
    top = modulus.max(axis=0)
    doubtful = ~(found.error <= np.where(modulus > _LEADING * top, _LEADING_ERROR, _OTHER_ERROR) * top).all(
        axis=0
    )
    if doubtful.any():
        values[:, doubtful] = lapack_eigenvalues(matrix[:, :, doubtful])
    return values


def lapack_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    finite = np.isfinite(matrix).all(axis=(0, 1))
    matrix = matrix if finite.all() else np.where(finite, matrix, 0)
    values, failed = (
        _by_lanes(matrix) if dense.takes(matrix) else (np.empty(matrix.shape[1:], complex), finite)
    )
    values[:, failed] = np.linalg.eigvals(matrix[:, :, failed].transpose(2, 0, 1)).T
    return np.where(finite, values, np.nan)


def _by_lanes(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, and where they have not been found."""
    diagonal, left, above = diagonal_blocks(matrix)
    row, lane = np.nonzero(left)
    block = np.array([[diagonal[row - 1, lane], above[row, lane]], [left[row, lane], diagonal[row, lane]]])
    scale = np.abs(block).max(axis=(0, 1))
    with np.errstate(all="ignore"):
        pair, values = closed_form(block / scale, np), diagonal.astype(complex)
    values[row - 1, lane], values[row, lane] = (pair.real + 1j * pair.imag) * scale
    unsplit = ((left[1:] != 0) & (left[:-1] != 0)).any(axis=0)
    # Adding zero takes the sign off a zero, which the lane's company may have changed.
    return values + 0.0, unsplit | ~np.isfinite(values).all(axis=0)


def _inverses(matrix: np.ndarray) -> np.ndarray:
    """Not finite for a singular matrix."""
    if dense.takes(matrix):
        return shifted_solve(matrix, -identity(len(matrix)), 0.0, False)
    regular = np.isfinite(np.linalg.slogdet(matrix.T)[1])
    return np.where(regular, np.linalg.inv(np.where(regular, matrix, identity(len(matrix))).T).T, np.nan)


def graded_eigenvalues(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of a matrix whose rates may span many decades, and the solver's error in each.

    That error is a share of the largest eigenvalue. So the smallest are taken from the inverse instead.
    """
    values = lapack_eigenvalues(matrix)
    error = np.repeat(SOLVER_ERROR * norm(values)[None], len(values), axis=0)
    at = np.flatnonzero(np.abs(values).min(axis=0) < _GRADED * norm(values))
    if len(at):
        with np.errstate(all="ignore"):
            inverted = 1 / lapack_eigenvalues(_inverses(matrix.take(at, axis=-1)))
            large, small = (
                np.take_along_axis(v, np.abs(v).argsort(axis=0), 0) for v in (values[:, at], inverted)
            )
            small_error = SOLVER_ERROR * np.abs(small) ** 2 / np.abs(small[0])
        better = small_error < error[:, at]
        values[:, at], error[:, at] = (
            np.where(better, small, large),
            np.where(better, small_error, error[:, at]),
        )
    return values, error


def without(matrix: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The matrix with zeros in the rows and columns of `states`."""
    return np.where(states[:, None] | states, 0, matrix) if states.any() else matrix
