"""An atlas's rows, sorted by parameter point into a scratch file and read back a window at a time."""

import dataclasses
import tempfile
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa

from .._atlas.atlas import Atlas
from .._atlas.columns import STATE_PREFIXES, verdict_columns
from .._atlas.record import Record
from .._errors import JaxdynError
from .._outcomes import Outcome
from .frame import framed

WINDOW = 1 << 15  # rows


def derived_columns(record: Record) -> list[str]:
    """Those that follow from the attractor, and so are carried along without telling any two apart."""
    return [column for column in verdict_columns((), record.outputs, record.aside) if "_" in column]


def row_type(record: Record) -> np.dtype:
    whole = [(name, np.int64) for name in ("position", "point", "outcome", "survivors")]
    real = [(name, np.float64) for name in ("exponent", "period", "time")]
    vectors = [(name, np.float64, (len(record.states),)) for name in ("start", *STATE_PREFIXES)]
    return np.dtype([*whole, *real, *vectors, ("derived", np.float64, (len(derived_columns(record)),))])


@dataclasses.dataclass(frozen=True)
class Rows:
    """Some of the rows at one parameter point, in point order."""

    read: Callable[[np.ndarray], np.ndarray]  # the records at some indices within one window
    indices: np.ndarray

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, which: np.ndarray | slice) -> "Rows":
        return Rows(self.read, self.indices[which])

    def __or__(self, other: "Rows") -> "Rows":
        return Rows(self.read, np.sort(np.concatenate([self.indices, other.indices]), kind="stable"))

    def windows(self) -> Iterator[np.ndarray]:
        start = 0
        while start < len(self):
            limit = self.indices.dtype.type(self.indices[start] + WINDOW)
            stop = int(np.searchsorted(self.indices, limit))
            yield self.read(self.indices[start:stop])
            start = stop

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """One value for each row, from a function of a window's records."""
        values, done = None, 0
        for window in self.windows():
            found = function(window)
            values = np.empty(len(self), found.dtype) if values is None else values
            values[done : (done := done + len(found))] = found
        return np.empty(0) if values is None else values

    def first(self) -> np.ndarray:
        return self.read(self.indices[:1])[0]

    def sample(self, size: int) -> np.ndarray:
        """The records of all rows or, if there are more than `size`, of the same random choice each time."""
        chosen = self
        if len(self) > size:
            chosen = self[np.unique(np.random.default_rng(0).integers(len(self), size=size))]
        return np.concatenate(list(chosen.windows()))

    def split(self, labels: np.ndarray) -> list["Rows"]:
        """The rows with each label, in the order of their first rows."""
        present = np.unique(
            np.concatenate([np.unique(labels[i : i + WINDOW]) for i in range(0, len(labels), WINDOW)])
        )
        if len(present) == 1:
            return [self]
        if len(present) <= 16:
            parts = [self[labels == label] for label in present]
        else:
            order = np.argsort(labels, kind="stable")
            parts = [self[part] for part in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)]
        return sorted(parts, key=lambda part: part.indices[0])


