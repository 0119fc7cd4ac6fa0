"""Conditions on an atlas's columns."""

import dataclasses
import math
import numbers
from typing import Any

import numpy as np
import pyarrow as pa

from .._errors import JaxdynError, unknown_name
from .._outcomes import OUTCOME_NAMES, REASON_NAMES
from .._points.points import Axis
from .columns import TEXT_COLUMNS
from .record import Record


@dataclasses.dataclass(frozen=True)
class Condition:
    """That a column has one of `choices` or, without any, lies from `low` to `high`."""

    column: str
    choices: tuple[Any, ...] | None = None
    low: Any = -math.inf
    high: Any = math.inf

    def holds(self, column: pa.ChunkedArray) -> np.ndarray:
        import pyarrow.compute as pc

        try:
            if self.choices is None:
                values = column.to_numpy()
                return (values >= self.low) & (values <= self.high)
            given = [choice for choice in self.choices if choice is not None]
            found = pc.is_in(column, pa.array(given)).to_numpy() if given else np.zeros(len(column), bool)
            return found | column.is_null().to_numpy() if None in self.choices else found
        except (TypeError, pa.ArrowException) as error:
            raise JaxdynError(f"The condition {self} does not fit a column of {column.type}.") from error

    def __str__(self) -> str:
        if self.choices is None:
            return f"{self.low} <= {self.column} <= {self.high}"
        return f"{self.column} = {' or '.join(map(repr, self.choices))}"


def condition(record: Record, column: str, given: Any) -> Condition:
    """What a keyword of `Atlas.select` asks for."""
    if isinstance(given, tuple) and column not in TEXT_COLUMNS and not any(isinstance(v, str) for v in given):
        if len(given) != 2:
            raise JaxdynError(f"{column}={given!r}: a range is (low, high). Put several values in a list.")
        low, high = given
        return Condition(column, None, -math.inf if low is None else low, math.inf if high is None else high)
    several = isinstance(given, list | tuple | set | range) or np.ndim(given) > 0
    return Condition(
        column, tuple(_choice(record, column, value) for value in (given if several else [given]))
    )


def finite_number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise JaxdynError(f"{name} is {value!r}; give a finite number.")
    return float(value)


def distance_along(axis: Axis, values: np.ndarray, target: float) -> np.ndarray:
    """How far `values` lie from `target`, in lengths of the axis as it is drawn."""
    scale = np.log if axis.log else np.asarray
    length = scale(axis.high) - scale(axis.low)
    return np.abs(scale(values) - scale(np.clip(target, axis.low, axis.high))) / (length or 1.0)


def _choice(record: Record, column: str, value: Any) -> Any:
    if value is None:
        return None
    if column in TEXT_COLUMNS:
        return _word(record, column, str(value))
    for axis in record.axes:
        if column in axis.names and axis.values is not None:
            target = finite_number(column, value)
            slack = (axis.high - axis.low) / len(axis.values) or 1e-6 * abs(axis.high)
            if not axis.low - slack <= target <= axis.high + slack:
                raise JaxdynError(f"{column} = {target:g} is outside the grid, which has {axis}.")
            return float(axis.values[distance_along(axis, axis.values, target).argmin()])
    return value


def _word(record: Record, column: str, word: str) -> str:
    if column == "survivors":
        named = [state.strip() for state in word.split("+") if word]
        for state in named:
            if state not in record.states:
                raise unknown_name(state, record.states, f"a state of {record.name}")
        return "+".join(state for state in record.states if state in named)
    known = OUTCOME_NAMES if column == "outcome" else REASON_NAMES[1:]
    if word not in known:
        raise unknown_name(word, known, "an outcome" if column == "outcome" else "a reason")
    return word
