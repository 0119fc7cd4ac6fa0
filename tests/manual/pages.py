"""The manual's pages, and the fenced blocks in them."""

import dataclasses
import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]

_BLOCK = re.compile(
    r"^(?:<!-- (?:file: (?P<file>\S+)|not run: (?P<excuse>.+)) -->\n+)?"
    r"```(?P<language>\w*)\n(?P<text>(?s:.*?))^```\n"
    r"(?:\n```text\n(?P<shown>(?s:.*?))^```\n)?",
    re.MULTILINE,
)


@dataclasses.dataclass(frozen=True)
class Block:
    line: int  # of the opening fence
    language: str
    text: str
    file: str | None  # the name under which the reader is to save it
    excuse: str | None  # why it cannot be run
    shown: str | None  # what the page says that it prints

    @property
    def commands(self):
        return commands(self.text) if self.language in ("", "sh", "bash") and not self.file else []


def blocks(text):
    return [
        Block(line=text.count("\n", 0, found.start("text")), **found.groupdict())
        for found in _BLOCK.finditer(text)
    ]


def commands(text):
    """The arguments of each call of `jaxdyn` in some lines of shell."""
    calls = re.findall(r"(?:^|&&) *(?:\w+=\S+ +)*jaxdyn (.*?)(?=&&|$)", text.replace("\\\n", " "), re.M)
    return [shlex.split(call, comments=True) for call in calls]


def prose(text):
    return _BLOCK.sub("", text)


def pictures(page):
    """The pictures that a page's code makes. Like its downloads, they lie in a folder of the page's name."""
    return [file for file in _own_files(page) if file.suffix == ".png"]


def downloads(page):
    return [file for file in _own_files(page) if file.suffix != ".png"]


def _own_files(page):
    return [page.parent / name for name in re.findall(rf"]\(({page.stem}/[^)]+)\)", page.read_text("utf-8"))]
