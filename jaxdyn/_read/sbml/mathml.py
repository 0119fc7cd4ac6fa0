"""From libsbml's trees of MathML to the graph, with the calls of function definitions written out."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import libsbml

from ..._errors import unknown_name
from ..expressions.graph import Graph, Node
from .definitions import Definitions
from .faults import fault, unsupported
from .network import Formula
from .operators import CONSTANTS, OPERATORS

_TYPES = {
    getattr(libsbml, name): name.removeprefix("AST_") for name in dir(libsbml) if name.startswith("AST_")
}


class Translator:
    def __init__(self, graph: Graph, functions: Mapping[str, Any]) -> None:
        self._graph, self._functions, self._bodies = graph, functions, Definitions()

    def formula(self, element: Any, local_names: Mapping[str, str] | None = None) -> Formula:
        """The math of an element. `local_names` maps the ids that mean something else in it."""
        line = element.getLine()
        return Formula(self._translate(element.getMath(), line, local_names or {}), line)

    def _translate(self, root: Any, line: int, local_names: Mapping[str, str]) -> Node:
        # Parents come before their children, so in reverse each finds its operands on top of the stack.
        trees, pending = [], [root]
        while pending:
            trees.append(tree := pending.pop())
            pending += map(tree.getChild, range(tree.getNumChildren()))
        stack: list[Node] = []
        for tree in reversed(trees):
            first = len(stack) - tree.getNumChildren()
            stack[first:] = [self._node(tree, stack[first:], line, local_names)]
        return stack[0].as_number()

    def _node(self, tree: Any, operands: list[Node], line: int, local_names: Mapping[str, str]) -> Node:
        graph, kind = self._graph, _TYPES.get(tree.getType(), "")
        name = tree.getName() or tree.getOperatorName()
        if kind in OPERATORS:
            least, most, build = OPERATORS[kind]
            if not least <= len(operands) <= most:
                raise fault(line, f"<{name}> cannot take {len(operands)} operands. Mend the formula.")
            return build(graph, *operands)
        if kind == "FUNCTION":
            return self._call(name, operands, line)
        if kind == "FUNCTION_RATE_OF":
            return self._rate_of(operands, line)
        if kind == "FUNCTION_DELAY":
            raise unsupported(line, "a delay", "A chain of intermediate states can stand in for one.")
        if kind.startswith("DISTRIB"):
            raise unsupported(line, "noise from the package 'distrib'", "Put a parameter in its place.")
        if operands:
            raise fault(line, f"{name or kind.lower()!r} is not a function of SBML. Mend the formula.")
        if kind == "NAME":
            return graph.leaf("symbol", local_names.get(name, name))
        if kind == "NAME_TIME":
            return graph.leaf("time")
        if kind in CONSTANTS:
            return graph.number(CONSTANTS[kind])
        if kind == "REAL_E":
            # libsbml multiplies by a power of ten, which rounds twice.
            return graph.number(float(f"{Decimal(repr(tree.getMantissa())):f}e{tree.getExponent()}"))
        if tree.isNumber():
            return graph.number(tree.getValue())
        raise fault(line, f"{name or kind.lower()!r} is not a value in SBML's math. Mend the formula.")

    def _rate_of(self, operands: list[Node], line: int) -> Node:
        if [operand.op for operand in operands] != ["symbol"]:
            raise fault(line, "rateOf takes one id, and nothing else. Mend the formula.")
        return self._graph.leaf("rate_of", operands[0].label)

    def _call(self, name: str, operands: list[Node], line: int) -> Node:
        if name not in self._functions:
            raise fault(line, str(unknown_name(name, self._functions, "a function that the file defines")))
        function = self._functions[name]
        body = self._bodies.get(f"the function {name!r}", function.getLine(), lambda: self._body(function))
        variables = _variables(function)
        if len(operands) != len(variables):
            raise fault(
                line,
                f"{name!r} takes {len(variables)} arguments, and is given {len(operands)}. Mend the call.",
            )
        given = dict(zip(variables, map(Node.as_number, operands), strict=True))

        def bind(node: Node) -> Node:
            if node.op == "rate_of":
                return self._rate_of([given[node.label]], line)
            return given[node.label] if node.op == "symbol" else node

        return self._graph.rewritten([body], bind)[0]

    def _body(self, function: Any) -> Node:
        name, line, variables = function.getId(), function.getLine(), _variables(function)
        if function.getBody() is None:
            raise fault(line, f"the function {name!r} is called, but has no math. Give it a formula.")
        if "http://sbml.org/annotations/distribution" in function.getAnnotationString():
            raise unsupported(line, f"noise from the function {name!r}", "Put a parameter in its place.")
        body = self._translate(function.getBody(), line, {})
        for node in self._graph.parts([body]):
            if node.op in ("symbol", "rate_of") and node.label not in variables:
                raise fault(line, f"the function {name!r} uses {node.label!r}. Make it one of its arguments.")
        return body


def _variables(function: Any) -> list[str]:
    return [function.getArgument(place).getName() for place in range(function.getNumArguments())]
