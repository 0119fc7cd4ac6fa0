"""A real cluster of processes, on loopback."""

import concurrent.futures
import os
import runpy
import signal
import sys
import time

import distributed
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sweep.support import MODEL, assert_closed_form, enrichment_grid, part_files

import jaxdyn
from jaxdyn._sweep import cluster as cluster_module
from jaxdyn._sweep import pace

# A model in a script, with a helper module beside it that the workers cannot import.
SCRIPT = """
import dataclasses, jaxdyn, helper_of_the_script
base = jaxdyn.models.rosenzweig_macarthur
model = dataclasses.replace(base, field=lambda t, y, p: helper_of_the_script.same(base.field(t, y, p)))
"""


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_atlas(tmp_path, monkeypatch, command):
    points, out = enrichment_grid(60, 50), tmp_path / "atlas"
    local = jaxdyn.sweep(MODEL, points, progress=False).to_pandas()
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "helper_of_the_script.py").write_text("def same(rates):\n    return rates\n")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        model = runpy.run_path(str(tmp_path / "script.py"))["model"]
    monkeypatch.setattr(pace, "MOST_SHARE", 32)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **options) as cluster,
        distributed.Client(cluster) as client,
        concurrent.futures.ThreadPoolExecutor(1) as background,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        sweeping = background.submit(jaxdyn.sweep, model, points, out, client=client)
        most_tasks = 0
        while not sweeping.done():
            most_tasks = max(most_tasks, sum(map(len, client.processing().values())))
            if victim and part_files(out):
                os.kill(victim, signal.SIGKILL)
                victim = None
            time.sleep(0.02)
        assert victim is None
        assert 0 < most_tasks <= 3
        assert_frame_equal(sweeping.result().to_pandas(), local, check_exact=True)

        client.wait_for_workers(2)  # the killed one is started again
        # A worker traces the model once, and its kernels are compiled for what it traced.
        assert max(client.run(lambda: cluster_module._unpack.cache_info().misses).values()) == 1

        arguments = ["sweep", "rosenzweig_macarthur", "--vary", "K=1:8:5", "--vary", "d=0.2,0.6"]
        arguments += ["--scheduler", cluster.scheduler_address, "--out", tmp_path / "by_command"]
        status, _, errors = command(*arguments)
        assert status == 0, errors
        assert "2 Dask workers, each with 1 CPU core" in errors
        assert_closed_form(pd.read_parquet(tmp_path / "by_command"))
        status, _, errors = command(*arguments, "--device", "cpu:9")
        assert (status, "There is no device cpu:9" in errors) == (2, True)


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(jaxdyn.JaxdynError, match=r"dask\[distributed\]"):
        jaxdyn.sweep(MODEL, enrichment_grid(), client=object())
