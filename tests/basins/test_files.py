import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from basins.written import written
from jaxdyn import JaxdynError, basins, grid, sample

POINTS = grid(p=[1, 2, 3], x=np.linspace(-1, 2, 12))


def wells(p, x):
    return {"final": [p * np.sign(x), 0]}


def test_tables_lie_beside_the_atlas_and_are_read_back(tmp_path):
    atlas = written(POINTS, wells, out=tmp_path, part=7)
    found = basins(atlas)
    saved = pd.read_parquet(tmp_path / "_basins" / "labels.parquet")
    np.testing.assert_array_equal(saved.point, np.arange(36))
    np.testing.assert_array_equal(saved.attractor, POINTS.to_pandas().x < 0)
    assert list(pd.read_parquet(tmp_path)) == atlas.columns
    again = basins(tmp_path)
    np.testing.assert_array_equal(again.labels, found.labels)
    for name in ("attractors", "by_parameter", "summary"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(found, name))
        pd.testing.assert_frame_equal(
            pd.read_parquet(tmp_path / f"_basins/{name}.parquet"), getattr(found, name)
        )


def test_damaged_or_foreign_tables_are_made_again(tmp_path):
    basins(written(POINTS, lambda p, x: {"final": [0, 0]}, out=tmp_path / "other"))
    atlas = written(POINTS, wells, out=tmp_path / "atlas")
    (tmp_path / "other/_basins").rename(tmp_path / "atlas/_basins")
    assert len(basins(atlas).attractors) == 2
    (tmp_path / "atlas/_basins/labels.parquet").write_bytes(b"PAR1")
    assert basins(atlas).labels.max() == 1


def test_a_folder_that_cannot_be_written_costs_only_the_files(tmp_path):
    atlas = written(POINTS, wells, out=tmp_path)
    (tmp_path / "_basins").write_text("in the way")
    with pytest.warns(UserWarning, match="could not be saved"):
        assert len(basins(atlas).attractors) == 2


def test_selections_and_unfinished_atlases_are_labelled_but_not_saved(tmp_path):
    atlas = written(POINTS, wells, out=tmp_path / "whole")
    assert basins(atlas.select(p=2)).attractors.final_x.tolist() == [2, -2]
    partial = basins(written(POINTS, wells, out=tmp_path / "partial", saved=20))
    assert len(partial.labels) == 20 and "unfinished" in repr(partial)
    assert not list(tmp_path.glob("*/_basins"))


def test_saved_basins_are_drawn_without_jax(tmp_path):
    basins(written(POINTS, wells, out=tmp_path / "atlas"))
    script = (
        "import sys; from jaxdyn._cli import main; "
        "sys.exit(main(['plot', 'atlas', '--out', 'a.png']) or 'jax' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (grid(p=[1, 2]), "Vary at least one of the states"),
        (sample(8, p=(0, 1), x=(0, 1)), "no two starts share"),
        (grid(fraction=[1, 2], x=[1, 2]), "rename"),
    ],
)
def test_points_that_cannot_give_basins(points, message):
    with pytest.raises(JaxdynError, match=message):
        basins(written(points, lambda **_: {"final": [0, 0]}))
