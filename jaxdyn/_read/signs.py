"""Takes back an inferred non-negativity where other values than the file's make it false.

The states of `x' = a - x` stay positive at `a = 1`, but a sweep may well go on to `a = -1`.
"""

import dataclasses

from .._errors import warn_caller
from .._model.model import Model, Ranges
from .expressions.program import Program
from .inference import with_either_sign
from .orthant import are_populations
from .probes import Probes


def fitted(model: Model, ranges: Ranges) -> Model:
    """The model, of either sign if its non-negativity fails somewhere in the ranges."""
    if not isinstance(model.field, Program):  # the user has put another in its place
        return model
    moved = [
        name
        for name, (low, high) in ranges.items()
        if (low < 0 if name in model.states else not low == high == model.params.get(name))
    ]
    if not moved or are_populations(model, Probes(model), ranges):
        return model
    warn_caller(
        f"The states of {model.name} stay non-negative at the values in its text, but not at all of those "
        "now given, so they are taken to be of either sign. To choose, read it with nonnegative=True or "
        "False (--nonnegative or --no-nonnegative)."
    )
    return dataclasses.replace(with_either_sign(model), _refit=None)
