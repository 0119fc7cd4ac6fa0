"""The sweep: from a model and points to an atlas."""

import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._atlas import folder as files
from .._atlas.atlas import Atlas
from .._atlas.columns import rows
from .._atlas.parts import PART_NAME, gaps
from .._atlas.provenance import new_record
from .._atlas.record import Record
from .._model.equations import trace
from .._model.model import Model
from .._model.openings import with_opening
from .._model.outputs import trace_outputs
from .._outcomes import LONGEST_LIST, Verdicts
from .._points.following import suited, with_starts
from .._points.points import Points
from .._settings import DEFAULT_MAX_STEPS, Settings
from .._system.invariants.notice import give_notice
from . import checks
from .choice import Chosen, Site, choose
from .destination import Destination
from .job import Job
from .pace import Pace
from .progress import Progress
from .resume import require_same
from .schedule import Schedule


def sweep(
    model: Model,
    points: Any,
    out: str | Path | None = None,
    *,
    peaks: str | Sequence[str] | None = None,
    spectrum: bool = False,
    max_steps: int = DEFAULT_MAX_STEPS,
    solver: Any = None,
    overwrite: bool = False,
    device: Any = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Atlas:
    """Classifies what `model` does in the long run at each of the points.

    Args:
        model: The model. Its defaults hold for whatever the points do not vary.
        points: A `grid`, a `sample`, a DataFrame, or the path of a Parquet, CSV, TSV or xlsx table.
        out: The atlas's folder; without one the atlas is in memory. If the folder has parts of this same
            sweep, only the missing points are computed.
        peaks: A state or an output, or a list of them. `peaks="x"` adds the columns `peaks_x`, the number of
            local maxima in a cycle's period, and `maxima_x`, a list of the maxima on the attractor. Under
            forcing it also adds `strobed_x`, a list of the values at phase zero.
        spectrum: Whether to add the columns `exponents`, a list of all the Lyapunov exponents, and
            `dimension`, that of Kaplan and Yorke.
        max_steps: The steps after which a point with no verdict is `undecided`.
        solver: A diffrax ODE solver, in place of the built-in stepper.
        overwrite: Whether to replace an atlas that is in `out`.
        device: "cpu", "opencl" or "opencl:1", and for XLA "gpu", "gpu:0" or JAX devices. By default the CPU,
            unless the sweep is long and a short trial shows a GPU to agree with it and to be faster.
        workers: How many CPU cores to use, to compute or to feed the GPUs; by default all that help.
        client: A `dask.distributed.Client`, to run on its cluster.
        progress: Whether to name the devices and show a progress bar, on standard error.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur
        >>> jaxdyn.sweep(model, jaxdyn.grid(K=[0.5, 2, 4])).to_pandas(["K", "outcome", "survivors"])
             K             outcome survivors
        0  0.5  stable_equilibrium         x
        1  2.0  stable_equilibrium       x+y
        2  4.0         limit_cycle       x+y
    """
    job, points = prepare(model, points, Settings(max_steps, solver, peaks, spectrum))  # type: ignore[arg-type]
    folder = None if out is None else files.as_path(out)
    row_bytes = checks.row_bytes(job, points)
    if folder is not None:
        files.require_usable(folder)
    if folder is None or not files.has_record(folder):
        checks.check_room(len(points), len(points) * row_bytes, folder)
    give_notice(model, job.equations, stacklevel=2)
    with contextlib.ExitStack() as stack:
        chosen, record = start(
            Site(job, workers, client), points, device, None if overwrite else folder, progress
        )
        stack.callback(chosen.pool.close)
        if folder is not None:
            stack.enter_context(files.sole_writer(folder))
        destination = Destination(folder, record, row_bytes, overwrite)
        try:
            _complete(job, points, chosen, destination, progress)
        except KeyboardInterrupt as interrupt:
            if destination.holds_old_atlas:
                interrupt.add_note(f"The earlier atlas in {out} has not been touched.")
            elif folder is not None:
                interrupt.add_note(
                    f"{destination.saved:,} of {record.count:,} points are saved in {out}. To resume, run "
                    f"the same command again{', without overwrite' * overwrite}."
                )
            raise
    return Atlas(destination.record, destination.parts, destination.folder, job.model)


def prepare(model: Model, points: Any, settings: Settings) -> tuple[Job, Points]:
    """Checks all that can be checked without workers or a folder."""
    if isinstance(model, Model):  # tracing refuses anything else
        model, points = suited(with_opening(model), points)
    job = Job(model, trace(model), trace_outputs(model._afterwards()), settings)
    job = dataclasses.replace(job, settings=dataclasses.replace(settings, peaks=checks.checked_peaks(job)))
    points = with_starts(model, points)
    checks.check_count(job, points)
    checks.check_names(job, points)
    checks.check_outputs(job)
    return job, points


def start(site: Site, points: Points, device: Any, folder: Path | None, shown: bool) -> tuple[Chosen, Record]:
    """The workers and the record for a sweep that goes on from whatever is in `folder`."""
    job = site.job
    record = new_record(
        job.model, job.equations.fingerprint, points, job.settings.describe(), "", job.equations
    )
    begun = None
    if folder is not None and files.has_record(folder) and (parts := files.part_files(folder)):
        begun = files.read_record(folder)
        require_same(folder, begun, record)
        ranges = [match.groups() for path in parts if (match := PART_NAME.fullmatch(path.name))]
        if sum(int(stop) - int(first) for first, stop in ranges) == begun.count:
            begun, device = None, device or "cpu"  # nothing is left to compute
    chosen = choose(site, points, device, begun, shown)
    return chosen, chosen.recorded(record)


def _complete(job: Job, points: Points, chosen: Chosen, destination: Destination, shown: bool) -> None:
    """Computes and saves the points that the destination lacks."""
    pool, record, saved = chosen.pool, destination.record, destination.saved

    def save(start: int, verdicts: Verdicts) -> None:
        indices = np.arange(start, start + len(verdicts.outcome))
        labels = None if points._labels is None else points._labels.slice(start, len(indices))
        destination.save(start, rows(record, indices, points._values(indices), verdicts, labels))

    heading = f"{job.model.name}: {record.count:,} point{'s' * (record.count > 1)} on {pool.description}"
    if saved:
        heading += ", all saved already" if saved == record.count else f", resuming after {saved:,} saved"
    work = job.equations, job.outputs, str(record.settings), pool.description
    pace = Pace(work, job.equations.states + len(job.outputs), pool.on_gpu, checks.listed(job, LONGEST_LIST))
    with contextlib.closing(Progress(shown, heading + chosen.announcement, saved, record.count)) as progress:
        Schedule(points, gaps(destination.parts, record.count), pool, pace, save, progress).run()
