"""Writes a short program as one function, whose values LLVM keeps in registers as far as it can."""

from collections.abc import Iterator

from ..graph.nodes import Block, Node
from ..graph.program import Program
from .instructions import LANES, MASK, literal, template, vector_type


class InRegisters:
    def __init__(self, program: Program) -> None:
        self.functions: list[str] = []
        self.templates: set[str] = set()
        self._live = program.live
        self._names: dict[Node, str] = {}
        self._loops = 0
        self.body = "\n".join(self._lines(program.graph.root))

    def _lines(self, block: Block, part: slice = slice(None)) -> Iterator[str]:
        for item in block.items[part]:
            if isinstance(item, Block):
                yield from self._loop(item)
            elif item in self._live:
                self.templates.add(text := template(item))
                yield text.format(*map(self._name, item.operands), own=self._name(item)[1:])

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
        yield from self._lines(block, slice(block.tested_after))
        yield f"%{loop}.bits = bitcast {MASK} {self._name(block.going)} to i{LANES}"
        yield f"%{loop}.any = icmp ne i{LANES} %{loop}.bits, 0"
        yield f"br i1 %{loop}.any, label %{loop}.body, label %{loop}.after\n{loop}.body:"
        yield from self._lines(block, slice(block.tested_after, None))
        yield f"br label %{loop}.again\n{loop}.again:\nbr label %{loop}\n{loop}.after:"

    def _name(self, node: Node) -> str:
        if node not in self._names:
            self._names[node] = (
                f"%v{len(self._names)}" if node.constant is None else f"splat ({literal(node)})"
            )
        return self._names[node]
