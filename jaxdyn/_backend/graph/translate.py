"""Runs a jaxpr on arrays of nodes, which writes it out as a graph."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ..signature import EXACT, LOOSE, Unsupported
from . import arithmetic as ar
from . import elementwise, indexing
from .elementwise import each
from .elimination import STAND_INS
from .nodes import INT, Graph, Node, check_type
from .rule import ANY_KIND, Result, Rule, ignoring

Arrays = Sequence[np.ndarray]


def translate(graph: Graph, jaxpr: Any, inputs: Arrays) -> list[np.ndarray]:
    open_jaxpr = getattr(jaxpr, "jaxpr", jaxpr)
    values = dict(zip(open_jaxpr.invars, inputs, strict=True))
    for variable, value in zip(open_jaxpr.constvars, getattr(jaxpr, "consts", ()), strict=True):
        values[variable] = _constants(graph, value, variable.aval.dtype)

    def read(atom: Any) -> np.ndarray:
        return _constants(graph, atom.val, atom.aval.dtype) if hasattr(atom, "val") else values[atom]

    for eqn in open_jaxpr.eqns:
        for variable in eqn.outvars:
            check_type(getattr(variable.aval, "dtype", None))
        if eqn.primitive.name == "call_hi_primitive":
            results: Arrays = translate(graph, _expanded(eqn), [read(atom) for atom in eqn.invars])
        elif rule := graph.rule_for(_RULES.get(eqn.primitive.name)):
            results = rule(graph, eqn, [read(atom) for atom in eqn.invars])
        else:
            raise Unsupported(eqn.primitive.name)
        values.update(zip(eqn.outvars, results, strict=True))
    return [read(atom) for atom in open_jaxpr.outvars]


def _constants(graph: Graph, value: Any, dtype: Any) -> np.ndarray:
    check_type(dtype)
    numbers = np.asarray(value, dtype)
    if numbers.size > 1:
        graph.spend(numbers.size // 8)
    return each(lambda number: graph.constant(number, dtype), numbers)


def _expanded(eqn: Any) -> Any:
    """Newer versions of JAX keep some functions whole until they are lowered."""
    shapes = [jax.ShapeDtypeStruct(atom.aval.shape, atom.aval.dtype) for atom in eqn.invars]
    return jax.make_jaxpr(functools.partial(eqn.primitive.to_lojax, **eqn.params))(*shapes)


def _jit(result: Result, *inputs: np.ndarray, jaxpr: Any, name: str = "") -> Arrays:
    if name in STAND_INS:
        return STAND_INS[name](*inputs)
    graph, outside = result.graph, (result.graph.exact, result.graph.loose)
    graph.exact |= name == EXACT
    graph.loose |= name == LOOSE
    outputs = translate(graph, jaxpr, inputs)
    graph.exact, graph.loose = outside
    return outputs


def _call(result: Result, *inputs: np.ndarray, call_jaxpr: Any) -> Arrays:
    return translate(result.graph, call_jaxpr, inputs)


def _iota(result: Result, *, dimension: int) -> np.ndarray:
    return _constants(result.graph, np.indices(result.shape)[dimension], result.dtype)


def _cond(result: Result, which: np.ndarray, *inputs: np.ndarray, branches: Any) -> Arrays:
    outputs = [translate(result.graph, branch, inputs) for branch in branches]
    return [
        each(lambda *cases: elementwise.pick(list(cases), which.item()), *options)
        for options in zip(*outputs, strict=True)
    ]


def _flat(arrays: Arrays) -> list[Node]:
    return [node for array in arrays for node in array.flat]


def _shaped(nodes: Sequence[Node], like: Arrays) -> list[np.ndarray]:
    flat, arrays, first = np.fromiter(nodes, object, len(nodes)), [], 0
    for array in like:
        arrays.append(flat[first : first + array.size].reshape(array.shape))
        first += array.size
    return arrays


def _while(
    result: Result,
    *inputs: np.ndarray,
    cond_nconsts: int,
    cond_jaxpr: Any,
    body_nconsts: int,
    body_jaxpr: Any,
) -> Arrays:
    """A lane whose own condition has failed keeps its values while the others go on."""
    graph, fixed = result.graph, cond_nconsts + body_nconsts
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


def _scan(
    result: Result,
    *inputs: np.ndarray,
    jaxpr: Any,
    length: int,
    reverse: bool,
    num_consts: Any = None,
    num_carry: Any = None,
    ft_in: Any = None,
) -> Arrays:
    # Newer versions of JAX give the operands' groups as a tree.
    fixed, carried = (num_consts, num_carry) if ft_in is None else map(len, ft_in.unpack()[:2])
    graph, scanned = result.graph, inputs[fixed + carried :]
    blanks = [_constants(graph, np.zeros(aval.shape), aval.dtype) for aval in result.avals[carried:]]
    first, zero = [*inputs[fixed : fixed + carried], *blanks], graph.constant(0, INT)
    if not length:
        return first

    def step(nodes: list[Node], _: Node) -> list[Node]:
        count, arrays = nodes[0], _shaped(nodes[1:], first)
        place = ar.subtract(length - 1, count) if reverse else count
        rows = [
            indexing.window(x, [place] + [zero] * (x.ndim - 1), (1, *x.shape[1:])).reshape(x.shape[1:])
            for x in scanned
        ]
        ahead = translate(graph, jaxpr, [*inputs[:fixed], *arrays[:carried], *rows])
        stacked = [
            indexing.updated(so_far, row[None], [place] + [zero] * row.ndim)
            for so_far, row in zip(arrays[carried:], ahead[carried:], strict=True)
        ]
        return [ar.add(count, 1), *_flat([*ahead[:carried], *stacked])]

    last = graph.loop([zero, *_flat(first)], lambda nodes: ar.less(nodes[0], length), step)
    return _shaped(last[1:], first)


_PLACEMENT = ("in_shardings", "out_shardings", "in_layouts", "out_layouts", "ctx_mesh", "donated_invars")
_DERIVATIVES = ("num_consts", "symbolic_zeros")
_RULES: dict[str, Rule] = {
    **elementwise.RULES,
    **indexing.RULES,
    "jit": Rule(
        _jit,
        ANY_KIND,
        compiler_options_kvs=lambda options: not options,
        **ignoring(*_PLACEMENT, "keep_unused", "inline"),
    ),
    **dict.fromkeys(
        ("remat2", "checkpoint"), Rule(_jit, ANY_KIND, **ignoring("prevent_cse", "differentiated", "policy"))
    ),
    "closed_call": Rule(_call, ANY_KIND),
    "custom_jvp_call": Rule(_call, ANY_KIND, **ignoring(*_DERIVATIVES, "jvp_jaxpr_fun")),
    "custom_vjp_call": Rule(
        _call, ANY_KIND, **ignoring(*_DERIVATIVES, "fwd_jaxpr_thunk", "bwd", "out_trees")
    ),
    "iota": Rule(_iota, ANY_KIND, **ignoring("dtype", "shape", "sharding")),
    "cond": Rule(_cond, ANY_KIND),
    "while": Rule(_while, ANY_KIND),
    "scan": Rule(_scan, ANY_KIND, **ignoring("unroll", "ft_out")),
}
