"""Takes back an inferred non-negativity where other values than the file's make it false.

The states of `x' = a - x` stay positive at `a = 1`, but a sweep may well go on to `a = -1`.
"""

import warnings
from typing import Any

from .._model.model import Model
from .._points.points import Points
from .._points.resolve import as_points
from .inference import with_either_sign
from .orthant import Ranges, are_populations
from .probes import Probes


def sign_is_inferred(model: Model) -> bool:
    return bool(model.nonnegative and model._text and "nonnegative" not in model._text.overrides)


def ranges_in(model: Model, points: Any) -> tuple[Points, Ranges]:
    """The points, whatever the sign of their starts, and the range of each name that they vary."""
    points = as_points(with_either_sign(model), points)
    return points, {name: (axis.low, axis.high) for axis in points._axes for name in axis.names}


def fitted_to_points(model: Model, points: Any) -> tuple[Model, Any]:
    if not sign_is_inferred(model):
        return model, points
    points, ranges = ranges_in(model, points)
    return fitted(model, ranges), points


def fitted(model: Model, ranges: Ranges) -> Model:
    """The model, of either sign if its non-negativity was inferred and fails somewhere in the ranges."""
    if not sign_is_inferred(model) or are_populations(model, Probes(model), ranges):
        return model
    warnings.warn(
        f"The states of {model.name} stay non-negative at the values in its text, but not at all of those "
        "now given, so they are taken to be of either sign. To choose, read it with nonnegative=True or "
        "False (--nonnegative or --no-nonnegative).",
        stacklevel=2,
    )
    return with_either_sign(model)
