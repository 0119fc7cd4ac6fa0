"""Eigenvalues of many small matrices: lane-wise where that is safe, by LAPACK for large or doubtful ones."""

import numpy as np

from .._backend.runner import Runner
from .spectrum import LARGEST_LANEWISE, closed_form, spectrum

# The error allowed, over the largest modulus: for eigenvalues within a decade of it, and for the rest.
_LEADING_ERROR, _OTHER_ERROR, _LEADING = 1e-9, 1e-3, 0.1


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


def without(matrix: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The matrix with zeros in the rows and columns of `states`."""
    return np.where(states[:, None] | states, 0, matrix)
