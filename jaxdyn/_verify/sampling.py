"""Which rows to check: half on the borders between outcomes, and some of every kind."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from .._atlas.atlas import Atlas

_CANDIDATES = 200_000  # borders are sought among this many rows, so memory does not grow with the atlas
_JUMP = 0.2  # of a state's spread over the atlas: neighbours this far apart are on different attractors


def choose(atlas: Atlas, count: int, seed: int) -> pd.Series:
    """Whether each chosen row is on a border, indexed by its point. Undecided rows claim nothing to check."""
    random = np.random.default_rng(seed)
    rows = _candidates(atlas, max(_CANDIDATES, 2 * count), random)
    kinds = rows.groupby(["outcome", "survivors"], dropna=False).ngroup().to_numpy()
    beside = _kind_beside(atlas, rows, kinds)
    table = pd.DataFrame({"kind": kinds, "beside": beside, "border": beside >= 0}).set_index(rows["point"])
    table = table[(rows["outcome"] != "undecided").to_numpy()].sample(frac=1, random_state=random)
    table["alike"] = table.groupby(["kind", "beside"])["kind"].transform("size")
    table = table.sort_values("alike", kind="stable")
    # Taking turns gives a rare outcome, or a lone row unlike its neighbours, as many checks as a common one.
    for groups in (["kind", "beside"], ["border"]):
        table = table.iloc[np.argsort(table.groupby(groups).cumcount().to_numpy(), kind="stable")]
    return table["border"].head(count).sort_index()


def _candidates(atlas: Atlas, most: int, random: np.random.Generator) -> pd.DataFrame:
    record = atlas._record
    columns = ["point", "outcome", "survivors", *record.varied, *(f"mean_{name}" for name in record.states)]
    share = most / len(atlas)
    kept = [batch.filter(random.random(len(batch)) < share).to_pandas() for batch in atlas._batches(columns)]
    return pd.concat(kept, ignore_index=True)


def _kind_beside(atlas: Atlas, rows: pd.DataFrame, kinds: np.ndarray) -> np.ndarray:
    """For each row, the kind of a near neighbour that ends differently, or -1."""
    record = atlas._record
    # Ranks make a grid's cells square, whatever its axes' units and spacing.
    places = rows[[axis.names[0] for axis in record.axes]].rank(method="dense").to_numpy()
    if places.shape[1] > 4:  # a tree is slow there; the first axes still show most borders
        places = places[:, :4]
    count = min(2 * places.shape[1] + 1, len(rows))
    neighbours = KDTree(places).query(places, list(range(1, count + 1)))[1]
    beside = np.full(len(rows), -1)
    for state in record.states:
        mean = rows[f"mean_{state}"]
        jumps = np.abs(mean.to_numpy()[neighbours].T - mean.to_numpy()) > _JUMP * (mean.max() - mean.min())
        beside = np.where(jumps.any(axis=0), kinds, beside)
    for other in kinds[neighbours].T[::-1]:
        beside = np.where(other != kinds, other, beside)
    return beside
