import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sweep.support import MODEL, assert_closed_form, part_files, python

import jaxdyn
from jaxdyn import JaxdynError
from jaxdyn._atlas.parts import Part

VERSION_1 = Path(__file__).parent / "atlas_version_1"


def test_format_version_1_stays_readable():
    atlas = jaxdyn.open_atlas(VERSION_1)
    rows = atlas.to_pandas()
    assert atlas.finished
    assert rows[["K", "d"]].values.tolist() == [[K, d] for K in (0.5, 2, 4) for d in (0.4, 0.5)]
    assert_closed_form(rows)
    assert atlas.nearest(K=4, d=0.5)["period"] == pytest.approx(18.436294, rel=1e-5)
    assert atlas.metadata["model"]["name"] == "rosenzweig_macarthur"


def test_reading_needs_no_jax():
    code = "import sys, jaxdyn; jaxdyn.open_atlas(sys.argv[1]).to_pandas(); print('jax' in sys.modules)"
    assert python("-c", code, VERSION_1).stdout == "False\n"


def test_what_cannot_be_opened_is_named(tmp_path):
    with pytest.raises(JaxdynError, match="does not exist"):
        jaxdyn.open_atlas(tmp_path / "none")
    with pytest.raises(JaxdynError, match="is not an atlas"):
        jaxdyn.open_atlas(tmp_path)
    record = shutil.copytree(VERSION_1, tmp_path / "atlas") / "_atlas" / "record.json"
    record.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(JaxdynError, match=r"format version 2.*Upgrade"):
        jaxdyn.open_atlas(tmp_path / "atlas")
    record.write_text("{")
    with pytest.raises(JaxdynError, match="cannot be read"):
        jaxdyn.open_atlas(tmp_path / "atlas")


@pytest.mark.parametrize(
    ("conditions", "query"),
    [
        ({"K": (2, 5)}, "2 <= K <= 5"),
        ({"K": (None, 1.5), "d": 0.44}, "K <= 1.5 and 0.4 < d < 0.5"),
        ({"d": [0.1, 0.8]}, "d < 0.15 or d > 0.75"),
        ({"outcome": "limit_cycle", "period": (20, None)}, "period >= 20"),
        (
            {"outcome": ["chaos", "stable_equilibrium"], "survivors": "y+x"},
            "period != period and final_y > 0",
        ),
        ({"period": None}, "period != period"),
        ({"reason": None, "point": (10, 40)}, "10 <= point <= 40"),
        ({"outcome": "chaos"}, "K < 0"),
    ],
)
def test_select_agrees_with_pandas(saved, conditions, query):
    expected = pd.read_parquet(saved).query(query).reset_index(drop=True)
    selection = jaxdyn.open_atlas(saved).select(**conditions)
    assert_frame_equal(selection.to_pandas(), expected)
    assert len(selection) == len(expected)
    counted = {(row.outcome, row.survivors): row.points for row in selection.counts().itertuples()}
    assert counted == expected.groupby(["outcome", "survivors"]).size().to_dict()


def test_a_selection_reads_only_what_it_needs(saved, monkeypatch):
    reads, read = [], Part.read
    monkeypatch.setattr(Part, "read", lambda part, names: reads.append(list(names)) or read(part, names))
    selection = jaxdyn.open_atlas(saved).select(K=8)
    assert reads == []
    assert list(selection.to_pandas(["period", "d"])) == ["period", "d"]
    assert reads == [["K"]] * len(part_files(saved)) + [["period", "d"]]


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"outcom": "chaos"}, "Did you mean 'outcome'"),
        ({"outcome": "cycle"}, "is not an outcome"),
        ({"survivors": "x+z"}, "'z' is not a state"),
        ({"K": 40}, "outside the grid"),
        ({"K": (1, 2, 3)}, "a range is"),
        ({"period": "long"}, "does not fit"),
    ],
)
def test_bad_conditions_are_refused(conditions, message):
    with pytest.raises(JaxdynError, match=message):
        len(jaxdyn.open_atlas(VERSION_1).select(**conditions))


def test_nearest_measures_each_axis_on_its_own_scale():
    atlas = jaxdyn.sweep(MODEL, jaxdyn.grid(K=np.geomspace(0.02, 2, 3), d=[0.4, 0.5]), progress=False)
    row = atlas.nearest(K=0.07, d=0.46)  # nearer to 0.02 by difference, and to 0.2 by ratio
    assert (row["point"], row["outcome"]) == (3, "stable_equilibrium")


def test_the_notebook_summary_counts_and_escapes(tmp_path):
    record = shutil.copytree(VERSION_1, tmp_path / "atlas") / "_atlas" / "record.json"
    record.write_text(record.read_text().replace('"rosenzweig_macarthur"', '"<i>model"'))
    page = jaxdyn.open_atlas(tmp_path / "atlas")._repr_html_()
    assert "Atlas of &lt;i&gt;model: 6 points" in page
    assert "<td>limit_cycle</td><td>2</td><td>33.33%</td>" in page
