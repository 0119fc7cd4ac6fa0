"""Routines with true loops over matrices, which act on a register's lanes at once and take any size.

A kernel is written out in full, so dense algebra in it grows as the cube of the states. A routine is compiled
once for all models. It is a Python function of a `Writer` and of arrays, which is run once to write its code.
"""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from . import machine
from .module import ENTRY

_VECTOR, _MASK, _INDEX = "<# x double>", "<# x i1>", "i64"
# What a routine is told of each array. The last two are its elements to read and to write, for each lane.
_FACTS = ("address", "copy", "rows", "columns", "read", "written")
_ALIGNMENT = 64
_AHEAD = 16  # elements fetched in advance: each is on another page, where no processor looks for it


def available() -> bool:
    return machine.host().supported and os.environ.get("JAXDYN_COMPILER") != "xla"


def _binary(on_lanes: str, on_index: str = "", kind: str = "", swapped: bool = False) -> Any:
    def operation(self: "Value", other: Any) -> "Value":
        operands = [self, self.writer.value(other, self.kind)][:: -1 if swapped else 1]
        name = on_index if self.kind == _INDEX else on_lanes
        return self.writer.emit(kind or self.kind, "{} {} {}, {}".format(name, self.kind, *operands))

    return operation


class Value:
    """An index, or a number or a truth for each lane. Lanes are compared with an index by `lanes(index)`."""

    def __init__(self, writer: "Writer", kind: str, name: str) -> None:
        self.writer, self.kind, self.name = writer, kind, name

    def __str__(self) -> str:
        return self.name

    __add__ = __radd__ = _binary("fadd contract", "add")
    __mul__ = __rmul__ = _binary("fmul contract", "mul")
    __sub__, __rsub__ = (_binary("fsub contract", "sub", swapped=each) for each in (False, True))
    __truediv__, __rtruediv__ = (_binary("fdiv", swapped=each) for each in (False, True))
    __mod__, __and__, __or__, __xor__ = _binary("", "srem"), _binary("and"), _binary("or"), _binary("xor")
    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = (  # type: ignore[assignment]
        _binary(f"fcmp {test}", kind=_MASK) for test in ("olt", "ole", "ogt", "oge", "oeq", "une")
    )

    def __neg__(self) -> "Value":
        return self.writer.emit(_VECTOR, f"fneg {_VECTOR} {self}")

    def __invert__(self) -> "Value":
        return self ^ True

    def __abs__(self) -> "Value":
        return self.writer.emit(_VECTOR, f"call {_VECTOR} @llvm.fabs.v#f64({_VECTOR} {self})")


class Array:
    """The routine's own copy of some lanes of an array, or a variable if it has no axes."""

    def __init__(self, writer: "Writer", place: Any, rows: Any = 1, columns: Any = 1) -> None:
        self._writer, self._place, self.rows, self.columns = writer, place, rows, columns

    def address(self, at: Any) -> Value:
        offset = (at[0] * self.columns + at[1] if at else 0) if isinstance(at, tuple) else at
        return self._writer.emit("ptr", f"getelementptr {_VECTOR}, ptr {self._place}, i64 {offset}")

    def __getitem__(self, at: Any) -> Any:
        return self._writer.emit(_VECTOR, f"load {_VECTOR}, ptr {self.address(at)}")

    def __setitem__(self, at: Any, value: Any) -> None:
        self._writer.lines.append(f"store {_VECTOR} {self._writer.value(value)}, ptr {self.address(at)}")


