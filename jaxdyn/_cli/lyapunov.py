"""Test a Lyapunov function over a box: a counterexample, and the largest level set on which it falls.
By default it is the Volterra function. The result is numerical evidence, not a proof.
For Lyapunov exponents, use `jaxdyn sweep`: it gives the largest, and with --spectrum all of them.

examples:
  jaxdyn lyapunov rosenzweig_macarthur --set K=2 --weight y=2 --plot level_set.png
  jaxdyn lyapunov farhan2018 --set mu1=0.2,n=2 --near x1=2.5 --box x1=0:4
  jaxdyn lyapunov my_model.py:model --function my_model.py:energy
"""

import argparse

from . import _arguments, _tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _arguments.add_model(parser)
    _tables.add_function(parser, "V")
    parser.add_argument(
        "--near",
        action="append",
        default=[],
        metavar="STATE=VALUE",
        help="which equilibrium (default: a stable one)",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the level set over the true basin")
    parser.add_argument("--x", metavar="STATE", help="the state that runs across the figure")
    parser.add_argument("--y", metavar="STATE", help="the state that runs up it")


def run(args: argparse.Namespace) -> None:
    model, options = _arguments.model_from(args), _tables.function_from(args)
    near = _arguments.parse_values(args.near, "--near") or None

    from .._analysis.bounds.lyapunov import lyapunov

    if args.plot:
        from .._plot import style
        from .._plot.lyapunov import plot_lyapunov

        style.figure_path(args.plot)
    evidence = lyapunov(model, equilibrium=near, **options)
    print(evidence)
    if args.plot:
        ax = plot_lyapunov(evidence, style.new_figure(on_screen=False).add_subplot(), x=args.x, y=args.y)
        style.save(ax.figure, args.plot)
