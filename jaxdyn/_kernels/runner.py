"""Runs kernels over any number of points on one device, with one compilation for each kernel.

A kernel is a pure function of arrays whose last axis is the lanes, and it returns a NamedTuple of such
arrays. Its inputs travel as one buffer of fixed size, and so do its outputs. The device works through the
filled part a block of lanes at a time. Every point thus meets the same machine code, whatever its company.
"""

import collections
import contextlib
import dataclasses
import math
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from . import cache

Result = TypeVar("Result")
Layout = tuple[tuple[str, tuple[int, ...], str], ...]  # each array's name, shape for one lane, and dtype

# Steps, over all lanes, that one call may take: about half a second, so that a sweep can be stopped.
_STEPS_IN_A_CALL = 4_000_000
_KEPT_IN_MEMORY = 256
# The points that a pool takes in at a time, and how many times wider a GPU's blocks are than a CPU's.
CPU_POOL, GPU_POOL, GPU_WIDENING = 16_384, 262_144, 256
# Kernels that most points pass through have at least this many lanes.
_HOT_LANES = 256


@dataclasses.dataclass(frozen=True)
class Signature:
    """What one executable is compiled for."""

    kernel: Callable[..., Any]
    statics: tuple[Hashable, ...]
    inputs: Layout
    lanes: int
    capacity: int


class _Compiled(NamedTuple):
    executable: Any
    result_type: type
    outputs: Layout


_compiled: collections.OrderedDict[Hashable, _Compiled] = collections.OrderedDict()
_locks: dict[Hashable, threading.Lock] = {}
_registry_lock = threading.Lock()


