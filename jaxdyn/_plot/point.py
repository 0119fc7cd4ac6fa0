"""One point of an atlas, solved again and drawn."""

import warnings
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backend_bases import MouseButton
from matplotlib.figure import Figure

from .._atlas.atlas import Atlas
from .._atlas.provenance import model_of
from .._errors import JaxdynError
from .._model.model import Model
from . import style
from .atlas import verdict_words
from .trajectories import plot_phase_portrait, plot_time_series
from .view import View

_MOST_STEPS = 200_000  # more cannot be told apart on a page


def point_figure(atlas: Atlas, row: pd.Series, model: Model | None = None) -> Figure:
    """The time series and the phase portrait of one row."""
    model = _at_row(atlas, row, model)
    path = _solved(model, row)
    drawn = [name for name in model.states if name not in atlas._record.aside][:3]
    figure = style.new_figure((12, 4.2) if len(drawn) > 1 else style.SIZE, on_screen=False)
    series = figure.add_subplot(1, 1 + (len(drawn) > 1), 1)
    _draw_series(series, atlas, row, path)
    if len(drawn) > 1:
        portrait = figure.add_subplot(1, 2, 2, projection="3d" if len(drawn) > 2 else None)
        plot_phase_portrait(path, portrait, states=drawn, model=model)
    return figure


def explore(view: View, maps: list[Axes], beside: Axes, model: Model | None = None) -> None:
    """Makes a click on one of `maps` draw the nearest point's trajectory on `beside`."""
    markers = [ax.plot([], [], "+", color="red", ms=12, mew=2, scalex=False, scaley=False)[0] for ax in maps]

    def say(words: str) -> None:
        beside.clear()
        beside.set_axis_off()
        beside.text(0.5, 0.5, words, ha="center", wrap=True, transform=beside.transAxes, **style.PLAIN)

    def on_click(event: Any) -> None:
        if event.inaxes not in maps or event.button != MouseButton.LEFT or event.canvas.widgetlock.locked():
            return  # the lock is held while the toolbar zooms or pans
        names = [axis.name for axis in view.axes]
        try:
            row = view.atlas.nearest(**dict(zip(names, (event.xdata, event.ydata), strict=False)))
            path = _solved(_at_row(view.atlas, row, model), row)
        except JaxdynError as error:
            say(str(error))
        else:
            for ax, marker in zip(maps, markers, strict=True):
                up = row[names[1]] if len(names) > 1 else event.ydata
                marker.set(data=([row[names[0]]], [up]), visible=ax is event.inaxes)
            beside.clear()
            beside.set_axis_on()
            _draw_series(beside, view.atlas, row, path)
        event.canvas.draw_idle()

    say("Click the map to draw a point's trajectory here.")
    beside.figure.canvas.mpl_connect("button_press_event", on_click)


def _at_row(atlas: Atlas, row: pd.Series, model: Model | None) -> Model:
    return model_of(atlas, model).with_values(**{name: row[name] for name in atlas._record.given})


def _solved(model: Model, row: pd.Series) -> pd.DataFrame:
    """The row's solution, for long enough to show the transient and what follows it."""
    from .._trajectory import trajectory

    end, exponent = row["time"], row["exponent"]
    if row["period"] > 0:
        end += 5 * row["period"]
    elif row["outcome"] == "chaos":
        end = min(end, 100 / exponent)
    elif exponent < 0:
        end = max(end, min(8 / -exponent, 10 * end or 8 / -exponent))
    with warnings.catch_warnings():
        # An early end is what the verdict of such a point says already.
        warnings.filterwarnings("ignore", "The solution of", RuntimeWarning)
        return trajectory(model, end if 0 < end < float("inf") else 1.0, max_steps=_MOST_STEPS)


def _draw_series(ax: Axes, atlas: Atlas, row: pd.Series, path: pd.DataFrame) -> None:
    # A counter that grows would flatten the rest.
    growing = [name for name in atlas._record.aside if row[f"growth_{name}"] != 0]
    plot_time_series(path, ax, states=[name for name in path.columns[1:] if name not in growing] or None)
    place = ", ".join(f"{name} = {row[name]:.6g}" for name in atlas._record.varied)
    survivors = row["survivors"] if isinstance(row["survivors"], str) else None
    style.label(ax, title=f"{place}\n{verdict_words((row['outcome'], survivors), atlas._record.populations)}")
