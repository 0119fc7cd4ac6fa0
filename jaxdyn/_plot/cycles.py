"""Branches of periodic orbits with their special points, alone or over the branches of equilibria."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from .._atlas.atlas import Atlas
from .._errors import JaxdynError, unknown_name
from . import style
from .bifurcations import _axes_of, _in_atlas, _pieces
from .diagram import plot_diagram

_LINES: dict[str, dict[str, Any]] = {
    "stable": {"color": "#C44E00", "ls": "-", "lw": 1.3},
    "unstable": {"color": "#3377BB", "ls": (0, (3, 1.5)), "lw": 0.9},
    "neutral": {"color": "#7755BB", "ls": "-.", "lw": 1.1},
}
_MARKS = {
    "fold_of_cycles": ("v", "#117733"),
    "period_doubling": ("P", "#882255"),
    "torus": ("h", "#CC79A7"),
    "branch_point": ("X", "#332288"),
    "infinite_period": ("*", "#000000"),
}
_WIDE = 30  # the ratio of periods from which on their axis is logarithmic


def plot_cycles(
    cycles: pd.DataFrame,
    points: pd.DataFrame | None = None,
    ax: Axes | None = None,
    *,
    state: str | None = None,
    atlas: Atlas | str | Path | None = None,
    at: Mapping[str, float] | None = None,
) -> Axes:
    """Draws a state's least and greatest value along the branches of cycles: solid where they are stable.

    Args:
        cycles: What `jaxdyn.cycles` returned.
        points: What `jaxdyn.cycle_bifurcations` returned, to be marked.
        ax: The axes to draw on, such as those of `plot_bifurcations`; by default those of a new figure.
        state: The state that runs up, or "period". By default the one on `ax`, or the first with extremes.
        atlas: A sweep along the same parameter, to draw them over.
        at: Values for that atlas's other axes.

    Example:
        >>> model = jaxdyn.models.gause(response="holling4", i=2, d=0.4, K=2.1)
        >>> ax = jaxdyn.plot_bifurcations(jaxdyn.branches(model, K=(2.1, 3)))
        >>> ax = jaxdyn.plot_cycles(jaxdyn.cycles(model, K=(2.1, 3)), ax=ax)
    """
    (names,), states = _axes_of(cycles, "stability", "jaxdyn.cycles", 1)
    if "period" not in cycles:
        raise JaxdynError("Expected what jaxdyn.cycles returned, or some of its rows.")
    if state is None:
        state = (
            ax.get_ylabel() if isinstance(ax, Axes) and ax.get_ylabel() in states else default_state(cycles)
        )
    if state in cycles.attrs["aside"]:
        raise JaxdynError(f"{state!r} is set aside in the reduced model; draw one of {', '.join(states)}.")
    if state not in (known := [*states, "period"]):
        raise unknown_name(state, known, "a state of these cycles")
    columns = [f"min_{state}", f"max_{state}"] if state in states else ["period"]
    wanted = {"kind", names[0], *columns}
    if points is not None and not wanted <= set(getattr(points, "columns", ())):
        raise JaxdynError(
            "points must be what jaxdyn.cycle_bifurcations returned, for the same model and range."
        )
    if atlas is not None and state not in states:
        raise JaxdynError(
            "An atlas is drawn beneath a state, and not beneath the period. Leave one of them out."
        )
    ax = style.axes_or_new(ax)
    if atlas is not None:
        plot_diagram(atlas, ax, x=_in_atlas(cycles)[0], state=state, at=at)
    elif cycles.attrs["log"][0]:
        ax.set_xscale("log")
    entries = _branches(ax, cycles, names[0], columns)
    if points is not None:
        entries += _points(ax, points, cycles, names[0], columns)
    _frame(ax, cycles[columns].to_numpy(), is_period=state not in states)
    style.label(ax, " = ".join(names), state)
    style.legend(ax, style.legend_entries(ax) + entries)
    return ax


def default_state(cycles: pd.DataFrame) -> str:
    swinging = (state for state in cycles.attrs["states"] if cycles[f"max_{state}"].notna().all())
    return next(swinging, "period")


def _branches(ax: Axes, cycles: pd.DataFrame, name: str, columns: list[str]) -> list[tuple[Artist, str]]:
    drawn: dict[str, Artist] = {}
    for _, branch in cycles.groupby("branch"):
        ends = branch["stability"].to_numpy(str)
        # A segment that ends on a special point has the stability of its other end.
        kinds = np.where(ends[:-1] == "neutral", ends[1:], ends[:-1])
        for kind in set(kinds):
            for column in columns:
                line = _pieces(branch[[name, column]], kinds == kind)
                (drawn[kind],) = ax.plot(*line, zorder=3 + (kind == "stable"), **_LINES[kind])
    return [(drawn[kind], f"{kind} cycle") for kind in _LINES if kind in drawn]


def _points(
    ax: Axes, points: pd.DataFrame, cycles: pd.DataFrame, name: str, columns: list[str]
) -> list[tuple[Artist, str]]:
    entries: list[tuple[Artist, str]] = []
    for kind, (marker, colour) in _MARKS.items():
        own = points[points["kind"] == kind]
        if len(own):
            # An infinite period is marked at the longest that was computed.
            up = own[columns].replace(np.inf, cycles["period"].max()).to_numpy().ravel()
            size = 10 if marker == "*" else 6.5
            look: dict[str, Any] = {"color": colour, "ms": size, "mec": "white", "mew": 0.4, "zorder": 6}
            (marks,) = ax.plot(own[name].repeat(len(columns)), up, marker, **look)
            entries.append((marks, style.in_words(kind)))
    return entries


def _frame(ax: Axes, values: np.ndarray, is_period: bool) -> None:
    values = values[np.isfinite(values)]
    if not len(values):
        return
    if is_period and values.max() > _WIDE * values.min():
        ax.set_yscale("log")
    if not ax.get_autoscaley_on():  # the equilibria have fixed the limits
        (low, high), margin = ax.get_ylim(), np.ptp(values) / 20
        ax.set_ylim(min(low, values.min() - margin), max(high, values.max() + margin))
