import dataclasses
import os

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sweep.support import MODEL, assert_closed_form, enrichment_grid, stamps

import jaxdyn
from jaxdyn import JaxdynError

FEW, MANY = 150, 500_000


@pytest.fixture
def hurried(tmp_path, small_parts):
    atlas = jaxdyn.sweep(MODEL, enrichment_grid(), tmp_path, max_steps=FEW, workers=1, progress=False)
    assert 0 < len(atlas.select(outcome="undecided")) < len(atlas)
    return atlas


def test_only_undecided_rows_change(hurried, command):
    before = hurried.to_pandas()
    (hurried.path / "_basins").mkdir()
    status, output, errors = command("refine", hurried.path, "--max-steps", MANY)
    after, decided = pd.read_parquet(hurried.path), before["outcome"] != "undecided"
    assert status == 0
    assert f"{sum(~decided)} points on" in errors
    assert f"Undecided points: {sum(~decided)} before" in output
    assert_frame_equal(after[decided], before[decided], check_exact=True)
    assert_closed_form(after)
    assert jaxdyn.open_atlas(hurried.path).metadata["refined_max_steps"] == MANY
    assert not (hurried.path / "_basins").exists()

    refined = stamps(hurried.path)
    jaxdyn.sweep(MODEL, enrichment_grid(), hurried.path, max_steps=FEW)
    assert stamps(hurried.path) == refined


def test_an_atlas_in_memory_gives_a_new_one(hurried):
    in_memory = jaxdyn.sweep(MODEL, enrichment_grid(), max_steps=FEW)
    refined = jaxdyn.refine(in_memory, max_steps=MANY)
    assert_frame_equal(in_memory.to_pandas(), hurried.to_pandas())
    assert_frame_equal(refined.to_pandas(), jaxdyn.refine(hurried, max_steps=MANY).to_pandas())
    assert refined.counts()["points"].sum() == 84


def test_a_crash_at_any_write_loses_no_row(hurried, monkeypatch):
    expected = jaxdyn.refine(
        jaxdyn.sweep(MODEL, enrichment_grid(), max_steps=FEW), max_steps=MANY
    ).to_pandas()
    replace, crashes = os.replace, 0
    for allowed in range(100):
        left = iter(range(allowed))

        def failing(source, target, left=left):
            if next(left, None) is None:
                raise OSError("a crash")
            replace(source, target)

        monkeypatch.setattr(os, "replace", failing)
        try:
            jaxdyn.refine(hurried.path, max_steps=MANY, progress=False)
            break
        except JaxdynError:
            crashes += 1
            assert list(pd.read_parquet(hurried.path)["point"]) == list(range(84))
    assert crashes > 4
    assert_frame_equal(pd.read_parquet(hurried.path), expected, check_exact=True)
    assert not (hurried.path / "_atlas" / "refine").exists()


def test_refusals(hurried):
    with pytest.raises(JaxdynError, match=f"have had {FEW}"):
        jaxdyn.refine(hurried, max_steps=FEW)
    with pytest.raises(JaxdynError, match="not a selection"):
        jaxdyn.refine(hurried.select(K=2), max_steps=MANY)
    other = dataclasses.replace(MODEL, field=lambda t, y, p: 2 * MODEL.field(t, y, p))
    with pytest.raises(JaxdynError, match="not those of this atlas"):
        jaxdyn.refine(hurried.path, max_steps=MANY, model=other)
