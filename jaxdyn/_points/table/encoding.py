"""Decoding a text file whose encoding is not declared."""

import codecs
import re
from collections.abc import Sequence

from ..._errors import JaxdynError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's mark, which it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257")
_WESTERN = "À-ÖØ-öø-ÿŒœŠšŽž"
# What other alphabets look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_WESTERN}\xa0µ°²³±×·½¼¾€£§©®™‰«»¿¡ºª–—‘’“”„…•]"
    rf"|[{_WESTERN}]{{3}}|[£³½¼¾¿©®™±«»][a-z{_WESTERN}](?<!^[«¿].)|[a-zß-ÿ][À-ÖØ-ÞŒŠŽ]"
)


def decode(data: bytes, source: str, names: Sequence[str]) -> tuple[str, str | None]:
    """The text, and the Windows code page that was assumed for it, if one had to be."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8"), None
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise JaxdynError(
                f"{source} is not text in {encoding}, as it first seems: byte {error.start} does not fit. "
                "Save it as CSV UTF-8, xlsx or Parquet."
            ) from error

    def names_found(code_page: str) -> int:
        return sum(name in data[:20_000].decode(code_page, "replace") for name in names if not name.isascii())

    code_page = max(_CODE_PAGES, key=names_found)  # the model's own names are the only evidence there is
    return data.decode(code_page, "replace"), code_page


def is_doubtful(cell: str, code_page: str) -> bool:
    """Whether a cell that was read in an assumed code page is unlikely to be what was written."""
    if "\ufffd" in cell:
        return True
    try:
        cell.encode(code_page).decode("utf-8")
    except UnicodeError:
        return code_page == "cp1252" and _NOT_WESTERN.search(cell) is not None
    return True  # a piece of UTF-8 in a file that is not
