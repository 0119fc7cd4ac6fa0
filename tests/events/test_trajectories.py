from math import exp, log, sqrt

import diffrax
import jax.numpy as jnp
import numpy as np
import pytest
from events.hybrid import run
from zoo.systems import SYSTEMS

import jaxdyn
from jaxdyn import Model, Reset


def resets_of(path):
    return path[path["t"].duplicated(keep=False)]


@pytest.mark.slow
@pytest.mark.parametrize("solver", [None, diffrax.Dopri8()])
def test_a_reset_has_a_row_on_each_side(solver):
    jumps = resets_of(jaxdyn.trajectory(SYSTEMS["leaky_neuron"].model, 10, solver=solver))
    np.testing.assert_allclose(jumps["t"], np.repeat(np.arange(1, 15), 2) * log(2), rtol=1e-9)
    np.testing.assert_allclose(jumps["v"], [1, 0] * 14, atol=1e-9)


def test_spikes_come_when_scipy_finds_them():
    times, states = run(
        lambda y: [0.04 * y[0] ** 2 + 5 * y[0] + 150 - y[1], 0.02 * (0.2 * y[0] - y[1])],
        lambda y: y[0] - 30,
        lambda y: np.array([-65, y[1] + 8]),
        [-65, -13],
        10,
    )
    after = resets_of(jaxdyn.trajectory(SYSTEMS["izhikevich"].model, times[-1] + 1))[1::2]
    np.testing.assert_allclose(after, np.column_stack([times, states]), rtol=1e-7)


def test_at_a_given_time_a_periodic_reset_has_acted():
    path = jaxdyn.trajectory(SYSTEMS["restocked"].model, 8, t0=1, times=[1, 2, 3, 4, 6, 8])
    assert path["x"].tolist() == pytest.approx([0.5, 0, 0.1, 0, 0.1, 0])


def test_a_ball_never_falls_through_the_floor():
    for restitution in (0.05, 0.5, 0.9):
        with pytest.warns(RuntimeWarning, match="ever faster"):
            path = jaxdyn.trajectory(SYSTEMS["ball"].model.with_values(e=restitution), 50)
        assert path["t"].iloc[-1] == pytest.approx(sqrt(2) * (1 + restitution) / (1 - restitution), rel=1e-5)
        assert path["x"].min() > -1e-10


@pytest.mark.slow
def test_sliding_keeps_to_a_curved_surface():
    path = jaxdyn.trajectory(SYSTEMS["ring_fence"].model, 100)
    radius = np.hypot(path["x"], path["y"])
    np.testing.assert_allclose(radius, np.minimum(sqrt(0.05) * np.exp(path["t"] / 2), 1), rtol=1e-8)
    assert len(path) < 10_000


def test_every_crossing_of_a_wavy_threshold_is_seen():
    """The field is constant between resets, so its own error would let the steps grow without end."""
    count = Reset(when=lambda t, y, p: jnp.sin(y[0]) - 0.999, to=lambda t, y, p: y.at[1].add(1))
    model = Model(lambda t, y, p: np.array([1.0, 0.0]), {"x": 0, "n": 0}, resets=[count])
    assert jaxdyn.trajectory(model, 600 * np.pi, times=[600 * np.pi])["n"].item() == 300


def test_resets_that_set_each_other_off_for_ever_end_the_solution():
    flips = [
        Reset(when=lambda t, y, p, side=side: side * y[0] - 1, to=lambda t, y, p: -2 * y) for side in (1, -1)
    ]
    with pytest.warns(RuntimeWarning, match="set each other off"):
        path = jaxdyn.trajectory(Model(lambda t, y, p: y, {"x": exp(-1)}, resets=flips), 2)
    assert path["t"].iloc[-1] == pytest.approx(1)


def test_a_portrait_shows_thresholds_and_resets():
    model = SYSTEMS["izhikevich"].model
    ax = jaxdyn.plot_phase_portrait(jaxdyn.trajectory(model, 100), model=model)
    assert {"reset", "threshold"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    solid, dotted = ax.lines[1].get_xydata(), ax.lines[0].get_xydata()
    assert np.nanmin(np.diff(solid[:, 0])) > -10
    assert dotted[:2, 0].tolist() == pytest.approx([30, -65])
