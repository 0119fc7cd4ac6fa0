"""Operations on single nodes, with the meaning that XLA gives them. Constants are folded on the way.

Only a structural zero times infinity is zero. That keeps the products with zero out of every Jacobian.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .nodes import BOOL, Node

Operation = Callable[..., Node]


def folding(compute: Callable[..., Any]) -> Callable[[Operation], Operation]:
    """Lets plain numbers be operands, and gives `compute`'s answer where all the operands are constants."""

    def decorate(build: Operation) -> Operation:
        @functools.wraps(build)
        def operation(a: Any, b: Any = None) -> Node:
            if b is None:
                operands: tuple[Node, ...] = (a,)
            else:
                operands = (like(b, a), b) if type(a) is not Node else (a, like(a, b))
            if operands[0].constant is None or operands[-1].constant is None:
                return build(*operands)
            value = compute(*(operand.constant for operand in operands))
            return operands[0].graph.constant(value, value.dtype, any(each.structural for each in operands))

        return operation

    return decorate


def like(node: Node, value: Any) -> Node:
    return value if type(value) is Node else node.graph.constant(value, node.dtype)


def _binary(a: Node, b: Node, name: str) -> Node:
    return a.graph.operation(name, a.dtype, a, b)


def intrinsic(name: str, *operands: Node) -> Node:
    """One of the functions of floats that processors have."""
    return operands[0].graph.operation(name, operands[0].dtype, *operands)


@folding(np.add)
def add(a: Node, b: Node) -> Node:
    return b if a.constant == 0 else a if b.constant == 0 else _binary(a, b, "add")


@folding(np.subtract)
def subtract(a: Node, b: Node) -> Node:
    return a if b.constant == 0 else _binary(a, b, "subtract")


def _annihilates(a: Node) -> bool:
    return a.structural or (a.constant == 0 and not (a.graph.exact and a.dtype.kind == "f"))


@folding(np.multiply)
def multiply(a: Node, b: Node) -> Node:
    if _annihilates(a) or b.constant == 1:
        return a
    if _annihilates(b) or a.constant == 1:
        return b
    return _binary(a, b, "multiply")


@folding(np.negative)
def negative(a: Node) -> Node:
    if a.dtype.kind != "f":
        return subtract(0, a)
    return intrinsic("negative", a)


def divide(a: Node, b: Node) -> Node:
    if a.dtype.kind == "f":
        return _divide_floats(a, b)
    # The processor would trap on a divisor of 0, and may on −1.
    zero = equal(b, 0)
    minus_one = equal(b, -1) if a.dtype.kind == "i" else a.graph.constant(False, BOOL)
    quotient = _truncated(a, select(either(zero, minus_one), like(a, 1), b))
    return select(zero, invert(like(a, 0)), select(minus_one, negative(a), quotient))


@folding(np.divide)
def _divide_floats(a: Node, b: Node) -> Node:
    if b.constant is not None and 1e-30 < abs(b.constant) < 1e30:
        return multiply(a, 1 / b.constant)
    return a if _annihilates(a) else _binary(a, b, "divide")


