"""Kernels compiled by XLA: for a GPU, and on a CPU for those that have no machine code of their own.

A kernel's inputs travel as one buffer of fixed size, and so do its outputs. The device works through the
filled part a block of lanes at a time, so the number of points never calls for another compilation.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import serialize_executable

from .signature import Layout, Signature, layout

# How many times wider a GPU's blocks are than a CPU's.
GPU_WIDENING = 256
# Kernels that most points pass through have at least this many lanes.
_HOT_LANES = 256
# The first pass left out removes optimisation barriers just before fusion, where `stored` needs them.
# The second cannot cope with them.
# The third hands microsecond loops to other threads, though every core already has a pool of its own.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 1,
    "xla_disable_hlo_passes": "cse_barrier_expander,small-while-loop-hoisting,cpu-parallel-task-assigner",
}
_this_thread = threading.local()


class XlaKernel:
    def __init__(
        self, signature: Signature, device: Any, executable: Any, result_type: type, outputs: Layout
    ) -> None:
        self._inputs, self._executable = signature.inputs, executable
        self._result_type, self._outputs = result_type, outputs
        self.lanes, self._capacity = sizes(signature, device.platform)

    @staticmethod
    def serves(device: Any) -> bool:
        return True

    @classmethod
    def compile(cls, signature: Signature, device: Any) -> Self:
        whole, shape, found = program(signature, device.platform)
        # The function replaces the class in newer versions of JAX.
        on_one_device = (
            getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
        )
        lowered = jax.jit(whole).lower(
            jax.ShapeDtypeStruct(shape, np.float64, sharding=on_one_device(device))
        )
        executable = _compile_for_cpu(lowered, signature) if device.platform == "cpu" else lowered.compile()
        return cls(signature, device, executable, *found)

    @classmethod
    def restore(cls, signature: Signature, device: Any, *stored: Any) -> Self:
        code, *result = stored
        executable = serialize_executable.deserialize_and_load(
            code[0], code[1], code[2], backend=device.client, execution_devices=[device]
        )
        return cls(signature, device, executable, *result)

    def stored(self) -> Any:
        return serialize_executable.serialize(self._executable), self._result_type, self._outputs

    def __call__(self, inputs: Mapping[str, np.ndarray], pieces: Iterable[tuple[int, int]]) -> Any:
        buffer = _buffer(_rows(self._inputs) + 1, self._capacity)
        slots = _split(buffer, self._inputs)
        results = np.empty((_rows(self._outputs), next(iter(inputs.values())).shape[-1]))
        for start, stop in pieces:
            for first in range(start, stop, self._capacity):
                filled = min(self._capacity, stop - first)
                blocks = -(-filled // self.lanes)
                for name, array in inputs.items():
                    slots[name][..., :filled] = array[..., first : first + filled]
                # Spare lanes repeat the last point, so that they end when it does.
                buffer[:, filled : blocks * self.lanes] = buffer[:, filled - 1 : filled]
                buffer[-1, 0] = blocks
                # One transfer to the device, one launch, and one transfer back.
                with jax.enable_x64(True):
                    results[:, first : first + filled] = np.asarray(self._executable(buffer))[:, :filled]
        return self._result_type(**_typed(_split(results, self._outputs), self._outputs))


def sizes(signature: Signature, platform: str) -> tuple[int, int]:
    """The lanes in a block and in a buffer. A GPU wants one wide block for each call."""
    if platform == "cpu":
        return signature.lanes, 32 * signature.lanes
    return GPU_WIDENING * signature.lanes, GPU_WIDENING * signature.lanes


def program(
    signature: Signature, platform: str
) -> tuple[Callable[[jax.Array], jax.Array], tuple[int, int], list[Any]]:
    """The function from buffer to buffer, its argument's shape, and a list for its result's type and layout.

    Tracing the function fills the list. The argument's last row holds the number of filled blocks.
    """
    found: list[Any] = []
    lanes, capacity = sizes(signature, platform)

    def block(rows: jax.Array) -> jax.Array:
        result = signature.apply(_typed(_split(rows, signature.inputs), signature.inputs))
        found[:] = type(result), layout(result._asdict())
        return jnp.concatenate([array.astype(float).reshape(-1, lanes) for array in result])

    def whole(buffer: jax.Array) -> jax.Array:
        traced = jax.jit(block)
        rows = traced.eval_shape(buffer[:, :lanes]).shape[0]

        def next_block(index: jax.Array, results: jax.Array) -> jax.Array:
            done = traced(lax.dynamic_slice_in_dim(buffer, index * lanes, lanes, axis=1))
            return lax.dynamic_update_slice_in_dim(results, done, index * lanes, axis=1)

        return lax.fori_loop(0, buffer[-1, 0].astype(int), next_block, jnp.zeros((rows, capacity)))

    whole.__name__ = signature.kernel.__name__
    return whole, (_rows(signature.inputs) + 1, capacity), found


def _compile_for_cpu(lowered: Any, signature: Signature) -> Any:
    """Compiles with the most fitting options that this version of XLA takes."""
    # The older code generator takes half the time, for code that is a third slower.
    quick = [_CPU_OPTIONS | {"xla_cpu_use_fusion_emitters": False}] if signature.lanes < _HOT_LANES else []
    for options in [*quick, _CPU_OPTIONS]:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(compiler_options=options)
    return lowered.compile()


def _buffer(rows: int, capacity: int) -> np.ndarray:
    buffers = vars(_this_thread).setdefault("buffers", {})
    if (rows, capacity) not in buffers:
        # XLA reads a host buffer in place, without a copy, when it is aligned to 64 bytes.
        raw = np.zeros(rows * capacity + 8)
        offset = -raw.ctypes.data % 64 // 8
        buffers[rows, capacity] = raw[offset : offset + rows * capacity].reshape(rows, capacity)
    return buffers[rows, capacity]


def _rows(arrays: Layout) -> int:
    return sum(math.prod(shape) for _, shape, _ in arrays)


def _split(buffer: Any, arrays: Layout) -> dict[str, Any]:
    parts, row = {}, 0
    for name, shape, _ in arrays:
        size = math.prod(shape)
        parts[name] = buffer[row : row + size].reshape(*shape, buffer.shape[-1])
        row += size
    return parts


def _typed(parts: dict[str, Any], arrays: Layout) -> dict[str, Any]:
    return {name: parts[name] if kind == "d" else parts[name].astype(kind) for name, _, kind in arrays}
