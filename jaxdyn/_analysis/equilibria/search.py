"""The search for every equilibrium at each of many parameter points."""

import dataclasses

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import rankdata

from ..field import Field
from . import seeds
from .newton import Roots, absent, solve
from .structure import MAX_FACES, closed, invariant_faces, with_one_more

_MAX_ROUNDS = 8
_FAMILY_MEMBERS = 24  # kept of the roots with a singular Jacobian, on each face
_BITS = 32  # of a face's mask that go in one integer


@dataclasses.dataclass
class Found:
    field: Field  # with the sizes that the roots turned out to have
    roots: Roots
    caveats: list[str]


def search(field: Field, params: np.ndarray, thoroughness: float = 1.0) -> Found:
    """Searches each invariant face, then around what it found, until a round brings nothing new."""
    rng = np.random.default_rng(0)
    points, states = len(params), len(field.start)
    faces, all_faces = invariant_faces(field, params)
    # Few points get many seeds each. Many points get fewer, and hand their roots to their neighbours.
    # Over more than two parameters the neighbours are too far off to help much.
    least = 24 if np.unique(params[:, np.ptp(params, axis=0) > 0], axis=1).shape[1] <= 2 else 128
    effort = max(4096 * thoroughness * min(1.0, 6 / states) ** 1.2 / points**0.7, least)
    everyone, neighbours = np.arange(points), _neighbours(params)

    def attempt(roots: Roots, owner: np.ndarray, y: np.ndarray) -> tuple[Roots, Roots]:
        block = max(2**22 // states**2, 1)
        known = len(roots)
        for first in range(0, len(y), block):
            some = owner[first : first + block]
            roots += solve(field, params, some, field.onto_levels(y[first : first + block], params[some]))[0]
        kept = distinct(field, roots)
        fresh = roots[kept[kept >= known]]
        return roots[kept], fresh[fresh.nullity == 0]

    def on_faces(owners: np.ndarray, total: float, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        repeats = np.where(faces.any(1), np.maximum(total * shares / shares.sum(), 2), 1).astype(int)
        present = np.tile(np.repeat(faces, repeats, axis=0), (len(owners), 1))
        return np.repeat(owners, repeats.sum()), seeds.scattered(field, len(present), rng) * present

    roots = Roots(everyone[:0], np.empty((0, states)), np.empty((0, states)), everyone[:0])
    roots, _ = attempt(roots, *on_faces(everyone, effort / 2, np.ones(len(faces))))
    roots, _ = attempt(roots, *_guided(field, params, effort, rng))
    field = _rescaled(field, roots)
    active, fresh = everyone, roots[roots.nullity == 0]
    for _ in range(_MAX_ROUNDS):
        parents = np.repeat(np.intersect1d(active, roots.owner), int(effort / 2))
        tries = [
            on_faces(active, effort, _promise(field, faces, roots)),
            (parents, seeds.bred(field, roots, parents, rng)),
            _borrowed(field, roots, active, int(effort / 4), rng),
        ]
        roots, news = attempt(roots, *(np.concatenate(part) for part in zip(*tries, strict=True)))
        fresh, changed = fresh + news, [news.owner]
        budget = 8 * MAX_FACES
        while len(fresh) and budget > 0:
            tries = [(neighbours[fresh.owner].ravel(), np.repeat(fresh.y, neighbours.shape[1], axis=0))]
            if not all_faces:
                tries.append(_invaded(field, params, fresh, rng))
                budget -= len(tries[-1][0]) + len(tries[0][0])
            roots, fresh = attempt(roots, *(np.concatenate(part) for part in zip(*tries, strict=True)))
            changed.append(fresh.owner)
            if len(roots) > MAX_FACES * points:
                break
        active = np.unique(np.concatenate(changed))
        if not len(active) or budget <= 0 or len(roots) > MAX_FACES * points:
            break
    caveats = []
    if not all_faces:
        caveats.append(
            f"The model has more than {MAX_FACES} invariant faces, so only some were searched: the smallest, "
            "the interior, those that trajectories approach, and those that an invasion leads to."
        )
    elif len(active):
        caveats.append("The search was still finding new equilibria when it stopped, so there may be more.")
    return Found(field, roots, caveats)


def distinct(field: Field, roots: Roots) -> np.ndarray:
    """The rows that are no copy of an earlier one."""
    group = face_groups(field, roots)
    remoteness = np.where(roots.nullity > 0, 1 + distance_from_start(field, roots.y), 0.0)
    # Of the members of families, the one nearest the start and then any, so that no family is crowded out.
    least = np.full(len(roots), np.inf)
    np.minimum.at(least, group[roots.nullity > 0], remoteness[roots.nullity > 0])
    rows = np.lexsort((remoteness > least[group], roots.nullity > 0, group))
    blur = 10 * roots.error + 1e-9 * np.abs(roots.y)
    kept, members = [rows[:0]], np.zeros(len(roots), int)
    while len(rows):
        is_first = np.r_[True, group[rows[1:]] != group[rows[:-1]]]
        firsts = rows[is_first]
        leader = firsts[np.cumsum(is_first) - 1]
        same = (np.abs(field.difference(roots.y[rows], roots.y[leader])) <= blur[rows] + blur[leader]).all(1)
        kept.append(firsts)
        members[group[firsts]] += roots.nullity[firsts] > 0
        rows = rows[~same & (members[group[rows]] < _FAMILY_MEMBERS)]
    return np.sort(np.concatenate(kept))


def face_groups(field: Field, roots: Roots) -> np.ndarray:
    """A number for each pair of owner and face."""
    face = _face_numbers(absent(field, roots.y))
    return np.unique(roots.owner * len(face) + face, return_inverse=True)[1]


def _face_numbers(masks: np.ndarray) -> np.ndarray:
    """Equal for equal rows, and in the order of the binary numbers whose lowest bits come first."""
    numbers = np.zeros(len(masks), int)
    for first in reversed(range(0, masks.shape[1], _BITS)):
        word = masks[:, first : first + _BITS]
        numbers = np.unique((numbers << _BITS) + word @ (1 << np.arange(word.shape[1])), return_inverse=True)[
            1
        ]
    return numbers


def distance_from_start(field: Field, y: np.ndarray) -> np.ndarray:
    gap = field.difference(y, field.start) / field.scale
    ratio = np.log(np.where(field.populations & (y > 0), y / field.scale, 1.0))
    return np.linalg.norm(np.where(field.populations, ratio, gap), axis=1)


def _guided(
    field: Field, params: np.ndarray, effort: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Seeds that find their own face: the start, the origin, and where flows and free searches end."""
    everyone = np.arange(len(params))
    starts = np.tile(field.start, (len(params), 1))
    owner = np.repeat(everyone, int(effort / 64))
    flowing = np.concatenate([starts, seeds.scattered(field, len(owner), rng)])
    owner = np.concatenate([everyone, owner])
    tries = [
        (everyone, starts),
        (everyone, 0 * starts),
        (owner, seeds.relaxed(field, field.onto_levels(flowing, params[owner]), params[owner])),
    ]
    if field.populations.any():
        owner = np.repeat(everyone, int(effort / 8))
        tries.append(
            (
                owner,
                seeds.on_any_face(
                    field,
                    field.onto_levels(seeds.scattered(field, len(owner), rng), params[owner]),
                    params[owner],
                ),
            )
        )
    owners, y = zip(*tries, strict=True)
    return np.concatenate(owners), np.concatenate(y)


def _promise(field: Field, faces: np.ndarray, roots: Roots) -> np.ndarray:
    """Each face's share of further seeds: most go where some point has several roots."""
    own, codes = np.split(_face_numbers(np.concatenate([faces, ~absent(field, roots.y)])), [len(faces)])
    group = face_groups(field, roots)
    several = codes[(np.bincount(group)[group] > 1) & (roots.nullity == 0)]
    return faces.sum(1) ** 2 * (1 + 3 * np.isin(own, codes) + 20 * np.isin(own, several)) + 0.1


def _borrowed(
    field: Field, roots: Roots, owners: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """For each owner, roots of other points that have several on one face."""
    group = face_groups(field, roots)
    lent = roots[(np.bincount(group)[group] > 1) & (roots.nullity == 0)]
    owner = np.repeat(owners, count if len(np.unique(lent.owner)) > 1 else 0)
    return owner, lent.y[rng.integers(max(len(lent), 1), size=len(owner))]


def _invaded(
    field: Field, params: np.ndarray, roots: Roots, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Seeds on the faces one species larger than those of the roots nearest to being stable."""
    growth = np.einsum("kii->ki", field.bare(roots.y, params[roots.owner])[1])
    roots = roots[np.argsort((absent(field, roots.y) & (growth > 0)).sum(1), kind="stable")[:32]]
    rows, faces = with_one_more(~absent(field, roots.y))
    owner, y = roots.owner[rows], roots.y[rows]
    arriving = closed(field, faces, params[owner]) & absent(field, y)
    return owner, np.where(arriving, field.scale * rng.uniform(0.05, 1, y.shape), y)


def _rescaled(field: Field, roots: Roots) -> Field:
    """Where the roots are of quite another size than the start, their size replaces it."""
    scale = field.scale.copy()
    for state in np.flatnonzero(~field.angles):
        values = np.abs(roots.y[:, state])
        values = values[(roots.nullity == 0) & (values > 100 * roots.error[:, state])]
        if len(values) and not values.min() / 10 < scale[state] < values.max() * 10:
            scale[state] = values.min() if scale[state] < values.min() else values.max()
    return dataclasses.replace(field, scale=scale)


def _neighbours(params: np.ndarray) -> np.ndarray:
    """For each point, the few that are nearest to it."""
    varied = params[:, np.ptp(params, axis=0) > 0]
    if not varied.size:
        return np.empty((len(params), 0), int)
    ranks = rankdata(varied, method="dense", axis=0)
    count = min(len(params) - 1, 2 if varied.shape[1] == 1 else 4)
    return KDTree(ranks).query(ranks, count + 1)[1][:, 1:]
