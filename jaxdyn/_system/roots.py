"""What counts as a root of the field, for the engine and the analysis alike."""

from typing import Any

import numpy as np

from .linalg import apply, every

RESIDUAL = 1e-8  # of a rate, over its linear terms: the square root of rounding, as at a double root


def balanced(f: Any, matrix: Any, magnitude: Any, xp: Any = np) -> Any:
    """Whether each rate is negligible beside its linear terms: |f| ≤ ε·|J|·magnitude."""
    slopes = xp.where(xp.isfinite(matrix), xp.abs(matrix), 0)
    return every(xp.abs(f) <= RESIDUAL * apply(slopes, magnitude))
