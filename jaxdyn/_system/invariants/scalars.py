"""A field as a graph of scalar operations, in which each function such as `sin` stays one node."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._backend.graph.elementwise import each
from ..._backend.graph.nodes import FLOAT, Graph, Node
from ..._backend.graph.translate import translate
from ..._backend.signature import Unsupported
from ..._model.dataflow import scan_groups
from ..._model.equations import Equations
from .complex_parts import in_real_numbers

_MOST_OPERATIONS = 300_000
# JAX's names of the functions that NumPy has too, with NumPy's.
IN_NUMPY = {
    **{name: name for name in ("exp", "exp2", "expm1", "log", "log1p", "sqrt", "cbrt", "abs", "sign")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "ceil")},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "pow": "power",
    "max": "maximum",
    "min": "minimum",
    "div": "divide",
    "rem": "fmod",
}
_ELEMENTWISE = {
    *IN_NUMPY,
    *("logistic", "rsqrt", "erf", "erfc", "erf_inv", "lgamma", "digamma", "igamma", "igammac"),
    *("bessel_i0e", "bessel_i1e"),
}

Arrays = Sequence[np.ndarray]


def scalar_graph(equations: Equations) -> tuple[Graph, list[Node], Arrays]:
    """The graph, its inputs (the states, the time, the parameters) and results. May raise `Unsupported`.

    The results are the rates and, if there are resets, their triggers and their unclipped targets.
    """
    graph = _Readable(_MOST_OPERATIONS, exact=False, fuses=False)
    size = equations.states
    inputs = [Node(graph, FLOAT, graph.root) for _ in range(size + 1 + equations.params)]
    time, *params = (np.array(node, object) for node in inputs[size:])
    operands, results = [time, np.array(inputs[:size], object), *params], list[np.ndarray]()
    with np.errstate(all="ignore"):
        for jaxpr in filter(None, [equations.field_jaxpr, equations.resets_jaxpr]):
            results += translate(graph, in_real_numbers(jaxpr), operands)
    return graph, inputs, results


class _Readable(Graph):
    def rule_for(self, usual: Callable[..., Any] | None) -> Callable[..., Any]:
        return functools.partial(_translated, usual)


def _translated(usual: Callable[..., Any] | None, graph: Graph, eqn: Any, operands: Arrays) -> Arrays:
    name = eqn.primitive.name
    if name in _ELEMENTWISE and eqn.outvars[0].aval.dtype == FLOAT:
        return [each(functools.partial(_function, name), *operands)]
    if name == "scan":
        return _unrolled(graph, eqn, operands)
    if usual is not None and name != "while":
        try:
            return usual(graph, eqn, operands)
        except Unsupported:
            graph.spend(1)  # which raises again if the fault was the size
    return _unknown(graph, eqn, operands)


def _function(name: str, *operands: Node) -> Node:
    graph = operands[0].graph
    if name != "div" and name in IN_NUMPY and all(node.constant is not None for node in operands):
        return graph.constant(getattr(np, IN_NUMPY[name])(*(node.constant for node in operands)), FLOAT)
    return graph.operation(name, FLOAT, *operands)


def _unknown(graph: Graph, eqn: Any, operands: Arrays) -> Arrays:
    """Each result is some function of all the operands, and the same as no other."""
    nodes = [node for array in operands for node in array.flat if node.constant is None]

    def result(dtype: Any, _: Any) -> Node:
        graph.spend(len(nodes))
        return graph.operation(f"unknown {len(graph.root.items)}", dtype, *nodes)

    return [each(functools.partial(result, out.aval.dtype), np.zeros(out.aval.shape)) for out in eqn.outvars]


def _unrolled(graph: Graph, eqn: Any, operands: Arrays) -> Arrays:
    params = eqn.params
    fixed, carried = scan_groups(params)
    graph.spend(params["length"] * len(params["jaxpr"].eqns))
    carry = list(operands[fixed : fixed + carried])
    stacked = [np.empty(out.aval.shape, object) for out in eqn.outvars[carried:]]
    for place in range(params["length"])[:: -1 if params["reverse"] else 1]:
        rows = [array[place, ...] for array in operands[fixed + carried :]]
        ahead = translate(graph, params["jaxpr"], [*operands[:fixed], *carry, *rows])
        carry = ahead[:carried]
        for array, row in zip(stacked, ahead[carried:], strict=True):
            array[place, ...] = row
    return [*carry, *stacked]
