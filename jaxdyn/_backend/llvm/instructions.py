"""Each of the graph's operations as LLVM's text, on vectors with a point in each lane."""

import functools
from typing import Any

import numpy as np

from ..graph.nodes import BOOL, Node

# Stands in the text for the number of lanes.
LANES = "#"
MASK = f"<{LANES} x i1>"
# Or each vector that is spilled to the stack would straddle two cache lines.
ALIGNED_STACK = "alignstack(64)"
# A function with this prefix calls its namesake in the C library for one lane after another.
EACH_LANE = "each_lane_"
# On floats, on signed integers, and on unsigned ones and booleans.
_BINARY = {
    "add": ("fadd contract", "add", "add"),
    "subtract": ("fsub contract", "sub", "sub"),
    "multiply": ("fmul contract", "mul", "mul"),
    "divide": ("fdiv", "sdiv", "udiv"),
    "equal": ("fcmp oeq", "icmp eq", "icmp eq"),
    "unequal": ("fcmp une", "icmp ne", "icmp ne"),
    "less": ("fcmp olt", "icmp slt", "icmp ult"),
    "at_most": ("fcmp ole", "icmp sle", "icmp ule"),
    "greater": ("fcmp ogt", "icmp sgt", "icmp ugt"),
    "at_least": ("fcmp oge", "icmp sge", "icmp uge"),
    "shift_left": ("", "shl", "shl"),
    "shift_right": ("", "ashr", "lshr"),
    **{name: ("", name, name) for name in ("and", "or", "xor")},
}
_INTRINSICS = {
    **{name: name for name in ("fabs", "sqrt", "floor", "ceil", "trunc", "copysign")},
    "rint": "roundeven",
    "fmax": "maxnum",
    "fma": "fmuladd",
}


def scalar_type(dtype: np.dtype) -> str:
    if dtype.kind == "f":
        return "double" if dtype.itemsize == 8 else "float"
    return "i1" if dtype == BOOL else f"i{8 * dtype.itemsize}"


def vector_type(dtype: np.dtype) -> str:
    return f"<{LANES} x {scalar_type(dtype)}>"


def literal(node: Node) -> str:
    if node.dtype.kind == "f":
        # LLVM writes a float of either size with the bits of a double.
        number = f"0x{np.float64(node.constant).view(np.uint64):016X}"
    else:
        number = str(int(node.constant))
    return f"{scalar_type(node.dtype)} {number}"


def template(node: Node) -> str:
    """Lines that give %{own} its value, with {0}, {1}, ... for the operands."""
    source = node.operands[0].dtype if node.operands else node.dtype
    return _template(node.operation, node.dtype, source, len(node.operands), node.detail)


@functools.lru_cache(maxsize=4096)
def _template(operation: str, dtype: np.dtype, source: np.dtype, arity: int, detail: Any) -> str:
    if operation == "library_rarely":
        return _rarely(str(detail), vector_type(dtype))
    if operation in ("load", "store"):
        return _transfer(operation, source, *detail)
    return "%{own} = " + _instruction(operation, dtype, source, arity, detail)


def _instruction(operation: str, dtype: np.dtype, source: np.dtype, arity: int, detail: Any) -> str:
    result, given = vector_type(dtype), vector_type(source)
    arguments = ", ".join(f"{given} {{{place}}}" for place in range(arity))
    if operation in _BINARY:
        return f"{_BINARY[operation][{'f': 0, 'i': 1}.get(source.kind, 2)]} {given} {{0}}, {{1}}"
    if operation in _INTRINSICS:
        return f"call {result} @llvm.{_INTRINSICS[operation]}.v{LANES}f{8 * dtype.itemsize}({arguments})"
    match operation:
        case "select":
            return f"select {given} {{0}}, {result} {{1}}, {result} {{2}}"
        case "negative":
            return f"fneg {arguments}"
        case "copy":
            return f"freeze {arguments}"
        case "bitcast":
            return f"bitcast {arguments} to {result}"
        case "convert":
            return f"{_conversion(source, dtype)} {arguments} to {result}"
        case "library":
            return f"call {result} @{EACH_LANE}{detail}({arguments})"
    return f"call {result} @table_{detail}({arguments})"


def _transfer(direction: str, dtype: np.dtype, array: int, row: int) -> str:
    """A boolean is a byte in memory."""
    unit = "i8" if dtype == BOOL else scalar_type(dtype)
    vector, kept = vector_type(dtype), f"<{LANES} x {unit}>"
    address = f"""%{{own}}.entry = getelementptr ptr, ptr %arrays, i64 {array}
        %{{own}}.base = load ptr, ptr %{{own}}.entry, !invariant.load !{{{{}}}}
        %{{own}}.block = getelementptr {unit}, ptr %{{own}}.base, i64 %at
        %{{own}}.at = getelementptr [{row} x {unit}], ptr %{{own}}.block, i64 %count
        """
    if direction == "load":
        narrowed = f"{'trunc' if dtype == BOOL else 'bitcast'} {kept} %{{own}}.kept to {vector}"
        return f"{address}%{{own}}.kept = load {kept}, ptr %{{own}}.at, align 1\n%{{own}} = {narrowed}"
    widened = f"{'zext' if dtype == BOOL else 'bitcast'} {vector} {{0}} to {kept}"
    return f"{address}%{{own}} = {widened}\nstore {kept} %{{own}}, ptr %{{own}}.at, align 1"


def _conversion(source: np.dtype, target: np.dtype) -> str:
    wider = target.itemsize > source.itemsize
    if target.kind == "f":
        return {"f": "fpext" if wider else "fptrunc", "i": "sitofp", "u": "uitofp"}[source.kind]
    if source.kind == "f":
        return "fptosi" if target.kind == "i" else "fptoui"
    if wider:
        return "sext" if source.kind == "i" else "zext"
    return "bitcast" if target.itemsize == source.itemsize else "trunc"


def _rarely(name: str, vector: str) -> str:
    """The C library is not called if no lane wants it."""
    return f"""%{{own}}.first = bitcast {MASK} {{1}} to i{LANES}
        %{{own}}.any = icmp ne i{LANES} %{{own}}.first, 0
        br label %{{own}}.usual
        {{own}}.usual:
        br i1 %{{own}}.any, label %{{own}}.rare, label %{{own}}.after, !prof !0
        {{own}}.rare:
        %{{own}}.called = call {vector} @{EACH_LANE}{name}({vector} {{0}})
        %{{own}}.mixed = select {MASK} {{1}}, {vector} %{{own}}.called, {vector} {{2}}
        br label %{{own}}.after
        {{own}}.after:
        %{{own}} = phi {vector} [{{2}}, %{{own}}.usual], [%{{own}}.mixed, %{{own}}.rare]"""
