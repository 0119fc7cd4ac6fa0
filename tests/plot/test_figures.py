"""Figures of atlases with written-down rows, read back from their pixels and their text."""

import itertools
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from basins.written import written
from matplotlib import colormaps, pyplot
from matplotlib.colors import to_hex, to_rgb

import jaxdyn
from jaxdyn import JaxdynError, basins, grid, plot_atlas, sample
from jaxdyn._cli import main
from jaxdyn._outcomes import OUTCOME_NAMES, Outcome
from jaxdyn._plot import style
from jaxdyn._plot.choice import Request, fitting_kind
from jaxdyn._plot.colours import OUTCOME_COLOURS, attractor_colour, verdict_colours

REST, CYCLE = OUTCOME_COLOURS["stable_equilibrium"], OUTCOME_COLOURS["limit_cycle"]
A, B, X = np.linspace(0.5, 4, 30), np.linspace(0.5, 4, 20), np.linspace(-2, 2, 12)


def hopf(a, b=1.0, c=0.0, **_):
    """At rest at 1 while a < b + c, and on a cycle round it beyond."""
    radius = np.sqrt(np.maximum(a - b - c, 0))
    return {
        "outcome": np.where(radius > 0, Outcome.LIMIT_CYCLE, Outcome.STABLE_EQUILIBRIUM),
        "final": [1, 1],
        "minimum": [1 - radius, 1],
        "maximum": [1 + radius, 1],
        "period": np.where(radius > 0, a, np.nan),
    }


def wells(x, y=0.0, a=1.0, b=0.0):
    """Two wells divided at x = 1, of which the right one exists for a > b; starts above y = 1 diverge."""
    outcome = np.where(y > 1, Outcome.DIVERGENCE, Outcome.STABLE_EQUILIBRIUM)
    return {"outcome": outcome, "final": [np.where((x > 1) & (a > b), 1.5, -1), 0]}


def colour_at(ax, x, y):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())
    across, up = ax.transData.transform((x, y))
    return to_hex(pixels[len(pixels) - 1 - int(up), int(across)] / 255).upper()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "scales"),
    [
        (grid(a=A, b=B), ("linear", "linear")),
        (grid(a=A[::-1], b=np.random.default_rng(0).permutation(B)), ("linear", "linear")),
        (grid(a=np.geomspace(0.01, 100, 90), b=np.geomspace(0.1, 10, 60)), ("log", "log")),
        (grid(a=np.geomspace(0.01, 100, 90), b=B), ("log", "linear")),
        (grid(a=[0.5, 0.9, 1, 1.1, 1.9, 2, 2.1, 9], b=B), ("linear", "linear")),
        (grid(a=np.linspace(0.5, 4, 3000), b=B), ("linear", "linear")),
        (sample(40_000, a=(0.5, 4), b=(0.5, 4, "log")), ("linear", "log")),
    ],
    ids=["even", "unsorted", "log", "half log", "uneven", "long", "large sample"],
)
def test_each_verdict_is_drawn_where_it_holds(points, scales):
    ax = plot_atlas(written(points, hopf))
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel(), ax.get_ylabel()) == (*scales, "a", "b")
    assert [colour_at(ax, *place) for place in [(1, 1.3), (2, 1.7), (2, 2.4), (1, 0.8)]] == [REST, CYCLE] * 2
    assert legend_of(ax) == ["stable equilibrium", "limit cycle"]
    assert len(ax.images) == 1 and max(ax.images[0].get_array().shape) <= 1024


def test_a_small_sample_is_dots_on_the_axes_given():
    _, ax = pyplot.subplots()
    assert plot_atlas(written(sample(200, a=(0, 4), b=(0, 4)), hopf), ax, x="b") is ax
    (dots,) = ax.collections
    b, a = dots.get_offsets().T
    assert [to_hex(colour).upper() for colour in dots.get_facecolors()] == list(np.where(a > b, CYCLE, REST))


def test_slices_of_a_larger_grid():
    atlas = written(grid(a=A, b=B, c=[0, 1, 2]), hopf)
    for ax, c in [
        (plot_atlas(atlas), 1),
        (plot_atlas(atlas, at={"c": 2}), 2),
        (plot_atlas(atlas.select(c=0)), 0),
    ]:
        assert ax.get_title() == f"written, c = {c}"
        assert (colour_at(ax, 0.7 + c, 1), colour_at(ax, 1.3 + c, 1)) == (REST, CYCLE)
    assert plot_atlas(atlas.select(a=(1, 2))).get_xlim() == pytest.approx((1, 2), abs=0.1)


def test_colour_by_number():
    ax = plot_atlas(written(grid(a=[1, 2, 3], b=[0, 9]), hopf), color="period")
    assert [colour_at(ax, a, 0) for a in (1, 3)] == [
        to_hex(np.array(colormaps["viridis"](end, bytes=True)) / 255).upper() for end in (0.0, 1.0)
    ]
    assert ax.figure.axes[1].get_ylim() == (1, 3)


def test_an_unfinished_atlas_says_so_and_leaves_the_rest_blank():
    ax = plot_atlas(written(grid(a=A, b=B), hopf, saved=300))
    assert "unfinished: 300 of 600" in ax.get_title()
    assert (colour_at(ax, 1, 3), colour_at(ax, 3.5, 1)) == (REST, "#FFFFFF")


def test_the_diagram_has_equilibria_and_both_extremes():
    ax = jaxdyn.plot_diagram(written(grid(a=A), hopf))
    rest, cycle = (line.get_xydata().T for line in ax.lines)
    assert rest[0].max() < 1 < cycle[0].min() and (rest[1] == 1).all()
    np.testing.assert_allclose((cycle[1] - 1) ** 2, cycle[0] - 1)
    assert (cycle[1] > 1).sum() == (cycle[1] < 1).sum() == (A > 1).sum()


