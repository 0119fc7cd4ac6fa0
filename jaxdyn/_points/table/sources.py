"""From a path or a DataFrame to a sheet."""

import gzip
import os
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from ..._errors import JaxdynError
from .sheet import Sheet
from .text_file import read_text
from .workbook import read_workbook


def read_sheet(given: Any, names: Sequence[str]) -> Sheet:
    if isinstance(given, str | os.PathLike):
        return _from_file(Path(given).expanduser(), names)
    if isinstance(given, pd.DataFrame):
        return _from_frame(given, "The DataFrame")
    if hasattr(given, "__arrow_c_stream__") and hasattr(given, "columns"):  # Arrow, Polars, DuckDB
        return _from_frame(pa.table(given).to_pandas(), "The table")
    raise JaxdynError(
        f"The points are a {type(given).__name__}. Give jaxdyn.grid(...), jaxdyn.sample(...), a DataFrame "
        "with a row a point, or the path of a table."
    )


def _from_file(path: Path, names: Sequence[str]) -> Sheet:
    """Goes by the file's content, since extensions are often wrong."""
    try:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except FileNotFoundError as error:
        raise JaxdynError(f"The table of points {path} does not exist.") from error
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise JaxdynError(f"The table of points {path} cannot be read: {cause}.") from error
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        try:
            frame = pd.read_parquet(pa.BufferReader(data))
        except (OSError, pa.ArrowException) as error:
            raise JaxdynError(f"{path} is a damaged Parquet file ({error}). Save it again.") from error
        sheet = _from_frame(frame, str(path))
        sheet.row_names = range(1, len(frame) + 1)
        return sheet
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, str(path), names)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise JaxdynError(f"{path} is an old-style or encrypted Excel file. Save it as plain xlsx or as CSV.")
    return read_text(data, str(path), names)


def _from_frame(frame: pd.DataFrame, source: str) -> Sheet:
    if frame.columns.nlevels > 1:
        raise JaxdynError(f"{source} has several levels of column names. Give each column one name.")
    # A named index holds values, as after set_index or groupby; an unnamed one is like R's row names.
    levels = [
        ("" if name is None else str(name), frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name not in frame.columns and (name is not None or frame.index.nlevels == 1)
    ]
    named = [*levels, *((str(name).strip(), column) for name, column in frame.items())]
    return Sheet(source, [name for name, _ in named], [_column(column) for _, column in named], frame.index)


def _column(values: Any) -> pa.ChunkedArray:
    """A column in a type that Parquet keeps as it is; any other becomes text."""
    try:
        column = pa.array(values, from_pandas=True)
        column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        kind = column.type
        if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            return column.cast(pa.float64())
        if pa.types.is_integer(kind) or pa.types.is_boolean(kind) or pa.types.is_date32(kind):
            return column
        if pa.types.is_timestamp(kind):
            return column.cast(pa.timestamp("us", kind.tz and "UTC"))
        if pa.types.is_string(kind) or pa.types.is_large_string(kind):
            return column.cast(pa.string())
    except (pa.ArrowException, OverflowError):
        pass
    texts = [None if absent else str(value) for value, absent in zip(values, pd.isna(values), strict=True)]
    return pa.chunked_array([texts], pa.string())
