"""Which attractors at neighbouring parameter points are the same one.

Along each line of parameter points, attractors are paired with those at the next point. A pair stands only
if its step is of a size with the steps before and after it: a jump means that one attractor vanished and
another took over.
"""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from .finding import IRREGULAR, Attractor
from .gaps import spanning_tree
from .space import Space

# Next to a fold, where a branch is steepest, a step is at most 1 / (sqrt(2) - 1) times the one before it.
_GROWTH = 3.0
_KINK = 0.02  # of a state's span: a step that needs no precedent
_PERIOD_KINK = 0.5  # in the logarithm: less than a doubling


@dataclasses.dataclass
class Place:
    """A parameter point with its attractors."""

    values: np.ndarray
    attractors: list[Attractor]
    fates: np.ndarray  # of some of its starts: the same ones wherever the number of starts is the same
    size: np.ndarray  # of each state
    undecided: bool  # whether nothing is known of any start


def match(places: list[Place], space: Space) -> np.ndarray:
    """For the attractors of all places in turn, a label that those that are the same one share."""
    owners = [number for number, place in enumerate(places) for _ in place.attractors]
    labels = np.arange(len(owners))
    if len(places) == 1 or not owners:
        return labels
    track = _Track(places, space)
    links = [link for line in _lines(places) for link in track.follow(line)]
    members = [{owner: node} for node, owner in enumerate(owners)]
    for _, one, other in sorted(links):
        small, large = sorted(labels[[one, other]], key=lambda label: len(members[label]))
        # Round a cusp one attractor turns into another, but two that coexist must keep two numbers.
        if members[small].keys().isdisjoint(members[large].keys()):
            labels[list(members[small].values())] = large
            members[large] |= members[small]
            members[small] = {}
    return labels


def _lines(places: list[Place]) -> Iterator[list[int]]:
    """Runs of places along which one parameter changes; for scattered places, pairs of neighbours."""
    known = np.array([number for number, place in enumerate(places) if not place.undecided])
    values = np.array([places[number].values for number in known])
    ranks = np.unique([np.unique(column, return_inverse=True)[1] for column in values.T], axis=0).T
    in_line = np.zeros(len(known), bool)
    for axis in range(ranks.shape[1]):
        others = np.delete(ranks, axis, 1)
        order = np.lexsort((ranks[:, axis], *others.T))
        for line in np.split(order, np.flatnonzero(np.diff(others[order], axis=0).any(1)) + 1):
            if len(line) > 1:
                in_line[line] = True
                yield known[line].tolist()
    if not in_line.all():
        for _, one, other in spanning_tree(ranks / np.maximum(ranks.max(0), 1)):
            if not (in_line[one] and in_line[other]):
                yield [known[one], known[other]]


@dataclasses.dataclass
class _Step:
    """The change in an attractor from one place to the next."""

    plain: np.ndarray  # in each feature, beyond its error
    logarithmic: np.ndarray  # NaN where the sign changes
    period: float  # in the logarithm

    def follows(self, beside: list["_Step"], growths: list[float]) -> bool:
        """Whether the steps beside it prepare for it, on a plain scale or on a logarithmic one."""
        return any(
            self.period <= growth * step.period + _PERIOD_KINK
            and np.all(
                (self.plain <= growth * step.plain.max() + _KINK)
                | (self.logarithmic <= growth * step.logarithmic)
            )
            for step, growth in zip(beside, growths, strict=True)
        )


def _growth(stride: np.ndarray, neighbour: np.ndarray) -> float:
    """How much longer a step may be than its neighbour, from the plain and logarithmic strides."""
    with np.errstate(all="ignore"):
        ratios = stride / neighbour
    return _GROWTH * np.max(ratios, initial=1, where=np.isfinite(ratios))


