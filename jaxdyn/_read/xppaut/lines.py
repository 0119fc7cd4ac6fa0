"""A text's statements, one a line: continued lines joined, comments dropped and arrays written out."""

import dataclasses
import operator
import re
import warnings
from collections.abc import Iterator

from ..._errors import JaxdynError
from .limits import MOST_CHARACTERS, MOST_STATEMENTS

_LINE_END = re.compile(r"\r\n?|\n")  # not str.splitlines, which also ends a line at Latin-1's ellipsis
# What word processors and DOS make of plain text.
_TYPOGRAPHY = str.maketrans("’′−–\xa0\t\ufeff\u200b\x1a", "''--     ")
_RANGE = re.compile(r"\[ *(-?[0-9]{1,9}) *\.\. *(-?[0-9]{1,9}) *\]")
_BRACKETS = re.compile(r"\[([^][]*)\]")
_SUBSCRIPT = re.compile(r"([0-9]{1,9})|j(?:([-+*])([0-9]{1,9}))?", re.IGNORECASE)
_STEPS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_DONE = re.compile(r"d|do|don|done\b[^=]*", re.IGNORECASE)
_INCLUDE = re.compile(r"#include +\S+\.\w+", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Line:
    text: str
    place: str  # such as "sir.ode, line 3"
    has_range: bool = False  # whether it is one of the lines that x[1..9] stands for

    def error(self, problem: str) -> JaxdynError:
        return JaxdynError(f"{self.place}: {problem}")

    def warn(self, doubt: str) -> None:
        warnings.warn(f"{self.place}: {doubt}", stacklevel=2)


def written_lines(text: str, source: str) -> Iterator[Line]:
    """The lines up to `done` that are not comments."""
    if len(text) > MOST_CHARACTERS:
        raise JaxdynError(
            f"{source} has {len(text):,} characters, and the limit for equations is {MOST_CHARACTERS:,}."
        )
    for line in _joined(text.translate(_TYPOGRAPHY), source):
        statement = line.text.partition("#")[0].strip()
        if _DONE.fullmatch(statement):
            return
        if _INCLUDE.match(line.text):
            raise line.error("#include names another file, which is not read. Paste its lines in.")
        if statement and not _is_comment(statement):
            yield Line(statement, line.place)


def _is_comment(text: str) -> bool:
    """A lone % ends a block and %[ begins one. XPPAUT passes over any other line that starts with %."""
    return text.startswith(("#", '"')) or bool(re.match(r"% *[^[ ]", text))


def _joined(text: str, source: str) -> Iterator[Line]:
    """A backslash stands for the next line, wherever it is: XPPAUT drops what follows it."""
    numbered = enumerate(_LINE_END.split(text), 1)
    for number, first in numbered:
        place, pieces = f"{source}, line {number}", [first.strip()]
        commented = _is_comment(pieces[0])
        while "\\" in pieces[-1]:
            pieces[-1] = pieces[-1].partition("\\")[0]
            commented = commented or "#" in pieces[-1]
            later, following = next(numbered, (0, ""))
            if commented and following.strip() and not _is_comment(following.strip()):
                Line(first, place).warn(f"its \\ makes line {later} a part of the comment, as in XPPAUT.")
            pieces.append(following)
        yield Line("".join(pieces), place)


def expanded(lines: list[Line]) -> Iterator[Line]:
    """With a line for each j of `x[1..9]`, and the lines between `%[1..9]` and `%` repeated."""
    statements = characters = 0
    for group, indices in _groups(lines):
        count = 1 if indices is None else len(indices)
        statements += count * len(group)
        characters += count * sum(len(line.text) for line in group)
        if statements > MOST_STATEMENTS or characters > MOST_CHARACTERS:
            raise group[0].error(
                f"with its arrays written out, the text passes the limit of {MOST_STATEMENTS:,} statements "
                f"or {MOST_CHARACTERS:,} characters. Use shorter arrays."
            )
        for j in [None] if indices is None else indices:
            yield from (_with_subscripts(line, j) for line in group)


def _groups(lines: list[Line]) -> Iterator[tuple[list[Line], range | None]]:
    block: list[Line] = []
    repeated: range | None = None
    for line in [*lines, Line("%", "")]:
        found = _RANGE.search(line.text)
        if line.text.startswith("%"):
            if line.text != "%" and not _RANGE.fullmatch(line.text[1:].strip()):
                raise line.error("a block begins with a range of whole numbers, as in %[1..9].")
            if block:
                yield block, repeated
            block, repeated = [], None if found is None else _indices(found)
        elif repeated is not None:
            block.append(line)
        elif found is not None:
            yield [Line(line.text.replace(found[0], "[j]"), line.place, has_range=True)], _indices(found)
        else:
            yield [line], None


def _indices(found: re.Match[str]) -> range:
    first, last = int(found[1]), int(found[2])
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _with_subscripts(line: Line, j: int | None) -> Line:
    def digits(brackets: re.Match[str]) -> str:
        subscript = _SUBSCRIPT.fullmatch(brackets[1].replace(" ", ""))
        if subscript is None:
            raise line.error(
                f"{brackets[0]!r:.40} is not a subscript. A line or a block has one range, such as [1..9], "
                "and then [j], [j+1], [j-1] or [j*2]."
            )
        fixed, step, amount = subscript.groups()
        if fixed is not None:
            return str(int(fixed))
        if j is None:
            raise line.error(f"{brackets[0]!r:.40} needs a range on its line, as in x[1..9]'=-x[j].")
        return str(_STEPS[step](j, int(amount)) if step else j)

    return dataclasses.replace(line, text=_BRACKETS.sub(digits, line.text))
