"""XPPAUT's operators and functions in the graph's operations. Its tests give 0 or 1."""

from collections.abc import Callable

from ..expressions.graph import Node

_FOR_ZERO = 2.23e-15  # what XPPAUT divides by in place of zero, so that 0/0 is 0

_ARITHMETIC = {"+": "add", "-": "subtract", "*": "multiply", "^": "power"}
_COMPARISONS = {
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
    "==": "equal",
    "!=": "not_equal",
}
_LOGIC = {"&": "logical_and", "|": "logical_or"}
_OF_ONE = {
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "log10")},
    **{name: name for name in ("sqrt", "abs", "sign", "ceil", "erf", "erfc")},
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "ln": "log",
    "flr": "floor",
    "lgamma": "gammaln",
}
_OF_TWO = {"atan2": "arctan2", "max": "maximum", "min": "minimum"}
_PLAIN = {**_OF_ONE, **_OF_TWO, "-": "negative"}
# How many arguments each function takes.
FUNCTIONS = dict.fromkeys([*_OF_ONE, "heav"], 1) | dict.fromkeys([*_OF_TWO, "mod"], 2)


def _mod(a: Node, b: Node) -> Node:
    """C's remainder, plus b if it is negative: unlike Python's where b is negative."""
    rest = a.of("fmod", b)
    return rest.of("less", 0.0).of("where", rest + b, rest)


_COMPOUND: dict[str, Callable[..., Node]] = {
    "heav": lambda x: x.of("less", 0.0).of("where", 0.0, 1.0),
    "not": lambda x: x.of("equal", 0.0).as_number(),
    "mod": _mod,
}


def function(name: str, first: Node, *others: Node) -> Node:
    """One of `FUNCTIONS`, or "not", or a leading "-"."""
    return _COMPOUND[name](first, *others) if name in _COMPOUND else first.of(_PLAIN[name], *others)


def binary(symbol: str, left: Node, right: Node) -> Node:
    if symbol == "/":
        return left / right.of("equal", 0.0).of("where", _FOR_ZERO, right)
    if symbol in _LOGIC:
        return left.as_truth().of(_LOGIC[symbol], right.as_truth()).as_number()
    if symbol in _COMPARISONS:
        return left.of(_COMPARISONS[symbol], right).as_number()
    return left.of(_ARITHMETIC[symbol], right)
