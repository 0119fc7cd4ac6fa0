"""What can be checked without running: commands against the parser, and calls against the signatures."""

import ast
import contextlib
import functools
import inspect
import io

import jaxdyn
from jaxdyn._cli import _parser

from .pages import blocks


def faults_in_reading(text):
    faults = []
    for block in blocks(text):
        found = [fault for words in block.commands for fault in command_faults(words)]
        found += python_faults(block.text) if block.language == "python" else []
        faults += [f"Line {block.line}: {fault}" for fault in found]
    return faults


def command_faults(words):
    with contextlib.redirect_stderr(io.StringIO()) as said:
        try:
            _parser(words[0]).parse_args(words)
        except jaxdyn.JaxdynError as error:
            return [str(error)]
        except SystemExit as end:
            return said.getvalue().splitlines()[-1:] if end.code else []
    return []


def python_faults(code):
    faults = []
    for node in ast.walk(ast.parse(code)):
        is_call = isinstance(node, ast.Call)
        name = ast.unparse(node.func if is_call else node)
        if not (name.startswith("jaxdyn.") and all(map(str.isidentifier, name.split(".")))):
            continue
        try:
            value = public(name)
            if is_call:
                inspect.signature(value).bind(
                    *node.args, **{each.arg: 0 for each in node.keywords if each.arg}
                )
        except (AttributeError, TypeError) as error:
            faults.append(f"{name}: {error}")
    return list(dict.fromkeys(faults))


def public(name):
    """What a name such as `jaxdyn.models.gause` stands for."""
    return functools.reduce(getattr, name.split(".")[1:], jaxdyn)
