"""Writes a graph as an LLVM module, inside a loop over blocks of lanes.

The module's entry is `void run(ptr arrays, i64 count, i64 first, i64 last)`. `arrays` lists the addresses of
the inputs and then the outputs. Each is C-contiguous, with `count` points on its last axis, and the call
handles those from `first` up to `last`.
"""

import re

from ..graph.program import Program
from .in_memory import InMemory
from .in_registers import InRegisters
from .instructions import ALIGNED_STACK, EACH_LANE, LANES
from .routines import definition
from .transfers import Transfers

ENTRY = "run"
# The operations beyond which keeping the values in memory compiles quicker, and runs as fast.
LONG = 8000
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


def write(program: Program, lanes: int, architecture: str, strict: bool = False) -> tuple[str, list[str]]:
    """The module, and the functions of the C library that it calls."""
    transfers = Transfers(program)
    program = program._replace(live=transfers.live)
    written = InMemory(program) if len(program.live) > LONG else InRegisters(program)
    declarations, flush, restore = ("", "", "") if strict else _FLUSHING[architecture]
    called = sorted(set(re.findall(r"call (<.*?>|i1) @([^(]+)\((.*)\)", _calls(written.templates))))
    helpers = [
        declarations,
        _RARELY,
        transfers.definitions(),
        *(definition(program.graph, *call) for call in called),
    ]
    library = [name.removeprefix(EACH_LANE) for _, name, _ in called if name.startswith(EACH_LANE)]
    text = f"""
        define void @{ENTRY}(ptr %arrays, i64 %count, i64 %first, i64 %last) nounwind {{
        start:
          {flush}
          br label %more
        more:
          %at = phi i64 [%first, %start], [%next, %whole]
          %next = add i64 %at, {LANES}
          %full = icmp sle i64 %next, %last
          br i1 %full, label %whole, label %rest
        whole:
          call void @block(ptr %arrays, i64 %count, i64 %at)
          br label %more
        rest:
          %filled = sub i64 %last, %at
          %some = icmp sgt i64 %filled, 0
          br i1 %some, label %part, label %done
        part:
          call void @last_block(ptr %arrays, i64 %count, i64 %at, i64 %filled)
          br label %done
        done:
          {restore}
          ret void
        }}
        define internal void @block(ptr %arrays, i64 %count, i64 %at) nounwind {ALIGNED_STACK} {{
        {transfers.clearing()}
        {written.body}
        ret void
        }}
    """
    text = "\n".join([text, *written.functions, *helpers]).replace(LANES, str(lanes))
    return text.replace(" contract ", " ") if strict else text, library


def _calls(templates: set[str]) -> str:
    """The calls in the instructions, with the arguments' types alone."""
    calls = "\n".join(re.findall(r"call .*", "\n".join(templates)))
    return re.sub(r" (%\w+|\d+|\{\d\})(?=[,)])", "", calls)