class SortedRows:
    """Iterates over the `Rows` of each parameter point. Use it in a `with` block."""

    def __init__(self, atlas: Atlas) -> None:
        self._atlas = atlas
        record = atlas._record
        self._type = row_type(record)
        self.names = [name for name in record.varied if name in record.params]
        self.survivors: dict[str | None, int] = {None: 0}
        counts: dict[tuple[float, ...], int] = {}
        for table in atlas._tables(["point", *self.names]):
            codes, keys = self._parameter_points(table)
            for key, count in zip(keys, np.bincount(codes).tolist(), strict=True):
                counts[key] = counts.get(key, 0) + count
        if not counts:
            raise JaxdynError("The atlas has no rows: none is saved yet, or none is in this selection.")
        self._keys = sorted(counts)
        self.values = np.array(self._keys).reshape(len(counts), len(self.names))
        self.offsets = np.cumsum([0, *(counts[key] for key in self._keys)])

    def __enter__(self) -> "SortedRows":
        try:
            self._file: IO[bytes] = tempfile.TemporaryFile()
            self._write()
        except OSError as error:
            raise JaxdynError(
                f"Basins need {self.offsets[-1] * self._type.itemsize / 1e6:,.0f} MB of scratch space: "
                f"{error.strerror}. Set TMPDIR to a folder that has it."
            ) from error
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[Rows]:
        for start, stop in zip(self.offsets[:-1], self.offsets[1:], strict=True):
            yield Rows(self._reader(start, stop), np.arange(stop - start, dtype=np.int32))

    def _reader(self, start: int, stop: int) -> Callable[[np.ndarray], np.ndarray]:
        def read(indices: np.ndarray) -> np.ndarray:
            # Mapped anew each time, so that what has been read does not stay in memory.
            offset, length = int(start + indices[0]) * self._type.itemsize, int(indices[-1] - indices[0]) + 1
            return np.asarray(np.memmap(self._file, self._type, "r", offset, length)).take(
                indices - indices[0]
            )

        return read if stop - start > WINDOW else read(np.arange(stop - start)).take

    def _parameter_points(self, table: pa.Table) -> tuple[np.ndarray, list[tuple[float, ...]]]:
        """The distinct parameter values in a table, and which of them each row has."""
        codes = np.zeros(len(table), np.int64)
        columns = [table[name].to_numpy() for name in self.names]
        for column in columns:
            codes = pd.factorize(codes * len(table) + pd.factorize(column)[0])[0]
        firsts = np.unique(codes, return_index=True)[1]
        return codes, list(zip(*(column[firsts].tolist() for column in columns), strict=True)) or [()]

    def _write(self) -> None:
        cursors = dict(zip(self._keys, self.offsets.tolist(), strict=False))
        columns = [name for name in self._atlas.columns if name not in self._atlas._record.labels]
        position = 0
        for part in self._atlas._tables(columns):
            for table in (part.slice(start, WINDOW) for start in range(0, len(part), WINDOW)):
                codes, keys = self._parameter_points(table)
                records = as_records(table, self._atlas._record, self.survivors)
                records["position"] = position + np.arange(len(table))
                records = records.take(np.argsort(codes, kind="stable"))
                for key, run in zip(keys, np.split(records, np.bincount(codes).cumsum()), strict=False):
                    self._file.seek(cursors[key] * self._type.itemsize)
                    self._file.write(run.view(np.uint8).data)
                    cursors[key] += len(run)
                position += len(table)
        self._file.flush()


def as_records(table: pa.Table, record: Record, survivors: dict[str | None, int]) -> np.ndarray:
    """A table's rows, without their positions. `survivors` numbers the words, and gains any new ones."""
    records = np.zeros(len(table), row_type(record))
    records["outcome"] = _numbered(table["outcome"], lambda name: Outcome[name.upper()])
    records["survivors"] = _numbered(
        table["survivors"], lambda words: survivors.setdefault(record.without_counters(words), len(survivors))
    )
    for name in ("point", "exponent", "period", "time"):
        records[name] = table[name].to_numpy()
    for column, (state, default) in enumerate(record.states.items()):
        records["start"][:, column] = table[state].to_numpy() if state in record.given else default
        for prefix in STATE_PREFIXES if state not in record.aside else ():
            records[prefix][:, column] = table[f"{prefix}_{state}"].to_numpy()
    for column, name in enumerate(derived_columns(record)):
        records["derived"][:, column] = table[name].to_numpy()
    if record.aside:
        records["start"] = framed(record, records["start"])
    return records


def _numbered(column: pa.ChunkedArray, number: Callable[[str], int]) -> np.ndarray:
    """A number for each word, and zero for a null."""
    coded = column.combine_chunks().dictionary_encode()
    numbers = np.array([*map(number, coded.dictionary.to_pylist()), 0])
    return numbers[coded.indices.fill_null(len(numbers) - 1).to_numpy()]
