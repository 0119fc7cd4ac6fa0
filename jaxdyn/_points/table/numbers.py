"""Numbers that are written as text, with a decimal point or a decimal comma."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .sheet import Sheet

_GROUPING = "[ \u00a0\u202f\u2009'’]"
_NAME = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}
_MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "-", "."}


def _plain(mark: str) -> str:
    return rf"^[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?$"


def _grouped(mark: str) -> str:
    return rf"^[-+]?[1-9]\d{{0,2}}(([{_OTHER[mark]}]\d{{3}})+|({_GROUPING}\d{{3}})+)([{mark}]\d*)?$"


def read_numbers(sheet: Sheet, positions: Sequence[int]) -> tuple[dict[int, np.ndarray], str]:
    """The values in these columns of text, and the decimal mark, which is one for the whole table."""
    cells = {at: _cleaned(sheet.columns[at]) for at in positions}
    plain = {mark: {at: _matches(cells[at], _plain(mark)) for at in cells} for mark in ".,"}
    fits = {
        mark: {at: plain[mark][at] | _matches(cells[at], _grouped(mark)) for at in cells} for mark in ".,"
    }
    if place := _first({at: ~(fits["."][at] | fits[","][at]) for at in cells}):
        raise sheet.problem(*place, _not_a_number(_cell(sheet, place)))

    proofs = {mark: _first({at: fits[mark][at] & ~fits[_OTHER[mark]][at] for at in cells}) for mark in ".,"}
    if proofs["."] and proofs[","]:
        (earlier, one), (later, other) = sorted((place, mark) for mark, place in proofs.items() if place)
        raise sheet.problem(
            *later,
            f"{_cell(sheet, later)!r} has a decimal {_NAME[other]}, but {_cell(sheet, earlier)!r} in row "
            f"{sheet.row_names[earlier[0]]} has a decimal {_NAME[one]}. Use one of them throughout.",
        )
    mark = "," if proofs[","] or (sheet.delimiter == ";" and not proofs["."]) else "."

    # 1,234 is taken for a thousand and more only where the table shows that it groups digits in that way.
    other = _OTHER[mark]
    either = {at: plain[other][at] & fits[mark][at] & ~plain[mark][at] for at in cells}
    shown = _first({at: _matches(cells[at], f"[{other}]") & ~either[at] for at in cells})
    if (place := _first(either)) and not (shown or (sheet.delimiter == "," and proofs["."])):
        raise sheet.problem(
            *place,
            f"{_cell(sheet, place)!r} is ambiguous: the {_NAME[other]} may mark decimals or thousands. Write "
            "numbers without thousands separators, and decimals with a point and commas between the columns.",
        )
    return {at: as_floats(column, mark) for at, column in cells.items()}, mark


def as_floats(column: pa.ChunkedArray, mark: str) -> np.ndarray:
    digits = pc.replace_substring_regex(column, rf"^\+|[{_OTHER[mark]}]|{_GROUPING}", "")
    return pc.replace_substring(digits, mark, ".").cast(pa.float64()).to_numpy()


def holds_numbers(column: pa.ChunkedArray) -> bool:
    """Whether half or more of a column's filled cells are numbers."""
    if not pa.types.is_string(column.type):
        return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
    filled = _cleaned(column.drop_null())
    numeric = _matches(filled, "|".join(form(mark) for form in (_plain, _grouped) for mark in ".,"))
    return 2 * int(numeric.sum()) >= max(len(filled), 1)


def typed_label(column: pa.ChunkedArray, mark: str) -> pa.ChunkedArray:
    """A label as numbers if that loses nothing, as it would of "007" or "1.10", and otherwise as text."""
    filled = column.drop_null()
    whole = r"-?(0|[1-9]\d{0,14})"
    if len(filled) and _matches(filled, f"^{whole}$").all():
        return column.cast(pa.int64())
    if len(filled) and _matches(filled, rf"^{whole}([{mark}](0|\d*[1-9]))?(e[-+]\d\d)?$").all():
        return pc.replace_substring(column, mark, ".").cast(pa.float64())
    return column


def _cleaned(column: pa.ChunkedArray) -> pa.ChunkedArray:
    column = pc.utf8_trim_whitespace(column.fill_null(""))
    for written, meant in ((r"^'|^=\"(.*)\"$", r"\1"), ("[−–]", "-"), (r"(\d)[dD]([-+]\d+)$", r"\1e\2")):
        column = pc.replace_substring_regex(column, written, meant)
    return column


def _matches(column: pa.ChunkedArray, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(column, pattern).to_numpy().astype(bool)


def _first(flags: Mapping[int, np.ndarray]) -> tuple[int, int] | None:
    """The row and column of the first cell that is flagged."""
    return min(((int(column.argmax()), at) for at, column in flags.items() if column.any()), default=None)


def _cell(sheet: Sheet, place: tuple[int, int]) -> str:
    return sheet.columns[place[1]][place[0]].as_py() or ""


def _not_a_number(cell: str) -> str:
    if cell.strip().lower() in _MISSING:
        return f"the value is missing{f' ({cell})' * bool(cell)}. Fill it in, or remove the row."
    if cell.startswith("="):
        return f"the formula {cell!r} has no saved value. Open the file in a spreadsheet and save it again."
    return f"{cell!r:.60} is not a finite number. Write a plain one, such as 0.5 or 1e-3, or remove the row."
