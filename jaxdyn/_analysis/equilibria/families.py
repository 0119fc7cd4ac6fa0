"""Roots whose Jacobian is singular: members of a family of equilibria, or isolated multiple roots."""

import numpy as np

from ..field import Field
from .newton import Roots, absent, invert, solve, system_at_roots
from .search import face_groups


def dimensions(field: Field, params: np.ndarray, roots: Roots) -> np.ndarray:
    """In how many directions one can leave each root and still find equilibria, within its face."""
    result = np.zeros(len(roots), int)
    for k in range(roots.nullity.max(initial=0)):
        rows = np.flatnonzero(roots.nullity > k)
        y, owner = roots.y[rows], roots.owner[rows]
        direction = np.linalg.svd(system_at_roots(field, y, params[owner])[0])[2][:, -1 - k]
        direction *= ~absent(field, y)
        stays = np.zeros(len(rows), bool)
        for stride in (0.1, -0.1):
            reached, came = solve(field, params, owner, y + stride * direction * field.size(y))
            moved = field.difference(reached.y, y[came]) / field.size(y[came])
            stays[came] |= (reached.nullity > 0) & (np.abs((moved * direction[came]).sum(1) - stride) < 0.05)
        result[rows] += stays
    return result


def representatives(
    field: Field,
    params: np.ndarray,
    roots: Roots,
    dimension: np.ndarray,
    stability: np.ndarray,
    rank: np.ndarray,
) -> np.ndarray:
    """Every regular root, and of each connected family the member of lowest rank for each stability."""
    kind = np.unique(stability, return_inverse=True)[1]
    group = (face_groups(field, roots) * 4 + kind) * 2 + (dimension > 0)
    rows = np.flatnonzero(roots.nullity > 0)
    rows = rows[np.lexsort((rank[rows], group[rows]))]
    kept = [np.flatnonzero(roots.nullity == 0)]
    while len(rows):
        is_first = np.r_[True, group[rows[1:]] != group[rows[:-1]]]
        kept.append(rows[is_first])
        rows, leader = rows[~is_first], rows[is_first][np.cumsum(is_first) - 1][~is_first]
        # A walk heads straight for its target, so round a bend it must go by way of other members.
        while len(rows):
            arrived = _walks_to(field, params, roots[rows], roots.y[leader], dimension[rows] > 0)
            joined, rows, leader = rows[arrived], rows[~arrived], leader[~arrived]
            hopeful = np.flatnonzero(np.isin(group[rows], group[joined]))
            for k in hopeful:
                fellows = joined[group[joined] == group[rows[k]]]
                gaps = field.difference(roots.y[fellows], roots.y[rows[k]]) / field.size(roots.y[rows[k]])
                leader[k] = fellows[np.linalg.norm(gaps, axis=1).argmin()]
            if not len(hopeful):
                break
    return np.sort(np.concatenate(kept))


def _walks_to(
    field: Field, params: np.ndarray, roots: Roots, target: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Whether short steps from one equilibrium to the next lead from each root to its target."""
    arrived = np.zeros(len(roots), bool)
    rows, y, best = np.arange(len(roots)), roots.y, np.full(len(roots), np.inf)
    for _ in range(200):
        ratio = np.log(np.where(field.populations & (y > 0), target[rows] / y, 1.0))
        gap = np.where(field.populations, ratio, field.difference(target[rows], y) / field.size(target[rows]))
        remaining = np.linalg.norm(gap, axis=1)
        arrived[rows] = remaining < 0.02
        going = ~arrived[rows] & free[rows] & (remaining < best)
        rows, y, gap, best = rows[going], y[going], gap[going], remaining[going]
        if not len(rows):
            break
        # Downhill in distance, along the family.
        stretch = np.where(field.populations, 1.0, field.size(y) / field.size(target[rows]))
        matrix = system_at_roots(field, y, params[roots.owner[rows]])[0]
        step = gap * stretch
        step -= np.einsum("kij,kj->ki", invert(matrix)[0] @ matrix, step)
        reach = np.minimum(0.2, np.linalg.norm(gap / stretch, axis=1))
        step *= (reach / np.linalg.norm(step, axis=1))[:, None]
        trial = np.where(field.populations, y * np.exp(step), y + step * field.size(y))
        reached, came = solve(field, params, roots.owner[rows], np.nan_to_num(trial))
        near = np.abs(field.difference(reached.y, y[came]) / field.size(y[came])).max(1) < 0.3
        rows, y, best = rows[came[near]], reached.y[near], best[came[near]]
    return arrived
