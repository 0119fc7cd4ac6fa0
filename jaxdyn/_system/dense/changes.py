"""How far other matrices J are from a matrix A, measured by its resolvent R = (A − σ)⁻¹."""

from typing import Any

import numpy as np

from ..._backend.llvm.loops import Array, Result, Writer, routine
from .gauss import crossed, subtract_row, triangulate


def changes(
    matrix: np.ndarray,
    resolvent: np.ndarray,
    others: list[np.ndarray],
    shift: Any = 0.0,
    absent: Any = False,
    pivot: Any = False,
    same: float = 0.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each J: the size of R·(J − A); det J / det A, or 1 where σ is 0; and whether J is A within `same`.

    J is taken to be A in the rows and columns of the `absent` states, and in the rows of the pivots.
    """
    size, count, lanes = len(matrix), len(others), matrix.shape[-1:]
    given = [np.broadcast_to(each, lanes) for each in (shift, same)]
    given += [np.broadcast_to(each, matrix.shape[1:]) for each in (absent, pivot)]
    results = Result((count, 3)), Result((count,)), Result((count,)), *[Result((size, size), False)] * 2
    sizes, ratios, differs = _compare(matrix, resolvent, *given, *results, *others)
    return sizes.max(axis=1), ratios, differs == 0


@routine
def _compare(w: Writer, *arrays: Array) -> None:
    """All is kept transposed, so that the zeros of J − A save whole rows."""
    matrix, resolvent, shift, same, absent, pivot, sizes, ratios, differs, change, shifted, *probes = arrays
    size, sloped = matrix.rows, shift[()] > 0
    for i in w.range(size):
        for j in w.range(size):
            shifted[j, i] = matrix[i, j]
        shifted[i, i] -= shift[()]
        for j in w.range(i):
            resolvent[i, j], resolvent[j, i] = resolvent[j, i], resolvent[i, j]
    scales = [w.sqrt(crossed(w, mode, mode)) for mode in (shifted, resolvent)]

    def relative() -> Any:
        """det(1 + σR + change), which uses the change up."""
        found = w.variable(1.0)
        with w.if_any(sloped):
            for k in w.range(size * size):
                change[k] += shift[()] * resolvent[k]
            for i in w.range(size):
                change[i, i] += 1
            found[()] = w.where(sloped, triangulate(w, change), 1)
        for k in w.range(size * size):
            change[k] = 0.0
        return found[()]

    at_root = relative()
    for number, there in w.each(probes):
        for i in w.range(size):
            for j in w.range(size):
                gap = w.where(absent[i] + pivot[i] + absent[j] > 0, 0, matrix[i, j] - there[i, j])
                with w.if_any(gap != 0):
                    differs[number] += w.where(abs(gap) <= same[()] * abs(matrix[i, j]), 0, 1)
                    subtract_row(w, change, j, gap, resolvent, i, 0)
        sizes[number, 0] = w.sqrt(crossed(w, change, change))
        # A change that is nilpotent shows only beside the modes.
        for place, (mode, scale) in enumerate(zip((shifted, resolvent), scales, strict=True), 1):
            sizes[number, place] = crossed(w, change, mode) / scale
        ratios[number] = relative() / at_root
