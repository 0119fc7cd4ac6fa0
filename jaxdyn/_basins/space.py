"""Distances between states that do not depend on units, and grouping by gaps."""

import dataclasses
from collections.abc import Callable

import numpy as np

from .._atlas.record import Record
from .rows import Rows, derived_columns

SAMPLE = 2048  # rows: enough to know a set's shape

# The features of some records, and how far each may be off; both (records, features).
Describe = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclasses.dataclass(frozen=True)
class Space:
    angles: np.ndarray
    populations: np.ndarray
    size: np.ndarray  # of each state: it tells a small value from a zero with rounding errors
    lowest: np.ndarray  # among the derived columns, those that are minima
    highest: np.ndarray

    @classmethod
    def of(cls, record: Record, sample: np.ndarray) -> "Space":
        angles = np.array([name in record.angles for name in record.states])
        starts = np.abs(sample["start"])
        size = np.array([np.median(column[column > 0]) if column.any() else 0 for column in starts.T])
        reached = np.fmax.reduce(np.fmax(np.abs(sample["min"]), np.abs(sample["max"])), initial=0)
        size = np.where(angles, 1, np.maximum(size, 1e-5 * reached))
        # A state that always starts at or next to zero may end with nothing but the others' rounding errors.
        vanishes = (np.ptp(sample["start"], axis=0) == 0) & (
            reached < np.minimum(1e-3 * size, 1e-12 * size.max())
        )
        size = np.where(vanishes, np.maximum(size, 1e9 * reached), size)
        size = np.where(starts.any(0) | angles, size, np.maximum(size, 1e-3 * size.max()))
        extremes = (
            np.char.startswith(np.array(derived_columns(record), str), each) for each in ("min_", "max_")
        )
        return cls(angles, ~angles & record.nonnegative, np.where(size > 0, size, 1), *extremes)

    def extent(self, records: np.ndarray) -> np.ndarray:
        """The length by which to measure each state on the attractors of these records."""
        ranges = np.nan_to_num(records["max"] - records["min"], nan=2 * np.pi)
        return np.maximum(ranges, 1e-4 * np.maximum(self.size, np.abs(np.nan_to_num(records["mean"]))))

    def embed(self, states: np.ndarray, unit: np.ndarray | float = 1.0) -> np.ndarray:
        """States in the given units, with each angle as a point on a circle, and a null as zero."""
        if not self.angles.any():
            return states / unit
        cosines = np.where(self.angles, np.cos(states), states) / unit
        return np.nan_to_num(np.concatenate([cosines, (np.sin(states) / unit)[..., self.angles]], axis=-1))

    def widen(self, lengths: np.ndarray) -> np.ndarray:
        """A length for each state, as one for each column of `embed`."""
        return np.concatenate([lengths, lengths[..., self.angles]], axis=-1)

    def wrapped(self, differences: np.ndarray) -> np.ndarray:
        """Differences of states, with each angle's taken the short way round."""
        return np.where(self.angles, (differences + np.pi) % (2 * np.pi) - np.pi, differences)

    def extremes(self, records: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """Without the mean, which near a separatrix changes faster than any sampling can follow."""
        return np.concatenate([self.embed(records[name], unit) for name in ("min", "max")], axis=-1)

    def summary(self, records: np.ndarray, unit: np.ndarray | float = 1.0) -> np.ndarray:
        """The least, greatest and mean values side by side. They do not depend on where a run stopped."""
        return np.concatenate([self.embed(records[name], unit) for name in ("min", "max", "mean")], axis=-1)


def split_at_gaps(rows: Rows, describe: Describe) -> list[Rows]:
    """Parts of `rows` between which some feature has a gap that its errors cannot explain."""
    labels, features, errors = np.empty(len(rows), np.int32), [], []
    done = found = 0
    for window in rows.windows():
        feature, error = describe(window)
        local = _label_by_gaps(feature, error)
        firsts = np.unique(local, return_index=True)[1]
        labels[done : done + len(window)] = found + local
        features.append(feature[firsts])
        errors.append(error[firsts])
        done, found = done + len(window), found + len(firsts)
    if len(features) > 1:
        labels = _label_by_gaps(np.concatenate(features), np.concatenate(errors))[labels]
    return rows.split(labels)


def _label_by_gaps(features: np.ndarray, errors: np.ndarray) -> np.ndarray:
    labels = np.zeros(len(features), np.int32)
    firsts = np.zeros(1, int)
    for values, error in zip(features.T, errors.T, strict=True):
        if (np.abs(values - values[firsts][labels]) <= error / 2).all():
            continue  # no gap is possible, so spare the sorting
        order = np.lexsort((values, labels))
        gaps = np.diff(values[order]) > np.maximum(error[order][1:], error[order][:-1])
        begins = np.concatenate([[True], gaps | (np.diff(labels[order]) > 0)])
        labels[order] = np.cumsum(begins) - 1
        firsts = order[begins]
    return labels
