"""From an atlas to its attractors and their basins."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd

from .._atlas.atlas import Atlas, as_atlas
from .._atlas.provenance import swept_model
from .._atlas.record import Record
from .._errors import JaxdynError
from .._model.model import Model
from . import result, tables
from .finding import DIVERGENT, UNSTABLE, WITHOUT_ATTRACTOR, Attractor, find
from .matching import Place, match
from .measures import MAP_MEASURES, least_perturbations, map_measures
from .orbits import Orbits, equations_of
from .result import Basins
from .rows import WINDOW, Rows, SortedRows, row_type
from .space import SAMPLE, Space


def basins(atlas: Atlas | str | Path, *, model: Model | None = None) -> Basins:
    """Finds the attractors that the starting values of an atlas go to.

    If the atlas varies parameters too, attractors are found at each parameter point and matched across
    neighbouring ones. The result for a whole, finished atlas on disk is saved in its folder `_basins`, and
    read from there the next time.

    Args:
        atlas: An atlas over starting values, a selection from one, or its folder.
        model: The model that was swept, for an atlas of your own model that was opened from disk. Without it,
            attractors with the same period, extremes and means cannot be told apart.

    Example:
        >>> model = jaxdyn.models.gause(response="holling4", i=2, d=0.4, K=2.1)
        >>> starts = jaxdyn.grid(x=np.linspace(0.1, 3, 30), y=np.linspace(0.1, 3, 30))
        >>> found = jaxdyn.basins(jaxdyn.sweep(model, starts))
        >>> found.attractors[["survivors", "final_x"]].round(4)
          survivors  final_x
        0       x+y      1.0
        1         x      2.1
    """
    atlas = as_atlas(atlas)
    require_starts(atlas._record.varied, list(atlas._record.states), atlas._record.kind)
    if model is not None:
        model = swept_model(atlas, model)
    if result.is_savable(atlas):
        saved = result.load(atlas, with_equations=True)
        if saved is None and model is None and atlas._model is None:
            saved = result.load(atlas, with_equations=False)
        if saved is not None:
            return saved
    if model is None:
        with contextlib.suppress(JaxdynError):
            model = swept_model(atlas)
    found = _computed(atlas, model)
    if result.is_savable(atlas):
        result.save(found, with_equations=model is not None)
    return found


def require_starts(varied: list[str], states: list[str], kind: str) -> None:
    """Refuses points that cannot give basins."""
    if not set(varied) & set(states):
        raise JaxdynError(
            f"Basins need several starting values, but only {', '.join(varied)} is varied. Vary at least one "
            f"of the states too: {', '.join(states)}."
        )
    for name in (name for name in varied if name not in states):
        if kind == "sample":
            raise JaxdynError(
                f"This sample varies the parameter {name}, so no two starts share their parameters. For "
                "basins against a parameter, sweep a grid, or a table that repeats its values."
            )
        if name in tables.OWN_COLUMNS:
            raise JaxdynError(
                f"The parameter {name!r} has the name of a column of the basin tables; rename it."
            )


def _computed(atlas: Atlas, model: Model | None) -> Basins:
    record, equations = atlas._record, equations_of(model)
    places, summaries = [], []
    attractors: list[Attractor] = []
    with SortedRows(atlas) as source:
        labels = np.empty(source.offsets[-1], np.int32)
        for values, rows in zip(source.values, source, strict=True):
            space = Space.of(record, rows.sample(SAMPLE))
            varied = dict(zip(source.names, values, strict=True))
            orbits = Orbits(record, model, equations, varied)
            place, fates, summary = _survey(record, rows, values, space, orbits)
            done = 0
            for records in rows.windows():
                own = fates[done : (done := done + len(records))]
                labels[records["position"]] = np.where(own < 0, -1, len(attractors) + own)
            places.append(place)
            summaries.append(summary)
            attractors += place.attractors
    numbers = tables.numbered(attractors, match(places, space))
    lookup = np.append(numbers, -1)
    for start in range(0, len(labels), WINDOW):
        labels[start : start + WINDOW] = lookup[labels[start : start + WINDOW]]

    parameters = pd.DataFrame(source.values, columns=source.names)
    summary = pd.concat([parameters, pd.DataFrame(summaries)], axis=1)
    where = np.repeat(np.arange(len(places)), [len(place.attractors) for place in places])
    records = np.array([attractor.description for attractor in attractors], row_type(record))
    described = tables.described(record, attractors, records, list(source.survivors))
    by_parameter = pd.concat([parameters.iloc[where].reset_index(drop=True), described], axis=1)
    by_parameter.insert(0, "attractor", numbers)
    by_parameter = tables.with_fractions(by_parameter, summary["points"].to_numpy()[where])
    by_parameter = by_parameter.iloc[np.lexsort((numbers, where))].reset_index(drop=True)
    return Basins(atlas, labels, [tables.overall(by_parameter, len(labels)), by_parameter, summary])


def _survey(
    record: Record, rows: Rows, values: np.ndarray, space: Space, orbits: Orbits
) -> tuple[Place, np.ndarray, dict[str, object]]:
    """One parameter point: its attractors, each row's fate, and its row of the summary."""
    fates, found = find(rows, space, orbits)
    distances = least_perturbations(rows, fates, found, space, orbits)
    for (attractor, _), distance in zip(found, distances, strict=True):
        attractor.least_perturbation = distance
    attractors = [attractor for attractor, _ in found]
    summary = {
        "points": len(rows),
        "attractors": sum(attractor.outcome not in UNSTABLE for attractor in attractors),
        **{each.name.lower(): np.count_nonzero(fates == fate) for each, fate in WITHOUT_ATTRACTOR.items()},
        **dict(zip(MAP_MEASURES, map_measures(record, rows, fates, attractors), strict=True)),
    }
    some_fates = fates[np.linspace(0, len(fates) - 1, min(len(fates), 251)).astype(int)]
    return Place(values, attractors, some_fates, space.size, fates.max() < DIVERGENT), fates, summary
