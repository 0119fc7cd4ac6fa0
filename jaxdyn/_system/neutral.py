"""The one meaning of "neutral": a real part is zero if rounding and the root's error could make it so.

The band is measured for each eigenvalue, so it has no units, and a stiff model's slow modes keep their signs.
"""

from collections.abc import Callable

import numpy as np

from .dense.changes import changes
from .eigenvalues import graded_eigenvalues
from .linalg import identity, shifted_solve

_SHAKE = 1e-13  # relative: the rounding that a formula of a few hundred operations may gather
_TRIALS = 3  # one shake might happen to leave an eigenvalue where it is
_MARGIN = 10  # a real part is zero if a shake moves it by a tenth of itself
_PLAIN = 1e-6  # over the fastest rate: rounding moves even a double eigenvalue by less, about √1e-13
_UNMOVED = 1e-5  # a shake's share of the Jacobian, mode by mode: even its root is far from a tenth


def may_be_zero(real: np.ndarray, fastest: np.ndarray) -> np.ndarray:
    """Whether a real part is small enough for its band to be worth measuring."""
    return ~(abs(real) > _PLAIN * fastest)


def shaken_jacobians(
    jacobian: Callable[[np.ndarray, np.ndarray], np.ndarray], y: np.ndarray, error: np.ndarray, p: np.ndarray
) -> np.ndarray:
    """`jacobian(y, p)`, then others that could as well have come out: (trials, rows, columns, points)."""
    random, first = np.random.default_rng(0), jacobian(y, p)
    matrices = np.empty((1 + _TRIALS, *first.shape), first.dtype)
    matrices[0] = first
    for matrix in matrices[1:]:
        of_y, of_p, of_entries = (
            random.uniform(-1, 1, (*shape, 1)) for shape in ((len(y),), (len(p),), (len(y), len(y)))
        )
        moved = y * (1 + _SHAKE * of_y) + error * np.sign(of_y)
        np.multiply(jacobian(moved, p * (1 + _SHAKE * of_p)), 1 + _SHAKE * of_entries, out=matrix)
    return matrices


def unmoved(shaken: np.ndarray, ringing: np.ndarray) -> np.ndarray:
    """For large matrices: whether no shake comes near to moving a real part by its band.

    A change δ moves an eigenvalue λ by about λ·|A⁻¹δ|, so one inverse does for the eigenvalues of them all.
    """
    inverse = shifted_solve(shaken[0], -identity(shaken.shape[1]), 0.0, False)
    return (ringing * changes(shaken[0], inverse, list(shaken[1:]))[0] < _UNMOVED).all(axis=0)


def zero_band(shaken: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, largest real part first, and for each the real part up to which it counts as zero."""
    together = graded_eigenvalues(np.concatenate(shaken, axis=-1))
    (values, *others), (solver_error, *_) = (np.split(each, len(shaken), axis=-1) for each in together)
    order = np.argsort(values, axis=0)[::-1]
    values, solver_error = (np.take_along_axis(each, order, axis=0) for each in (values, solver_error))
    others = [np.sort(other, axis=0)[::-1] for other in others]
    moves = np.fmax.reduce([np.abs(other.real - values.real) for other in others], initial=0)
    return values, _MARGIN * moves + _SHAKE * np.abs(values) + solver_error


def sign_of(real: np.ndarray, band: np.ndarray) -> np.ndarray:
    """−1 for a mode that decays, 1 for one that grows, and 0 for a neutral or unknown one."""
    return (real > band).astype(int) - (real < -band)