class Runner:
    """One thread's use of one device."""

    def __init__(self, device: Any = None, stop: threading.Event | None = None) -> None:
        self.device = device or jax.local_devices()[0]
        self.on_cpu = self.device.platform == "cpu"
        self.pool = CPU_POOL if self.on_cpu else GPU_POOL
        self._stop = stop
        self._buffers: dict[tuple[int, int], np.ndarray] = {}

    def __call__(
        self,
        kernel: Callable[..., Result],
        *statics: Hashable,
        lanes: int = 128,
        longest: float = 1,
        **inputs: np.ndarray,
    ) -> Result:
        """`kernel(*statics, **inputs)`, in blocks of `lanes` on a CPU; a lane takes up to `longest` steps."""
        count = next(iter(inputs.values())).shape[-1]
        signature = self.signature(kernel, statics, _layout(inputs), lanes)
        executable, result_type, outputs = _compile_once(signature, self.device)
        lanes, capacity = signature.lanes, signature.capacity
        buffer = self._buffer(*buffer_shape(signature))
        slots = _split(buffer, signature.inputs)
        results = np.empty((_rows(outputs), count))
        stride = min(capacity, max(1, int(_STEPS_IN_A_CALL / longest) // lanes) * lanes)
        for first in range(0, count, stride):
            if self._stop is not None and self._stop.is_set():
                raise CancelledError
            filled = min(stride, count - first)
            blocks = -(-filled // lanes)
            for name, array in inputs.items():
                slots[name][..., :filled] = array[..., first : first + filled]
            # Spare lanes repeat the last point, so that they end when it does.
            buffer[:, filled : blocks * lanes] = buffer[:, filled - 1 : filled]
            buffer[-1, 0] = blocks
            results[:, first : first + filled] = self._launch(executable, buffer)[:, :filled]
        return result_type(**_typed(_split(results, outputs), outputs))

    def signature(
        self, kernel: Callable[..., Any], statics: tuple[Hashable, ...], inputs: Layout, lanes: int
    ) -> Signature:
        if self.on_cpu:
            return Signature(kernel, statics, inputs, lanes, 32 * lanes)
        # A GPU wants one wide block for each call.
        return Signature(kernel, statics, inputs, GPU_WIDENING * lanes, GPU_WIDENING * lanes)

    def _launch(self, executable: Any, buffer: np.ndarray) -> np.ndarray:
        """One transfer to the device, one launch, and one transfer back."""
        return np.asarray(executable(buffer))

    def _buffer(self, rows: int, capacity: int) -> np.ndarray:
        if (rows, capacity) not in self._buffers:
            # XLA reads a host buffer in place, without a copy, when it is aligned to 64 bytes.
            raw = np.zeros(rows * capacity + 8)
            offset = -raw.ctypes.data % 64 // 8
            self._buffers[rows, capacity] = raw[offset : offset + rows * capacity].reshape(rows, capacity)
        return self._buffers[rows, capacity]


def program(signature: Signature) -> tuple[Callable[[jax.Array], jax.Array], list[Any]]:
    """The function from buffer to buffer, and a list that tracing it fills with its result's layout."""
    found: list[Any] = []
    lanes = signature.lanes

    def block(rows: jax.Array) -> jax.Array:
        inputs = _typed(_split(rows, signature.inputs), signature.inputs)
        result = signature.kernel(*signature.statics, **inputs)
        found[:] = type(result), _layout(result._asdict())
        return jnp.concatenate([array.astype(float).reshape(-1, lanes) for array in result])

    def whole(buffer: jax.Array) -> jax.Array:
        traced = jax.jit(block)
        rows = traced.eval_shape(buffer[:, :lanes]).shape[0]

        def next_block(index: jax.Array, results: jax.Array) -> jax.Array:
            done = traced(lax.dynamic_slice_in_dim(buffer, index * lanes, lanes, axis=1))
            return lax.dynamic_update_slice_in_dim(results, done, index * lanes, axis=1)

        return lax.fori_loop(0, buffer[-1, 0].astype(int), next_block, jnp.zeros((rows, signature.capacity)))

    whole.__name__ = signature.kernel.__name__
    return whole, found


def buffer_shape(signature: Signature) -> tuple[int, int]:
    """The last row of a buffer holds the number of filled blocks."""
    return _rows(signature.inputs) + 1, signature.capacity


def _compile_once(signature: Signature, device: Any) -> _Compiled:
    key = (signature, device)
    with _registry_lock:
        if key in _compiled:
            _compiled.move_to_end(key)
            return _compiled[key]
        lock = _locks.setdefault(key, threading.Lock())
    with lock:
        compiled = _compiled.get(key) or _load_or_compile(signature, device)
        with _registry_lock:
            _compiled[key] = compiled
            _locks.pop(key, None)
            if len(_compiled) > _KEPT_IN_MEMORY:
                _compiled.popitem(last=False)
    return compiled


def _load_or_compile(signature: Signature, device: Any) -> _Compiled:
    name = repr((signature.kernel.__name__, signature.statics, signature.inputs, signature.lanes))
    # A user's solver is code that the name cannot vouch for.
    storable = all(getattr(static, "storable", True) for static in signature.statics)
    if storable and (stored := cache.load(name, device)):
        return _Compiled(stored[0], *stored[1])
    whole, found = program(signature)
    # The function replaces the class in newer versions of JAX.
    on_one_device = (
        getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
    )
    sharding = on_one_device(device)
    argument = jax.ShapeDtypeStruct(buffer_shape(signature), np.float64, sharding=sharding)
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        lowered = jax.jit(whole).lower(argument)
    executable = _compile(lowered, signature) if device.platform == "cpu" else lowered.compile()
    if storable:
        cache.save(name, device, executable, tuple(found))
    return _Compiled(executable, *found)


def _compile(lowered: Any, signature: Signature) -> Any:
    """Compiles with the most fitting options that this version of XLA takes."""
    # The older code generator takes half the time, for code that is a third slower.
    quick = [_CPU_OPTIONS | {"xla_cpu_use_fusion_emitters": False}] if signature.lanes < _HOT_LANES else []
    for options in [*quick, _CPU_OPTIONS]:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(compiler_options=options)
    return lowered.compile()


# The first pass left out removes optimisation barriers just before fusion, where `stored` needs them.
# The second cannot cope with them.
# The third hands microsecond loops to other threads, though every core already has a pool of its own.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 1,
    "xla_disable_hlo_passes": "cse_barrier_expander,small-while-loop-hoisting,cpu-parallel-task-assigner",
}


def _layout(arrays: dict[str, Any]) -> Layout:
    return tuple((name, array.shape[:-1], array.dtype.char) for name, array in arrays.items())


def _rows(layout: Layout) -> int:
    return sum(math.prod(shape) for _, shape, _ in layout)


def _split(buffer: Any, layout: Layout) -> dict[str, Any]:
    arrays, row = {}, 0
    for name, shape, _ in layout:
        size = math.prod(shape)
        arrays[name] = buffer[row : row + size].reshape(*shape, buffer.shape[-1])
        row += size
    return arrays


def _typed(arrays: dict[str, Any], layout: Layout) -> dict[str, Any]:
    return {name: arrays[name] if kind == "d" else arrays[name].astype(kind) for name, _, kind in layout}
