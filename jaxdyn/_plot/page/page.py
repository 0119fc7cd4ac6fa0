"""`plot_interactive`: what goes on the page, and its file."""

import html
import os
import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ..._atlas.atlas import Atlas, as_atlas
from ..._atlas.columns import list_columns
from ..._atlas.lattice import Lattice
from ..._atlas.parts import replacing
from ..._atlas.summary import description
from ..._basins.result import Basins
from ..._errors import JaxdynError
from ..colours import NO_VALUE, NUMBER_COLOURMAP
from ..view import View, sliced, view_of
from . import fields, packing
from .attractors import attractor_field, marks
from .slots import MOST_CELLS, Slots

MOST_BYTES = 9_700_000  # of the data, which leaves the file under 10 MB
_SCRIPTS = ("fields.js", "map.js", "controls.js")


class Page:
    """An atlas to explore. A notebook shows it, and `save` writes it as one HTML file.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur
        >>> page = jaxdyn.plot_interactive(jaxdyn.sweep(model, jaxdyn.sample(500, K=(0.5, 8), d=(0.1, 0.8))))
        >>> page.save("sample.html")
    """

    def __init__(self, title: str, text: str) -> None:
        self._title, self._text = title, text

    def save(self, path: str | Path) -> None:
        """Writes a file that needs no server and no network, as in `page.save("atlas.html")`."""
        path = page_path(path)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path, path.parent) as file:
                file.write(self._text.encode())
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise JaxdynError(f"Cannot write {path}: {cause}. Choose another place.") from error

    def __repr__(self) -> str:
        return f"<Page of {self._title}, {len(self._text) / 1e6:.2f} MB>"

    def _repr_html_(self) -> str:
        return (
            f'<iframe sandbox="allow-scripts" title="{html.escape(self._title)}" '
            f'style="width: 100%; height: 640px; border: 0" srcdoc="{html.escape(self._text)}"></iframe>'
        )


def is_page(path: Any) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() in (".html", ".htm")


def page_path(path: Any) -> Path:
    """`path`, checked before any work goes into the page."""
    if not is_page(path) or Path(path).expanduser().is_dir():
        raise JaxdynError(f"Cannot save a page as {path!s:.80}; give a file that ends in .html.")
    path = Path(path).expanduser()
    if (path.parent / "_atlas").is_dir():
        raise JaxdynError(f"{path} would lie in an atlas, which pandas then cannot read. Put it elsewhere.")
    return path


def plot_interactive(
    atlas: Atlas | Basins | str | Path,
    *,
    x: str | None = None,
    y: str | None = None,
    at: Mapping[str, float] | None = None,
    color: str | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    colorscale: str = "linear",
) -> Page:
    """A stability atlas or a basin map as a page: zoom, hover, choose the colouring, move through slices.

    A notebook shows the result, and its method `save` writes it as one file.

    Args:
        atlas: An atlas, a selection from one, its folder, or what `jaxdyn.basins` returned.
        x: The varied name that runs across at first. The other arguments too are those of `plot_atlas`, and
            say how the page opens.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur
        >>> atlas = jaxdyn.sweep(model, jaxdyn.grid(K=np.linspace(0.5, 8, 50), d=np.linspace(0.1, 0.8, 50)))
        >>> jaxdyn.plot_interactive(atlas, color="period").save("atlas.html")
    """
    basins = atlas if isinstance(atlas, Basins) else None
    atlas = as_atlas(atlas) if basins is None else basins._atlas
    record = atlas._record
    if colorscale not in ("linear", "log"):
        raise JaxdynError(f"colorscale is 'linear' or 'log', not {colorscale!r}.")
    if color in list_columns(record):
        raise JaxdynError(
            f"{color!r} holds lists, which have no one colour. Choose a column of single values."
        )
    if color is not None and (basins is None or color != "attractor"):
        atlas._chosen([color])
    cut = sliced(atlas, at)
    view = view_of(cut, (x, y), (xscale, yscale), prefer=[] if basins is None else list(record.states))
    slots = Slots(_held(atlas, cut, view), view.axes)

    shown = [] if basins is None else [attractor_field(basins, slots)]
    shown += fields.verdict_fields(slots)
    placed = record.varied
    if slots.lattice is None:
        placed = [record.axes[_position(view, axis.name)].name for axis in view.axes]
        shown += fields.coordinate_fields(slots, placed)
    content: dict[str, Any] = {"marks": [] if basins is None else marks(basins, slots)}
    content |= _outline(slots, view)
    # A grid's coordinates and tied names come from the axes, unless they are the colouring.
    given = [*placed, *(name for axis in record.axes for name in axis.names[1:])]
    given = [name for name in given if name != color or any(name == field["name"] for field in shown)]
    figures, left_out = fields.figure_fields(slots, given, color, MOST_BYTES - fields.size([content, shown]))
    shown += figures
    names = [field["name"] if field.get("colours", True) else None for field in shown]
    if color is not None and color not in names:
        raise JaxdynError(
            f"{color!r} has no value in these rows, or too many words; colour by another column."
        )
    content |= {
        "fields": shown,
        "colour": 0 if color is None else names.index(color),
        "logColour": colorscale == "log",
        "notes": _notes(figures, left_out),
    }
    return Page(content["title"], _document(content))


