"""This machine's workers: threads that share its devices, most of them with a helper process."""

import numbers
import queue
import threading
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np

from .._errors import JaxdynError
from .cores import cpu_cores
from .devices import Offer, describe, find_devices, gpu_on_offer, hardware_of, is_gpu, name_of
from .helper import Helpers
from .job import Job, Result

# Each helper process has its own context on a device, which takes some hundreds of megabytes.
_MOST_ON_A_DEVICE, _MEMORY_A_WORKER = 8, 2**30


class Workers(Protocol):
    name: str  # of the devices, as `device=` takes it
    hardware: str  # their make; empty for the CPU
    description: str
    on_gpu: bool

    @property
    def spare(self) -> int:
        """How many shares to queue beyond those that can run, to hide the time that sending one takes."""

    def count(self) -> int:
        """How many shares can run at once."""

    def gpu_on_offer(self) -> Offer:
        """What these workers' machines could use instead of their CPUs."""

    def submit(
        self, values: Mapping[str, np.ndarray], stop: threading.Event, patience: float | None
    ) -> Future[Result | None]: ...

    def result(self, future: Future[Result | None]) -> Result | None: ...

    def close(self) -> None: ...


class LocalWorkers:
    spare = 0

    def __init__(self, job: Job, device: Any, workers: int | None) -> None:
        devices = find_devices(device)
        self.name, self.hardware, self.on_gpu = name_of(device), hardware_of(devices), is_gpu(devices[0])
        if workers is None:
            workers = _usual_count(devices)
        elif not isinstance(workers, numbers.Integral) or not 1 <= workers <= 4096:
            raise JaxdynError(f"workers is {workers!r}; give a whole number from 1 to 4096.")
        self.description = describe(devices[:workers], workers)
        self._job, self._count = job, int(workers)
        self._threads = ThreadPoolExecutor(workers, "jaxdyn-worker")
        self._idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
        helpers = Helpers()
        for worker in range(workers):
            # One worker has the interpreter lock of this process to itself.
            self._idle.put((devices[worker % len(devices)], helpers.classify if worker else None))

    def count(self) -> int:
        return self._count

    def gpu_on_offer(self) -> Offer:
        return gpu_on_offer()

    def submit(
        self, values: Mapping[str, np.ndarray], stop: threading.Event, patience: float | None
    ) -> Future[Result | None]:
        def work() -> Result | None:
            device, classify = self._idle.get()
            try:
                return self._job.run(values, device, stop, patience, classify)
            finally:
                self._idle.put((device, classify))

        return self._threads.submit(work)

    def result(self, future: Future[Result | None]) -> Result | None:
        return future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)


def _usual_count(devices: list[Any]) -> int:
    if devices[0].platform == "cpu":
        return max(len(devices), cpu_cores())
    if devices[0].platform != "opencl":
        return len(devices)
    # The bookkeeping between launches is the host's, and one core cannot keep a GPU busy.
    each = min(_MOST_ON_A_DEVICE, devices[0].memory // _MEMORY_A_WORKER)
    return max(len(devices), min(cpu_cores(), each * len(devices)))
