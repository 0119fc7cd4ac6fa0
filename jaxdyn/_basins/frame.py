"""What tells a reduced model's attractors apart: not its counters, nor a common shift, but its totals."""

import numpy as np

from .._atlas.record import Record

_SAME_TOTAL = 1e-9  # of its terms


def kept(record: Record) -> np.ndarray:
    """A mask of the states that are not set aside."""
    return np.array([name not in record.aside for name in record.states])


def as_matrix(record: Record, weights: list[dict[str, float]]) -> np.ndarray:
    """A row for each of the record's totals or references, and a column a state."""
    rows = [[each.get(name, 0.0) for name in record.states] for each in weights]
    return np.reshape(rows, (len(weights), len(record.states)))


def framed(record: Record, states: np.ndarray) -> np.ndarray:
    """Rows of states as the atlas's figures are: measured from the references, and 0 where set aside."""
    references = [list(record.states).index(name) for name in record.references]
    moved = states[:, references] @ as_matrix(record, list(record.references.values()))
    return np.where(kept(record), states - moved, 0)


def totals_differ(weights: np.ndarray, start: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which of the `others` lie on another level set than `start`."""
    allowed = _SAME_TOTAL * (np.abs(start) + np.abs(others)) @ np.abs(weights).T
    return (np.abs((others - start) @ weights.T) > allowed).any(axis=1)
