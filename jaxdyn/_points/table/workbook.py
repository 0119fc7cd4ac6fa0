"""Reading xlsx workbooks."""

import datetime
import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from ..._errors import JaxdynError
from .sheet import HEAD_ROWS, Row, Sheet, find_header, sheet_from, tidied


def read_workbook(data: bytes, source: str, names: Sequence[str]) -> Sheet:
    """The one sheet whose header names states or parameters."""
    import openpyxl  # here, so that other kinds of table do not wait for it

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only)
                for only in (True, False)
            )
            shown = [page for page in values.worksheets if page.sheet_state == "visible"]
            pages = {page.title: list(tidied(_rows(page, formulas[page.title]))) for page in shown}
    except Exception as error:
        raise JaxdynError(
            f"{source} cannot be read as an xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error
    headers = {title: find_header(rows[:HEAD_ROWS], names) for title, rows in pages.items() if rows}
    if not headers:
        raise JaxdynError(
            f"{source} is empty. Give a header that names states or parameters, and a row a point."
        )
    fitting = [title for title, (_, named) in headers.items() if named]
    if len(fitting) > 1:
        raise JaxdynError(
            f"{source} has points on several sheets: {', '.join(fitting)}. Save one as a file of its own, or "
            "give sweep the DataFrame from pandas.read_excel(path, sheet_name=...)."
        )
    title = (fitting or list(headers))[0]
    rows, at = pages[title], headers[title][0]
    return sheet_from(f"{source}, sheet {title!r}", rows[:at], rows[at], rows[at + 1 :], "")


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    for page in (values, formulas):
        page.reset_dimensions()  # some programs record too small a range
    pairs = zip(values.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=True)
    for number, (computed, written) in enumerate(pairs, 1):
        # A formula that was never computed must not pass for a blank cell.
        cells = [
            formula if value is None else value for value, formula in itertools.zip_longest(computed, written)
        ]
        yield number, list(map(_text, cells))


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    return "" if cell is None else str(cell)
