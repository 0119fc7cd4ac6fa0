"""A larger budget for the undecided points of an atlas.

They are swept into a side atlas, which can be resumed like any other, and its rows then replace theirs a
part at a time. The side atlas goes last, so a crash at any moment loses no row and little work.
"""

import dataclasses
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from .._atlas import folder as files
from .._atlas.atlas import Atlas, as_atlas
from .._atlas.columns import TEXT_COLUMNS, computed_columns, decoded
from .._atlas.parts import Part, find_parts
from .._atlas.provenance import swept_model
from .._errors import JaxdynError
from .._model.model import Model
from .._points.table.columns import Table
from .._settings import Settings
from .sweep import sweep

_ORIGIN = "refined point"  # the side atlas's label: each row's point in the main one


def refine(
    atlas: Atlas | str | Path,
    *,
    max_steps: int,
    model: Model | None = None,
    solver: Any = None,
    device: Any = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Atlas:
    """Runs an atlas's undecided points again with a larger `max_steps`, and keeps every other row.

    An atlas in a folder is changed there, and an interrupted call can be repeated. `model` is needed unless
    it is built in, was read from text, or was swept in this process, and `solver` if the sweep had one. The
    other arguments are those of `sweep`.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur
        >>> hasty = jaxdyn.sweep(model, jaxdyn.grid(K=[8], d=[0.1]), max_steps=20)
        >>> list(hasty.to_pandas()["outcome"])
        ['undecided']
        >>> list(jaxdyn.refine(hasty, max_steps=100_000).to_pandas()["outcome"])
        ['limit_cycle']
    """
    atlas, settings = as_atlas(atlas), Settings(max_steps, solver)
    _check(atlas, settings)
    model = swept_model(atlas, model)
    options: dict[str, Any] = {"device": device, "workers": workers, "client": client, "progress": progress}
    asked = atlas._record.peaks, atlas._record.settings.get("spectrum", False)
    settings = Settings(settings.max_steps, solver, *asked)  # type: ignore[arg-type]
    options |= vars(settings)
    if atlas.path is None:
        if (points := _undecided(atlas, settings.max_steps)) is None:
            return atlas
        patched = {part.start: part for part in _patched(atlas, sweep(model, points, **options))}
        record = dataclasses.replace(atlas._record, refined_max_steps=settings.max_steps)
        return Atlas(record, [patched.get(part.start, part) for part in atlas._parts], None, model)

    folder, side_folder = atlas.path, atlas.path / files.OWN / "refine"
    with files.sole_writer(folder):
        if files.read_record(folder).identity != atlas._record.identity:
            raise JaxdynError(f"{folder} has been overwritten since this atlas was opened. Open it again.")
        earlier = _open_quietly(side_folder) if files.has_record(side_folder) else None
        if earlier is not None and earlier.finished:
            _merge(folder, earlier)
        atlas = _open_quietly(folder)
        _check(atlas, settings)
        if (points := _undecided(atlas, settings.max_steps)) is not None:
            begun = None if earlier is None else (earlier._record.settings, earlier._record.digest)
            if begun != (settings.describe(), points._digest):
                shutil.rmtree(side_folder, ignore_errors=True)
            _merge(folder, sweep(model, points, side_folder, **options))
        return _open_quietly(folder, model)


def _check(atlas: Atlas, settings: Settings) -> None:
    record = atlas._record
    if atlas._conditions:
        raise JaxdynError(
            "refine takes a whole atlas, not a selection; it picks the undecided points itself."
        )
    if not atlas.finished:
        raise JaxdynError(
            "The atlas is unfinished. Run the same sweep again to complete it, and then refine it."
        )
    if settings.max_steps <= record.settings["max_steps"] or settings.max_steps < (
        record.refined_max_steps or 0
    ):
        had = record.refined_max_steps or record.settings["max_steps"]
        raise JaxdynError(
            f"max_steps is {settings.max_steps:,}, and these points have had {had:,}. Give more."
        )
    if settings.describe()["solver"] != record.settings["solver"]:
        used = record.settings["solver"] or "the built-in stepper"
        raise JaxdynError(f"The atlas was swept with {used}; refine it with the same solver.")


def _open_quietly(folder: Path, model: Model | None = None) -> Atlas:
    record = files.read_record(folder)
    return Atlas(record, find_parts(folder, record)[0], folder, model)


def _undecided(atlas: Atlas, max_steps: int) -> Table | None:
    varied = atlas._record.given
    tables = list(atlas.select(outcome="undecided", steps=(None, max_steps - 1))._tables(["point", *varied]))
    if not tables:
        return None
    found = pa.concat_tables(tables)
    return Table({name: found[name].to_numpy() for name in varied}, {_ORIGIN: found["point"]})


def _merge(folder: Path, side: Atlas) -> None:
    atlas = _open_quietly(folder)
    record = dataclasses.replace(atlas._record, refined_max_steps=side._record.settings["max_steps"])
    files.remove_derived(folder)
    files.write_record(folder, record)
    for part in _patched(atlas, side):
        files.write_part(folder, record, part.start, part.read(atlas.columns))
    assert side.path is not None
    shutil.rmtree(side.path)


def _patched(atlas: Atlas, side: Atlas) -> Iterator[Part]:
    """Each part that holds one of the side atlas's points, with that atlas's verdicts in their rows."""
    replaced = computed_columns(atlas._record)
    fresh = pa.concat_tables(map(decoded, side._tables([_ORIGIN, *replaced])))
    origins = fresh[_ORIGIN].to_numpy()
    for part in atlas._parts:
        first, last = np.searchsorted(origins, (part.start, part.stop))
        if first == last:
            continue
        table = decoded(part.read(atlas.columns))
        order = np.arange(len(table))
        order[origins[first:last] - part.start] = len(table) + np.arange(last - first)
        merged = pa.concat_tables([table.select(replaced), fresh.select(replaced)[first:last]]).take(order)
        for name in replaced:
            column = merged[name].dictionary_encode() if name in TEXT_COLUMNS else merged[name]
            table = table.set_column(table.column_names.index(name), name, column)
        yield Part(part.start, part.stop, table)
