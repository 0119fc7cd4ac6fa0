"""Records of arrays with the points on the last axis."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self, cast

import numpy as np

Array = np.ndarray
Inputs = dict[str, Array]


def pick(array: Array, chosen: Any) -> Array:
    """The points that a mask or a list of positions chooses."""
    # The default mode checks each position, which takes longer than the copy.
    return array.take(np.flatnonzero(chosen) if chosen.dtype == bool else chosen, -1, mode="clip")


def put(array: Any, positions: Array, values: Any) -> None:
    """`array[..., positions] = values`, a row at a time, which NumPy does four times as fast."""
    if isinstance(array, Record):
        for name, field in vars(array).items():
            put(field, positions, getattr(values, name))
    elif array.ndim == 1:
        array[positions] = values
    else:
        for row, row_values in zip(array, values, strict=True):
            put(row, positions, row_values)


def by_kind(kind: Array, run: Callable[[bool, Inputs], Any], inputs: Inputs) -> Any:
    """Runs a kernel in one way where `kind` is false, and in another where it is true."""
    if kind.all() or not kind.any():
        return run(bool(kind[0]), inputs)
    parts = [run(each, {n: pick(a, kind == each) for n, a in inputs.items()}) for each in (False, True)]
    back = np.argsort(np.argsort(kind, kind="stable"))
    return type(parts[0])(*(pick(np.concatenate(pair, -1), back) for pair in zip(*parts, strict=True)))


def blank(value: Any = 0.0, rank: int = 0) -> Any:
    """Declares a field's first value, and whether a point has a number (0), a vector (1) or a matrix (2)."""
    return dataclasses.field(metadata={"value": value, "rank": rank})


@dataclasses.dataclass
class Record:
    """A field is an array, or another record."""

    @classmethod
    def new(cls, shape: tuple[int, ...], /, **given: Any) -> Self:
        """For a `shape` of (states, points), with every field that is not given at its first value."""
        for field in dataclasses.fields(cls):
            if field.name not in given and not field.metadata:
                given[field.name] = cast(Record, field.type).new(shape)
            elif field.name not in given:
                rank, value = field.metadata["rank"], field.metadata["value"]
                # Zeros take no memory until they are written, and most never are.
                size = shape[:1] * rank + shape[1:]
                given[field.name] = np.full(size, value) if value else np.zeros(size, type(value))
        return cls(**given)

    def take(self, positions: Array, axis: int = -1, mode: str = "clip") -> Self:
        fields = vars(self).items()
        return type(self)(**{name: field.take(positions, axis, mode=mode) for name, field in fields})

    def __getitem__(self, chosen: Array) -> Self:
        return self.take(np.flatnonzero(chosen) if chosen.dtype == bool else chosen)

    def without(self, dropped: Array) -> Self:
        """The other points; this very record if there is none to drop."""
        return self[~dropped] if dropped.any() else self

    def update(self, where: Array, **values: Any) -> None:
        for name, value in values.items():
            setattr(self, name, np.where(where, value, getattr(self, name)))

    @classmethod
    def join(cls, records: Sequence[Self]) -> Self:
        def joined(fields: list[Any]) -> Any:
            return fields[0].join(fields) if isinstance(fields[0], Record) else np.concatenate(fields, -1)

        if len(records) == 1:
            return records[0]
        return cls(**{name: joined([vars(each)[name] for each in records]) for name in vars(records[0])})
