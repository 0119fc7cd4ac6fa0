"""JAX's primitives that only move elements about. With constant indices they cost no instruction."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..signature import Unsupported
from . import arithmetic as ar
from .elementwise import clamped, each, pick
from .nodes import BOOL, INT, Node
from .rule import ANY_KIND, NUMBERS, Result, Rule, ignoring, unset

_PROMISES = ignoring("unique_indices", "indices_are_sorted", "out_sharding")


def _broadcast_in_dim(result: Result, x: np.ndarray, *, broadcast_dimensions: Any) -> np.ndarray:
    shape = [1] * len(result.shape)
    for size, axis in zip(x.shape, broadcast_dimensions, strict=True):
        shape[axis] = size
    return np.broadcast_to(x.transpose(np.argsort(broadcast_dimensions)).reshape(shape), result.shape)


def _slice(_: Result, x: np.ndarray, *, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    part: Any = (*map(slice, start_indices, limit_indices, strides or [1] * x.ndim), ...)
    return x[part]


def _reshape(result: Result, x: np.ndarray, *, dimensions: Any) -> np.ndarray:
    return (x if dimensions is None else x.transpose(dimensions)).reshape(result.shape)


def _pad(result: Result, x: np.ndarray, value: np.ndarray, *, padding_config: Any) -> np.ndarray:
    padded = np.full(result.shape, value.item(), object)
    for place in np.ndindex(x.shape):
        to = tuple(low + at * (gap + 1) for at, (low, _, gap) in zip(place, padding_config, strict=True))
        if all(0 <= at < size for at, size in zip(to, padded.shape, strict=True)):
            padded[to] = x[place]
    return padded


def window(x: np.ndarray, starts: Sequence[Node], sizes: Sequence[int]) -> np.ndarray:
    """The part of `x` at `starts`, which are moved back where it would not fit."""
    for axis, (start, size) in enumerate(zip(starts, sizes, strict=True)):
        # Each element of the part, with a last axis over the places where the part may start.
        options = np.moveaxis(sliding_window_view(x, size, axis), (axis, -1), (-1, axis))
        place = clamped(start, options.shape[-1] - 1)
        if place.constant is not None:
            x = options[..., place.constant]
        else:
            x = np.empty(options.shape[:-1], object)
            for at in np.ndindex(x.shape):
                x[at] = pick(list(options[at]), place)
    return x


def updated(
    x: np.ndarray, update: np.ndarray, starts: Sequence[Node], combine: Any = None, allowed: Any = None
) -> np.ndarray:
    """`x` with `update` put at `starts`, or combined with what is there, in the lanes that are `allowed`."""
    x, options = x.copy(), []
    for start, room in zip(starts, np.subtract(x.shape, update.shape).tolist(), strict=True):
        place = clamped(start, room)
        firsts = range(room + 1) if place.constant is None else [int(place.constant)]
        options.append([(first, ar.equal(place, first)) for first in firsts])
    for choice in np.ndindex(*map(len, options)):
        chosen = [option[number] for option, number in zip(options, choice, strict=True)]
        conditions = [here for _, here in chosen] + ([] if allowed is None else [allowed])
        part: Any = (
            *(slice(first, first + size) for (first, _), size in zip(chosen, update.shape, strict=True)),
            ...,
        )
        new = update if combine is None else each(combine, x[part], update)
        x[part] = each(ar.select, functools.reduce(ar.both, conditions), new, x[part]) if conditions else new
    return x


def _starts(
    x: np.ndarray, indices: np.ndarray, batch: tuple[int, ...], mapped: Any, paired: Any
) -> list[Node]:
    """Where in `x` one window of a gather or a scatter begins."""
    graph = x.flat[0].graph
    starts = [graph.constant(0, INT)] * x.ndim
    for axis, index in zip(mapped, indices[batch], strict=True):
        starts[axis] = ar.convert(ar.minimum(index, 2**63 - 1) if index.dtype == np.uint64 else index, INT)
    for axis, batch_axis in paired:
        starts[axis] = graph.constant(batch[batch_axis], INT)
    return starts


def _inside(x: np.ndarray, starts: Sequence[Node], sizes: Sequence[int], checked: bool) -> Node:
    inside = starts[0].graph.constant(True, BOOL)
    if checked:
        for start, size, whole in zip(starts, sizes, x.shape, strict=True):
            inside = ar.both(inside, ar.both(ar.at_least(start, 0), ar.at_most(start, whole - size)))
    return inside


def _mode_name(mode: Any) -> str:
    if mode.name not in ("CLIP", "FILL_OR_DROP", "PROMISE_IN_BOUNDS"):
        raise Unsupported(f"indexing in the mode {mode.name}")
    return mode.name


def _windows_last(array: np.ndarray, window_axes: Sequence[int]) -> np.ndarray:
    return array.transpose(*(axis for axis in range(array.ndim) if axis not in window_axes), *window_axes)


def _gather(
    result: Result,
    x: np.ndarray,
    indices: np.ndarray,
    *,
    dimension_numbers: Any,
    slice_sizes: Any,
    mode: Any,
    fill_value: Any,
) -> np.ndarray:
    axes, sizes, filled = dimension_numbers, slice_sizes, _mode_name(mode) == "FILL_OR_DROP"
    paired = list(zip(axes.operand_batching_dims, axes.start_indices_batching_dims, strict=True))
    gathered = np.empty(result.shape, object)
    windows = _windows_last(gathered, axes.offset_dims)
    for batch in np.ndindex(indices.shape[:-1]):
        starts = _starts(x, indices, batch, axes.start_index_map, paired)
        found, inside = window(x, starts, sizes), _inside(x, starts, sizes, filled)
        if not inside.constant:
            found = each(ar.select, inside, found, ar.like(x.flat[0], fill_value))
        windows[(*batch, ...)] = found.reshape(windows.shape[len(batch) :])
    return gathered


def _scatter(combine: Any, kinds: str, primitive: str | None) -> Rule:
    """`combine` stands for a function of the old and the new element that is just this `primitive`."""

    def is_that_function(jaxpr: Any) -> bool:
        if primitive is None:
            return unset(jaxpr)
        (eqn,) = jaxpr.eqns
        return (eqn.primitive.name, eqn.invars, eqn.outvars) == (primitive, jaxpr.invars, jaxpr.outvars)

    def rule(
        _: Result,
        x: np.ndarray,
        indices: np.ndarray,
        updates: np.ndarray,
        *,
        dimension_numbers: Any,
        mode: Any,
    ) -> np.ndarray:
        axes, dropped = dimension_numbers, _mode_name(mode) != "CLIP"
        paired = list(zip(axes.operand_batching_dims, axes.scatter_indices_batching_dims, strict=True))
        single = (*axes.inserted_window_dims, *axes.operand_batching_dims)
        windows = _windows_last(updates, axes.update_window_dims)
        for batch in np.ndindex(indices.shape[:-1]):
            update = np.expand_dims(windows[(*batch, ...)], single)
            starts = _starts(x, indices, batch, axes.scatter_dims_to_operand_dims, paired)
            x = updated(x, update, starts, combine, _inside(x, starts, update.shape, dropped))
        return x

    return Rule(rule, kinds, update_jaxpr=is_that_function, update_consts=lambda held: not held, **_PROMISES)


def _sort(_: Result, *arrays: np.ndarray, dimension: int, num_keys: int) -> list[np.ndarray]:
    """Odd-even transposition, which is stable and needs no branch. NaN goes last."""
    rows = [np.moveaxis(array, dimension, -1).copy() for array in arrays]
    length = rows[0].shape[-1]
    for turn in range(length):
        left, right = ((..., slice(turn % 2 + side, length - 1 + side, 2)) for side in (0, 1))
        swap = each(lambda node: node.graph.constant(False, BOOL), rows[0][left])
        for keys in reversed(rows[:num_keys]):
            swap = each(_out_of_order, keys[left], keys[right], swap)
        for row in rows:
            first, second = row[left].copy(), row[right].copy()
            row[left], row[right] = each(ar.select, swap, second, first), each(ar.select, swap, first, second)
    return [np.moveaxis(row, -1, dimension) for row in rows]


def _out_of_order(a: Node, b: Node, on_a_tie: Node) -> Node:
    def after(a: Node, b: Node) -> Node:
        return ar.either(ar.greater(a, b), ar.both(ar.unequal(a, a), ar.equal(b, b)))

    return ar.either(after(a, b), ar.both(ar.invert(after(b, a)), on_a_tie))


def _same(_: Result, x: np.ndarray) -> np.ndarray:
    return x


def _moving(apply: Callable[..., Any], *ignored: str) -> Rule:
    return Rule(apply, ANY_KIND, **ignoring(*ignored))


RULES: dict[str, Rule] = {
    "copy": _moving(_same),
    "stop_gradient": _moving(_same),
    "name": _moving(_same, "name"),
    "optimization_barrier": _moving(lambda _, *arrays: arrays),
    "broadcast_in_dim": _moving(_broadcast_in_dim, "shape", "sharding"),
    "reshape": _moving(_reshape, "new_sizes", "sharding"),
    "squeeze": _moving(lambda result, x: x.reshape(result.shape), "dimensions"),
    "transpose": _moving(lambda _, x, *, permutation: x.transpose(permutation)),
    "rev": _moving(lambda _, x, *, dimensions: np.flip(x, dimensions)),
    "slice": _moving(_slice),
    "concatenate": _moving(lambda _, *arrays, dimension: np.concatenate(arrays, dimension)),
    "stack": _moving(lambda _, *arrays, axis: np.stack(arrays, axis)),
    "unstack": _moving(
        lambda _, x, *, axis: [np.asarray(x.take(at, axis), object) for at in range(x.shape[axis])]
    ),
    "split": _moving(lambda _, x, *, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis)),
    "tile": _moving(lambda _, x, *, reps: np.tile(x, reps)),
    "pad": _moving(_pad),
    "sort": _moving(_sort, "is_stable"),
    "dynamic_slice": _moving(
        lambda _, x, *starts, slice_sizes: window(x, [s.item() for s in starts], slice_sizes)
    ),
    "dynamic_update_slice": _moving(
        lambda _, x, update, *starts: updated(x, update, [s.item() for s in starts])
    ),
    "gather": _moving(_gather, *_PROMISES),
    "scatter": _scatter(None, ANY_KIND, None),
    "scatter-add": _scatter(ar.add, NUMBERS, "add"),
    "scatter-sub": _scatter(ar.subtract, NUMBERS, "sub"),
    "scatter-mul": _scatter(ar.multiply, NUMBERS, "mul"),
    "scatter-min": _scatter(ar.minimum, ANY_KIND, "min"),
    "scatter-max": _scatter(ar.maximum, ANY_KIND, "max"),
}
