"""Attractors, numbered, as the tables that users get."""

import numpy as np
import pandas as pd
import pyarrow as pa

from .._atlas.columns import STATE_PREFIXES
from .._atlas.record import Record
from .._outcomes import Outcome
from .finding import UNSTABLE, Attractor
from .measures import MAP_MEASURES
from .rows import derived_columns

OWN_COLUMNS = (
    *("attractor", "attractors", "points", "fraction", "fraction_error", "return_time", "min_perturbation"),
    *("divergence", "undecided", "failed", *MAP_MEASURES),
)


def numbered(attractors: list[Attractor], labels: np.ndarray) -> np.ndarray:
    """A number for each: the largest basin first, and unstable sets last. Equal labels get equal numbers."""
    _, firsts, which = np.unique(labels, return_index=True, return_inverse=True)
    points = np.bincount(which, [attractor.points for attractor in attractors])
    unstable = [attractors[first].outcome in UNSTABLE for first in firsts]
    first_points = [attractors[first].description["point"] for first in firsts]
    return np.argsort(np.lexsort(np.array([first_points, -points, unstable])))[which].astype(np.int32)


def described(record: Record, attractors: list[Attractor], records: np.ndarray, words: list) -> pd.DataFrame:
    """The columns that describe each attractor. `words` are the survivors that the records refer to."""
    decays = np.isin(records["outcome"], (Outcome.STABLE_EQUILIBRIUM, Outcome.LIMIT_CYCLE))
    with np.errstate(divide="ignore"):
        return_time = np.where(decays, -1 / records["exponent"], np.nan)
    return pd.DataFrame(
        {
            "outcome": _text([Outcome(code).name.lower() for code in records["outcome"]]),
            "survivors": _text([words[code] for code in records["survivors"]]),
            "points": np.array([attractor.points for attractor in attractors], np.int64),
            "return_time": return_time,
            "min_perturbation": np.array([attractor.least_perturbation for attractor in attractors], float),
            **{
                f"{prefix}_{state}": records[prefix][:, column] * (np.nan if state in record.counters else 1)
                for prefix in STATE_PREFIXES
                for column, state in enumerate(record.states)
            },
            **dict(zip(derived_columns(record), records["derived"].T, strict=True)),
            "exponent": records["exponent"],
            "period": records["period"],
        }
    )


def with_fractions(table: pd.DataFrame, total: np.ndarray | int) -> pd.DataFrame:
    fraction = table["points"] / total
    position = table.columns.get_loc("points")
    table.insert(position + 1, "fraction", fraction)
    table.insert(position + 2, "fraction_error", np.sqrt(fraction * (1 - fraction) / total))
    return table


def overall(by_parameter: pd.DataFrame, total: int) -> pd.DataFrame:
    """A row for each number: its points everywhere, and its description at its middle parameter point."""
    groups = by_parameter.groupby("attractor")
    is_middle = groups.cumcount() == groups["points"].transform("size") // 2
    table = by_parameter[is_middle].sort_values("attractor", ignore_index=True)
    table["points"] = groups["points"].sum().to_numpy()
    return with_fractions(table.drop(columns=["fraction", "fraction_error"]), total)


def _text(words: list) -> pd.Series:
    """Words in the type that the atlas's own text columns have in this version of pandas."""
    return pa.array(words, pa.string()).to_pandas()
