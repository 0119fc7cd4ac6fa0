"""An atlas's columns, and its rows as an Arrow table.

Arrays are built and read through their buffers: that copies nothing, and pyarrow's conversions import pandas.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from .._outcomes import COLUMNS, OUTCOME_NAMES, REASON_NAMES, Reason, Verdicts
from .record import Record

TEXT_COLUMNS = ("outcome", "reason", "survivors")
STATE_PREFIXES = tuple(c.name for c in COLUMNS.values() if c.each == "state" and c.name not in TEXT_COLUMNS)
_MOST_COUNTED = 16  # states whose sets of survivors are counted, which is much faster than sorting them


def verdict_columns(states: Iterable[str], outputs: Iterable[str], aside: Iterable[str]) -> list[str]:
    names = {"state": states, "output": outputs, "aside": aside}
    columns: list[str] = []
    for name, each, _ in COLUMNS.values():
        columns += [name] if each is None or name in TEXT_COLUMNS else [f"{name}_{of}" for of in names[each]]
    return columns


def computed_columns(record: Record) -> list[str]:
    return verdict_columns(record.states, record.outputs, record.aside)


def all_columns(record: Record) -> list[str]:
    return ["point", *record.given, *computed_columns(record), *record.labels]


def rows(
    record: Record,
    indices: np.ndarray,
    values: Mapping[str, np.ndarray],
    verdicts: Verdicts,
    labels: pa.Table | None = None,
) -> pa.Table:
    """The rows of some points, with the text columns dictionary-encoded."""
    numeric = [getattr(verdicts, field) for field in COLUMNS if field not in TEXT_COLUMNS]
    figures = [figure for array in numeric for figure in np.atleast_2d(array)]
    arrays = [
        _numbers(indices),
        *(_numbers(values[name]) for name in record.given),
        _coded(verdicts.outcome, OUTCOME_NAMES),
        _coded(verdicts.reason, REASON_NAMES, verdicts.reason != Reason.NONE),
        _survivors(record, verdicts),
        *(_numbers(figure, ~np.isnan(figure)) for figure in figures),
        *(() if labels is None else labels.columns),
    ]
    return pa.Table.from_arrays(arrays, names=all_columns(record))


def decoded(table: pa.Table) -> pa.Table:
    """`table` with plain strings in place of dictionary-encoded ones."""
    for position, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            table = table.set_column(position, field.name, table[position].cast(field.type.value_type))
    return table


def words_and_codes(column: pa.DictionaryArray) -> tuple[list[str | None], np.ndarray]:
    """A dictionary-encoded column's words, the last being None, and each row's place among them."""
    words = [*column.dictionary.to_pylist(), None]
    bitmap, data = column.indices.buffers()
    span = slice(column.offset, column.offset + len(column))
    codes = np.frombuffer(data, np.int32, span.stop)[span]
    if column.null_count:
        valid = np.unpackbits(np.frombuffer(bitmap, np.uint8), bitorder="little")[span]
        codes = np.where(valid, codes, len(words) - 1)
    return words, codes


def _numbers(values: np.ndarray, valid: np.ndarray | None = None) -> pa.Array:
    bitmap = None if valid is None or valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [bitmap, data])


def _coded(codes: np.ndarray, words: Sequence[str], valid: np.ndarray | None = None) -> pa.Array:
    encoded = [word.encode() for word in words]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    dictionary = pa.Array.from_buffers(pa.string(), len(words), buffers)
    return pa.DictionaryArray.from_arrays(_numbers(codes.astype(np.int32), valid), dictionary)


def _survivors(record: Record, verdicts: Verdicts) -> pa.Array:
    valid = verdicts.has_attractor() & bool(record.populations)
    alive = verdicts.survivors & valid
    if len(alive) <= _MOST_COUNTED:
        masks = sum(row.astype(np.int32) << bit for bit, row in enumerate(alive))
        present = np.bincount(masks) > 0
        distinct = np.flatnonzero(present)[:, None] >> np.arange(len(alive)) & 1
        codes = (np.cumsum(present) - 1)[masks]
    else:
        packed, codes = np.unique(np.packbits(alive, axis=0).T, axis=0, return_inverse=True)
        distinct = np.unpackbits(packed, axis=1).astype(int)
    words = ["+".join(itertools.compress(record.states, each)) for each in distinct.tolist()]
    return _coded(codes, words, valid)
