"""Sweep starting values, find the attractors that they go to, and save the labels and tables
in the atlas's folder, under _basins. Vary parameters too for basins against a parameter.

examples:
  jaxdyn basins farhan2018 --set mu1=0.2,n=2,y1=5,y2=0.1 --vary x1=0.05:3:256 --vary x2=0.05:3:256 --out map
  jaxdyn basins my_model.py:model --sample 10000 --vary x=-1:1 --vary v=-0.5:1 --out sample
  jaxdyn basins farhan2018 --set mu1=0.2,y1=5 --vary n=1:3:41 --vary x1=0.1:3:9 --vary x2=0.1:3:9 --out n
  jaxdyn plot map --out map.png
"""

import argparse

from .._errors import JaxdynError
from . import _arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _arguments.add_model(parser)
    _arguments.add_points(parser)
    parser.add_argument("--out", metavar="DIR", help="the atlas's folder (default: only print the table)")
    _arguments.add_sweep_options(parser)


def run(args: argparse.Namespace) -> None:
    given = _arguments.points_from(args)
    if given is None:
        raise JaxdynError("Give the starting values, with --vary STATE=LOW:HIGH:COUNT or --points TABLE.")
    model = _arguments.model_from(args)

    from .._basins.basins import basins, require_starts
    from .._basins.measures import MAP_MEASURES
    from .._points.resolve import as_points
    from .._sweep.sweep import sweep

    points = as_points(model, given)
    require_starts([name for axis in points._axes for name in axis.names], list(model.states), points._kind)
    with _arguments.sweep_options_from(args) as options:
        found = basins(sweep(model, points, args.out, **options))
    print(found)
    summary = found.summary
    if len(summary) > 1:
        print(f"\nMultistable at {(summary['attractors'] > 1).sum():,} of {len(summary):,} parameter points.")
    elif measures := summary.loc[0, list(MAP_MEASURES)].dropna().to_dict():
        print("", *(f"{name.replace('_', ' ')}: {value:.3g}" for name, value in measures.items()), sep="\n")
    if args.out is not None:
        print(f"\nThe atlas is in {args.out}, with the labels and tables under _basins.")
