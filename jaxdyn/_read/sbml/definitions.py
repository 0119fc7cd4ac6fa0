"""Works out definitions that refer to each other: each once, in any order, and never in a circle."""

from collections.abc import Callable

from ..expressions.graph import Node
from .faults import fault

# Each link takes a few frames of Python's stack.
MAX_CHAIN = 100


class Definitions:
    def __init__(self) -> None:
        self._done: dict[str, Node] = {}
        self._underway: list[str] = []

    def get(self, subject: str, line: int, work_out: Callable[[], Node]) -> Node:
        """The node for `subject`, which is a phrase such as "the start of 'x'"."""
        if subject in self._done:
            return self._done[subject]
        if subject in self._underway:
            circle = " needs ".join([*self._underway[self._underway.index(subject) :], subject])
            raise fault(line, f"these definitions go round in a circle: {circle}. Break the circle.")
        if len(self._underway) >= MAX_CHAIN:
            raise fault(
                line,
                f"{self._underway[0]} rests on a chain of more than {MAX_CHAIN} definitions, which is the "
                "limit. Merge some of them.",
            )
        self._underway.append(subject)
        self._done[subject] = work_out()
        self._underway.pop()
        return self._done[subject]
