"""A MODEL that is an `.ode` or SBML file: its flags, and the line that says how it was read."""

import argparse
import contextlib
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._errors import JaxdynError
from .._model.model import Model

SUFFIXES = (".ode", ".xml", ".sbml")


def is_model_file(text: str) -> bool:
    """By its suffix, or else because it is a file with a suffix that is not Python's."""
    suffix = Path(text).suffix.lower()
    return suffix in SUFFIXES or (suffix not in ("", ".py") and os.path.isfile(text))


def add_overrides(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for an .ode or SBML file, in place of what its equations show")
    group.add_argument(
        "--nonnegative", action=argparse.BooleanOptionalAction, help="whether the states are populations"
    )
    group.add_argument("--angles", metavar="STATE,...", help="the states that are angles, or none")
    group.add_argument("--forcing-period", metavar="FORMULA", help="a number, or a formula such as 2*pi/w")
    group.add_argument("--name", help="what atlases and figures call the model")


def refuse_overrides(args: argparse.Namespace) -> None:
    for option in _overrides(args):
        raise JaxdynError(
            f"--{option.replace('_', '-')} is for an .ode or SBML file. {args.model} declares its own, as "
            f"jaxdyn.Model(..., {option}=...)."
        )


def read_file(args: argparse.Namespace, values: Mapping[str, float]) -> Model:
    """The file's model, as it suits the values and the ranges that the command gives."""
    from .._points.following import ranges_in
    from .._read.inference import choices_in
    from .._read.reading import read_model

    model = read_model(args.model, **_overrides(args))
    if model._refit:
        ranges = {name: (value, value) for name, value in values.items()} | _varied(args)
        if getattr(args, "points", None) is not None:
            ranges |= ranges_in(model, args.points)[1]
        model = model._suited(ranges)
    if not getattr(args, "quiet", False):
        print(f"jaxdyn: read {args.model} with {choices_in(model)}", file=sys.stderr)
    return model


def _overrides(args: argparse.Namespace) -> dict[str, Any]:
    given = {option: getattr(args, option) for option in ("nonnegative", "angles", "forcing_period", "name")}
    if args.angles is not None:
        given["angles"] = [] if args.angles == "none" else args.angles.replace(",", " ").split()
    return {option: value for option, value in given.items() if value is not None}


def _varied(args: argparse.Namespace) -> dict[str, tuple[float, float]]:
    """The ends of each --vary, in any command's form. That command reports one that is malformed."""
    ranges: dict[str, tuple[float, float]] = {}
    tied: dict[str, str] = {}
    for text in getattr(args, "vary", []):
        left, _, right = text.rpartition("=")
        names = left.replace("=", " ").replace(",", " ").split()
        tied |= dict.fromkeys(names, right.strip())
        with contextlib.suppress(ValueError):
            values = [float(value) for value in (right.split(":")[:2] if ":" in right else right.split(","))]
            ranges |= dict.fromkeys(names, (min(values), max(values)))
    return ranges | {name: ranges[leader] for name, leader in tied.items() if leader in ranges}
