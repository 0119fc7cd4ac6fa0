"""What is read off a Jacobian by hand: the type, the characteristic polynomial, and invasion rates."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .spectrum import Spectra


def types(spectra: Spectra) -> np.ndarray:
    """Node, focus and their kin. Any complex pair makes a focus."""
    signs, values = spectra.signs, spectra.eigenvalues
    # A repeated real eigenvalue comes out with an imaginary part of about the root of the rounding error.
    turning = np.abs(values.imag) > spectra.tolerance + 1e-7 * np.abs(values)
    spirals = turning.any(1)
    saddle = (signs > 0).any(1) & (signs < 0).any(1)
    cases = {
        "singular": spectra.singular,
        "saddle_focus": saddle & spirals,
        "saddle": saddle,
        "degenerate": ((signs == 0) & ~turning).any(1),
        "center": (signs == 0).any(1),
        "focus": spirals,
    }
    return np.select(list(cases.values()), list(cases), "node")


def polynomials(eigenvalues: np.ndarray) -> np.ndarray:
    """The coefficients 1, a1, ..., an of det(z·I − J)."""
    coefficients = np.zeros((len(eigenvalues), eigenvalues.shape[1] + 1), complex)
    coefficients[:, 0] = 1
    for root in eigenvalues.T:
        coefficients[:, 1:] -= root[:, None] * coefficients[:, :-1]
    return coefficients.real


def hurwitz_determinants(coefficients: np.ndarray) -> np.ndarray:
    """The leading minors of the Hurwitz matrix: all positive exactly when the equilibrium is stable."""
    degree = coefficients.shape[1] - 1
    row, column = np.indices((degree, degree))
    index = 2 * column - row + 1
    matrix = np.where((index >= 0) & (index <= degree), coefficients[:, np.clip(index, 0, degree)], 0.0)
    return np.stack([np.linalg.det(matrix[:, :k, :k]) for k in range(1, degree + 1)], axis=1)


def invasion_rates(spectra: Spectra, absent: np.ndarray) -> np.ndarray:
    """The growth rate of each absent state when rare. Stages that produce one another share theirs."""
    rates = np.where(absent, np.einsum("kii->ki", spectra.jacobians), np.nan)
    links = (
        (spectra.jacobians != 0) & absent[:, :, None] & absent[:, None, :] & ~spectra.singular[:, None, None]
    )
    links &= ~np.eye(absent.shape[1], dtype=bool)
    linked = np.flatnonzero(links.any((1, 2)))
    patterns, which = np.unique(links[linked], axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        rows = linked[which.ravel() == number]
        for block in blocks(pattern):
            if len(block) > 1:
                leading = np.linalg.eigvals(spectra.jacobians[np.ix_(rows, block, block)]).real.max(1)
                rates[np.ix_(rows, block)] = leading[:, None]
    rates[spectra.singular] = np.nan
    return rates


def blocks(links: np.ndarray) -> list[np.ndarray]:
    """The sets of states that all affect one another. Each has eigenvalues of its own."""
    count, labels = connected_components(links, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]
