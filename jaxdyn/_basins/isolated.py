"""Isolated equilibria and cycles: two rows share one if their figures agree as closely as they are known."""

import numpy as np
from scipy.spatial import KDTree

from .orbits import Orbits
from .rows import Rows
from .space import SAMPLE, Space, split_at_gaps

_EQUILIBRIUM_ERROR = 1e-7  # of the value
_CYCLE_ERROR = 1e-4  # of the range, and of the period
_ON_ORBIT = 1e-2  # of the range


def equilibria(rows: Rows, space: Space) -> list[Rows]:
    def describe(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # A tiny population is known to as many digits as a large one.
        floor = np.where(space.populations, 0, np.where(space.angles, 1, 0.1) * space.size)
        errors = _EQUILIBRIUM_ERROR * (np.abs(records["final"]) + floor)
        return space.embed(records["final"]), space.widen(errors)

    return split_at_gaps(rows, describe)


def cycles(rows: Rows, space: Space, orbits: Orbits) -> list[Rows]:
    def describe(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors = np.tile(space.widen(_cycle_errors(records, space)), 3)
        period = records["period"][:, None]
        return np.hstack([period, space.summary(records)]), np.hstack([_CYCLE_ERROR * period, errors])

    groups = split_at_gaps(rows, describe)
    doubtful = [each.first() for each in groups if _may_have_twins(each, space)]
    orbits.prepare([first for first in doubtful if not orbits.forcing_period(first)])
    return [twin for alike in groups for twin in _twins(alike, space, orbits)]


def _cycle_errors(records: np.ndarray, space: Space) -> np.ndarray:
    return _CYCLE_ERROR * space.extent(records) + 1e-6 * space.size * ~space.populations


def _may_have_twins(rows: Rows, space: Space) -> bool:
    """Without forcing. In a plane, two cycles with the same figures would cross."""
    first = rows.first()
    rotating = np.isnan(first["mean"])
    moving = rotating | (first["max"] - first["min"] > _cycle_errors(first, space))
    return len(rows) > 1 and (moving.sum() > 2 or rotating.sum() >= 2)


def _twins(rows: Rows, space: Space, orbits: Orbits) -> list[Rows]:
    """Tells apart cycles with the same period, extremes and means, as two waves round a ring have."""
    first = rows.first()
    unit = np.maximum(space.extent(first), 100 * _cycle_errors(first, space))
    if forcing := orbits.forcing_period(first):
        visits = round(float(first["period"]) / forcing)

        def describe(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            finals = space.embed(records["final"], unit)
            return finals, np.full_like(finals, _ON_ORBIT)

        # At phase zero of the forcing, a cycle of k forcing periods is k points.
        places = split_at_gaps(rows, describe)
        if len(places) == 1 or (visits == 1 and len(places) <= max(4, len(rows) ** 0.5)):
            return places
        if len(places) == visits and len(rows) >= 8 * visits:
            return [rows]
    elif not _may_have_twins(rows, space):
        return [rows]
    return _by_orbit(rows, space, orbits, unit)


def _by_orbit(rows: Rows, space: Space, orbits: Orbits, unit: np.ndarray) -> list[Rows]:
    labels, distances = np.zeros(len(rows), np.int32), np.full(len(rows), np.inf)
    for number in range(SAMPLE):
        farthest = int(distances.argmax())
        if distances[farthest] <= _ON_ORBIT:
            break
        orbit = orbits.cycle(rows[farthest : farthest + 1].first(), space, unit)
        if orbit is None:
            return [rows]
        to_orbit = _distances(rows, KDTree(space.embed(orbit, unit), balanced_tree=False), space, unit)
        labels[to_orbit < distances] = number
        distances = np.minimum(distances, to_orbit)
    return rows.split(labels)


def _distances(rows: Rows, orbit: KDTree, space: Space, unit: np.ndarray) -> np.ndarray:
    """From each row's final state to the orbit, or infinity if it is not on it."""
    return rows.map(
        lambda records: orbit.query(space.embed(records["final"], unit), distance_upper_bound=_ON_ORBIT)[0]
    )
