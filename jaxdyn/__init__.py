"""What an ODE model does in the long run, everywhere in its parameter and initial-condition space."""

import importlib
from typing import TYPE_CHECKING, Any

from ._errors import JaxdynError as JaxdynError
from ._version import __version__ as __version__

if TYPE_CHECKING:
    from . import models as models
    from ._model.model import Model as Model

# Loaded on first use, so that `jaxdyn --help` and reading an atlas do not wait for JAX.
_HOMES = {
    "Model": "._model.model",
}

__all__ = ["JaxdynError", "models"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "models":
        return importlib.import_module(".models", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxdyn' has no attribute {name!r}")
    value = getattr(importlib.import_module(_HOMES[name], __name__), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
