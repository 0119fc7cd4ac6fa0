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
    from .._backend.runner import Runner
    from .._backend.signature import Compiled, Signature
    from .._engine import engine
    from .._engine.case import Case

    channel = socket.socket(fileno=int(descriptor))
    stream: Any = channel.makefile("rwb")

    def send(message: Any) -> None:
        pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
        stream.flush()

    class AskingRunner(Runner):
        def __init__(self, device: Any, pool: int) -> None:
            self.device, self.pool, self._stop = device, pool, None
            self.kernels: dict[Signature, Compiled] = {}

        def compiled(self, signature: Signature) -> Compiled:
            if signature not in self.kernels:
                send(signature)
                backend, stored = pickle.load(stream)
                self.kernels[signature] = backend.restore(signature, self.device, *stored)
            return self.kernels[signature]

    run, last = AskingRunner(None, 0), None
    while True:
        channel.settimeout(_IDLE_SECONDS)
        stream.peek(1)
        channel.settimeout(None)
        system, device, pool, starts, params, settings = pickle.load(stream)
        if (system, device) != last:
            run, last = AskingRunner(device, pool), (system, device)
        send(engine.decide(Case(system, starts, params, settings, run)))
