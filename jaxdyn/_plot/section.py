"""A Poincaré section, and its return map."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._errors import JaxdynError, unknown_name
from . import style
from .colours import OUTCOME_COLOURS


def plot_poincare_section(
    section: pd.DataFrame, ax: Axes | None = None, *, states: str | Sequence[str] | None = None
) -> Axes:
    """Draws a section in the plane of two states or, for one state, each value against the one before.

    Args:
        section: What `jaxdyn.poincare_section` returned.
        ax: The axes to draw on; by default those of a new figure.
        states: One or two states or outputs; by default the first that the section leaves free.

    Example:
        >>> rossler = jaxdyn.parse_model('''
        ... x' = -y - z
        ... y' = x + a*y
        ... z' = 0.2 + z*(x - c)
        ... par a=0.2, c=5.7
        ... init x=1, y=1, z=0.1
        ... ''')
        >>> section = jaxdyn.poincare_section(rossler, {"x": 0}, count=300)
        >>> ax = jaxdyn.plot_poincare_section(section)
        >>> return_map = jaxdyn.plot_poincare_section(section, states="y")
    """
    if not isinstance(section, pd.DataFrame) or list(section.columns[:1]) != ["t"]:
        raise JaxdynError("section must be what jaxdyn.poincare_section returned.")
    known, about = list(section.columns[1:]), section.attrs
    if states is None:
        free = [name for name in known if name not in (*about.get("plane", ()), *about.get("outputs", ()))]
        states = sorted(free, key=lambda name: name in about.get("resting", ()))[:2] or known[:1]
    chosen = [states] if isinstance(states, str) else list(states)
    for name in chosen:
        if name not in known:
            raise unknown_name(str(name), known, "a state or output of this section")
    if len(chosen) not in (1, 2):
        raise JaxdynError(f"A section is drawn in two states, and its return map in one; not {len(chosen)}.")
    if section.empty:
        raise JaxdynError("The section has no points to draw. Choose a plane that the attractor crosses.")
    across, up = (section[name].to_numpy() for name in (chosen[0], chosen[-1]))
    ax = style.axes_or_new(ax)
    if len(chosen) == 1:
        # On a cycle the first point follows the last.
        across, up = (across, np.roll(up, -1)) if about.get("closed") else (across[:-1], up[1:])
        ax.axline((up[:1].sum(),) * 2, slope=1, color="#999999", lw=0.6, zorder=1)
    colour, size = (
        OUTCOME_COLOURS.get(about.get("outcome", ""), "black"),
        np.clip(60 / len(section) ** 0.5, 0.8, 5),
    )
    ax.plot(across, up, "o", color=colour, ms=size, mew=0, rasterized=len(across) > 5000)
    labels = chosen if len(chosen) == 2 else [chosen[0], f"next {chosen[0]}"]
    style.label(ax, labels[0], labels[1], about.get("title"))
    return ax
