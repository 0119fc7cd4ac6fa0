"""XPPAUT's `special` sums: which entry of a table weighs which variable of an array."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from .declarations import Symbol, key
from .formulas import Call, Name

_FORMS = (
    "conv(even|periodic|0,N,M,WEIGHTS,FIRST), mmult(M,N,WEIGHTS,FIRST) or sparse(N,M,WEIGHTS,PLACES,FIRST)"
)


class Term(NamedTuple):
    weights: str  # the table's name
    entry: int
    first: str  # the array's first variable
    offset: int


def terms(network: Symbol, j: int, whole_entry: Callable[[str, int], int]) -> Iterator[Term]:
    """Those of element `j`. `whole_entry` reads a table of places."""
    line, tree = network.formula.line, network.formula.tree

    def require_element(count: float) -> None:
        if not 0 <= j <= count - 1:
            raise line.error(f"{network.spelling} has the elements 0 to {count - 1:g}, and {j} is asked for.")

    match (key(tree.spelling), *tree.arguments) if isinstance(tree, Call) else ():
        case ("conv", ends, float(n), float(m), Name(weights), Name(first)) if _edge(ends):
            require_element(n)
            reach, size, edge = int(m), int(n), _edge(ends)
            low, high = j - reach, j + reach + 1
            for offset in range(max(low, 0), min(high, size)) if edge == "0" else range(low, high):
                yield Term(weights, offset - low, first, _within(offset, size, edge))
        case ("mmult", float(m), float(n), Name(weights), Name(first)):
            require_element(n)
            yield from (Term(weights, j * int(m) + i, first, i) for i in range(int(m)))
        case ("sparse", float(n), float(m), Name(weights), Name(places), Name(first)):
            require_element(n)
            for entry in range(j * int(m), (j + 1) * int(m)):
                if (offset := whole_entry(places, entry)) >= 0:
                    yield Term(weights, entry, first, offset)
        case _:
            raise line.error(f"this special sum is not supported. The forms are {_FORMS}.")


def _edge(ends: object) -> str:
    """The first letter of how a convolution treats the array's ends, or nothing if it is no such word."""
    letter = "0" if ends == 0 else key(ends.spelling)[0] if isinstance(ends, Name) else ""
    return letter if letter in ("e", "p", "0") else ""


def _within(offset: int, size: int, edge: str) -> int:
    if edge == "p":
        return offset % size
    offset = abs(offset)  # mirrored in the first and the last element
    return offset if offset < size else abs(2 * (size - 1) - offset)
