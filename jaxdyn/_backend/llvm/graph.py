"""A program as a graph of scalar operations, each of which acts on all the lanes at once."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from ..signature import Unsupported

BOOL, INT, FLOAT = np.dtype(bool), np.dtype(np.int64), np.dtype(np.float64)
# Stands in an instruction's text for the number of lanes, which is chosen once the program's size is known.
LANES = "#"
_SCALARS = {BOOL: "i1", np.dtype(np.float32): "float", FLOAT: "double"} | {
    np.dtype(f"{kind}{size}"): f"i{8 * size}" for kind in "iu" for size in (1, 2, 4, 8)
}


def scalar_type(dtype: Any) -> str:
    if dtype not in _SCALARS:
        raise Unsupported(f"values of type {dtype}")
    return _SCALARS[dtype]


def vector_type(dtype: Any) -> str:
    return f"<{LANES} x {scalar_type(dtype)}>"


@dataclasses.dataclass(eq=False)
class Block:
    """The whole program, or a loop in it. A loop tests `going` after the first `tested_after` items."""

    depth: int
    items: list["Node | Block"] = dataclasses.field(default_factory=list)
    carried: list["Node"] = dataclasses.field(default_factory=list)  # with operands (first, next, going)
    going: "Node | None" = None
    tested_after: int = 0


@dataclasses.dataclass(eq=False, slots=True)
class Node:
    """One scalar. `text` is its LLVM instruction, with {0}, {1}, ... for the operands.

    A text of several instructions names their results itself, after the node's name, {own}.
    """

    graph: "Graph"
    dtype: np.dtype
    block: Block
    text: str = ""
    operands: tuple["Node", ...] = ()
    constant: Any = None
    structural: bool = False  # a zero whose product with anything is zero, as that of an unmoved tangent is


class Graph:
    """Each operation is made once, outside every loop that it does not depend on."""

    def __init__(self, most_operations: int, *, exact: bool, fuses: bool) -> None:
        self.exact = exact  # while it holds, the zeros that are made are not structural
        self.fuses = fuses  # whether the processor multiplies and adds with one rounding
        self.root = self._current = Block(0)
        self._known: dict[Hashable, Node] = {}
        self._room = most_operations
        self.tables: dict[tuple[Node, ...], int] = {}  # constants that are looked up, and each table's number

    def constant(self, value: Any, dtype: Any, structural: bool = False) -> Node:
        number = dtype.type(value)
        structural = bool(dtype.kind == "f" and number == 0 and (structural or not self.exact))
        key = (dtype, number.tobytes(), structural)
        if key not in self._known:
            scalar_type(dtype)
            self._known[key] = Node(self, dtype, self.root, constant=number, structural=structural)
        return self._known[key]

    def operation(self, text: str, dtype: Any, *operands: Node) -> Node:
        key = (text, operands)
        if key not in self._known:
            self.spend(1)
            block = self.root
            for operand in operands:
                if operand.block.depth > block.depth:
                    block = operand.block
            self._known[key] = node = Node(self, dtype, block, text, operands)
            block.items.append(node)
        return self._known[key]

    def rule_for(self, usual: Callable[..., Any] | None) -> Callable[..., Any] | None:
        """A primitive's translation. A graph that is read and not compiled may have its own."""
        return usual

    def spend(self, operations: int) -> None:
        self._room -= operations
        if self._room < 0:
            raise Unsupported("too many operations")

    def loop(
        self, first: Sequence[Node], going: Callable[[list[Node]], Node], step: Callable[..., Sequence[Node]]
    ) -> list[Node]:
        """Repeats `step(values, going)` until `going(values)` holds in no lane."""
        outer = self._current
        self._current = block = Block(outer.depth + 1)
        block.carried = [Node(self, node.dtype, block) for node in first]
        block.going = going(block.carried)
        block.tested_after = len(block.items)
        for node, *ends in zip(block.carried, first, step(block.carried, block.going), strict=True):
            node.operands = (*ends, block.going)
        self._current = outer
        outer.items.append(block)
        # Copies that belong to the outer block, so that what is made of them is placed after the loop.
        last = [
            Node(self, node.dtype, outer, f"freeze {vector_type(node.dtype)} {{0}}", (node,))
            for node in block.carried
        ]
        outer.items += last
        return last


def needed(results: Sequence[Node]) -> set[Node]:
    """All that the results depend on."""
    found, unvisited = set(results), list(results)
    while unvisited:
        fresh = set(unvisited.pop().operands) - found
        found |= fresh
        unvisited += fresh
    return found


def literal(node: Node) -> str:
    if node.dtype.kind == "f":
        # LLVM writes a float of either size with the bits of a double.
        number = f"0x{np.float64(node.constant).view(np.uint64):016X}"
    else:
        number = str(int(node.constant))
    return f"{scalar_type(node.dtype)} {number}"
