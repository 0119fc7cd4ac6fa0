"""The Cartesian product of some axes."""

import math
from typing import Any

import numpy as np

from .._errors import JaxdynError
from .points import Axis, Points, finite_numbers, tie


class Grid(Points):
    _kind = "grid"

    def __init__(self, axes: dict[tuple[str, ...], np.ndarray]) -> None:
        self._ticks = list(axes.values())
        self._axes = tuple(
            Axis(names, float(values.min()), float(values.max()), _is_geometric(values), values)
            for names, values in axes.items()
        )

    def __len__(self) -> int:
        return math.prod(map(len, self._ticks))

    def _coordinates(self, indices: np.ndarray) -> list[np.ndarray]:
        columns = []
        for ticks in reversed(self._ticks):
            slower = indices // len(ticks)
            columns.append(ticks[indices - slower * len(ticks)])
            indices = slower
        return columns[::-1]


def grid(**axes: Any) -> Grid:
    """The Cartesian product of the axes, with the last one fastest. No point is made until it is needed.

    Each keyword names a parameter, or a state for its starting value, and gives its values. To tie a name to
    another's axis, give that other name: `grid(g1=np.linspace(0.1, 1, 50), g2="g1")`.

    Example:
        >>> jaxdyn.grid(K=[2, 4], d=[0.1, 0.5]).to_pandas()
             K    d
        0  2.0  0.1
        1  2.0  0.5
        2  4.0  0.1
        3  4.0  0.5
    """
    if not axes:
        raise JaxdynError("A grid needs at least one axis, as in grid(K=np.linspace(0.5, 8, 100)).")
    return Grid({names: _ticks(names[0], given) for names, given in tie(axes).items()})


def _ticks(name: str, given: Any) -> np.ndarray:
    values = np.atleast_1d(finite_numbers(name, given))
    if values.ndim > 1:
        raise JaxdynError(
            f"The axis {name!r} has shape {values.shape}; give a flat list of values. The grid combines the "
            "axes itself, so they need no meshgrid."
        )
    if not values.size:
        raise JaxdynError(f"The axis {name!r} is empty; give it at least one value.")
    return values


def _is_geometric(values: np.ndarray) -> bool:
    if len(values) < 3 or values.min() <= 0 or values.max() < 1.01 * values.min():
        return False
    steps = np.diff(np.log(values))
    return bool(np.ptp(steps) <= 1e-4 * abs(steps[0]))
