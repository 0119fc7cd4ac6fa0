import collections
import dataclasses
import json
import os
import shutil

import duckdb
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sweep.support import MODEL, assert_closed_form, enrichment_grid, part_files, python

import jaxdyn
from jaxdyn import JaxdynError
from jaxdyn._engine import engine
from jaxdyn._outcomes import Outcome, Verdicts

COLUMNS = [
    *("point", "K", "d", "outcome", "reason", "survivors", "final_x", "final_y", "min_x", "min_y"),
    *("max_x", "max_y", "mean_x", "mean_y", "exponent", "period", "time", "steps"),
]


def test_rows_are_right_and_in_point_order(saved):
    rows = jaxdyn.open_atlas(saved).to_pandas()
    assert len(part_files(saved)) > 3
    assert list(rows) == COLUMNS
    assert list(rows["point"]) == list(range(84))
    assert_frame_equal(rows[["K", "d"]], enrichment_grid().to_pandas())
    assert_closed_form(rows)


def test_pandas_and_duckdb_read_the_folder_as_plain_strings_and_nulls(saved):
    rows = pd.read_parquet(saved)
    assert_frame_equal(rows, jaxdyn.open_atlas(saved).to_pandas())
    assert (rows["outcome"] + "/" + rows["survivors"])[0] == "stable_equilibrium/x+y"
    query = f"select outcome, count(*), count(period), count(reason) from '{saved}/*.parquet' group by 1"
    found = {outcome: counts for outcome, *counts in duckdb.sql(query).fetchall()}
    counts = collections.Counter(rows["outcome"])
    assert found["limit_cycle"] == [counts["limit_cycle"], counts["limit_cycle"], 0]
    assert found["stable_equilibrium"] == [counts["stable_equilibrium"], 0, 0]


def test_rows_do_not_depend_on_workers_parts_or_storage(tmp_path, monkeypatch):
    points = enrichment_grid(30, 30)
    alone = jaxdyn.sweep(MODEL, points, workers=1, progress=False)
    monkeypatch.setattr("jaxdyn._sweep.pace.MOST_SHARE", 150)
    shared = jaxdyn.sweep(MODEL, points, tmp_path, workers=3, progress=False)
    assert alone.path is None
    assert_frame_equal(alone.to_pandas(), shared.to_pandas(), check_exact=True)


def test_starting_values_ties_and_samples_reach_the_model():
    rows = jaxdyn.sweep(MODEL, jaxdyn.grid(y=[0, 1], K=[2, 2.5], x="K"), progress=False).to_pandas()
    assert list(rows["outcome"]) == ["unstable_equilibrium"] * 2 + ["stable_equilibrium"] * 2
    np.testing.assert_allclose(rows["final_x"], [2, 2.5, 1, 1])
    assert_closed_form(jaxdyn.sweep(MODEL, jaxdyn.sample(50, K=(0.5, 8), d=(0.1, 0.8))).to_pandas())


def test_no_survivors_is_the_empty_string():
    row = jaxdyn.sweep(MODEL, jaxdyn.grid(x=[0]), progress=False).to_pandas().iloc[0]
    assert row["survivors"] == ""


def test_labels_are_carried_through_every_part(tmp_path, small_parts):
    table = enrichment_grid().to_pandas()
    table["$β$.site"] = [f"${row}^α" if row % 3 else None for row in range(84)]
    table["rep"], table["wet"] = range(84), table["K"] > 3
    with pytest.warns(UserWarning, match="labels"):
        atlas = jaxdyn.sweep(MODEL, table, tmp_path, progress=False)
    assert_frame_equal(atlas.to_pandas(list(table)), table)
    assert_closed_form(pd.read_parquet(tmp_path))


def test_the_record_holds_the_provenance(saved):
    record = json.loads((saved / "_atlas" / "record.json").read_text())
    assert record == jaxdyn.open_atlas(saved).metadata
    assert record["format_version"] == 1
    assert record["model"]["params"] == MODEL.params
    assert "def field" in record["model"]["source"]
    assert [axis["linspace"] for axis in record["points"]["axes"]] == [[0.5, 8, 12], [0.1, 0.8, 7]]
    assert set(record["settings"]) == {"max_steps", "solver"}
    assert record["versions"]["jax"] == jax.__version__


def test_a_run_names_its_devices_and_shows_its_rate(capsys):
    jaxdyn.sweep(MODEL, enrichment_grid(), device="cpu", workers=2)
    output, errors = capsys.readouterr()
    assert "84 points on 2 CPU cores" in errors
    assert "84/84" in errors
    assert "points/s" in errors
    assert output == ""
    jaxdyn.sweep(MODEL, enrichment_grid(), progress=False)
    assert capsys.readouterr() == ("", "")


