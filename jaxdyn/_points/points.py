"""What grids, samples and tables have in common."""

import abc
import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import JaxdynError, unknown_name

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

MAX_POINTS = 1_000_000_000
MAX_AXIS_VALUES = 100_000_000  # an axis, unlike its grid, is held in memory


@dataclasses.dataclass(frozen=True, eq=False)
class Axis:
    """One direction in which points vary."""

    names: tuple[str, ...]  # more than one when they are tied
    low: float
    high: float
    log: bool = False  # whether it is best drawn on a logarithmic scale
    values: np.ndarray | None = None  # a grid's, in the order given

    @property
    def name(self) -> str:
        """The atlas column that holds this axis's value."""
        return self.names[0]

    @property
    def title(self) -> str:
        return " = ".join(self.names)

    def __str__(self) -> str:
        count = "" if self.values is None else f"{len(self.values):,} value{'s' * (len(self.values) > 1)} "
        return f"{self.title}: {count}from {self.low:.10g} to {self.high:.10g}{' (log)' * self.log}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Axis) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash((self.names, self.low, self.high))

    def to_json(self) -> dict[str, Any]:
        fields = {"names": list(self.names), "low": self.low, "high": self.high, "log": self.log}
        if self.values is None:
            return fields
        ends_and_count = (float(self.values[0]), float(self.values[-1]), len(self.values))
        if len(self.values) > 2 and np.array_equal(self.values, np.linspace(*ends_and_count)):
            return fields | {"linspace": list(ends_and_count)}
        return fields | {"values": self.values.tolist()}

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> "Axis":
        values = None
        if "linspace" in fields:
            values = np.linspace(*fields["linspace"])
        elif "values" in fields:
            values = np.array(fields["values"], float)
        return cls(tuple(fields["names"]), fields["low"], fields["high"], fields["log"], values)


class Points(abc.ABC):
    """Numbered points, whose values are made when they are asked for. `grid` and `sample` make them.

    Example:
        >>> points = jaxdyn.grid(K=np.linspace(0.5, 8, 10_000), d=np.linspace(0.1, 0.8, 10_000))
        >>> len(points)
        100000000
    """

    _kind: str
    _axes: tuple[Axis, ...]
    _seed: int | None = None
    _digest: str | None = None  # of whatever decides the values beside the axes and the seed
    _labels: "pa.Table | None" = None  # columns that are carried into the atlas as they are
    _following: Mapping[str, str] = {}  # starts that `_values` adds, each with a digest of its formula

    @abc.abstractmethod
    def __len__(self) -> int: ...

    @abc.abstractmethod
    def _coordinates(self, indices: np.ndarray) -> list[np.ndarray]:
        """The value on each axis of the points with these numbers."""

    def _values(self, indices: np.ndarray) -> dict[str, np.ndarray]:
        """The value of each varied name at the points with these numbers."""
        coordinates = zip(self._axes, self._coordinates(indices), strict=True)
        return {name: column for axis, column in coordinates for name in axis.names}

    def to_pandas(self) -> "pd.DataFrame":
        """Every point, a row each."""
        import pandas as pd

        return pd.DataFrame(self._values(np.arange(len(self))), index=pd.RangeIndex(len(self)))

    def __repr__(self) -> str:
        return f"<{self._kind} of {len(self):,} points; {'; '.join(map(str, self._axes))}>"


def tie(axes: Mapping[str, Any]) -> dict[tuple[str, ...], Any]:
    """Groups names by axis: a name whose value is another's name shares that one's axis."""
    groups = {name: [name] for name, value in axes.items() if not isinstance(value, str)}
    for name, leader in axes.items():
        if not isinstance(leader, str):
            continue
        if leader not in groups:
            raise unknown_name(leader, groups, f"an axis with values, so {name!r} cannot be tied to it")
        groups[leader].append(name)
    return {tuple(names): axes[leader] for leader, names in groups.items()}


def finite_numbers(name: str, given: Any) -> np.ndarray:
    """`given` as a new float64 array, or an error about the axis `name`."""
    try:
        if np.iscomplexobj(given):
            raise TypeError
        values = np.array(given, np.float64)
    except (TypeError, ValueError) as error:
        raise JaxdynError(
            f"The axis {name!r} must hold real numbers, in a list or an array; it is {given!r:.80}."
        ) from error
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        found = values.flat[bad[0]]
        raise JaxdynError(
            f"The axis {name!r} holds {'NaN' if np.isnan(found) else found} at position {bad[0]}; "
            "give finite numbers only."
        )
    return values
