"""Branches of equilibria with their special points, and the curves of those points in two parameters."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from .._atlas.atlas import Atlas
from .._errors import JaxdynError, unknown_name
from . import style
from .atlas import plot_atlas
from .diagram import plot_diagram

_LINES: dict[str, dict[str, Any]] = {
    "stable": {"color": "black", "ls": "-", "lw": 1.3},
    "unstable": {"color": "#555555", "ls": (0, (4, 2)), "lw": 0.9},
    "neutral": {"color": "#7755BB", "ls": "-.", "lw": 1.3},
    "singular": {"color": "#888888", "ls": ":", "lw": 1.0},
}
_MARKS = {"hopf": "o", "fold": "s", "transcritical": "D", "pitchfork": "^"}
_COLOURS = {"hopf": "#CC3311", "fold": "#117733", "transcritical": "#000000", "pitchfork": "#AA3377"}
# The usual abbreviations, which MatCont has too.
_CENTRES = {
    "cusp": ("CP", "cusp"),
    "bogdanov_takens": ("BT", "Bogdanov-Takens"),
    "bautin": ("GH", "Bautin (generalised Hopf)"),
    "zero_hopf": ("ZH", "zero-Hopf"),
    "double_hopf": ("HH", "double Hopf"),
}
_CROWDED = 0.04  # of the axes' sides: points nearer than this share one label


def plot_bifurcations(
    branches: pd.DataFrame,
    points: pd.DataFrame | None = None,
    ax: Axes | None = None,
    *,
    state: str | None = None,
    atlas: Atlas | str | Path | None = None,
    at: Mapping[str, float] | None = None,
) -> Axes:
    """Draws one state along the branches of equilibria: solid where stable, dashed where unstable.

    Args:
        branches: What `jaxdyn.branches` returned.
        points: What `jaxdyn.bifurcations` returned, to be marked.
        ax: The axes to draw on; by default those of a new figure.
        state: The state that runs up; by default the first.
        atlas: A sweep along the same parameter. Its cycles' extremes are drawn too.
        at: Values for that atlas's other axes.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur
        >>> points = jaxdyn.bifurcations(model, K=(0.5, 8))
        >>> ax = jaxdyn.plot_bifurcations(jaxdyn.branches(model, K=(0.5, 8)), points, state="y")
    """
    (names,), states = _axes_of(branches, "branch", "jaxdyn.branches", 1)
    state = states[0] if state is None else state
    if state in branches.attrs.get("aside", ()):
        raise JaxdynError(f"{state!r} is set aside in the reduced model; draw one of {', '.join(states)}.")
    if state not in states:
        raise unknown_name(state, states, "a state of these branches")
    if points is not None and not {"kind", names[0], state} <= set(getattr(points, "columns", ())):
        raise JaxdynError("points must be what jaxdyn.bifurcations returned, for the same model and range.")
    ax = style.axes_or_new(ax)
    if atlas is not None:
        plot_diagram(atlas, ax, x=_in_atlas(branches)[0], state=state, at=at)
    drawn: dict[str, Artist] = {}
    for _, branch in branches.groupby("branch"):
        ends = branch["stability"].to_numpy(str)
        # A segment that ends on a special point has the stability of its other end.
        kinds = np.where(ends[:-1] == "neutral", ends[1:], ends[:-1])
        for kind in _LINES:
            if (kinds == kind).any():
                (drawn[kind],) = ax.plot(*_pieces(branch[[names[0], state]], kinds == kind), **_LINES[kind])
    entries = [(drawn[kind], f"{kind} branch") for kind in _LINES if kind in drawn]
    if points is not None:
        open_marks = points["criticality"].eq("subcritical")
        for (kind, subcritical), own in points.groupby(["kind", open_marks]):
            look: dict[str, Any] = {
                "color": _COLOURS[kind],
                "mfc": "white" if subcritical else None,
                "ms": 6,
                "zorder": 5,
            }
            (marks,) = ax.plot(own[names[0]], own[state], _MARKS[kind], **look)
            entries.append((marks, "subcritical " * subcritical + _in_words(kind)))
    if atlas is None and branches.attrs["log"][0]:
        ax.set_xscale("log")
    _frame(ax, branches, names[0], state)
    style.label(ax, " = ".join(names), state)
    style.legend(ax, style.legend_entries(ax) + entries)
    return ax


def plot_bifurcation_curves(
    curves: pd.DataFrame,
    ax: Axes | None = None,
    *,
    atlas: Atlas | str | Path | None = None,
    at: Mapping[str, float] | None = None,
    points: pd.DataFrame | None = None,
) -> Axes:
    """Draws the curves of special points: solid where an equilibrium loses its stability, otherwise dotted.

    Args:
        curves: What `jaxdyn.bifurcation_curves` returned.
        ax: The axes to draw on; by default those of a new figure.
        atlas: A sweep over the same two parameters, to draw them over.
        at: Values for that atlas's other axes.
        points: What `jaxdyn.codimension_two` returned, to be marked and labelled.

    Example:
        >>> model = jaxdyn.Model(lambda t, y, p: p["a"] + p["b"] * y - y**3, {"x": 1}, {"a": 0, "b": 1})
        >>> curves = jaxdyn.bifurcation_curves(model, a=(-1, 1), b=(-1, 1))
        >>> atlas = jaxdyn.sweep(model, jaxdyn.grid(a=np.linspace(-1, 1, 50), b=np.linspace(-1, 1, 50)))
        >>> ax = jaxdyn.plot_bifurcation_curves(curves, atlas=atlas)
    """
    (across, up), _ = _axes_of(curves, "curve", "jaxdyn.bifurcation_curves", 2)
    if points is not None and not (
        {"kind", across[0], up[0]} <= set(getattr(points, "columns", ()))
        and points["kind"].isin(_CENTRES).all()
    ):
        raise JaxdynError("points must be what jaxdyn.codimension_two returned, for the same two parameters.")
    ax = style.axes_or_new(ax)
    if atlas is not None:
        x, y = _in_atlas(curves)
        plot_atlas(atlas, ax, x=x, y=y, at=at)
    halo = [withStroke(linewidth=2.8, foreground="white")]
    entries: dict[str, Artist] = {}
    for _, curve in curves.groupby("curve"):
        kind, matters = curve["kind"].iloc[0], curve["changes_stability"].to_numpy()
        solid, places = matters[:-1] | matters[1:], curve[[across[0], up[0]]]
        ax.plot(*_pieces(places, solid), color=_COLOURS[kind], lw=1.5, path_effects=halo)
        ax.plot(*_pieces(places, ~solid), color=_COLOURS[kind], lw=1.0, ls=":")
        entries[_in_words(kind)] = Line2D([], [], color=_COLOURS[kind], lw=1.5)
    if not curves["changes_stability"].all():
        entries["of an unstable equilibrium"] = Line2D([], [], color="#555555", lw=1.0, ls=":")
    if atlas is None:
        ax.set(**{f"{side}scale": "log" for side, log in zip("xy", curves.attrs["log"], strict=True) if log})
    if points is not None:
        entries |= _mark_centres(ax, points["kind"].to_numpy(str), points[[across[0], up[0]]].to_numpy(float))
    style.label(ax, " = ".join(across), " = ".join(up))
    style.legend(ax, style.legend_entries(ax) + [(line, words) for words, line in entries.items()])
    return ax


def _mark_centres(ax: Axes, kinds: np.ndarray, places: np.ndarray) -> dict[str, Artist]:
    """Returns the legend's entries."""
    look: dict[str, Any] = {"marker": "o", "ls": "", "ms": 5, "mfc": "white", "mec": "black", "mew": 1.2}
    ax.plot(*places.T, zorder=8, **look)
    ax.get_xlim(), ax.get_ylim()  # which settles the limits
    shares = (ax.transData + ax.transAxes.inverted()).transform(places.reshape(-1, 2))
    waiting = np.ones(len(kinds), bool)
    while waiting.any():
        first = waiting.argmax()
        near = waiting & (np.abs(shares - shares[first]).max(1) < _CROWDED)
        near[first], waiting[first] = True, False
        waiting &= ~near
        left, below = shares[first] > 0.94
        ax.annotate(
            ", ".join(dict.fromkeys(_CENTRES[kind][0] for kind in kinds[near])),
            tuple(places[first]),
            (-5 if left else 5, -5 if below else 5),
            textcoords="offset points",
            ha="right" if left else "left",
            va="top" if below else "bottom",
            fontsize="small",
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=7,
        )
    return {": ".join(words): Line2D([], [], **look) for kind, words in _CENTRES.items() if kind in kinds}


