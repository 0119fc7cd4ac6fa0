"""What all figures share: their axes, lettering, legends and files. Matplotlib's settings are left alone."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Text

from .._errors import JaxdynError

SIZE = (7.2, 4.4)
FORMATS = ("png", "pdf", "svg")
MOST_LEGEND_ENTRIES = 16

# Names come from users: a dollar sign in one is not mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}


def new_figure(size: tuple[float, float] = SIZE, *, on_screen: bool = True) -> Figure:
    """A figure that pyplot and notebooks show or, if not `on_screen`, one that needs no display."""
    if not on_screen:
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes_or_new(ax: Axes | None, projection: str | None = None) -> Axes:
    if ax is None:
        return new_figure().add_subplot(projection=projection)
    if not isinstance(ax, Axes):
        raise JaxdynError(f"ax must be Matplotlib axes, not {ax!r:.60}. Give other options by keyword.")
    return ax


def label(ax: Axes, x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    if x is not None:
        ax.set_xlabel(x, **PLAIN)
    if y is not None:
        ax.set_ylabel(y, **PLAIN)
    if title is not None:
        lines = [textwrap.fill(line, 64) for line in title.splitlines()]
        ax.set_title("\n".join(lines), loc="center", fontsize="medium", **PLAIN)


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]], title: str | None = None) -> None:
    """A legend beside the axes, where it hides nothing."""
    if not entries:
        return
    handles = [handle for handle, _ in entries]
    # The words go in afterwards, since Matplotlib drops those that start with an underscore.
    box = ax.legend(
        handles,
        ["-"] * len(entries),
        title=title,
        loc="upper left",
        bbox_to_anchor=(1.12 if ax.name == "3d" else 1.02, 1),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        alignment="left",
        ncols=1 + (len(entries) - 1) // 22,
    )
    for text, (_, words) in zip(box.get_texts(), entries, strict=True):
        text.set_text(textwrap.fill(words, 46))
    for lettering in box.findobj(Text):
        lettering.set(**PLAIN)


def shortened(entries: Sequence[tuple[Artist, str]]) -> list[tuple[Artist, str]]:
    """As many as fit beside a figure, and the number of the rest."""
    most = 2 * MOST_LEGEND_ENTRIES
    return [*entries[:most], *[(swatch("none"), f"and {len(entries) - most:,} more")] * (len(entries) > most)]


def legend_entries(ax: Axes) -> list[tuple[Artist, str]]:
    """What the legend lists, for a figure that is drawn over another to add to."""
    box = ax.get_legend()
    pairs = zip(box.legend_handles, box.get_texts(), strict=True) if box else ()
    return [(handle, text.get_text()) for handle, text in pairs if handle is not None]


def swatch(colour: str) -> Patch:
    return Patch(facecolor=colour, edgecolor="#444444", linewidth=0.4)


def in_words(name: str) -> str:
    """An outcome or a reason as a legend has it."""
    return name.replace("_", " ")


def figure_path(path: str | Path) -> Path:
    """`path`, checked before any work goes into the figure."""
    path = Path(path).expanduser()
    if path.suffix[1:].lower() not in FORMATS or path.is_dir():
        raise JaxdynError(f"Cannot save a figure as {path}; give a file that ends in .png, .pdf or .svg.")
    return path


def save(figure: Any, path: str | Path) -> None:
    """Writes a figure at print resolution, with text that can still be edited and searched."""
    path = figure_path(path)
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix.lower())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "jaxdyn", "pdf.fonttype": 42}):
            figure.savefig(path, dpi=200, metadata=undated)
    except OSError as error:
        raise JaxdynError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from error
