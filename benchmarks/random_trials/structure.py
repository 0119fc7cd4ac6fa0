"""A model's equations, written once as text, and the ranges from which its values are drawn."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

FUNCTIONS = ("sin", "cos", "exp", "expm1", "sqrt", "tanh", "cosh")
RATE = re.compile(r"^(\w+)' =", re.MULTILINE)

Draw = Callable[[np.random.Generator, int], np.ndarray]


def uniform(low, high) -> Draw:
    return lambda rng, count: rng.uniform(low, high, count)


def log_uniform(low, high) -> Draw:
    return lambda rng, count: np.exp(rng.uniform(np.log(low), np.log(high), count))


def each(names, draw):
    """Independent draws of one kind for several names."""
    return dict.fromkeys(names.split(), draw)


@dataclass(frozen=True, eq=False)
class Structure:
    """Equations with a line `x' = ...` for each state, after any lines that name shared terms."""

    name: str
    equations: str
    starts: dict[str, Draw]
    params: dict[str, Draw]
    weight: float = 1
    """Its share of the family's points, against the other structures' weights."""
    nonnegative: bool = False
    angles: tuple[str, ...] = ()
    forced: bool = False
    """Whether the field repeats in t with the angular frequency `omega`."""
    singular: bool = False
    """Whether the field has no Jacobian where all populations are zero."""

    @property
    def states(self):
        return list(self.starts)

    def draw(self, rng, count):
        return {name: draw(rng, count) for name, draw in (self.starts | self.params).items()}

    def function(self, library, arguments, reads, ending):
        """The equations as a Python function, with `sin` and its kin taken from `library`.

        The lines `reads` bind the states and parameters, and `ending` uses each `rate_of_<state>`.
        """
        equations = RATE.sub(r"rate_of_\1 =", textwrap.dedent(self.equations))
        body = textwrap.indent("\n".join([*reads, equations, *ending]), "    ")
        namespace = {name: getattr(library, name) for name in FUNCTIONS} | {"__name__": __name__}
        exec(compile(f"def {self.name}({arguments}):\n{body}", self.name, "exec"), namespace)
        return namespace[self.name]
