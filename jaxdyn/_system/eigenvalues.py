"""Eigenvalues of many small matrices: lane-wise where that is safe, by LAPACK for large or doubtful ones."""

import numpy as np

from .._backend.runner import Runner
from .linalg import norm
from .spectrum import LARGEST_LANEWISE, closed_form, spectrum

# The error allowed, over the largest modulus: for eigenvalues within a decade of it, and for the rest.
_LEADING_ERROR, _OTHER_ERROR, _LEADING = 1e-9, 1e-3, 0.1
_SOLVER_ERROR = 1e-15  # of LAPACK's eigenvalues, over the largest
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
    values = np.linalg.eigvals(np.where(finite, matrix, 0).transpose(2, 0, 1)).T
    return np.where(finite, values, np.nan).astype(complex)


def graded_eigenvalues(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of a matrix whose rates may span many decades, and the solver's error in each.

    That error is a share of the largest eigenvalue. So the smallest are taken from the inverse instead.
    """
    values = lapack_eigenvalues(matrix)
    error = np.repeat(_SOLVER_ERROR * norm(values)[None], len(values), axis=0)
    at = np.flatnonzero(np.abs(values).min(axis=0) < _GRADED * norm(values))
    at = at[np.isfinite(np.linalg.slogdet(matrix[:, :, at].T)[1])]
    if len(at):
        with np.errstate(all="ignore"):
            inverted = 1 / lapack_eigenvalues(np.linalg.inv(matrix[:, :, at].T).T)
            large, small = (
                np.take_along_axis(v, np.abs(v).argsort(axis=0), 0) for v in (values[:, at], inverted)
            )
            small_error = _SOLVER_ERROR * np.abs(small) ** 2 / np.abs(small[0])
        better = small_error < error[:, at]
        values[:, at], error[:, at] = (
            np.where(better, small, large),
            np.where(better, small_error, error[:, at]),
        )
    return values, error


def without(matrix: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The matrix with zeros in the rows and columns of `states`."""
    return np.where(states[:, None] | states, 0, matrix)