class _Track:
    """The attractors of all places, numbered in turn, as points in one space."""

    def __init__(self, places: list[Place], space: Space) -> None:
        self.places = places
        self.firsts = np.cumsum([0, *(len(place.attractors) for place in places)])
        attractors = [attractor for place in places for attractor in place.attractors]
        self.kinds = [attractor.kind for attractor in attractors]
        records = np.array([attractor.description for attractor in attractors])
        size = np.max([place.size for place in places], axis=0)
        span = np.fmax.reduce(records["max"]) - np.fmin.reduce(records["min"])
        unit = np.where(space.angles, 2, np.fmax(span, 1e-3 * size))
        self.features = space.summary(records, unit)
        rough = [0.25 if each.is_family else 0.1 * (each.outcome in IRREGULAR) for each in attractors]
        ranges = np.nan_to_num(records["max"] - records["min"]) / unit
        self.errors = np.array(rough)[:, None] * np.tile(space.widen(ranges), 3)
        self.log_periods = np.nan_to_num(np.log(records["period"]))

    def follow(self, line: list[int]) -> Iterator[tuple[float, int, int]]:
        """The length and the ends of each link along a line."""
        links: dict[int, tuple[int, int]] = {}  # from a node: the next node, and the number of the stride
        sources: dict[int, int] = {}
        values = np.array([self.places[number].values for number in line])
        with np.errstate(all="ignore"):
            strides = np.stack(
                [np.abs(np.diff(v, axis=0)).max(1) for v in (values, np.log(np.abs(values)))], 1
            )
        for stride, (here, there) in enumerate(itertools.pairwise(line)):
            for one, other in self._pairs(here, there, sources, strides[stride, 0] / strides[stride - 1, 0]):
                links[one], sources[other] = (other, stride), one
        steps = {one: self._step(one, other) for one, (other, _) in links.items()}
        for one, (other, stride) in links.items():
            length = steps[one].plain.max()
            beside = [node for node in (sources.get(one), other) if node in links]
            if beside:
                growths = [_growth(strides[stride], strides[links[node][1]]) for node in beside]
                is_same = steps[one].follows([steps[node] for node in beside], growths)
            else:
                alone = all(len(self.places[number].attractors) == 1 for number in line)
                is_same = length < 0.5 or (alone and len(line) == 2)
            if is_same:
                yield length, one, other

    def _step(self, one: int, other: int) -> _Step:
        here, there = self.features[one], self.features[other]
        with np.errstate(all="ignore"):
            logarithmic = np.abs(np.log(here / there))
        return _Step(
            np.maximum(np.abs(here - there) - self.errors[one] - self.errors[other], 0),
            np.where(np.isfinite(logarithmic), logarithmic, np.nan),
            abs(self.log_periods[one] - self.log_periods[other]),
        )

    def _pairs(
        self, here: int, there: int, sources: dict[int, int], pace: float
    ) -> Iterator[tuple[int, int]]:
        nodes = [range(self.firsts[place], self.firsts[place + 1]) for place in (here, there)]
        for kind in dict.fromkeys(self.kinds[node] for node in nodes[0]):
            old, new = ([node for node in each if self.kinds[node] == kind] for each in nodes)
            if len(old) == len(new) == 1:
                yield old[0], new[0]
            elif new:
                before = [sources.get(node, node) for node in old]
                drift = pace * (self.features[old] - self.features[before])
                misses = [
                    self.features[old, None] + shift - self.features[new] for shift in (0, drift[:, None])
                ]
                errors = self.errors[old, None] + self.errors[new]
                distance = np.maximum(np.abs(misses) - errors, 0).max(3).min(0)
                # Squares pair attractors rightly however fast they drift together. Once the drift is known,
                # roots keep one that vanishes from dragging the others along.
                cost = (distance + 1e-4 * (1 - self._overlap(here, there, old, new))) ** (
                    2 if before == old else 0.5
                )
                rows, columns = linear_sum_assignment(cost)
                for row, column in zip(rows, columns, strict=True):
                    # At a pitchfork neither branch has the better claim.
                    rivals = np.append(
                        np.delete(distance[row], columns), np.delete(distance[:, column], rows)
                    )
                    if not (np.abs(rivals - distance[row, column]) < 0.05 * distance[row, column]).any():
                        yield old[row], new[column]

    def _overlap(self, here: int, there: int, old: list[int], new: list[int]) -> np.ndarray:
        """The share of their starts that two basins have in common; it decides between equal figures."""
        ones, others = self.places[here].fates, self.places[there].fates
        if len(ones) != len(others):
            return np.zeros((len(old), len(new)))
        in_old = (ones == (np.array(old) - self.firsts[here])[:, None]).astype(float)
        in_new = (others == (np.array(new) - self.firsts[there])[:, None]).astype(float)
        common = in_old @ in_new.T
        return common / np.maximum(in_old.sum(1)[:, None] + in_new.sum(1) - common, 1)
