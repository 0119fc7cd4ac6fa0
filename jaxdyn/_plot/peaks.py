"""The figures of a sweep with `peaks`: the orbit diagram, and the spike-count plane."""

import collections
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.ticker import MaxNLocator

from .._atlas.atlas import Atlas, as_atlas
from .._atlas.columns import flattened
from .._atlas.record import Record
from .._errors import JaxdynError, unknown_name
from . import style
from .atlas import Categories
from .canvas import Canvas, palette
from .colours import CHAOS_SHADES, NO_MAXIMUM, NO_VALUE, OUTCOME_COLOURS, count_colours
from .diagram import draw_dots
from .view import sliced, view_of

# A cascade has counts without end, so those past this share of the cycles, or this number, share a colour.
_COMMON, _MOST_COUNTS, _LEAST_COUNTS = 0.995, 256, 8
_LEGEND_LINE, _CHAOS_BAR = 0.05, 0.35  # shares of the height
# What else a point of the plane can be. On its canvas these lie between 0 and 1, and chaos below 0.
_OTHERS = {"no maximum": NO_MAXIMUM, "not measured": NO_VALUE}
_OTHERS |= {name: OUTCOME_COLOURS[name] for name in ("quasiperiodic", "divergence", "undecided", "failed")}
_CODES = {name: place / len(_OTHERS) for place, name in enumerate(_OTHERS)}


def plot_orbit_diagram(
    atlas: Atlas | str | Path,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    state: str | None = None,
    at: Mapping[str, float] | None = None,
    xscale: str | None = None,
    maxima: bool = False,
) -> Axes:
    """Draws every maximum of a state against one axis of an atlas; under forcing, its values at phase zero.

    A state that rests is drawn at its value. All starting values are drawn together.

    Args:
        atlas: An atlas that was swept with `peaks`, a selection from one, or its folder.
        ax: The axes to draw on; by default those of a new figure.
        x: The varied name that runs across; by default the first parameter.
        state: One of the names in `peaks`; by default the first.
        at: Values for a grid's other axes. By default the parameters are those nearest the model's own.
        xscale: "linear" or "log"; by default "log" for an axis whose values are spaced that way.
        maxima: Whether to draw the maxima even under forcing.

    Example:
        >>> rossler = jaxdyn.parse_model('''
        ... x' = -y - z
        ... y' = x + a*y
        ... z' = 0.2 + z*(x - c)
        ... par a=0.2, c=5.7
        ... init x=1, y=1, z=0.1
        ... ''')
        >>> atlas = jaxdyn.sweep(rossler, jaxdyn.grid(c=np.linspace(2, 4.1, 40)), peaks="x")
        >>> ax = jaxdyn.plot_orbit_diagram(atlas)
    """
    atlas = sliced(as_atlas(atlas), at)
    record = atlas._record
    state, strobed = _peaked(record, state, "An orbit diagram"), record.forced and not maxima
    view = view_of(atlas, [x], [xscale], prefer=list(record.params), overlay=list(record.states))
    listed, highest = f"{'strobed' if strobed else 'maxima'}_{state}", f"max_{state}"

    def heights(table: pa.Table) -> tuple[np.ndarray, np.ndarray]:
        rows, values = flattened(table[listed])
        bare = np.setdiff1d(np.arange(len(table)), rows)
        level = np.where(table[listed].is_null().to_numpy(), np.nan, table[highest].to_numpy())
        return np.concatenate([rows, bare]), np.concatenate([values, level[bare]])

    def size(outcome: str, across: np.ndarray) -> float:
        # A little wider than the gap between two values, and finer where the dots are to show a density.
        gap = 400 / len(np.unique(across))
        return (
            np.clip(1.5 * gap, 0.5, 1.8)
            if outcome in ("chaos", "quasiperiodic")
            else np.clip(2 * gap, 1.1, 4)
        )

    ax = draw_dots(ax, view, [listed, highest], heights, size)
    style.label(ax, y=f"{state} at phase zero" if strobed else f"maxima of {state}")
    return ax


