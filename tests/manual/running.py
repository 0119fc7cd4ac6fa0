"""Follows a page as a reader would: from the top, in an empty folder, with nothing imported."""

import contextlib
import doctest
import io
import shutil
import traceback
import warnings
from pathlib import Path

import matplotlib
from matplotlib import pyplot

from jaxdyn._cli import main

from .pages import blocks, downloads

LENIENCE = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@contextlib.contextmanager
def reading_in(folder):
    matplotlib.use("agg")
    try:
        with contextlib.chdir(folder), matplotlib.rc_context():
            yield
    finally:
        pyplot.close("all")


def faults_in_running(page, folder):
    """What goes otherwise than the page says. An error ends the run, since later blocks build on this one."""
    for file in downloads(page):
        shutil.copy(file, folder)
    names, faults = {"__name__": "__main__"}, []
    with reading_in(folder):
        for block in blocks(page.read_text("utf-8")):
            if block.excuse:
                continue
            try:
                printed, warned = _run(block, names)
            except Exception:
                return [*faults, f"Line {block.line} fails:\n{traceback.format_exc()}"]
            if block.shown is None:
                if warned:
                    faults.append(f"Line {block.line} warns:\n{warned}")
            elif not doctest.OutputChecker().check_output(block.shown, warned + printed, LENIENCE):
                faults.append(f"Line {block.line} prints:\n{warned}{printed}and not:\n{block.shown}")
    return faults


def _run(block, names):
    if block.file:
        Path(block.file).write_text(block.text, encoding="utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")  # the libraries' deprecations
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        if block.language == "python":
            exec(compile("\n" * block.line + block.text, "<page>", "exec"), names)
        for words in block.commands:
            with contextlib.redirect_stderr(io.StringIO()) as said:
                status = main(words)
            assert status == 0, f"jaxdyn {' '.join(words)} ends with {status}: {said.getvalue()}"
    return printed.getvalue(), "".join(f"{each.category.__name__}: {each.message}\n" for each in caught)
