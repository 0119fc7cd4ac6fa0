"""Where a sweep runs: on the device that was asked for, the one it began on, or the winner of a trial."""

import contextlib
import dataclasses
import sys
from typing import Any, NamedTuple

from .._atlas.record import Record
from .._errors import JaxdynError, warn_caller
from .._points.points import Points
from . import trial
from .devices import may_have_gpu
from .job import Job
from .workers import LocalWorkers, Workers


class Chosen(NamedTuple):
    pool: Workers
    reason: str
    notable: bool = False  # whether the user might have expected another device

    @property
    def announcement(self) -> str:
        """A line to put after the one that names the devices."""
        device = "CPU" if self.pool.name == "cpu" else "GPU" if self.pool.on_gpu else "OpenCL device"
        return f"\nThe {device} was chosen: {self.reason}." * self.notable

    def recorded(self, record: Record) -> Record:
        choice = {"device": self.pool.name, "hardware": self.pool.hardware, "reason": self.reason}
        return dataclasses.replace(record, devices=self.pool.description, choice=choice)


@dataclasses.dataclass(frozen=True)
class Site:
    """This machine, or a cluster."""

    job: Job
    workers: int | None
    client: Any

    def start(self, device: Any) -> Workers:
        if self.client is None:
            return LocalWorkers(self.job, device, self.workers)
        if self.workers is not None:
            raise JaxdynError(
                "workers counts this machine's cores; with a cluster, scale the cluster instead."
            )
        from .cluster import ClusterWorkers

        return ClusterWorkers(self.job, device, self.client)


def choose(site: Site, points: Points, device: Any, begun: Record | None, shown: bool) -> Chosen:
    """`begun` is the record of an unfinished sweep that is being resumed. The caller closes the pool."""
    if device is not None:
        pool = site.start(device)
        if begun is not None and _kind(pool.name) != _kind(_began_on(begun)[0]):
            _warn_of_move(begun, pool)
        return Chosen(pool, "it was asked for")
    if begun is not None:
        return _kept(site, begun)
    cpu = site.start("cpu")
    with contextlib.ExitStack() as unwanted:
        unwanted.callback(cpu.close)
        chosen = _by_trial(site, points, cpu, shown)
        if chosen.pool is cpu:
            unwanted.pop_all()
    return chosen


def _by_trial(site: Site, points: Points, cpu: Workers, shown: bool) -> Chosen:
    if len(points) < trial.least_for_a_trial(cpu.count()):
        # Even looking for a GPU would take a good part of such a sweep's time.
        return Chosen(cpu, "there are too few points to try a GPU", may_have_gpu())
    name, defect = cpu.gpu_on_offer()
    if name is None:
        return Chosen(cpu, defect or "there is no GPU", defect is not None)
    on_cpu = trial.time_cpu(cpu, points)
    if (seconds := len(points) / on_cpu.rate) < trial.WORTH_SECONDS:
        return Chosen(
            cpu, f"it needs under {seconds + 1:.0f} s, too little to repay compiling for a GPU", True
        )
    with contextlib.ExitStack() as unwanted:
        try:
            gpu = unwanted.enter_context(contextlib.closing(site.start(name)))
            if shown and sys.stderr is not None:
                print(f"Trying {gpu.hardware} against the CPU.", file=sys.stderr, flush=True)
            wins, findings = trial.try_gpu(gpu, points, on_cpu)
        except Exception as error:  # the CPU has just done the same work, so the fault is the GPU's
            return Chosen(cpu, f"the GPU failed its trial ({str(error).partition('. ')[0]:.200})", True)
        if wins:
            unwanted.pop_all()
    return Chosen(gpu if wins else cpu, findings, True)


def _kept(site: Site, begun: Record) -> Chosen:
    name, hardware = _began_on(begun)
    if name != "cpu":
        with contextlib.suppress(JaxdynError):
            pool = site.start(name)
            # Another card has not had its trial. A cluster that has no workers yet cannot say.
            if pool.hardware == hardware or not (hardware and pool.hardware):
                return Chosen(pool, "the sweep began on it", True)
            pool.close()
    pool = site.start("cpu")
    if name != "cpu":
        _warn_of_move(begun, pool)
        return Chosen(pool, "the device that the sweep began on is not here", True)
    return Chosen(pool, "the sweep began on it", may_have_gpu())


def _began_on(record: Record) -> tuple[str, str]:
    if record.choice is None:  # an older atlas took any GPU that JAX saw
        return "gpu" if "GPU" in record.devices else "cpu", ""
    return record.choice["device"], record.choice["hardware"]


def _kind(name: str) -> str:
    return name.partition(":")[0]


def _warn_of_move(begun: Record, pool: Workers) -> None:
    warn_caller(
        f"The sweep began on {begun.devices}, and goes on with {pool.description}, which may round "
        "differently."
    )
