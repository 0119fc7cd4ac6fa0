"""MathML's operators, as SBML defines them, in the graph's operations. The keys are libsbml's node types."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

from ..expressions.graph import Graph, Node
from ..expressions.zeros import gated


class Operator(NamedTuple):
    least: int  # operands
    most: float
    build: Callable[..., Node]  # of the graph and the operands


def _fixed(count: int, build: Callable[..., Node]) -> Operator:
    return Operator(count, count, lambda _, *operands: build(*map(Node.as_number, operands)))


def _plain(op: str, count: int = 1) -> Operator:
    return _fixed(count, lambda first, *others: first.of(op, *others))


def _reciprocal(op: str) -> Operator:
    return _fixed(1, lambda x: 1 / x.of(op))


def _of_reciprocal(op: str) -> Operator:
    return _fixed(1, lambda x: (1 / x).of(op))


def _chained(op: str, empty: float | None, cast: Callable[[Node], Node] = Node.as_number) -> Operator:
    """Any number of operands; `empty` is the value for none, if none are allowed."""

    def build(graph: Graph, *operands: Node) -> Node:
        if not operands and empty is not None:
            return graph.number(empty)
        return functools.reduce(lambda a, b: a.of(op, b), map(cast, operands))

    return Operator(int(empty is None), math.inf, build)


def _relation(op: str) -> Operator:
    """a < b < c is a < b and b < c."""

    def build(graph: Graph, *operands: Node) -> Node:
        pairs = itertools.pairwise(map(Node.as_number, operands))
        return _ALL.build(graph, *(a.of(op, b) for a, b in pairs))

    return Operator(1, math.inf, build)


def _minus(_: Graph, first: Node, second: Node | None = None) -> Node:
    return -first.as_number() if second is None else first.as_number() - second.as_number()


def _implies(_: Graph, premise: Node, conclusion: Node) -> Node:
    return premise.as_truth().of("logical_not").of("logical_or", conclusion.as_truth())


def _root(degree: Node, x: Node) -> Node:
    return x.of("sqrt") if degree.number == 2 else x ** (1 / degree)


def _logarithm(base: Node, x: Node) -> Node:
    return x.of("log10") if base.number == 10 else x.of("log") / base.of("log")


def _factorial(x: Node) -> Node:
    """Γ(x + 1), rounded at whole numbers so that 4! is exactly 24."""
    gamma = (x + 1).of("gammaln").of("exp")
    return x.of("equal", x.of("floor")).of("where", gamma.of("rint"), gamma)


def _piecewise(graph: Graph, *operands: Node) -> Node:
    """Of value, condition, value, condition, …, and perhaps a last value. The first that holds wins."""
    pieces, unmet = [], graph.number(True)
    for value, condition in zip(operands[::2], map(Node.as_truth, operands[1::2]), strict=False):
        pieces.append((condition, gated(value.as_number(), unmet.of("logical_and", condition))))
        unmet = unmet.of("logical_and", condition.of("logical_not"))
    result = gated(operands[-1].as_number(), unmet) if len(operands) % 2 else graph.number(math.nan)
    for condition, value in reversed(pieces):
        result = condition.of("where", value, result)
    return result


_ALL = _chained("logical_and", True, Node.as_truth)
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = dict(zip(("CSC", "SEC", "COT", "CSCH", "SECH", "COTH"), _CIRCULAR, strict=True))

OPERATORS = {
    "PLUS": _chained("add", 0.0),
    "MINUS": Operator(1, 2, _minus),
    "TIMES": _chained("multiply", 1.0),
    "DIVIDE": _plain("divide", 2),
    "POWER": _plain("power", 2),
    "FUNCTION_POWER": _plain("power", 2),
    # libsbml supplies the default degree and base.
    "FUNCTION_ROOT": _fixed(2, _root),
    "FUNCTION_LOG": _fixed(2, _logarithm),
    "FUNCTION_LN": _plain("log"),
    "FUNCTION_EXP": _plain("exp"),
    "FUNCTION_ABS": _plain("abs"),
    "FUNCTION_FLOOR": _plain("floor"),
    "FUNCTION_CEILING": _plain("ceil"),
    "FUNCTION_FACTORIAL": _fixed(1, _factorial),
    "FUNCTION_MAX": _chained("maximum", None),
    "FUNCTION_MIN": _chained("minimum", None),
    # a = quotient·b + rem, and rem has the sign of a.
    "FUNCTION_QUOTIENT": _fixed(2, lambda a, b: ((a - a.of("fmod", b)) / b).of("rint")),
    "FUNCTION_REM": _plain("fmod", 2),
    "FUNCTION_PIECEWISE": Operator(0, math.inf, _piecewise),
    **{f"FUNCTION_{op.upper()}": _plain(op) for op in _CIRCULAR},
    **{f"FUNCTION_ARC{op.upper()}": _plain(f"arc{op}") for op in _CIRCULAR},
    **{f"FUNCTION_{name}": _reciprocal(op) for name, op in _RECIPROCALS.items()},
    **{f"FUNCTION_ARC{name}": _of_reciprocal(f"arc{op}") for name, op in _RECIPROCALS.items()},
    "RELATIONAL_EQ": _relation("equal"),
    "RELATIONAL_NEQ": _plain("not_equal", 2),
    "RELATIONAL_LT": _relation("less"),
    "RELATIONAL_LEQ": _relation("less_equal"),
    "RELATIONAL_GT": _relation("greater"),
    "RELATIONAL_GEQ": _relation("greater_equal"),
    "LOGICAL_AND": _ALL,
    "LOGICAL_OR": _chained("logical_or", False, Node.as_truth),
    "LOGICAL_XOR": _chained("logical_xor", False, Node.as_truth),
    "LOGICAL_NOT": Operator(1, 1, lambda _, x: x.as_truth().of("logical_not")),
    "LOGICAL_IMPLIES": Operator(2, 2, _implies),
}

CONSTANTS = {
    "CONSTANT_E": math.e,
    "CONSTANT_PI": math.pi,
    "CONSTANT_TRUE": True,
    "CONSTANT_FALSE": False,
    "NAME_AVOGADRO": 6.02214179e23,  # SBML level 3 fixes it at the value of 2006
}
