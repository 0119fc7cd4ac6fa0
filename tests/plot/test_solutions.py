"""Figures that need the equations."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backend_bases import MouseEvent
from matplotlib.contour import ContourSet

import jaxdyn
from jaxdyn import JaxdynError, plot_phase_portrait, plot_time_series
from jaxdyn._cli import main
from jaxdyn._plot.colours import state_colour

MODEL = jaxdyn.models.rosenzweig_macarthur


@pytest.fixture(scope="module")
def path():
    return jaxdyn.trajectory(MODEL, 100)


@pytest.mark.slow
def test_a_state_keeps_its_colour_in_a_time_series(path):
    ax = plot_time_series(path, states=["y"], log=True)
    (line,) = ax.lines
    np.testing.assert_array_equal(line.get_xydata(), path[["t", "y"]])
    assert (line.get_color(), ax.get_yscale()) == (state_colour(1), "log")


@pytest.mark.parametrize("states", [["x", "y"], ["y", "x"]])
def test_nullclines_and_equilibria_lie_on_their_closed_forms(path, states):
    ax = plot_phase_portrait(path, states=states, model=MODEL)
    order = slice(None, None, 1 if states[0] == "x" else -1)
    prey, predator = [
        c.get_paths()[0].vertices.T[order] for c in ax.collections if isinstance(c, ContourSet)
    ][order]
    np.testing.assert_allclose(prey[1], (1 + prey[0]) * (1 - prey[0] / 4), atol=0.02)
    np.testing.assert_allclose(predator[0], 1, atol=1e-3)
    (marks,) = (line.get_xydata()[:, order] for line in ax.lines if line.get_marker() == "o")
    np.testing.assert_allclose(sorted(marks.tolist()), [[0, 0], [1, 1.5], [4, 0]], atol=1e-8)


def test_three_states_are_drawn_in_space(path):
    solid = path.assign(z=path.t)
    ax = plot_phase_portrait([solid, solid])
    np.testing.assert_array_equal(np.transpose(ax.lines[0].get_data_3d()), solid[["x", "y", "z"]])
    with pytest.raises(JaxdynError, match="projection"):
        plot_phase_portrait(solid, ax, states=["x", "y"])
    with pytest.raises(JaxdynError, match="not a state"):
        plot_phase_portrait(solid, states=["x", "w"])


def test_a_click_draws_that_points_trajectory(tmp_path, monkeypatch):
    jaxdyn.sweep(MODEL, jaxdyn.grid(K=[2, 4, 6], d=[0.4, 0.5]), tmp_path, progress=False)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(pyplot, "show", lambda: None)
    assert main(["plot", str(tmp_path), "--show"]) == 0
    figure = pyplot.gcf()
    atlas, beside = figure.axes

    def click(x, y):
        figure.canvas.draw()
        event = MouseEvent("button_press_event", figure.canvas, *atlas.transData.transform((x, y)), button=1)
        figure.canvas.callbacks.process(event.name, event)
        return beside.lines[0].get_xydata().T

    t, prey = click(4.3, 0.48)
    assert beside.get_title() == "K = 4, d = 0.5\nlimit cycle: x+y"
    assert prey[t > t[-1] - 19].max() == pytest.approx(3.15655, abs=2e-3)
    t, prey = click(2, 0.5)
    assert len(beside.lines) == 2 and prey[-1] == pytest.approx(1, abs=1e-2)
