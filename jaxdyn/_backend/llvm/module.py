"""Writes a graph as an LLVM module, inside a loop over blocks of lanes.

The module's entry is `void run(ptr arrays, i64 count, i64 first, i64 last)`. `arrays` lists the addresses of
the inputs and then the outputs. Each is C-contiguous, with `count` points on its last axis, and the call
handles those from `first` up to `last`.
"""

import re
from collections.abc import Iterator

from ..graph.nodes import BOOL, Block, Graph, Node
from .instructions import EACH_LANE, LANES, literal, template, vector_type
from .routines import definition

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
_RARELY = '!0 = !{!"branch_weights", i32 1, i32 1000000}'
ARCHITECTURES = tuple(_FLUSHING)


def write(graph: Graph, live: set[Node], lanes: int, architecture: str) -> tuple[str, list[str]]:
    """The module with the `live` nodes, and the functions of the C library that it calls."""
    body = "\n".join(_Writer(live).lines(graph.root))
    declarations, flush, restore = _FLUSHING[architecture]
    called = sorted(set(re.findall(r"call (<.*?>|i1) @([^(]+)\((.*)\)", _calls(body))))
    helpers = [declarations, _RARELY, *(definition(graph, *call) for call in called)]
    library = [name.removeprefix(EACH_LANE) for _, name, _ in called if name.startswith(EACH_LANE)]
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


def _calls(body: str) -> str:
    """The calls in `body`, with the arguments' types alone."""
    calls = "\n".join(re.findall(r"call .*", body))
    return re.sub(r" (%[\w.]+|\d+|splat \(.*?\))(?=[,)])", "", calls)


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
                yield template(item).format(*map(self._name, item.operands), own=self._name(item)[1:])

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
            self._names[node] = (
                f"%v{len(self._names)}" if node.constant is None else f"splat ({literal(node)})"
            )
        return self._names[node]
