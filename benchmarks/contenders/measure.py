"""One contender on one workload, in a process of its own so that its memory and compilation are its own."""

import importlib
import json
import os
import pathlib
import re
import resource
import sys
import time

import numpy as np

from .workloads import SIDE, WORKLOADS

_REPEATS, _ENOUGH_SECONDS = 3, 8


def every(stride):
    """Every so many lines of the grid. Those of a stride are among those of its divisors."""
    return np.arange(62 % stride, SIDE, stride)


def measure(contender, name, strides, cores, saved):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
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
    warm = _timed(run, few)[0]

    compilations, device = [], "CPU"
    if jax := sys.modules.get("jax"):
        jax.monitoring.register_event_duration_secs_listener(
            lambda event, *_, **__: event.endswith("backend_compile_duration") and compilations.append(event)
        )
        device = "CPU" if jax.default_backend() == "cpu" else jax.devices()[0].device_kind
    seconds, compiling = [], []
    while len(seconds) < _REPEATS and sum(seconds) < _ENOUGH_SECONDS:
        before = len(compilations)
        took, verdicts = _timed(run, (rows, columns))
        # Once, a run may need a kernel that the first few points did not. That counts as compile time.
        (compiling if len(compilations) > before and not compiling else seconds).append(took)
    peak = _peak_bytes(workers=cores if contender == "scipy" else 0)

    words, codes = np.unique(verdicts().astype(str), return_inverse=True)
    np.savez(saved, words=words, codes=codes.astype(np.int16).reshape(len(rows), len(columns)))
    return {
        "points": len(rows) * len(columns),
        "rate": len(rows) * len(columns) / min(seconds),
        "compile_seconds": max(cold - warm, 0) + sum(max(took - min(seconds), 0) for took in compiling),
        "later_compilations": len(compilations),
        "peak_bytes": peak,
        "device": device,
    }


def _peak_bytes(workers):
    status = pathlib.Path("/proc/self/status")
    unit = 1 if sys.platform == "darwin" else 1024
    if status.exists():  # Linux's ru_maxrss starts from the parent's
        own = int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1])
    else:
        own = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return unit * (own + workers * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)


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
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
