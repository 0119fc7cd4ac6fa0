"""Keeps derivatives finite where a formula passes through an ∞ or a NaN that its value hides."""

from collections.abc import Container

from .graph import Node
from .operations import TRUTHS

# These are finite, with finite slopes, wherever their operands are.
_HARMLESS = TRUTHS | {
    *("add", "subtract", "multiply", "negative", "abs", "maximum", "minimum", "where", "gate"),
    *("sin", "cos", "tanh", "arctan", "floor", "ceil", "rint"),
}


def gated(branch: Node, used: Node, named: Container[Node] = ()) -> Node:
    """One branch of a choice, cut off from its inputs where it is not `used`.

    Forward differentiation drops the unused branch by itself. In reverse, its 0·NaN would reach the states.
    The inputs are the leaves, and the `named` quantities, which are computed whatever the choice.
    """

    def cut_off(node: Node) -> Node:
        return used.of("gate", node) if node in named or not node.operands else node

    graph = branch.graph
    if all(node in named or _is_harmless(node) for node in graph.parts([branch], named)):
        return branch
    return graph.rewritten([branch], cut_off, named)[0]


def _is_harmless(node: Node) -> bool:
    if node.op in ("divide", "power") and (by := node.operands[1].number) is not None:
        return by != 0 if node.op == "divide" else by >= 0 and by.is_integer()
    return not node.operands or node.op in _HARMLESS


def with_slope_at_zero(node: Node) -> Node:
    """Mends a Hill term a/(c + (K/x)ⁿ), whose slope at x = 0 comes out as ∞/∞. Other nodes stay as they are.

    At that one point it is written a·r/(c·r + 1), with r = (x/K)ⁿ.
    """
    if node.op != "divide" or node.operands[1].op != "add":
        return node
    a, (c, term) = node.operands[0], node.operands[1].operands
    if c.varies:
        c, term = term, c
    ratio, n = term.operands if term.op == "power" else (term, node.graph.number(1))
    if ratio.op != "divide":
        return node
    k, x = ratio.operands
    if c.varies or k.varies or n.varies or not x.varies:
        return node
    at_zero = n.of("greater", 0.0).of("logical_and", x.of("equal", 0.0))
    r = (at_zero.of("gate", x) / k) ** n
    elsewhere = (k / at_zero.of("logical_not").of("gate", x)) ** n
    return at_zero.of("where", a * r / (c * r + 1), a / (c + elsewhere))
