"""The HTML page, of atlases that are written down from closed forms, as a browser shows it."""

import dataclasses
import json
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from basins.written import written
from plot.browser import CHROMIUM, started

import jaxdyn
from jaxdyn._atlas.parts import Part
from jaxdyn._cli import main
from jaxdyn._outcomes import Outcome
from jaxdyn._plot.colours import NO_VALUE, OUTCOME_COLOURS, attractor_colour
from jaxdyn._plot.page import slots

REST, CYCLE = OUTCOME_COLOURS["stable_equilibrium"], OUTCOME_COLOURS["limit_cycle"]
LOWEST, HIGHEST = "#440154", "#FDE725"  # of viridis


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if CHROMIUM is None:
        pytest.skip("needs Chromium")
    with started(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    def show(atlas, **options):
        jaxdyn.plot_interactive(atlas, **options).save(tmp_path / "page.html")
        browser.open(tmp_path / "page.html")
        return browser

    return show


def hopf(a, b, c=0):
    """A cycle where a > b + c, whose period is a."""
    cycles = a > b + c
    return {
        "outcome": np.where(cycles, Outcome.LIMIT_CYCLE, Outcome.STABLE_EQUILIBRIUM),
        "period": np.where(cycles, a, np.nan),
        "final": [a / 3, 100 * a + 10 * b + c],
    }


def cube(**options):
    """Its cells are a tenth of the map wide and high, with `b` swept downwards."""
    return written(jaxdyn.grid(a=range(10), b=range(9, -1, -1), c=[5, 0, 1]), hopf, part=70, **options)


def content(page):
    return json.loads(re.search(r'id="content">(.*?)</script>', page._text)[1])


def test_the_command_writes_a_page_that_needs_nothing_else(browser, tmp_path):
    cube(out=tmp_path / "atlas")
    assert main(["plot", str(tmp_path / "atlas"), "--at", "c=0", "--out", str(tmp_path / "a.html")]) == 0
    browser.open(tmp_path / "a.html")
    assert (browser.colour(0.75, 0.25), browser.colour(0.25, 0.75)) == (CYCLE, REST)
    assert browser.rows("legend") == {"stable equilibrium": "55.0%", "limit cycle": "45.0%"}
    point = browser.hover(0.75, 0.25)
    wanted = {"a": "7", "b": "2", "c": "0", "outcome": "limit cycle", "period": "7", "final_x": "2.33333"}
    assert wanted.items() < point.items() and point["point"] == str(7 * 30 + 7 * 3 + 1)
    assert browser.text("tip") == "a = 7, b = 2\nlimit cycle"
    assert "period" not in browser.hover(0.25, 0.75)
    asked = {each["request"]["url"].partition(":")[0] for each in browser.seen("Network.requestWillBeSent")}
    assert asked <= {"file", "data"}
    assert "error" not in [each["entry"]["level"] for each in browser.seen("Log.entryAdded")]


def test_sliders_and_menus_choose_the_slice_and_the_colours(show):
    page = show(cube())
    assert page.hover(0.75, 0.35)["final_y"] == "731"  # at the model's own c = 1
    page.slide(2)
    assert page.hover(0.76, 0.35)["final_y"] == "735" and page.colour(0.75, 0.35) == REST
    page.slide(0)
    page.choose("colour", "period")
    assert [page.colour(across, 0.05) for across in (0.05, 0.15, 0.95)] == [NO_VALUE, LOWEST, HIGHEST]
    page.run("byId('colour-log').click()")
    assert page.text("legend").split()[1:4] == ["1", "3", "9"]
    page.choose("x", "b")
    assert page.hover(0.75, 0.35)["final_y"] == "370"
    page.choose("y", "c")
    page.slide(4)
    assert page.hover(0.25, 0.95)["final_y"] == "425"


def test_the_wheel_zooms_about_the_pointer_and_a_drag_moves(show):
    page = show(cube(), color="a")
    page.mouse("mouseWheel", 0.75, 0.25, deltaX=0, deltaY=-300)  # a from 3.25 to 8.25, b from 0.75 to 5.75
    assert [page.hover(*place)["final_y"] for place in ((0.75, 0.25), (0.15, 0.85))] == ["721", "451"]
    page.run("byId('colour-fit').click()")
    assert (page.colour(0.01, 0.5), page.colour(0.99, 0.5)) == (LOWEST, HIGHEST)
    left = {"button": "left", "clickCount": 1}
    page.mouse("mousePressed", 0.15, 0.85, **left)
    page.mouse("mouseMoved", 0.55, 0.85, button="left")
    page.mouse("mouseReleased", 0.55, 0.85, **left)
    assert page.hover(0.15, 0.85)["final_y"] == "251"
    page.run("byId('reset').click()")
    page.mouse("mousePressed", 0.95, 0.05, **left)
    page.mouse("mouseReleased", 0.95, 0.05, **left)
    assert page.hover(0.5, 0.5)["final_y"] == "901"  # the clicked point is kept


def test_logarithmic_axes_and_missing_rows(show):
    atlas = written(jaxdyn.grid(a=[1, 10, 100, 1000], b=[2, 20]), hopf, saved=6)
    page = show(atlas)
    assert page.hover(0.3, 0.25)["a"] == "10" and page.hover(0.7, 0.75)["a"] == "100"
    assert page.colour(0.9, 0.5) is None and "unfinished: 6 of 8" in page.run("document.title")


def test_a_basin_map_moves_through_a_parameter(browser, tmp_path):
    points = jaxdyn.grid(p=[1, 1.01], x=np.linspace(-4.5, 4.5, 10), y=np.linspace(-4.5, 4.5, 10))

    def answer(p, x, y):
        outcome = np.where(y > 4, Outcome.DIVERGENCE, Outcome.STABLE_EQUILIBRIUM)
        return {"final": [np.where(x < np.where(p > 1, 2, 1), -3.0, 3.0), 0 * x], "outcome": outcome}

    written(points, answer, out=tmp_path / "map", part=30)
    assert main(["plot", str(tmp_path / "map"), "--out", str(tmp_path / "map.html")]) == 0
    browser.open(tmp_path / "map.html")
    shares = {"0: stable equilibrium": "54.0%", "1: stable equilibrium": "36.0%", "divergence": "10.0%"}
    assert browser.rows("legend") == shares
    assert browser.colour(0.65, 0.25) == attractor_colour(1) and browser.colour(0.2, 0.5) == "#FFFFFF"
    browser.slide(1)
    assert browser.hover(0.65, 0.25)["attractor"] == "0: stable equilibrium"
    assert browser.hover(0.65, 0.95)["attractor"] == "divergence"


def with_columns(atlas, columns, **changes):
    table = atlas._parts[0].source
    for name, values in columns.items():
        table = table.append_column(name, pa.array(values))
    return jaxdyn.Atlas(dataclasses.replace(atlas._record, **changes), [Part(0, len(table), table)])


@pytest.mark.parametrize("in_notebook", [False, True])
def test_names_stay_text(browser, tmp_path, in_notebook):
    names = ["</script><b>μ", '"><img src=x>', "<!--<script>", "{{script}} &amp; \\1", "</title>'$a$"]
    points = pd.DataFrame({names[0]: [0.0, 1, 2], "b": [0.0, 1, 2]})
    atlas = written(points, lambda **values: hopf(values[names[0]], 0))
    atlas = with_columns(atlas, {names[1]: names[2:]}, labels=[names[1]], name=names[4] + names[3])
    page = jaxdyn.plot_interactive(atlas, color=names[1])
    text = f"<!DOCTYPE html><meta charset=utf-8><body style='margin: 0'>{page._repr_html_()}"
    (tmp_path / "page.html").write_text(text if in_notebook else page._text, encoding="utf-8")
    browser.open(tmp_path / "page.html")
    assert browser.run("document.querySelector('h1').textContent") == names[4] + names[3]
    assert set(browser.rows("legend")) == set(names[2:])
    assert {names[0]: "1", names[1]: names[3]}.items() < browser.hover(0.5, 0.5).items()
    assert browser.run("document.querySelectorAll('b, img, script').length") == 2


def test_a_sample_is_cut_into_slabs_and_any_figure_can_run_up(show):
    page = show(written(jaxdyn.sample(256, a=(0, 9), b=(0, 9), c=(0, 1)), hopf))
    assert page.text("status").startswith("256 points")
    page.slide(10)
    assert 24 <= int(page.text("status").split()[0]) <= 27
    assert page.run("[...controls.map.slice].every((slot) => controls.atlas.axes[2].value(slot) > 0.89)")
    page = show(written(jaxdyn.grid(a=range(11), b=[2]), hopf))
    assert (page.colour(0.02, 0.5), page.hover(0.5, 0.9)["a"]) == (REST, "5")
    page.choose("y", "period")
    assert page.hover(0.98, 0.98)["period"] == "10" and "3 points without a place" in page.text("status")


def test_every_figure_is_its_value_correctly_rounded(show):
    random = np.random.default_rng(0)
    values = random.choice([-1, 1], 300) * 10 ** random.uniform(-300, 300, 300)
    values[:8] = 0, np.inf, -np.inf, np.nan, 9.9999999, 1e-310, 1.7e308, -1
    counts, close = random.integers(-(10**9), 10**9, 300), 1000 + random.random(300) / 10
    atlas = written(jaxdyn.grid(a=range(20), b=range(15)), lambda a, b: {"final": [values, close]})
    more = {"dimension": close, "exponents": [[1.5, -np.inf], None] * 150, "count": counts}
    page = show(with_columns(atlas, more, labels=["count"], settings={"spectrum": True}))
    shown = "controls.atlas.fields.map((f) => [f.name, Array.from(f.codes, (_, slot) => f.text(slot))])"
    shown = dict(page.run(shown))
    rounded = [float(f"{value:.6g}") for value in values]
    np.testing.assert_array_equal(np.array(shown["final_x"], float), rounded)
    np.testing.assert_allclose(np.array(shown["final_y"], float), close, rtol=0, atol=5.1e-6)
    assert shown["count"] == list(map(str, counts)) and shown["exponents[1]"] == ["-inf", None] * 150


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["grid", "sample"])
def test_a_million_points_of_noise_stay_under_10_mb(request, tmp_path, kind):
    random = np.random.default_rng(0)

    def answer(a, b):
        return hopf(a, b) | {"final": random.random((2, len(a))), "exponent": -random.random(len(a))}

    line = np.linspace(0, 1, 1000)
    points = jaxdyn.grid(a=line, b=line) if kind == "grid" else jaxdyn.sample(10**6, a=(0, 1), b=(0, 1))
    atlas = written(points, answer, part=250_000)
    jaxdyn.plot_interactive(atlas).save(tmp_path / "page.html")
    assert (tmp_path / "page.html").stat().st_size < 10**7
    browser = request.getfixturevalue("browser")
    browser.open(tmp_path / "page.html")
    point = browser.hover(0.75, 0.25)
    row = atlas.nearest(a=float(point["a"]), b=float(point["b"]))
    assert browser.text("status") == "1,000,000 points" and point["outcome"] == "limit cycle"
    assert float(point["exponent"]) == pytest.approx(row["exponent"], rel=5e-4)
    assert re.search("not on this page: .*final_y", browser.text("notes"))


