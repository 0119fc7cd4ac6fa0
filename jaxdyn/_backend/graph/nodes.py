"""A program as a graph of scalar operations, each of which acts on all the lanes at once.

The operations, which mean what they do in C, with integers that wrap:

    add, subtract, multiply, divide, negative      a compiler may fuse a product with a sum
    equal, unequal, less, at_most, greater, at_least
    and, or, xor, shift_left, shift_right          a shift by too much is never selected
    fabs, sqrt, floor, ceil, rint, trunc, copysign, fmax, fma      the last need be fused only if `fuses`
    select(condition, a, b), copy, bitcast, convert                a conversion out of range is never selected
    library(...)                  the C library's function of doubles that `detail` names
    library_rarely(x, wanted, otherwise)           the same, in the lanes where it is wanted
    look_up(place)                in the table whose number is `detail`
    load, store(value)            `detail` is (array, row); the arrays are the inputs and then the outputs
"""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from ..signature import Unsupported

BOOL, INT, FLOAT = np.dtype(bool), np.dtype(np.int64), np.dtype(np.float64)
_TYPES = {BOOL, np.dtype(np.float32), FLOAT} | {
    np.dtype(f"{kind}{size}") for kind in "iu" for size in (1, 2, 4, 8)
}


def check_type(dtype: Any) -> None:
    if dtype not in _TYPES:
        raise Unsupported(f"values of type {dtype}")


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
    """One scalar. A constant has no operation, and nor has a value that a loop carries."""

    graph: "Graph"
    dtype: np.dtype
    block: Block
    operation: str = ""
    operands: tuple["Node", ...] = ()
    detail: Any = None
    constant: Any = None
    structural: bool = False  # a zero whose product with anything is zero, as that of an unmoved tangent is


class Graph:
    """Each operation is made once, outside every loop that it does not depend on."""

    def __init__(self, most_operations: int, *, exact: bool, fuses: bool) -> None:
        self.exact = exact  # while it holds, the zeros that are made are not structural
        self.loose = False  # while it holds, quotients need not be rounded as JAX's are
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
            check_type(dtype)
            self._known[key] = Node(self, dtype, self.root, constant=number, structural=structural)
        return self._known[key]

    def operation(self, name: str, dtype: Any, *operands: Node, detail: Hashable = None) -> Node:
        key = (name, operands, dtype, detail)
        node = self._known.get(key)
        if node is None:
            self.spend(1)
            block = self.root
            for operand in operands:
                if operand.block.depth > block.depth:
                    block = operand.block
            self._known[key] = node = Node(self, dtype, block, name, operands, detail)
            block.items.append(node)
        return node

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
        last = [Node(self, node.dtype, outer, "copy", (node,)) for node in block.carried]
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
