"""The program of a helper process. Any error ends it, and the process that it works for then takes over."""

import os
import pickle
import signal
import socket
import sys
import threading
import time
import types
from typing import Any

_IDLE_SECONDS = 30


class _Absent(types.ModuleType):
    """Stands in for JAX while the kernels' modules are imported.

    A helper runs machine code and traces nothing, so importing JAX would only triple its start and memory.
    """

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __call__(self, *_: Any, **__: Any) -> Any:
        return self

    __or__ = __ror__ = __call__


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(0)


def main(descriptor: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    sys.modules.update(
        {name: _Absent(name) for name in ("jax", "jax.numpy", "jax.extend", "jax.experimental")}
    )
    from .._backend.llvm.kernel import NativeKernel
    from .._backend.runner import CPU_POOL, Runner
    from .._backend.signature import Signature
    from .._engine import engine
    from .._engine.case import Case

    channel = socket.socket(fileno=int(descriptor))
    stream: Any = channel.makefile("rwb")

    def send(message: Any) -> None:
        pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
        stream.flush()

    class AskingRunner(Runner):
        def __init__(self) -> None:
            self.pool, self._stop = CPU_POOL, None
            self.kernels: dict[Signature, NativeKernel] = {}

        def compiled(self, signature: Signature) -> NativeKernel:
            if signature not in self.kernels:
                send(signature)
                self.kernels[signature] = NativeKernel(*pickle.load(stream))
            return self.kernels[signature]

    run, last_system = AskingRunner(), None
    while True:
        channel.settimeout(_IDLE_SECONDS)
        stream.peek(1)
        channel.settimeout(None)
        system, starts, params, settings = pickle.load(stream)
        if system != last_system:
            run, last_system = AskingRunner(), system
        send(engine.decide(Case(system, starts, params, settings, run)))
