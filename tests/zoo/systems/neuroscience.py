"""Neurons: excitability, canards, bursts of many spikes, and phases."""

from math import atan, pi, sqrt

import jax.numpy as jnp

from jaxdyn import Model

from ..cases import CHAOS, CYCLE, NEUTRAL, NEUTRAL_CYCLE, STABLE, TORUS, Near, System, computed, exact


def fitzhugh_nagumo(t, y, p):
    v, w = y
    return jnp.stack([v - v**3 / 3 - w + p["I"], p["eps"] * (v + 0.7 - 0.8 * w)])


FITZHUGH_NAGUMO = System(
    Model(fitzhugh_nagumo, {"v": 0, "w": -0.6}, {"I": 0, "eps": 0.08}),
    [
        computed("one spike, then rest", {}, STABLE, 500),
        computed("spiking", {"I": 0.5}, CYCLE, 500),
        computed("spiking round a stable focus", {"I": 0.328}, CYCLE, 1000),
        computed("that stable focus", {"I": 0.328, "v": -0.97, "w": -0.3375}, STABLE, 2e4),
        computed("just below the canard", {"I": 0.324}, STABLE, 1e4),
        computed("stiff spiking", {"I": 0.5, "eps": 1e-5}, CYCLE, 2e6),
    ],
    stiff=True,
)


def hodgkin_huxley(t, y, p):
    v, gates = y[0], y[1:]
    m, h, n = gates
    opening = [
        -0.1 * (v + 40) / jnp.expm1(-(v + 40) / 10),
        0.07 * jnp.exp(-(v + 65) / 20),
        -0.01 * (v + 55) / jnp.expm1(-(v + 55) / 10),
    ]
    closing = [
        4 * jnp.exp(-(v + 65) / 18),
        1 / (1 + jnp.exp(-(v + 35) / 10)),
        0.125 * jnp.exp(-(v + 65) / 80),
    ]
    current = p["I"] - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.387)
    return jnp.hstack([current, jnp.stack(opening) * (1 - gates) - jnp.stack(closing) * gates])


HODGKIN_HUXLEY = System(
    Model(hodgkin_huxley, {"v": -65, "m": 0.053, "h": 0.596, "n": 0.318}, {"I": 10}),
    [
        computed("rest", {"I": 0}, STABLE, 500),
        computed("spiking", {}, CYCLE, 300),
        computed("a few spikes, then rest", {"I": 6.25}, STABLE, 2000),
        computed("spiking where rest is also stable", {"I": 7}, CYCLE, 500),
        computed("depolarisation block", {"I": 170}, STABLE, 1000),
    ],
)


def hindmarsh_rose(t, y, p):
    x, fast, slow = y
    return jnp.stack(
        [fast - x**3 + 3 * x**2 - slow + p["I"], 1 - 5 * x**2 - fast, p["r"] * (4 * (x + 1.6) - slow)]
    )


HINDMARSH_ROSE = System(
    Model(hindmarsh_rose, {"x": -1, "y": -5, "z": 2}, {"I": 2, "r": 0.006}),
    [
        computed("rest", {"I": 1}, STABLE, 1e4),
        computed("bursts of two", {}, CYCLE, 4000),
        computed("long bursts", {"I": 3, "r": 0.001}, CYCLE, 8000),
        computed("bursts of dozens", {"I": 3, "r": 0.0003}, CYCLE, 16000),
        computed("chaotic bursts", {"I": 3.25}, CHAOS, 5000),
        computed("tonic spikes, after slow adaptation", {"I": 4, "r": 0.001}, CYCLE, 8000),
    ],
)


def theta_neuron(t, y, p):
    return 1 - jnp.cos(y) + (1 + jnp.cos(y)) * p["I"]


def _resting(name, current, **start):
    root = sqrt(-current)
    return exact(name, {"I": current, **start}, STABLE, final_theta=-2 * atan(root), exponent=-2 * root)


THETA_NEURON = System(
    Model(theta_neuron, {"theta": 1}, {"I": 0.25}, angles=("theta",)),
    [
        exact("firing", {}, CYCLE, period=2 * pi, min_theta=None, max_theta=None, mean_theta=None),
        exact("uniform rotation", {"I": 1}, CYCLE, period=pi),
        exact("firing through a ghost", {"I": 1e-8}, CYCLE, period=1e4 * pi),
        _resting("one spike, then rest", -0.01),
        _resting("rest, a thousand turns away", -0.25, theta=2000 * pi),
        _resting("barely at rest", -1e-8),
        exact("at the fold", {"I": 0}, NEUTRAL, final_theta=Near(0, 1e-4)),
    ],
)


def phase_pair(t, y, p):
    """Two coupled phases. Their difference obeys Adler's equation, and their sum grows steadily."""
    pull = p["k"] * jnp.sin(y[1] - y[0])
    return jnp.stack([p["w1"] + pull, p["w2"] - pull])


PHASE_PAIR = System(
    Model(phase_pair, {"a": 0, "b": 1}, {"w1": 1, "w2": 2, "k": 1}, angles=("a", "b")),
    [
        exact("locked", {}, CYCLE, period=2 * pi / 1.5, exponent=-sqrt(3)),
        exact("drifting", {"k": 0.25}, TORUS),
        exact("drifting through a ghost", {"k": 0.499}, TORUS),
        exact("uncoupled, 1:2", {"k": 0}, NEUTRAL_CYCLE, period=2 * pi),
        exact("locked and still", {"w1": -0.5, "w2": 0.5}, NEUTRAL, final=(0.5 - pi / 12, 0.5 + pi / 12)),
    ],
)

SYSTEMS = [FITZHUGH_NAGUMO, HODGKIN_HUXLEY, HINDMARSH_ROSE, THETA_NEURON, PHASE_PAIR]
