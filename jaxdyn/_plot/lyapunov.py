"""A Lyapunov function's level set, over the true basin."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from .._analysis.bounds.lyapunov import LyapunovEvidence
from .._analysis.bounds.scalars import point_text
from .._basins.basins import basins
from .._errors import JaxdynError, unknown_name
from .._points.grid import grid
from .._sweep.sweep import sweep
from . import style
from .basins import plot_basins


def plot_lyapunov(
    evidence: LyapunovEvidence,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    resolution: int = 128,
) -> Axes:
    """Draws the level set, and where V rises, over the basins on a slice through the equilibrium.

    Args:
        evidence: What `jaxdyn.lyapunov` returned.
        ax: The axes to draw on; by default those of a new figure.
        x: The state that runs across; by default the first.
        y: The state that runs up; by default the next. A model with one state gets V against it.
        resolution: How many starts are swept along each side for the basins; 0 leaves the basins out.

    Example:
        >>> evidence = jaxdyn.lyapunov(jaxdyn.models.rosenzweig_macarthur.with_values(K=0.8))
        >>> ax = jaxdyn.plot_lyapunov(evidence, resolution=32)
    """
    if not isinstance(evidence, LyapunovEvidence):
        raise JaxdynError(f"Expected what jaxdyn.lyapunov returned, not {evidence!r:.60}.")
    centre, land = evidence.equilibrium, evidence._landscape
    for name in (x, y):
        if name is not None and name not in centre:
            raise unknown_name(name, centre, f"a state of {evidence._model.name}")
    if x is not None and x == y:
        raise JaxdynError(f"x and y are both {x!r}; give two different states.")
    spare = [name for name in centre if name not in (x, y)]
    shown = [name or spare.pop(0) for name in (x, y)[: len(centre)]]
    ax = style.axes_or_new(ax)

    def cells(count: int) -> dict[str, np.ndarray]:
        return {name: np.linspace(*evidence.box[name], 2 * count + 1)[1::2] for name in shown}

    if resolution and len(shown) == 2:
        atlas = sweep(evidence._model.with_values(**centre), grid(**cells(resolution)), progress=False)
        plot_basins(basins(atlas), ax, x=shown[0], y=shown[1])
    mesh = dict(zip(shown, np.meshgrid(*cells(240).values()), strict=True))
    states = np.stack(
        np.broadcast_arrays(*(mesh.get(name, value) for name, value in centre.items())), axis=-1
    )
    with np.errstate(all="ignore"):
        value, rate, noise, _ = land.measure(states)
        heights = evidence._heights(states)
    entries: list[tuple[Artist, str]] = style.legend_entries(ax)
    if len(shown) == 1:
        ax.plot(mesh[shown[0]], value, color="black", lw=1)
        ax.fill_between(mesh[shown[0]], value, evidence.level, heights < evidence.level, color="#9AD4F5")
        ax.fill_between(mesh[shown[0]], 0, value, rate > noise, hatch="///", facecolor="none", lw=0)
        inside: Artist = style.swatch("#9AD4F5")
    else:
        if (rate > noise).any():
            ax.contourf(*mesh.values(), rate - noise, [0, np.inf], colors="none", hatches=["///"])
        if np.nanmin(heights) < evidence.level < np.nanmax(heights):
            outline = ax.contour(*mesh.values(), heights, [evidence.level], colors="black", linewidths=1.5)
            outline.set_path_effects([withStroke(linewidth=3, foreground="white")])
        inside = Line2D([], [], color="black", lw=1.5)
    if evidence.level > 0:
        entries.append((inside, f"level set: V < {evidence.level:.4g}"))
    if (rate > noise).any():
        entries.append((Patch(facecolor="none", hatch="///"), "V rises"))
    (mark,) = ax.plot(
        *[*(centre[name] for name in shown), 0][:2],
        "*",
        color="white",
        mec="black",
        ms=11,
        zorder=9,
        clip_on=False,
    )
    fixed = point_text({name: value for name, value in centre.items() if name not in shown})
    style.label(ax, shown[0], [*shown, "V"][1], f"{evidence._model.name}: numerical evidence\n{fixed}")
    style.legend(ax, [*entries, (mark, "the equilibrium")])
    return ax
