"""JAX's primitives that act on each element, or that combine the elements along some axes."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from jax import lax

from ..signature import Unsupported
from . import arithmetic as ar
from . import functions as fn
from . import quotients
from .arithmetic import Operation
from .nodes import BOOL, INT, Node
from .rule import ANY_KIND, BITS, FLOATS, INTEGERS, NUMBERS, Result, Rule, anything, ignoring, unset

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
    return pick(list(cases), clamped(which, len(cases) - 1))


def clamped(place: Node, last: int) -> Node:
    """The nearest of the places from 0 to `last`."""
    if not last:
        return place.graph.constant(0, INT)
    if place.dtype == np.uint64:
        place = ar.minimum(place, last)
    return ar.clamp(0, ar.convert(place, INT), last)


def pick(options: list[Node], place: Node) -> Node:
    """The option at `place`, which must be in range."""
    if place.constant is not None:
        return options[place.constant]
    if len(options) > _FEW_OPTIONS and all(option.constant is not None for option in options):
        tables = place.graph.tables
        number = tables.setdefault(tuple(options), len(tables))
        return place.graph.operation("look_up", options[0].dtype, ar.convert(place, INT), detail=number)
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
_ON_FLOATS: dict[str, Operation] = {
    "floor": ar.floor,
    "ceil": ar.ceil,
    "sqrt": ar.sqrt,
    "rsqrt": lambda a: ar.divide(ar.like(a, 1), ar.sqrt(a)),
    "is_finite": lambda a: ar.less(ar.absolute(a), np.inf),
    "erf": _gaussian("erf"),
    "erfc": _gaussian("erfc"),
    **{name: getattr(fn, name) for name in ("exp", "expm1", "log", "tanh", "logistic", "sin", "cos")},
    **{name: fn.from_library(name, compute) for name, compute in _FROM_LIBRARY.items()},
}
_ON_NUMBERS: dict[str, Operation] = {
    "add": ar.add,
    "add_any": ar.add,
    "sub": ar.subtract,
    "div": quotients.quotient,
    "rem": lambda a, b: _fmod(a, b) if a.dtype.kind == "f" else ar.whole_remainder(a, b),
    "neg": ar.negative,
    "abs": ar.absolute,
    "sign": ar.sign,
    "square": lambda a: ar.multiply(a, a),
    "pow": _power,
}
_ON_INTEGERS: dict[str, Operation] = {
    "shift_left": ar.shift_left,
    "shift_right_logical": ar.shift_right,
    "shift_right_arithmetic": ar.shift_right_signed,
}
_ON_BITS: dict[str, Operation] = {"and": ar.both, "or": ar.either, "xor": ar.differing, "not": ar.invert}
_ON_ANY_KIND: dict[str, Operation] = {
    "max": ar.maximum,
    "min": ar.minimum,
    "clamp": ar.clamp,
    "eq": ar.equal,
    "ne": ar.unequal,
    "lt": ar.less,
    "le": ar.at_most,
    "gt": ar.greater,
    "ge": ar.at_least,
    "lt_to": lambda a, b: ar.less(_ordinal(a), _ordinal(b)),
    "le_to": lambda a, b: ar.at_most(_ordinal(a), _ordinal(b)),
    "select_n": _select_n,
}


def _elementwise(operation: Operation) -> Callable[..., np.ndarray]:
    return lambda _, *arrays: each(operation, *arrays)


def _round(_: Result, x: np.ndarray, *, rounding_method: Any) -> np.ndarray:
    methods = lax.RoundingMethod
    operations = {methods.AWAY_FROM_ZERO: ar.round_away, methods.TO_NEAREST_EVEN: ar.round_to_even}
    return each(operations[rounding_method], x)


def _convert(result: Result, x: np.ndarray) -> np.ndarray:
    return each(lambda a: ar.convert(a, result.dtype), x)


def _bitcast(result: Result, x: np.ndarray) -> np.ndarray:
    if x.shape != result.shape or result.dtype == BOOL:
        raise Unsupported("a bitcast between types of unequal size")
    return each(lambda a: ar.bitcast(a, result.dtype), x)


def _along(x: np.ndarray, axes: Any, combine: Callable[[list[Node]], Node]) -> np.ndarray:
    kept = [axis for axis in range(x.ndim) if axis not in axes]
    moved = x.transpose(*kept, *axes)
    combined = np.empty(moved.shape[: len(kept)], object)
    for place in np.ndindex(combined.shape):
        combined[place] = combine(list(moved[(*place, ...)].flat))
    return combined


def _reduction(operation: Operation) -> Callable[..., np.ndarray]:
    return lambda _, x, *, axes: _along(x, axes, functools.partial(functools.reduce, operation))


def _running(operation: Operation) -> Callable[..., np.ndarray]:
    def rule(_: Result, x: np.ndarray, *, axis: int, reverse: bool) -> np.ndarray:
        order = slice(None, None, -1 if reverse else 1)
        slices = [part.copy() for part in np.split(x, x.shape[axis], axis)][order]
        return np.concatenate(
            list(itertools.accumulate(slices, functools.partial(each, operation)))[order], axis
        )

    return rule


def _place_of(beats: Operation) -> Callable[..., np.ndarray]:
    def rule(result: Result, x: np.ndarray, *, axes: Any) -> np.ndarray:
        def search(nodes: list[Node]) -> Node:
            best, place = nodes[0], nodes[0].graph.constant(0, result.dtype)
            for number, node in enumerate(nodes[1:], 1):
                # The first NaN wins.
                better = ar.either(beats(node, best), ar.both(ar.unequal(node, node), ar.equal(best, best)))
                best, place = ar.select(better, node, best), ar.select(better, ar.like(place, number), place)
            return place

        return _along(x, axes, search)

    return rule


def _in_pairs(operation: Operation, nodes: list[Node]) -> Node:
    """Combined half by half, so that the rows of a sparse matrix share the terms for its zeros."""
    half = len(nodes) // 2
    return (
        operation(_in_pairs(operation, nodes[:half]), _in_pairs(operation, nodes[half:]))
        if half
        else nodes[0]
    )


def _dot_general(result: Result, a: np.ndarray, b: np.ndarray, *, dimension_numbers: Any) -> np.ndarray:
    (a_summed, b_summed), (a_batch, b_batch) = dimension_numbers

    def arranged(x: np.ndarray, batch: Any, summed: Any) -> np.ndarray:
        """As (batch, free, summed)."""
        if not np.can_cast(x.flat[0].dtype, result.dtype):
            raise Unsupported("a product of a narrower type than its factors")
        free = [axis for axis in range(x.ndim) if axis not in (*batch, *summed)]
        sizes = [math.prod(x.shape[axis] for axis in axes) for axes in (batch, free, summed)]
        return _convert(result, x).transpose(*batch, *free, *summed).reshape(sizes)

    times, plus = (ar.both, ar.either) if result.dtype == BOOL else (ar.multiply, ar.add)
    terms = each(times, arranged(a, a_batch, a_summed)[:, :, None], arranged(b, b_batch, b_summed)[:, None])
    return _along(terms, (3,), functools.partial(_in_pairs, plus)).reshape(result.shape)


def _is_plain_precision(precision: Any) -> bool:
    """A CPU ignores these, but not a named algorithm."""
    return precision is None or (
        type(precision) is tuple and all(isinstance(each, lax.Precision) for each in precision)
    )


_COMBINING = {
    "sum": (ar.add, NUMBERS),
    "prod": (ar.multiply, NUMBERS),
    "max": (ar.maximum, ANY_KIND),
    "min": (ar.minimum, ANY_KIND),
}
RULES: dict[str, Rule] = {
    **{name: Rule(_elementwise(how), FLOATS, accuracy=unset) for name, how in _ON_FLOATS.items()},
    **{name: Rule(_elementwise(how), NUMBERS) for name, how in _ON_NUMBERS.items()},
    **{name: Rule(_elementwise(how), INTEGERS) for name, how in _ON_INTEGERS.items()},
    **{name: Rule(_elementwise(how), BITS) for name, how in _ON_BITS.items()},
    **{name: Rule(_elementwise(how), ANY_KIND) for name, how in _ON_ANY_KIND.items()},
    **{
        f"reduce_{name}": Rule(_reduction(how), kinds, out_sharding=anything)
        for name, (how, kinds) in (_COMBINING | {"and": (ar.both, BITS), "or": (ar.either, BITS)}).items()
    },
    **{f"cum{name}": Rule(_running(how), kinds) for name, (how, kinds) in _COMBINING.items()},
    "mul": Rule(_elementwise(ar.multiply), NUMBERS, out_dtype=unset),
    "argmax": Rule(_place_of(ar.greater), ANY_KIND, index_dtype=anything),
    "argmin": Rule(_place_of(ar.less), ANY_KIND, index_dtype=anything),
    "dot_general": Rule(
        _dot_general,
        ANY_KIND,
        precision=_is_plain_precision,
        **ignoring("preferred_element_type", "out_sharding"),
    ),
    "integer_pow": Rule(lambda _, x, *, y: each(lambda a: quotients.integer_power(a, y), x), NUMBERS),
    "round": Rule(_round, FLOATS),
    "convert_element_type": Rule(_convert, ANY_KIND, **ignoring("new_dtype", "weak_type", "sharding")),
    "bitcast_convert_type": Rule(_bitcast, NUMBERS, new_dtype=anything),
}