def _held(atlas: Atlas, cut: Atlas, view: View) -> Atlas:
    """The whole of a grid, with `at` only as the slice that opens, unless that would thin it."""
    record = atlas._record
    if record.kind != "grid" or len(view.axes) == 1 or not Lattice.of(record, cut._conditions).size:
        return cut
    return atlas if Lattice.of(record, atlas._conditions).size <= MOST_CELLS else cut


def _position(view: View, name: str) -> int:
    return next(at for at, axis in enumerate(view.atlas._record.axes) if name in axis.names)


def _outline(slots: Slots, view: View) -> dict[str, Any]:
    record = slots.atlas._record
    axes: list[dict[str, Any]] = [
        {"name": axis.name, "title": axis.title, "log": axis.log, "isState": axis.name in record.states}
        for axis in record.axes
    ]
    for axis in view.axes:
        axes[_position(view, axis.name)]["log"] = axis.log
    if slots.lattice is not None:
        opening = Lattice.of(record, view.atlas._conditions).values
        for entry, values, start in zip(axes, slots.lattice.values, opening, strict=True):
            entry |= {"values": packing.exact(values), "start": int(np.abs(values - start[0]).argmin())}
    thinned = f", an even choice of {slots.rows:,} of {slots.total:,} points" * (slots.rows < slots.total)
    return {
        "title": View(slots.atlas, ()).title.replace("\n", ", ") + thinned,
        "description": description(record),
        "isGrid": slots.lattice is not None,
        "count": slots.count,
        "axes": axes,
        "shown": [_position(view, axis.name) for axis in view.axes],
        "ramp": [to_hex(colour) for colour in colormaps[NUMBER_COLOURMAP](np.linspace(0, 1, 256))],
        "noValue": NO_VALUE,
    }


def _notes(figures: list[fields.Field], left_out: list[str]) -> list[str]:
    notes = []
    if digits := [field["digits"] for field in figures if "digits" in field]:
        notes.append(f"Figures are rounded to {min(digits)} significant digits or more.")
    if left_out:
        more = f" and {len(left_out) - 12:,} more" * (len(left_out) > 12)
        notes.append(f"In the atlas but not on this page: {', '.join(left_out[:12])}{more}.")
    return notes


def _document(content: dict[str, Any]) -> str:
    def read(name: str) -> str:
        return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")

    pieces = {
        "title": html.escape(content["title"]),
        "content": fields.as_json(content),
        "script": "\n".join(map(read, _SCRIPTS)),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda found: pieces[found[1]], read("page.html"))
