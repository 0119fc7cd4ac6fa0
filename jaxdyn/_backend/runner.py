"""Runs kernels over any number of points on one device, with one compilation for each kernel.

A kernel is a pure function of arrays whose last axis is the lanes, and it returns a NamedTuple of such
arrays. Every point meets the same machine code, whatever its company.
"""

import collections
import contextlib
import os
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import jax
import numpy as np

from .._errors import JaxdynError
from .._model.equations import Equations
from . import cache, guard
from .llvm.kernel import NativeKernel
from .signature import USUAL_LANES, Backend, Compiled, Signature, Unsupported, layout
from .xla import XlaKernel

Result = TypeVar("Result")

# By their names in JAXDYN_COMPILER. A kernel goes to the first that serves the device, or else to XLA.
_BACKENDS: dict[str, Backend] = {"llvm": NativeKernel, "xla": XlaKernel}
_FALLBACK = "xla"
# Steps, over all lanes, that one call may take: under half a second, so that a sweep can be stopped.
_STEPS_IN_A_CALL = 4_000_000
_KEPT_IN_MEMORY = 512
# The points that a pool takes in at a time.
CPU_POOL, GPU_POOL = 16_384, 262_144

_compiled: collections.OrderedDict[Hashable, Compiled] = collections.OrderedDict()
_locks: dict[Hashable, threading.Lock] = {}
_registry_lock = threading.Lock()
_trusted: dict[Hashable, bool] = {}
_guard_lock = threading.Lock()


class Runner:
    """One thread's use of one device."""

    def __init__(self, device: Any = None, stop: threading.Event | None = None) -> None:
        self.device = device or jax.local_devices()[0]
        self.backend = _backend_for(self.device)
        self.native = self.backend == "llvm"
        self.pool = CPU_POOL if self.device.platform == "cpu" else GPU_POOL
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
        return _compile_once(signature, self.device, self.backend)

    def _pieces(self, count: int, stride: int) -> Iterator[tuple[int, int]]:
        for first in range(0, count, stride):
            if self._stop is not None and self._stop.is_set():
                raise CancelledError
            yield first, min(first + stride, count)


def _backend_for(device: Any) -> str:
    chosen = os.environ.get("JAXDYN_COMPILER")
    if chosen and chosen not in _BACKENDS:
        names = " or ".join(map(repr, _BACKENDS))
        raise JaxdynError(f"JAXDYN_COMPILER is {chosen!r}; set it to {names}, or leave it unset.")
    wanted = [chosen, _FALLBACK] if chosen else _BACKENDS
    return next(name for name in wanted if _BACKENDS[name].serves(device))


def _compile_once(signature: Signature, device: Any, backend: str) -> Compiled:
    key = (signature, device, backend)
    with _registry_lock:
        if key in _compiled:
            _compiled.move_to_end(key)
            return _compiled[key]
        lock = _locks.setdefault(key, threading.Lock())
    with lock:
        compiled = _compiled.get(key) or _load_or_compile(signature, device, backend)
        with _registry_lock:
            _compiled[key] = compiled
            _locks.pop(key, None)
            if len(_compiled) > _KEPT_IN_MEMORY:
                _compiled.popitem(last=False)
    return compiled


def _load_or_compile(signature: Signature, device: Any, backend: str) -> Compiled:
    models = [getattr(static, "equations", static) for static in signature.statics]
    if not all(_trusts(backend, each, device) for each in models if isinstance(each, Equations)):
        backend = _FALLBACK
    name = repr((signature.kernel.__name__, signature.statics, signature.inputs, signature.lanes, backend))
    # A user's solver is code that the name cannot vouch for.
    if not all(getattr(static, "storable", True) for static in signature.statics):
        return _compile(signature, device, backend)[1]
    # Whatever is wrong with an entry, or with its absence, compiling mends it.
    with contextlib.suppress(Exception):
        maker, parts = cache.load(name, device)
        return _BACKENDS[maker].restore(signature, device, *parts)
    maker, compiled = _compile(signature, device, backend)
    # A full disk, or an executable that cannot be serialised, only costs the next run some time.
    with contextlib.suppress(Exception):
        cache.save(name, device, (maker, compiled.stored()))
    return compiled


def _compile(signature: Signature, device: Any, backend: str) -> tuple[str, Compiled]:
    """The kernel, after the name of the back end that took it."""
    with jax.enable_x64(True):
        with contextlib.suppress(Unsupported):
            return backend, _BACKENDS[backend].compile(signature, device)
        return _FALLBACK, _BACKENDS[_FALLBACK].compile(signature, device)


def _trusts(backend: str, equations: Equations, device: Any) -> bool:
    """Whether the back end gives this field the values that JAX does."""
    if backend == _FALLBACK:
        return True
    with _guard_lock:
        if (backend, equations) not in _trusted:
            _trusted[backend, equations] = _passes_guard(backend, equations, device)
        return _trusted[backend, equations]


def _passes_guard(backend: str, equations: Equations, device: Any) -> bool:
    """Only a pass is kept on disk, so that every process warns of a failure."""
    name = repr(("guard", equations, backend))
    with contextlib.suppress(Exception):
        return cache.load(name, device)
    fault = guard.disagreement(equations, _BACKENDS[backend], device)
    if fault:
        warnings.warn(
            f"jaxdyn's {backend.upper()} compiler and JAX disagree on this model: {fault}. XLA compiles it "
            "instead, which is right but slower. This is a fault in jaxdyn; please report it with the model.",
            RuntimeWarning,
            stacklevel=1,
        )
        return False
    with contextlib.suppress(Exception):
        cache.save(name, device, True)
    return True
