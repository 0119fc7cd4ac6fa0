"""Runs kernels over any number of points on one device, with one compilation for each kernel.

A kernel is a pure function of arrays whose last axis is the lanes, and it returns a NamedTuple of such
arrays. Every point meets the same machine code, whatever its company.
"""

import collections
import contextlib
import os
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import jax
import numpy as np

from .._errors import JaxdynError
from . import cache
from .llvm import machine
from .llvm.graph import Unsupported
from .llvm.kernel import NativeKernel
from .signature import USUAL_LANES, Compiled, Signature, layout
from .xla import XlaKernel

Result = TypeVar("Result")

# Steps, over all lanes, that one call may take: under half a second, so that a sweep can be stopped.
_STEPS_IN_A_CALL = 4_000_000
_KEPT_IN_MEMORY = 512
# The points that a pool takes in at a time.
CPU_POOL, GPU_POOL = 16_384, 262_144

_compiled: collections.OrderedDict[Hashable, Compiled] = collections.OrderedDict()
_locks: dict[Hashable, threading.Lock] = {}
_registry_lock = threading.Lock()


class Runner:
    """One thread's use of one device."""

    def __init__(self, device: Any = None, stop: threading.Event | None = None) -> None:
        self.device = device or jax.local_devices()[0]
        on_cpu = self.device.platform == "cpu"
        self.native = on_cpu and _compiler() == "llvm" and machine.host().supported
        self.pool = CPU_POOL if on_cpu else GPU_POOL
        self._stop = stop

    def __call__(
        self,
        kernel: Callable[..., Result],
        *statics: Hashable,
        lanes: int = USUAL_LANES,
        longest: float = 1,
        **inputs: np.ndarray,
    ) -> Result:
        """`kernel(*statics, **inputs)`, where a lane takes up to `longest` steps; see `Signature.lanes`."""
        compiled = self.compiled(Signature(kernel, statics, layout(inputs), lanes))
        stride = max(1, int(_STEPS_IN_A_CALL / longest) // compiled.lanes) * compiled.lanes
        return compiled(inputs, self._pieces(next(iter(inputs.values())).shape[-1], stride))

    def compiled(self, signature: Signature) -> Compiled:
        return _compile_once(signature, self.device, self.native)

    def _pieces(self, count: int, stride: int) -> Iterator[tuple[int, int]]:
        for first in range(0, count, stride):
            if self._stop is not None and self._stop.is_set():
                raise CancelledError
            yield first, min(first + stride, count)


def _compiler() -> str:
    chosen = os.environ.get("JAXDYN_COMPILER") or "llvm"
    if chosen not in ("llvm", "xla"):
        raise JaxdynError(f"JAXDYN_COMPILER is {chosen!r}; set it to 'llvm' or 'xla', or leave it unset.")
    return chosen


def _compile_once(signature: Signature, device: Any, native: bool) -> Compiled:
    key = (signature, device, native)
    with _registry_lock:
        if key in _compiled:
            _compiled.move_to_end(key)
            return _compiled[key]
        lock = _locks.setdefault(key, threading.Lock())
    with lock:
        compiled = _compiled.get(key) or _load_or_compile(signature, device, native)
        with _registry_lock:
            _compiled[key] = compiled
            _locks.pop(key, None)
            if len(_compiled) > _KEPT_IN_MEMORY:
                _compiled.popitem(last=False)
    return compiled


def _load_or_compile(signature: Signature, device: Any, native: bool) -> Compiled:
    name = repr((signature.kernel.__name__, signature.statics, signature.inputs, signature.lanes, native))
    # A user's solver is code that the name cannot vouch for.
    if not all(getattr(static, "storable", True) for static in signature.statics):
        return _compile(signature, device, native)
    # Whatever is wrong with an entry, or with its absence, compiling mends it.
    with contextlib.suppress(Exception):
        is_native, parts = cache.load(name, device)
        return NativeKernel(*parts) if is_native else XlaKernel.restore(signature, device, *parts)
    compiled = _compile(signature, device, native)
    # A full disk, or an executable that cannot be serialised, only costs the next run some time.
    with contextlib.suppress(Exception):
        cache.save(name, device, (isinstance(compiled, NativeKernel), compiled.stored()))
    return compiled


def _compile(signature: Signature, device: Any, native: bool) -> Compiled:
    with jax.enable_x64(True):
        if native:
            with contextlib.suppress(Unsupported):
                return NativeKernel.compile(signature)
        return XlaKernel.compile(signature, device)
