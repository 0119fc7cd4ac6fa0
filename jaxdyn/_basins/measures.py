"""How near a basin's edge comes to its attractor, and how tangled the edges are."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import entr

from .._atlas.record import Record
from .._outcomes import Outcome
from .finding import DIVERGENT, UNSTABLE, Attractor
from .orbits import Orbits
from .rows import Rows
from .space import SAMPLE, Space

_BOX = 5  # points along each side
_FIRST_SEARCHES = 8
_UNKNOWN = DIVERGENT - 1  # this and any lower fate says nothing of where a start goes
MAP_MEASURES = ("basin_entropy", "boundary_basin_entropy", "uncertainty_exponent")


def least_perturbations(
    rows: Rows, fates: np.ndarray, basins: list[tuple[Attractor, Rows]], space: Space, orbits: Orbits
) -> np.ndarray:
    """The Euclidean distance from each attractor to the nearest start that is known to go elsewhere."""
    least = np.full(len(basins), np.inf)
    if len(basins) + (fates == DIVERGENT).any() < 2:
        return least * np.nan

    def wrapped(states: np.ndarray) -> np.ndarray:
        if not space.angles.any():
            return states
        return np.where(space.angles, states % (2 * np.pi) % (2 * np.pi), states)  # -1e-20 takes two

    box = 2 * np.pi * space.angles if space.angles.any() else None
    orbits.prepare([members.first() for attractor, members in basins if _is_loop(attractor, members, orbits)])
    trees = {
        number: KDTree(wrapped(_outline(attractor, members, space, orbits)), boxsize=box, balanced_tree=False)
        for number, (attractor, members) in enumerate(basins)
        if members.first()["outcome"] not in UNSTABLE
    }
    done = 0
    for records in rows.windows():
        starts, own = wrapped(records["start"]), fates[done : (done := done + len(records))]
        low, high = starts.min(0), starts.max(0)
        for number, tree in trees.items():
            if np.maximum(low - tree.maxes, tree.mins - high)[~space.angles].max(initial=0) < least[number]:
                others = starts.compress((own != number) & (own >= DIVERGENT), axis=0)
                least[number] = _nearest(tree, others, least[number], ~space.angles)
    return np.where(np.isfinite(least), least, np.nan)


def _nearest(tree: KDTree, points: np.ndarray, least: float, straight: np.ndarray) -> float:
    """The least distance from the points to the tree, if it is under `least`.

    A search from afar visits much of a curve, so those nearest to its box go first, and bound the rest.
    """
    outside = np.maximum(np.maximum(tree.mins - points, points - tree.maxes), 0)
    floor = np.sqrt(np.square(outside) @ straight)
    hopeful = np.flatnonzero(floor < least)
    hopeful, count = hopeful[np.argsort(floor[hopeful])], _FIRST_SEARCHES
    while len(hopeful):
        least = tree.query(points[hopeful[:count]], distance_upper_bound=least)[0].min(initial=least)
        hopeful, count = hopeful[count:][floor[hopeful[count:]] < least], 8 * count
    return least


def _is_loop(attractor: Attractor, members: Rows, orbits: Orbits) -> bool:
    is_cycle = attractor.outcome == Outcome.LIMIT_CYCLE and not attractor.is_family
    return is_cycle and not orbits.forcing_period(members.first())


def _outline(attractor: Attractor, members: Rows, space: Space, orbits: Orbits) -> np.ndarray:
    """Points on an attractor; for a forced model, at the phase at which the starts are."""
    first = members.first()
    if first["outcome"] == Outcome.STABLE_EQUILIBRIUM and not attractor.is_family:
        return np.array([first["final"]])
    orbit = orbits.cycle(first, space, space.extent(first)) if _is_loop(attractor, members, orbits) else None
    return members.sample(SAMPLE)["final"] if orbit is None else orbit


def map_measures(record: Record, rows: Rows, fates: np.ndarray, found: list[Attractor]) -> tuple[float, ...]:
    """The basin entropies (Daza et al. 2016) and uncertainty exponent (Grebogi et al. 1983) of a grid."""
    if record.kind != "grid":
        return (np.nan,) * 3
    image = _image(record, rows, fates)
    unstable = [number for number, each in enumerate(found) if each.outcome in UNSTABLE]
    if 0 < len(unstable) < len(found):
        image = _without_lines(image, unstable)
    return (*_entropies(image), _uncertainty_exponent(image))


def _image(record: Record, rows: Rows, fates: np.ndarray) -> np.ndarray:
    """The fates on the grid of starts, in ascending order along each axis."""
    axes = [i for i, axis in enumerate(record.axes) if not set(axis.names) & set(record.params)]
    if not axes:
        return fates[:1]
    absent = -128
    narrow = np.min_scalar_type(min(absent, -1 - int(fates.max())))
    image = np.full([record.shape[i] for i in axes], absent, narrow)
    done = 0
    for records in rows.windows():
        cells = np.unravel_index(records["point"], record.shape)
        image[tuple(cells[i] for i in axes)] = fates[done : done + len(records)]
        done += len(records)
    for position, i in enumerate(axes):
        order = np.argsort(np.asarray(record.axes[i].values))
        present = (image != absent).any(tuple(set(range(image.ndim)) - {position}))
        if not np.array_equal(order := order[present[order]], np.arange(len(present))):
            image = image.take(order, position)
    return np.atleast_1d(image.squeeze())


def _without_lines(image: np.ndarray, unstable: list[int]) -> np.ndarray:
    """Gives a start that lies on a boundary to a neighbour: the boundary has no width, though a cell has."""
    for axis in range(image.ndim):
        along = np.moveaxis(image, axis, 0)
        for own, neighbour in ((along[1:], along[:-1]), (along[:-1], along[1:])):
            np.copyto(own, neighbour.copy(), where=np.isin(own, unstable))
    return image


def _entropies(image: np.ndarray) -> tuple[float, float]:
    """The mean Gibbs entropy of all boxes, and of those that hold more than one fate."""
    counts = [length // _BOX for length in image.shape]
    if not all(counts):
        return np.nan, np.nan
    boxes = image[tuple(slice(count * _BOX) for count in counts)]
    boxes = boxes.reshape([length for count in counts for length in (count, _BOX)])
    sides = tuple(range(1, boxes.ndim, 2))
    known = (boxes > _UNKNOWN).sum(sides)
    if not known.any():
        return np.nan, np.nan
    mixed = boxes.min(sides) < boxes.max(sides)
    contents = boxes.transpose(*range(0, boxes.ndim, 2), *sides)[mixed]
    entropy = np.zeros(len(contents))
    for fate in np.unique(contents[contents > _UNKNOWN]):
        share = (contents == fate).reshape(len(contents), -1).sum(1) / np.maximum(known[mixed], 1)
        entropy += entr(share)
    return entropy.sum() / np.count_nonzero(known), entropy[entropy > 0].mean() if entropy.any() else np.nan


def _uncertainty_exponent(image: np.ndarray) -> float:
    """The power of the distance with which the share of pairs of starts with different fates grows."""
    distances = [distance for distance in (1, 2, 4, 8) if distance <= min(image.shape) // 16]
    shares = []
    for distance in distances:
        differing = pairs = 0
        for axis in range(image.ndim):
            along = np.moveaxis(image, axis, 0)
            one, other = along[distance:], along[:-distance]
            known = (one > _UNKNOWN) & (other > _UNKNOWN)
            differing += int(np.count_nonzero(known & (one != other)))
            pairs += int(np.count_nonzero(known))
        shares.append(differing / max(pairs, 1))
    if len(shares) < 2 or not all(shares):
        return np.nan
    return np.polyfit(np.log(distances), np.log(shares), 1)[0]
