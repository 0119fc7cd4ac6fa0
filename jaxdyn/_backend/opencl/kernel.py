"""Kernels on an OpenCL device, which take and give NumPy's arrays."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np

from .. import guard
from ..graph.program import kernel_program, tracing
from ..llvm.machine import Code
from ..signature import Layout, Signature, Unsupported
from . import devices
from .devices import Device
from .expressions import words
from .fusing import fused
from .launcher import WARP, Launcher
from .source import Source, write
from .twin import Twin, twin_code
from .workspace import workspace_on

# A longer kernel's values live in memory and not in registers, and a driver takes minutes to compile it.
MOST_OPERATIONS = 40_000


class DeviceKernel:
    lanes = WARP

    def __init__(
        self,
        device: Device,
        source: Source,
        twin: Code | None,
        result_type: Callable[..., Any],
        outputs: Layout,
    ) -> None:
        self.source, self._device, self._parts = source, device, (source, twin, result_type, outputs)
        self._twin = Twin(twin) if twin and device.is_gpu else None
        cl = devices.opencl()
        try:
            self._launcher = Launcher(source, device)
        except cl.Error as error:
            if getattr(error, "code", None) != cl.status_code.BUILD_PROGRAM_FAILURE:
                raise devices.failure(device, error) from error
            message = f"The driver of {device} cannot compile a kernel, so the CPU runs it: {error!s:.500}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
            raise Unsupported("this driver") from error

    @staticmethod
    def serves(device: Any) -> bool:
        return isinstance(device, Device)

    @classmethod
    def restore(cls, signature: Signature, device: Any, *stored: Any) -> Self:
        return cls(device, *stored)

    @classmethod
    def compile(cls, signature: Signature, device: Any) -> Self:
        with tracing:
            program, result_type, outputs = kernel_program(signature, fuses=True)
            if len(program.live) > MOST_OPERATIONS:
                raise Unsupported("too many operations")
            source = write(program := fused(program))
        if signature.kernel is guard.checked:
            return cls(device, source, None, result_type, outputs)
        if not source.has_loops:
            raise Unsupported("a kernel with no loop, which the host computes faster than it could send it")
        return cls(device, source, twin_code(program), result_type, outputs)

    def stored(self) -> Any:
        """With the text, as drivers keep their own caches of machine code."""
        return self._parts

    def __call__(
        self,
        inputs: Mapping[str, np.ndarray],
        pieces: Iterable[tuple[int, int]],
        check: Callable[[], None] = lambda: None,
    ) -> Any:
        """`check` is called between launches, and may raise to end the call."""
        (result_type, outputs), arrays = self._parts[2:], list(inputs.values())
        results = [np.empty((*shape, arrays[0].shape[-1]), kind) for _, shape, kind in outputs]
        try:
            for first, last in pieces:
                while first < last:
                    given, wanted = ([each[..., first:last] for each in some] for some in (arrays, results))
                    first += self._batch(given, wanted, check)
        except devices.opencl().Error as error:
            raise devices.failure(self._device, error) from error
        return result_type(*results)

    def _batch(self, inputs: list[np.ndarray], results: list[np.ndarray], check: Callable[[], None]) -> int:
        """Computes as many of the first points as the memory holds, and says how many that was."""
        space, count = workspace_on(self._device), inputs[0].shape[-1]
        fitting = max(self._launcher.points_that_fit(space), 1)
        count, spared = math.ceil(count / math.ceil(count / fitting)), self._twin.takes if self._twin else 0
        inputs, results = ([each[..., :count] for each in some] for some in (inputs, results))
        if count <= spared:
            unfinished = np.arange(count)
        else:
            given = list(map(_rows_of, inputs))
            rows = [words(given[array][row]) for array, row in self.source.loads]
            try:
                computed, unfinished = self._launcher.run(space, rows, count, spared, check)
            except BaseException as error:
                space.release()  # a launch may be under way, and its counter unread
                if fitting <= WARP or not devices.is_out_of_memory(error):
                    raise
                space.most_words //= 2
                return 0
            wanted = (row for array in results for row in _rows_of(array.view(f"u{array.itemsize}")))
            for row, place in zip(wanted, self.source.results, strict=True):
                row[:] = computed[place] if isinstance(place, int) else place
        if self._twin:
            self._twin.finish(inputs, results, unfinished, check)
        return count


def _rows_of(array: np.ndarray) -> np.ndarray:
    return array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
