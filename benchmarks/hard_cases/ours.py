"""jaxdyn's side, in a process of its own: its cache is then empty, and it can be stopped at a time limit."""

import contextlib
import os
import pathlib
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any, NamedTuple

_WORTH_A_RUN = 1.5  # times as many points as in the last


class Run(NamedTuple):
    size: int  # as the case's `points` takes it
    seconds: float
    rows: Any


def apart(measure, *arguments, timeout, warm=False):
    """What the generator `measure(*arguments)` yields in a fresh process, until it ends or the time does."""
    with tempfile.TemporaryDirectory() as scratch:
        saved, results = pathlib.Path(scratch, "results"), []
        saved.touch()
        environment = {key: value for key, value in os.environ.items() if key != "JAX_COMPILATION_CACHE_DIR"}
        with contextlib.suppress(subprocess.TimeoutExpired):
            subprocess.run(
                [sys.executable, "-c", f"import {__name__} as module; module.serve()"],
                input=pickle.dumps((measure, arguments, saved)),
                cwd=pathlib.Path(__file__).parents[1],
                env=environment | ({} if warm else {"JAXDYN_CACHE_DIR": os.path.join(scratch, "cache")}),
                timeout=timeout,
            )
        with saved.open("rb") as file, contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                results.append(pickle.load(file))
    return results


def serve():
    measure, arguments, saved = pickle.load(sys.stdin.buffer)
    with saved.open("wb") as file, warnings.catch_warnings(action="ignore"):
        for result in measure(*arguments):
            pickle.dump(result, file)
            file.flush()


def first_verdict(build):
    """The model that `build` gives, and a sweep of its own start with the defaults, timed by the wall."""
    import jax  # noqa: F401 - no contender's import is timed

    import jaxdyn

    with contextlib.suppress(ImportError):
        import libsbml  # noqa: F401

    began = time.perf_counter()
    model = build()
    name, value = next(iter(model.states.items()))
    rows = jaxdyn.sweep(model, jaxdyn.grid(**{name: [value]}), progress=False).to_pandas()
    return model, Run(1, time.perf_counter() - began, rows)


def rings(states):
    """The first verdict on a ring of patches at rest, and then on the same ring as it cycles."""
    from size import ring

    model, run = first_verdict(lambda: ring(states).with_values(K=2))
    yield run
    yield first_verdict(lambda: model.with_values(K=4))[1]


def sweeps(case, size, seconds):
    """The first verdict, then ever larger sweeps on one core, up to `size` or to one of about `seconds`."""
    model, run = first_verdict(case.model)
    yield run
    now = min(size, round(16 ** (1 / case.dimensions)))
    while True:
        kernels = _kernels()
        run = _sweep(model, case, now)
        compiled = _kernels() > kernels
        if not compiled:
            yield run
        affordable = min(size, int(now * (seconds / run.seconds) ** (1 / case.dimensions)))
        if now < affordable == size or (affordable / now) ** case.dimensions > _WORTH_A_RUN:
            now = affordable
        elif not compiled:
            return


def _sweep(model, case, size):
    import jaxdyn

    with tempfile.TemporaryDirectory() as scratch:
        began = time.process_time()
        atlas = jaxdyn.sweep(
            model, case.points(size), pathlib.Path(scratch, "atlas"), device="cpu", workers=1, progress=False
        )
        return Run(size, time.process_time() - began, atlas.to_pandas())


def _kernels():
    """The cache gains a file with each kernel that is compiled."""
    from jaxdyn._backend.cache import _private_folder

    return len(list(folder.rglob("*.kernel"))) if (folder := _private_folder()) else 0
