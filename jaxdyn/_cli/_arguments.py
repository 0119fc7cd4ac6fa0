"""Arguments that several commands share: MODEL, --set, --vary and how a sweep is run."""

import argparse
import contextlib
import math
import os
import runpy
import sys
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import JaxdynError, unknown_name
from .._model.model import Model
from . import _model_files

if TYPE_CHECKING:
    from .._points.points import Points

_GRID_FORMS = "NAME=LOW:HIGH:COUNT, NAME=LOW:HIGH:COUNT:log, NAME=A,B,C or NAME=OTHER_NAME"


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help="a built-in model's name, an .ode or SBML file, or FILE.py:NAME"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="another value for a parameter or a state's start; may be repeated",
    )
    parser.add_argument(
        "--reduce",
        action="store_true",
        help="judge within conserved totals and symmetries, and set counters aside, as is always done for an "
        ".ode or SBML file",
    )
    _model_files.add_overrides(parser)


def model_from(args: argparse.Namespace) -> Model:
    """The model that the arguments of `add_model` give."""
    values = parse_values(args.set, "--set")
    if "loaded_model" not in args:  # a model's file is run or read once
        if _model_files.is_model_file(args.model):
            args.loaded_model = _model_files.read_file(args, values)
        else:
            _model_files.refuse_overrides(args)
            args.loaded_model = load_model(args.model)
    model = args.loaded_model.with_values(**values)
    return model.reduced() if args.reduce else model


def add_atlas_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        metavar="FILE.py:NAME",
        help="the model that was swept, unless it is built in or was read from an .ode or SBML file",
    )


def atlas_model_from(args: argparse.Namespace) -> Model | None:
    """The model that the argument of `add_atlas_model` gives, if any."""
    return None if args.model is None else load_model(args.model)


def add_points(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=LOW:HIGH:COUNT",
        help="an axis, over a parameter or a state's start; may be repeated. Add :log for a logarithmic one, "
        "list values as NAME=A,B,C, or tie names to one axis as NAME,NAME=LOW:HIGH:COUNT",
    )
    parser.add_argument(
        "--sample", metavar="N", help="N space-filling points in place of a grid, with --vary NAME=LOW:HIGH"
    )
    parser.add_argument("--seed", type=int, help="the sample's seed (default 0)")
    parser.add_argument("--points", metavar="TABLE", help="explicit points: a CSV, TSV, Parquet or xlsx file")


def points_from(args: argparse.Namespace) -> "Points | str | None":
    """The grid, sample or table's path that the arguments of `add_points` give, if any."""
    from .._points.grid import grid
    from .._points.sample import sample

    fixed = parse_values(getattr(args, "set", []), "--set")
    if args.seed is not None and args.sample is None:
        raise JaxdynError("--seed belongs to a sample; add --sample N, or leave it out.")
    if args.points is not None:
        if args.vary or args.sample:
            raise JaxdynError("--points gives every point, so it cannot go with --vary or --sample.")
        return _table(args, fixed) if fixed else args.points
    if not args.vary and args.sample is None:
        return None
    axes: dict[str, Any] = {}
    for text in args.vary:
        names, values = _axis(text, sampled=args.sample is not None)
        for name in names:
            if name in axes or name in fixed:
                other = "is varied twice" if name in axes else "is in both --set and --vary"
                raise JaxdynError(f"{name!r} {other}; give it once.")
            axes[name] = values if name == names[0] or isinstance(values, str) else names[0]
    if args.sample is None:
        return grid(**axes)
    return sample(parse_count(args.sample, "--sample"), args.seed or 0, **axes)


