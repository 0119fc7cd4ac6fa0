"""The `jaxdyn` command: a thin layer over the library, with a module for each command.

A command's module has `add_arguments(parser)`, and `run(args)`, which may return an exit status. Its
docstring, with examples, is its help. It imports the library inside `run`, so that help is quick.
"""

import argparse
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._errors import JaxdynError, unknown_name
from .._version import __version__

COMMANDS = {
    "models": "list the built-in models, or describe one",
    "sweep": "classify what a model does at many points, into an atlas",
    "basins": "find the attractors that starting values go to, and their basins",
    "plot": "draw an atlas, to a file or in a window",
    "section": "give a Poincare section of one point's attractor",
    "refine": "give an atlas's undecided points more steps",
    "verify": "check a sample of an atlas by plain long integration",
    "inspect": "summarise an atlas, or explain one of its points",
    "equilibria": "list a model's equilibria, with their stability",
    "bifurcations": "find bifurcations along one parameter, or their curves in two",
    "lyapunov": "test a Lyapunov function over a box (exponents: sweep --spectrum)",
    "boundedness": "estimate a bound on a weighted total of the states",
}

_EXAMPLES = """\
examples:
  jaxdyn sweep rosenzweig_macarthur --vary K=0.5:8:200 --vary d=0.1:0.8:200 --out atlas
  jaxdyn sweep my_model.ode --vary a=0:1:100 --out mine
  jaxdyn inspect atlas --at K=4,d=0.5
  jaxdyn plot atlas --out atlas.png

`jaxdyn COMMAND --help` has each command's options and examples."""


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    is_process = argv is None
    if is_process:
        _prepare_process()
    try:
        args = _parser(words[0] if words else "").parse_args(words or ["--help"])
        status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except JaxdynError as error:
        print(f"jaxdyn: error: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(f"jaxdyn: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt as interrupt:
        print("jaxdyn: stopped.", *getattr(interrupt, "__notes__", ()), file=sys.stderr, flush=True)
        status = 128 + (signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT)
        if is_process:
            os._exit(status)  # a normal exit would wait for any compilation that is under way
        return status


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which stops a command in the way that Ctrl-C does."""


def _prepare_process() -> None:
    def terminate(*_: Any) -> NoReturn:
        raise _Terminated

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"jaxdyn: warning: {message}", file=sys.stderr)

    signal.signal(signal.SIGTERM, terminate)
    warnings.showwarning = show_warning
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # Greek names on a console that has no Greek


def _parser(chosen: str) -> argparse.ArgumentParser:
    if chosen and not chosen.startswith("-") and chosen not in COMMANDS:
        raise unknown_name(chosen, COMMANDS, "a command")
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="jaxdyn",
        description="What an ODE model does in the long run, everywhere in its parameter and\n"
        "initial-condition space.",
        epilog=_EXAMPLES,
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=f"jaxdyn {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, formatter_class=layout, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f".{name}", __name__)
            command.description, _, command.epilog = (module.__doc__ or "").partition("\n\n")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