def plot_spike_counts(
    atlas: Atlas | str | Path,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    state: str | None = None,
    at: Mapping[str, float] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
) -> Axes:
    """Colours two axes of an atlas by the number of a state's maxima in a period, and chaos by its exponent.

    Args:
        atlas: An atlas that was swept with `peaks`, a selection from one, or its folder.
        ax: The axes to draw on; by default those of a new figure.
        x: The varied name that runs across; by default the first parameter.
        y: The varied name that runs up; by default the next.
        state: One of the names in `peaks`; by default the first.
        at: The slice: values for a grid's other axes. By default those nearest the model's own.
        xscale: "linear" or "log"; by default "log" for an axis whose values are spaced that way.
        yscale: The same for `y`.

    Example:
        >>> rossler = jaxdyn.parse_model('''
        ... x' = -y - z
        ... y' = x + a*y
        ... z' = 0.2 + z*(x - c)
        ... par a=0.2, c=5.7
        ... init x=1, y=1, z=0.1
        ... ''')
        >>> points = jaxdyn.grid(a=np.linspace(0.1, 0.2, 8), c=np.linspace(2, 4, 8))
        >>> ax = jaxdyn.plot_spike_counts(jaxdyn.sweep(rossler, points, peaks="x"))
    """
    atlas = sliced(as_atlas(atlas), at)
    record = atlas._record
    state = _peaked(record, state, "A spike-count plane")
    view = view_of(atlas, (x, y), (xscale, yscale), prefer=list(record.params))
    canvas, strongest = Canvas(view.axes, record.count), 0.0
    found: collections.Counter[float] = collections.Counter()
    for table in view.atlas._tables(
        [*(axis.name for axis in view.axes), "outcome", "exponent", f"peaks_{state}"]
    ):
        values = _coded(table, state)
        canvas.add(table, values)
        found.update(dict(zip(*np.unique(values[values >= 0], return_counts=True), strict=True)))
        strongest = max(strongest, -values.min(initial=0))
    counts = sorted(value for value in found if value >= 1)
    most = _most(counts, found)
    by_count = ScalarMappable(Normalize(0.5, most + 0.5), ListedColormap(count_colours(most)))
    by_exponent = ScalarMappable(Normalize(0, strongest), LinearSegmentedColormap.from_list("", CHAOS_SHADES))

    def paint(values: np.ndarray) -> np.ndarray:
        others = palette(list(_OTHERS.values()))(
            np.round(np.where(values < 1, values, 0).clip(0) * len(_OTHERS))
        )
        counted, shaded = by_count.to_rgba(values, bytes=True), by_exponent.to_rgba(-values, bytes=True)
        return np.where(values[:, None] >= 1, counted, np.where(values[:, None] < 0, shaded, others))

    ax = style.axes_or_new(ax)
    canvas.draw(ax, paint)
    entries = [(style.swatch(_OTHERS[name]), name) for name, code in _CODES.items() if code in found]
    style.legend(ax, entries)
    # The bars stand under the legend, one above the other.
    top = 1 - _LEGEND_LINE * (len(entries) + bool(entries))
    parting = _CHAOS_BAR * top if counts and strongest else 0 if counts else top
    if counts:
        bottom, more = parting + _LEGEND_LINE * bool(strongest), "max" if counts[-1] > most else "neither"
        bar = ax.figure.colorbar(by_count, ax.inset_axes((1.03, bottom, 0.035, top - bottom)), extend=more)
        bar.set_ticks(MaxNLocator(6, integer=True, min_n_ticks=1))
        bar.set_label(f"maxima of {state}\nin a period", **style.PLAIN)
    if strongest:
        bar = ax.figure.colorbar(by_exponent, ax.inset_axes((1.03, 0, 0.035, parting)))
        bar.set_label("exponent\nof chaos")
    style.label(ax, title=view.title)
    return ax


def _peaked(record: Record, state: str | None, figure: str) -> str:
    known = [*record.states, *record.outputs]
    if state is not None and state not in known:
        raise unknown_name(state, known, f"a state{' or output' * bool(record.outputs)} of {record.name}")
    state = (record.peaks or known)[0] if state is None else state
    if state not in record.peaks:
        has = f"those of {', '.join(record.peaks)} only" if record.peaks else "none"
        raise JaxdynError(
            f"{figure} needs the maxima of {state}, and this atlas has {has}. Sweep with peaks={state!r} "
            f"(--peaks {state})."
        )
    return state


def _coded(table: pa.Table, state: str) -> np.ndarray:
    """Each row's count, or minus its exponent under chaos, or one of `_CODES`."""
    outcomes = Categories(["outcome"])
    numbers, counts = outcomes.of(table), table[f"peaks_{state}"].to_numpy().astype(float)
    names = np.array([key[0] for key in outcomes.numbers])
    other = np.array([_CODES.get(name, _CODES["not measured"]) for name in names])[numbers]
    values = np.where(np.isnan(counts), other, counts)
    return np.where((names == "chaos")[numbers], -table["exponent"].to_numpy(), values)


def _most(counts: list[float], found: Mapping[float, int]) -> int:
    """The highest count with a colour of its own."""
    if not counts:
        return 1
    shares = np.cumsum([found[count] for count in counts])
    common = counts[np.searchsorted(shares, _COMMON * shares[-1])]
    return int(min(np.clip(common, _LEAST_COUNTS, _MOST_COUNTS), counts[-1]))