def add_running(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where it runs")
    group.add_argument(
        "--device",
        help="cpu, opencl or opencl:1, or for XLA gpu or gpu:0 (default: CPU, or a GPU that wins a trial)",
    )
    group.add_argument("--workers", type=int, metavar="N", help="CPU cores to use (default: all)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    group.add_argument("--quiet", action="store_true", help="show no progress")


@contextlib.contextmanager
def running_from(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The keywords of `sweep` that the arguments of `add_running` give, with any client connected."""
    options = {"device": args.device, "workers": args.workers, "progress": not args.quiet}
    if args.scheduler is None:
        yield options
    else:
        from .._sweep.cluster import connect

        with connect(args.scheduler) as client:
            yield options | {"client": client}


def add_sweep_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--max-steps", metavar="N", help="steps after which a point is undecided")
    parser.add_argument("--solver", metavar="NAME", help="a diffrax solver, such as Dopri8 or Kvaerno5")
    parser.add_argument("--overwrite", action="store_true", help="replace the atlas in DIR, not resume it")
    add_running(parser)


@contextlib.contextmanager
def sweep_options_from(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The keywords of `sweep` that the arguments of `add_sweep_options` give."""
    options: dict[str, Any] = {"overwrite": args.overwrite}
    if args.max_steps is not None:
        options["max_steps"] = parse_count(args.max_steps, "--max-steps")
    if args.solver is not None:
        options["solver"] = solver_named(args.solver)
    with running_from(args) as running:
        yield options | running


def load_model(text: str) -> Model:
    """The built-in model with this name, or the one in an `.ode` or SBML file, or at `FILE.py:NAME`."""
    if _model_files.is_model_file(text):
        from .._read.reading import read_model

        return read_model(text)
    file, name = (text, "") if text.endswith(".py") else text.rpartition(":")[::2]
    if not file:
        built_in = built_in_models()
        if name not in built_in:
            for suffix in _model_files.SUFFIXES:
                if os.path.isfile(name + suffix):
                    raise JaxdynError(f"{name!r} is not a built-in model. For the file, give {name}{suffix}.")
            raise unknown_name(
                name, built_in, "a built-in model (your own is FILE.ode, FILE.xml or FILE.py:NAME)"
            )
        return built_in[name]
    defined = _run_file(Path(file).expanduser())
    models = {key: value for key, value in defined.items() if isinstance(value, Model)}
    if name in models:
        return models[name]
    if not name and len(models) == 1:
        return next(iter(models.values()))
    if name in defined or not models:
        found = f"{name!r} in {file} is not a" if name in defined else f"{file} defines no"
        raise JaxdynError(
            f"{found} jaxdyn.Model. Write `model = jaxdyn.Model(function, states={{...}}, params={{...}})` "
            f"there, and give {file}:model."
        )
    if not name:
        raise JaxdynError(f"{file} has several models: {', '.join(models)}. Choose one, as {file}:NAME.")
    raise unknown_name(name, models, f"a model in {file}")


def built_in_models() -> dict[str, Model]:
    from .. import models

    found = {name: getattr(models, name) for name in models.__all__}
    return {name: value if isinstance(value, Model) else value() for name, value in found.items()}


def parse_values(texts: Iterable[str], flag: str) -> dict[str, float]:
    """The values in texts such as `K=4,d=0.5`."""
    values: dict[str, float] = {}
    for text in texts:
        for item in text.split(","):
            name, equals, value = map(str.strip, item.partition("="))
            if not name or not equals:
                raise JaxdynError(f"{flag} {text}: write NAME=VALUE, with a point for decimals, as in d=0.5.")
            if name in values:
                raise JaxdynError(f"{flag} gives {name!r} twice; give it once.")
            values[name] = parse_number(value, f"{flag} {text}")
    return values


def parse_names(text: str, model: Model) -> list[str]:
    """The states or outputs in a text such as `x,z`, unless that is one name."""
    whole = text in model.states or text in model.outputs
    return [text] if whole else [name.strip() for name in text.split(",")]


def parse_range(text: str, flag: str = "--vary") -> tuple[str, tuple[float, float]]:
    """The name and the ends in a text such as `K=0.5:8`."""
    name, _, ends = text.partition("=")
    if not name.strip() or ends.count(":") != 1:
        raise JaxdynError(f"{flag} {text}: write NAME=LOW:HIGH, as in K=0.5:8.")
    low, high = (parse_number(end, f"{flag} {text}") for end in ends.split(":"))
    return name.strip(), (low, high)


def parse_number(text: str, where: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise JaxdynError(f"{where}: {text!r} is not a finite number.")


def parse_count(text: str, where: str) -> int:
    number = parse_number(text, where)
    if number < 1 or number % 1:
        raise JaxdynError(f"{where}: {text!r} is not a count; give a whole number, 1 or more.")
    return int(number)


def _table(args: argparse.Namespace, fixed: Iterable[str]) -> "Points":
    from .._points.resolve import as_points

    points = as_points(model_from(args), args.points)
    for axis in points._axes:
        if axis.name in fixed:
            raise JaxdynError(f"{axis.name!r} is in both --set and {args.points}; give it once.")
    return points


def _axis(text: str, sampled: bool) -> tuple[list[str], Any]:
    import numpy as np

    from .._points.points import MAX_AXIS_VALUES

    where = f"--vary {text}"
    left, _, right = text.rpartition("=")
    names = [name.strip() for name in left.replace("=", ",").split(",")]
    fields = [field.strip() for field in right.split(":")]
    if log := fields[-1] == "log" and len(fields) > 1:
        fields.pop()
    if all(names) and not log and len(fields) == 1:
        if fields[0].isidentifier() and fields[0].lower() not in ("nan", "inf"):
            return names, fields[0]
        if not sampled:
            return names, [parse_number(value, where) for value in right.split(",")]
    if not all(names) or len(fields) != (2 if sampled else 3):
        forms = "NAME=LOW:HIGH or NAME=LOW:HIGH:log for a sample" if sampled else _GRID_FORMS
        raise JaxdynError(f"{where}: write {forms}.")
    low, high = (parse_number(end, where) for end in fields[:2])
    if log and min(low, high) <= 0:
        raise JaxdynError(f"{where}: both ends of a logarithmic axis must be above zero.")
    if sampled:
        return names, (low, high, "log") if log else (low, high)
    count = parse_count(fields[2], where)
    if count > MAX_AXIS_VALUES:
        raise JaxdynError(
            f"{where}: one axis has a limit of {MAX_AXIS_VALUES:,} values, and these alone would take "
            f"{8 * count / 1e9:,.1f} GB of memory. Give fewer, or use --sample."
        )
    return names, (np.geomspace if log else np.linspace)(low, high, count)


def solver_named(name: str) -> Any:
    import diffrax

    solvers = {
        key: value
        for key, value in vars(diffrax).items()
        if isinstance(value, type) and issubclass(value, diffrax.AbstractSolver) and "Abstract" not in key
    }
    if name not in solvers:
        raise unknown_name(name, solvers, "a diffrax solver")
    try:
        return solvers[name]()
    except TypeError as error:
        raise JaxdynError(f"diffrax.{name} needs arguments; give it to jaxdyn.sweep in Python.") from error


def _run_file(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise JaxdynError(f"The model's file {path} does not exist.")
    sys.path.insert(0, str(path.parent.absolute()))  # as when it is run as a script
    try:
        # Under a name that cannot be imported, its functions go to a cluster's workers by value.
        return runpy.run_path(str(path), run_name="<model>")
    except JaxdynError:
        raise
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        where = f"{path}, line {lines[-1]}," if lines else path
        raise JaxdynError(f"{where} raised {type(error).__name__}: {error}") from error
