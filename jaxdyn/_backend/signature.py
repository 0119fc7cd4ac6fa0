"""What a kernel is compiled for, and what the result can do."""

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Protocol

import jax
import numpy as np

USUAL_LANES = 128
Layout = tuple[tuple[str, tuple[int, ...], str], ...]  # each array's name, shape for one lane, and dtype


@dataclasses.dataclass(frozen=True)
class Signature:
    kernel: Callable[..., Any]
    statics: tuple[Hashable, ...]
    inputs: Layout
    # How many lanes should run together: under XLA on a CPU exactly so many, elsewhere in proportion.
    lanes: int = USUAL_LANES

    def apply(self, inputs: Mapping[str, jax.Array]) -> Any:
        """The kernel's result, whatever strictness the user has asked of JAX."""
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return self.kernel(*self.statics, **inputs)


class Compiled(Protocol):
    lanes: int  # that run together

    def __call__(self, inputs: Mapping[str, np.ndarray], pieces: Iterable[tuple[int, int]]) -> Any:
        """The kernel's result for all the points, which `pieces` divides into ranges."""

    def stored(self) -> Any:
        """What the class needs to be made again in another process."""


def layout(arrays: Mapping[str, Any]) -> Layout:
    return tuple((name, array.shape[:-1], array.dtype.char) for name, array in arrays.items())
