import re
import subprocess
import sys

import pytest

import jaxdyn

from .pages import PAGES, ROOT


@pytest.mark.slow
def test_the_site_builds_whole_without_warnings_and_needs_no_network(tmp_path):
    for package in ("sphinx", "myst_parser", "furo"):
        pytest.importorskip(package, reason="the site needs the extra docs")
    command = [sys.executable, "-m", "sphinx", "-q", "-W", "-c", "docs", ".", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (built.returncode, built.stderr) == (0, "")

    home = (tmp_path / "index.html").read_text("utf-8")
    navigation = re.findall(r'class="toctree-l1"><a [^>]*href="(\S+)\.html"', home)
    assert sorted(ROOT / f"{name}.md" for name in ["README", *navigation]) == sorted(PAGES)

    reference = (tmp_path / "docs/api.html").read_text("utf-8")
    assert [
        name for name in jaxdyn.__all__ if not re.search(rf'id="(module-)?jaxdyn\.{name}"', reference)
    ] == []

    loaded = re.compile(r"""(?:\bsrc=|<link[^>]*href=|url\(|@import )["']?((?:https?:)?//[^"')]+)""")
    files = [*tmp_path.rglob("*.html"), *tmp_path.rglob("*.css")]
    assert [address for file in files for address in loaded.findall(file.read_text("utf-8"))] == []
