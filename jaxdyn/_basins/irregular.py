"""Chaotic and quasiperiodic attractors, whose extremes and means are only estimates.

Those figures propose groups. Since two attractors never share a point, groups whose points lie among one
another are then one attractor, and a group whose points form separate clouds is several.
"""

import numpy as np
from scipy.spatial import KDTree

from .orbits import Orbits
from .rows import Rows
from .space import SAMPLE, Space, split_at_gaps

# Shares of the attractor's range.
_LEAST_GAP = 0.02
_BEYOND_ANY_ESTIMATE = 0.25

_MOST_TWINS = 8


def irregular(rows: Rows, space: Space, orbits: Orbits) -> list[Rows] | None:
    """The rows of each attractor, or None if the sets form a continuum, as in a conservative system."""

    def describe(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return space.summary(records), _LEAST_GAP * np.tile(space.widen(space.extent(records)), 3)

    groups = _joined(split_at_gaps(rows, describe), space)
    if len(rows) == 1:
        return groups
    found = None if _is_continuum(groups, rows, space) else _by_clouds(groups, space, orbits)
    return None if found is None or _is_continuum(found, rows, space) else found


def _is_continuum(groups: list[Rows], rows: Rows, space: Space) -> bool:
    seldom_reached = len(groups) > _MOST_TWINS and bool(np.median([len(group) for group in groups]) <= 2)
    return seldom_reached or (len(groups) > 3 and attracts_nothing(rows.sample(SAMPLE), space))


class _Cloud:
    """Points on one attractor, and how far another point on it tends to be from the nearest of them."""

    def __init__(self, points: np.ndarray, unit: np.ndarray, space: Space, *, is_run: bool) -> None:
        self.unit, self.space = unit, space
        self.probes = points[:: 1 + len(points) // 512]
        if is_run:  # neighbours in time are close whatever the set, so one half is measured against the other
            known, fresh = np.array_split(points, 2)
            self.tree = KDTree(space.embed(known, unit))
            self.usual = np.sort(self.distances(fresh[:: 1 + len(fresh) // SAMPLE]))
        else:
            self.tree = KDTree(space.embed(points, unit))
            self.usual = np.sort(self.tree.query(self.tree.data, 2)[0][:, 1])

    def distances(self, points: np.ndarray) -> np.ndarray:
        return self.tree.query(self.space.embed(points, self.unit), eps=0.1)[0]

    def strangeness(self, points: np.ndarray) -> np.ndarray:
        """Above one for a point that is farther from the cloud than its own points come."""
        return self.distances(points) / (np.quantile(self.usual, 0.99) + 1e-3)

    def holds(self, points: np.ndarray) -> bool:
        """Whether `points` are about as near as its own: their mean rank is then a half, not one."""
        return np.searchsorted(self.usual, self.distances(points)).mean() < 0.85 * len(self.usual)


def _joined(pieces: list[Rows], space: Space) -> list[Rows]:
    """Joins each piece, from the largest down, to the most similar group that it cannot be told from."""
    groups: list[Rows] = []
    founders: list[np.ndarray] = []
    for piece in sorted(pieces, key=len, reverse=True):
        sample = piece.sample(SAMPLE)
        differences = [_difference(founder, sample, space) for founder in founders]
        if min(differences, default=np.inf) <= 1:
            groups[np.argmin(differences)] |= piece
        else:
            groups.append(piece)
            founders.append(sample)
    return groups


def _difference(larger: np.ndarray, smaller: np.ndarray, space: Space) -> float:
    """Above one for two sets of records that belong to different attractors."""
    unit = np.maximum(space.extent(larger).max(0), space.extent(smaller).max(0))
    one, other = space.summary(larger, unit), space.summary(smaller, unit)
    allowed = _BEYOND_ANY_ESTIMATE
    if len(smaller) >= 4:
        allowed = np.minimum(allowed, _LEAST_GAP + 6 * (one.std(0) + other.std(0)))
    difference = (np.abs(one.mean(0) - other.mean(0)) / allowed).max()
    # A rare excursion, seen by some runs only, makes two groups of one attractor.
    if difference > 1 and len(larger) >= 30:
        return 1 if _Cloud(larger["final"], unit, space, is_run=False).holds(smaller["final"]) else difference
    return difference


def attracts_nothing(records: np.ndarray, space: Space) -> bool:
    """Whether every start lies within the extremes of the set that it ends on."""
    margin = 0.05 * space.extent(records)
    outside = (records["start"] < records["min"] - margin) | (records["start"] > records["max"] + margin)
    return not outside[:, ~space.angles].any()


def _by_clouds(groups: list[Rows], space: Space, orbits: Orbits) -> list[Rows] | None:
    clouds: list[_Cloud] = []
    owners: list[int] = []  # the attractor of each cloud
    parts: list[tuple[int, Rows]] = []  # a cloud and the rows on it
    for group in groups:
        unit = space.extent(group.sample(SAMPLE)).max(0)
        nearest, strangeness = np.zeros(len(group), np.int32), np.full(len(group), np.inf)
        first_cloud = len(clouds)
        while strangeness.max() > 1.5 and len(clouds) - first_cloud < 2 * _MOST_TWINS:
            strangest = int(strangeness.argmax())
            points = orbits.cloud(group[strangest : strangest + 1].first())
            if points is None:
                return groups
            cloud = _Cloud(points, unit, space, is_run=True)
            pairs = zip(owners, clouds, strict=True)
            met = {owner for owner, other in pairs if other.holds(cloud.probes) or cloud.holds(other.probes)}
            owner = min(met, default=len(clouds))
            owners = [owner if each in met else each for each in owners] + [owner]
            from_cloud = group.map(lambda records, cloud=cloud: cloud.strangeness(records["final"]))  # type: ignore[misc]
            from_cloud[strangest] = 0
            nearest[from_cloud < strangeness] = len(clouds)
            strangeness = np.minimum(strangeness, from_cloud)
            clouds.append(cloud)
            if len(set(owners[first_cloud:])) > _MOST_TWINS:
                return None
        parts += [(number, group[nearest == number]) for number in np.unique(nearest)]
    attractors: dict[int, Rows] = {}
    for number, part in parts:
        owner = owners[number]
        attractors[owner] = attractors[owner] | part if owner in attractors else part
    return list(attractors.values())
