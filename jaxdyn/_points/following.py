"""Points together with the starts that follow them, and the model as it suits both."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import JaxdynError
from .._model.model import Model, Ranges
from .grid import Grid
from .points import MAX_POINTS, Points
from .resolve import as_points
from .sample import sample

_BLOCK = 1_000_000  # points whose starts are computed at once
_TICKS = 65  # at which a continuous range is tried


class WithStarts(Points):
    """The same points, whose values include each start that is computed from what they vary."""

    def __init__(self, model: Model, points: Points) -> None:
        self._model, self._points = model, points
        self._kind, self._axes, self._seed = points._kind, points._axes, points._seed
        self._digest, self._labels = points._digest, points._labels
        self._following = {
            name: start.digest for name, start in model._links.following(_ends(points)).items()
        }

    def __len__(self) -> int:
        return len(self._points)

    def _coordinates(self, indices: np.ndarray) -> list[np.ndarray]:
        return self._points._coordinates(indices)

    def _values(self, indices: np.ndarray) -> dict[str, np.ndarray]:
        values = self._points._values(indices)
        return values | self._model._followed(values)


def with_starts(model: Model, points: Points) -> Points:
    return WithStarts(model, points) if model._links.following(_ends(points)) else points


def ranges_in(model: Model, points: Any) -> tuple[Points, Ranges]:
    """The points, and the range of each value that they move. An inferred sign does not yet restrict them."""
    points = as_points(dataclasses.replace(model, nonnegative=False) if model._refit else model, points)
    return points, _ends(points) | _ends_of_starts(model, points)


def suited(model: Model, points: Any) -> tuple[Model, Points]:
    """The model as it holds over all the points, and those points, checked against it."""
    points, ranges = ranges_in(model, points)
    model._links.warn_of_constants(_ends(points), model.params)
    model = model._suited(ranges)
    for state in model._populations():
        if state in ranges and ranges[state][0] < 0:
            raise model._negative_start(state, f"goes down to {ranges[state][0]:g}")
    return model, points


def suited_to_box(model: Model, ranges: Mapping[str, Any]) -> Model:
    """For one or two ranges, given as to `sample`."""
    axes = sample(1, 0, **ranges)._axes
    return suited(model, Grid({axis.names: np.linspace(axis.low, axis.high, _TICKS) for axis in axes}))[0]


def _ends(points: Points) -> dict[str, tuple[float, float]]:
    return {name: (axis.low, axis.high) for axis in points._axes for name in axis.names}


def _ends_of_starts(model: Model, points: Points) -> dict[str, tuple[float, float]]:
    following = model._links.following(_ends(points))
    if not following:
        return {}
    sources = {name for start in following.values() for name in start.sources}
    if isinstance(points, Grid):  # whose other axes only repeat the same starts
        axes = zip(points._axes, points._ticks, strict=True)
        points = Grid({axis.names: ticks for axis, ticks in axes if sources.intersection(axis.names)})
        if math.prod(map(len, points._ticks)) > MAX_POINTS:
            return {}  # it is refused for its size
    ends = dict.fromkeys(following, (math.inf, -math.inf))
    for first in range(0, len(points), _BLOCK):
        values = points._values(np.arange(first, min(first + _BLOCK, len(points))))
        starts = model._followed(values)
        for state, (low, high) in ends.items():
            for row in np.flatnonzero(~np.isfinite(starts[state]))[:1]:
                at = ", ".join(f"{name} = {values[name][row]:g}" for name in values if name in sources)
                raise JaxdynError(
                    f"The start of {state!r} is computed as {starts[state][row]} at {at}. Leave that value "
                    f"out, or set {state!r} itself."
                )
            ends[state] = min(low, starts[state].min()), max(high, starts[state].max())
    return ends
