"""What `basins` gives, and its files beside the atlas."""

import html
import json
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .._atlas.atlas import Atlas
from .._atlas.parts import replacing
from .._version import __version__
from .finding import WITHOUT_ATTRACTOR

FOLDER = "_basins"
_TABLES = ("attractors", "by_parameter", "summary")
_ROW_GROUP = 1 << 17
_LAYOUT = {"index": False, "na_rep": "", "max_rows": 40, "float_format": "{:.5g}".format}
_SHORT = ("attractor", "outcome", "survivors", "fraction", "fraction_error", "period")


class Basins:
    """The attractors in an atlas, and the points that go to each. `jaxdyn.basins` makes one.

    Attributes:
        attractors: A row for each attractor, in the order of their numbers.
        by_parameter: A row for each attractor at each parameter point, with its fraction of the starts there.
        summary: A row for each parameter point: how many attractors it has, how many starts reach none, and
            for a grid of starts the basin entropies and the uncertainty exponent.

    Example:
        >>> model = jaxdyn.models.gause(response="holling4", i=2, d=0.4, K=2.1)
        >>> found = jaxdyn.basins(jaxdyn.sweep(model, jaxdyn.grid(x=[2.1], y=[0.01, 1, 1.2])))
        >>> found.labels.tolist(), found.attractors["points"].tolist()
        ([1, 0, 0], [2, 1])
    """

    def __init__(self, atlas: Atlas, labels: np.ndarray | Path, tables: list[pd.DataFrame]) -> None:
        self._atlas = atlas
        self._labels = labels
        self.attractors, self.by_parameter, self.summary = tables

    @property
    def labels(self) -> np.ndarray:
        """The attractor's number for each row of the atlas, or -1 where there is none."""
        if isinstance(self._labels, Path):
            labels: np.ndarray = pq.read_table(self._labels, columns=["attractor"])[0].to_numpy().copy()
            self._labels = labels
        return self._labels

    def __repr__(self) -> str:
        if self.attractors.empty:
            return self._headline()
        return "\n\n".join([self._headline(), self._short().to_string(**_LAYOUT)])

    def _repr_html_(self) -> str:
        table = self._short().to_html(**_LAYOUT)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(self._headline())}</b>{table}</div>'
        )

    def _headline(self) -> str:
        count, total = len(self.attractors), self.summary["points"].sum()
        names = [outcome.name.lower() for outcome in WITHOUT_ATTRACTOR]
        apart = ", ".join(f"{name} {self.summary[name].sum():,}" for name in names)
        unfinished = "" if self._atlas.finished else " of an unfinished atlas"
        found = f"{count} attractor{'s' * (count != 1)}"
        return f"Basins of {self._atlas._record.name}: {found} in {total:,} points{unfinished} ({apart})"

    def _short(self) -> pd.DataFrame:
        record = self._atlas._record
        varied = [name for name in record.varied if name in record.params]
        columns = [
            *_SHORT,
            *varied,
            *(f"mean_{state}" for state in [name for name in record.states if name not in record.aside][:6]),
        ]
        columns += [
            *(f"growth_{name}" for name in record.aside[:2]),
            *(f"mean_{name}" for name in list(record.outputs)[:2]),
        ]
        return self.attractors[columns].dropna(axis=1, how="all")

    def _labels_between(self, start: int, stop: int) -> np.ndarray:
        """`labels[start:stop]`, reading no more of a saved file than that takes."""
        if not isinstance(self._labels, Path):
            return self._labels[start:stop]
        groups = range(start // _ROW_GROUP, (stop - 1) // _ROW_GROUP + 1)
        with pq.ParquetFile(self._labels) as file:
            labels = file.read_row_groups(groups, ["attractor"], use_threads=False)[0].to_numpy()
        return labels[start % _ROW_GROUP :][: stop - start]


def is_savable(atlas: Atlas) -> bool:
    return atlas.path is not None and atlas.finished and not atlas._conditions


def save(basins: Basins, *, with_equations: bool) -> None:
    """Writes the labels and tables beside the atlas. A folder that cannot be written is only a warning."""
    atlas = basins._atlas
    assert atlas.path is not None
    folder, stamp = atlas.path / FOLDER, {"jaxdyn.basins": _stamp(atlas, with_equations)}
    schema = pa.schema({"point": pa.int64(), "attractor": pa.int32()}, stamp)
    try:
        folder.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:  # its own, should two processes save at once
            for name in _TABLES:
                table = pa.Table.from_pandas(getattr(basins, name), preserve_index=False)
                with replacing(folder / f"{name}.parquet", Path(scratch)) as file:
                    pq.write_table(table.replace_schema_metadata(stamp), file)
            encoding = {"use_dictionary": ["attractor"], "column_encoding": {"point": "DELTA_BINARY_PACKED"}}
            with (
                replacing(folder / "labels.parquet", Path(scratch)) as file,
                pq.ParquetWriter(file, schema, **encoding) as writer,
            ):
                for start in range(0, len(basins.labels), _ROW_GROUP):
                    labels = basins.labels[start : start + _ROW_GROUP]
                    writer.write_table(pa.table([start + np.arange(len(labels)), labels], schema=schema))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        warnings.warn(f"The basins could not be saved in {folder}: {cause}.", stacklevel=3)


def load(atlas: Atlas, *, with_equations: bool) -> Basins | None:
    """The saved basins, if they are whole and were found in these very rows in the way asked for."""
    assert atlas.path is not None
    files = [atlas.path / FOLDER / f"{name}.parquet" for name in ("labels", *_TABLES)]
    try:
        stamps = {(pq.read_schema(file).metadata or {}).get(b"jaxdyn.basins") for file in files}
        if stamps == {_stamp(atlas, with_equations).encode()}:
            return Basins(atlas, files[0], [pq.read_table(file).to_pandas() for file in files[1:]])
    except (OSError, pa.ArrowException):
        pass
    return None


def _stamp(atlas: Atlas, with_equations: bool) -> str:
    record = atlas._record
    made_from = {"atlas": record.identity, "refined_max_steps": record.refined_max_steps}
    return json.dumps(made_from | {"jaxdyn": __version__, "equations": with_equations})
