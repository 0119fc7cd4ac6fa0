"""Whatever a user gives as points, checked against the model."""

from typing import Any

from .._errors import JaxdynError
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
                raise JaxdynError(
                    f"The starting value of {name!r} goes down to {axis.low:g}, but the states of "
                    f"{model.name} cannot be negative. Start it at zero or above."
                )
    return points
