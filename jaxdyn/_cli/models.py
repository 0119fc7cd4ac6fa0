"""List the built-in models, or describe one model's states and parameters.

examples:
  jaxdyn models
  jaxdyn models farhan2023
  jaxdyn models my_model.py:model
"""

import argparse
import textwrap

from ._arguments import built_in_models, load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        metavar="NAME",
        help="a built-in model's name, an .ode or SBML file, or FILE.py:NAME",
    )


def run(args: argparse.Namespace) -> None:
    if args.name is None:
        for name, model in built_in_models().items():
            about = f"{model.description} States: {', '.join(model.states)}."
            print(textwrap.fill(about, 100, initial_indent=f"{name:<24}", subsequent_indent=" " * 24))
        return
    model = load_model(args.name)
    print(model.name, textwrap.fill(model.description, 100), sep="\n" if model.description else "")
    width = max(map(len, [*model.states, *model.params]))
    for title, values in (("States and starting values", model.states), ("Parameters", model.params)):
        if values:
            print(f"\n{title}:")
        for name, value in values.items():
            meaning = model.meanings.get(name, "") + " (an angle)" * (name in model.angles)
            print(f"  {name:<{width}}  {value:<10.10g} {meaning}".rstrip())
