"""A whole kernel as a graph, from the loads of its inputs to the stores of its results."""

import math
import threading
from typing import Any, NamedTuple

import jax
import numpy as np

from ..signature import Layout, Signature, layout
from .nodes import BOOL, Graph, Node, needed
from .translate import translate

# Past this, compiling a graph takes longer than XLA does.
_MOST_OPERATIONS = 300_000
# Threads that traced side by side would all finish late. In turn, each hands on work while the next traces.
tracing = threading.RLock()


class Program(NamedTuple):
    graph: Graph
    live: set[Node]  # the stores, and all that they depend on


def program_of(jaxpr: Any, *, fuses: bool, exact: bool = True) -> Program:
    """Translates a function whose inputs and outputs all have one point on their last axis.

    Unless `exact`, the zeros outside the functions named `EXACT` are structural.
    """
    graph, inputs = Graph(_MOST_OPERATIONS, exact=exact, fuses=fuses), []
    for array, aval in enumerate(jaxpr.in_avals):
        rows = [
            graph.operation("load", aval.dtype, detail=(array, row)) for row in range(math.prod(aval.shape))
        ]
        inputs.append(np.fromiter(rows, object, len(rows)).reshape(aval.shape))
    with np.errstate(all="ignore"):
        outputs = translate(graph, jaxpr, inputs)
    stores = [
        graph.operation("store", BOOL, node, detail=(array, row))
        for array, output in enumerate(outputs, len(inputs))
        for row, node in enumerate(output.flat)
    ]
    return Program(graph, needed(stores))


def kernel_program(signature: Signature, *, fuses: bool) -> tuple[Program, type, Layout]:
    """With the type and the layout of the kernel's result."""
    names = [name for name, _, _ in signature.inputs]
    one_point = [jax.ShapeDtypeStruct((*shape, 1), kind) for _, shape, kind in signature.inputs]
    with tracing:
        jaxpr, result = jax.make_jaxpr(
            lambda *arrays: signature.apply(dict(zip(names, arrays, strict=True))), return_shape=True
        )(*one_point)
        return program_of(jaxpr, fuses=fuses, exact=False), type(result), layout(result._asdict())
