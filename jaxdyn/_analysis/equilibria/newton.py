"""Newton's steps, damped so that they converge from scattered seeds, each on its own face of the orthant."""

import dataclasses
from typing import Self

import numpy as np

from ..._system.newton import CONVERGED, step_equations
from ..._system.roots import confirmed
from ..field import Field

_MAX_ITERATIONS = 120
_MAX_WANDERING = 30  # iterations whose step is no shorter than the one before
_SINGULAR = 1e11  # condition number of the scaled Jacobian


@dataclasses.dataclass
class Roots:
    owner: np.ndarray  # which row of the parameters
    y: np.ndarray
    error: np.ndarray  # how far each state may be from the true root
    nullity: np.ndarray  # of the Jacobian within the face

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(self.owner[rows], self.y[rows], self.error[rows], self.nullity[rows])

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.concatenate(pair) for pair in pairs))


def solve(field: Field, params: np.ndarray, owner: np.ndarray, seeds: np.ndarray) -> tuple[Roots, np.ndarray]:
    """The roots reached, and the seeds that they came from. A population seeded at zero stays there."""
    y, last_step, converged = iterate(field, seeds, params[owner])
    rows = np.flatnonzero(converged)
    usual = np.where(field.start == 0, field.scale, field.start)[:, None]
    is_root, y = confirmed(field.equations, field.on_lanes, y[rows].T, params[owner[rows]].T, usual)
    rows = rows[is_root]
    y, p = field.wrapped(y.T[is_root]), params[owner[rows]]
    rates, jacobians = field(y, p)
    matrix, residual, norms = system_at_roots(field, y, p)
    inverse, nullity = invert(matrix)
    size = field.size(y)

    # The terms that cancel in a rate are about as large as its first or its second derivative.
    bent = np.nan_to_num(np.abs(field(y * 1.001, p)[1] - jacobians), posinf=0) / 0.001
    noise = 2e-15 * _times(np.abs(jacobians) + bent, np.abs(y)) / norms
    error = np.minimum(np.nan_to_num(_times(np.abs(inverse), noise)) + last_step[rows] + 1e-14, 1e-5)
    error[nullity > 0] = 1e-5
    error *= size * ~absent(field, y)

    # A family is followed only near the usual sizes; far off, rounding would pass for one.
    relative = np.where(field.angles | absent(field, y), 1.0, size / field.scale)
    reach = np.where(((np.abs(matrix).max(2) == 0).any(1)), 10.0, 1e6)
    plausible = (np.abs(residual).max(1) < 1e-12) & (relative.max(1) < reach) & (relative.min(1) > 1e-6)
    keep = ((nullity == 0) | plausible) & field.keeps_totals(y, p)
    roots = Roots(owner[rows], y, error, nullity)[keep]
    _snap_to_zero(field, roots, p[keep], np.abs(rates[keep]) + (noise * norms)[keep])
    return roots, rows[keep]


