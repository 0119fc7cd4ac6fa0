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
from .opencl.kernel import DeviceKernel
from .signature import USUAL_LANES, Backend, Compiled, Signature, Unsupported, layout
from .xla import XlaKernel

Result = TypeVar("Result")

# A kernel goes to the first that serves the device and takes it. What OpenCL leaves, the CPU runs.
_BACKENDS: dict[str, Backend] = {"opencl": DeviceKernel, "llvm": NativeKernel, "xla": XlaKernel}
_OF_JAX_DEVICES = ("llvm", "xla")  # by their names in JAXDYN_COMPILER
_FALLBACK = "xla"
# Steps, over all lanes, that one call may take: under half a second, so that a sweep can be stopped.
_STEPS_IN_A_CALL = 4_000_000
_KEPT_IN_MEMORY = 512
# The points that a pool takes in at a time.
# Under OpenCL several workers share a device, and each has its own.
CPU_POOL, OPENCL_POOL, GPU_POOL = 16_384, 65_536, 262_144

_compiled: collections.OrderedDict[Hashable, Compiled] = collections.OrderedDict()
_locks: dict[Hashable, threading.Lock] = {}
_registry_lock = threading.Lock()
_trusted: dict[Hashable, bool] = {}
_guard_lock = threading.Lock()


class Runner:
    """One thread's use of one device, which is by default the CPU."""

    def __init__(self, device: Any = None, stop: threading.Event | None = None) -> None:
        self.device = device or _cpu()
        self.backends = _backends_for(self.device)
        self.native = self.backends[0] == "llvm"
        self.pool = {"cpu": CPU_POOL, "opencl": OPENCL_POOL}.get(self.device.platform, GPU_POOL)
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
        count = next(iter(inputs.values())).shape[-1]
        if isinstance(compiled, DeviceKernel):  # it cuts the steps short, and not the points
            return compiled(inputs, [(0, count)], self._check)
        stride = max(1, int(_STEPS_IN_A_CALL / longest) // compiled.lanes) * compiled.lanes
        return compiled(inputs, self._pieces(count, stride))

    def compiled(self, signature: Signature) -> Compiled:
        return _compile_once(signature, self.device, self.backends)

    def _pieces(self, count: int, stride: int) -> Iterator[tuple[int, int]]:
        for first in range(0, count, stride):
            self._check()
            yield first, min(first + stride, count)

    def _check(self) -> None:
        if self._stop is not None and self._stop.is_set():
            raise CancelledError


def _cpu() -> Any:
    return jax.local_devices(backend="cpu")[0]


def _place(backend: str, device: Any) -> Any:
    """Where this back end's kernels run, in a sweep on `device`."""
    return _cpu() if backend != "opencl" and DeviceKernel.serves(device) else device


def _backends_for(device: Any) -> tuple[str, ...]:
    chosen = os.environ.get("JAXDYN_COMPILER")
    if chosen and chosen not in _OF_JAX_DEVICES:
        names = " or ".join(map(repr, _OF_JAX_DEVICES))
        raise JaxdynError(f"JAXDYN_COMPILER is {chosen!r}; set it to {names}, or leave it unset.")
    wanted = [name for name in _BACKENDS if not chosen or name in ("opencl", chosen, _FALLBACK)]
    return tuple(name for name in wanted if _BACKENDS[name].serves(_place(name, device)))


def _compile_once(signature: Signature, device: Any, backends: tuple[str, ...]) -> Compiled:
    key = (signature, device, backends)
    with _registry_lock:
        if key in _compiled:
            _compiled.move_to_end(key)
            return _compiled[key]
        lock = _locks.setdefault(key, threading.Lock())
    with lock:
        compiled = _compiled.get(key) or _load_or_compile(signature, device, backends)
        with _registry_lock:
            _compiled[key] = compiled
            _locks.pop(key, None)
            if len(_compiled) > _KEPT_IN_MEMORY:
                _compiled.popitem(last=False)
    return compiled


def _load_or_compile(signature: Signature, device: Any, backends: tuple[str, ...]) -> Compiled:
    models = [getattr(static, "equations", static) for static in signature.statics]
    fields = [each for each in models if isinstance(each, Equations)]
    backends = tuple(b for b in backends if all(_trusts(b, each, _place(b, device)) for each in fields))
    name = repr((signature.kernel.__name__, signature.statics, signature.inputs, signature.lanes, backends))
    # A user's solver is code that the name cannot vouch for.
    if not all(getattr(static, "storable", True) for static in signature.statics):
        return _compile(signature, device, backends)[1]
    # Whatever is wrong with an entry, or with its absence, compiling mends it.
    with contextlib.suppress(Exception):
        maker, parts = cache.load(name, device)
        return _BACKENDS[maker].restore(signature, _place(maker, device), *parts)
    maker, compiled = _compile(signature, device, backends)
    # A full disk, or an executable that cannot be serialised, only costs the next run some time.
    with contextlib.suppress(Exception):
        cache.save(name, device, (maker, compiled.stored()))
    return compiled


def _compile(signature: Signature, device: Any, backends: tuple[str, ...]) -> tuple[str, Compiled]:
    """The kernel, after the name of the back end that took it."""
    with jax.enable_x64(True):
        for backend in backends[:-1]:
            with contextlib.suppress(Unsupported):
                return backend, _BACKENDS[backend].compile(signature, _place(backend, device))
        return _FALLBACK, _BACKENDS[_FALLBACK].compile(signature, _place(_FALLBACK, device))


def _trusts(backend: str, equations: Equations, device: Any) -> bool:
    """Whether the back end gives this field the values that JAX does."""
    if backend == _FALLBACK:
        return True
    with _guard_lock:
        if (key := (backend, equations, device.device_kind)) not in _trusted:
            _trusted[key] = _passes_guard(backend, equations, device)
        return _trusted[key]


def _passes_guard(backend: str, equations: Equations, device: Any) -> bool:
    """Only a pass is kept on disk, so that every process warns of a failure."""
    name = repr(("guard", equations, backend))
    with contextlib.suppress(Exception):
        return cache.load(name, device)
    fault = guard.disagreement(equations, _BACKENDS[backend], device)
    if fault:
        other = "The CPU runs" if backend == "opencl" else "XLA compiles"
        warnings.warn(
            f"jaxdyn's {backend.upper()} compiler and JAX disagree on this model: {fault}. {other} it "
            "instead, which is right but slower. This is a fault in jaxdyn; please report it with the model.",
            RuntimeWarning,
            stacklevel=1,
        )
        return False
    with contextlib.suppress(Exception):
        cache.save(name, device, True)
    return True
