"""Basin maps, basin fractions against a parameter, and where a model is multistable."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.patheffects import withStroke

from .._atlas.record import Record
from .._basins.finding import WITHOUT_ATTRACTOR
from .._basins.result import Basins
from .._errors import JaxdynError
from .._outcomes import OUTCOME_NAMES
from .._points.points import Axis
from . import style
from .atlas import Categories, survivor_words
from .canvas import Canvas, on_page, palette
from .colours import OUTCOME_COLOURS, attractor_colour
from .view import View, free_axes, sliced, view_of

APART = [OUTCOME_NAMES[outcome] for outcome in WITHOUT_ATTRACTOR]
_MOST_COUNTED = 6  # more attractors than this share a colour

Entries = list[tuple[Artist, str]]


def plot_basins(
    basins: Basins,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    at: Mapping[str, float] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
) -> Axes:
    """Draws each start in its attractor's colour, with the attractors marked and their shares in the legend.

    Args:
        basins: What `jaxdyn.basins` returned.
        ax: The axes to draw on; by default those of a new figure.
        x: The varied name that runs across; by default the first state.
        y: The varied name that runs up; by default the next state, or else a parameter.
        at: The slice: values for a grid's other axes. By default those nearest the model's own.
        xscale: "linear" or "log"; by default "log" for an axis whose values are spaced that way.
        yscale: The same for `y`.

    Example:
        >>> model = jaxdyn.models.gause(response="holling4", i=2, d=0.4, K=2.1)
        >>> starts = jaxdyn.grid(x=np.linspace(0.1, 3, 30), y=np.linspace(0.1, 3, 30))
        >>> ax = jaxdyn.plot_basins(jaxdyn.basins(jaxdyn.sweep(model, starts)))
    """
    record = _checked(basins)._atlas._record
    view = view_of(sliced(basins._atlas, at), (x, y), (xscale, yscale), prefer=list(record.states))
    colours = basin_colours(basins)
    counts = np.zeros(len(colours), np.int64)
    canvas = Canvas(view.axes, record.count)
    for table, codes in coded_rows(basins, view):
        canvas.add(table, codes)
        counts += np.bincount(codes, minlength=len(counts))
    ax = style.axes_or_new(ax)
    canvas.draw(ax, palette(colours))
    here = _within(basins.by_parameter, view)
    words = attractor_words(here, record) | {len(basins.attractors) + i: name for i, name in enumerate(APART)}
    listed = _largest(counts[: -len(APART)])
    entries: Entries = [
        (style.swatch(colours[code]), f"{words[code]}, {_percent(counts[code] / counts.sum())}")
        for code in np.flatnonzero(counts).tolist()
        if code in listed or code >= len(basins.attractors)
    ]
    entries += _the_rest(int(np.count_nonzero(counts[: -len(APART)])) - len(listed))
    if all(axis.name in record.states for axis in view.axes):
        _mark(ax, view, here[here["attractor"].isin(listed)].drop_duplicates("attractor"))
    style.label(ax, title=view.title)
    style.legend(ax, entries, "attractor, share of the map")
    return ax


def plot_basin_fractions(
    basins: Basins,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    at: Mapping[str, float] | None = None,
    xscale: str | None = None,
) -> Axes:
    """Draws the basin fractions against a parameter, as bands that add up to one.

    The arguments are those of `plot_basins`; `x` and `at` name parameters.

    Example:
        >>> model = jaxdyn.models.gause(response="holling4", i=2, d=0.4, K=2.1)
        >>> points = jaxdyn.grid(K=np.linspace(1.5, 3, 6), y=np.linspace(0.01, 3, 30))
        >>> ax = jaxdyn.plot_basin_fractions(jaxdyn.basins(jaxdyn.sweep(model, points)))
    """
    view = _parameter_view(basins, [x], at, [xscale])
    (axis,) = view.axes
    summary, found = _within(basins.summary, view), _within(basins.by_parameter, view)
    totals = summary.groupby(axis.name)[["points", *APART]].sum()
    counts = found.pivot_table("points", axis.name, "attractor", "sum").reindex(totals.index).fillna(0)
    centres = on_page(axis, totals.index)
    edges = np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
    edges = 10**edges if axis.log else edges
    words, listed = (
        attractor_words(found, basins._atlas._record),
        set(counts.columns[_largest(counts.sum().to_numpy())]),
    )
    bands = [(counts[n], attractor_colour(n), words[n] if n in listed else None) for n in counts]
    bands += [(totals[name], OUTCOME_COLOURS[name], name) for name in APART if totals[name].any()]
    ax = style.axes_or_new(ax)
    entries: Entries = []
    floor = np.zeros(len(totals))
    for count, colour, name in bands:
        top = floor + (count / totals["points"]).to_numpy()
        ax.stairs(top, edges, baseline=floor, fill=True, color=colour, lw=0)
        entries += [(style.swatch(colour), name)] if name else []
        floor = top
    ax.set(xscale="log" if axis.log else "linear", ylim=(0, 1))
    ax.margins(x=0)
    style.label(ax, axis.title, "basin fraction", view.title)
    style.legend(ax, entries + _the_rest(len(counts.columns) - len(listed)), "attractor")
    return ax


def plot_multistability(
    basins: Basins,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    at: Mapping[str, float] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
) -> Axes:
    """Draws the number of attractors over one or two parameters. Unstable sets do not count.

    The arguments are those of `plot_basins`; `x`, `y` and `at` name parameters.

    Example:
        >>> model = jaxdyn.models.gause(response="holling4", i=2, d=0.4, K=2.1)
        >>> points = jaxdyn.grid(K=[1.8, 2.1, 2.4], d=[0.39, 0.4, 0.41], x=[2], y=[0.01, 1])
        >>> ax = jaxdyn.plot_multistability(jaxdyn.basins(jaxdyn.sweep(model, points)))
    """
    view = _parameter_view(basins, [x, y], at, [xscale, yscale])
    summary = _within(basins.summary, view)
    unknown = (summary["attractors"] == 0) & (summary["undecided"] + summary["failed"] > 0)
    codes = np.where(unknown, _MOST_COUNTED + 1, np.minimum(summary["attractors"], _MOST_COUNTED))
    shades = map(to_hex, colormaps["YlGnBu"]([0.08, 0.42, 0.62, 0.76, 0.88, 1.0]))
    colours = [OUTCOME_COLOURS["divergence"], *shades, OUTCOME_COLOURS["undecided"]]
    words = ["none", *map(str, range(1, _MOST_COUNTED)), f"{_MOST_COUNTED} or more", "undecided"]
    canvas = Canvas(view.axes, len(summary))
    canvas.add(summary, codes)
    ax = style.axes_or_new(ax)
    canvas.draw(ax, palette(colours))
    style.label(ax, title=view.title)
    style.legend(ax, [(style.swatch(colours[code]), words[code]) for code in np.unique(codes)], "attractors")
    return ax


def _checked(basins: Basins) -> Basins:
    if not isinstance(basins, Basins):
        raise JaxdynError(f"Expected the result of jaxdyn.basins(atlas), not {basins!r:.60}.")
    return basins


def _parameter_view(basins: Basins, names: list, at: Mapping[str, float] | None, scales: list) -> View:
    atlas = sliced(_checked(basins)._atlas, at)
    record = atlas._record
    for name in [*names, *(at or ())]:
        if name in record.states:
            raise JaxdynError(f"{name!r} is a state, and this figure sums over the starts. Name a parameter.")
    count = sum(axis.name in record.params for axis in free_axes(atlas))
    if count < max(1, sum(name is not None for name in names), len(names) * (names[-1] is not None)):
        raise JaxdynError("This figure needs a varied parameter for each of its axes; draw the basin map.")
    return view_of(atlas, names[:count], scales, prefer=list(record.params), overlay=list(record.states))


def _within(table: pd.DataFrame, view: View) -> pd.DataFrame:
    """The rows of a basin table at the view's parameter points."""
    for each in view.atlas._conditions:
        if each.column in view.atlas._record.params:
            table = table[each.holds(pa.chunked_array([table[each.column].to_numpy()]))]
    return table


