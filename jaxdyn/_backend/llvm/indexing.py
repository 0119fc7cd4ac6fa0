"""JAX's primitives that only move elements about. With constant indices they cost no instruction."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import lax
from numpy.lib.stride_tricks import sliding_window_view

from . import arithmetic as ar
from .elementwise import Rule, each, pick
from .graph import BOOL, INT, Node


def _broadcast_in_dim(result: Any, x: np.ndarray, *, broadcast_dimensions: Any, **_: Any) -> np.ndarray:
    shape = [1] * len(result.shape)
    for size, axis in zip(x.shape, broadcast_dimensions, strict=True):
        shape[axis] = size
    return np.broadcast_to(x.transpose(np.argsort(broadcast_dimensions)).reshape(shape), result.shape)


def _slice(_: Any, x: np.ndarray, *, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    part: Any = (*map(slice, start_indices, limit_indices, strides or [1] * x.ndim), ...)
    return x[part]


def _reshape(result: Any, x: np.ndarray, *, dimensions: Any, **_: Any) -> np.ndarray:
    return (x if dimensions is None else x.transpose(dimensions)).reshape(result.shape)


def _pad(result: Any, x: np.ndarray, value: np.ndarray, *, padding_config: Any) -> np.ndarray:
    padded = np.full(result.shape, value.item(), object)
    for place in np.ndindex(x.shape):
        to = tuple(low + at * (gap + 1) for at, (low, _, gap) in zip(place, padding_config, strict=True))
        if all(0 <= at < size for at, size in zip(to, padded.shape, strict=True)):
            padded[to] = x[place]
    return padded


def _clamped(start: Node, last: int) -> Node:
    return ar.clamp(0, ar.convert(start, INT), last) if last else start.graph.constant(0, INT)


def window(x: np.ndarray, starts: Sequence[Node], sizes: Sequence[int]) -> np.ndarray:
    """The part of `x` at `starts`, which are moved back where it would not fit."""
    for axis, (start, size) in enumerate(zip(starts, sizes, strict=True)):
        # Each element of the part, with a last axis over the places where the part may start.
        options = np.moveaxis(sliding_window_view(x, size, axis), (axis, -1), (-1, axis))
        place = _clamped(start, options.shape[-1] - 1)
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
        place = _clamped(start, room)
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
        starts[axis] = ar.convert(index, INT)
    for axis, batch_axis in paired:
        starts[axis] = graph.constant(batch[batch_axis], INT)
    return starts


def _inside(x: np.ndarray, starts: Sequence[Node], sizes: Sequence[int], mode: Any) -> Node:
    inside = starts[0].graph.constant(True, BOOL)
    if mode == lax.GatherScatterMode.FILL_OR_DROP:
        for start, size, whole in zip(starts, sizes, x.shape, strict=True):
            inside = ar.both(inside, ar.both(ar.at_least(start, 0), ar.at_most(start, whole - size)))
    return inside


def _windows_last(array: np.ndarray, window_axes: Sequence[int]) -> np.ndarray:
    return array.transpose(*(axis for axis in range(array.ndim) if axis not in window_axes), *window_axes)


def _gather(result: Any, x: np.ndarray, indices: np.ndarray, **params: Any) -> np.ndarray:
    axes, sizes = params["dimension_numbers"], params["slice_sizes"]
    paired = list(zip(axes.operand_batching_dims, axes.start_indices_batching_dims, strict=True))
    gathered = np.empty(result.shape, object)
    windows = _windows_last(gathered, axes.offset_dims)
    for batch in np.ndindex(indices.shape[:-1]):
        starts = _starts(x, indices, batch, axes.start_index_map, paired)
        found, inside = window(x, starts, sizes), _inside(x, starts, sizes, params["mode"])
        if not inside.constant:
            found = each(ar.select, inside, found, ar.like(x.flat[0], params["fill_value"]))
        windows[(*batch, ...)] = found.reshape(windows.shape[len(batch) :])
    return gathered


def _scatter(combine: Any) -> Rule:
    def rule(_: Any, x: np.ndarray, indices: np.ndarray, updates: np.ndarray, **params: Any) -> np.ndarray:
        axes = params["dimension_numbers"]
        paired = list(zip(axes.operand_batching_dims, axes.scatter_indices_batching_dims, strict=True))
        single = (*axes.inserted_window_dims, *axes.operand_batching_dims)
        windows = _windows_last(updates, axes.update_window_dims)
        for batch in np.ndindex(indices.shape[:-1]):
            update = np.expand_dims(windows[(*batch, ...)], single)
            starts = _starts(x, indices, batch, axes.scatter_dims_to_operand_dims, paired)
            x = updated(x, update, starts, combine, _inside(x, starts, update.shape, params["mode"]))
        return x

    return rule


def _sort(_: Any, *arrays: np.ndarray, dimension: int, num_keys: int, **__: Any) -> list[np.ndarray]:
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


def _same(_: Any, x: np.ndarray, **__: Any) -> np.ndarray:
    return x


RULES: dict[str, Rule] = {
    **dict.fromkeys(("copy", "stop_gradient", "name"), _same),
    "optimization_barrier": lambda _, *arrays: arrays,
    "broadcast_in_dim": _broadcast_in_dim,
    "reshape": _reshape,
    "squeeze": lambda result, x, **_: x.reshape(result.shape),
    "transpose": lambda _, x, *, permutation: x.transpose(permutation),
    "rev": lambda _, x, *, dimensions: np.flip(x, dimensions),
    "slice": _slice,
    "concatenate": lambda _, *arrays, dimension: np.concatenate(arrays, dimension),
    "stack": lambda _, *arrays, axis: np.stack(arrays, axis),
    "unstack": lambda _, x, *, axis: [np.asarray(x.take(at, axis), object) for at in range(x.shape[axis])],
    "split": lambda _, x, *, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "tile": lambda _, x, *, reps: np.tile(x, reps),
    "pad": _pad,
    "sort": _sort,
    "dynamic_slice": lambda _, x, *starts, slice_sizes: window(x, [s.item() for s in starts], slice_sizes),
    "dynamic_update_slice": lambda _, x, update, *starts: updated(x, update, [s.item() for s in starts]),
    "gather": _gather,
    "scatter": _scatter(None),
    "scatter-add": _scatter(ar.add),
    "scatter-sub": _scatter(ar.subtract),
    "scatter-mul": _scatter(ar.multiply),
    "scatter-min": _scatter(ar.minimum),
    "scatter-max": _scatter(ar.maximum),
}
