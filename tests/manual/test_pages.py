import re
import tomllib

import pytest

from jaxdyn._cli import COMMANDS, main

from .checking import faults_in_reading, public
from .pages import PAGES, ROOT, blocks, pictures, prose
from .running import faults_in_running

# These compile models of their own, or the analyses, or the solvers for trajectories.
DEAR = {
    *("tutorial", "analysis", "atlas", "basins", "cycles", "events", "figures", "files", "orbits"),
    *("reduction", "sbml", "verify"),
}


def cases(pages):
    return [
        pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem in DEAR)) for page in pages
    ]


def has_code(page):
    return any(block.language == "python" or block.commands for block in blocks(page.read_text("utf-8")))


@pytest.mark.slow
@pytest.mark.parametrize("page", cases(filter(has_code, PAGES)))
def test_a_page_does_what_it_says(page, tmp_path):
    faults = faults_in_running(page, tmp_path)
    assert not faults, "\n".join(faults)
    assert [file.name for file in pictures(page) if not (tmp_path / file.name).exists()] == []


def test_all_code_fits_the_parser_and_the_signatures():
    assert [
        (page.name, fault) for page in PAGES for fault in faults_in_reading(page.read_text("utf-8"))
    ] == []


def test_the_flags_and_names_in_the_prose_exist(capsys):
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            main([command, "--help"])
    scripts = [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("sweeps/*.py")]
    known = capsys.readouterr().out + "".join(script.read_text("utf-8") for script in scripts)
    spans = [span for page in PAGES for span in re.findall(r"`([^`]+)`", prose(page.read_text("utf-8")))]
    ours = " ".join(span for span in spans if span.startswith(("--", "jaxdyn ", "python benchmarks/")))
    assert set(re.findall(r"--\w[\w-]*", ours)) - set(re.findall(r"--\w[\w-]*", known)) == set()
    parquet_keys = {"jaxdyn.format_version", "jaxdyn.identity"}
    for name in set(re.findall(r"^jaxdyn(?:\.\w+)+", "\n".join(spans), re.M)) - parquet_keys:
        assert public(name) is not None


def test_the_scripts_and_extras_that_are_named_exist():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    scripts = set(re.findall(r"python ([\w/]+\.py)", text))
    assert scripts and [script for script in scripts if not (ROOT / script).exists()] == []
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    named = ",".join(re.findall(r'"\.\[([\w,]+)]"', text) + re.findall(r"extra `(\w+)`", text))
    assert set(named.split(",")) <= set(extras)


def test_no_hint_sends_the_user_to_a_registry_for_jaxdyn():
    hint = re.compile(r"jaxdyn\[\w+]|pip install ['\"]?jaxdyn")
    assert [
        file for file in [*PAGES, *ROOT.glob("jaxdyn/**/*.py")] if hint.search(file.read_text("utf-8"))
    ] == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\|[^|]*\| \[.+?]\((\S+\.md)\) \|", (ROOT / "README.md").read_text("utf-8"), re.M)
    assert sorted(ROOT / name for name in listed) == sorted(set(PAGES) - {ROOT / "README.md"})


@pytest.mark.parametrize(
    "text, fault",
    [
        ("```python\nprint(1)\n```\n\n```text\n2\n```\n", "Line 1 prints:\n1"),
        ("```python\nimport warnings\nwarnings.warn('odd')\n```\n", "UserWarning: odd"),
        ("```python\nnp.ones(1)\n```\n", "NameError"),
        ("```sh\njaxdyn inspect nowhere\n```\n", "ends with 2"),
        ("<!-- not run: far -->\n```sh\njaxdyn inspect atlas --plott x\n```\n", "--plott"),
        ("<!-- not run: far -->\n```python\njaxdyn.sweep(model, points, cluster=1)\n```\n", "'cluster'"),
        ("<!-- not run: far -->\n```python\njaxdyn.models.lorenz\n```\n", "lorenz"),
    ],
)
def test_a_wrong_page_is_found_out(text, fault, tmp_path):
    (tmp_path / "page.md").write_text(text)
    (found,) = faults_in_running(tmp_path / "page.md", tmp_path) + faults_in_reading(text)
    assert fault in found
