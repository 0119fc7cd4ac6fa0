"""Whether two neutral attractors belong to one family, by sweeping starts on the way from one to the other.

Within a family, the attractor changes continuously with the start: over a short enough piece of the way, its
figures lie on a straight line. Between two families they jump, however short the piece.
"""

import dataclasses
import enum

import numpy as np

from .._outcomes import Outcome
from .orbits import Orbits
from .space import Space

_RESOLUTION = 2e-3  # of a state's unit
# Of a state's range, where the extremes are only estimates.
_ESTIMATED = {Outcome.QUASIPERIODIC: 0.02, Outcome.CHAOS: 0.1}
_CUT = 0.4371  # where a piece is cut; off centre, since a third attractor often lies halfway
_DEPTH = 12
_AS_CHEAP_AS_ONE = 24  # starts in a sweep
_FACING_STEPS = 10_000  # along a torus or a chaotic set, in search of its nearest point
_CLEAR = 5  # resolutions: across a smaller gap, a jump may pass for a slope


class Path(enum.IntEnum):
    CONTINUOUS = 0
    UNKNOWN = 1  # a start on it has no verdict
    BROKEN = 2


@dataclasses.dataclass
class Paths:
    """Tries paths between the attractors of rows that are of one kind."""

    space: Space
    orbits: Orbits
    unit: np.ndarray
    error: np.ndarray  # of each figure, in units

    @classmethod
    def among(cls, records: np.ndarray, space: Space, orbits: Orbits) -> "Paths":
        span = np.fmax.reduce(records["max"]) - np.fmin.reduce(records["min"])
        unit = np.where(space.angles, np.pi, np.fmax(span, space.size))
        ranges = np.nan_to_num(records["max"] - records["min"]).max(0)
        error = np.maximum(_RESOLUTION, _ESTIMATED.get(records["outcome"][0], 0) * ranges / unit)
        return cls(space, orbits, unit, np.tile(space.widen(error), 2))

    def figures(self, records: np.ndarray) -> np.ndarray:
        """The extremes, in multiples of their error."""
        return self.space.extremes(records, self.unit) / self.error

    def are_clearly_apart(self, ones: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.abs(self.figures(ones) - self.figures(others)).max(1) > _CLEAR

    def facing(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """`one` with its final state moved round its orbit, so that the path does not cut across."""
        moved = one.copy()
        points = None
        if one["outcome"] in (Outcome.NEUTRAL_CYCLE, Outcome.LIMIT_CYCLE):
            points = self.orbits.cycle(one, self.space, self.space.extent(one))
        elif one["outcome"] in _ESTIMATED:
            points = self.orbits.cloud(one, _FACING_STEPS)
        if points is not None:
            offsets = self.space.wrapped(points - other["final"]) / self.unit
            moved["final"] = points[np.square(offsets).sum(1).argmin()]
        return moved

    def between(self, ones: np.ndarray, others: np.ndarray) -> np.ndarray:
        """A `Path` for each pair of records, from the final state of one to that of the other."""
        found = np.full(len(ones), Path.CONTINUOUS)
        # The pieces in doubt: each one's path, first state, length, and figures at both ends.
        path, origin = np.arange(len(ones)), ones["final"]
        length = self.space.wrapped(others["final"] - origin)
        first, last = self.figures(ones), self.figures(others)
        plateaus = np.zeros(len(ones), int)
        swept: dict[bytes, np.ndarray] = {}
        for depth in range(_DEPTH):
            gap = np.abs(last - first).max(1)
            open_ = (gap > 1) & (found[path] == Path.CONTINUOUS)
            path, origin, length, first, last, plateaus, gap = (
                each[open_] for each in (path, origin, length, first, last, plateaus, gap)
            )
            if not len(path):
                return found
            probes = self._at_cuts(origin, length, _DEPTH - depth, swept)
            middle = self.figures(probes)
            # An attractor that stays put twice while its start moves has a basin of its own.
            to_an_end = np.minimum(np.abs(middle - first).max(1), np.abs(middle - last).max(1))
            plateaus = np.where((to_an_end < 1) & (gap > 4 * _CLEAR), plateaus + 1, 0)
            lost = np.isin(probes["outcome"], (Outcome.UNDECIDED, Outcome.FAILED))
            leaves = (Outcome.DIVERGENCE, Outcome.UNSTABLE_EQUILIBRIUM, Outcome.UNSTABLE_CYCLE)
            found[path[lost]] = Path.UNKNOWN
            found[path[np.isin(probes["outcome"], leaves) | (plateaus > 2)]] = Path.BROKEN
            bent = np.abs(first + _CUT * (last - first) - middle).max(1) > 1
            path, plateaus = (np.tile(each[bent], 2) for each in (path, plateaus))
            origin, length, first, last = (
                np.concatenate([before[bent], after[bent]])
                for before, after in (*_parts(origin, length), (first, middle), (middle, last))
            )
        found[path[(np.abs(last - first).max(1) > _CLEAR) & (found[path] == Path.CONTINUOUS)]] = Path.BROKEN
        return found

    def _at_cuts(
        self, origin: np.ndarray, length: np.ndarray, depths: int, swept: dict[bytes, np.ndarray]
    ) -> np.ndarray:
        """The records of the starts at the pieces' cuts. A small sweep also takes those that may follow."""
        cuts = starts = origin + _CUT * length
        if any(cut.tobytes() not in swept for cut in cuts):
            for _ in range(depths - 1):
                if len(starts) + 2 * len(origin) > _AS_CHEAP_AS_ONE:
                    break
                origin, length = map(np.concatenate, _parts(origin, length))
                starts = np.concatenate([starts, origin + _CUT * length])
            swept.update(zip((start.tobytes() for start in starts), self.orbits.ends(starts), strict=True))
        return np.array([swept[cut.tobytes()] for cut in cuts])


def _parts(origin: np.ndarray, length: np.ndarray) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    """The first states of the parts before and after each piece's cut, and then their lengths."""
    return (origin, origin + _CUT * length), (_CUT * length, (1 - _CUT) * length)
