"""Sorting a table's columns into the model's values and labels."""

import hashlib
import re
from typing import Any

import numpy as np
import pyarrow as pa

from ..._errors import JaxdynError
from ..._model.model import Model
from ..points import Axis, Points
from .headers import matching_names, meant_name
from .numbers import holds_numbers, read_numbers, typed_label
from .sheet import Sheet, announce
from .sources import read_sheet

_NO_HEADER = re.compile(r"|Unnamed: \d+|\.\.\.\d+")  # the last two are pandas's and readr's stand-ins
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


class Table(Points):
    _kind = "table"

    def __init__(self, values: dict[str, np.ndarray], labels: dict[str, pa.ChunkedArray]) -> None:
        self._columns = [np.array(column) for column in values.values()]
        self._axes = tuple(Axis((name,), float(at.min()), float(at.max())) for name, at in values.items())
        self._labels = pa.table(labels) if labels else None
        digest = hashlib.sha256()
        for column in self._columns:
            digest.update(column.tobytes())
        for label in labels.values():
            for start in range(0, len(label), 100_000):
                digest.update(ascii(label.slice(start, 100_000).cast(pa.string()).to_pylist()).encode())
        self._digest = digest.hexdigest()

    def __len__(self) -> int:
        return len(self._columns[0])

    def _coordinates(self, indices: np.ndarray) -> list[np.ndarray]:
        return [column[indices] for column in self._columns]


def table_points(model: Model, given: Any) -> Table:
    """The points in a DataFrame, or in the file at a path."""
    names = [*model.states, *model.params]
    sheet = read_sheet(given, names)
    varied = _varied_columns(sheet, names)
    others = [at for at in range(len(sheet.headers)) if at not in varied.values()]
    _refuse_misspelt(sheet, others, model, varied)
    if not varied:
        raise JaxdynError(
            f"{sheet.source} has no column that is a state or parameter of {model.name}: its header is "
            f"{', '.join(filter(None, sheet.headers)):.200}. The choices are: {', '.join(names)}."
        )
    if not len(sheet.row_names):
        raise JaxdynError(f"{sheet.source} has a header but no rows. Give a row for each point.")
    labels = _label_columns(sheet, others)
    parsed, mark = read_numbers(
        sheet, [at for at in varied.values() if pa.types.is_string(sheet.columns[at].type)]
    )
    populations = model._populations()
    values = {name: _checked(sheet, at, parsed.get(at), name in populations) for name, at in varied.items()}
    carried = {name: sheet.columns[at] for name, at in labels.items()}
    if sheet.all_text:
        _refuse_summary_row(sheet, list(labels.values()))
        carried = {name: typed_label(column, mark) for name, column in carried.items()}
    if carried:
        announce(
            f"{sheet.source}: carried along as {'labels' if len(carried) > 1 else 'a label'}, being no state "
            f"or parameter of {model.name}: {', '.join(carried)}."
        )
    return Table(values, carried)


def _varied_columns(sheet: Sheet, names: list[str]) -> dict[str, int]:
    varied: dict[str, int] = {}
    for at, header in enumerate(sheet.headers):
        found = matching_names(header, names)
        place = f"{sheet.source}, column {at + 1}"
        if len(found) > 1:
            raise JaxdynError(
                f"{place}: {header!r} could be {' or '.join(map(repr, found))}. Spell it exactly."
            )
        if not found:
            continue
        if found[0] in varied:
            raise JaxdynError(
                f"{place}: {header!r} gives {found[0]!r} twice, after column {varied[found[0]] + 1}. Remove "
                "or rename one of them."
            )
        if header == "X" != found[0] and _counts_rows(sheet.columns[at]):
            raise JaxdynError(
                f"{place}: 'X' may be R's row numbers or the model's {found[0]!r}. Remove the column, or "
                f"name it {found[0]!r}."
            )
        varied[found[0]] = at
    return varied


def _refuse_misspelt(sheet: Sheet, others: list[int], model: Model, varied: dict[str, int]) -> None:
    for at in others:
        header = sheet.headers[at]
        if _NO_HEADER.fullmatch(header) or not holds_numbers(sheet.columns[at]):
            continue
        if meant := meant_name(header, [*model.states, *model.params], varied):
            raise JaxdynError(
                f"{sheet.source}, column {at + 1}: {header!r} is not a state or parameter of {model.name}. "
                f"Did you mean {meant!r}? Correct the header or, if it is a label, give it a name less like "
                "that."
            )


def _label_columns(sheet: Sheet, others: list[int]) -> dict[str, int]:
    labels: dict[str, int] = {}
    first_named = next(at for at, header in enumerate(sheet.headers) if not _NO_HEADER.fullmatch(header))
    for at in others:
        name, column = sheet.headers[at], sheet.columns[at]
        if _NO_HEADER.fullmatch(name):
            if column.null_count == len(column):
                continue
            whole = pa.types.is_integer(
                (typed_label(column, ".") if column.type == pa.string() else column).type
            )
            if at < first_named and whole:
                continue  # the row numbers of R or pandas
            if at > first_named or (sheet.all_text and holds_numbers(column)):
                row = int(column.is_valid().to_numpy().argmax())
                raise sheet.problem(
                    row, at, f"{column[row].as_py()!r} has no header. Name the column or remove it."
                )
            name = "row_name"
        if name in labels:
            raise JaxdynError(f"{sheet.source}, column {at + 1}: {name!r} comes twice. Rename one of them.")
        labels[name] = at
    return labels


def _checked(sheet: Sheet, at: int, parsed: np.ndarray | None, is_population: bool) -> np.ndarray:
    column = sheet.columns[at]
    if pa.types.is_temporal(column.type):
        raise sheet.problem(0, at, f"{column[0]} is a date. Give numbers.")
    values = column.cast(pa.float64(), safe=False).to_numpy() if parsed is None else parsed
    for row in np.flatnonzero(~np.isfinite(values))[:1]:
        cause = "the value is missing (NaN)" if np.isnan(values[row]) else f"{column[row]} is not finite"
        raise sheet.problem(row, at, f"{cause}. Give a finite number, or remove the row.")
    if is_population and values.min() < 0:
        row = int((values < 0).argmax())
        raise sheet.problem(row, at, f"a population cannot start at a negative value, {values[row]:g}.")
    return values


def _refuse_summary_row(sheet: Sheet, labels: list[int]) -> None:
    last = len(sheet.row_names) - 1
    for at in labels:
        cells = [cell or "" for cell in sheet.columns[at].slice(max(last - 20, 0)).to_pylist()]
        if last > 1 and _SUMMARY.fullmatch(cells[-1]) and cells[-1] not in cells[:-1]:
            raise sheet.problem(
                last,
                at,
                f"{cells[-1]!r} looks like a summary of the rows above. Remove the row, or rename it.",
            )


def _counts_rows(column: pa.ChunkedArray) -> bool:
    first = column.slice(0, 1000).cast(pa.string()).to_pylist()
    return len(first) > 1 and first == [str(row) for row in range(1, len(first) + 1)]