def test_the_basin_map_marks_attractors_and_gives_their_shares(tmp_path):
    written(grid(x=X, a=[0, 2], y=X), lambda x, a, y: wells(x, y, a), out=tmp_path, part=50)
    for found in (basins(tmp_path), basins(tmp_path)):  # computed, then read back
        ax = jaxdyn.plot_basins(found, at={"a": 2})
        assert legend_of(ax) == [
            "0: stable equilibrium, 56.2%",
            "1: stable equilibrium, 18.8%",
            "divergence, 25.0%",
        ]
        colours = [colour_at(ax, *place) for place in [(0, -1), (1.5, -1), (0, 1.5)]]
        assert colours == [attractor_colour(0), attractor_colour(1), "#000000"]
        assert [line.get_xydata().tolist() for line in ax.lines] == [[[-1, 0]], [[1.5, 0]]]


def test_fractions_and_multistability():
    found = basins(written(grid(a=A, b=B, x=X), lambda a, b, x: wells(x, a=a, b=b)))
    ax = jaxdyn.plot_basin_fractions(found, at={"b": 2})
    colours = [colour_at(ax, *place) for place in [(1, 0.9), (3, 0.73), (3, 0.77)]]
    assert colours == [attractor_colour(number) for number in (0, 0, 1)]
    ax = jaxdyn.plot_multistability(found)
    swatches = [to_hex(handle.get_facecolor()).upper() for handle in ax.get_legend().legend_handles]
    assert (legend_of(ax), [colour_at(ax, 1, 3), colour_at(ax, 3, 1)]) == (["1", "2"], swatches)


def test_users_words_stay_words(tmp_path):
    names = {r"$\frac{$": A, "α $1 or $2": B}
    atlas = written(
        grid(**names), lambda **v: hopf(*v.values()), ("_$u$", "β"), name="$x^$", nonnegative=True
    )
    style.save(plot_atlas(atlas).figure, tmp_path / "words.svg")
    texts = {
        node.text for node in ElementTree.parse(tmp_path / "words.svg").iter() if node.tag.endswith("text")
    }
    assert {*names, "$x^$", "limit cycle: _$u$+β"} <= texts


# Linear RGB as people with each kind of colour blindness see it (Machado, Oliveira and Fernandes 2009).
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def lab(colour, vision):
    linear = np.clip(vision @ np.array(to_rgb(colour)) ** 2.2, 0, 1)
    x, y, z = np.cbrt([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]] @ linear)
    return np.array([116 * y, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("vision", VISION)
def test_colours_stay_apart_for_colour_blind_readers(vision):
    apart = [OUTCOME_COLOURS[name] for name in OUTCOME_NAMES[-3:]]
    web = [
        (outcome, alive)
        for outcome in ("stable_equilibrium", "limit_cycle")
        for alive in ("a+b+c", "a+b", "a+c", "a")
    ]
    for colours in (
        OUTCOME_COLOURS.values(),
        [*map(attractor_colour, range(8)), *apart],
        [*verdict_colours(web, "abc").values(), *apart],
    ):
        for one, other in itertools.combinations(colours, 2):
            assert np.linalg.norm(lab(one, VISION[vision]) - lab(other, VISION[vision])) > 12, (one, other)


def test_a_verdict_has_its_colour_whatever_else_is_in_the_figure():
    verdicts = [("stable_equilibrium", alive) for alive in ("a+b+c", "a+b", "a+c", "a", "")]
    together = verdict_colours(verdicts, "abc")
    assert all(verdict_colours([verdict], "abc")[verdict] == together[verdict] for verdict in verdicts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "at", "kind"),
    [
        (grid(a=A, b=B), {}, "atlas"),
        (grid(a=A, b=B), {"b": 1}, "diagram"),
        (sample(50, a=(0, 1), x=(0, 1)), {}, "atlas"),
        (grid(x=X, y=X), {}, "basins"),
        (grid(x=X, a=A), {}, "fractions"),
        (grid(x=X, a=A).to_pandas(), {}, "fractions"),
        (grid(x=X, a=A), {"a": 1}, "basins"),
        (grid(x=X, a=[1, 2], b=[1, 2]), {}, "multistability"),
    ],
)
def test_the_command_draws_the_figure_that_fits(tmp_path, points, at, kind):
    atlas = written(points, lambda a=1.0, **_: hopf(a), out=tmp_path / "atlas")
    assert fitting_kind(Request(atlas, at, {}, None)) == kind
    slices = [f"--at={name}={value}" for name, value in at.items()]
    assert main(["plot", str(atlas.path), *slices, "--out", str(tmp_path / "new/figure.pdf")]) == 0
    assert (tmp_path / "new/figure.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "--out FILE.png"),
        ("--out a.docx", ".png, .pdf or .svg"),
        ("--out a.png --color perod", "Did you mean 'period'"),
        ("--out a.png --x a --y a", "same axis"),
        ("--out a.png --at a=99", "outside the grid"),
        ("--out a.png --at x=1", "not an axis"),
        ("--out a.png --kind basins", "starting values"),
        ("--out a.png --kind diagram --color period", "does not apply"),
        ("--out a.png --color exponent --colorscale log", "no positive value"),
        ("--show", "needs a display"),
    ],
)
def test_bad_requests(tmp_path, monkeypatch, capsys, words, message):
    written(grid(a=A, b=B), hopf, out=tmp_path / "atlas")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    assert main(["plot", "atlas", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("a.*"))


def test_an_empty_selection_is_refused():
    with pytest.raises(JaxdynError, match="no rows"):
        plot_atlas(written(grid(a=A, b=B), hopf).select(outcome="chaos"))
