"""Turns formulas for time zero into a model's numbers, and remembers what then no longer follows what."""

import math

from ..expressions.graph import Node
from .faults import listed


class Values:
    """A field sees the parameters but not the start, and a start is a plain number. So a constant can follow
    the parameters that it is computed from, but not a start, and a start can follow nothing.
    """

    def __init__(self) -> None:
        self.params: dict[str, float] = {}
        self._left_behind: dict[str, list[str]] = {}  # a name, and those that it should follow and cannot

    def constant(self, name: str, formula: Node) -> Node:
        """A new parameter, unless the formula has parameters to follow, or a value that none can have."""
        graph = formula.graph
        self._note(f"the constant {name}", formula, "note")
        (formula,) = graph.rewritten([formula], _without_note)
        if formula.number is None or not math.isfinite(formula.number):
            return formula
        self.params[name] = formula.number
        return graph.leaf("parameter", name)

    def start(self, name: str, formula: Node) -> float:
        self._note(f"the start of {name}", formula, "note", "parameter")
        return self.default(formula)

    def default(self, formula: Node) -> float:
        """Its value with the file's own parameters and starts."""
        return formula.at(self.params)

    def caveats(self) -> list[str]:
        if not self._left_behind:
            return []
        links = listed(f"{subject} (from {listed(names)})" for subject, names in self._left_behind.items())
        return [
            f"these are computed once, from the file's values: {links}. They do not follow when you change "
            "or sweep what they come from, so set both, as a table of points can."
        ]

    def _note(self, subject: str, formula: Node, *ops: str) -> None:
        if sources := [node.label for node in formula.graph.parts([formula]) if node.op in ops]:
            self._left_behind[subject] = sources


def _without_note(node: Node) -> Node:
    return node.operands[0] if node.op == "note" else node
