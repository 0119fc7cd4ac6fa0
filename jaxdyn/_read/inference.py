"""What a model's file does not declare and its equations show."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from .._model.model import Model


def completed(
    model: Model,
    *,
    nonnegative: bool | None = None,
    angles: Sequence[str] | None = None,
    forcing_period: Any = None,
    name: str | None = None,
) -> Model:
    """The model with these declarations. One that is None stays as the reader left it."""
    given = {"nonnegative": nonnegative, "angles": angles, "forcing_period": forcing_period, "name": name}
    changes: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    return dataclasses.replace(model, **changes)
