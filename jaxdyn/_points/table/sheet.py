"""A table as it was found: headers and cells, with each cell's place for messages."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from ..._errors import JaxdynError
from .headers import matching_names

Row = tuple[int, list[str]]  # its number as the user's editor shows it, and its cells

HEAD_ROWS = 200  # the header is looked for among this many
_BLOCK_ROWS = 50_000
_INVISIBLE = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff\x1a"


@dataclasses.dataclass
class Sheet:
    source: str
    headers: list[str]
    columns: list[pa.ChunkedArray]
    row_names: Sequence[object] | np.ndarray
    all_text: bool = False  # as in a CSV file, whose columns have no types
    delimiter: str = ""

    def problem(self, row: int, column: int, cause: str) -> JaxdynError:
        name = repr(self.headers[column]) if self.headers[column] else column + 1
        return JaxdynError(f"{self.source}, row {self.row_names[row]}, column {name}: {cause}")


def announce(message: str) -> None:
    """Warns at the line of the user's code that called jaxdyn."""
    import inspect

    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("jaxdyn."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def tidied(rows: Iterable[Row]) -> Iterable[Row]:
    """The rows that are not blank, without space around their cells or blank cells at their ends."""
    for number, cells in rows:
        cells = [cell.strip(_INVISIBLE) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def find_header(head: Sequence[Row], names: Sequence[str]) -> tuple[int, int]:
    """The position of the row that names most states and parameters, and how many it names."""

    def rank(position: int) -> tuple[int, bool, bool, int]:
        cells = head[position][1]
        named = [at for at, cell in enumerate(cells) if matching_names(cell, names)]
        below = head[position + 1][1] if position + 1 < len(head) else []
        over_numbers = all(at < len(below) and _looks_numeric(below[at]) for at in named)
        if not named:  # the widest row of words is then the likeliest, for the message
            return 0, not any(map(_looks_numeric, cells)), True, len(cells) * len(head) - position
        # A label in the body, or a note above it such as "K, 4", may be spelt like a name too.
        return len(named), not any(map(_looks_numeric, cells)), over_numbers, -position

    first_numbers = next((at for at, (_, cells) in enumerate(head) if all(map(_looks_numeric, cells))), None)
    best = max(range(len(head)), key=rank)
    if not rank(best)[0] and first_numbers is not None:
        best = max(range(max(first_numbers, 1)), key=rank)
    return best, rank(best)[0]


def sheet_from(source: str, above: Sequence[Row], header: Row, body: Iterable[Row], delimiter: str) -> Sheet:
    """Gathers the rows under a header into columns of text."""
    headers = header[1]
    for number, cells in above:
        if len(cells) >= len(headers) and all(map(_looks_numeric, cells)) and len(headers) > 1:
            raise JaxdynError(
                f"{source}, row {number}: there are numbers above the header, which is in row {header[0]}. "
                "Keep one table in the file, with its header on top."
            )
    blocks, numbers = [], [np.empty(0, np.int64)]
    body = (row for row in body if row[1] != headers)  # files that were joined repeat their header
    while block := list(itertools.islice(body, _BLOCK_ROWS)):
        for number, cells in block:
            if len(cells) > len(headers):
                commas = " A decimal comma needs semicolons between the columns." * (delimiter == ",")
                raise JaxdynError(
                    f"{source}, row {number}, column {len(cells)}: {cells[-1]!r} has no header; row "
                    f"{header[0]} names {len(headers)} columns. Name the column or remove it.{commas}"
                )
            cells += [""] * (len(headers) - len(cells))
        numbers.append(np.array([number for number, _ in block]))
        blocks.append(
            [pa.array([cells[at] or None for _, cells in block], pa.string()) for at in range(len(headers))]
        )
    columns = [pa.chunked_array([block[at] for block in blocks], pa.string()) for at in range(len(headers))]
    if above:
        announce(f"{source}: the header is in row {header[0]}; the text above it is not read.")
    return Sheet(source, headers, columns, np.concatenate(numbers), True, delimiter)


def _looks_numeric(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and not cell.strip("0123456789.,+-−eE' \u00a0\u202f")
