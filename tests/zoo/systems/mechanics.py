"""Oscillators and orbits: angles, conserved quantities and tori."""

from math import asin, pi, sin, sqrt

import jax.numpy as jnp
from scipy.special import ellipk

from jaxdyn import Model

from ..cases import (
    CHAOS,
    CYCLE,
    DIVERGENCE,
    NEUTRAL,
    NEUTRAL_CYCLE,
    STABLE,
    TORUS,
    UNSTABLE,
    Near,
    System,
    computed,
    exact,
    quoted,
)


def van_der_pol(t, y, p):
    return jnp.stack([y[1], p["mu"] * (1 - y[0] ** 2) * y[1] - y[0]])


VAN_DER_POL = System(
    Model(van_der_pol, {"x": 1, "v": 0}, {"mu": 1}),
    [
        quoted("mu = 1", {}, CYCLE, period=6.6632869),
        quoted("mu = 1000", {"mu": 1000}, CYCLE, period=1614.40113),
        computed("mu = 30", {"mu": 30}, CYCLE, 600),
        exact("nearly harmonic", {"mu": 1e-3}, CYCLE, period=2 * pi, min_x=-2, max_x=2, exponent=-1e-3),
        exact("harmonic", {"mu": 0}, NEUTRAL_CYCLE, period=2 * pi, min_x=-1, max_x=1),
        exact("reversed, inside the cycle", {"mu": -1}, STABLE, final=(0, 0), exponent=-0.5),
        exact("reversed, outside the cycle", {"mu": -1, "x": 3}, DIVERGENCE),
    ],
    stiff=True,
)


def pendulum(t, y, p):
    return jnp.stack([y[1], p["torque"] - p["friction"] * y[1] - jnp.sin(y[0])])


def _swing(name, amplitude, turns=0):
    values = {"torque": 0, "friction": 0, "theta": amplitude + 2 * pi * turns}
    period = 4 * ellipk(sin(amplitude / 2) ** 2)
    return exact(name, values, NEUTRAL_CYCLE, period=period, min_theta=-amplitude, max_theta=amplitude)


PENDULUM = System(
    Model(pendulum, {"theta": 0, "omega": 0}, {"torque": 0.5, "friction": 0.1}, angles=("theta",)),
    [
        exact("rest under torque", {}, STABLE, final=(pi / 6, 0), exponent=-0.05),
        computed("rotation under torque", {"omega": 5}, CYCLE, 400),
        computed("rotation backwards", {"torque": -1.5}, CYCLE, 400),
        exact(
            "hundreds of turns, then rest", {"torque": 0, "friction": 0.01, "omega": 30}, STABLE, final=(0, 0)
        ),
        exact("overdamped", {"torque": 0.9, "friction": 1e4}, STABLE, final=(asin(0.9), 0)),
        _swing("frictionless swing", 1),
        _swing("swing almost to the top", 3.1),
        _swing("swing, ten turns away", 2, turns=10),
        exact(
            "frictionless rotation",
            {"torque": 0, "friction": 0, "omega": 3},
            NEUTRAL_CYCLE,
            period=4 * ellipk(4 / 9) / 3,
            min_omega=sqrt(5),
            max_omega=3,
            mean_theta=None,
        ),
        exact("spins ever faster", {"torque": 1.5, "friction": 0}, DIVERGENCE),
    ],
)


def rigid_body(t, y, p):
    """Euler's equations; from (0, 1, 1) they are solved by sn, cn and dn of parameter m."""
    return jnp.stack([y[1] * y[2], -y[0] * y[2], -p["m"] * y[0] * y[1]])


RIGID_BODY = System(
    Model(rigid_body, {"a": 0, "b": 1, "c": 1}, {"m": 0.51}),
    [
        exact("wobble", {}, NEUTRAL_CYCLE, period=4 * ellipk(0.51), min=(-1, -1, 0.7), max=(1, 1, 1)),
        exact("tumble", {"m": 0.999}, NEUTRAL_CYCLE, period=4 * ellipk(0.999)),
        exact("symmetric top", {"m": 0}, NEUTRAL_CYCLE, period=2 * pi, min_c=1, max_c=1),
        exact("spin about a stable axis", {"b": 0}, NEUTRAL, final=(0, 0, 1)),
        exact("spin about the middle axis", {"a": 1, "b": 0, "c": 0}, UNSTABLE, exponent=sqrt(0.51)),
    ],
)


def kepler(t, y, p):
    square = y[0] ** 2 + y[1] ** 2
    return jnp.hstack([y[2:], -y[:2] * (1 + p["bulge"] / square) / square**1.5])


def _ellipse(name, speed):
    axis = 1 / (2 - speed**2)
    return exact(name, {"vy": speed}, NEUTRAL_CYCLE, period=2 * pi * axis**1.5, min_x=1 - 2 * axis, max_x=1)


KEPLER = System(
    Model(kepler, {"x": 1, "y": 0, "vx": 0, "vy": 1}, {"bulge": 0}),
    [
        _ellipse("circle", 1),
        _ellipse("ellipse", 1.2),
        _ellipse("comet", 1.4),
        exact("precessing ellipse", {"vy": 1.2, "bulge": 0.05}, TORUS),
        exact("escape", {"vy": 2}, DIVERGENCE),
        exact("collision", {"vy": 0}, DIVERGENCE, reason="finite_time_blowup"),
    ],
)


def henon_heiles(t, y, p):
    return jnp.stack([y[2], y[3], -y[0] - 2 * y[0] * y[1], -y[1] - y[0] ** 2 + y[1] ** 2])


HENON_HEILES = System(
    Model(henon_heiles, {"x": 0, "y": 0.1, "px": 0.3, "py": 0}),
    [
        computed("torus", {}, TORUS, 1000),
        computed("chaotic sea", {"y": -0.2, "px": 0.52}, CHAOS, 2000, exponent=Near(0.11, 0.04)),
        computed("normal mode", {"y": 0.2, "px": 0}, NEUTRAL_CYCLE, 100),
        exact("escape", {"px": 0, "py": 0.7}, DIVERGENCE),
    ],
)

SYSTEMS = [VAN_DER_POL, PENDULUM, RIGID_BODY, KEPLER, HENON_HEILES]