@folding(lambda a, b: (a - np.fmod(a, b)) // b)
def _truncated(a: Node, b: Node) -> Node:
    return _binary(a, b, "divide")


def whole_remainder(a: Node, b: Node) -> Node:
    return subtract(a, multiply(divide(a, b), b))


def _plain(compute: Callable[..., Any], name: str) -> Operation:
    return folding(compute)(lambda a, b: _binary(a, b, name))


def _comparison(compute: Callable[..., Any], name: str) -> Operation:
    return folding(compute)(lambda a, b: a.graph.operation(name, BOOL, a, b))


equal, unequal = _comparison(np.equal, "equal"), _comparison(np.not_equal, "unequal")
less, at_most = _comparison(np.less, "less"), _comparison(np.less_equal, "at_most")
greater, at_least = _comparison(np.greater, "greater"), _comparison(np.greater_equal, "at_least")
differing = _plain(np.bitwise_xor, "xor")


@folding(np.bitwise_and)
def both(a: Node, b: Node) -> Node:
    if a.dtype == BOOL and (a.constant is not None or b.constant is not None):
        return select(a, b, a) if a.constant is not None else select(b, a, b)
    return _binary(a, b, "and")


@folding(np.bitwise_or)
def either(a: Node, b: Node) -> Node:
    if a.dtype == BOOL and (a.constant is not None or b.constant is not None):
        return select(a, a, b) if a.constant is not None else select(b, b, a)
    return _binary(a, b, "or")


def invert(a: Node) -> Node:
    return differing(a, ~a.dtype.type(0))


def select(condition: Node, a: Node, b: Node) -> Node:
    if condition.constant is not None or a is b:
        return a if condition.constant else b
    if (
        a.structural != b.structural
        and a.constant == b.constant
        and np.signbit(a.constant) == np.signbit(b.constant)
    ):
        return a if a.structural else b
    # The same choice made twice over, as when a loop that masks its own lanes is masked again.
    if a.operation == "select" and a.operands[0] is condition:
        a = a.operands[1]
    return a.graph.operation("select", a.dtype, condition, a, b)


def _extreme(compute: Callable[..., Any], beats: Operation, tie: Operation) -> Operation:
    """`tie` combines the bits of equal floats, so that −0 counts as less than 0."""

    def build(a: Node, b: Node) -> Node:
        if b.constant is not None:
            a, b = b, a
        # One instruction, which already passes on a NaN in `b`.
        chosen = select(beats(a, b), a, b)
        if a.dtype.kind != "f":
            return chosen
        if a.graph.exact and not a.constant:
            chosen = select(equal(a, b), bitcast(tie(_unsigned(a), _unsigned(b)), a.dtype), chosen)
        return select(unequal(a, a), a, chosen)

    return folding(compute)(build)


maximum, minimum = _extreme(np.maximum, greater, both), _extreme(np.minimum, less, either)


def clamp(low: Any, a: Node, high: Any) -> Node:
    return minimum(maximum(a, low), high)


@folding(np.abs)
def absolute(a: Node) -> Node:
    return intrinsic("fabs", a) if a.dtype.kind == "f" else select(less(a, 0), negative(a), a)


def sign(a: Node) -> Node:
    below = select(less(a, 0), like(a, -1), a) if a.dtype.kind != "u" else a
    return select(greater(a, 0), like(a, 1), below)


def _of_floats(compute: Callable[..., Any], name: str) -> Operation:
    return folding(compute)(lambda a: intrinsic(name, a))


sqrt, floor, ceil = _of_floats(np.sqrt, "sqrt"), _of_floats(np.floor, "floor"), _of_floats(np.ceil, "ceil")
round_to_even, truncate = _of_floats(np.rint, "rint"), _of_floats(np.trunc, "trunc")


def round_away(a: Node) -> Node:
    whole = truncate(a)
    return select(at_least(absolute(subtract(a, whole)), 0.5), add(whole, sign(a)), whole)


def integer_power(a: Node, exponent: int) -> Node:
    if exponent < 0:
        return divide(like(a, 1), integer_power(a, -exponent))
    if exponent < 2:
        return a if exponent else like(a, 1)
    half = integer_power(a, exponent // 2)
    return multiply(multiply(half, half), a if exponent % 2 else 1)


_left = _plain(np.left_shift, "shift_left")
_right = _plain(np.right_shift, "shift_right")


def shift_left(a: Node, count: Any) -> Node:
    return select(_fits(a, count), _left(a, count), like(a, 0))


def shift_right(a: Node, count: Any) -> Node:
    """Fills with zeros."""
    unsigned = _unsigned(a)
    moved = bitcast(_right(unsigned, _unsigned(like(a, count))), a.dtype)
    return select(_fits(a, count), moved, like(a, 0))


def shift_right_signed(a: Node, count: Node) -> Node:
    """Fills with the highest bit."""
    signed = np.dtype(f"i{a.dtype.itemsize}")
    count = select(_fits(a, count), count, like(count, 8 * a.dtype.itemsize - 1))
    return bitcast(_right(bitcast(a, signed), bitcast(count, signed)), a.dtype)


def _fits(a: Node, count: Any) -> Node:
    return less(_unsigned(like(a, count)), 8 * a.dtype.itemsize)


def _unsigned(a: Node) -> Node:
    return bitcast(a, np.dtype(f"u{a.dtype.itemsize}"))


def bitcast(a: Node, dtype: np.dtype) -> Node:
    if a.constant is not None:
        return a.graph.constant(a.constant.view(dtype), dtype)
    return a if a.dtype == dtype else a.graph.operation("bitcast", dtype, a)


_larger_number = folding(np.fmax)(functools.partial(intrinsic, "fmax"))


def convert(a: Node, dtype: np.dtype) -> Node:
    source, target = a.dtype.kind, dtype.kind
    if a.dtype == dtype:
        return a
    if target == "b":
        return unequal(a, 0)
    if source == "b":
        return select(a, a.graph.constant(1, dtype), a.graph.constant(0, dtype))
    if source == "f" != target:
        # Out of range a compiler's conversion is undefined, where XLA's saturates.
        limits, wide = np.iinfo(dtype), convert(a, np.dtype(float))
        inside = select(equal(wide, wide), _larger_number(wide, limits.min), like(wide, 0))
        highest = a.graph.constant(limits.max, dtype)
        return select(at_least(wide, limits.max + 1.0), highest, _converted(inside, dtype))
    return _converted(a, dtype)


def _converted(a: Node, dtype: np.dtype) -> Node:
    if a.constant is not None:
        return a.graph.constant(a.constant.astype(dtype), dtype, a.structural)
    return a.graph.operation("convert", dtype, a)