class Writer:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.variables: list[str] = []

    def emit(self, kind: str, instruction: str) -> Any:
        value = Value(self, kind, f"%v{len(self.lines)}")
        self.lines.append(f"{value} = {instruction}")
        return value

    def value(self, value: Any, kind: str = _VECTOR) -> Value:
        if isinstance(value, Value):
            return value
        if kind == _VECTOR:
            return Value(self, kind, f"splat (double 0x{np.float64(value).view(np.uint64):016X})")
        return Value(self, kind, f"splat (i1 {int(value)})" if kind == _MASK else str(value))

    def variable(self, first: Any = 0.0) -> Array:
        """It is read and set as `variable[()]`."""
        variable = Array(self, f"%variable{len(self.variables)}")
        self.variables.append(f"%variable{len(self.variables)} = alloca {_VECTOR}")
        variable[()] = first
        return variable

    def range(self, first: Any, last: Any = None, going: Callable[[Any], Any] | None = None) -> Iterator[Any]:
        """A loop, which also ends once `going(index)` holds in no lane."""
        first, last = (0, first) if last is None else (first, last)
        loop = f"loop{len(self.lines)}"
        self.lines.append(f"br label %{loop}.before\n{loop}.before:\nbr label %{loop}\n{loop}:")
        index = self.emit(_INDEX, f"phi i64 [{first}, %{loop}.before], [%{loop}.next, %{loop}.again]")
        more = self.emit("i1", f"icmp slt i64 {index}, {last}")
        if going:
            more &= self._any(going(index))
        self.lines.append(f"br i1 {more}, label %{loop}.body, label %{loop}.after\n{loop}.body:")
        yield index
        self.lines.append(
            f"br label %{loop}.again\n{loop}.again:\n%{loop}.next = add i64 {index}, 1\n"
            f"br label %{loop}\n{loop}.after:"
        )

    def each(self, arrays: list[Array]) -> Iterator[tuple[Any, Array]]:
        """As `enumerate`, in a loop, for arguments of one shape that were given one after another."""
        first = arrays[0]
        for number in self.range(len(arrays)):
            yield number, Array(self, first.address((number * first.rows, 0)), first.rows, first.columns)

    @contextlib.contextmanager
    def if_any(self, mask: Value) -> Iterator[None]:
        """What it guards must leave the other lanes as they are, or they would depend on their company."""
        test, branch = self._any(mask), f"branch{len(self.lines)}"
        self.lines.append(f"br i1 {test}, label %{branch}, label %{branch}.after\n{branch}:")
        yield
        self.lines.append(f"br label %{branch}.after\n{branch}.after:")

    def _any(self, mask: Value) -> Value:
        return self.emit("i1", f"icmp ne i# {self.emit('i#', f'bitcast {_MASK} {mask} to i#')}, 0")

    def where(self, mask: Value, a: Any, b: Any) -> Any:
        return self.emit(
            _VECTOR, f"select {_MASK} {mask}, {_VECTOR} {self.value(a)}, {_VECTOR} {self.value(b)}"
        )

    def sqrt(self, x: Value) -> Any:
        return self.emit(_VECTOR, f"call {_VECTOR} @llvm.sqrt.v#f64({_VECTOR} {x})")

    def power_of_two(self, x: Value) -> Any:
        """The greatest that is not above `x`."""
        bits = self.emit("", f"bitcast {_VECTOR} {x} to <# x i64>")
        exponent = self.emit("", f"and <# x i64> {bits}, splat (i64 {0x7FF << 52})")
        return self.emit(_VECTOR, f"bitcast <# x i64> {exponent} to {_VECTOR}")

    def lanes(self, index: Any) -> Any:
        number = self.emit("", f"sitofp i64 {index} to double")
        one = self.emit("", f"insertelement {_VECTOR} poison, double {number}, i64 0")
        return self.emit(
            _VECTOR, f"shufflevector {_VECTOR} {one}, {_VECTOR} poison, <# x i32> zeroinitializer"
        )

    def least(self, a: Any, b: Any) -> Any:
        """Of two indices."""
        return self.emit(_INDEX, f"select i1 {self.emit('i1', f'icmp slt i64 {a}, {b}')}, i64 {a}, i64 {b}")


class Result(NamedTuple):
    """Stands for an array that the routine fills, which starts as zeros."""

    shape: tuple[int, ...] = ()  # for one lane
    wanted: bool = True  # or else it is only room to work in


