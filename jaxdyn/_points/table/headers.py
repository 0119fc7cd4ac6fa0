"""Which state or parameter a header names, or was meant to name."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence

# Everyday labels that are one letter away from a short name, as "id" is from "d".
_EVERYDAY = {
    *("id", "idx", "no", "nr", "num", "row", "run", "rep", "obs", "set", "case", "site", "plot"),
    *("year", "yr", "day", "date", "age", "lat", "lon", "ph", "sd", "se", "seed", "data"),
}


def matching_names(header: str, names: Sequence[str]) -> list[str]:
    """The names that a header may stand for. Spaces and letter case count only where they must."""
    header = header.lstrip("#")  # as numpy.savetxt writes it
    for plain in (str.strip, _unspaced, lambda text: _unspaced(text).casefold()):
        if found := [name for name in names if plain(name) == plain(header)]:
            return found
    return []


def meant_name(header: str, names: Sequence[str], present: Collection[str]) -> str | None:
    """The name that a header over numbers looks like a slip for, if any."""
    written = _letters(header)
    if written in _EVERYDAY or not written:
        return None
    words = {_letters(word) for word in re.split(r"[\W_]+", header)} | {written.rstrip("0123456789")}
    suspects = []
    for name in names:
        proper = _letters(name)
        likeness = difflib.SequenceMatcher(None, written, proper).ratio()
        # "K (mg/l)", "x0" and "pred" are slips unless the name has its own column, as K has beside "K_sd".
        decorated = proper in words or (len(written) >= 3 and proper.startswith(written))
        if likeness >= 0.8 or _one_slip_apart(written, proper) or (decorated and name not in present):
            suspects.append((name not in present, likeness, -names.index(name), name))
    return max(suspects)[-1] if suspects else None


def _unspaced(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).split())


def _letters(text: str) -> str:
    """Letters and digits alone, in lower case, with Greek ones spelt out."""
    spelt = ""
    for character in unicodedata.normalize("NFKD", text).casefold():
        greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(character, ""))
        spelt += greek[1].lower().replace("lamda", "lambda") if greek else character * character.isalnum()
    return spelt


def _one_slip_apart(first: str, second: str) -> bool:
    """Whether one letter is added, changed or swapped with its neighbour. Single letters are all unlike."""
    short, long = sorted((first, second), key=len)
    if len(long) < 2:
        return False
    if len(short) < len(long):
        return any(long[:at] + long[at + 1 :] == short for at in range(len(long)))
    unlike = [at for at in range(len(long)) if short[at] != long[at]]
    swapped = len(unlike) == 2 and unlike[1] == unlike[0] + 1 and sorted(short) == sorted(long)
    return len(unlike) == 1 or swapped
