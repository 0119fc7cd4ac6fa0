"""Families of neutral attractors from the rows alone: one, but for gaps that the sampling cannot explain."""

import dataclasses

import numpy as np
from scipy.spatial import KDTree

from .rows import Rows
from .space import SAMPLE, Space

SKETCH = 1024  # rows that decide the families; the others join the nearest of them
_REPEATED = 1e-4  # of a state's unit: figures that agree this well are the same


def by_gaps(rows: Rows, starts: np.ndarray, space: Space) -> list[Rows]:
    """The rows of each family. `starts` are a sample of all starting states, whatever became of them."""
    sample = rows.sample(SAMPLE)
    unit = np.fmax(np.fmax.reduce(sample["max"]) - np.fmin.reduce(sample["min"]), space.size)
    for column, values in enumerate(space.extremes(sample, unit).T):
        if len(edges := _between_levels(values, sample["start"], starts)):
            levels = rows.map(lambda r, c=column, e=edges: np.searchsorted(e, space.extremes(r, unit)[:, c]))  # type: ignore[misc]
            return [family for part in rows.split(levels) for family in by_gaps(part, starts, space)]
    return _by_spacing(rows, starts, space)


def _between_levels(values: np.ndarray, own_starts: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Where to cut a figure that keeps to a few levels; nowhere if it does not, or only by the grid's doing.

    Along a continuum a figure changes with the start. One that a whole region of starts share is isolated.
    """
    ordered = np.sort(values)
    cuts = np.flatnonzero(np.diff(ordered) > 10 * _REPEATED)
    edges = (ordered[cuts] + ordered[cuts + 1]) / 2
    widths = ordered[np.append(cuts, -1)] - ordered[np.append(0, cuts + 1)]
    if not len(edges) or 2 * len(widths) ** 2 > len(values) or widths.max() > _REPEATED:
        return edges[:0]
    levels = np.searchsorted(edges, values)
    region = own_starts[levels == np.bincount(levels).argmax()]
    span = np.ptp(starts, axis=0)
    region, starts = (each[:, span > 0] / span[span > 0] for each in (region, starts))
    # A symmetric grid repeats a value on a few points, or on two lines.
    is_broad = all(len(np.unique(column)) > 2 for column in region.T)
    return (
        edges if is_broad and _dimensions(region) >= min(_dimensions(starts), len(region) - 1) else edges[:0]
    )


def _by_spacing(rows: Rows, starts: np.ndarray, space: Space) -> list[Rows]:
    sketch = rows.sample(SKETCH)
    seen = np.concatenate([starts, sketch["min"], sketch["max"]])
    span = np.fmax.reduce(seen) - np.fmin.reduce(seen)
    unit = np.where(space.angles, 2 * np.pi, np.maximum(span, 1e-2 * space.size))

    def place(records: np.ndarray) -> np.ndarray:
        return space.extremes(records, unit) / np.sqrt(2)

    spacing = max((edge[0] for edge in spanning_tree(space.embed(starts[:SKETCH], unit))), default=0)
    dimensions = _dimensions(starts / unit)
    for _ in range(4):
        labels, reach = _link(place(sketch), sketch["start"] / unit, spacing, dimensions)
        if len(sketch) == len(rows) <= SKETCH:
            return rows.split(labels)
        tree = KDTree(np.unique(place(sketch).round(9), axis=0))
        labels = np.append(labels[KDTree(place(sketch)).query(tree.data)[1]], -1)
        labels = rows.map(lambda r, t=tree, n=labels, d=reach: n[t.query(place(r), 1, 0.1, 2, d)[1]])  # type: ignore[misc]
        if labels.min() >= 0:
            break
        sketch = np.concatenate([sketch, rows[labels < 0].sample(SKETCH // 4)])  # a family that it had missed
    return rows.split(np.maximum(labels, 0))


@dataclasses.dataclass
class _Piece:
    members: list[int]
    coarseness: float = 0.0  # its longest link


def _link(
    places: np.ndarray, starts: np.ndarray, spacing: float, dimensions: int
) -> tuple[np.ndarray, float]:
    """Labels by single linkage without the links between families, and the widest gap within one."""

    def is_whole(piece: _Piece, gap: float) -> bool:
        # Much longer than the gap, and not merely what became of one line of a grid.
        length = np.linalg.norm(np.ptp(places[piece.members], axis=0))
        return bool(length > 3 * gap) and _dimensions(starts[piece.members]) == dimensions

    pieces = [_Piece([member]) for member in range(len(places))]
    for gap, one, other in sorted(spanning_tree(places)):
        small, large = sorted((pieces[one], pieces[other]), key=lambda piece: len(piece.members))
        coarseness = max(small.coarseness, large.coarseness, 1e-4)
        if len(small.members) >= 3 and gap > 3 * max(coarseness, spacing):
            continue
        if gap > 4 * coarseness and is_whole(small, gap) and is_whole(large, gap):
            continue
        large.members += small.members
        large.coarseness = gap
        for member in small.members:
            pieces[member] = large
    reach = 3 * max(spacing, 1e-4, *(piece.coarseness for piece in pieces))
    return np.array([piece.members[0] for piece in pieces], np.int32), reach


def _dimensions(points: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(points - points[0], tol=1e-9))


def spanning_tree(points: np.ndarray) -> list[tuple[float, int, int]]:
    """The length and the ends of each edge of the shortest tree through the points (Prim's algorithm)."""
    outside = np.ones(len(points), bool)
    squared, source = np.full(len(points), np.inf), np.zeros(len(points), int)
    edges, latest = [], 0
    for _ in range(len(points) - 1):
        outside[latest], squared[latest] = False, np.inf
        to_latest = np.square(points - points[latest]).sum(1)
        nearer = outside & (to_latest < squared)
        squared[nearer], source[nearer] = to_latest[nearer], latest
        latest = int(squared.argmin())
        edges.append((float(np.sqrt(squared[latest])), int(source[latest]), latest))
    return edges
