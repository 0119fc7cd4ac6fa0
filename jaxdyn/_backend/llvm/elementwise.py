"""JAX's primitives that act on each element, or that combine the elements along some axes."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from jax import lax

from . import arithmetic as ar
from . import functions as fn
from .arithmetic import Operation
from .graph import INT, Node, Unsupported
from .routines import look_up

Rule = Callable[..., Any]
_FEW_OPTIONS = 12  # among which selecting is quicker than a table in memory


def each(operation: Operation, *arrays: Any) -> np.ndarray:
    """`operation` on every element of arrays of nodes, with broadcasting."""
    return np.asarray(np.frompyfunc(operation, len(arrays), 1)(*arrays), object)


def _gaussian(name: str) -> Operation:
    return fn.from_library(name, lambda x: x.dtype.type(getattr(math, name)(x)))


def _ordinal(a: Node) -> Node:
    """An integer that sorts as the float does, NaN included."""
    if a.dtype.kind != "f":
        return a
    bits = ar.bitcast(ar.convert(a, np.dtype(float)), INT)
    return ar.select(ar.less(bits, 0), ar.differing(bits, 2**63 - 1), bits)


def _select_n(which: Node, *cases: Node) -> Node:
    if which.dtype == bool:
        return ar.select(which, cases[-1], cases[0])
    return pick(list(cases), which)


def pick(options: list[Node], place: Node) -> Node:
    """The option at `place`, which must be in range."""
    if place.constant is not None:
        return options[place.constant]
    if len(options) > _FEW_OPTIONS and all(option.constant is not None for option in options):
        return look_up(options, ar.convert(place, INT))
    chosen = options[0]
    for number, option in enumerate(options[1:], 1):
        chosen = ar.select(ar.equal(place, number), option, chosen)
    return chosen


def _power(base: Node, exponent: Node) -> Node:
    if base.dtype.kind != "f":
        raise Unsupported("a power of whole numbers")
    return fn.power(base, exponent)


_fmod = fn.from_library("fmod", np.fmod)
_FROM_LIBRARY = {
    **{name: getattr(np, name) for name in ("tan", "sinh", "cosh", "log1p", "cbrt", "exp2")},
    **{
        f"a{name}": getattr(np, f"arc{name}")
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
}
OPERATIONS: dict[str, Operation] = {
    "add": ar.add,
    "add_any": ar.add,
    "sub": ar.subtract,
    "mul": ar.multiply,
    "div": ar.divide,
    "rem": lambda a, b: _fmod(a, b) if a.dtype.kind == "f" else ar.whole_remainder(a, b),
    "neg": ar.negative,
    "abs": ar.absolute,
    "sign": ar.sign,
    "max": ar.maximum,
    "min": ar.minimum,
    "clamp": ar.clamp,
    "floor": ar.floor,
    "ceil": ar.ceil,
    "square": lambda a: ar.multiply(a, a),
    "sqrt": ar.sqrt,
    "rsqrt": lambda a: ar.divide(ar.like(a, 1), ar.sqrt(a)),
    "pow": _power,
    "is_finite": lambda a: ar.less(ar.absolute(a), np.inf),
    "eq": ar.equal,
    "ne": ar.unequal,
    "lt": ar.less,
    "le": ar.at_most,
    "gt": ar.greater,
    "ge": ar.at_least,
    "lt_to": lambda a, b: ar.less(_ordinal(a), _ordinal(b)),
    "le_to": lambda a, b: ar.at_most(_ordinal(a), _ordinal(b)),
    "and": ar.both,
    "or": ar.either,
    "xor": ar.differing,
    "not": ar.invert,
    "shift_left": ar.shift_left,
    "shift_right_logical": ar.shift_right,
    "select_n": _select_n,
    "erf": _gaussian("erf"),
    "erfc": _gaussian("erfc"),
    **{name: getattr(fn, name) for name in ("exp", "expm1", "log", "tanh", "logistic", "sin", "cos")},
    **{name: fn.from_library(name, compute) for name, compute in _FROM_LIBRARY.items()},
}


def _elementwise(operation: Operation) -> Rule:
    return lambda _, *arrays, **__: each(operation, *arrays)


def _round(_: Any, x: np.ndarray, *, rounding_method: Any) -> np.ndarray:
    return each(
        ar.round_away if rounding_method == lax.RoundingMethod.AWAY_FROM_ZERO else ar.round_to_even, x
    )


def _bitcast(result: Any, x: np.ndarray, **_: Any) -> np.ndarray:
    if x.shape != result.shape:
        raise Unsupported("a bitcast between types of unequal size")
    return each(lambda a: ar.bitcast(a, result.dtype), x)


def _along(x: np.ndarray, axes: Any, combine: Callable[[list[Node]], Node]) -> np.ndarray:
    kept = [axis for axis in range(x.ndim) if axis not in axes]
    moved = x.transpose(*kept, *axes)
    combined = np.empty(moved.shape[: len(kept)], object)
    for place in np.ndindex(combined.shape):
        combined[place] = combine(list(moved[(*place, ...)].flat))
    return combined


def _reduction(operation: Operation) -> Rule:
    return lambda _, x, *, axes, **__: _along(x, axes, functools.partial(functools.reduce, operation))


def _running(operation: Operation) -> Rule:
    def rule(_: Any, x: np.ndarray, *, axis: int, reverse: bool) -> np.ndarray:
        order = slice(None, None, -1 if reverse else 1)
        slices = [part.copy() for part in np.split(x, x.shape[axis], axis)][order]
        return np.concatenate(
            list(itertools.accumulate(slices, functools.partial(each, operation)))[order], axis
        )

    return rule


def _place_of(beats: Operation) -> Rule:
    def rule(result: Any, x: np.ndarray, *, axes: Any, **_: Any) -> np.ndarray:
        def search(nodes: list[Node]) -> Node:
            best, place = nodes[0], nodes[0].graph.constant(0, result.dtype)
            for number, node in enumerate(nodes[1:], 1):
                # The first NaN wins.
                better = ar.either(beats(node, best), ar.both(ar.unequal(node, node), ar.equal(best, best)))
                best, place = ar.select(better, node, best), ar.select(better, ar.like(place, number), place)
            return place

        return _along(x, axes, search)

    return rule


def _dot_general(
    result: Any, a: np.ndarray, b: np.ndarray, *, dimension_numbers: Any, **_: Any
) -> np.ndarray:
    (a_summed, b_summed), (a_batch, b_batch) = dimension_numbers

    def arranged(x: np.ndarray, batch: Any, summed: Any) -> np.ndarray:
        """As (batch, free, summed)."""
        free = [axis for axis in range(x.ndim) if axis not in (*batch, *summed)]
        sizes = [math.prod(x.shape[axis] for axis in axes) for axes in (batch, free, summed)]
        x = each(lambda node: ar.convert(node, result.dtype), x)
        return x.transpose(*batch, *free, *summed).reshape(sizes)

    terms = each(
        ar.multiply, arranged(a, a_batch, a_summed)[:, :, None], arranged(b, b_batch, b_summed)[:, None]
    )
    return _reduction(ar.add)(result, terms, axes=(3,)).reshape(result.shape)


_COMBINING = {"sum": ar.add, "prod": ar.multiply, "max": ar.maximum, "min": ar.minimum}
RULES: dict[str, Rule] = {
    **{name: _elementwise(operation) for name, operation in OPERATIONS.items()},
    **{f"reduce_{name}": _reduction(operation) for name, operation in _COMBINING.items()},
    **{f"cum{name}": _running(operation) for name, operation in _COMBINING.items()},
    "reduce_and": _reduction(ar.both),
    "reduce_or": _reduction(ar.either),
    "argmax": _place_of(ar.greater),
    "argmin": _place_of(ar.less),
    "dot_general": _dot_general,
    "integer_pow": lambda _, x, *, y: each(lambda a: ar.integer_power(a, y), x),
    "round": _round,
    "convert_element_type": lambda result, x, **_: each(lambda a: ar.convert(a, result.dtype), x),
    "bitcast_convert_type": _bitcast,
}