def basin_colours(basins: Basins) -> list[str]:
    """For the numbers that `coded_rows` gives."""
    return [*map(attractor_colour, range(len(basins.attractors))), *map(OUTCOME_COLOURS.__getitem__, APART)]


def coded_rows(basins: Basins, view: View) -> Iterator[tuple[pa.Table, np.ndarray]]:
    """The view's rows, each with its attractor's number; those with none come after the last number."""
    conditions = view.atlas._conditions[len(basins._atlas._conditions) :]
    columns = [*(axis.name for axis in view.axes), "outcome", *(each.column for each in conditions)]
    outcomes, done = Categories(["outcome"]), 0
    for table in basins._atlas._tables(columns):
        shown = np.ones(len(table), bool)
        for each in conditions:
            shown &= each.holds(table[each.column])
        start, done = done, done + len(table)
        if shown.any():
            labels, table = basins._labels_between(start, done)[shown], table.filter(shown)
            numbers = outcomes.of(table)
            apart = np.array([APART.index(name) if name in APART else 0 for (name,) in outcomes.numbers])
            yield table, np.where(labels < 0, len(basins.attractors) + apart[numbers], labels)


def attractor_words(found: pd.DataFrame, record: Record) -> dict[int, str]:
    words = {}
    populations = [name for name in record.populations if name not in record.aside]
    differ = found["survivors"].nunique() > 1
    for number, rows in found.groupby("attractor"):
        first = rows.iloc[0]
        words[number] = f"{number}: {style.in_words(first['outcome'])}"
        if differ:
            words[number] += f" ({survivor_words(first['survivors'], populations)})"
        if np.ptp(rows["period"]) <= 1e-3 * first["period"]:
            words[number] += f", period {first['period']:.3g}"
    return words


