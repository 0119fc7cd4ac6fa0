"""Estimate the bound Q/rho on a weighted total u, from u' + rho u <= Q, or find that none holds.
The result is numerical evidence, not a proof.

examples:
  jaxdyn boundedness khan2010
  jaxdyn boundedness farhan2023 --rate 0.12 --box x1=0:1.9 --box x2=0:1.8
  jaxdyn boundedness rosenzweig_macarthur --weight y=1 --atlas DIR
"""

import argparse

from . import _arguments, _tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _arguments.add_model(parser)
    _tables.add_function(parser, "u")
    parser.add_argument(
        "--rate", metavar="RHO", help="the rate (default: about the one with the least bound)"
    )
    parser.add_argument("--atlas", metavar="DIR", help="compare with the largest values in this atlas")


def run(args: argparse.Namespace) -> None:
    model, options = _arguments.model_from(args), _tables.function_from(args)
    rate = None if args.rate is None else _arguments.parse_number(args.rate, "--rate")

    from .._analysis.bounds.boundedness import boundedness

    print(boundedness(model, rate=rate, atlas=args.atlas, **options))
