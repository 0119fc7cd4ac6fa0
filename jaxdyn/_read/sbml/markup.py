"""Screens the XML before libsbml sees it.

libsbml expands entities, overflows its stack on deep formulas, and reads <cn>1,5</cn> as 1.
"""

import dataclasses
import re
from xml.parsers import expat

from ..._errors import JaxdynError
from .faults import fault, unsupported

MAX_CHARACTERS = 10_000_000
MAX_ELEMENTS = 200_000
MAX_NESTING = 1000

_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")
_CORE = re.compile(r"http://www\.sbml\.org/sbml/level[123](/version\d(/core)?)?")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version\d+")
_MATHML = "http://www.w3.org/1998/Math/MathML"
_WHOLE = r"\s*[-+]?[0-9]+(\.0*)?\s*"
_DECIMAL = r"\s*[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)"
_NUMBERS = {
    "real": rf"{_DECIMAL}([eE][-+]?[0-9]+)?\s*",
    "integer": _WHOLE,
    "rational": rf"{_WHOLE}<sep/>{_WHOLE}",
    "e-notation": rf"{_DECIMAL}\s*<sep/>{_WHOLE}",
}
# Ports only offer a model's parts to other models.
_INERT = {("comp", "listOfPorts"), ("comp", "port")}
# fbc never calls itself required, but with these the fluxes come from an optimisation.
_FLUX_BALANCE = {("fbc", "objective"), ("fbc", "fluxBound")}
_REMARKS = {"annotation", "notes"}
_SHORTEN = "Remove its notes, annotations and layouts."
_REMEDIES = {
    "comp": "Flatten the model first, as libsbml's 'flatten comp' converter does.",
    "fbc": "A flux-balance model has no differential equations; give one with kinetic laws.",
}


def screened(text: str) -> str:
    """The text as libsbml needs it, with every line where it was."""
    if len(text) > MAX_CHARACTERS:
        raise JaxdynError(
            f"the text has {len(text):,} characters, and the limit for SBML is {MAX_CHARACTERS:,}. {_SHORTEN}"
        )
    # The text is decoded already, so the encoding that it declares no longer holds.
    body = _DECLARATION.sub(lambda found: re.sub(r"[^\r\n]", "", found[0]), text.lstrip("\ufeff"))
    document = f'<?xml version="1.0" encoding="UTF-8"?>{body}'
    _Screen().read(document)
    return document


@dataclasses.dataclass
class _Open:
    """An element whose end is yet to come."""

    tag: str
    attributes: dict[str, str]
    digits: list[str] | None  # the content, if it is a number
    children: int = 0
    height: int = 0  # of the tree that libsbml makes of its children so far


class _Screen:
    def __init__(self) -> None:
        self._open: list[_Open] = []
        self._required: set[str] = set()
        self._elements = self._remarks = 0  # in all; annotations and notes that are open
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters

    def read(self, document: str) -> None:
        try:
            self._parser.Parse(document.encode(errors="surrogatepass"), True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise fault(error.lineno, f"the XML is broken ({cause}). Mend it, or export it again.") from None

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber

    def _refuse_doctype(self, *_: object) -> None:
        raise fault(
            self._line, "a DOCTYPE can define entities or name other files, and SBML needs none. Remove it."
        )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        namespace, _, tag = name.rpartition(" ")
        if not self._open:
            self._read_root(namespace, tag, attributes)
        elif not self._remarks:
            self._check_package(namespace, tag)
            self._characters(f"<{tag}/>")
        is_number = (namespace, tag) == (_MATHML, "cn") and not self._remarks
        self._open.append(_Open(tag, attributes, [] if is_number else None))
        self._remarks += tag in _REMARKS
        self._elements += 1
        if self._elements > MAX_ELEMENTS:
            raise fault(self._line, f"the limit for SBML is {MAX_ELEMENTS:,} elements. {_SHORTEN}")
        self._check_depth(len(self._open))

    def _characters(self, text: str) -> None:
        if (digits := self._open[-1].digits) is not None:
            digits.append(text)

    def _end(self, _: str) -> None:
        closed = self._open.pop()
        self._remarks -= closed.tag in _REMARKS
        if closed.digits is not None:
            self._check_number("".join(closed.digits), closed.attributes)
        if self._open:
            parent = self._open[-1]
            parent.children += 1
            # Past two operands, libsbml nests a sum two by two, and walks any other list anew.
            deeper = parent.tag in ("apply", "piecewise", "lambda") and parent.children > 3
            parent.height = max(parent.height + deeper, closed.height + 1)
            self._check_depth(len(self._open) + parent.height)

    def _check_number(self, text: str, attributes: dict[str, str]) -> None:
        kind = attributes.get("type", "real")
        if attributes.get("base", "10") != "10" or not re.fullmatch(_NUMBERS.get(kind, ".*"), text):
            raise fault(
                self._line,
                f"{text.strip()[:40]!r} is not a decimal number of the type {kind!r}. Write it as in "
                "<cn>1.5</cn>.",
            )

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise fault(
                self._line,
                f"the nesting is deeper than the limit of {MAX_NESTING:,}, with each operand in a long list "
                "counted as a level. Split the formula into assignment rules.",
            )

    def _read_root(self, namespace: str, tag: str, attributes: dict[str, str]) -> None:
        if tag != "sbml":
            raise fault(self._line, f"this XML begins with <{tag}>, not <sbml>. Export the model as SBML.")
        if not _CORE.fullmatch(namespace):
            raise fault(self._line, f"<sbml> has xmlns={namespace!r}, which is not SBML's. Export it again.")
        if attributes.get("level") == "1":
            raise unsupported(self._line, "SBML level 1", "Convert it to level 2 or 3.")
        for name, value in attributes.items():
            package, _, attribute = name.rpartition(" ")
            if attribute == "required" and value.strip() in ("true", "1"):
                self._required.add(package)

    def _check_package(self, namespace: str, tag: str) -> None:
        package = known[1] if (known := _PACKAGE.fullmatch(namespace)) else namespace
        changes_meaning = namespace in self._required and (package, tag) not in _INERT
        if changes_meaning or (package, tag) in _FLUX_BALANCE:
            remedy = _REMEDIES.get(package, "Export it as core SBML.")
            raise unsupported(self._line, f"the package {package!r}", remedy)