def routine(body: Callable[..., None]) -> Callable[..., list[np.ndarray]]:
    """The function that gives the wanted results, from arrays of up to two axes and then the lanes."""

    @functools.wraps(body)
    def run(*arguments: np.ndarray | Result) -> list[np.ndarray]:
        function, facts, kept, results = _compiled(body, len(arguments)), [], [], []
        count = arguments[0].shape[-1]
        shapes = [each.shape if isinstance(each, Result) else each.shape[:-1] for each in arguments]
        room = np.empty(sum(map(math.prod, shapes)) * function.lanes + _ALIGNMENT)
        copy = room.ctypes.data + -room.ctypes.data % _ALIGNMENT
        for each, shape in zip(arguments, shapes, strict=True):
            size, given = math.prod(shape), not isinstance(each, Result)
            if isinstance(each, Result):
                kept.append(np.empty((*shape, count * each.wanted)))
                results += kept[-1:] * each.wanted
            else:
                whole = each if each.shape[-1] == count else np.broadcast_to(each, (*shape, count))
                kept.append(np.ascontiguousarray(whole, float))
            written = size * (isinstance(each, Result) and each.wanted)
            facts.append((kept[-1].ctypes.data, copy, *(*shape, 1, 1)[:2], size * given, written))
            copy += size * function.lanes * room.itemsize
        table = np.array(facts, np.int64)
        if count:
            function.bind([table])(0, count)
        return results

    return run


@functools.cache
def _compiled(body: Callable[..., None], arguments: int) -> machine.Function:
    w, target = Writer(), machine.host()
    table = w.emit("ptr", "load ptr, ptr %arrays")

    def fact(argument: Any, name: str, kind: str = _INDEX) -> Any:
        place = w.value(argument, _INDEX) * len(_FACTS) + _FACTS.index(name)
        return w.emit(kind, f"load {kind}, ptr {w.emit('', f'getelementptr i64, ptr {table}, i64 {place}')}")

    def elements(name: str, first: Any) -> Iterator[tuple[Array, Any, Any]]:
        for argument in w.range(arguments):
            copy, address = Array(w, fact(argument, "copy", "ptr")), fact(argument, "address", "ptr")
            count = fact(argument, name)
            for element in w.range(count):
                offset = element * points + first
                later = offset + points * _AHEAD + (target.width - 1)
                ahead = w.emit("ptr", f"getelementptr double, ptr {address}, i64 {later}")
                w.lines.append(f"call void @llvm.prefetch.p0(ptr {ahead}, i32 0, i32 2, i32 1)")
                yield copy, element, w.emit("ptr", f"getelementptr double, ptr {address}, i64 {offset}")
            if name == "read":
                for element in w.range(count, fact(argument, "rows") * fact(argument, "columns")):
                    copy[element] = 0.0

    points = Value(w, _INDEX, "%last")
    arrays = [Array(w, fact(k, "copy", "ptr"), fact(k, "rows"), fact(k, "columns")) for k in range(arguments)]
    order = Value(w, _VECTOR, f"<{', '.join(f'double {k}.0' for k in range(target.width))}>")
    for block in w.range(w.emit(_INDEX, f"udiv i64 {points + (target.width - 1)}, {target.width}")):
        first = block * target.width
        filled = order < w.lanes(points - first)
        for copy, element, address in elements("read", first):
            operands = f"ptr {address}, i32 8, {_MASK} {filled}, {_VECTOR} zeroinitializer"
            copy[element] = w.emit(_VECTOR, f"call {_VECTOR} @llvm.masked.load.v#f64.p0({operands})")
        body(w, *arrays)
        for copy, element, address in elements("written", first):
            operands = f"{_VECTOR} {copy[element]}, ptr {address}, i32 8, {_MASK} {filled}"
            w.lines.append(f"call void @llvm.masked.store.v#f64.p0({operands})")
    text = "\n".join(
        [
            f"define void @{ENTRY}(ptr %arrays, i64 %count, i64 %first, i64 %last) nounwind {{",
            *w.variables,
            *w.lines,
            "ret void\n}",
            "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)",
            *(f"declare {_VECTOR} @llvm.{name}.v#f64({_VECTOR})" for name in ("fabs", "sqrt")),
            f"declare {_VECTOR} @llvm.masked.load.v#f64.p0(ptr, i32, {_MASK}, {_VECTOR})",
            f"declare void @llvm.masked.store.v#f64.p0({_VECTOR}, ptr, i32, {_MASK})",
        ]
    )
    source = machine.Source(text.replace("#", str(target.width)), [], target.width, len(w.lines), target)
    return machine.Function(machine.compile_source(source))
