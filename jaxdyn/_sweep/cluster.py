"""The workers of a Dask cluster. Points go out and verdicts come back, so no disk need be shared."""

import contextlib
import functools
import itertools
import pickle
import sys
import sysconfig
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from types import ModuleType
from typing import Any

import numpy as np

from .._atlas.provenance import library_versions
from .._errors import JaxdynError
from .._model.equations import trace
from .._model.outputs import trace_outputs
from .devices import Offer, describe, find_devices, gpu_on_offer, hardware_of, is_gpu, name_of
from .job import Job, Result

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2  # workers come and go


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    distributed = _distributed()
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise JaxdynError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that `dask scheduler` "
            "prints."
        ) from error
    with client:
        yield client


class ClusterWorkers:
    def __init__(self, job: Job, device: Any, client: Any) -> None:
        if not isinstance(client, _distributed().Client):
            raise JaxdynError(f"client is {client!r:.80}; give a dask.distributed.Client.")
        if client.status != "running":
            raise JaxdynError(f"The Dask client is {client.status}. Make a new one.")
        if not isinstance(device, str):
            raise JaxdynError("On a cluster, give device by name: 'cpu', 'opencl' or 'gpu'.")
        self._client, self._device, self._packed = client, device, _pack(job)
        self._executor = client.get_executor(pure=False)
        self._threads, self._counted = 0, -np.inf
        with _explained():
            found = list(client.run(_introduce, self._packed, device).values())
        self.name = name_of(device)
        self.hardware = ", ".join(sorted({hardware for _, hardware, _ in found}))
        self.on_gpu = any(on_gpu for on_gpu, _, _ in found)
        self.description = "a Dask cluster that has no workers yet"
        if found:
            kinds = " or ".join(sorted({kind for _, _, kind in found}))
            several = f"{len(found)} Dask workers, each" if len(found) > 1 else "1 Dask worker"
            self.description = f"{several} with {kinds}"

    @property
    def spare(self) -> int:
        return max(1, self._threads // 4)

    def count(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            with _explained():
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return max(self._threads, 1)  # an adaptive cluster starts workers only once a task is waiting

    def gpu_on_offer(self) -> Offer:
        with _explained():
            offers = set(self._client.run(gpu_on_offer).values())
        if len(offers) > 1:
            return Offer(None, "not every Dask worker has a GPU that can be used in the same way")
        return offers.pop() if offers else Offer(None)

    def submit(
        self, values: Mapping[str, np.ndarray], stop: threading.Event, patience: float | None
    ) -> Future[Result | None]:
        # `stop` cannot reach another machine; a share that is no longer wanted ends with its patience.
        with _explained():
            return self._executor.submit(classify_share, self._packed, self._device, dict(values), patience)

    def result(self, future: Future[Result | None]) -> Result | None:
        with _explained():
            return future.result()

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the cluster may be gone, which has been reported
            self._executor.shutdown(wait=False)


def classify_share(
    packed: bytes, device: str, values: Mapping[str, np.ndarray], patience: float | None
) -> Result | None:
    """The task that a worker runs."""
    return _unpack(packed).run(values, next(_device_turns(device)), threading.Event(), patience)


def _introduce(packed: bytes, device: str, dask_worker: Any) -> tuple[bool, str, str]:
    """Checks on a worker that it can run the job, and says what it has."""
    _unpack(packed)
    devices = find_devices(device)
    threads = dask_worker.state.nthreads
    return is_gpu(devices[0]), hardware_of(devices), describe(devices[:threads], threads)


@functools.cache
def _device_turns(device: str) -> Iterator[Any]:
    return itertools.cycle(find_devices(device))


def _pack(job: Job) -> bytes:
    """The job, with the user's own code by value, since a worker may not be able to import it."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    own = [module for module in _users_modules() if module.__name__ not in registered]
    content = (job.model, job.settings, job.equations.fingerprint, [each.fingerprint for each in job.outputs])
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        return pickle.dumps((_versions(), cloudpickle.dumps(content)))
    except Exception as error:
        raise JaxdynError(
            f"{job.model.name} cannot be sent to the cluster ({error}). Its field may refer only to what can "
            "be pickled, such as numbers, arrays and functions."
        ) from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


@functools.lru_cache(maxsize=8)
def _unpack(packed: bytes) -> Job:
    versions, content = pickle.loads(packed)
    if versions != _versions():
        raise JaxdynError(
            f"A Dask worker has {_versions()}, and this process has {versions}. Install the same versions on "
            "both."
        )
    model, settings, *fingerprints = pickle.loads(content)
    equations, outputs = trace(model), trace_outputs(model._afterwards())
    if [equations.fingerprint, [each.fingerprint for each in outputs]] != fingerprints:
        raise JaxdynError(
            f"On a Dask worker the field of {model.name} gives other equations than here. It must not read "
            "files, draw random numbers, or use a package that differs between the machines."
        )
    return Job(model, equations, outputs, settings)


def _versions() -> str:
    versions = library_versions()
    return f"jaxdyn {versions['jaxdyn']} with JAX {versions['jax']}"


def _users_modules() -> list[ModuleType]:
    """The imported modules that are neither Python's nor installed."""
    standard = sysconfig.get_paths()["stdlib"]
    found = []
    for name, module in list(sys.modules.items()):
        fields = vars(module) if type(module) is ModuleType else {}
        file = fields.get("__file__") or ""
        installed = file.startswith(standard) or "site-packages" in file or "dist-packages" in file
        ours = name.partition(".")[0] in ("jaxdyn", "__main__")
        if file.endswith(".py") and fields.get("__name__") == name and not installed and not ours:
            found.append(module)
    return found


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except JaxdynError:
        raise
    except Exception as error:
        raise JaxdynError(
            f"The Dask cluster failed with {type(error).__name__}: {str(error).rstrip('.')}. Its workers "
            "need jaxdyn and the model's packages, and about 1 GB of memory each. Any parts already saved "
            "are kept; run the same command again to go on from them."
        ) from error


def _distributed() -> ModuleType:
    try:
        import distributed
    except ImportError as error:
        raise JaxdynError(
            "Running on a cluster needs Dask. Install the extra dask, or pip install 'dask[distributed]'."
        ) from error
    return distributed
