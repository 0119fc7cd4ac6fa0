"""Processes that classify large shares for this one, because threads queue for Python's interpreter lock.

A helper never sees the model's function or the user's script, only arrays and the compiled kernels that it
asks for. So it needs no `__main__` guard and no model that can be pickled. Its rows are the same, bit for
bit, and whenever it cannot give them the share is simply classified here.
"""

import atexit
import contextlib
import dataclasses
import os
import pickle
import selectors
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from .._backend.runner import Runner
from .._backend.signature import Unsupported
from .._backend.xla import XlaKernel
from .._engine import engine
from .._model.equations import Equations
from .._outcomes import Verdicts
from .._settings import Settings
from .._system.coordinates import System, in_one_regime
from .._system.structure import system_for

# Smaller shares are over before a process has started, or have slow points, which hardly need the lock.
LEAST_SHARE = 12_000
_START = (
    "import sys; sys.path[:] = sys.argv[2:]; from jaxdyn._sweep.helper_main import main; main(sys.argv[1])"
)
# Each helper has one core. It keeps freed memory, which it would otherwise fault in again for every array.
_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**29),
}


class _Helper:
    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, str(theirs.fileno()), *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | _ENVIRONMENT,
            )
        self._stream = self._socket.makefile("rwb")

    def classify(self, system: System, run: Runner, stop: threading.Event, *work: Any) -> Verdicts:
        """Raises `Unsupported` where one of the kernels is XLA's."""
        # These are equal to their hollow copies, and can be traced.
        parts = [system, system.equations, *([system.locked, in_one_regime(system)] if system.locked else [])]
        whole = {each: each for each in parts}
        device = None if run.native else run.device
        answer = self._ask((system.hollow(), device, run.pool, *work), stop)
        while not isinstance(answer, Verdicts):
            statics = tuple(whole.get(static, static) for static in answer.statics)
            kernel = run.compiled(dataclasses.replace(answer, statics=statics))
            if isinstance(kernel, XlaKernel):
                raise Unsupported(answer.kernel.__name__)
            answer = self._ask((type(kernel), kernel.stored()), stop)
        return answer

    def _ask(self, message: Any, stop: threading.Event) -> Any:
        pickle.dump(message, self._stream, pickle.HIGHEST_PROTOCOL)
        self._stream.flush()
        with selectors.DefaultSelector() as selector:
            selector.register(self._socket, selectors.EVENT_READ)
            while not selector.select(0.1):
                if stop.is_set():
                    raise CancelledError
        return pickle.load(self._stream)

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        with contextlib.suppress(OSError), self._socket:
            self._stream.close()


# Helpers wait here between shares and between sweeps, and end by themselves if they wait long.
_idle: list[_Helper] = []


class Helpers:
    """One sweep's use of helpers, which it gives up after the first that fails."""

    def __init__(self) -> None:
        # In a frozen or embedded program the executable is not an interpreter.
        self._usable = os.path.basename(sys.executable or "").lower().startswith("python")

    def classify(
        self,
        equations: Equations,
        starts: np.ndarray,
        params: np.ndarray,
        settings: Settings,
        device: Any,
        stop: threading.Event,
    ) -> Verdicts:
        """As `engine.classify`."""
        run = Runner(device)
        sendable = run.backends[0] != "xla"
        if self._usable and sendable and settings.solver is None and starts.shape[1] >= LEAST_SHARE:
            system = system_for(equations, run)
            failures = OSError, EOFError, pickle.UnpicklingError, Unsupported
            with contextlib.suppress(*failures), _borrowed() as helper:
                return helper.classify(system, run, stop, starts, params, settings)
            self._usable = False
        return engine.classify(equations, starts, params, settings, device, stop)


@contextlib.contextmanager
def _borrowed() -> Iterator[_Helper]:
    helper = _take_idle() or _Helper()
    try:
        yield helper
    except BaseException:
        helper.close()
        raise
    _idle.append(helper)


def _take_idle() -> _Helper | None:
    with contextlib.suppress(IndexError):
        while (helper := _idle.pop()).process.poll() is not None:
            helper.close()
        return helper
    return None


@atexit.register
def dismiss() -> None:
    while helper := _take_idle():
        helper.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
