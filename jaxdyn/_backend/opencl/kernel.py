"""Kernels on an OpenCL device, which take and give NumPy's arrays."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np

from .. import guard
from ..graph.program import kernel_program, tracing
from ..signature import Layout, Signature, Unsupported
from . import devices
from .devices import Device
from .expressions import words
from .launcher import WARP, Launcher
from .source import Source, write
from .workspace import Workspace, workspace_on

# A longer kernel's values live in memory and not in registers, and a driver takes minutes to compile it.
MOST_OPERATIONS = 40_000


class DeviceKernel:
    lanes = WARP

    def __init__(
        self, device: Device, source: Source, result_type: Callable[..., Any], outputs: Layout
    ) -> None:
        self.source, self._device, self._result_type, self._outputs = source, device, result_type, outputs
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
            source = write(program)
        if not source.has_loops and signature.kernel is not guard.checked:
            raise Unsupported("a kernel with no loop, which the host computes faster than it could send it")
        return cls(device, source, result_type, outputs)

    def stored(self) -> Any:
        """The text. Drivers keep their own caches of machine code."""
        return self.source, self._result_type, self._outputs

    def __call__(
        self,
        inputs: Mapping[str, np.ndarray],
        pieces: Iterable[tuple[int, int]],
        check: Callable[[], None] = lambda: None,
    ) -> Any:
        """`check` is called between launches, and may raise to end the call."""
        count = next(iter(inputs.values())).shape[-1]
        arrays = [_rows_of(array) for array in inputs.values()]
        given = [arrays[array][row] for array, row in self.source.loads]
        results = [np.empty((*shape, count), kind) for _, shape, kind in self._outputs]
        wanted = [row.view(f"u{row.itemsize}") for array in results for row in _rows_of(array)]
        cl = devices.opencl()
        try:
            space = workspace_on(self._device)
            for first, last in pieces:
                while first < last:
                    first = self._some(space, given, wanted, first, last, check)
        except cl.Error as error:
            raise devices.failure(self._device, error) from error
        return self._result_type(*results)

    def _some(
        self,
        space: Workspace,
        given: list[np.ndarray],
        wanted: list[np.ndarray],
        first: int,
        last: int,
        check: Callable[[], None],
    ) -> int:
        """Computes as many of the points as the memory holds, and gives the first of the others."""
        batches = math.ceil((last - first) / max(self._launcher.points_that_fit(space), 1))
        count = math.ceil((last - first) / batches)
        part = slice(first, first + count)
        try:
            computed = self._launcher.run(space, [words(row[part]) for row in given], count, check)
        except devices.opencl().Error as error:
            space.release()
            if not devices.is_out_of_memory(error) or self._launcher.points_that_fit(space) <= WARP:
                raise
            space.most_words //= 2
            return first
        except BaseException:
            space.release()  # a launch may be under way, and its counter unread
            raise
        for row, place in zip(wanted, self.source.results, strict=True):
            row[part] = computed[place] if isinstance(place, int) else place
        return part.stop


def _rows_of(array: np.ndarray) -> np.ndarray:
    return array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
