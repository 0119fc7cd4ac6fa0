"""The part of an atlas that one figure shows."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from .._atlas.atlas import Atlas
from .._atlas.selection import distance_along, finite_number
from .._errors import JaxdynError, unknown_name
from .._points.points import Axis


@dataclasses.dataclass(frozen=True)
class View:
    atlas: Atlas  # the rows that are shown
    axes: tuple[Axis, ...]  # across and, if there is a second, up

    @property
    def title(self) -> str:
        """The model, the slice, and a word on any rows that are missing."""
        atlas, record = self.atlas, self.atlas._record
        parts = [record.name]
        for each in atlas._conditions:
            value = each.choices[0] if each.choices and len(each.choices) == 1 else None
            parts.append(f"{each.column} = {value:.6g}" if isinstance(value, float) else str(each))
        unfinished = f"\nunfinished: {atlas._saved:,} of {record.count:,} points" * (not atlas.finished)
        return ", ".join(dict.fromkeys(parts)) + unfinished


def free_axes(atlas: Atlas) -> list[Axis]:
    """The axes along which the selected rows still vary, cut down to the selection."""
    axes = []
    for axis in atlas._record.axes:
        for each in atlas._conditions:
            if each.column not in axis.names:
                continue
            if axis.values is not None:
                kept = axis.values[each.holds(pa.chunked_array([axis.values]))]
                low, high = kept.min(initial=np.inf), kept.max(initial=-np.inf)
                axis = dataclasses.replace(axis, values=kept, low=low, high=high)
            else:
                low, high = (min(each.choices), max(each.choices)) if each.choices else (each.low, each.high)
                axis = dataclasses.replace(axis, low=max(axis.low, low), high=min(axis.high, high))
        if axis.low < axis.high:
            axes.append(axis)
    return axes


def sliced(atlas: Atlas, at: Mapping[str, float] | None) -> Atlas:
    """The rows at these values of some axes."""
    if at is None:
        return atlas
    if not isinstance(at, Mapping):
        raise JaxdynError(f'at must be a dict of varied names and values, such as {{"K": 4}}, not {at!r}.')
    for name, value in at.items():
        axis_named(atlas._record.axes, name)
        finite_number(name, value)
    return atlas.select(**at)


def axis_named(axes: Sequence[Axis], name: str) -> Axis:
    for axis in axes:
        if name in axis.names:
            return dataclasses.replace(axis, names=(name, *(other for other in axis.names if other != name)))
    raise unknown_name(str(name), [name for axis in axes for name in axis.names], "an axis to choose here")


def view_of(
    atlas: Atlas,
    names: Sequence[str | None],
    scales: Sequence[str | None],
    *,
    prefer: Sequence[str] = (),
    overlay: Sequence[str] = (),
) -> View:
    """A view along the axes in `names`, where None stands for the next one, those in `prefer` first.

    A grid's other axes are held at the value nearest the model's own, except for those in `overlay`. A sample
    is projected.
    """
    record = atlas._record
    free = sorted(free_axes(atlas), key=lambda axis: axis.name not in prefer) or list(record.axes[:1])
    named = [None if name is None else axis_named(free, name) for name in names]
    taken = [name for axis in named if axis is not None for name in axis.names]
    if len(taken) != len(set(taken)):
        raise JaxdynError(f"{' and '.join(map(repr, names))} are the same axis; choose two different ones.")
    others = [axis for axis in free if axis.name not in taken]
    shown = [axis or others.pop(0) for axis in named if axis or others]
    for axis in others:
        if axis.values is not None and axis.name not in overlay:
            own = (record.states | record.params)[axis.name]
            nearest = axis.values[distance_along(axis, axis.values, own).argmin()]
            atlas = atlas.select(**{axis.name: nearest})
    return View(atlas, tuple(map(_scaled, shown, scales)))


def _scaled(axis: Axis, scale: str | None) -> Axis:
    if scale not in (None, "linear", "log"):
        raise JaxdynError(f"A scale is 'linear' or 'log', not {scale!r}.")
    if scale == "log" and axis.low <= 0:
        raise JaxdynError(f"{axis.title} goes down to {axis.low:g}, so it cannot have a logarithmic scale.")
    return axis if scale is None else dataclasses.replace(axis, log=scale == "log")
