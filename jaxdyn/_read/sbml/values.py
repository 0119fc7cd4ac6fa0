"""Turns formulas for time zero into a model's numbers, and remembers what is computed from what."""

import dataclasses
import hashlib
import math
from collections.abc import Mapping
from typing import Any

from ..._model.links import Links, Start
from ..expressions.graph import Node
from ..expressions.program import Program, program_of


class Values:
    """In these formulas the start of a state stands under a note with the state's name."""

    def __init__(self) -> None:
        self.params: dict[str, float] = {}
        self._from_starts: dict[str, list[str]] = {}

    def constant(self, name: str, formula: Node) -> Node:
        """A new parameter, unless the formula has parameters to follow, or a value that none can have."""
        graph = formula.graph
        if starts := formula.labels("note"):
            self._from_starts[name] = starts
        (formula,) = graph.rewritten([formula], lambda node: node.operands[0] if node.op == "note" else node)
        if formula.number is None or not math.isfinite(formula.number):
            return formula
        self.params[name] = formula.number
        return graph.leaf("parameter", name)

    def links(self, notes: list[Node], renamed: Mapping[str, str]) -> Links:
        """From the note on each state's start."""

        def public(name: str) -> str:
            return renamed.get(name, name)

        def as_source(node: Node) -> Node:
            return node.graph.leaf("parameter", public(node.label)) if node.op == "note" else node

        starts = {}
        for note in sorted(notes, key=lambda node: node.index):  # so each comes after those within it
            (formula,) = note.graph.rewritten(note.operands, as_source)
            if sources := formula.labels("parameter"):
                program = program_of(formula)
                digest = hashlib.sha256(repr(program.steps).encode()).hexdigest()
                starts[public(note.label)] = Start(tuple(sources), _InNumpy(program), digest)
        constants = {public(name): tuple(map(public, used)) for name, used in self._from_starts.items()}
        return Links(starts, constants)


@dataclasses.dataclass(frozen=True)
class _InNumpy:
    program: Program

    def __call__(self, sources: Mapping[str, Any]) -> Any:
        return self.program.in_numpy(None, None, sources)[0]
