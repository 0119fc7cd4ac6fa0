"""Starting points for Newton's method."""

import numpy as np

from ..._system.newton import step_equations
from ..field import Field
from .newton import Roots, invert, iterate


def scattered(field: Field, count: int, rng: np.random.Generator) -> np.ndarray:
    """Points mostly of the expected size, with some up to ten decades from it."""
    shape = (count, len(field.start))
    kind = rng.random((count, 1))
    decades = rng.normal(size=shape) * rng.choice([0.3, 0.6, 1.0, 2.0], (count, 1))
    decades += np.where(kind < 0.12, rng.uniform(-10, 10, (count, 1)), 0.0)
    decades += np.where(kind > 0.92, rng.uniform(-10, 10, shape), 0.0)
    magnitude = field.scale * 10**decades
    centre = np.where(rng.random((count, 1)) < 0.5, field.start, 0.0)
    y = np.where(field.populations, magnitude, centre + magnitude * rng.normal(size=shape))
    return np.where(field.angles, rng.uniform(-np.pi, np.pi, shape), y)


def bred(field: Field, roots: Roots, owner: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each owner, a point near one of its roots, between two of them, or made of parts of both."""
    order = np.argsort(roots.owner, kind="stable")
    first, end = (np.searchsorted(roots.owner[order], owner, side) for side in ("left", "right"))
    a, b = (roots.y[order[rng.integers(first, end)]] for _ in range(2))
    kind, mix = rng.random((len(a), 1)), rng.random(a.shape)
    y = np.select([kind < 0.25, kind < 0.5], [a + (b - a) * mix[:, :1], np.where(mix < 0.5, a, b)], a)
    nudge = rng.normal(size=a.shape) * 10 ** rng.uniform(-3, 0.5, (len(a), 1))
    nudge *= (rng.random(a.shape) < 0.5) | (kind > 0.75)
    return np.where(field.populations, y * np.exp(nudge), y + nudge * field.size(y))


def on_any_face(field: Field, seeds: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Where Newton's method takes each seed when it may choose the face itself."""
    ends = iterate(field, seeds, p, any_face=True)[0]
    return np.where(field.populations & (ends < 1e-9 * field.scale), 0.0, ends)


def relaxed(field: Field, seeds: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Where the flow takes each seed, roughly: stable equilibria can be too many states away for Newton."""
    y, peak = seeds.copy(), np.abs(seeds)
    rows, dt = np.arange(len(y)), np.full(len(y), np.nan)
    held = np.zeros((y.shape[1], 1), bool)
    for _ in range(150):
        rates, jacobians = field(y[rows], p[rows])
        size = np.where(field.populations, y[rows] + 1e-3 * peak[rows], field.size(y[rows]))
        size = np.where(size > 0, size, field.scale)
        rates, jacobians = rates / size, jacobians * size[:, None, :] / size[:, :, None]
        dt = np.where(np.isnan(dt), 0.1 / (np.abs(jacobians).max((1, 2)) + np.abs(rates).max(1)), dt)
        # Linearly implicit Euler, which becomes Newton's method as the steps lengthen.
        left, right = step_equations(dt * rates.T, dt * np.moveaxis(jacobians, 0, -1), held, 1.0)
        inverse = invert(np.nan_to_num(np.moveaxis(left, -1, 0), posinf=0, neginf=0))[0]
        step = np.einsum("kij,jk->ki", inverse, right)
        length = np.abs(step).max(1)
        # A long implicit step would kill a rare population that is in fact growing.
        growing = field.populations & (y[rows] > 0) & (rates > 0)
        invasion = np.where(
            growing, np.minimum(np.einsum("kii->ki", jacobians), rates * size / y[rows]), 0
        ).max(1)
        taken = (length < 0.6) & (dt * invasion < 0.9)
        moved = y[rows] + step * size
        moved = np.where(
            field.populations, np.maximum(moved, np.maximum(0.1 * y[rows], 1e-12 * peak[rows])), moved
        )
        y[rows[taken]] = moved[taken]
        peak = np.maximum(peak, np.abs(y))
        dt = np.minimum(dt * np.clip(0.3 / length, 0.2, 2.0), 0.7 / np.maximum(invasion, 1e-300))
        alive = (length > 1e-9) & np.isfinite(length) & (peak[rows].max(1) < 1e100)
        rows, dt = rows[alive], dt[alive]
        if not len(rows):
            break
    return np.where(field.populations & (y < 1e-7 * peak), 0.0, y)
