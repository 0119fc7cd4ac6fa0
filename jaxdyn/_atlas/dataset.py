"""An atlas's rows as an xarray Dataset, in the names and types that NetCDF keeps."""

import json
import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from .._errors import JaxdynError
from .columns import flattened
from .lattice import Lattice
from .record import Record
from .selection import Condition

if TYPE_CHECKING:
    import xarray

_NOT_IN_NETCDF = re.compile(r"^[^\w\x80-\U0010ffff]|[/\x00-\x1f\x7f]| \Z")
_LONGEST_NAME = 240  # bytes, which leaves room for an ending within NetCDF's 256


def require_xarray() -> Any:
    try:
        import xarray
    except ImportError as error:
        raise JaxdynError(
            "to_xarray needs xarray, and NetCDF files netCDF4: pip install xarray netCDF4"
        ) from error
    return xarray


def dataset(record: Record, conditions: Sequence[Condition], rows: pa.Table) -> "xarray.Dataset":
    """`rows` has `point`, the columns that are wanted and, unless they are a grid's, the varied ones."""
    names = _Names([*record.varied, *rows.column_names])

    def variable(name: str, dimensions: Sequence[str], values: np.ndarray) -> tuple:
        attributes = {"long_name": name} if names[name] != name else {}
        attributes |= {"description": record.meanings[name]} if record.meanings.get(name) else {}
        return dimensions, values, attributes

    points = rows["point"].to_numpy()
    coordinates: dict[str, tuple] = {}
    if record.kind == "grid":
        lattice = Lattice.of(record, conditions)
        dimensions, shape = [names[axis.name] for axis in record.axes], lattice.shape
        cells = lattice.cells(points)
        for axis, values in zip(record.axes, lattice.values, strict=True):
            coordinates |= {names[name]: variable(name, [names[axis.name]], values) for name in axis.names}
        coordinates["point"] = variable("point", dimensions, lattice.points())
    else:
        dimensions, shape, cells = ["point"], (len(rows),), np.arange(len(rows))
        for name in ("point", *record.varied):
            coordinates[names[name]] = variable(name, dimensions, np.array(rows[name]))
    variables = {}
    for name in rows.column_names:
        if names[name] not in coordinates:
            values = _spread(_values(rows[name]), cells, shape)
            along = [names.fresh(f"{names[name]}_index")] if values.ndim > len(shape) else []
            variables[names[name]] = variable(name, dimensions + along, values)
    attributes = {"model": record.name, "jaxdyn_record": json.dumps(record.to_json())}
    return require_xarray().Dataset(variables, coordinates, attributes)


class _Names(dict[str, str]):
    """Each column's name in the Dataset: its own, wherever NetCDF allows that."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._taken: set[str] = set()
        for column in sorted(dict.fromkeys(columns), key=lambda column: _allowed(column) != column):
            self[column] = self.fresh(_allowed(column))

    def fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name


def _allowed(name: str) -> str:
    name = unicodedata.normalize("NFC", name).encode()[:_LONGEST_NAME].decode(errors="ignore")
    return _NOT_IN_NETCDF.sub("_", name) or "_"


def _values(column: pa.ChunkedArray) -> np.ndarray:
    """A null becomes NaN, NaT or empty text, and lists become rows that end with NaN."""
    kind = column.type
    if pa.types.is_list(kind):
        rows, values = flattened(column)
        places = np.arange(len(rows)) - np.searchsorted(rows, rows)
        padded = np.full((len(column), places.max(initial=0) + 1), np.nan)
        padded[rows, places] = values
        return padded
    if pa.types.is_string(kind):
        coded = (
            column.fill_null("").combine_chunks().dictionary_encode()
        )  # so that equal words are one object
        return np.array(coded.dictionary.to_pylist(), object)[coded.indices.to_numpy()]
    if pa.types.is_temporal(kind):
        return column.to_numpy().astype("datetime64[us]")
    return (column.cast(pa.float64(), safe=False) if column.null_count else column).to_numpy()


def _spread(values: np.ndarray, cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    whole = np.empty((int(np.prod(shape)), *values.shape[1:]), values.dtype)
    if len(cells) < len(whole):
        whole = np.full(whole.shape, "", object) if values.dtype == object else np.full(whole.shape, np.nan)
    whole[cells] = values
    return whole.reshape(*shape, *values.shape[1:])
