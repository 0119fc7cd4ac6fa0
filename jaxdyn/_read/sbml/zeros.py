"""Keeps derivatives finite where a formula passes through an ∞ or a NaN that its value hides."""

from .graph import TRUTHS, Node

# These are finite, with finite slopes, wherever their operands are.
_HARMLESS = TRUTHS | {
    *("add", "subtract", "multiply", "negative", "abs", "maximum", "minimum", "where", "gate"),
    *("sin", "cos", "tanh", "arctan", "floor", "ceil", "rint"),
}


def gated(branch: Node, used: Node) -> Node:
    """One branch of a choice, cut off from its inputs where it is not `used`.

    Forward differentiation drops the unused branch by itself. In reverse, its 0·NaN would reach the states.
    """
    graph = branch.graph
    if all(map(_is_harmless, graph.parts([branch]))):
        return branch
    return graph.rewritten([branch], lambda node: node if node.operands else used.of("gate", node))[0]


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
