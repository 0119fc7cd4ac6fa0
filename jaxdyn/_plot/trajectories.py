"""Time series and phase portraits."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._errors import JaxdynError, unknown_name
from .._model.model import Model
from . import style
from .colours import OUTCOME_COLOURS, state_colour

_PATH_COLOUR, _SURFACE_COLOUR = "#333333", "#CC79A7"
_MOST_SURFACES = 50  # of a staircase
_EQUILIBRIUM_FILLS = {
    "stable": OUTCOME_COLOURS["stable_equilibrium"],
    "neutral": OUTCOME_COLOURS["neutral_equilibrium"],
    "unstable": "white",
    "singular": OUTCOME_COLOURS["undecided"],
}

Entries = list[tuple[Artist, str]]


def plot_time_series(
    trajectory: pd.DataFrame,
    ax: Axes | None = None,
    *,
    states: Sequence[str] | None = None,
    log: bool = False,
) -> Axes:
    """Draws states against time.

    Args:
        trajectory: What `jaxdyn.trajectory` returned.
        ax: The axes to draw on; by default those of a new figure.
        states: The states and outputs to draw; by default all. Each keeps its colour whichever are chosen.
        log: Whether to use a logarithmic scale, which shows tiny populations.

    Example:
        >>> path = jaxdyn.trajectory(jaxdyn.models.rosenzweig_macarthur, 100)
        >>> ax = jaxdyn.plot_time_series(path, log=True)
    """
    known = _states_of(trajectory)
    chosen = _chosen(states, known)
    ax = style.axes_or_new(ax)
    entries: Entries = []
    for name in chosen:
        position = known.index(name)
        dashes = ("-", "--", ":", "-.")[position // 8 % 4]
        (line,) = ax.plot(trajectory["t"], trajectory[name], color=state_colour(position), ls=dashes, lw=1.2)
        entries.append((line, name))
    if log:
        ax.set_yscale("log", nonpositive="mask")
    ax.margins(x=0)
    derived = set(chosen) & set(trajectory.attrs.get("outputs", ()))
    style.label(ax, "t", chosen[0] if len(chosen) == 1 else "value" if derived else "state")
    if len(style.shortened(entries)) < len(entries):
        entries.sort(key=lambda entry: entry[1] not in derived)
    style.legend(ax, style.shortened(entries))
    return ax


def plot_phase_portrait(
    trajectories: pd.DataFrame | Sequence[pd.DataFrame],
    ax: Axes | None = None,
    *,
    states: Sequence[str] | None = None,
    model: Model | None = None,
) -> Axes:
    """Draws trajectories in the plane of two states, or in the space of three.

    Args:
        trajectories: What `jaxdyn.trajectory` returned, or a list of such.
        ax: The axes to draw on; by default those of a new figure.
        states: Two or three states or outputs; by default the first three states, or two if there are no
            more or `ax` is flat.
        model: The trajectories' model. It adds the equilibria and, if it has two states, the nullclines, the
            switching surfaces and the flow. A model that depends on time has none of these.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur
        >>> paths = [jaxdyn.trajectory(model.with_values(x=x), 60) for x in (1, 4)]
        >>> ax = jaxdyn.plot_phase_portrait(paths, model=model)
    """
    paths: list[pd.DataFrame] = (
        list(trajectories) if isinstance(trajectories, list | tuple) else [trajectories]
    )
    if not paths:
        raise JaxdynError("Give at least one trajectory, from jaxdyn.trajectory(model, t1).")
    known = _states_of(paths[0])
    flat = ax is not None and style.axes_or_new(ax).name != "3d"
    if states is None:
        outputs = model.outputs if isinstance(model, Model) else paths[0].attrs.get("outputs", ())
        own = [name for name in known if name not in outputs]
        states = own[: 2 if flat else 3] if len(own) > 1 else known[:2]
    chosen = _chosen(states, known)
    for other in [
        *map(_states_of, paths),
        *([[*model.states, *model.outputs]] if isinstance(model, Model) else []),
    ]:
        _chosen(chosen, other)
    if len(chosen) not in (2, 3):
        raise JaxdynError(
            f"A phase portrait takes two or three states, not {len(chosen)}: use a time series."
        )
    if ax is not None and flat != (len(chosen) == 2):
        raise JaxdynError("Two states need flat axes, and three need figure.add_subplot(projection='3d').")
    autonomous = model is not None and _is_autonomous(model)
    ax = style.axes_or_new(ax, "3d" if len(chosen) == 3 else None)
    angles = [name in model.angles for name in chosen] if model else [False] * len(chosen)
    resets: Entries = []
    for path in paths:
        rows, jumps = path[chosen].to_numpy(float), np.flatnonzero(np.diff(path["t"]) == 0) + 1
        points = _wrapped(np.insert(rows, jumps, np.nan, axis=0), np.array(angles))
        if len(jumps):
            ends = np.stack([rows[jumps - 1], rows[jumps], np.nan * rows[jumps]], axis=1)
            dots = _wrapped(ends.reshape(-1, len(chosen)), np.array(angles), broken=False)
            resets = [(ax.plot(*dots.T, ":", color=_PATH_COLOUR, lw=0.7, zorder=3)[0], "reset")]
        (line,) = ax.plot(*points.T, color=_PATH_COLOUR, lw=0.9 if len(chosen) == 2 else 0.5, zorder=3)
        (start,) = ax.plot(*points[:1].T, "s", color=_PATH_COLOUR, ms=3.5, zorder=3)
    entries: Entries = [(line, "trajectory"), (start, "start"), *resets]
    if model is not None and autonomous:
        entries += _draw_equilibria(ax, model, chosen)
        if len(chosen) == 2 and set(chosen) == set(model.states):
            entries += _draw_field(ax, model, chosen)
    style.label(ax, chosen[0], chosen[1], model.name if model else None)
    if len(chosen) == 3:
        ax.set_zlabel(chosen[2], **style.PLAIN)  # type: ignore[attr-defined]
    style.legend(ax, entries)
    return ax


def _states_of(trajectory: Any) -> list[str]:
    if not isinstance(trajectory, pd.DataFrame) or "t" not in trajectory or len(trajectory.columns) < 2:
        raise JaxdynError(
            f"Expected a table from jaxdyn.trajectory(model, t1), with a column 't', not {trajectory!r:.60}."
        )
    return [name for name in trajectory if name != "t"]


def _chosen(states: Sequence[str] | None, known: list[str]) -> list[str]:
    chosen = known if states is None else [states] if isinstance(states, str) else list(states)
    for name in chosen:
        if name not in known:
            raise unknown_name(str(name), known, "a state of this trajectory")
    return chosen


def _is_autonomous(model: Model) -> bool:
    from .._model.equations import _uses_first_input, trace

    equations = trace(model, any_time_dependence=True)
    return not (equations.forced or equations.has_timed_resets()) and not _uses_first_input(
        equations.field_jaxpr.jaxpr
    )


def _wrapped(points: np.ndarray, angles: np.ndarray, broken: bool = True) -> np.ndarray:
    """The points with angles in [-pi, pi), and a break in the line wherever one wraps round."""
    turns = np.where(angles, np.floor((points + np.pi) / (2 * np.pi)), 0)
    breaks = np.flatnonzero(broken & (np.abs(np.diff(turns, axis=0)) > 0).any(1)) + 1
    return np.insert(points - 2 * np.pi * turns, breaks, np.nan, axis=0)


def _draw_equilibria(ax: Axes, model: Model, chosen: list[str]) -> Entries:
    from .._analysis.equilibria.equilibria import equilibria
    from .._model.equations import trace
    from .._model.outputs import output_values, trace_outputs
    from .._system.invariants.reduction import set_aside

    shifted = {list(model.states)[state] for shift in set_aside(trace(model)).shifts for state in shift}
    if shifted and not (set(model.states) - shifted).issuperset(chosen):
        return []  # the equilibria are measured from a reference, and the trajectories are not
    found = equilibria(dataclasses.replace(model, resets=()))
    if set(chosen) & set(model.outputs) and len(found):
        y, p = found[list(model.states)].to_numpy(float), np.array(list(model.params.values()), float)
        found[list(model.outputs)] = output_values(trace_outputs(model), np.zeros(len(y)), y, p)
    found = found.reindex(columns=[*chosen, "stability"])
    # One that is far from every trajectory would shrink them all to a dot.
    limits = np.array([getattr(ax, f"get_{letter}lim")() for letter in "xyz"[: len(chosen)]])
    reach = np.maximum(np.ptp(limits, axis=1), np.abs(limits).max(1))
    found = found[(np.abs(found[chosen].to_numpy(float) - limits.mean(1)) <= 2 * reach).all(1)]
    entries: Entries = []
    for stability, fill in _EQUILIBRIUM_FILLS.items():
        points = found.loc[found["stability"] == stability, chosen].to_numpy(float)
        if len(points):
            (marks,) = ax.plot(*points.T, "o", mfc=fill, mec="black", ms=7, zorder=4)
            entries.append((marks, f"{stability} equilibrium"))
    return entries


def _draw_field(ax: Axes, model: Model, chosen: list[str]) -> Entries:
    import jax

    from .._model.equations import trace
    from .._model.switching import switching_of

    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    lowest = [0 if name in model._populations() else -np.inf for name in chosen]
    ticks = [
        np.linspace(max(low, floor), high, 301) for (low, high), floor in zip(limits, lowest, strict=True)
    ]
    mesh = np.stack(np.meshgrid(*ticks))
    order = [chosen.index(name) for name in model.states]
    equations, params = trace(model), np.array(list(model.params.values()))
    with jax.enable_x64(True):
        field = jax.jit(jax.vmap(lambda y: equations.rate(0.0, y, params), 1, 1))
        rates = np.asarray(field(mesh[order].reshape(2, -1))).reshape(mesh.shape)[order]
        switching = switching_of(equations)
        sides = jax.jit(jax.vmap(lambda y: switching.sides(0.0, y, params).modes, 1, 1))
        modes = np.asarray(sides(mesh[order].reshape(2, -1))).reshape(switching.count, *mesh.shape[1:])
    entries: Entries = []
    for mode in modes:
        if np.nanmin(mode) < np.nanmax(mode):
            levels = np.arange(np.nanmin(mode), np.nanmax(mode))[:_MOST_SURFACES] + 0.5
            ax.contour(*mesh, mode, levels=levels, colors=_SURFACE_COLOUR, linewidths=1.6, linestyles="-")
            entries = [(Line2D([], [], color=_SURFACE_COLOUR, lw=1.6), "threshold")]
    # A rate that changes sign by a jump has no nullcline there.
    jumps = switching.jumps & np.any([modes != np.roll(modes, 1, axis) for axis in (1, 2)], axis=(0, 1))
    for axis, (name, rate) in enumerate(zip(chosen, rates, strict=True)):
        colour = state_colour(list(model.states).index(name))
        inner = np.ma.masked_where(jumps | ~np.isfinite(rate), rate)
        face = (slice(None), 0) if axis == 0 else (0, slice(None))
        if ticks[axis][0] == 0 and not np.nan_to_num(rate[face]).any():
            ax.plot(mesh[0][face], mesh[1][face], color=colour, lw=1.3, ls="--")
            inner[face] = np.ma.masked
        if inner.min() < 0 < inner.max():
            ax.contour(*mesh, inner, levels=[0], colors=colour, linewidths=1.3, linestyles="--")
        entries.append((Line2D([], [], color=colour, lw=1.3, ls="--"), f"nullcline of {name}"))
    # Arrows of one length on the page, whatever the states' units.
    sparse = (slice(None), slice(10, None, 20), slice(10, None, 20))
    spans = np.ptp(limits, axis=1)[:, None, None]
    with np.errstate(all="ignore"):
        arrows = 0.035 * rates[sparse] / np.hypot(*(rates[sparse] / spans))
    ax.quiver(*mesh[sparse], *arrows, angles="xy", scale_units="xy", scale=1, color="#BBBBBB", pivot="mid")
    ax.set(xlim=limits[0], ylim=limits[1])
    return entries
