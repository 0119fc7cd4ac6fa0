import dataclasses

import jax.numpy as jnp
import matplotlib.figure
import numpy as np
import pytest
from derived.systems import SIRS, figures, ring, swept
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import jaxdyn
from jaxdyn import JaxdynError, Model
from jaxdyn._cli import main
from jaxdyn._model.equations import trace

PREY = dataclasses.replace(
    jaxdyn.models.rosenzweig_macarthur,
    outputs={"eaten": lambda t, y, p: y[0] * y[1] / (1 + y[0]), "log": lambda t, y, p: jnp.log(y[0])},
)
FORCED = Model(
    lambda t, y, p: p["a"] * jnp.cos(t) - y,
    {"x": 1},
    {"a": 1},
    forcing_period=2 * np.pi,
    outputs={
        "power": lambda t, y, p: y[0] * jnp.cos(t),
        "drive": lambda t, y, p: jnp.sin(t) ** 2,
        "late": lambda t, y, p: t,
    },
)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("square", (0, 1, 1 / 2)),
        ("kink", (0, 1.5, 1 / 6 + 3**0.5 / np.pi)),
        ("above", (0, 1, 1 / 3)),
        ("noise", (0, 0, 0)),
    ],
)
def test_on_a_cycle(name, expected):
    assert_allclose(figures(ring().nearest(mu=1, drift=0), name), expected, atol=1e-5)


def test_at_an_equilibrium():
    row = ring().nearest(mu=-1, drift=0)
    assert [list(figures(row, name)) for name in ("kink", "pole")] == [[0.5] * 3, [-10] * 3]


@pytest.mark.parametrize("name", ["root", "pole", "worked"])
def test_what_is_undefined_unbounded_or_needs_a_growing_counter_is_null(name):
    assert np.isnan(figures(ring().nearest(mu=1, drift=0), name)).all()


def test_an_output_sees_the_level_and_the_phase_of_a_counter():
    # swing − v is 5 all round the cycle.
    assert_allclose(figures(ring().nearest(mu=1, drift=0), "radius")[:2], (5, 26**0.5), rtol=1e-5)
    assert np.isnan(ring().nearest(mu=1, drift=1e-3)["mean_radius"])


def test_troughs_and_extinction():
    alone, deep, bottomless = (row for _, row in swept(PREY, K=[0.5, 100, 1000]).to_pandas().iterrows())
    assert list(figures(alone, "eaten")) == [0, 0, 0]
    # The predator's rate has no mean, so what it eats is what it loses.
    # The second mean is a thousandth of its range.
    for row, error in ((deep, 1e-5), (bottomless, 1e-4)):
        assert row["mean_eaten"] == pytest.approx(0.5 * row["mean_y"], rel=error)
    assert deep["min_log"] == pytest.approx(np.log(deep["min_x"]), abs=1e-3)
    assert bottomless["min_x"] < 1e-300
    assert np.isnan(figures(bottomless, "log")).all()


def test_under_forcing():
    # x = a·(cos t + sin t)/2
    rest, cycle = (row for _, row in swept(FORCED, a=[0, 1]).to_pandas().iterrows())
    assert_allclose(figures(cycle, "power"), 1 / 4 + np.array([-1, 1, 0]) / 8**0.5, atol=1e-5)
    assert rest["outcome"] == "stable_equilibrium"
    assert_allclose(figures(rest, "drive"), (0, 1, 1 / 2), atol=1e-5)
    assert np.isnan([rest["mean_late"], cycle["mean_late"]]).all()


def test_under_chaos():
    def lorenz(t, y, p):
        return jnp.stack([10 * (y[1] - y[0]), y[0] * (p["r"] - y[2]) - y[1], y[0] * y[1] - 8 / 3 * y[2]])

    model = Model(lorenz, dict.fromkeys("xyz", 1), {"r": 28}, outputs={"xx": lambda t, y, p: y[0] ** 2})
    row = swept(model, r=[28]).nearest(r=28)
    # ⟨x²⟩ = ⟨xy⟩ = (8/3)·⟨z⟩, and ⟨z⟩ = 23.55.
    assert (row["outcome"], row["mean_xx"]) == ("chaos", pytest.approx(8 / 3 * 23.55, rel=0.02))


def test_outputs_change_no_other_column_and_no_row_depends_on_another():
    plain, values = jaxdyn.models.rosenzweig_macarthur, np.linspace(0.5, 8, 40)
    assert trace(PREY) == trace(plain)
    rows, before = (swept(model, K=values).to_pandas() for model in (PREY, plain))
    assert_frame_equal(rows[before.columns], before, check_exact=True)
    few = swept(PREY, K=values[::13]).to_pandas()
    assert_frame_equal(few.iloc[:, 1:], rows.iloc[::13, 1:].reset_index(drop=True), check_exact=True)


