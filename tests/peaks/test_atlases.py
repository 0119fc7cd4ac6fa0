"""Atlases with the columns of `peaks` and `spectrum`, and their figures."""

import dataclasses
import json

import duckdb
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from peaks import flows

import jaxdyn
from jaxdyn import JaxdynError
from jaxdyn._cli import main
from jaxdyn._engine.measuring import requested
from jaxdyn._plot.choice import Request, figure_of, fitting_kind
from jaxdyn._plot.colours import NO_MAXIMUM, OUTCOME_COLOURS, count_colours
from jaxdyn._sweep import job, pace

CASCADE = jaxdyn.grid(c=[0.5, 2.5, 3.5, 4, 5.7])
ASKED = {"peaks": "x", "spectrum": True}
ADDED = ["peaks_x", "maxima_x", "exponents", "dimension"]
QUIET = {"workers": 1, "progress": False}


@pytest.fixture(scope="module")
def atlas(tmp_path_factory):
    return jaxdyn.sweep(flows.ROSSLER, CASCADE, tmp_path_factory.mktemp("peaks") / "atlas", **ASKED, **QUIET)


def assert_same(ours, theirs):
    def plain(rows):
        return rows.map(lambda cell: tuple(cell) if isinstance(cell, np.ndarray) else cell)

    assert_frame_equal(plain(ours), plain(theirs), check_exact=True)


@pytest.mark.slow
def test_nothing_changes_unless_it_is_asked_for(atlas, monkeypatch):
    monkeypatch.delattr(job, "Rows")
    plain = jaxdyn.sweep(flows.ROSSLER, CASCADE, **QUIET)
    assert atlas.columns == plain.columns + ADDED
    assert_frame_equal(atlas.to_pandas(plain.columns), plain.to_pandas(), check_exact=True)
    assert list(plain.metadata["settings"]) == ["max_steps", "solver"]
    assert atlas.metadata["format_version"] == 1


def test_pandas_and_duckdb_read_it_alone(atlas):
    assert_same(pd.read_parquet(atlas.path), atlas.to_pandas())
    found = duckdb.sql(f"select peaks_x, len(maxima_x), exponents[1] > 0 from '{atlas.path}/*.parquet'")
    assert found.fetchall() == [(None,) * 3, (1, 1, False), (2, 2, False), (4, 4, False), (None, 256, True)]


def test_a_row_does_not_depend_on_its_company(atlas, tmp_path, monkeypatch):
    """Nor on the parts, of which the first has no list at all, nor on resuming."""
    monkeypatch.setattr(pace, "MOST_SHARE", 1)
    monkeypatch.setattr(requested, "_POOL", 1)
    jaxdyn.sweep(flows.ROSSLER, CASCADE, tmp_path, **ASKED, **QUIET)
    sorted(tmp_path.glob("*.parquet"))[2].unlink()
    jaxdyn.sweep(flows.ROSSLER, CASCADE, tmp_path, peaks=["x", "x"], spectrum=True, **QUIET)
    assert_same(pd.read_parquet(tmp_path), atlas.to_pandas())
    with pytest.raises(
        JaxdynError, match=r"peaks was \['x'\] and is now \[\].*spectrum was True and is now False"
    ):
        jaxdyn.sweep(flows.ROSSLER, CASCADE, tmp_path)


def test_shares_with_lists_of_other_lengths_are_merged(atlas):
    assert_same(jaxdyn.sweep(flows.ROSSLER, CASCADE, **ASKED, workers=2).to_pandas(), atlas.to_pandas())


def test_on_a_cluster(atlas):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(**options) as client:
        rows = jaxdyn.sweep(flows.ROSSLER, CASCADE, **ASKED, client=client, progress=False).to_pandas()
    assert_same(rows, atlas.to_pandas())


@pytest.mark.parametrize("saved", [False, True])
def test_refining_fills_the_lists(atlas, tmp_path, saved):
    rough = jaxdyn.sweep(
        flows.ROSSLER, CASCADE, tmp_path if saved else None, **ASKED, max_steps=20_000, **QUIET
    )
    assert rough.to_pandas()["maxima_x"].isna().tolist() == [True, False, False, False, True]
    assert_same(jaxdyn.refine(rough, max_steps=500_000, **QUIET).to_pandas(), atlas.to_pandas())


def test_csv_keeps_every_digit(atlas, tmp_path):
    assert main(["inspect", str(atlas.path), "--where", "c=2:6", "--csv", str(tmp_path / "rows.csv")]) == 0
    rows = pd.read_csv(tmp_path / "rows.csv", converters={"maxima_x": json.loads})
    assert list(rows) == atlas.columns
    assert list(rows["maxima_x"]) == list(map(list, atlas.to_pandas()["maxima_x"][1:]))
    assert_allclose(rows["max_x"], atlas.to_pandas()["max_x"][1:], rtol=1e-15)
    atlas.select(outcome="failed").to_csv(tmp_path / "none.csv", ["c", "exponents"])
    assert list(pd.read_csv(tmp_path / "none.csv")) == ["c", "exponents"]
    for place, words in ((atlas.path / "rows.csv", "Put it elsewhere"), (tmp_path, "ends in .csv")):
        with pytest.raises(JaxdynError, match=words):
            atlas.to_csv(place)


