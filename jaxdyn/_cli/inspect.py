"""Summarise an atlas: its model, its axes, and counts by outcome, survivors and reason.
With --at, explain the nearest point: its verdict and the evidence for it.

examples:
  jaxdyn inspect atlas
  jaxdyn inspect atlas --where K=2:4 --where outcome=limit_cycle
  jaxdyn inspect atlas --at K=4,d=0.5
  jaxdyn inspect atlas --at K=4,d=0.5 --plot point.png
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("atlas", metavar="DIR", help="the atlas's folder")


def run(args: argparse.Namespace) -> None:
    from .._atlas import summary
    from .._atlas.atlas import open_atlas

    atlas = open_atlas(args.atlas)
    print(summary.headline(atlas), *summary.description(atlas), "", summary.counts_text(atlas), sep="\n")
