"""Rows against a judge's answers."""

import collections

TOLERANCE = 1e-4  # of a period or a steady value
NEGLIGIBLE = 1e-9  # of the largest steady value
# A network that runs out of a substrate stops on a line of equilibria.
OUTCOMES = {"equilibrium": ("stable_equilibrium", "neutral_equilibrium"), "cycle": ("limit_cycle",)}


class Score:
    def __init__(self):
        self.counts = collections.Counter()

    def add(self, right):
        """`right` is None where the judge cannot tell. It is given back."""
        right = None if right is None else bool(right)
        self.counts[right] += 1
        return right

    def cells(self):
        """The wrong among the judged, and the unjudged."""
        return f"{self.counts[False]} of {self.counts[False] + self.counts[True]}", self.counts[None]


def is_right(row, true):
    """Whether a row has the kind, and the period or steady values, of an entry of expected.json."""
    if row["outcome"] not in OUTCOMES[true["kind"]]:
        return False
    if true["kind"] == "cycle":
        return abs(row["period"] - true["period"]) <= TOLERANCE * true["period"]
    floor = NEGLIGIBLE * max(map(abs, true["final"].values()))
    misses = [
        abs(row[f"mean_{name}"] - value) - TOLERANCE * abs(value)
        for name, value in true["final"].items()
        if f"mean_{name}" in row  # not so a species that nothing changes
    ]
    return bool(misses) and all(miss <= floor for miss in misses)
