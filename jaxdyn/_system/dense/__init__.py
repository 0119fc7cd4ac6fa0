"""Dense algebra for large models, on the host: routines that take a register's lanes at once.

LAPACK takes one matrix at a time, which at these sizes is 10 to 30 times slower. Zeros are skipped where all
the lanes have them, and change nothing where only some do, so a result depends on its own lane alone.
"""

from typing import Any

import numpy as np

from ..._backend.llvm.loops import available

# Up to this size dense algebra is written out in kernels. Past it their code would grow as the cube, and the
# characteristic polynomial is too ill-conditioned to be worth trying.
LARGEST_LANEWISE = 6


def suits(size: int) -> bool:
    return size > LARGEST_LANEWISE and available()


def takes(matrix: Any, *others: Any) -> bool:
    """Whether these are real arrays on the host, for the lanes of a large matrix (rows, columns, lanes)."""
    return (
        len(matrix) > LARGEST_LANEWISE
        and all(isinstance(each, np.ndarray) and each.dtype == float for each in (matrix, *others))
        and all(each.shape[-1:] == matrix.shape[2:] for each in (matrix, *others))
        and available()
    )
