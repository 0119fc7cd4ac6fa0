"""A device's kernel as the CPU's machine code, with the same results bit for bit, for a call's last points.

One thread of a GPU is tens of times slower than a core, and a few slow points would keep it all waiting.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..graph.nodes import FLOAT
from ..graph.program import Program
from ..llvm import machine

# So many points take a core about as long as they take a GPU.
FEW = 64
_PROOF = 64  # points on which the two must have agreed
_EXACT = ("fmod",)  # the library's other functions round differently on each device


def twin_code(program: Program) -> machine.Code | None:
    """For a program that is already fused. There is none unless IEEE 754 settles each of its operations."""
    host = machine.host()
    unsettled = any(
        (node.operation == "library" and node.detail not in _EXACT)
        or (node.dtype.kind == "f" and node.dtype != FLOAT)
        for node in program.live
    )
    if unsettled or not (host.supported and host.fuses):
        return None
    return machine.compile_source(machine.source_of(program, 1, host, strict=True))


class Twin:
    """It takes no points until it has repeated some of the device's, in case a driver is not exact."""

    def __init__(self, code: machine.Code) -> None:
        self._function = machine.Function(code)
        self._agreed, self._refuted = 0, False

    @property
    def takes(self) -> int:
        return FEW if self._agreed >= _PROOF and not self._refuted else 0

    def finish(
        self,
        inputs: Sequence[np.ndarray],
        results: Sequence[np.ndarray],
        unfinished: np.ndarray,
        check: Callable[[], None],
    ) -> None:
        """Fills in the results of these points, from their start. The device has computed the others."""
        if len(unfinished):
            for result, part in zip(results, self._run(inputs, results, unfinished, check), strict=True):
                result[..., unfinished] = part
        elif self._agreed < _PROOF and not self._refuted and (count := min(_PROOF, inputs[0].shape[-1])):
            again = zip(results, self._run(inputs, results, np.arange(count), check), strict=True)
            if not all(np.array_equal(result[..., :count], part, equal_nan=True) for result, part in again):
                self._refuted = True
            self._agreed += count

    def _run(
        self,
        inputs: Sequence[np.ndarray],
        like: Sequence[np.ndarray],
        points: np.ndarray,
        check: Callable[[], None],
    ) -> list[np.ndarray]:
        given = [np.ascontiguousarray(array[..., points]) for array in inputs]
        parts = [np.empty((*array.shape[:-1], len(points)), array.dtype) for array in like]
        run, lanes = self._function.bind(given + parts), self._function.lanes
        for first in range(0, len(points), lanes):
            check()
            run(first, min(first + lanes, len(points)))
        return parts