def _axes_of(table: Any, numbering: str, source: str, count: int) -> tuple[list[list[str]], list[str]]:
    """The tied names on each parameter axis, and the states."""
    axes = getattr(table, "attrs", {}).get("axes", ())
    if not isinstance(table, pd.DataFrame) or numbering not in table or len(axes) != count:
        raise JaxdynError(f"Expected what {source} returned, or some of its rows.")
    return axes, table.attrs["states"]


def _in_atlas(table: pd.DataFrame) -> list[str]:
    """The axes' names in an atlas, where a start has its state's own name."""
    return table.attrs.get("varied") or [names[0] for names in table.attrs["axes"]]


def _pieces(places: pd.DataFrame, wanted: np.ndarray) -> np.ndarray:
    """The wanted segments as one line with gaps. An angle that wraps round makes a gap too."""
    xy = places.to_numpy(float)
    jumps = np.abs(np.diff(xy[:, 1]))
    segments = np.flatnonzero(wanted & ~((jumps > 5) & (np.abs(xy[:, 1]).max() <= np.pi + 1e-9)))
    runs = np.split(segments, np.flatnonzero(np.diff(segments) > 1) + 1)
    lines = [np.r_[xy[run[0] : run[-1] + 2], [[np.nan, np.nan]]] for run in runs if len(run)]
    return np.concatenate([np.empty((0, 2)), *lines]).T


def _frame(ax: Axes, branches: pd.DataFrame, name: str, state: str) -> None:
    """Keeps a branch that runs off to infinity from flattening the rest."""
    if branches.empty:
        return
    span = branches.groupby("branch")[name].diff().abs().fillna(0).to_numpy()
    low, high = np.quantile(branches[state], [0.02, 0.98], weights=span + 1e-300, method="inverted_cdf")
    if np.ptp(branches[state]) > 100 * (high - low) > 0:
        ax.set_ylim(
            max(low - (high - low) / 4, branches[state].min() - (high - low) / 20), high + (high - low) / 4
        )


def _in_words(kind: str) -> str:
    return "Hopf" if kind == "hopf" else kind
