"""The one-parameter diagram: equilibria, and the extremes of whatever moves."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._atlas.atlas import Atlas, as_atlas
from .._atlas.record import Record
from .._errors import JaxdynError, unknown_name
from . import style
from .atlas import Categories, verdict_words
from .canvas import on_page
from .colours import verdict_colours
from .view import View, sliced, view_of

# Of the dots that fall in one cell of a raster this fine, one is drawn.
_ACROSS, _UP = 2000, 1000

Heights = Callable[[pa.Table], tuple[np.ndarray, np.ndarray]]  # each dot's row, and its value
DotSize = Callable[[str, np.ndarray], float]  # in points, from an outcome and the places of all the dots


def plot_diagram(
    atlas: Atlas | str | Path,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    state: str | None = None,
    at: Mapping[str, float] | None = None,
    xscale: str | None = None,
) -> Axes:
    """Draws a state's equilibrium value, or its least and greatest values, against one axis of an atlas.

    All starting values are drawn together, so coexisting attractors show as branches. Points with no value
    to draw, such as divergent ones, are ticks along the bottom.

    Args:
        atlas: An atlas, a selection from one, or its folder.
        ax: The axes to draw on; by default those of a new figure.
        x: The varied name that runs across; by default the first parameter.
        state: The state or output that runs up; by default the first state that is not an angle.
        at: Values for a grid's other axes. By default the parameters are those nearest the model's own.
        xscale: "linear" or "log"; by default "log" for an axis whose values are spaced that way.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur
        >>> atlas = jaxdyn.sweep(model, jaxdyn.grid(K=np.linspace(0.5, 8, 200)))
        >>> ax = jaxdyn.plot_diagram(atlas, state="y")
    """
    atlas = sliced(as_atlas(atlas), at)
    record = atlas._record
    state = min(drawable(record), key=lambda name: name in record.angles) if state is None else state
    if state not in (known := [*record.states, *record.outputs]):
        raise unknown_name(state, known, f"a state{' or output' * bool(record.outputs)} of {record.name}")
    view = view_of(atlas, [x], [xscale], prefer=list(record.params), overlay=list(record.states))
    extremes = [f"min_{state}", f"max_{state}"]

    def heights(table: pa.Table) -> tuple[np.ndarray, np.ndarray]:
        return np.tile(np.arange(len(table)), 2), np.concatenate(
            [table[name].to_numpy() for name in extremes]
        )

    ax = draw_dots(ax, view, extremes, heights, lambda outcome, across: 2.5 if len(across) > 300 else 4)
    style.label(ax, y=f"{state}: least and greatest")
    return ax


def draw_dots(ax: Axes | None, view: View, columns: list[str], heights: Heights, size: DotSize) -> Axes:
    """Dots in their verdicts' colours, and a tick along the bottom for each height that is not finite."""
    record, categories = view.atlas._record, Categories(["outcome", "survivors"])
    numbers, across, up = _dots(view, columns, heights, categories)
    ax = style.axes_or_new(ax)
    entries: list[tuple[Artist, str]] = []
    for verdict, colour in verdict_colours(categories.numbers, record.populations).items():
        own = numbers == categories.numbers[verdict]
        dots, ticks = own & ~np.isnan(up), own & np.isnan(up)
        if dots.any():
            dot: dict[str, Any] = {"color": colour, "ms": size(verdict[0], across), "mew": 0}
            ax.plot(across[dots], up[dots], "o", **dot, rasterized=dots.sum() > 5000)
        if ticks.any():
            bottom = np.full(ticks.sum(), 0.015)
            ax.plot(across[ticks], bottom, "|", color=colour, transform=ax.get_xaxis_transform())
        handle = Line2D([], [], ls="", marker="o" if dots.any() else "|", color=colour)
        entries.append((handle, verdict_words(verdict, record.populations)))
    ax.set_xscale("log" if view.axes[0].log else "linear")
    style.label(ax, view.axes[0].title, title=view.title)
    style.legend(ax, style.shortened(entries), "outcome: survivors" if record.nonnegative else "outcome")
    return ax


def drawable(record: Record) -> list[str]:
    """The states and outputs, with those last that are set aside, since they often have no value."""
    return sorted([*record.states, *record.outputs], key=lambda name: name in record.aside)


def _dots(view: View, columns: list[str], heights: Heights, categories: Categories) -> np.ndarray:
    """The category and the two coordinates of each dot that can be told from the others."""
    (axis,) = view.axes
    low, high = np.inf, -np.inf
    for table in view.atlas._tables(columns):
        up = _finite(heights(table)[1])
        low, high = np.fmin.reduce(up, initial=low), np.fmax.reduce(up, initial=high)
    left, right = on_page(axis, [axis.low, axis.high])
    dots, cells = np.empty((3, 0)), np.empty(0, np.int64)
    for table in view.atlas._tables([axis.name, *columns, *categories.columns]):
        rows, up = heights(table)
        numbers, across, up = categories.of(table)[rows], table[axis.name].to_numpy()[rows], _finite(up)
        column = ((on_page(axis, across) - left) / (right - left or 1) * (_ACROSS - 1)).astype(np.int64)
        row = np.nan_to_num((up - low) / (high - low or 1) * (_UP - 2), nan=_UP - 1).astype(np.int64)
        found = (numbers.astype(np.int64) * _ACROSS + column) * _UP + row
        cells, first = np.unique(np.concatenate([cells, found]), return_index=True)
        dots = np.concatenate([dots, [numbers, across, up]], axis=1)[:, first]
    if not len(cells):
        raise JaxdynError("There are no rows to draw: none is saved yet, or none is in this selection.")
    return dots


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan)
