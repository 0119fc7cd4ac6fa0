"""A dry run: what a sweep would take, from timing a random sample of its points."""

import contextlib
import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from .._atlas import folder as files
from .._atlas.columns import rows
from .._atlas.parts import encode, find_parts
from .._atlas.record import Record
from .._model.model import Model
from .._outcomes import Outcome, Verdicts
from .._points.points import Points
from .._settings import Settings
from .checks import free_disk, size_text
from .choice import Site
from .pace import FIRST_SHARE, MOST_SHARE
from .sweep import prepare, start
from .trial import SAMPLE_SECONDS, time_sample


@dataclasses.dataclass(frozen=True)
class Estimate:
    heading: str
    sampled: int
    undecided: float  # the share of the sample
    missing: int  # the points still to compute
    seconds: float
    size: float  # bytes
    free: int | None

    def __str__(self) -> str:
        free = "" if self.free is None else f", with {size_text(self.free)} free"
        return (
            f"{self.heading}\n"
            f"Timed a sample of {self.sampled:,} points, {self.undecided:.2%} of them undecided.\n"
            f"Expected duration: {_duration_text(self.seconds)} for {self.missing:,} points, after "
            f"compilation\nExpected size: {size_text(self.size)}{free}\n"
            "This was a dry run; nothing was written."
        )


def estimate(model: Model, points: Any, out: str | Path | None, options: Mapping[str, Any]) -> Estimate:
    """What `sweep(model, points, out, **options)` would take."""
    chosen = {
        field.name: options[field.name] for field in dataclasses.fields(Settings) if field.name in options
    }
    job, points = prepare(model, points, Settings(**chosen))
    folder, overwrite = None if out is None else files.as_path(out), options.get("overwrite", False)
    if folder is not None:
        files.require_usable(folder)
    site, resumed = Site(job, options.get("workers"), options.get("client")), None if overwrite else folder
    choice, record = start(site, points, options.get("device"), resumed, options.get("progress", False))
    with contextlib.closing(choice.pool) as pool:
        missing = record.count - (0 if resumed is None else _saved(resumed))
        share = min(FIRST_SHARE, record.count)
        most = min(MOST_SHARE, -(-record.count // pool.count()))
        time_sample(pool, points, share)  # compiles
        sample = time_sample(pool, points, share)
        while sample.seconds < SAMPLE_SECONDS / 2 and share < most:
            share = min(int(share * SAMPLE_SECONDS / sample.seconds), most)
            # A rare kind of point may compile a further kernel; that is over by the second run.
            sample = min((time_sample(pool, points, share) for _ in range(2)), key=lambda run: run.seconds)
    return Estimate(
        heading=f"{model.name}: {record.count:,} points on {pool.description}{choice.announcement}",
        sampled=sample.points,
        undecided=float(np.mean(sample.verdicts.outcome == Outcome.UNDECIDED)),
        missing=missing,
        seconds=missing / sample.rate,
        size=_bytes_a_row(record, points, sample.indices, sample.verdicts) * record.count,
        free=None if folder is None else free_disk(folder),
    )


def _saved(folder: Path) -> int:
    if not files.has_record(folder) or not files.part_files(folder):
        return 0
    return sum(part.stop - part.start for part in find_parts(folder, files.read_record(folder))[0])


def _bytes_a_row(record: Record, points: Points, indices: np.ndarray, verdicts: Verdicts) -> float:
    labels = None if points._labels is None else points._labels.take(indices)
    table = rows(record, np.arange(len(indices)), points._values(indices), verdicts, labels)
    sizes = []
    for length in (0, len(table)):
        with pa.MockOutputStream() as sink:
            encode(table.slice(0, length), record, sink)
            sizes.append(sink.size())
    return (sizes[1] - sizes[0]) / len(table) + sizes[0] / min(record.count, MOST_SHARE)


def _duration_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.1f} seconds"