def test_inspecting_and_selecting(atlas, capsys):
    assert list(atlas.select(peaks_x=[2, 4]).to_pandas()["c"]) == [3.5, 4]
    assert list(atlas.select(dimension=(2, None)).to_pandas()["c"]) == [5.7]
    for words in ([], ["--at", "c=3.5"], ["--at", "c=5.7"], ["--at", "c=0.5"], ["--where", "peaks_x=2"]):
        assert main(["inspect", str(atlas.path), *words]) == 0
    text = capsys.readouterr().out
    for expected in (
        "peaks = x, spectrum = True",
        "x, 2 in a period: 7.0684",
        "256 values",
        "dimension: 2.01",
    ):
        assert expected in text
    assert main(["inspect", str(atlas.path), "--where", "maxima_x=1"]) == 2
    assert "such as peaks_x" in capsys.readouterr().err


def test_the_command(tmp_path, capsys):
    words = [
        "sweep",
        "rosenzweig_macarthur",
        "--vary",
        "K=2,4",
        "--peaks",
        "y,x",
        "--spectrum",
        "--workers",
        "1",
    ]
    assert main([*words, "--dry-run"]) == main([*words, "--out", str(tmp_path / "atlas")]) == 0
    rows = pd.read_parquet(tmp_path / "atlas")
    assert list(rows)[-6:] == ["peaks_x", "peaks_y", "maxima_x", "maxima_y", "exponents", "dimension"]
    assert_allclose(rows["exponents"][1], [0, np.log(0.086916) / 18.436294], rtol=1e-4)
    assert main(["plot", str(tmp_path / "atlas"), "--out", str(tmp_path / "orbit.png")]) == 0


def test_names_collide_only_when_their_columns_are_asked_for():
    model = dataclasses.replace(flows.ROSSLER, params={"a": 0.2, "c": 2.5, "dimension": 1, "peaks_x": 1})
    points = jaxdyn.grid(dimension=[1], peaks_x=[1])
    for asked in ({"spectrum": True}, {"peaks": "x"}):
        with pytest.raises(JaxdynError, match=f"a column that {next(iter(asked))} adds"):
            jaxdyn.sweep(model, points, **asked)
    assert "peaks_y" in jaxdyn.sweep(model, points, peaks="y", **QUIET).columns


@pytest.mark.parametrize(
    "asked, words",
    [
        ({"peaks": "c"}, "'c' is not a state of rossler"),
        ({"peaks": True}, "give the name of a state"),
        ({"peaks": ["x", 1]}, "give the name of a state"),
        ({"spectrum": "x"}, "give True or False"),
    ],
)
def test_mistakes(asked, words):
    with pytest.raises(JaxdynError, match=words):
        jaxdyn.sweep(flows.ROSSLER, CASCADE, **asked)


def test_the_orbit_diagram(atlas):
    assert fitting_kind(Request(atlas, {}, {}, None)) == "orbit"
    assert fitting_kind(Request(atlas, {}, {"state": "y"}, None)) == "diagram"
    ax = jaxdyn.plot_orbit_diagram(atlas, Figure().add_subplot())
    lines, rows = {line.get_color(): line for line in ax.lines}, atlas.to_pandas()
    cycles = rows[1:4].explode("maxima_x")[["c", "maxima_x"]].to_numpy(float)
    assert sorted(lines[OUTCOME_COLOURS["limit_cycle"]].get_xydata().tolist()) == sorted(cycles.tolist())
    assert set(lines[OUTCOME_COLOURS["chaos"]].get_ydata()) <= set(rows["maxima_x"][4])
    assert lines[OUTCOME_COLOURS["divergence"]].get_marker() == "|"
    with pytest.raises(JaxdynError, match=r"has those of x only\. Sweep with peaks='y'"):
        jaxdyn.plot_orbit_diagram(atlas, state="y")
    with pytest.raises(JaxdynError, match="holds lists"):
        jaxdyn.plot_atlas(atlas, color="exponents")


def test_under_forcing_it_is_stroboscopic():
    forced = jaxdyn.sweep(flows.DUFFING, jaxdyn.grid(g=[0, 0.28]), peaks="x", **QUIET)
    rows = forced.to_pandas()
    for options, column in (({}, "strobed_x"), ({"maxima": True}, "maxima_x")):
        (ax,) = figure_of(Request(forced, {}, options, None), None, interactive=False).axes
        drawn = np.concatenate([line.get_ydata() for line in ax.lines])
        assert_allclose(sorted(drawn), sorted([1, *rows[column][1]]))


def test_the_spike_count_plane():
    plane = jaxdyn.sweep(flows.ROSSLER, jaxdyn.grid(c=[2.5, 3.5, 5.7], a=[-0.1, 0.2]), peaks="x", **QUIET)
    assert fitting_kind(Request(plane, {}, {}, None)) == "spikes"
    assert fitting_kind(Request(plane, {"a": 0.2}, {}, None)) == "orbit"
    ax = jaxdyn.plot_spike_counts(plane, Figure().add_subplot())
    image = ax.images[0].get_array() / 255
    (resting, *_), (one, two, chaos) = image[0], image[-1, [0, image.shape[1] * 2 // 5, -1]]
    assert_allclose([resting, one, two], [to_rgba(c) for c in (NO_MAXIMUM, *count_colours(2))], atol=0.01)
    assert chaos[:3].max() < 0.3
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["no maximum"]
    assert [bar.get_ylabel() for bar in ax.child_axes] == [
        "maxima of x\nin a period",
        "exponent\nof chaos",
    ]
