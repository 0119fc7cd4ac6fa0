"""Formulas as one graph, in which equal parts are one node and constants are folded.

Nothing here recurses, so a formula may be of any depth.
"""

import dataclasses
import enum
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._errors import JaxdynError
from .operations import TRUTHS, computed

MAX_NODES = 50_000
_MAX_VISITS = 500_000  # by all walks through the graph, which bounds the time as well as the size


class TooLarge(JaxdynError):
    """A reader may add the line at which this happens."""


class Varies(enum.Flag):
    NEVER = 0
    WITH_TIME = enum.auto()
    WITH_STATE = enum.auto()


# Any other leaf is a state, or a name whose meaning its reader has yet to fill in.
_LEAVES = {"number": Varies.NEVER, "parameter": Varies.NEVER, "time": Varies.WITH_TIME}


@dataclasses.dataclass(frozen=True, eq=False, repr=False, slots=True)
class Node:
    graph: "Graph"
    index: int  # greater than those of its operands
    op: str
    operands: tuple["Node", ...]
    label: Any  # a leaf's value or name
    varies: Varies

    @property
    def number(self) -> Any:
        """Its value, or None if it is not a plain number."""
        return self.label if self.op == "number" else None

    def __add__(self, other: "Node | float") -> "Node":
        return self.graph.apply("add", self, other)

    def __sub__(self, other: "Node | float") -> "Node":
        return self.graph.apply("subtract", self, other)

    def __rsub__(self, other: float) -> "Node":
        return self.graph.apply("subtract", other, self)

    def __mul__(self, other: "Node | float") -> "Node":
        return self.graph.apply("multiply", self, other)

    def __truediv__(self, other: "Node | float") -> "Node":
        return self.graph.apply("divide", self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return self.graph.apply("divide", other, self)

    def __pow__(self, other: "Node | float") -> "Node":
        return self.graph.apply("power", self, other)

    def __neg__(self) -> "Node":
        return self.graph.apply("negative", self)

    def of(self, op: str, *others: "Node | float") -> "Node":
        """`op(self, *others)`."""
        return self.graph.apply(op, self, *others)

    def labels(self, op: str) -> list[Any]:
        """Those of its parts of one kind, such as the names of its parameters."""
        return [node.label for node in self.graph.parts([self]) if node.op == op]

    def at(self, params: Mapping[str, float]) -> float:
        """The value of a formula that does not vary."""

        def filled(node: Node) -> Node:
            if node.op == "parameter":
                return self.graph.number(params[node.label])
            return node.operands[0] if node.op == "note" else node

        return self.graph.rewritten([self], filled)[0].number

    def as_truth(self) -> "Node":
        """Any number but 0 is true."""
        if self.op == "where" and [operand.number for operand in self.operands[1:]] == [1, 0]:
            return self.operands[0]
        return self if self.op in TRUTHS or isinstance(self.number, bool) else self.of("not_equal", 0.0)

    def as_number(self) -> "Node":
        return self.of("where", 1.0, 0.0) if self.op in TRUTHS or isinstance(self.number, bool) else self


class Graph:
    def __init__(self) -> None:
        self._known: dict[tuple, Node] = {}
        self._visits = 0

    def number(self, value: float) -> Node:
        return self.leaf("number", value if isinstance(value, bool) else float(value))

    def leaf(self, op: str, label: Any = None) -> Node:
        return self._node(op, (), label, _LEAVES.get(op, Varies.WITH_STATE))

    def apply(self, op: str, *given: Node | float) -> Node:
        operands = tuple(each if isinstance(each, Node) else self.number(each) for each in given)
        if (simpler := self._simplified(op, operands)) is not None:
            return simpler
        varies = Varies.NEVER
        for operand in operands:
            varies |= operand.varies
        return self._node(op, operands, None, varies)

    def noting(self, label: str, node: Node) -> Node:
        """`node` under a "note", which its reader removes before a program is made."""
        return self._node("note", (node,), label, node.varies)

    def parts(self, roots: Iterable[Node], whole: Container[Node] = ()) -> list[Node]:
        """All that the roots are made of, each node after its operands. Those in `whole` count as leaves."""
        found, pending = set(), list(roots)
        while pending:
            if (node := pending.pop()) not in found:
                found.add(node)
                pending += () if node in whole else node.operands
        self._visits += len(found)
        self._check_size()
        return sorted(found, key=lambda node: node.index)

    def rewritten(
        self, roots: Sequence[Node], change: Callable[[Node], Node], whole: Container[Node] = ()
    ) -> list[Node]:
        """The roots with `change` applied to each part, from the leaves up. What it gives stays as it is."""
        new: dict[Node, Node] = {}
        for node in self.parts(roots, whole):
            operands = node.operands if node in whole else tuple(new[each] for each in node.operands)
            if operands == node.operands:
                new[node] = change(node)
            elif node.op == "note":
                new[node] = change(self.noting(node.label, *operands))
            else:
                rebuilt = self.apply(node.op, *operands)
                # One that was simplified to an operand has been changed already.
                new[node] = rebuilt if rebuilt in operands or rebuilt.op != node.op else change(rebuilt)
        return [new[root] for root in roots]

    def _simplified(self, op: str, operands: tuple[Node, ...]) -> Node | None:
        """Only by rules that hold for infinities and NaN too, so 0·x stays."""
        first, last, numbers = operands[0], operands[-1], [operand.number for operand in operands]
        if op == "gate":
            return last if Varies.WITH_STATE not in last.varies or first.number is not None else None
        if op == "where":
            return None if first.number is None else operands[1 if first.number else 2]
        if None not in numbers:
            with np.errstate(all="ignore"):
                return self.number(computed(np, op, *numbers).item())
        if (op, last.number) in (("add", 0), ("subtract", 0), ("multiply", 1), ("divide", 1), ("power", 1)):
            return first
        if (op, first.number) in (("add", 0), ("multiply", 1), ("logical_and", True), ("logical_or", False)):
            return last
        if (op, first.number) in (("subtract", 0), ("multiply", -1)):
            return -last
        if (op, last.number) == ("power", 0):
            return self.number(1)
        if (op, last.op) == ("add", "negative"):
            return first - last.operands[0]
        return None

    def _node(self, op: str, operands: tuple[Node, ...], label: Any, varies: Varies) -> Node:
        # As text, NaN equals itself, and -0.0, 0.0 and False all differ.
        key = (op, operands, repr(label))
        if key not in self._known:
            self._known[key] = Node(self, len(self._known), op, operands, label, varies)
            self._check_size()
        return self._known[key]

    def _check_size(self) -> None:
        if self._visits > _MAX_VISITS or len(self._known) > MAX_NODES:
            raise TooLarge(
                f"with its sums and functions written out, the model is beyond the limit of {MAX_NODES:,} "
                "operations. Look for long sums, and functions that call each other several times over."
            )
