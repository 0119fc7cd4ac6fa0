"""What a kernel is compiled for, and what the result can do."""

import contextlib
import dataclasses
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, Protocol

import jax
import numpy as np

USUAL_LANES = 128
Layout = tuple[tuple[str, tuple[int, ...], str], ...]  # each array's name, shape for one lane, and dtype
# In a jitted function of this name 0·∞ is NaN, as in JAX. In the rest of a kernel a compiler may take a
# constant zero times anything for zero.
EXACT = "exact_arithmetic"
# In one of this name a compiler may cancel a factor, or multiply by a reciprocal, in place of dividing.
LOOSE = "loose_quotients"


class Unsupported(Exception):
    """A back end has no translation for one of a kernel's operations, or finds the kernel too large."""


@dataclasses.dataclass(frozen=True)
class Signature:
    kernel: Callable[..., Any]
    statics: tuple[Hashable, ...]
    inputs: Layout
    # How many lanes should run together: under XLA on a CPU exactly so many, elsewhere in proportion.
    lanes: int = USUAL_LANES

    def apply(self, inputs: Mapping[str, jax.Array]) -> Any:
        with lenient():
            return self.kernel(*self.statics, **inputs)


class Compiled(Protocol):
    lanes: int  # that run together

    def __call__(self, inputs: Mapping[str, np.ndarray], pieces: Iterable[tuple[int, int]]) -> Any:
        """The kernel's result for all the points, which `pieces` divides into ranges."""

    def stored(self) -> Any:
        """What the class needs to be made again in another process."""


class Backend(Protocol):
    """A compiler: a class whose instances are `Compiled`."""

    def serves(self, device: Any) -> bool: ...

    def compile(self, signature: Signature, device: Any) -> Compiled:
        """Raises `Unsupported` for a kernel that it leaves to the next back end."""

    def restore(self, signature: Signature, device: Any, *stored: Any) -> Compiled: ...


@contextlib.contextmanager
def lenient() -> Iterator[None]:
    """Sets aside whatever strictness the user has asked of JAX."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def layout(arrays: Mapping[str, Any]) -> Layout:
    return tuple((name, array.shape[:-1], array.dtype.char) for name, array in arrays.items())
