"""Runs a jaxpr on arrays of nodes, which writes it out as a graph."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from . import arithmetic as ar
from . import elementwise, indexing
from .elementwise import each
from .graph import INT, Graph, Node, Unsupported, scalar_type

Arrays = Sequence[np.ndarray]
_RULES = elementwise.RULES | indexing.RULES
# Primitives that just call the jaxpr in one of their parameters.
_CALLS = {
    **dict.fromkeys(("jit", "remat2", "checkpoint"), "jaxpr"),
    **dict.fromkeys(("closed_call", "custom_jvp_call", "custom_vjp_call"), "call_jaxpr"),
}


def translate(graph: Graph, jaxpr: Any, inputs: Arrays) -> list[np.ndarray]:
    open_jaxpr = getattr(jaxpr, "jaxpr", jaxpr)
    values = dict(zip(open_jaxpr.invars, inputs, strict=True))
    for variable, value in zip(open_jaxpr.constvars, getattr(jaxpr, "consts", ()), strict=True):
        values[variable] = _constants(graph, value, variable.aval.dtype)

    def read(atom: Any) -> np.ndarray:
        return _constants(graph, atom.val, atom.aval.dtype) if hasattr(atom, "val") else values[atom]

    for eqn in open_jaxpr.eqns:
        for variable in eqn.outvars:
            scalar_type(getattr(variable.aval, "dtype", None))
        results = _apply(graph, eqn, [read(atom) for atom in eqn.invars])
        for variable, result in zip(eqn.outvars, results, strict=True):
            # A primitive whose meaning a later JAX has changed must not pass unnoticed.
            if result.shape != variable.aval.shape or (
                result.size and result.flat[0].dtype != variable.aval.dtype
            ):
                raise Unsupported(f"this form of {eqn.primitive.name}")
            values[variable] = result
    return [read(atom) for atom in open_jaxpr.outvars]


def _constants(graph: Graph, value: Any, dtype: Any) -> np.ndarray:
    scalar_type(dtype)
    numbers = np.asarray(value, dtype)
    if numbers.size > 1:
        graph.spend(numbers.size // 8)
    return each(lambda number: graph.constant(number, dtype), numbers)


def _apply(graph: Graph, eqn: Any, inputs: Arrays) -> Arrays:
    name, params = eqn.primitive.name, eqn.params
    if name in _RULES:
        result = eqn.outvars[0].aval if eqn.outvars else None
        try:
            results = _RULES[name](result, *inputs, **params)
        except Exception as error:  # XLA will know what to do with it
            raise Unsupported(f"this form of {name}") from error
        return results if eqn.primitive.multiple_results else [results]
    if name in _CALLS and _CALLS[name] in params:
        return translate(graph, params[_CALLS[name]], inputs)
    if name == "iota":
        return [_constants(graph, np.indices(params["shape"])[params["dimension"]], params["dtype"])]
    if name == "while":
        return _while(graph, inputs, **params)
    if name == "scan":
        return _scan(graph, inputs, [variable.aval for variable in eqn.outvars], params)
    if name == "cond":
        branches = [translate(graph, branch, inputs[1:]) for branch in params["branches"]]
        return [
            each(elementwise.OPERATIONS["select_n"], inputs[0], *cases)
            for cases in zip(*branches, strict=True)
        ]
    if name == "call_hi_primitive":
        # Newer versions of JAX keep some functions whole until they are lowered.
        expand = functools.partial(eqn.primitive.to_lojax, **params)
        shapes = [jax.ShapeDtypeStruct(atom.aval.shape, atom.aval.dtype) for atom in eqn.invars]
        return translate(graph, jax.make_jaxpr(expand)(*shapes), inputs)
    raise Unsupported(name)


def _flat(arrays: Arrays) -> list[Node]:
    return [node for array in arrays for node in array.flat]


def _shaped(nodes: Sequence[Node], like: Arrays) -> list[np.ndarray]:
    flat, arrays, first = np.fromiter(nodes, object, len(nodes)), [], 0
    for array in like:
        arrays.append(flat[first : first + array.size].reshape(array.shape))
        first += array.size
    return arrays


def _while(
    graph: Graph, inputs: Arrays, *, cond_nconsts: int, cond_jaxpr: Any, body_nconsts: int, body_jaxpr: Any
) -> Arrays:
    """A lane whose own condition has failed keeps its values while the others go on."""
    fixed = cond_nconsts + body_nconsts
    first = inputs[fixed:]

    def going(nodes: list[Node]) -> Node:
        (condition,) = translate(graph, cond_jaxpr, [*inputs[:cond_nconsts], *_shaped(nodes, first)])
        if condition.size != 1:
            raise Unsupported("a loop under a second vmap")
        return condition.item()

    def step(nodes: list[Node], active: Node) -> list[Node]:
        ahead = translate(graph, body_jaxpr, [*inputs[cond_nconsts:fixed], *_shaped(nodes, first)])
        return [ar.select(active, new, old) for new, old in zip(_flat(ahead), nodes, strict=True)]

    return _shaped(graph.loop(_flat(first), going, step), first)


def _scan(graph: Graph, inputs: Arrays, results: Sequence[Any], params: dict[str, Any]) -> Arrays:
    if "ft_in" in params:
        fixed, carried, _ = map(len, params["ft_in"].unpack())
    else:
        fixed, carried = params["num_consts"], params["num_carry"]
    length, scanned = params["length"], inputs[fixed + carried :]
    blanks = [_constants(graph, np.zeros(result.shape), result.dtype) for result in results[carried:]]
    first, zero = [*inputs[fixed : fixed + carried], *blanks], graph.constant(0, INT)
    if not length:
        return first

    def step(nodes: list[Node], _: Node) -> list[Node]:
        count, arrays = nodes[0], _shaped(nodes[1:], first)
        place = ar.subtract(length - 1, count) if params["reverse"] else count
        rows = [
            indexing.window(x, [place] + [zero] * (x.ndim - 1), (1, *x.shape[1:])).reshape(x.shape[1:])
            for x in scanned
        ]
        ahead = translate(graph, params["jaxpr"], [*inputs[:fixed], *arrays[:carried], *rows])
        stacked = [
            indexing.updated(so_far, row[None], [place] + [zero] * row.ndim)
            for so_far, row in zip(arrays[carried:], ahead[carried:], strict=True)
        ]
        return [ar.add(count, 1), *_flat([*ahead[:carried], *stacked])]

    last = graph.loop([zero, *_flat(first)], lambda nodes: ar.less(nodes[0], length), step)
    return _shaped(last[1:], first)
