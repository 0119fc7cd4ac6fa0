"""What counts as a root of the field, for the engine and the analysis alike.

A root is one on the scale of the field's own terms. Where they underflow or saturate, a rate is zero without
any balance. Where one term is huge, each rate is small beside it although the rest do not cancel.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._model.equations import Equations
from .._model.regimes import uneven
from . import dense
from .linalg import apply, every, identity, norm, shifted_solve, terms
from .newton import step_equations
from .structure import rates_that_vanish

Linearised = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
Rates = Callable[[np.ndarray, np.ndarray], np.ndarray]

RESIDUAL = 1e-8  # of a rate, over its linear terms: the square root of rounding, as at a double root
# The shift of a confirming step, over a state's usual rate and over its own. On a line of roots it bounds the
# step that rounding causes, at 1e-16 over the shift.
_USUAL_SHIFT, _OWN_SHIFT = 1e-4, 1e-9
_STEPS, _SETTLED, _CONFIRMED = 8, 1e-9, 1e-5  # a step of the second size is not taken; the last is the limit
_SHRUNK = 0.1  # the usual rates are also read at this share of the start, which may itself be extreme
_SWAMPED = 100  # a residual this far above the usual terms is the rounding of a term that hides them
# In magnitudes. Twice as far out, even x/(1 + x) has stopped flickering in its last bit.
_FAR, _NEAR = (3, 1e-2), (1e-2, 1e-5, 1e-8)
_RESPONSE = 30  # a rate that grows so from one near nudge to the next is not rounding
_PROBES, _FACES_A_CALL = 64, 256


def balanced(f: Any, matrix: Any, magnitude: Any, xp: Any = np) -> Any:
    """Whether each rate is negligible beside its linear terms: |f| ≤ ε·|J|·magnitude.

    That is enough where the Jacobian is plainly regular. Any other root must be `confirmed`.
    """
    return every(xp.abs(f) <= RESIDUAL * terms(matrix, magnitude, xp))


def confirmed(
    equations: Equations,
    field: Linearised,
    y: np.ndarray,
    p: np.ndarray,
    start: np.ndarray,
    plain: Rates | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the points `y` are roots, and where: a few more steps may be needed along the slow modes.

    `start` is a state with the usual sizes, none of them zero. `plain` gives the model's own rates,
    where `field` is that within its totals.
    """
    population, y = np.array(equations.nonnegative)[:, None], y.copy()
    start = np.broadcast_to(start, y.shape)
    usual, shrunk = (_pace(*field(z, p), np.abs(z)) for z in (start, _SHRUNK * start))
    floor, held = np.where(population, 0, np.abs(start)), population & (y == 0)
    is_root, at = np.zeros(y.shape[1], bool), np.arange(y.shape[1])
    for remaining in reversed(range(_STEPS)):
        f, matrix = field(y[:, at], p[:, at])
        magnitude = np.abs(y[:, at]) + floor[:, at]
        step = _slow_step(f, matrix, magnitude, usual[:, at], np.fmin(usual, shrunk)[:, at])
        is_root[at] = balanced(f, matrix, magnitude) & (norm(step) <= _CONFIRMED)
        moving = np.isfinite(norm(step)) & (norm(step) > _SETTLED)
        if not (remaining and moving.any()):
            break
        at = at[moving]
        y[:, at] += (step * magnitude)[:, moving]
    is_root &= (~population | held | (y > 0)).all(axis=0)
    # Only a field with corners or jumps can truly be zero on part of a face, and not on all of it.
    if is_root.any() and not equations.switches:
        some = (a[:, is_root] for a in (y, p, np.abs(y) + floor, start * ~held))
        is_root[is_root.copy()] = ~_on_plateau(plain or (lambda y, p: field(y, p)[0]), population, *some)
    return is_root, y


def _pace(f: np.ndarray, matrix: np.ndarray, magnitude: np.ndarray) -> np.ndarray:
    """Each rate's terms over its state's magnitude; NaN where they are zero or not finite."""
    pace = (np.abs(f) + apply(np.abs(matrix), magnitude)) / magnitude
    return np.where((pace > 0) & (pace < np.inf), pace, np.nan)


def _slow_step(
    f: np.ndarray, matrix: np.ndarray, magnitude: np.ndarray, usual: np.ndarray, least: np.ndarray
) -> np.ndarray:
    """Newton's step, in magnitudes. Elimination cancels a huge term between rates, and shows what it hid."""
    unit, finite = np.where(magnitude > 0, magnitude, 1), np.isfinite(matrix)
    matrix = matrix if finite.all() else np.where(finite, matrix, 0)
    if np.isnan(least).any():
        least = np.where(np.isnan(least), _pace(f, matrix, unit), least)
    shift = _USUAL_SHIFT * least + _OWN_SHIFT * np.abs(np.diagonal(matrix).T)
    # Swamped rates cannot be trusted to cancel, so the step must be small for another mix of them.
    f = np.where(np.abs(f) > _SWAMPED * usual * unit, f * uneven(len(f))[:, None], f)
    held = (magnitude == 0) | np.isnan(shift)
    f, matrix, shift = f / unit, matrix * unit / unit[:, None], np.nan_to_num(shift)
    if dense.takes(matrix):
        step = shifted_solve(matrix, f[:, None], shift, held)[:, 0]
        return np.where(np.where(held, 0, f).any(axis=0), step, 0)
    left, right = step_equations(f, matrix, held, shift)
    # One singular matrix would make LAPACK refuse them all.
    regular = np.isfinite(np.linalg.slogdet(np.moveaxis(left, -1, 0))[1])
    left = np.moveaxis(np.where(regular, left, identity(len(f))), -1, 0)
    return np.where(regular | ~right.any(axis=0), np.linalg.solve(left, right.T[..., None])[..., 0].T, np.nan)


def _on_plateau(
    field: Rates,
    population: np.ndarray,
    y: np.ndarray,
    p: np.ndarray,
    magnitude: np.ndarray,
    faces: np.ndarray,
) -> np.ndarray:
    """Whether some rate is zero all along one side of the root, though not all over its face.

    By the identity theorem no analytic rate is like that, so it has underflowed or saturated.
    """
    level = np.zeros(y.shape, bool)

    def nudged(side: np.ndarray, nudges: tuple[float, ...]) -> np.ndarray:
        rates = field(np.hstack([y + nudge * side for nudge in nudges]), np.tile(p, len(nudges)))
        return np.array(np.split(rates, len(nudges), axis=1))

    for side in (magnitude * uneven(len(y))[:, None], -magnitude * uneven(len(y))[:, None]):
        zero = (magnitude > 0) & (nudged(side, _FAR) == 0).any(axis=0)
        if zero.any():
            # A narrow well is level far off too.
            near = np.abs(nudged(side, _NEAR))
            level |= zero & ~((near[:-1] > _RESPONSE * near[1:]) & (near[1:] > 0)).any(axis=0)
    suspects = np.flatnonzero(level.any(axis=0))
    for first in range(0, len(suspects), _FACES_A_CALL):
        at = suspects[first : first + _FACES_A_CALL]
        rates = functools.partial(_rates, field, np.repeat(p[:, at], _PROBES, axis=1))
        at_start = field(faces[:, at], p[:, at]) == 0
        level[:, at] &= ~(at_start & rates_that_vanish(rates, faces[:, at], population, _PROBES))
    return np.any(level, axis=0)


def _rates(field: Rates, p: np.ndarray, y: np.ndarray) -> np.ndarray:
    return field(y, p)
