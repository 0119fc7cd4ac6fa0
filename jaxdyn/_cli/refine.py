"""Run only the undecided points of an atlas again, with more steps, and keep every other row.
The same command again goes on after an interruption.

examples:
  jaxdyn refine atlas --max-steps 1e7
  jaxdyn refine atlas --max-steps 1e7 --model my_model.py:model
"""

import argparse

from . import _arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("atlas", metavar="DIR", help="the atlas's folder")
    parser.add_argument("--max-steps", required=True, metavar="N", help="the new budget of steps for a point")
    _arguments.add_atlas_model(parser)
    parser.add_argument("--solver", metavar="NAME", help="the diffrax solver, if the sweep had one")
    _arguments.add_running(parser)


def run(args: argparse.Namespace) -> None:
    from .._atlas import summary
    from .._atlas.atlas import open_atlas
    from .._sweep.refine import refine

    max_steps = _arguments.parse_count(args.max_steps, "--max-steps")
    atlas = open_atlas(args.atlas)
    before = len(atlas.select(outcome="undecided"))
    model = _arguments.atlas_model_from(args)
    solver = None if args.solver is None else _arguments.solver_named(args.solver)
    with _arguments.running_from(args) as options:
        atlas = refine(atlas, max_steps=max_steps, model=model, solver=solver, **options)
    after = len(atlas.select(outcome="undecided"))
    print(f"Undecided points: {before:,} before, {after:,} now\n")
    print(summary.counts_text(atlas._tally()))