def _largest(counts: np.ndarray) -> list[int]:
    """The positions of as many counts as a legend has room for."""
    return [int(i) for i in np.argsort(-counts, kind="stable")[: style.MOST_LEGEND_ENTRIES] if counts[i]]


def _the_rest(count: int) -> Entries:
    return [(style.swatch("none"), f"and {count:,} smaller basins")] if count else []


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def shares_frame(axis: Axis, record: Record) -> bool:
    """False for a state that a map has as it starts, and the attractors as measured from a reference."""
    return not any(axis.name in (name, *others) for name, others in record.references.items())


def place_along(axis: Axis, attractor: pd.Series, record: Record) -> float:
    """Where an attractor lies along a state's axis; an angle in the turn nearest the axis's middle."""
    value = attractor[f"final_{axis.name}"]
    if axis.name in record.angles:
        value -= 2 * np.pi * np.round((value - (axis.low + axis.high) / 2) / (2 * np.pi))
    return value


def _mark(ax: Axes, view: View, attractors: pd.DataFrame) -> None:
    """A numbered point of each attractor that lies over the map: a circle if it is an equilibrium."""
    record = view.atlas._record
    if not all(shares_frame(axis, record) for axis in view.axes):
        return
    for _, row in attractors.iterrows():
        place = [*(place_along(axis, row, record) for axis in view.axes), 0.5][:2]
        limits = (ax.get_xlim(), ax.get_ylim())
        if all(low <= value <= high for value, (low, high) in zip(place, limits, strict=True)):
            marker = "o" if row["outcome"].endswith("equilibrium") else "D"
            fill = "none" if row["outcome"].startswith("unstable") else "white"
            ax.plot(*place, marker, mfc=fill, mec="black", ms=6, clip_on=False, scalex=False, scaley=False)
            halo = [withStroke(linewidth=2, foreground="white")]
            offset = {"xytext": (5, 4), "textcoords": "offset points"}
            ax.annotate(str(row["attractor"]), (place[0], place[1]), path_effects=halo, **offset)  # type: ignore[arg-type]
