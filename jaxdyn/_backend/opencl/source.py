"""Writes a graph as a kernel in C, whose long loops can be left and taken up again in a later launch.

A thread has `fuel` for so many iterations. When that runs out it saves the values that its loops carry, and
adds its point to a list. The next launch has a thread for each point on the list, which computes everything
outside the loops again and restores the rest.

The kernel's buffers, of which the first three hold words:

    data      at `head`, two words for each row of the inputs: where it starts, or else 0 and its one value;
              at `out`, the rows of the results
    saved     a row with the number of the loop that each point was left in, then the carried values
    tables    the constants that are looked up
    lists     a counter; the points to run, at `listed` unless that is 0; those that are left, at `left`;
              and the iterations that each thread made, at `spent`
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..graph.nodes import Block, Node, needed
from ..graph.program import Program
from .expressions import c_type, expression, from_word, literal, to_word, words

ENTRY = "run"
# All that the text needs of a dialect. nvcc takes this and the rest as they are, given -fmad=false.
_PRELUDE = """
#ifdef __CUDACC__
typedef unsigned long long u64; typedef long long i64;
#define KERNEL extern "C" __global__ void
#define RARE static __device__ __noinline__
#define GLOBAL
#define THREAD (blockIdx.x * blockDim.x + threadIdx.x)
#define COUNT_ONE(counter) atomicAdd(counter, 1u)
#define DOUBLE_OF_BITS(x) __longlong_as_double((i64)(x))
#define BITS_OF_DOUBLE(x) ((u64)__double_as_longlong(x))
#define FLOAT_OF_BITS(x) __uint_as_float(x)
#define BITS_OF_FLOAT(x) __float_as_uint(x)
#else
#pragma OPENCL EXTENSION cl_khr_fp64 : enable
#pragma OPENCL FP_CONTRACT OFF
typedef unsigned long u64; typedef long i64;
#define KERNEL __kernel void
#define RARE __attribute__((noinline))
#define GLOBAL __global
#define THREAD get_global_id(0)
#define COUNT_ONE(counter) atomic_inc(counter)
#define DOUBLE_OF_BITS(x) as_double(x)
#define BITS_OF_DOUBLE(x) as_ulong(x)
#define FLOAT_OF_BITS(x) as_float(x)
#define BITS_OF_FLOAT(x) as_uint(x)
#endif
// These functions are single instructions, which a CPU's driver would take from its library instead.
#if defined(__OPENCL_VERSION__) && defined(__clang__) && (defined(__x86_64__) || defined(__aarch64__))
#define EXACT(name) __builtin_##name
#else
#define EXACT(name) name
#endif
typedef unsigned int u32; typedef unsigned short u16; typedef unsigned char u8;
typedef int i32; typedef short i16; typedef signed char i8;
#define GIVEN(row) data[data[head + 2 * row] ? (u32)data[head + 2 * row] + point : head + 2 * row + 1]
#define SAVED(row) saved[row * count + point]
"""
_OPENING = f"""
KERNEL {ENTRY}(
    GLOBAL u64 *data, GLOBAL u64 *__restrict saved, GLOBAL const u64 *tables, GLOBAL u32 *__restrict lists,
    u32 head, u32 out, u32 count, u32 threads, u32 listed, u32 left, u32 spent, u32 counted, u32 budget) {{
const u32 thread = THREAD;
if (thread >= threads) return;
const u32 point = listed ? lists[listed + thread] : thread;
u32 resume = listed ? (u32)SAVED(0) : 0, fuel = budget;"""
_SPENT = "lists[spent + thread] = budget - fuel;"


class Source(NamedTuple):
    text: str
    loads: list[tuple[int, int]]  # the array and the row of each input that it reads
    computed: int  # the rows that it writes
    results: list[int | np.uint64]  # for each row of the outputs, one of those or its constant word
    saved: int  # the rows that it needs for a cut
    tables: np.ndarray
    operations: int

    @property
    def has_loops(self) -> bool:
        return self.saved > 1


def write(program: Program) -> Source:
    """Its compiler may fuse nothing; see `fusing`."""
    writer = _Writer(program)
    body = list(writer.lines(program.graph.root.items, cut=True))
    stores = sorted((node for node in program.live if node.operation == "store"), key=lambda x: x.detail)
    values = [store.operands[0] for store in stores]
    rows = {node: row for row, node in enumerate(dict.fromkeys(x for x in values if x.constant is None))}
    body += [
        f"data[out + {row} * count + point] = {to_word(writer.name(node), node.dtype)};"
        for node, row in rows.items()
    ]
    rare = sorted({str(node.detail) for node in program.live if node.operation == "library_rarely"})
    functions = [f"RARE double rare_{name}(double x) {{ return {name}(x); }}" for name in rare]
    entries = [_word(node) for table in program.graph.tables for node in table]
    return Source(
        "\n".join([_PRELUDE, *functions, _OPENING, *body, _SPENT, "}\n"]),
        writer.loads,
        len(rows),
        [rows[node] if node in rows else _word(node) for node in values],
        writer.saved,
        np.array([*entries, 0], np.uint64),  # a buffer cannot be empty
        len(program.live),
    )


def _word(node: Node) -> np.uint64:
    return words(np.array([node.constant]))[0]


class _Writer:
    def __init__(self, program: Program) -> None:
        self.loads: list[tuple[int, int]] = []
        self.saved = 1
        self._live, self._loops = program.live, 0
        self._names: dict[Node, str] = {}
        self._table_starts = [0, *itertools.accumulate(map(len, program.graph.tables))]

    def name(self, node: Node) -> str:
        if node not in self._names:
            self._names[node] = f"v{len(self._names)}" if node.constant is None else literal(node)
        return self._names[node]

    def lines(self, items: list[Node | Block], cut: bool) -> Iterator[str]:
        """With `cut`, the loops among these items can be left and resumed."""
        loops = self._loops_in(items)
        for item in items:
            if isinstance(item, Block):
                yield from self._loop(item, cut, item is not loops[-1]) if item in loops else ()
            elif item in self._live and item.operation != "store":
                yield f"const {c_type(item.dtype)} {self.name(item)} = {self._value(item)};"

    def _loops_in(self, items: list[Node | Block]) -> list[Block]:
        return [item for item in items if isinstance(item, Block) and not self._live.isdisjoint(item.carried)]

    def _value(self, node: Node) -> str:
        if node.operation == "load":
            self.loads.append(node.detail)
            return from_word(f"GIVEN({len(self.loads) - 1})", node.dtype)
        operands = list(map(self.name, node.operands))
        if node.operation == "copy":
            return f"{operands[0]}_carried"
        if node.operation == "look_up":
            return from_word(f"tables[{self._table_starts[node.detail]} + {operands[0]}]", node.dtype)
        return expression(node, operands)

    def _loop(self, block: Block, cut: bool, followed: bool) -> Iterator[str]:
        assert block.going is not None
        carried = [node for node in block.carried if node in self._live]
        firsts, saving = [self.name(node.operands[0]) for node in carried], []
        if cut:
            # Loops are numbered as they begin. Up to the one that was left, each is restored: those that
            # enclose it go on, and those that had ended end again at once.
            self._loops += 1
            for place, node in enumerate(carried):
                slot = f"SAVED({self.saved + place})"
                firsts[place] = f"resume >= {self._loops} ? {from_word(slot, node.dtype)} : {firsts[place]}"
                saving.append(f"{slot} = {to_word(f'{self.name(node)}_carried', node.dtype)};")
            self.saved += len(carried)
        number, encloses = self._loops, cut and self._is_counted(block) and self._has_open_loop(block)
        for node, first in zip(carried, firsts, strict=True):
            yield f"{c_type(node.dtype)} {self.name(node)}_carried = {first};"
        if cut and not encloses:
            yield f"if (resume == {number}) resume = 0;"
        yield "for (;;) {"
        # Saved now, its values need no registers while the loops within it run.
        yield from saving if encloses else ()
        for node in carried:
            yield f"const {c_type(node.dtype)} {self.name(node)} = {self.name(node)}_carried;"
        yield from self.lines(block.items[: block.tested_after], cut=False)
        yield f"if (!{self.name(block.going)}) break;"
        if cut and not encloses:
            leaving = f"SAVED(0) = {number}; lists[left + (COUNT_ONE(lists) - counted)] = point; {_SPENT}"
            yield from ("if (!fuel) {", *saving, leaving, "return;", "}", "fuel--;")
        yield from self.lines(block.items[block.tested_after :], cut=encloses)
        for node in carried:
            yield f"{self.name(node)}_carried = {self.name(self._next(node))};"
        yield "}"
        yield from saving if followed and not encloses else ()

    def _next(self, carried: Node) -> Node:
        """Without the mask that holds a lane still, as a thread simply leaves the loop."""
        _, following, going = carried.operands
        masked = following.operation == "select" and following.operands[0] is going
        return following.operands[1] if masked else following

    def _is_counted(self, block: Block) -> bool:
        """Whether it makes as many iterations for every point."""
        assert block.going is not None
        return all(node.operation != "load" for node in needed([block.going]))

    def _has_open_loop(self, block: Block) -> bool:
        inner = self._loops_in(block.items[block.tested_after :])
        return any(not self._is_counted(each) or self._has_open_loop(each) for each in inner)
