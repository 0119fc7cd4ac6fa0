"""Functions of the parameters as nested tuples, which can be hashed, stored, evaluated and printed."""

from collections.abc import Sequence
from typing import Any

from .expansion import GROUP, INPUT, STEP, Expansion
from .polynomials import Polynomial
from .scalars import IN_NUMPY

# A sum of terms (coefficient, factors). A factor is (base, power), and a base is a parameter's index or
# (a function's name, a Formula for each argument).
Formula = tuple[tuple[float, tuple[tuple[Any, int], ...]], ...]


def formula_of(expansion: Expansion, a: Polynomial) -> Formula:
    def base(number: int) -> Any:
        atom = expansion.atoms[number]
        if atom.name == INPUT:
            return number - expansion.size - 1
        return (atom.name, *(formula_of(expansion, argument) for argument in atom.arguments))

    return tuple((float(a[m].value), tuple((base(atom), power) for atom, power in m)) for m in sorted(a))


def evaluated(formula: Formula, p: Any, xp: Any) -> Any:
    """A number, or an array like each `p[k]`."""

    def value(base: Any) -> Any:
        if isinstance(base, int):
            return p[base]
        name, arguments = base[0], [evaluated(argument, p, xp) for argument in base[1:]]
        if name == STEP:
            return xp.where(arguments[0] > 0, 1.0, 0.0)
        return arguments[0] if name == GROUP else getattr(xp, IN_NUMPY[name])(*arguments)

    total: Any = 0.0
    for product, factors in formula:
        for base, power in factors:
            product = product * (value(base) if power == 1 else value(base) ** power)
        total = total + product
    return total


def written(formula: Formula, names: Sequence[str]) -> str:
    """As in "1 - f", with the parameters' names."""

    def factor(base: Any, power: int) -> str:
        if isinstance(base, int):
            text = names[base]
        else:
            arguments = ", ".join(written(argument, names) for argument in base[1:])
            text = f"{'' if base[0] == GROUP else base[0]}({arguments})"
        return text if power == 1 else f"{text}^{power}"

    terms = []
    for coefficient, factors in formula:
        parts = [f"{abs(coefficient):.6g}"] * (abs(coefficient) != 1 or not factors)
        terms.append(("- " if coefficient < 0 else "+ ") + "*".join(parts + [factor(*f) for f in factors]))
    text = " ".join(terms) or "+ 0"
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
