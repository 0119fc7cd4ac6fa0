"""Space-filling points in a box."""

import hashlib
import numbers
from typing import Any

import numpy as np

from .._errors import JaxdynError
from .points import MAX_POINTS, Axis, Points, finite_numbers, tie

_BITS = 30


class Sample(Points):
    """SciPy's scrambled Sobol sequence, with direct access to any of its points."""

    _kind = "sample"

    def __init__(self, count: int, seed: int, axes: tuple[Axis, ...]) -> None:
        self._count, self._seed, self._axes = count, seed, axes
        self._first, self._directions = _sobol_generators(len(axes), count, seed)
        self._digest = hashlib.sha256(self._first.tobytes() + self._directions.tobytes()).hexdigest()

    def __len__(self) -> int:
        return self._count

    def _coordinates(self, indices: np.ndarray) -> list[np.ndarray]:
        # Point i is the first point XOR the directions that the bits of i's Gray code pick.
        gray = indices ^ (indices >> 1)
        half = len(self._directions) // 2
        low_bits, high_bits = gray & ((1 << half) - 1), gray >> half
        columns = []
        for axis, first, directions in zip(self._axes, self._first, self._directions.T, strict=True):
            digits = first ^ _span(directions[:half])[low_bits] ^ _span(directions[half:])[high_bits]
            unit = digits / 2**_BITS
            if axis.log:
                values = np.exp(np.log(axis.low) + unit * (np.log(axis.high) - np.log(axis.low)))
            else:
                values = axis.low + unit * (axis.high - axis.low)
            columns.append(np.clip(values, axis.low, axis.high))
        return columns


def sample(n: Any = None, seed: Any = None, /, **ranges: Any) -> Sample:
    """`n` space-filling points (scrambled Sobol) in a box. No point is made until it is needed.

    Each keyword names a parameter, or a state for its starting value, and gives `(low, high)`,
    `(low, high, "log")`, or another keyword's name to be tied to. `seed` is 0 by default. `n` and `seed` may
    be keywords too; `sample(100, n=(1, 3))` varies a model's own `n`.

    Example:
        >>> points = jaxdyn.sample(1000, K=(0.1, 100, "log"), d=(0.1, 0.8))
        >>> round(points.to_pandas()["K"].median())
        3
    """
    if n is None:
        n = ranges.pop("n", None)
    if seed is None:
        seed = 0 if isinstance(ranges.get("seed"), tuple | list | str) else ranges.pop("seed", 0)
    if not isinstance(n, numbers.Real) or not 1 <= float(n) <= MAX_POINTS or float(n) % 1:
        raise JaxdynError(f"A sample's size is {n!r}; give a whole number from 1 to {MAX_POINTS:,}.")
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise JaxdynError(f"A sample's seed is {seed!r}; give a whole number, zero or above.")
    if not ranges:
        raise JaxdynError("A sample needs at least one range, as in sample(1000, K=(0.5, 8)).")
    return Sample(int(float(n)), int(seed), tuple(_range(*axis) for axis in tie(ranges).items()))


def _range(names: tuple[str, ...], given: Any) -> Axis:
    name = names[0]
    log = isinstance(given, tuple | list) and len(given) == 3 and str(given[2]) == "log"
    ends = finite_numbers(name, given[:2] if log else given)
    if ends.shape != (2,):
        raise JaxdynError(f'The range of {name!r} is {given!r:.80}; give (low, high) or (low, high, "log").')
    low, high = ends.tolist()
    if low >= high:
        raise JaxdynError(f"The range of {name!r}, from {low:g} to {high:g}, is empty; give low below high.")
    if log and low <= 0:
        raise JaxdynError(f"The logarithmic range of {name!r} starts at {low:g}; it must be above zero.")
    return Axis(names, low, high, log)


def _sobol_generators(dimensions: int, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The first point and the direction numbers, as integers: points 2^k - 1 and 2^k differ by the kth."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, bits=_BITS, rng=seed)

    def next_point() -> np.ndarray:
        return (engine.random(1)[0] * 2**_BITS).astype(np.int64)

    first = latest = next_point()
    directions = np.zeros(((count - 1).bit_length(), dimensions), np.int64)
    for bit in range(len(directions)):
        if engine.num_generated < 2**bit:
            engine.fast_forward(2**bit - 1 - engine.num_generated)
            latest = next_point()
        previous, latest = latest, next_point()
        directions[bit] = previous ^ latest
    return first, directions


def _span(directions: np.ndarray) -> np.ndarray:
    """The XOR of every subset of `directions`, indexed by the subset's bit mask."""
    table = np.zeros(1, np.int64)
    for direction in directions:
        table = np.concatenate([table, table ^ direction])
    return table
