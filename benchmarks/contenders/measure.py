"""One contender on one workload, in a process of its own so that its memory and compilation are its own."""

import importlib
import json
import os
import pathlib
import resource
import sys
import time

import numpy as np
import psutil

from .memory import peak_bytes
from .workloads import SIDE, WORKLOADS


def every(stride):
    """Every so many lines of the grid. Those of a stride are among those of its divisors."""
    return np.arange(62 % stride, SIDE, stride)


def serve(contender, name, strides, cores, saved):
    """Prepares, then times a run for each line of input. Each answer is a line of JSON."""
    allowed = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_setaffinity") else []

    def pin(turn):
        """A virtual machine's cores differ in speed, so a run on one core takes each in turn."""
        if cores < len(allowed):
            os.sched_setaffinity(0, np.roll(allowed, -turn)[:cores].tolist())

    pin(0)
    module = importlib.import_module(f".with_{contender}", __package__)
    workload = WORKLOADS[name]
    rows, columns = (
        axis[every(stride)] for axis, stride in zip(workload.axes.values(), strides, strict=True)
    )
    few = rows[:: max(len(rows) // 20, 1)], columns[:: max(len(columns) // 20, 1)]

    began = time.perf_counter()
    run = module.prepare(workload, cores)
    run(*few)
    cold = time.perf_counter() - began
    _answer(max(cold - _timed(run, few)[0], 0))

    before, peak = _kernels_in_cache(), 0
    for turn, _ in enumerate(sys.stdin):
        pin(turn)
        verdicts = None  # so that two runs' results are never held at once
        seconds, verdicts = _timed(run, (rows, columns))
        peak = max(peak, _peak_bytes(workers=cores if contender == "scipy" else 0))
        _answer(len(rows) * len(columns) / seconds)

    words, codes = np.unique(verdicts().astype(str), return_inverse=True)
    np.savez(saved, words=words, codes=codes.astype(np.int16).reshape(len(rows), len(columns)))
    jax = sys.modules.get("jax")
    _answer(
        {
            "points": len(rows) * len(columns),
            "later_compilations": _kernels_in_cache() - before,
            "peak_bytes": peak,
            "device": jax.devices()[0].device_kind if jax and jax.default_backend() != "cpu" else "CPU",
        }
    )


def _answer(value):
    print(json.dumps(value), flush=True)


def _kernels_in_cache():
    """The cache starts empty, and gains a file with each kernel that jaxdyn compiles."""
    return len(list(pathlib.Path(os.environ["JAXDYN_CACHE_DIR"]).rglob("*.kernel")))


def _peak_bytes(workers):
    """Of this process, of those that help it now, and of `workers` that have ended."""
    ended = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return sum(map(peak_bytes, [psutil.Process(), *psutil.Process().children()])) + workers * ended


def _timed(run, axes):
    began = time.perf_counter()
    verdicts = run(*axes)
    return time.perf_counter() - began, verdicts


def hundred_points(name):
    """All that a user's script does for a 10 x 10 sweep."""
    from .with_jaxdyn import prepare

    workload = WORKLOADS[name]
    prepare(workload, None)(*(axis[::111] for axis in workload.axes.values()))


if __name__ == "__main__":
    globals()[sys.argv[1]](*json.loads(sys.argv[2]))
