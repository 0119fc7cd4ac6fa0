"""The attractors at one parameter point."""

import dataclasses

import numpy as np

from .._outcomes import Outcome
from .families import families
from .irregular import irregular
from .isolated import cycles, equilibria
from .orbits import Orbits
from .rows import Rows
from .space import SAMPLE, Space

WITHOUT_ATTRACTOR = (Outcome.DIVERGENCE, Outcome.UNDECIDED, Outcome.FAILED)
UNSTABLE = (Outcome.UNSTABLE_EQUILIBRIUM, Outcome.UNSTABLE_CYCLE)
NEUTRAL = (Outcome.NEUTRAL_EQUILIBRIUM, Outcome.NEUTRAL_CYCLE)
IRREGULAR = (Outcome.QUASIPERIODIC, Outcome.CHAOS)


@dataclasses.dataclass
class Attractor:
    """An attractor at one parameter point."""

    description: np.ndarray  # a record like a row's, with the number of its first point
    points: int
    is_family: bool
    least_perturbation: float = np.nan

    @property
    def outcome(self) -> Outcome:
        return Outcome(int(self.description["outcome"]))

    @property
    def kind(self) -> tuple:
        """What it must keep from one parameter point to the next to be the same attractor."""
        survivors = None if self.is_family else int(self.description["survivors"])
        return self.outcome, survivors, *np.isnan(self.description["mean"])


def fate_of(outcome: np.ndarray | int) -> np.ndarray:
    """The negative label that an outcome without an attractor has while basins are being found."""
    return np.asarray(Outcome.DIVERGENCE - 1 - outcome)


DIVERGENT = int(fate_of(Outcome.DIVERGENCE))


def find(rows: Rows, space: Space, orbits: Orbits) -> tuple[np.ndarray, list[tuple[Attractor, Rows]]]:
    """Each row's fate, which is an index into the attractors or else negative, and the attractors."""
    fates = np.empty(len(rows), np.int32)
    found: list[tuple[Attractor, Rows]] = []
    for alike in _by_kind(rows):
        outcome = alike.first()["outcome"]
        if outcome in WITHOUT_ATTRACTOR:
            fates[alike.indices] = fate_of(outcome)
            continue
        parts = None
        if outcome in (Outcome.STABLE_EQUILIBRIUM, Outcome.UNSTABLE_EQUILIBRIUM):
            parts = equilibria(alike, space)
        elif outcome in (Outcome.LIMIT_CYCLE, Outcome.UNSTABLE_CYCLE):
            parts = cycles(alike, space, orbits)
        elif outcome in IRREGULAR:
            parts = irregular(alike, space, orbits)
        # Saddles can form a continuum too, and then hardly any is reached twice.
        if parts is not None and outcome in UNSTABLE and len(parts) > max(8, len(alike) ** 0.5 / 2):
            parts = None
        is_family = parts is None
        for part in families(alike, rows.sample(SAMPLE // 2)["start"], space) if parts is None else parts:
            fates[part.indices] = len(found)
            estimated = is_family or outcome in IRREGULAR
            description = _pooled(part, space) if estimated else part.first().copy()
            found.append((Attractor(description, len(part), is_family), part))
    return fates, found


def _by_kind(rows: Rows) -> list[Rows]:
    """Splits by outcome, by survivors and by which angles rotate."""
    numbers: dict[int, int] = {}

    def kinds(records: np.ndarray) -> np.ndarray:
        # A family may end on a face, where a species is absent.
        survivors = np.where(np.isin(records["outcome"], NEUTRAL), 0, records["survivors"])
        rotating = np.isnan(records["mean"]) @ (1 << np.arange(records["mean"].shape[1]))
        keys, which = np.unique(survivors << 34 | rotating << 4 | records["outcome"], return_inverse=True)
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys.tolist()], np.int32)[which]

    return rows.split(rows.map(kinds))


def _pooled(rows: Rows, space: Space) -> np.ndarray:
    """One record for rows that differ: their envelope, their averages, and a typical one's final state."""
    sample = rows.sample(SAMPLE)
    places = space.summary(sample, space.extent(sample).max(0))
    pooled = sample[np.abs(places - np.median(places, axis=0)).sum(1).argmin()].copy()
    centre = pooled["mean"].copy()
    total = np.zeros_like(centre)
    for records in rows.windows():
        turns = np.where(space.angles, 2 * np.pi * np.round((records["mean"] - centre) / (2 * np.pi)), 0)
        pooled["min"] = np.minimum(pooled["min"], (records["min"] - turns).min(0))
        pooled["max"] = np.maximum(pooled["max"], (records["max"] - turns).max(0))
        total += (records["mean"] - turns).sum(0)
    pooled["mean"], pooled["exponent"] = total / len(rows), sample["exponent"].mean()
    pooled["point"] = rows.first()["point"]
    if np.ptp(sample["period"]) > 1e-4 * pooled["period"]:
        pooled["period"] = np.nan
    return pooled
