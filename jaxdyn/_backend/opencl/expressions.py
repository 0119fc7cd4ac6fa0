"""Each of the graph's operations as an expression in C that is defined for all operands.

Every integer is held unsigned, so that it wraps, and is cast where its sign matters. In memory every value
takes a word of 64 bits.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..graph.nodes import BOOL, FLOAT, Node
from ..signature import Unsupported

_ARITHMETIC = {"add": "+", "subtract": "-", "multiply": "*", "and": "&", "or": "|", "xor": "^"}
_COMPARISONS = {
    "equal": "==",
    "unequal": "!=",
    "less": "<",
    "at_most": "<=",
    "greater": ">",
    "at_least": ">=",
}
_OF_FLOATS = ("fabs", "sqrt", "floor", "ceil", "rint", "trunc", "copysign", "fmax", "fma")


def c_type(dtype: np.dtype) -> str:
    if dtype.kind == "f":
        return "double" if dtype == FLOAT else "float"
    return "bool" if dtype == BOOL else f"u{8 * dtype.itemsize}"


def words(values: np.ndarray) -> np.ndarray:
    return values.view(f"u{values.itemsize}").astype(np.uint64, copy=False)


def to_word(value: str, dtype: np.dtype) -> str:
    return f"BITS_OF_{c_type(dtype).upper()}({value})" if dtype.kind == "f" else value


def from_word(word: str, dtype: np.dtype) -> str:
    if dtype.kind == "f":
        return f"{c_type(dtype).upper()}_OF_BITS((u{8 * dtype.itemsize}){word})"
    return f"({c_type(dtype)}){word}"


def literal(node: Node) -> str:
    if node.dtype.kind == "f" and math.isfinite(node.constant):
        return f"({float(node.constant).hex()}{'f' * (node.dtype != FLOAT)})"
    return from_word(f"{int(words(np.asarray(node.constant)))}u", node.dtype)


def expression(node: Node, operands: Sequence[str]) -> str:
    """For any node that does not touch memory."""
    operation, source = node.operation, node.operands[0].dtype
    if operation in _COMPARISONS:
        return f" {_COMPARISONS[operation]} ".join(_signed(each, source) for each in operands)
    match operation:
        case "select":
            return "{} ? {} : {}".format(*operands)
        case "bitcast":
            return from_word(to_word(operands[0], source), node.dtype)
        case "convert":
            return _converted(operands[0], source, node.dtype)
        case "library":
            return f"{node.detail}({', '.join(operands)})"
        case "library_rarely":
            return "{2} ? rare_{0}({1}) : {3}".format(node.detail, *operands)
    return (_of_floats if source.kind == "f" else _of_integers)(operation, source, operands)


def _of_floats(operation: str, dtype: np.dtype, operands: Sequence[str]) -> str:
    if operation in ("divide", *_OF_FLOATS) and dtype != FLOAT:
        # A device may round a quotient or a root loosely in single precision. By way of doubles it is exact.
        return f"(float)({_of_floats(operation, FLOAT, [f'(double){each}' for each in operands])})"
    if operation in _OF_FLOATS:
        return f"EXACT({operation})({', '.join(operands)})"
    if operation == "negative":
        return f"-{operands[0]}"
    return f" {'/' if operation == 'divide' else _symbol(operation)} ".join(operands)


def _of_integers(operation: str, dtype: np.dtype, operands: Sequence[str]) -> str:
    (a, b), bits = operands, 8 * dtype.itemsize
    # C would promote a narrow one to a signed int, which may overflow.
    wide = a if bits >= 32 or dtype == BOOL else f"(u32){a}"
    match operation:
        case "divide":  # the graph has already replaced a divisor of 0 or −1
            text = f"{_signed(a, dtype)} / {_signed(b, dtype)}"
        case "shift_left":
            text = f"{wide} << ({b} & {bits - 1})"
        case "shift_right":
            text = f"{_signed(a, dtype)} >> ({b} & {bits - 1})"
        case _:
            text = f"{wide} {_symbol(operation)} {b}"
    return f"({c_type(dtype)})({text})"


def _symbol(operation: str) -> str:
    if operation not in _ARITHMETIC:
        raise Unsupported(operation)
    return _ARITHMETIC[operation]


def _signed(value: str, dtype: np.dtype) -> str:
    return f"(i{8 * dtype.itemsize}){value}" if dtype.kind == "i" else value


def _converted(value: str, source: np.dtype, target: np.dtype) -> str:
    if source.kind == "f" != target.kind:
        # The graph has bounded it below. Above, it selects another value, but C may not even try this one.
        inside = f"({value} < {(np.iinfo(target).max + 1.0).hex()} ? {value} : 0.0)"
        return f"({c_type(target)}){_signed(inside, target)}"
    return f"({c_type(target)}){_signed(value, source)}"
