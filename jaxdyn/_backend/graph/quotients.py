"""Quotients that may be a rounding or two off. A division takes as long as some twenty products."""

import functools

from . import arithmetic as ar
from .nodes import Node

_DEEPEST = 120  # terms of a sum, within which a factor is sought
_TERMWISE = {"add": ar.add, "subtract": ar.subtract, "negative": ar.negative}


def quotient(a: Node, b: Node) -> Node:
    """In a loose graph `b` is cancelled if it is a factor of `a`, or else its reciprocal is shared."""
    if not a.graph.loose or a.dtype.kind != "f" or b.constant is not None or a.structural:
        return ar.divide(a, b)
    known = {b: True}

    def divisible(node: Node, depth: int = 0) -> bool:
        if node not in known:
            parts = (depth < _DEEPEST and divisible(operand, depth + 1) for operand in node.operands)
            is_product = node.operation == "multiply"
            known[node] = any(parts) if is_product else node.operation in _TERMWISE and all(parts)
        return known[node]

    @functools.cache
    def cancelled(node: Node) -> Node:
        if node is b:
            return ar.like(b, 1)
        if node.operation in _TERMWISE:
            return _TERMWISE[node.operation](*map(cancelled, node.operands))
        left, right = node.operands
        return ar.multiply(cancelled(left), right) if known.get(left) else ar.multiply(left, cancelled(right))

    return cancelled(a) if divisible(a) else ar.multiply(a, ar.divide(ar.like(b, 1), b))


def integer_power(a: Node, exponent: int) -> Node:
    if a.graph.loose and a.dtype.kind == "f" and exponent < 0:
        return ar.integer_power(ar.divide(ar.like(a, 1), a), -exponent)
    return ar.integer_power(a, exponent)
