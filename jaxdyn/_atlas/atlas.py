"""The atlas: a row for each point of a sweep, read as it is needed."""

import copy
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from .._errors import JaxdynError, unknown_name
from .._model.model import Model
from .._points.points import Axis
from . import summary
from .columns import TEXT_COLUMNS, all_columns, decoded, list_columns, no_verdicts, rows
from .dataset import dataset, require_xarray
from .export import write_csv
from .folder import as_path, read_record
from .parts import Part, find_parts
from .record import Record
from .selection import Condition, condition, distance_along, finite_number

if TYPE_CHECKING:
    import pandas as pd
    import xarray


class Atlas:
    """The verdicts of a sweep, a row a point. `sweep` and `open_atlas` make one.

    Example:
        >>> model = jaxdyn.models.rosenzweig_macarthur
        >>> atlas = jaxdyn.sweep(model, jaxdyn.grid(K=[2, 4, 6, 8]))
        >>> isinstance(atlas, jaxdyn.Atlas), len(atlas)
        (True, 4)
        >>> atlas.select(outcome="limit_cycle", K=(None, 5)).to_pandas(["K", "period"]).round(3)
             K  period
        0  4.0  18.436
        >>> atlas.nearest(K=2.2)["outcome"]
        'stable_equilibrium'
    """

    def __init__(
        self, record: Record, parts: Sequence[Part], path: Path | None = None, model: Model | None = None
    ) -> None:
        self._record = record
        self._parts = sorted(parts, key=lambda part: part.start)
        self._path = path
        self._model = model  # only in the process that swept it
        self._conditions: tuple[Condition, ...] = ()

    @property
    def path(self) -> Path | None:
        """The atlas's folder, or None if it is in memory."""
        return self._path

    @property
    def columns(self) -> list[str]:
        """The names of the columns."""
        return all_columns(self._record)

    @property
    def finished(self) -> bool:
        """Whether every point of the sweep has its row."""
        return self._saved == self._record.count

    @property
    def metadata(self) -> dict[str, Any]:
        """The format version, model, points, settings and library versions."""
        return copy.deepcopy(self._record.to_json())

    def __len__(self) -> int:
        return sum(map(len, self._tables(["point"]))) if self._conditions else self._saved

    def to_pandas(self, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """The rows in point order, with all columns or only those named."""
        return self._whole(columns).to_pandas()

    def to_xarray(self, columns: Sequence[str] | None = None) -> "xarray.Dataset":
        """The rows as a Dataset, as in `atlas.to_xarray()["period"].sel(d=0.5, method="nearest")`.

        A grid has a dimension for each axis, and a sample or a table has the one dimension `point`. A column
        of lists has one more. A null is NaN or empty text. It needs the extra `xarray`.
        """
        require_xarray()
        places = ["point", *([] if self._record.kind == "grid" else self._record.varied)]
        return dataset(self._record, self._conditions, self._whole([*places, *self._chosen(columns)]))

    def to_csv(self, path: str | Path, columns: Sequence[str] | None = None) -> None:
        """Writes the rows as CSV, a part at a time, as in `atlas.to_csv("atlas.csv")`.

        Numbers keep all their digits, a list is written as `[1.5, 2.0]`, and a null is an empty cell.
        """
        write_csv(path, self._no_rows(columns), self._tables)

    def select(self, /, **conditions: Any) -> "Atlas":
        """The rows that meet every condition, as an atlas that reads nothing until it is asked to.

        Each keyword names a column, and gives a value, a list of values, or a range `(low, high)` that
        includes its ends and is open where one is None. On a grid's axis a value stands for the nearest.
        """
        for name in self._chosen(list(conditions)):
            if name in list_columns(self._record):
                raise JaxdynError(
                    f"{name!r} holds lists, which no condition fits. Select by a column of single values, "
                    f"such as {'dimension' if name == 'exponents' else 'peaks_' + name.partition('_')[2]}."
                )
        selection = copy.copy(self)
        selection._conditions += tuple(condition(self._record, *item) for item in conditions.items())
        return selection

    def nearest(self, /, **values: float) -> "pd.Series":
        """The row nearest to these values of varied names, with each axis scaled to length one."""
        row = self._nearest_row(values).to_pandas().iloc[0]
        return row.rename(row["point"])

    def counts(self) -> "pd.DataFrame":
        """How many points have each outcome, set of survivors and reason, the commonest first."""
        found = self._tally().most_common()
        table = {
            name: pa.array([words[at] for words, _ in found], pa.string())
            for at, name in enumerate(TEXT_COLUMNS)
        }
        return pa.table(table | {"points": pa.array([count for _, count in found], pa.int64())}).to_pandas()

    def __repr__(self) -> str:
        return f"<{self._headline()}>"

    def _repr_html_(self) -> str:
        return summary.page(self._headline(), self._record, self._tally())

    def _headline(self) -> str:
        record = self._record
        text = f"Atlas of {record.name}: {record.count:,} point{'s' * (record.count > 1)}"
        if not self.finished:
            text += f", unfinished ({self._saved:,} saved)"
        if self._conditions:
            text += f", selected by {' and '.join(map(str, self._conditions))}"
        return text

    def _tally(self) -> summary.Tally:
        return summary.tally(self._batches(TEXT_COLUMNS, coded=True))

    @property
    def _saved(self) -> int:
        return sum(part.stop - part.start for part in self._parts)

    def _nearest_row(self, values: Mapping[str, float]) -> pa.Table:
        axes = {name: axis for axis in self._record.axes for name in axis.names}
        axes["point"] = Axis(("point",), 0, self._record.count - 1)
        for name, value in values.items():
            if name not in axes:
                raise unknown_name(name, axes, "varied in this atlas")
            finite_number(name, value)
        least, best = np.inf, None
        for table in self._tables(["point", *values]):
            distance = np.zeros(len(table))
            for name, value in values.items():
                distance += distance_along(axes[name], table[name].to_numpy(), value) ** 2
            if distance.min() < least:
                least, best = distance.min(), table["point"][distance.argmin()].as_py()
        if best is None:
            raise JaxdynError("The atlas has no rows, so none is nearest.")
        part = next(part for part in self._parts if best < part.stop)
        return decoded(part.read(self.columns).slice(best - part.start, 1))

    def _whole(self, columns: Sequence[str] | None) -> pa.Table:
        return pa.concat_tables(
            [decoded(table) for table in self._tables(columns)] or [self._no_rows(columns)]
        )

    def _batches(
        self, columns: Sequence[str] | None = None, *, coded: bool = False
    ) -> Iterator[pa.RecordBatch]:
        """The rows in point order, a part at a time. With `coded`, text is dictionary-encoded."""
        for table in self._tables(columns):
            yield from (table if coded else decoded(table)).combine_chunks().to_batches()

    def _tables(self, columns: Sequence[str] | None) -> Iterator[pa.Table]:
        chosen = self._chosen(columns)
        for part in self._parts:
            wanted = self._wanted(part)
            if wanted is None:
                yield part.read(chosen)
            elif wanted.any():
                yield part.read(chosen).filter(wanted)

    def _wanted(self, part: Part) -> np.ndarray | None:
        """Which of a part's rows meet the conditions, reading no more columns than it takes to know."""
        wanted = None
        for each in self._conditions:
            if each.column == "point":
                holds = each.holds(pa.chunked_array([np.arange(part.start, part.stop)]))
            else:
                holds = each.holds(part.read([each.column])[0])
            wanted = holds if wanted is None else wanted & holds
            if not wanted.any():
                break
        return wanted

    def _chosen(self, columns: Sequence[str] | None) -> list[str]:
        known = self.columns
        chosen = known if columns is None else [columns] if isinstance(columns, str) else columns
        for name in chosen:
            if name not in known:
                raise unknown_name(str(name), known, "a column of this atlas")
        return list(dict.fromkeys(chosen))

    def _no_rows(self, columns: Sequence[str] | None) -> pa.Table:
        if self._parts:
            return decoded(self._parts[0].read(self._chosen(columns)).slice(0, 0))
        record = self._record
        values = dict.fromkeys(record.given, np.empty(0))
        labels = pa.table(dict.fromkeys(record.labels, pa.nulls(0, pa.string())))
        table = rows(record, np.arange(0), values, no_verdicts(record), labels)
        return decoded(table.select(self._chosen(columns)))


def open_atlas(path: str | Path) -> Atlas:
    """Opens the atlas in a folder, without its model and without reading its rows.

    An unfinished atlas opens with a warning, and has the rows that were saved by then.

    Example:
        >>> swept = jaxdyn.sweep(jaxdyn.models.rosenzweig_macarthur, jaxdyn.grid(K=[2, 4]), out="atlas")
        >>> jaxdyn.open_atlas("atlas")
        <Atlas of rosenzweig_macarthur: 2 points>
    """
    folder = as_path(path)
    record = read_record(folder)
    parts, damaged = find_parts(folder.absolute(), record)
    atlas = Atlas(record, parts, folder.absolute())
    if damaged or not atlas.finished:
        state = "finished" if atlas.finished else "unfinished"
        names = ", ".join(file.name for file in damaged[:3]) + ", ..." * (len(damaged) > 3)
        left_out = f" Damaged and left out: {names}." if damaged else ""
        warnings.warn(
            f"The atlas in {folder} is {state}: it has {atlas._saved:,} of {record.count:,} points."
            f"{left_out} Run the same sweep again to complete it.",
            stacklevel=2,
        )
    return atlas


def as_atlas(atlas: Any) -> Atlas:
    """An atlas, given as one or by its folder."""
    return atlas if isinstance(atlas, Atlas) else open_atlas(atlas)