def test_a_larger_atlas_is_thinned_unless_a_slice_is_asked_for(monkeypatch):
    monkeypatch.setattr(slots, "MOST_CELLS", 120)
    monkeypatch.setattr("jaxdyn._plot.page.page.MOST_CELLS", 120)
    assert content(jaxdyn.plot_interactive(cube()))["title"] == "written, an even choice of 108 of 300 points"
    part = content(jaxdyn.plot_interactive(cube(), at={"c": 5}))
    assert (part["title"], part["count"]) == ("written, c = 5", 100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--color perod", "Did you mean 'period'"),
        ("--color reason", "has no value"),
        ("--kind diagram", "does not apply to an HTML page"),
        ("--state x", "does not apply to an HTML page"),
        ("--kind basins", "several starting values"),
        ("--x a --y a", "same axis"),
        ("--xscale log", "cannot have a logarithmic scale"),
        ("--out atlas/page.html", "would lie in an atlas"),
    ],
)
def test_bad_options_are_refused(tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    cube(out=tmp_path / "atlas")
    assert main(["plot", "atlas", "--out", "page.html", *options.split()]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.rglob("*.html"))


def test_no_rows_are_refused():
    for atlas, at in ((cube(saved=0), None), (cube().select(c=(0, 1)), {"c": 5})):
        with pytest.raises(jaxdyn.JaxdynError, match="no rows"):
            jaxdyn.plot_interactive(atlas, at=at)
