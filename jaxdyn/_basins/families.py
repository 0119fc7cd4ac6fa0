"""Continua of neutral attractors: two rows are of one family if a path of attractors joins them."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .gaps import SKETCH, by_gaps, spanning_tree
from .orbits import Orbits
from .paths import Path, Paths
from .rows import Rows
from .space import SAMPLE, Space

_RETRIES = 3  # further paths from each part, while they join nothing
_FARTHER = 4  # in the squared distance: where the next path to the same part ends
_CLOSE = 3  # errors: a row this near to a sketched one is of its family
_SEARCHES = 4  # passes over all rows for those that the sketch has missed


def families(rows: Rows, starts: np.ndarray, space: Space, orbits: Orbits) -> list[Rows]:
    """The rows of each family. `starts` are a sample of all starting states, whatever became of them."""
    if not orbits.can_sweep:
        return by_gaps(rows, starts, space)
    paths = Paths.among(rows.sample(SAMPLE), space, orbits)
    sketch = _sketch(rows, paths)

    def without_a_path(ones: np.ndarray, others: np.ndarray) -> np.ndarray:
        labels = np.empty(len(sketch), int)
        for number, part in enumerate(by_gaps(Rows(sketch.take, np.arange(len(sketch))), starts, space)):
            labels[part.indices] = number
        return labels[ones] == labels[others]

    labels, tree = _connected(sketch, paths, without_a_path), KDTree(paths.figures(sketch))
    if not labels.any():
        return [rows]
    return rows.split(rows.map(lambda records: labels[tree.query(paths.figures(records), eps=0.1)[1]]))


def joined(groups: list[Rows], space: Space, orbits: Orbits) -> list[tuple[Rows, bool]]:
    """Joins tori or chaotic sets that are members of one family, and says which results are families."""
    if len(groups) == 1 or not orbits.can_sweep:
        return [(group, False) for group in groups]
    firsts = np.array([group.first() for group in groups])
    paths = Paths.among(firsts, space, orbits)
    # They are known to be different sets, so like figures are no evidence.
    labels = _connected(firsts, paths, lambda ones, _: np.zeros(len(ones), bool), are_distinct=True)
    found: dict[int, tuple[Rows, bool]] = {}
    for label, group in zip(labels.tolist(), groups, strict=True):
        found[label] = (found[label][0] | group, True) if label in found else (group, False)
    return list(found.values())


def _sketch(rows: Rows, paths: Paths) -> np.ndarray:
    """Records that differ from each other, with one near every row."""

    def distinct(records: np.ndarray) -> np.ndarray:
        return records[np.sort(np.unique(paths.figures(records).round(), axis=0, return_index=True)[1])]

    sketch = distinct(rows.sample(SKETCH))
    for _ in range(_SEARCHES if len(rows) > SKETCH else 0):
        tree = KDTree(paths.figures(sketch))
        spacing = tree.query(tree.data, 2)[0][:, 1]
        # Rows that lie close together show the spacing within a family; a few lone ones show nothing.
        reach = _CLOSE + (4 * np.median(spacing) if len(sketch) > SKETCH // 16 else 0)
        missed = rows.map(lambda r, t=tree, d=reach: np.isinf(t.query(paths.figures(r), 1, 0.1, 2, d)[0]))  # type: ignore[misc]
        if not missed.any():
            break
        sketch = distinct(np.concatenate([sketch, rows[missed].sample(SKETCH // 4)]))
    return sketch


def _connected(
    records: np.ndarray,
    paths: Paths,
    without_a_path: Callable[[np.ndarray, np.ndarray], np.ndarray],
    *,
    are_distinct: bool = False,
) -> np.ndarray:
    """A label for each record's family. Short paths are tried first, then others between the parts."""
    figures = paths.space.extremes(records, paths.unit)
    places = np.hstack([figures, paths.space.embed(records["final"], paths.unit)])
    links = np.empty((0, 2), int)

    def link(pairs: np.ndarray, ones: np.ndarray) -> np.ndarray:
        nonlocal links
        others = records[pairs[:, 1]]
        telling = paths.are_clearly_apart(ones, others) | (not are_distinct)
        pairs, found = pairs[telling], paths.between(ones[telling], others[telling])
        holds, unknown = found == Path.CONTINUOUS, found == Path.UNKNOWN
        if unknown.any():
            holds[unknown] = without_a_path(*pairs[unknown].T)
        links = np.concatenate([links, pairs[holds]])
        graph = coo_array((np.ones(len(links)), links.T), shape=(len(records), len(records)))
        return connected_components(graph, directed=False)[1]

    pairs = np.array([edge[1:] for edge in spanning_tree(places)], int).reshape(-1, 2)
    labels = link(pairs, records[pairs[:, 0]])
    distances = np.array([np.square(figures - each).sum(1) for each in figures])
    idle = 0
    while labels.any() and idle < _RETRIES:
        distances[labels[:, None] == labels] = np.inf
        pairs = _shortest_from_each(labels, distances)
        if not len(pairs):
            break
        parts = labels.max()
        labels = link(pairs, np.array([paths.facing(*records[pair]) for pair in pairs]))
        idle = idle + 1 if labels.max() == parts else 0
    return labels


def _shortest_from_each(labels: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """For each part, the nearest pair with another. They are struck out of `distances`."""
    pairs = []
    for label in range(labels.max() + 1):
        members = np.flatnonzero(labels == label)
        row, other = np.unravel_index(distances[members].argmin(), (len(members), len(labels)))
        one = members[row]
        if np.isfinite(distances[one, other]):
            pairs.append((one, other))
            # The next try is then with another part, or with another stretch of this one.
            near = distances[one] <= _FARTHER * distances[one, other]
            struck = np.flatnonzero(near & (labels == labels[other]))
            distances[np.ix_(members, struck)] = np.inf
            distances[np.ix_(struck, members)] = np.inf
    return np.array(pairs, int).reshape(-1, 2)
