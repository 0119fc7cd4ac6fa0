"""Real processes that are stopped part of the way through."""

import contextlib
import random
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sweep.support import MODEL, enrichment_grid, part_files, python, stamps

import jaxdyn

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# Small, slow chunks give a short sweep many moments at which to be stopped.
MODEL_FILE = """
import os, resource, signal, time
import jaxdyn
from jaxdyn._engine import engine
from jaxdyn._sweep import pace

def slowed(*arguments, classify=engine.classify):
    time.sleep(0.1)
    verdicts = classify(*arguments)
    if os.path.exists("limit-files"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
    return verdicts

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
pace.MOST_SHARE, engine.classify = 16, slowed
model = jaxdyn.models.rosenzweig_macarthur
"""
COMMAND = "-m jaxdyn sweep model.py --vary K=0.5:8:80 --vary d=0.1:0.8:60 --out atlas --workers 2".split()  # noqa: SIM905


@contextlib.contextmanager
def running(folder, new_parts):
    """A sweep's process, once it has saved some more parts."""
    wanted = len(part_files(folder / "atlas")) + new_parts
    with subprocess.Popen(
        [sys.executable, *COMMAND], cwd=folder, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            while len(part_files(folder / "atlas")) < wanted:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.01)
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_a_sweep_stopped_in_every_way_ends_as_an_uninterrupted_one(tmp_path):
    points, atlas, moments = enrichment_grid(80, 60), tmp_path / "atlas", random.Random(0)
    whole = jaxdyn.sweep(MODEL, points, progress=False).to_pandas()
    (tmp_path / "model.py").write_text(MODEL_FILE)
    seen = {}
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        with running(tmp_path, moments.randint(1, 4)) as process:
            with pytest.raises(jaxdyn.JaxdynError, match="Another sweep is writing"):
                jaxdyn.sweep(MODEL, points, atlas, overwrite=True)
            time.sleep(moments.uniform(0, 0.15))
            process.send_signal(stop)
            errors = process.communicate(timeout=120)[1]
        rows = pd.read_parquet(atlas)
        assert_frame_equal(rows, whole.iloc[rows["point"]].reset_index(drop=True), check_exact=True)
        if stop != signal.SIGKILL:
            assert process.returncode == 128 + stop
            assert f"{len(rows):,} of 4,800 points are saved in atlas. To resume, run the same" in errors
            assert "Traceback" not in errors
        assert seen.items() <= stamps(atlas).items()
        seen = stamps(atlas)

    (tmp_path / "limit-files").touch()
    failed = python(*COMMAND, cwd=tmp_path)
    assert failed.returncode == 2
    assert "File too large" in failed.stderr
    assert "Traceback" not in failed.stderr
    assert stamps(atlas) == seen
    assert "unfinished" in python("-m", "jaxdyn", "inspect", atlas).stdout

    jaxdyn.sweep(MODEL, points, atlas, progress=False)
    assert_frame_equal(pd.read_parquet(atlas), whole, check_exact=True)
    assert seen.items() <= stamps(atlas).items()
