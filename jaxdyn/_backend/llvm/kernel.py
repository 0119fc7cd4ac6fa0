"""Kernels as machine code of their own, which reads and writes NumPy's arrays in place."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from ..graph.program import kernel_program, tracing
from ..signature import USUAL_LANES, Layout, Signature
from . import machine


class NativeKernel:
    def __init__(self, code: machine.Code, result_type: type, outputs: Layout) -> None:
        self._parts = code, result_type, outputs
        self._function = machine.Function(code)
        self.lanes, self.operations = code.lanes, code.operations

    @staticmethod
    def serves(device: Any) -> bool:
        return device.platform == "cpu" and machine.host().supported

    @classmethod
    def restore(cls, signature: Signature, device: Any, *stored: Any) -> Self:
        return cls(*stored)

    @classmethod
    def compile(cls, signature: Signature, device: Any) -> Self:
        # More registers for each value keep the processor busy while the first waits for a result.
        registers = max(1, signature.lanes // USUAL_LANES)
        with tracing:
            program, result_type, outputs = kernel_program(signature, fuses=machine.host().fuses)
            source = machine.source_of(program, registers, machine.host())
        return cls(machine.compile_source(source), result_type, outputs)

    def __call__(self, inputs: Mapping[str, np.ndarray], pieces: Iterable[tuple[int, int]]) -> Any:
        _, result_type, outputs = self._parts
        arrays = [np.ascontiguousarray(array) for array in inputs.values()]
        results = [np.empty((*shape, arrays[0].shape[-1]), kind) for _, shape, kind in outputs]
        run = self._function.bind(arrays + results)
        for first, last in pieces:
            run(first, last)
        return result_type(*results)

    def stored(self) -> Any:
        return self._parts