def test_a_trajectory_and_its_figures():
    path = jaxdyn.trajectory(FORCED, 3, times=[1, 2])
    assert list(path) == ["t", "x", "power", "drive", "late"]
    assert_allclose(path["power"], (np.cos(path.t) + np.sin(path.t) + np.exp(-path.t)) / 2 * np.cos(path.t))
    series, portrait = matplotlib.figure.Figure().subplots(2)
    assert len(jaxdyn.plot_time_series(path, series).lines) == 4
    line = jaxdyn.plot_phase_portrait(path, portrait, states=["x", "drive"], model=FORCED).lines[0]
    assert_allclose(line.get_ydata(), np.sin([1, 2]) ** 2)


def test_an_atlas_on_disk_is_inspected_drawn_refined_and_not_resumed_with_another_output(tmp_path, capsys):
    points, options = jaxdyn.grid(K=[2, 4]), {"workers": 1, "progress": False}
    assert "undecided" in set(jaxdyn.sweep(PREY, points, tmp_path, max_steps=60, **options).counts().outcome)
    other = dataclasses.replace(PREY, outputs=PREY.outputs | {"log": lambda t, y, p: jnp.log(y[1])})
    with pytest.raises(JaxdynError, match="the output log has changed"):
        jaxdyn.sweep(other, points, tmp_path, max_steps=60, **options)
    with pytest.raises(JaxdynError, match=r"output 'log' .* is not that of this atlas"):
        jaxdyn.refine(tmp_path, max_steps=10**5, model=other, **options)
    with pytest.raises(JaxdynError, match=r"has the output 'eaten', which .* lacks"):
        jaxdyn.verify(tmp_path, progress=False)
    atlas = jaxdyn.refine(tmp_path, max_steps=10**5, model=PREY, **options)
    rows = atlas.to_pandas()
    assert_allclose(rows["mean_eaten"], 0.5 * rows["mean_y"], rtol=1e-5)
    assert atlas.select(max_eaten=(0.6, None)).to_pandas()["K"].tolist() == [4]
    main(["inspect", str(tmp_path), "--at", "K=2"])
    assert "eaten 0.5 0.5 0.5" in " ".join(capsys.readouterr().out.split())
    ax = jaxdyn.plot_diagram(atlas, matplotlib.figure.Figure().subplots(), state="eaten")
    assert_allclose(ax.lines[0].get_ydata(), 0.5)


def test_an_output_of_the_time_without_forcing_is_null_with_a_warning():
    model = dataclasses.replace(PREY, outputs={"hours": lambda t, y, p: t / 60})
    with pytest.warns(UserWarning, match="'hours'.*depends on t"):
        assert swept(model, K=[2]).to_pandas()["mean_hours"].isna().all()


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"S": lambda t, y, p: 1}, "'S' is both an output and a state"),
        ({"beta": lambda t, y, p: 1}, "both an output and a parameter"),
        ({"t": lambda t, y, p: 1}, "both an output and the time"),
        ({"": lambda t, y, p: 1}, "names in outputs must be text"),
        ({"a": 3}, "output 'a' is 3; give a function"),
        ([lambda t, y, p: 1], "outputs must be a dict"),
        ({"a": lambda t, y, p: y}, r"output 'a' of sirs returned shape \(4,\)"),
        ({"a": lambda t, y, p: None}, "output 'a' of sirs returned NoneType"),
        ({"a": lambda t, y, p: 1j * y[0]}, "complex"),
        ({"a": lambda y: y[0]}, r"output 'a' of sirs raised TypeError.*\(t, y, p\)"),
        ({"a": lambda t, y, p: np.exp(y[0])}, "output 'a' of sirs calls NumPy"),
        ({"a": lambda t, y, p: p["bta"]}, "output 'a' asks for it. Did you mean 'beta'"),
    ],
)
def test_mistakes(outputs, message):
    with pytest.raises(JaxdynError, match=message):
        swept(dataclasses.replace(SIRS, outputs=outputs), beta=[1])


def test_a_varied_name_cannot_be_an_outputs_column():
    model = Model(lambda t, y, p: -y, {"x": 1}, {"mean_a": 1}, outputs={"a": lambda t, y, p: y[0]})
    with pytest.raises(JaxdynError, match="'mean_a' is the name of a column"):
        swept(model, mean_a=[1])
