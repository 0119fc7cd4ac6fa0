"""The attractors at one parameter point."""

import dataclasses

import numpy as np
import pandas as pd

from .._outcomes import Outcome
from .families import families, joined
from .frame import totals_differ
from .gaps import by_gaps
from .irregular import attracts_nothing, irregular
from .isolated import cycles, equilibria
from .orbits import Orbits
from .rows import Rows
from .space import SAMPLE, Space

# The negative labels that these outcomes have while basins are being found. Those below DIVERGENT say nothing
# of where a start goes.
DIVERGENT = -1
WITHOUT_ATTRACTOR = {Outcome.DIVERGENCE: DIVERGENT, Outcome.UNDECIDED: -2, Outcome.FAILED: -3}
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


def find(rows: Rows, space: Space, orbits: Orbits) -> tuple[np.ndarray, list[tuple[Attractor, Rows]]]:
    """Each row's fate, which is an index into the attractors or else negative, and the attractors."""
    fates = np.empty(len(rows), np.int32)
    found: list[tuple[Attractor, Rows]] = []
    for alike in _by_kind(rows):
        outcome = Outcome(int(alike.first()["outcome"]))
        if outcome in WITHOUT_ATTRACTOR:
            fates[alike.indices] = WITHOUT_ATTRACTOR[outcome]
            continue
        for part, is_family in _attractors(alike, outcome, rows, space, orbits):
            fates[part.indices] = len(found)
            estimated = is_family or outcome in IRREGULAR
            description = _pooled(part, space) if estimated else part.first().copy()
            found.append((Attractor(description, len(part), is_family), part))
    return fates, found


def _attractors(
    alike: Rows, outcome: Outcome, rows: Rows, space: Space, orbits: Orbits
) -> list[tuple[Rows, bool]]:
    """The rows on each attractor of one kind, and whether it is a family."""
    parts = None
    # What is isolated within its totals moves with them, and so is one of a continuum.
    isolated = not _on_several_levels(alike, orbits)
    if isolated and outcome in (Outcome.STABLE_EQUILIBRIUM, Outcome.UNSTABLE_EQUILIBRIUM):
        parts = equilibria(alike, space)
    elif isolated and outcome in (Outcome.LIMIT_CYCLE, Outcome.UNSTABLE_CYCLE):
        parts = cycles(alike, space, orbits)
    elif outcome in IRREGULAR and (parts := irregular(alike, space, orbits)):
        return joined(parts, space, orbits)
    # Saddles can form a continuum too, and then hardly any is reached twice.
    if parts and not (outcome in UNSTABLE and len(parts) > max(8, len(alike) ** 0.5 / 2)):
        return [(part, False) for part in parts]
    starts = rows.sample(SAMPLE // 2)["start"]
    # No start between two saddles stays there, and conservative tori are riddled with islands and chaos.
    if outcome in UNSTABLE or (outcome in IRREGULAR and attracts_nothing(alike.sample(SAMPLE), space)):
        return [(part, True) for part in by_gaps(alike, starts, space)]
    return [(part, True) for part in families(alike, starts, space, orbits)]


def _on_several_levels(rows: Rows, orbits: Orbits) -> bool:
    weights, first = orbits.totals, rows.first()["start"]
    return len(weights) > 0 and any(
        totals_differ(weights, first, each["start"]).any() for each in rows.windows()
    )


def _by_kind(rows: Rows) -> list[Rows]:
    """Splits by outcome, by survivors and by which angles rotate."""
    numbers: dict[tuple[int, ...], int] = {}

    def kinds(records: np.ndarray) -> np.ndarray:
        # A family may end on a face, where a species is absent.
        survivors = np.where(np.isin(records["outcome"], NEUTRAL), 0, records["survivors"])
        figures = [records["outcome"], survivors, *np.packbits(np.isnan(records["mean"]), axis=1).T]
        which = np.zeros(len(records), np.int64)
        for figure in figures:
            which = pd.factorize(which * (int(figure.max()) + 1) + figure)[0]
        keys = np.array(figures).T[np.unique(which, return_index=True)[1]].tolist()
        return np.array([numbers.setdefault(tuple(key), len(numbers)) for key in keys], np.int32)[which]

    return rows.split(rows.map(kinds))


def _pooled(rows: Rows, space: Space) -> np.ndarray:
    """One record for rows that differ: their envelope, their averages, and a typical one's final state."""
    sample = rows.sample(SAMPLE)
    places = space.summary(sample, space.extent(sample).max(0))
    pooled = sample[np.abs(places - np.median(places, axis=0)).sum(1).argmin()].copy()
    centre = pooled["mean"].copy()
    total = np.zeros_like(centre)
    least, most, derived = (
        pooled["derived"].copy(),
        pooled["derived"].copy(),
        np.zeros_like(pooled["derived"]),
    )
    for records in rows.windows():
        turns = np.where(space.angles, 2 * np.pi * np.round((records["mean"] - centre) / (2 * np.pi)), 0)
        pooled["min"] = np.minimum(pooled["min"], (records["min"] - turns).min(0))
        pooled["max"] = np.maximum(pooled["max"], (records["max"] - turns).max(0))
        total += (records["mean"] - turns).sum(0)
        least, most = (
            np.minimum(least, records["derived"].min(0)),
            np.maximum(most, records["derived"].max(0)),
        )
        derived += records["derived"].sum(0)
    pooled["derived"] = np.select([space.lowest, space.highest], [least, most], derived / len(rows))
    pooled["mean"], pooled["exponent"] = total / len(rows), sample["exponent"].mean()
    pooled["point"] = rows.first()["point"]
    if np.ptp(sample["period"]) > 1e-4 * pooled["period"]:
        pooled["period"] = np.nan
    return pooled