def decay(t, y, p):
    return -p["period"] * jnp.asarray(y)


@pytest.mark.filterwarnings("ignore:.*label")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": jaxdyn.grid(k=[1])}, "Did you mean 'K'"),
        ({"points": jaxdyn.grid(y=[-1, 1])}, "'y' goes down to -1"),
        ({"points": {"K": [1]}}, "The points are a dict"),
        ({"points": pd.DataFrame({"K": [1], "outcome": ["a"]})}, "'outcome' is the name of a column"),
        (
            {"model": jaxdyn.Model(decay, {"x": 1}, {"period": 1}), "points": jaxdyn.grid(period=[1])},
            "Rename it",
        ),
        ({"points": jaxdyn.grid(K=range(10**5), d=range(10**5))}, r"10,000,000,000 points.* 1\.1 TB.* limit"),
        ({"points": jaxdyn.grid(**dict.fromkeys("Kdrab", range(10**5)))}, "limit"),
        ({"model": decay}, "Expected a jaxdyn.Model"),
        ({"max_steps": 0}, "max_steps"),
        ({"workers": 0}, "workers is 0"),
        ({"device": "fast"}, "device is 'fast'"),
        ({"client": "a cluster"}, "give a dask.distributed.Client"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, monkeypatch, arguments, message):
    monkeypatch.delattr(engine, "classify")
    with pytest.raises(JaxdynError, match=message):
        jaxdyn.sweep(**{"model": MODEL, "points": enrichment_grid(), "out": tmp_path / "new"} | arguments)
    assert not (tmp_path / "new").exists()


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_asking_for_a_missing_gpu_says_what_to_install():
    with pytest.raises(JaxdynError, match=r"JAX sees none.*opencl.*jax\[cuda"):
        jaxdyn.sweep(MODEL, enrichment_grid(), device="gpu")


def test_a_sweep_too_large_for_the_disk_is_refused(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**7)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(JaxdynError, match=r"about 112\.0 MB.* 10\.0 MB free"):
        jaxdyn.sweep(MODEL, enrichment_grid(1000, 1000), tmp_path / "new")


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_folder_that_holds_something_else_is_left_alone(tmp_path, overwrite):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(JaxdynError, match=r"not an atlas: it holds thesis\.tex"):
        jaxdyn.sweep(MODEL, enrichment_grid(), tmp_path, overwrite=overwrite)
    with pytest.raises(JaxdynError, match="is a file"):
        jaxdyn.sweep(MODEL, enrichment_grid(), tmp_path / "thesis.tex", overwrite=overwrite)
    assert os.listdir(tmp_path) == ["thesis.tex"]


def test_survivors_of_many_states_are_named():
    from jaxdyn._atlas.columns import _survivors

    record = jaxdyn.sweep(MODEL, jaxdyn.grid(K=[1]), progress=False)._record
    record = dataclasses.replace(record, states={f"s{at}": 1 for at in range(100)})
    verdicts = Verdicts.undecided(100, 4)
    verdicts.outcome[[0, 2, 3]] = Outcome.CHAOS
    verdicts.survivors[[0, 99, 1, 2], [0, 0, 3, 3]] = True
    assert _survivors(record, verdicts).to_pylist() == ["s0+s99", None, "", "s1+s2"]


SCRIPT = """
import sys, threading
import jax, numpy as np, jaxdyn
from jaxdyn._engine import engine
from jaxdyn._cli import main

model = jaxdyn.Model(lambda t, y, p: jaxdyn.models.rosenzweig_macarthur.field(t, y, p), {states}, {params},
                     nonnegative=True)
used, classify, together = set(), engine.classify, threading.Barrier(2)

def spy(equations, starts, params, settings, device, stop):
    used.add(device.id)
    together.wait(300)
    return classify(equations, starts, params, settings, device, stop)

engine.classify = spy
jaxdyn.sweep(model, jaxdyn.grid(K=np.linspace(0.5, 8, 20), d=np.linspace(0.1, 0.8, 20)), "atlas", workers=2)
main(["inspect", "atlas"])
print(sorted(used), jax.config.jax_enable_x64)
print([name for name in ("pandas", "scipy", "matplotlib", "dask") if name in sys.modules])
"""


@pytest.mark.slow
def test_a_plain_script_uses_every_device_and_imports_little(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(states=MODEL.states, params=MODEL.params))
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "2"}
    done = python("script.py", cwd=tmp_path, env=environment)
    assert done.stdout.splitlines()[-2:] == ["[0, 1] False", "[]"], done.stderr
    assert "(2 CPU devices)" in done.stderr
    here = jaxdyn.sweep(MODEL, enrichment_grid(20, 20), progress=False)
    assert_frame_equal(pd.read_parquet(tmp_path / "atlas"), here.to_pandas(), check_exact=True)
