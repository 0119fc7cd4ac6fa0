"""From a file or a text to a reduced model that remembers the text."""

import dataclasses
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._errors import JaxdynError
from .._model.model import Model, Text
from .._points.table.encoding import decode
from .inference import completed
from .signs import fitted
from .xppaut import xppaut_model

_MOST_BYTES = 50_000_000  # each reader has a lower limit of its own, in characters
_MAP_SUFFIXES = (".dis", ".dif")  # by which XPPAUT knows difference equations
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?\bencoding\s*=\s*["']([\w.:-]{1,40})["']""")

ForcingPeriod = float | str | Callable[[Mapping[str, Any]], Any]


def parse_model(
    text: str,
    *,
    nonnegative: bool | None = None,
    angles: Sequence[str] | None = None,
    forcing_period: ForcingPeriod | None = None,
    name: str | None = None,
) -> Model:
    """A reduced model from equations in XPPAUT's `.ode` syntax. The text is never run as Python.

    What is left as None is worked out from the equations, and the model's `description` says what was chosen.

    Args:
        text: The lines of the model, such as "x' = r*x*(1 - x)" and "par r=2".
        nonnegative: Whether the states, angles aside, are populations that cannot go below zero.
        angles: The states that are angles, in radians; `()` for none.
        forcing_period: A number, a formula of the parameters such as "2*pi/w", or a function of `p`.
        name: What atlases and figures call the model.

    Example:
        >>> model = jaxdyn.parse_model('''
        ... x' = r*x*(1 - x)
        ... par r=2
        ... init x=0.1
        ... ''')
        >>> model.description
        'Read with non-negative states.'
    """
    if not isinstance(text, str) or _is_path(text):
        raise JaxdynError(
            f"parse_model takes the equations as a str, not {text!r:.60}. For a file, use jaxdyn.read_model."
        )
    given = {"nonnegative": nonnegative, "angles": angles, "forcing_period": forcing_period, "name": name}
    return _model(_language(text), text, given, "model", "The text")


def read_model(
    path: str | os.PathLike[str],
    *,
    nonnegative: bool | None = None,
    angles: Sequence[str] | None = None,
    forcing_period: ForcingPeriod | None = None,
    name: str | None = None,
) -> Model:
    """A reduced model from an XPPAUT `.ode` file or an SBML file, which are told apart by their content.

    The other arguments are those of `parse_model`. The name is by default the file's.

    Example:
        >>> with open("logistic.ode", "w") as file:
        ...     print("x' = r*x*(1 - x)", "par r=2", "init x=0.1", sep="\\n", file=file)
        >>> model = jaxdyn.read_model("logistic.ode")
        >>> model.name, dict(model.params)
        ('logistic', {'r': 2.0})
    """
    if not isinstance(path, str | os.PathLike) or "\n" in str(path):
        raise JaxdynError(
            f"read_model takes a file's path, not {path!r:.60}. For the equations, use jaxdyn.parse_model."
        )
    file = Path(path).expanduser()
    content = _content(file)
    given = {"nonnegative": nonnegative, "angles": angles, "forcing_period": forcing_period, "name": name}
    return _model(_language(content), content, given, file.stem, str(file))


def read_again(stored: Mapping[str, Any], **declared: Any) -> Model:
    """The model of a `Text` that an atlas holds. What the atlas `declared` is not worked out anew."""
    try:
        text = Text(**stored)
        given = {"forcing_period": text.overrides.get("forcing_period"), **declared}
        content = str(text.content)
    except (TypeError, AttributeError) as error:
        raise JaxdynError("The text that the atlas holds is damaged. Give the model with --model.") from error
    with warnings.catch_warnings(action="ignore"):  # they were given when it was first read
        model = _model(text.language, content, given, "model", "The atlas's text")
    return dataclasses.replace(model, _text=text)


def _model(language: str, content: str, given: dict[str, Any], name: str, source: str) -> Model:
    if language == "sbml":
        from .sbml import sbml_model

        bare = sbml_model(content, name, source)
    else:
        bare = xppaut_model(content, name, source)
    model = completed(bare, **given).reduced()
    if given["nonnegative"] is None and model.nonnegative:
        model = dataclasses.replace(model, _refit=fitted)
    if callable(period := given["forcing_period"]):  # code, which an atlas cannot hold
        return model
    checked = {
        "nonnegative": model.nonnegative,
        "angles": list(model.angles),
        "forcing_period": period if isinstance(period, str) else model.forcing_period,
        "name": model.name,
    }
    overrides = {option: value for option, value in checked.items() if given[option] is not None}
    return dataclasses.replace(model, _text=Text(language, content, overrides))


def _language(content: str) -> str:
    return "sbml" if content.lstrip("\ufeff \t\r\n").startswith("<") else "xppaut"


def _is_path(text: str) -> bool:
    return "=" not in text and "\n" not in text and text.lower().endswith((".ode", ".xml", ".sbml"))


def _content(file: Path) -> str:
    if not os.path.isfile(file):
        problem = "is not a file" if os.path.exists(file) else "does not exist"
        raise JaxdynError(f"The model's file {file!s:.200} {problem}.")
    if file.suffix.lower() in _MAP_SUFFIXES:
        raise JaxdynError(f"{file} is a map, by its suffix. jaxdyn classifies differential equations only.")
    if (size := file.stat().st_size) > _MOST_BYTES:
        raise JaxdynError(f"{file} has {size:,} bytes, and the limit for a model is {_MOST_BYTES:,}.")
    not_text = JaxdynError(f"{file} is not plain text. Unpack it if it is an archive, or save it as UTF-8.")
    data = file.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"{\\rtf")):  # zip, gzip and rich text
        raise not_text
    if (declared := _as_declared(data, file)) is not None:
        return declared
    try:
        content, _ = decode(data, str(file), ())
    except JaxdynError:
        raise not_text from None
    if "\0" in content:
        raise not_text
    return content


def _as_declared(data: bytes, file: Path) -> str | None:
    """XML in the encoding that it declares. None if the bytes belie that, as after an editor saved them."""
    if not (found := _DECLARED_ENCODING.match(data)):
        return None
    encoding = found[1].decode()
    try:
        content = data.decode(encoding)
    except LookupError:
        raise JaxdynError(
            f"{file} declares the unknown encoding {encoding!r}. Save it as UTF-8, and declare that."
        ) from None
    except UnicodeError:
        return None
    return content if content.lstrip().startswith("<?xml") else None