def iterate(
    field: Field, seeds: np.ndarray, p: np.ndarray, *, any_face: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each seed ends, its last relative step, and whether it converged.

    With `any_face`, populations may reach zero and leave it again.
    """
    floor = np.where(field.populations, 0.0, -np.inf)
    if any_face:
        field = dataclasses.replace(field, populations=np.zeros_like(field.populations))
    count = len(seeds)
    ends, last_step, converged = seeds.copy(), np.zeros_like(seeds), np.zeros(count, bool)
    rows, y, before = np.arange(count), seeds, seeds
    trust, previous, previous_length = np.full(count, 4.0), np.zeros_like(seeds), np.full(count, np.inf)
    wandering, pushing = np.zeros(count, int), np.zeros(count, int)
    for iteration in range(_MAX_ITERATIONS):
        if not len(rows):
            break
        rates, jacobians = field(y, p[rows])
        size, zero = field.size(y), absent(field, y)
        matrix, residual, _ = scaled_system(field, y, rates, jacobians)
        step = _times(invert(matrix)[0], residual) * ~zero
        length = np.abs(step).max(1)
        finite = np.isfinite(rates.sum(1) + jacobians.sum((1, 2))) | (rates == 0).all(1)
        on_face = ~(zero & (rates != 0)).any(1)

        # Rounding stops the steps from shrinking at a multiple root; a root at zero has no size of its own.
        exact = (np.abs(step) * size <= CONVERGED * (np.abs(y) + 1e-8 * size)).all(1)
        stalled = (length < 1e-7) & ((length > 0.95 * previous_length) | (iteration == _MAX_ITERATIONS - 1))
        done = finite & on_face & (exact | stalled)
        ends[rows] = np.maximum(y + done[:, None] * step * size, floor)
        last_step[rows[done]] = np.abs(step[done]) * np.where(exact[done], 1e-3, 1.0)[:, None]
        converged[rows[done]] = np.abs(residual[done]).max(1) < 1e-6

        wandering += length > 0.95 * previous_length
        pushing = np.where((field.populations & (step < -2)).any(1), pushing + 1, 0)
        step = np.where(field.populations, np.maximum(step, -0.9), step)
        wanted = np.abs(step).max(1)
        taken = np.abs(previous).max(1)
        bouncing = ((step * previous).sum(1) < 0) & (wanted > 0.7 * taken)
        trust = np.where(bouncing | ~finite, 0.5 * taken, np.minimum(1.5 * trust, 20.0))
        step *= np.minimum(1.0, trust / np.maximum(wanted, 1e-300))[:, None]
        after = np.where(finite[:, None], np.maximum(y + step * size, floor), (y + before) / 2)
        before = np.where(finite[:, None], y, before)
        previous = np.where(finite[:, None], step, previous / 2)

        alive = ~done & (on_face | ~finite) & (wandering < _MAX_WANDERING) & (pushing < 7)
        alive &= (trust > 1e-6 * np.minimum(wanted, 1)) & (after != y).any(1) & (np.abs(after).max(1) < 1e100)
        rows, y, before, trust, previous, previous_length, wandering, pushing = (
            array[alive] for array in (rows, after, before, trust, previous, length, wandering, pushing)
        )
    return ends, last_step, converged


def absent(field: Field, y: np.ndarray) -> np.ndarray:
    return field.populations & (y == 0)


def scaled_system(
    field: Field, y: np.ndarray, rates: np.ndarray, jacobians: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Newton's matrix and residual without units, and what each row was divided by.

    A population's equation is its rate per head, which has no root where it dies out.
    """
    # Each column is in its state's size, and so the shift f/y becomes f.
    slopes = np.moveaxis(jacobians * field.size(y)[:, None, :], 0, -1)
    left, right = step_equations(rates.T, slopes, absent(field, y).T, (field.populations * rates).T)
    matrix, residual = np.ascontiguousarray(np.moveaxis(left, -1, 0)), right.T
    norms = np.abs(matrix) @ np.ones(y.shape[1]) + np.abs(residual)
    broken = ~np.isfinite(norms)
    norms[broken | (norms == 0)] = 1.0
    matrix /= norms[:, :, None]
    matrix[broken], residual[broken] = 0.0, 0.0
    return matrix, residual / norms, norms


def system_at_roots(field: Field, y: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `scaled_system`, but a row that is mere rounding stays small: its size is taken a little way off."""
    matrix, residual, norms = scaled_system(field, y, *field(y, p))
    away = np.where(y == 0, field.scale * ~field.populations, y) * (
        1 + np.sin(np.arange(y.shape[1]) + 1.0) / 2
    )
    moved = y + 0.01 * away
    nearby = scaled_system(field, moved, *field(moved, p))
    shrink = np.where(nearby[0].any(2), np.minimum(norms / nearby[2], 1.0), 1.0)
    return matrix * shrink[:, :, None], residual * shrink, norms / shrink


def invert(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of each scaled matrix, or its pseudo-inverse, and its nullity."""
    states = matrix.shape[1]
    # One exactly singular matrix would make LAPACK refuse the whole batch.
    jitter = 1e-15 * np.sin(np.arange(1.0, states**2 + 1) ** 2).reshape(states, states)
    try:
        inverse = np.linalg.inv(matrix + jitter)
    except np.linalg.LinAlgError:
        inverse = np.full_like(matrix, np.inf)
    nullity = np.zeros(len(matrix), int)
    doubtful = ~(np.einsum("kij,kij->k", inverse, inverse) < _SINGULAR**2)
    if doubtful.any():
        left, values, right = np.linalg.svd(matrix[doubtful])
        kept = values > 1 / _SINGULAR
        reciprocal = kept / np.where(kept, values, 1.0)
        inverse[doubtful] = ((left * reciprocal[:, None, :]) @ right).transpose(0, 2, 1)
        nullity[doubtful] = states - kept.sum(1)
    return inverse, nullity


def _snap_to_zero(field: Field, roots: Roots, p: np.ndarray, allowed: np.ndarray) -> None:
    """Makes a state exactly zero where that is as good a root."""
    reach = np.where(roots.nullity[:, None] > 0, 1e-2 * field.scale, 10 * roots.error)
    small = ~field.populations & (roots.y != 0) & (np.abs(roots.y) <= reach)
    rows = np.flatnonzero(small.any(1))
    if len(rows):
        snapped = np.where(small[rows], 0.0, roots.y[rows])
        better = (np.abs(field(snapped, p[rows])[0]) <= allowed[rows]).all(1)
        roots.y[rows[better]] = snapped[better]


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("kij,kj->ki", matrices, vectors)
