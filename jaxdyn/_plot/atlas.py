"""The stability atlas: a map coloured by verdict, or by any numeric column."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize

from .._atlas.atlas import Atlas, as_atlas
from .._atlas.record import Record
from .._errors import JaxdynError
from . import style
from .canvas import Canvas, palette
from .colours import NO_VALUE, NUMBER_COLOURMAP, Verdict, attractor_colour, verdict_colours
from .view import View, sliced, view_of

_MOST_NAMED = 10  # survivors


def plot_atlas(
    atlas: Atlas | str | Path,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    at: Mapping[str, float] | None = None,
    color: str | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    colorscale: str = "linear",
) -> Axes:
    """Draws an atlas over two of its axes: a grid as an image, and a sample or a table as dots.

    Args:
        atlas: An atlas, a selection from one, or its folder.
        ax: The axes to draw on; by default those of a new figure.
        x: The varied name that runs across; by default the first.
        y: The varied name that runs up; by default the next.
        at: The slice: values for a grid's other axes. By default those nearest the model's own.
        color: The column to colour by; by default the outcome and the survivors together.
        xscale: "linear" or "log"; by default "log" for an axis whose values are spaced that way.
        yscale: The same for `y`.
        colorscale: "linear" or "log", for a numeric column.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur
        >>> atlas = jaxdyn.sweep(model, jaxdyn.grid(K=np.linspace(0.5, 8, 50), d=np.linspace(0.1, 0.8, 50)))
        >>> jaxdyn.plot_atlas(atlas).figure.savefig("atlas.png")
        >>> ax = jaxdyn.plot_atlas(atlas, color="period", colorscale="log")
    """
    view = view_of(sliced(as_atlas(atlas), at), (x, y), (xscale, yscale))
    if colorscale not in ("linear", "log"):
        raise JaxdynError(f"colorscale is 'linear' or 'log', not {colorscale!r}.")
    kind = None if color is None else view.atlas._no_rows([color])[0].type
    if kind is not None and pa.types.is_nested(kind):
        raise JaxdynError(
            f"{color!r} holds lists, which have no one colour. Choose a column of single values."
        )
    ax = style.axes_or_new(ax)
    if color is not None and (pa.types.is_floating(kind) or pa.types.is_integer(kind)):
        _draw_numbers(ax, view, color, colorscale == "log")
    else:
        _draw_categories(ax, view, color)
    style.label(ax, title=view.title)
    return ax


class Categories:
    """Numbers the combinations of words in some columns, in the order in which they come."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.columns = columns
        self.numbers: dict[tuple, int] = {}

    def of(self, table: pa.Table) -> np.ndarray:
        combined = np.zeros(len(table), np.int64)
        vocabularies = []
        for name in self.columns:
            coded = table[name].combine_chunks().dictionary_encode()
            vocabularies.append([*coded.dictionary.to_pylist(), None])
            codes = coded.indices.fill_null(len(coded.dictionary)).to_numpy()
            combined = combined * len(vocabularies[-1]) + codes
        counts = np.bincount(combined)
        numbers = np.zeros(len(counts), np.int32)
        for code in np.flatnonzero(counts):
            positions = np.unravel_index(code, [len(words) for words in vocabularies])
            key = tuple(words[position] for words, position in zip(vocabularies, positions, strict=True))
            numbers[code] = self.numbers.setdefault(key, len(self.numbers))
        return numbers[combined]


def verdict_words(verdict: Verdict, populations: Sequence[str]) -> str:
    outcome, survivors = verdict
    return style.in_words(outcome) + (
        "" if survivors is None else f": {survivor_words(survivors, populations)}"
    )


def survivor_words(survivors: str, populations: Sequence[str]) -> str:
    """Their names or, where those would fill a legend, the few that are missing or how many there are."""
    alive = survivors.split("+")
    if len(alive) <= _MOST_NAMED:
        return survivors or "no survivors"
    extinct = [name for name in populations if name not in alive]
    if len(extinct) <= _MOST_NAMED:
        return f"all but {', '.join(extinct)}" if extinct else f"all {len(alive)}"
    return f"{len(alive)} of {len(populations)}"


def category_key(keys: list, column: str | None, record: Record) -> tuple[dict, dict]:
    """The colours, in the legend's order, and the words for a column's values, or else for verdicts."""
    if column is None:
        colours = verdict_colours(keys, record.populations)
        words = {key: verdict_words(key, record.populations) for key in colours}
    elif column == "outcome":
        by_verdict = verdict_colours([(key[0], None) for key in keys], [])
        colours = {verdict[:1]: colour for verdict, colour in by_verdict.items()}  # type: ignore[misc]
        words = {key: style.in_words(key[0]) for key in colours}
    else:
        ordered = sorted(keys, key=lambda key: (key[0] is None, str(key[0])))
        colours = {key: NO_VALUE if key[0] is None else attractor_colour(i) for i, key in enumerate(ordered)}
        words = {key: "does not apply" if key[0] is None else str(key[0]) or "none" for key in colours}
        if column == "survivors":
            words |= {key: survivor_words(key[0], record.populations) for key in colours if key[0]}
    return colours, words


def _draw_categories(ax: Axes, view: View, column: str | None) -> None:
    record = view.atlas._record
    categories = Categories(["outcome", "survivors"] if column is None else [column])
    canvas = Canvas(view.axes, record.count)
    for table in view.atlas._tables([*(axis.name for axis in view.axes), *categories.columns]):
        canvas.add(table, categories.of(table))
    keys = list(categories.numbers)
    colours, words = category_key(keys, column, record)
    canvas.draw(ax, palette([colours[key] for key in keys]))
    entries: list[tuple[Artist, str]] = [(style.swatch(colours[key]), words[key]) for key in colours]
    style.legend(
        ax, style.shortened(entries), column or ("outcome: survivors" if record.nonnegative else "outcome")
    )


def _draw_numbers(ax: Axes, view: View, column: str, log: bool) -> None:
    canvas = Canvas(view.axes, view.atlas._record.count)
    low, high, gaps = np.inf, -np.inf, False
    for table in view.atlas._tables([*(axis.name for axis in view.axes), column]):
        values = table[column].to_numpy().astype(float)
        usable = np.isfinite(values) & ((values > 0) | (not log))
        low, high = values.min(initial=low, where=usable), values.max(initial=high, where=usable)
        gaps |= not usable.all()
        canvas.add(table, np.where(usable, values, np.nan))
    if canvas.rows and low > high:
        raise JaxdynError(
            f"{column!r} has no {'positive ' * log}value in these rows; colour by another column."
        )
    norm = (LogNorm if log else Normalize)(low, high)
    scale = ScalarMappable(norm, colormaps[NUMBER_COLOURMAP].with_extremes(bad=NO_VALUE))
    if canvas.rows:
        # First, since the bar widens the range of a column that is constant.
        ax.figure.colorbar(scale, ax=ax).set_label(column + " (grey: no value)" * gaps, **style.PLAIN)
    canvas.draw(ax, lambda values: scale.to_rgba(values, bytes=True))
