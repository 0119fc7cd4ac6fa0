"""Writes a graph as an LLVM module, inside a loop over blocks of lanes.

The module's entry is `void run(ptr arrays, i64 count, i64 first, i64 last)`. `arrays` lists the addresses of
the inputs and then the outputs. Each is C-contiguous, with `count` points on its last axis, and the call
handles those from `first` up to `last`.
"""

import re
from collections.abc import Iterator

import numpy as np

from .functions import EACH_LANE
from .graph import BOOL, LANES, Block, Graph, Node, scalar_type, vector_type

ENTRY = "run"
_MASK = vector_type(BOOL)
# Numbers too small to be normal floats count as zero, as under XLA; many processors are very slow on them.
# For each architecture: the declarations, then how to turn that on, and how to turn it off again.
_FLUSHING = {
    "x86_64": (
        "declare void @llvm.x86.sse.stmxcsr(ptr)\ndeclare void @llvm.x86.sse.ldmxcsr(ptr)",
        """%slot = alloca i32
        call void @llvm.x86.sse.stmxcsr(ptr %slot)
        %usual = load i32, ptr %slot
        %flushing = or i32 %usual, 32832
        store i32 %flushing, ptr %slot
        call void @llvm.x86.sse.ldmxcsr(ptr %slot)""",
        "store i32 %usual, ptr %slot\ncall void @llvm.x86.sse.ldmxcsr(ptr %slot)",
    ),
    "aarch64": (
        "declare i64 @llvm.aarch64.get.fpcr()\ndeclare void @llvm.aarch64.set.fpcr(i64)",
        """%usual = call i64 @llvm.aarch64.get.fpcr()
        %flushing = or i64 %usual, 16777216
        call void @llvm.aarch64.set.fpcr(i64 %flushing)""",
        "call void @llvm.aarch64.set.fpcr(i64 %usual)",
    ),
}
ARCHITECTURES = tuple(_FLUSHING)


def load(graph: Graph, array: int, row: int, dtype: np.dtype) -> Node:
    """A row of an input. Lanes beyond the last point repeat the block's first, and so end when it does."""
    vector = vector_type(dtype)
    return graph.operation(f"call {vector} @load_{scalar_type(dtype)}({_place(array, row)})", dtype)


def store(node: Node, array: int, row: int) -> Node:
    text = f"call i1 @store_{scalar_type(node.dtype)}({_place(array, row)}, {vector_type(node.dtype)} {{0}})"
    return node.graph.operation(text, BOOL, node)


def _place(array: int, row: int) -> str:
    return f"ptr %arrays, i64 {array}, i64 {row}, i64 %count, i64 %at, i64 %filled"


def write(graph: Graph, live: set[Node], lanes: int, architecture: str) -> tuple[str, list[str]]:
    """The module with the `live` nodes, and the functions of the C library that it calls."""
    body = "\n".join(_Writer(live).lines(graph.root))
    declarations, flush, restore = _FLUSHING[architecture]
    helpers, library = [declarations], []
    for result, name, arguments in sorted(
        set(re.findall(r"call (<.*?>|i1) @([^(]+)\((.*)\)", _untyped(body)))
    ):
        if name.startswith("llvm."):
            helpers.append(f"declare {result} @{name}({arguments})")
        elif name.startswith(EACH_LANE):
            library.append(name.removeprefix(EACH_LANE))
            helpers.append(_each_lane(library[-1], arguments.count("<")))
        else:
            helpers.append(_transfer(*name.split("_")))
    text = f"""
        define void @{ENTRY}(ptr %arrays, i64 %count, i64 %first, i64 %last) nounwind {{
        start:
          {flush}
          br label %more
        more:
          %at = phi i64 [%first, %start], [%next, %more]
          %filled = sub i64 %last, %at
          call void @block(ptr %arrays, i64 %count, i64 %at, i64 %filled)
          %next = add i64 %at, {LANES}
          %again = icmp slt i64 %next, %last
          br i1 %again, label %more, label %done
        done:
          {restore}
          ret void
        }}
        define internal void @block(ptr %arrays, i64 %count, i64 %at, i64 %filled) nounwind {{
        ; Aligns the stack, or each vector that is spilled to it would straddle two cache lines.
        %aligned = alloca i8, align 64
        store volatile i8 0, ptr %aligned
        {body}
        ret void
        }}
    """
    return "\n".join([text, *helpers]).replace(LANES, str(lanes)), library


def _untyped(body: str) -> str:
    """The calls in `body`, with the arguments' types alone."""
    calls = "\n".join(re.findall(r"call .*", body))
    return re.sub(r" (%\w+|\d+|splat \(.*?\))(?=[,)])", "", calls)


