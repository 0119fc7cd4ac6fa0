"""Whatever a user gives as points, checked against the model."""

from typing import Any

from .._model.model import Model
from .points import Points


def as_points(model: Model, points: Any) -> Points:
    """A grid, a sample, a DataFrame or a table's path, as points of `model`."""
    if not isinstance(points, Points):
        from .table import table_points

        points = table_points(model, points)
    populations = model._populations()
    for axis in points._axes:
        for name in axis.names:
            model._require_name(name)
            if name in populations and axis.low < 0:
                raise model._negative_start(name, f"goes down to {axis.low:g}")
    return points
