"""Perturbations that keep a reduced model's totals. `weights` has a row for each total."""

import numpy as np
from scipy import linalg

_LEAST_UNIT = 1e-6  # of the largest
_SAME_TOTAL = 1e-4  # of its terms


def keeps_totals(weights: np.ndarray, start: np.ndarray, end: np.ndarray) -> bool:
    terms = np.abs(weights) @ (np.abs(start) + np.abs(end))
    return not (np.abs(weights @ (end - start)) > _SAME_TOTAL * terms).any()


def restricted(matrices: np.ndarray, weights: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Maps that keep the totals, on the perturbations that do. States of large `size` take up the rest.

    Eliminating them leaves a stiff matrix's small entries whole, which an orthogonal basis would not.
    """
    if not len(weights := _orthonormal(weights)):
        return matrices
    unit = np.maximum(size / (size.max() or 1), _LEAST_UNIT)
    bound, free = np.split(linalg.qr(weights * unit, mode="r", pivoting=True)[1], [len(weights)])
    rows = matrices[..., free, :]
    return rows[..., free] - rows[..., bound] @ np.linalg.solve(weights[:, bound], weights[:, free])


def within(direction: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The part of `direction` that changes no total."""
    across = _orthonormal(weights)
    return direction - across.T @ (across @ direction)


def _orthonormal(weights: np.ndarray) -> np.ndarray:
    """At special parameters a total may vanish, or repeat another."""
    weights = weights[weights.any(axis=1)]
    return (
        linalg.orth((weights / np.abs(weights).max(axis=1, keepdims=True)).T).T if len(weights) else weights
    )
