"""Settles which products are fused with sums, so that no compiler has a choice in how a value is rounded.

A compiler may copy a loop's code and fuse the copies differently. With that forbidden, a result does not
depend on where a launch is cut, nor on which processor computes it.
"""

import collections
from collections.abc import Iterator

from ..graph.nodes import FLOAT, Block, Node, needed
from ..graph.program import Program


def fused(program: Program) -> Program:
    """Rewrites the graph in place. A product is fused if the sum is its only use, as LLVM would have it."""
    uses = collections.Counter(operand for node in program.live for operand in node.operands)

    def rewrite(block: Block) -> None:
        for item in block.items:
            if isinstance(item, Block):
                rewrite(item)
        tests, rest = (
            [new for item in part for new in (_with_fma(item, uses) if item in program.live else [item])]
            for part in (block.items[: block.tested_after], block.items[block.tested_after :])
        )
        block.items, block.tested_after = tests + rest, len(tests)

    rewrite(program.graph.root)
    return program._replace(live=needed([node for node in program.live if node.operation == "store"]))


def _with_fma(node: Node | Block, uses: collections.Counter[Node]) -> Iterator[Node | Block]:
    """The node, after any negation that it has come to need."""
    if isinstance(node, Node) and node.operation in ("add", "subtract") and node.dtype == FLOAT:
        for at, term in enumerate(node.operands):
            if term.operation == "multiply" and uses[term] == 1 and term.block is node.block:
                operands = [*term.operands, node.operands[1 - at]]
                if node.operation == "subtract":
                    place = 0 if at else 2
                    operands[place] = Node(node.graph, FLOAT, node.block, "negative", (operands[place],))
                    yield operands[place]
                node.operation, node.operands = "fma", tuple(operands)
                break
    yield node
