"""From a file or a text to a reduced model that remembers the text."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from .._errors import JaxdynError
from .._model.model import Model, Text
from .inference import completed


def read_model(path: str | os.PathLike[str], **overrides: Any) -> Model:
    """A model from an XPPAUT `.ode` file or an SBML file."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise JaxdynError(f"The model's file {file} does not exist.")
    content = file.read_text(encoding="utf-8-sig")
    if not content.lstrip().startswith("<"):
        raise JaxdynError(f"{file} is not SBML.")
    from .sbml import sbml_model

    model = completed(sbml_model(content, file.stem), **overrides)
    return dataclasses.replace(model.reduced(), _text=Text("sbml", content, overrides))
