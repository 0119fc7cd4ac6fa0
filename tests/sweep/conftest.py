import pytest
from sweep.support import MODEL, enrichment_grid

import jaxdyn
from jaxdyn._cli import main
from jaxdyn._sweep import pace


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(pace, "MOST_SHARE", 16)


@pytest.fixture
def saved(tmp_path, small_parts):
    """The folder of an atlas of 84 points in several parts."""
    jaxdyn.sweep(MODEL, enrichment_grid(), tmp_path / "atlas", workers=1, progress=False)
    return tmp_path / "atlas"


@pytest.fixture
def command(capsys):
    """Runs the command in this process, and gives its status, output and errors."""

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
