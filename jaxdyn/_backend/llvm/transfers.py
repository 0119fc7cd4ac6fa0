"""Between the arrays in memory and a block's vectors: rows of zeros, and a last block that is not full."""

import collections

import numpy as np

from ..graph.nodes import Node
from ..graph.program import Program
from .instructions import LANES

_MANY_ZEROS = 16  # rows of a result, beyond which clearing it in a loop is the shorter code
_RANGE = "i64 %count, i64 %at, i64 %filled"


def _bytewise(name: str, work: str, length: str) -> str:
    """A function that does `work` at each %byte of each row; %far is in the array, and %near in its copy."""
    arguments = f"ptr %arrays, i64 %array, ptr %spare, i64 %rows, i64 %size, {_RANGE}"
    return f"""
        define internal void @{name}({arguments}) nounwind {{
        start:
          %entry = getelementptr ptr, ptr %arrays, i64 %array
          %base = load ptr, ptr %entry
          %whole = mul i64 %size, {LANES}
          %present = mul i64 %size, %filled
          %within = sub i64 %size, 1
          br label %row
        row:
          %number = phi i64 [0, %start], [%next_row, %done]
          %skipped = mul i64 %number, %count
          %point = add i64 %skipped, %at
          %far_offset = mul i64 %point, %size
          %far = getelementptr i8, ptr %base, i64 %far_offset
          %near_offset = mul i64 %number, %whole
          %near = getelementptr i8, ptr %spare, i64 %near_offset
          br label %more
        more:
          %byte = phi i64 [0, %row], [%next, %more]
          {work}
          %again = icmp slt i64 %next, {length}
          br i1 %again, label %more, label %done
        done:
          %next_row = add i64 %number, 1
          %further = icmp slt i64 %next_row, %rows
          br i1 %further, label %row, label %end
        end:
          ret void
        }}"""


def _copy(to: str, source: str, place: str = "%byte") -> str:
    return f"""%from = getelementptr i8, ptr {source}, i64 {place}
          %to = getelementptr i8, ptr {to}, i64 %byte
          %moved = load i8, ptr %from
          store i8 %moved, ptr %to
          %next = add i64 %byte, 1"""


# Lanes beyond the last point repeat the block's first, and so end when it does.
_REPEAT = """%there = icmp slt i64 %byte, %present
          %of_first = and i64 %byte, %within
          %place = select i1 %there, i64 %byte, i64 %of_first
          """
_CLEAR = f"""%to = getelementptr i8, ptr %far, i64 %byte
          store <{LANES} x double> zeroinitializer, ptr %to, align 1
          %next = add i64 %byte, %whole"""
_ROUTINES = {
    "gather": _bytewise("gather", _REPEAT + _copy("%near", "%far", "%place"), "%whole"),
    "scatter": _bytewise("scatter", _copy("%far", "%near"), "%present"),
    "clear": _bytewise("clear", _CLEAR, "%whole"),
}


class Transfers:
    """`live` is the program's, without the stores that `clearing` makes needless."""

    def __init__(self, program: Program) -> None:
        self._rows: dict[int, int] = collections.defaultdict(int)
        self._sizes: dict[int, int] = {}
        self._stored: set[int] = set()
        zeros: dict[int, list[Node]] = collections.defaultdict(list)
        for node in program.live:
            if node.operation in ("load", "store"):
                array, row = node.detail
                value = node.operands[0] if node.operands else node
                self._rows[array], self._sizes[array] = max(self._rows[array], row + 1), value.dtype.itemsize
                if node.operation == "store":
                    self._stored.add(array)
                    if value.constant == 0 and value.dtype.itemsize == 8 and not np.signbit(value.constant):
                        zeros[array].append(node)
        self._cleared = sorted(array for array, stores in zeros.items() if len(stores) > _MANY_ZEROS)
        self.live = program.live.difference(*(zeros[array] for array in self._cleared))

    def clearing(self) -> str:
        return "\n".join(self._call("clear", array, "null") for array in self._cleared)

    def definitions(self) -> str:
        """Of @last_block, which runs @block on a copy of the points that has a whole block's room."""
        lines = [f"%copies = alloca ptr, i64 {max(self._rows, default=0) + 1}"]
        for array in sorted(self._rows):
            length = self._rows[array] * self._sizes[array]
            lines += [
                f"%spare{array} = alloca [{LANES} x i8], i64 {length}, align 64",
                f"%entry{array} = getelementptr ptr, ptr %copies, i64 {array}",
                f"store ptr %spare{array}, ptr %entry{array}",
            ]
        loaded = sorted(self._rows.keys() - self._stored)
        lines += [self._call("gather", array, f"%spare{array}") for array in loaded]
        lines += [f"call void @block(ptr %copies, i64 {LANES}, i64 0)"]
        lines += [self._call("scatter", array, f"%spare{array}") for array in sorted(self._stored)]
        head = f"define internal void @last_block(ptr %arrays, {_RANGE}) nounwind {{"
        routines = [text for name, text in _ROUTINES.items() if name != "clear" or self._cleared]
        return "\n".join([head, *lines, "ret void\n}", *routines])

    def _call(self, routine: str, array: int, spare: str) -> str:
        shape = f"i64 {self._rows[array]}, i64 {self._sizes[array]}"
        points = _RANGE.replace("%filled", LANES) if routine == "clear" else _RANGE
        return f"call void @{routine}(ptr %arrays, i64 {array}, ptr {spare}, {shape}, {points})"