class _Writer:
    def __init__(self, live: set[Node]) -> None:
        self._live = live
        self._names: dict[Node, str] = {}
        self._loops = 0

    def lines(self, block: Block, part: slice = slice(None)) -> Iterator[str]:
        for item in block.items[part]:
            if isinstance(item, Block):
                yield from self._loop(item)
            elif item in self._live:
                yield f"{self._name(item)} = {item.text.format(*map(self._name, item.operands))}"

    def _loop(self, block: Block) -> Iterator[str]:
        carried = [node for node in block.carried if node in self._live]
        if not carried or block.going is None:
            return
        self._loops += 1
        loop = f"loop{self._loops}"
        yield f"br label %{loop}.before\n{loop}.before:\nbr label %{loop}\n{loop}:"
        for node in carried:
            first, following = map(self._name, node.operands[:2])
            sources = f"[{first}, %{loop}.before], [{following}, %{loop}.again]"
            yield f"{self._name(node)} = phi {vector_type(node.dtype)} {sources}"
        yield from self.lines(block, slice(block.tested_after))
        yield f"%{loop}.bits = bitcast {_MASK} {self._name(block.going)} to i{LANES}"
        yield f"%{loop}.any = icmp ne i{LANES} %{loop}.bits, 0"
        yield f"br i1 %{loop}.any, label %{loop}.body, label %{loop}.after\n{loop}.body:"
        yield from self.lines(block, slice(block.tested_after, None))
        yield f"br label %{loop}.again\n{loop}.again:\nbr label %{loop}\n{loop}.after:"

    def _name(self, node: Node) -> str:
        if node not in self._names:
            self._names[node] = f"%v{len(self._names)}" if node.constant is None else _literal(node)
        return self._names[node]


def _literal(node: Node) -> str:
    if node.dtype.kind == "f":
        # LLVM writes a float of either size with the bits of a double.
        number = f"0x{np.float64(node.constant).view(np.uint64):016X}"
    else:
        number = str(int(node.constant))
    return f"splat ({scalar_type(node.dtype)} {number})"


def _transfer(direction: str, scalar: str) -> str:
    """Moves one row's block between memory and a vector: whole, or lane by lane if it is the last."""
    vector, unit = f"<{LANES} x {scalar}>", "i8" if scalar == "i1" else scalar
    stored = f"<{LANES} x {unit}>"
    widen, narrow = ("zext", "trunc") if scalar == "i1" else ("bitcast", "bitcast")
    head = "ptr %arrays, i64 %array, i64 %row, i64 %count, i64 %at, i64 %filled"
    address = f"""
        start:
          %spare = alloca {stored}
          %entry = getelementptr ptr, ptr %arrays, i64 %array
          %base = load ptr, ptr %entry
          %skipped = mul i64 %row, %count
          %offset = add i64 %skipped, %at
          %address = getelementptr {unit}, ptr %base, i64 %offset
          %whole = icmp sge i64 %filled, {LANES}
          %place = select i1 %whole, ptr %address, ptr %spare"""

    def copy(to: str, source: str, end: str) -> str:
        return f"""
          br i1 %whole, label %done, label %copy
        copy:
          %lane = phi i64 [0, %start], [%next, %copy]
          %present = icmp slt i64 %lane, %filled
          %point = select i1 %present, i64 %lane, i64 0
          %from = getelementptr {unit}, ptr {source}, i64 %point
          %to = getelementptr {unit}, ptr {to}, i64 %lane
          %element = load {unit}, ptr %from
          store {unit} %element, ptr %to
          %next = add i64 %lane, 1
          %again = icmp slt i64 %next, {end}
          br i1 %again, label %copy, label %done
        done:"""

    if direction == "load":
        return f"""define internal {vector} @load_{scalar}({head}) nounwind {{ {address}
          {copy("%spare", "%address", LANES)}
          %stored = load {stored}, ptr %place, align 1
          %value = {narrow} {stored} %stored to {vector}
          ret {vector} %value
        }}"""
    return f"""define internal i1 @store_{scalar}({head}, {vector} %value) nounwind {{ {address}
          %stored = {widen} {vector} %value to {stored}
          store {stored} %stored, ptr %place, align 1
          {copy("%address", "%spare", "%filled")}
          ret i1 0
        }}"""


def _each_lane(name: str, arity: int) -> str:
    vector, places = f"<{LANES} x double>", range(arity)

    def listed(pattern: str, separator: str = ", ") -> str:
        return separator.join(pattern.format(place) for place in places)

    return f"""
        declare double @{name}({listed("double")})
        define internal {vector} @{EACH_LANE}{name}({listed(vector + " %x{0}")}) nounwind {{
        start:
          {listed(f"%in{{0}} = alloca {vector} store {vector} %x{{0}}, ptr %in{{0}}", " ")}
          br label %more
        more:
          %lane = phi i64 [0, %start], [%next, %more]
          {listed("%at{0} = getelementptr double, ptr %in{0}, i64 %lane", " ")}
          {listed("%a{0} = load double, ptr %at{0}", " ")}
          %answer = call double @{name}({listed("double %a{0}")})
          store double %answer, ptr %at0
          %next = add i64 %lane, 1
          %again = icmp slt i64 %next, {LANES}
          br i1 %again, label %more, label %done
        done:
          %answers = load {vector}, ptr %in0
          ret {vector} %answers
        }}"""
