import dataclasses
import errno
import os
import shutil

import diffrax
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sweep.support import MODEL, assert_closed_form, enrichment_grid, part_files, stamps

import jaxdyn
from jaxdyn import JaxdynError
from jaxdyn._engine import engine


def again(folder, **changes):
    return jaxdyn.sweep(**{"model": MODEL, "points": enrichment_grid(), "out": folder} | changes)


def test_a_finished_sweep_computes_nothing_again(saved, monkeypatch):
    before = stamps(saved)
    monkeypatch.delattr(engine, "classify")
    assert len(again(saved, model=MODEL.with_values(K=99))) == 84  # the default of a varied name is not used
    assert stamps(saved) == before


@pytest.mark.parametrize("damage", ["truncated", "emptied", "foreign"])
def test_missing_and_damaged_parts_are_made_again(saved, tmp_path, damage):
    whole, (_, lost, _, damaged, *_) = pd.read_parquet(saved), part_files(saved)
    lost.unlink()
    if damage == "foreign":
        again(tmp_path / "other", model=MODEL.with_values(r=2), workers=1)
        shutil.copy(tmp_path / "other" / damaged.name, damaged)
    else:
        os.truncate(damaged, damaged.stat().st_size // 2 if damage == "truncated" else 0)
    kept = {name: stamp for name, stamp in stamps(saved).items() if name != damaged.name}
    with pytest.warns(UserWarning, match=f"unfinished: it has 56 of 84 points.*{damaged.name}"):
        unfinished = jaxdyn.open_atlas(saved)
    assert not unfinished.finished
    assert len(unfinished.to_pandas()) == 56
    with pytest.warns(UserWarning, match="damaged; its points are computed again"):
        again(saved)
    assert_frame_equal(pd.read_parquet(saved), whole, check_exact=True)
    assert kept.items() <= stamps(saved).items()


def test_a_full_disk_leaves_only_whole_parts(saved, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "")

    whole = pd.read_parquet(saved)
    part_files(saved)[-1].unlink()
    before = stamps(saved)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(JaxdynError, match=r"No space left on device.*already saved are kept"):
            again(saved)
    assert stamps(saved) == before
    assert not list(saved.rglob("*.tmp"))
    assert_frame_equal(again(saved).to_pandas(), whole, check_exact=True)


def bent_axis():
    values = np.linspace(0.5, 8, 12)
    values[3] = 2.5
    return values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": MODEL.with_values(r=2)}, r"r was 1\.0 and is now 2\.0"),
        ({"model": MODEL.with_values(y=2)}, r"y was 0\.5 and is now 2\.0"),
        ({"model": jaxdyn.models.gause(response="ivlev")}, "the equations have changed"),
        ({"model": dataclasses.replace(MODEL, nonnegative=False)}, "nonnegative was True and is now False"),
        ({"points": enrichment_grid(13)}, "K: 12 values from 0.5 to 8 is now K: 13 values"),
        ({"points": jaxdyn.grid(K=bent_axis(), d=np.linspace(0.1, 0.8, 7))}, "value 3 of the axis K"),
        ({"points": jaxdyn.grid(d=[0.5], K=[1])}, "the axes were K, d and are now d, K"),
        ({"points": enrichment_grid().to_pandas()}, "were a grid and are now a table"),
        ({"max_steps": 10**9}, "max_steps was .*jaxdyn refine"),
        ({"solver": diffrax.Dopri8()}, "solver was None and is now Dopri8"),
    ],
)
def test_another_sweep_is_refused_with_the_difference(saved, changes, message):
    before = stamps(saved)
    with pytest.raises(JaxdynError, match=message):
        again(saved, **changes)
    assert stamps(saved) == before


def test_a_changed_constant_in_a_closure_is_noticed(tmp_path, monkeypatch):
    def model(weights):
        return dataclasses.replace(MODEL, field=lambda t, y, p: MODEL.field(t, y, p) * weights.sum())

    # The record is what is under test, so the rows may come from the model that is compiled already.
    equations, classify = jaxdyn._model.equations.trace(MODEL), engine.classify
    monkeypatch.setattr(engine, "classify", lambda _, *others: classify(equations, *others))
    again(tmp_path, model=model(np.array([0.5, 0.5])))
    with pytest.raises(JaxdynError, match="in a constant"):
        again(tmp_path, model=model(np.array([0.5, 0.5 + 1e-12])))


@pytest.mark.filterwarnings("ignore:.*label")
def test_changed_samples_and_tables_are_noticed(tmp_path):
    again(tmp_path / "sample", points=jaxdyn.sample(4, K=(1, 2)))
    with pytest.raises(JaxdynError, match="the seed was 0 and is now 1"):
        again(tmp_path / "sample", points=jaxdyn.sample(4, seed=1, K=(1, 2)))
    table = pd.DataFrame({"K": [1, 1.5, 2], "site": list("abc")})
    again(tmp_path / "table", points=table)
    for changed in (table.assign(K=[1, 1.6, 2]), table.assign(site=list("abd"))):
        with pytest.raises(JaxdynError, match="values in the table of points have changed"):
            again(tmp_path / "table", points=changed)


def test_overwriting_removes_only_the_atlas_s_own_files(saved):
    (saved / "notes.txt").write_text("mine")
    (saved / "_mine").mkdir()
    (saved / "_basins").mkdir()
    (saved / "_basins" / "attractors.parquet").write_text("stale")
    again(saved, points=enrichment_grid(3, 3), overwrite=True, workers=1)
    assert {path.name for path in saved.iterdir()} == {"_atlas", "_mine", "notes.txt", *stamps(saved)}
    rows = jaxdyn.open_atlas(saved).to_pandas()
    assert len(rows) == 9
    assert_closed_form(rows)


def test_an_overwrite_that_fails_at_once_keeps_the_old_atlas(saved, monkeypatch):
    def refuse(*_):
        raise JaxdynError("bad input that only the engine sees")

    before = jaxdyn.open_atlas(saved).to_pandas()
    monkeypatch.setattr(engine, "classify", refuse)
    with pytest.raises(JaxdynError, match="only the engine sees"):
        again(saved, points=enrichment_grid(3, 3), overwrite=True)
    assert_frame_equal(jaxdyn.open_atlas(saved).to_pandas(), before)
