"""The public surface of whichever jaxdyn is imported, as a flat table of names and what they are.

`python tests/release/surface.py > tests/release/surface.json`, with a release on the path, pins that release.
"""

import argparse
import dataclasses
import inspect
import json

import jaxdyn
from jaxdyn._cli import COMMANDS, _parser

REQUIRED = "required"


def surface():
    table = {}
    for name in jaxdyn.__all__:
        table |= _public(name, getattr(jaxdyn, name))
    for name in jaxdyn.models.__all__:
        table |= _public(f"models.{name}", getattr(jaxdyn.models, name))
    # These classes are not exported, but their instances are handed to the user.
    for maker in ("grid", "sample", "basins", "lyapunov", "boundedness"):
        result = inspect.signature(getattr(jaxdyn, maker), eval_str=True).return_annotation
        table |= _members(f"{maker}()", result)
    table |= _flags("jaxdyn", _parser(""))
    for command in COMMANDS:
        (commands,) = (a for a in _parser(command)._actions if isinstance(a, argparse._SubParsersAction))
        table |= {f"jaxdyn {command}": "command"} | _flags(f"jaxdyn {command}", commands.choices[command])
    return table


def breaches(pinned, present):
    """What would break a caller who wrote against `pinned`: a loss, a change, or a new required argument."""
    found = [
        f"{name} was {was} and is now {present.get(name, 'gone')}"
        for name, was in pinned.items()
        if present.get(name) != was
    ]
    return found + [
        f"{name} is new and required"
        for name, now in present.items()
        if name not in pinned and now.endswith(REQUIRED) and name.partition(": ")[0] in pinned
    ]


def arguments(name, function):
    table = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {position}" if each.kind <= each.VAR_POSITIONAL else ""
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            default = "any number"
        else:
            default = REQUIRED if each.default is each.empty else f"default {each.default!r}"
        table[f"{name}: {each.name}"] = f"{each.kind.description}{place}, {default}"
    return table


def _public(name, value):
    if inspect.ismodule(value):
        return {name: "module"}
    if isinstance(value, jaxdyn.Model):
        declared = ("name", "states", "params", "nonnegative", "angles", "forcing_period")
        return {name: "model"} | {f"{name}.{each}": repr(getattr(value, each)) for each in declared}
    if not inspect.isclass(value):
        return {name: "function"} | arguments(name, value)
    if issubclass(value, Exception):
        return {name: "exception"} | {f"{name} is a {base.__name__}": "base" for base in value.__mro__[1:]}
    return {name: "class"} | arguments(name, value) | _members(name, value)


def _members(name, cls):
    table = {}
    for member, value in inspect.getmembers(cls):
        if member.startswith("_") and member not in ("__len__", "_repr_html_"):
            continue
        if inspect.isfunction(value):
            table |= {f"{name}.{member}": "method"} | arguments(f"{name}.{member}", value)
        else:
            table[f"{name}.{member}"] = "attribute"
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return table | {f"{name}.{each.name}": "attribute" for each in fields if not each.name.startswith("_")}


def _flags(name, parser):
    table, position = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            continue
        need = REQUIRED if action.required else f"default {action.default!r}"
        what = f"{type(action).__name__.strip('_')}, nargs {action.nargs}, {need}"
        labels = action.option_strings or [f"argument {position}"]
        position += not action.option_strings
        for label in labels:
            table[f"{name}: {label}"] = what
            table |= {f"{name}: {label} {choice}": "choice" for choice in action.choices or ()}
    return table


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1, ensure_ascii=False))
