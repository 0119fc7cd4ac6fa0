"""Puts a graph in a row, cuts it into short sections, and finds slots for the values that pass between them.

LLVM's time to allot registers grows with the square of the values that are alive at once. Those that outlive
a section would be spilled in any case, so they are kept in memory from the start.
"""

import collections
import dataclasses
import heapq
from collections.abc import Iterator
from typing import NamedTuple

from ..graph.nodes import Block, Node
from ..graph.program import Program

SECTION = 400  # operations
# A product that is used once stays beside its user, so that like terms are fused alike and stay equal.
_FUSED = ("multiply", "negative")


class Assignment(NamedTuple):
    carried: Node
    value: Node


@dataclasses.dataclass
class Loop:
    head: "Row"  # up to the test
    going: Node
    body: "Row"


Section = list[Node | Assignment]
Row = list[Section | Loop]


class Plan(NamedTuple):
    row: Row
    slots: dict[Node, int]


def plan(program: Program) -> Plan:
    row = _Arranger(program.live).arranged(program.graph.root.items, [])
    return Plan(row, _slots(row))


def reads(step: Node | Assignment) -> tuple[Node, ...]:
    return step.operands if isinstance(step, Node) else (step.value,)


def _may_fuse(step: object) -> bool:
    return isinstance(step, Node) and step.operation in _FUSED


class _Arranger:
    def __init__(self, live: set[Node]) -> None:
        self._live = live
        uses = collections.Counter(operand for node in live for operand in node.operands)
        # Whatever has one user in its own block is computed just before that, and needs no slot.
        self._inlined = {
            operand
            for node in live
            if node.operation
            for operand in node.operands
            if uses[operand] == 1 and operand.block is node.block and operand.operation not in ("", "copy")
        }

    def arranged(self, items: list[Node | Block], carried: list[Node]) -> Row:
        """The items, with each of the `carried` given its next value as soon as its last is not needed."""
        steps: list[Node | Assignment | Loop] = []
        for item in items:
            if isinstance(item, Block):
                steps += self._loop(item)
            elif item in self._live and item not in self._inlined:
                steps += self._tree(item)
        return self._cut(_with_assignments(steps, carried) if carried else steps)

    def _loop(self, block: Block) -> list[Assignment | Loop]:
        carried = [node for node in block.carried if node in self._live]
        if not carried or block.going is None:
            return []
        head, body = block.items[: block.tested_after], block.items[block.tested_after :]
        loop = Loop(self.arranged(head, []), block.going, self.arranged(body, carried))
        return [*(Assignment(node, node.operands[0]) for node in carried), loop]

    def _tree(self, root: Node) -> list[Node]:
        """The root, after all that is inlined in it."""
        order, unvisited = [], [root]
        while unvisited:
            group = [unvisited.pop()]
            for node in group:
                for operand in node.operands:
                    if operand in self._inlined:
                        fused = operand.operation in _FUSED and node.operation != "multiply"
                        (group if fused else unvisited).append(operand)
            order += group
        return order[::-1]

    def _cut(self, steps: list[Node | Assignment | Loop]) -> Row:
        row: Row = []
        section: Section = []
        for step in steps:
            if not isinstance(step, Loop):
                section.append(step)
                if len(section) < SECTION or _may_fuse(step):
                    continue
            row += [section] if section else []
            row += [step] if isinstance(step, Loop) else []
            section = []
        return [*row, section] if section else row


def _with_assignments(
    steps: list[Node | Assignment | Loop], carried: list[Node]
) -> list[Node | Assignment | Loop]:
    following = {node: node.operands[1] for node in carried if node.operands[1] is not node}
    # Carried values that change places go by way of copies.
    for node, value in following.items():
        if value in following:
            following[node] = copy = Node(node.graph, node.dtype, node.block, "copy", (value,))
            steps.append(copy)
    made: dict[Node, int] = {}
    last_read: dict[Node, int] = {}
    for place, step in enumerate(steps):
        if isinstance(step, Node):
            made[step] = place
        for node in _read_in([step]) if isinstance(step, Loop) else reads(step):
            last_read[node] = place
    after = collections.defaultdict(list)
    for node, value in following.items():
        after[max(made.get(value, -1), last_read.get(node, -1))].append(Assignment(node, value))
    merged: list[Node | Assignment | Loop] = [*after[-1]]
    waiting: list[Assignment] = []
    for place, step in enumerate(steps):
        merged.append(step)
        waiting += after.get(place, ())
        if not _may_fuse(step):
            merged += waiting
            waiting = []
    return merged + waiting


def _read_in(row: Row) -> Iterator[Node]:
    for part in row:
        if isinstance(part, Loop):
            yield from _read_in(part.head + part.body)
            yield part.going
        else:
            for step in part:
                yield from reads(step)


def _slots(row: Row) -> dict[Node, int]:
    """A slot is used again after the last section that reads it, or the last loop that does so in turns."""
    first: dict[Node, int] = {}
    last: dict[Node, int] = {}
    clock = 0

    def visit(row: Row) -> set[Node]:
        """Returns what the row reads from memory."""
        nonlocal clock
        fetched: set[Node] = set()
        for part in row:
            began = clock = clock + 1
            if isinstance(part, Loop):
                wanted = visit(part.head) | {part.going}
                last[part.going] = clock = clock + 1
                wanted = {node for node in wanted | visit(part.body) if first.get(node, began) < began}
            else:
                own = {step for step in part if isinstance(step, Node)}
                wanted = {node for step in part for node in reads(step)} - own
                first.update(dict.fromkeys(own, clock))
                for step in part:
                    if isinstance(step, Assignment):
                        first.setdefault(step.carried, clock)
                        wanted.add(step.carried)
            last.update(dict.fromkeys(wanted, clock))
            fetched |= wanted
        return fetched

    visit(row)
    slots: dict[Node, int] = {}
    taken: list[tuple[int, int]] = []
    free: list[int] = []
    for node in _written_in(row):
        if node in last and node not in slots:
            while taken and taken[0][0] < first[node]:
                free.append(heapq.heappop(taken)[1])
            slots[node] = free.pop() if free else len(taken)
            heapq.heappush(taken, (last[node], slots[node]))
    return slots


def _written_in(row: Row) -> Iterator[Node]:
    for part in row:
        if isinstance(part, Loop):
            yield from _written_in(part.head + part.body)
        else:
            yield from (step if isinstance(step, Node) else step.carried for step in part)
