"""A map that rows are streamed onto, in memory that does not grow with their number."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from .._errors import JaxdynError
from .._points.points import Axis
from . import style

_MOST_CELLS = 1024  # along an axis
_MOST_DOTS = 30_000  # a larger sample is drawn as an image

Paint = Callable[[np.ndarray], np.ndarray]  # from values to RGBA bytes


def palette(colours: Sequence[str]) -> Paint:
    """Paints the value i in the ith colour."""
    table = np.round(255 * to_rgba_array(colours)).astype(np.uint8)
    return lambda values: table[values.astype(np.intp)]


def on_page(axis: Axis, values: Any) -> np.ndarray:
    """Values in the measure in which the axis is evenly drawn."""
    return np.log10(values) if axis.log else np.asarray(values, float)


class _Cells:
    """The cells along one axis. A grid with too many values shows an even choice of them."""

    def __init__(self, axis: Axis, bins: int) -> None:
        self.axis = axis
        self.ticks = None
        low, high = on_page(axis, [axis.low, axis.high])
        if axis.values is not None:
            ticks = np.unique(axis.values)
            self.ticks = ticks[
                np.linspace(0, len(ticks) - 1, min(len(ticks), _MOST_CELLS)).round().astype(int)
            ]
        if low == high:
            self.edges = low + np.array([-0.5, 0.5]) * (abs(low) or 1)
        elif self.ticks is None:
            self.edges = np.linspace(low, high, bins + 1)
        else:
            centres = on_page(axis, self.ticks)
            inner = (centres[1:] + centres[:-1]) / 2
            self.edges = np.concatenate([[2 * low - inner[0]], inner, [2 * high - inner[-1]]])
        self.count = len(self.edges) - 1

    def of(self, values: np.ndarray) -> np.ndarray:
        """Each value's cell, or -1 if it is not shown."""
        cells = np.searchsorted(self.edges[1:-1], on_page(self.axis, values))
        return cells if self.ticks is None else np.where(self.ticks[cells] == values, cells, -1)

    def pixels(self) -> np.ndarray:
        """The cell under each of some evenly spaced pixels."""
        widths = np.diff(self.edges)
        if np.ptp(widths) < 1e-3 * widths.mean():
            return np.arange(self.count)
        centres = self.edges[0] + widths.sum() * (np.arange(_MOST_CELLS) + 0.5) / _MOST_CELLS
        return np.searchsorted(self.edges[1:-1], centres)


class Canvas:
    """Values over one or two axes: an image for a grid or a large sample, and dots otherwise."""

    def __init__(self, axes: Sequence[Axis], count: int) -> None:
        self.axes = axes
        self.rows = 0
        # With a dozen points to a cell, hardly any cell stays empty.
        bins = int(np.clip((count / 12) ** (1 / len(axes)), 1, _MOST_CELLS // 2))
        self._cells = [_Cells(axis, bins) for axis in axes]
        shape = (self._cells[1].count if len(axes) == 2 else 1, self._cells[0].count)
        self._values, self._filled = np.zeros(shape), np.zeros(shape, bool)
        self._dots: list[np.ndarray] | None = [] if axes[0].values is None else None

    def add(self, table: Any, values: np.ndarray) -> None:
        """Puts `values` at the places in `table`, which has a column for each axis."""
        places = [np.asarray(table[axis.name]) for axis in self.axes]
        across, *rest = (cells.of(place) for cells, place in zip(self._cells, places, strict=True))
        up = rest[0] if rest else np.zeros_like(across)
        shown = (across >= 0) & (up >= 0)
        self._values[up[shown], across[shown]] = values[shown]
        self._filled[up[shown], across[shown]] = True
        self.rows += len(values)
        if self.rows > _MOST_DOTS:
            self._dots = None
        elif self._dots is not None:
            self._dots.append(np.stack([places[0], places[1] if rest else np.full(len(values), 0.5), values]))

    def draw(self, ax: Axes, paint: Paint) -> None:
        if not self.rows:
            raise JaxdynError("There are no rows to draw: none is saved yet, or none is in this selection.")
        limits = [(0.0, 1.0), (0.0, 1.0)]
        for position, cells in enumerate(self._cells):
            (ax.set_xscale, ax.set_yscale)[position]("log" if cells.axis.log else "linear")
            limits[position] = (cells.edges[0], cells.edges[-1])
        style.label(ax, *(axis.title for axis in self.axes))
        if len(self.axes) == 1:
            ax.set_yticks([])
        if self._dots is not None:
            x, y, values = np.concatenate(self._dots, axis=1)
            size = np.clip(45_000 / len(x), 2, 40)
            ax.scatter(x, y, size, paint(values) / 255, linewidths=0, rasterized=len(x) > 2000)
            ax.margins(0.02)
            return
        image = np.zeros((*self._filled.shape, 4), np.uint8)
        image[self._filled] = paint(self._values[self._filled])
        for position, cells in enumerate(self._cells):
            image = image.take(cells.pixels(), 1 - position)
        logs = [axis.log for axis in self.axes] + [False]
        # On a logarithmic axis the image is placed after the scale is applied, where its pixels are even.
        placing = ax.transLimits + ax.transAxes if any(logs) else ax.transData
        ends = [10 ** np.array(pair) if log else pair for pair, log in zip(limits, logs, strict=False)]
        ax.set(xlim=ends[0], ylim=ends[1], autoscale_on=False)
        extent = (*limits[0], *limits[1])
        ax.imshow(
            image, origin="lower", extent=extent, aspect="auto", interpolation="none", transform=placing
        )
