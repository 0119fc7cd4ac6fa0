"""The simplest equations that show each trap, all solved in closed form."""

from math import log, pi, sqrt

import jax.numpy as jnp

from jaxdyn import Model

from ..cases import (
    CYCLE,
    DIVERGENCE,
    FAILED,
    NEUTRAL,
    NEUTRAL_CYCLE,
    STABLE,
    TORUS,
    UNDECIDED,
    UNSTABLE,
    UNSTABLE_CYCLE,
    Near,
    System,
    exact,
)


def cubic(t, y, p):
    return p["c0"] + y * (p["c1"] + y * (p["c2"] + y * p["c3"]))


def _ghost(gap):
    """x' = (2 − x)·(x² + gap): a bottleneck at 0 on the way to 2, or two roots there."""
    return {"c0": 2 * gap, "c1": -gap, "c2": 2, "c3": -1, "x": -1}


CUBIC = System(
    Model(cubic, {"x": 1}, {"c0": 0, "c1": 0, "c2": 0, "c3": 0}),
    [
        exact("blow-up", {"c2": 1}, DIVERGENCE, reason="finite_time_blowup"),
        exact("late blow-up", {"c2": 1, "x": 1e-12}, DIVERGENCE),
        exact("slow exponential growth", {"c1": 0.01}, DIVERGENCE, reason="unbounded_growth"),
        exact("linear decline", {"c0": -1}, DIVERGENCE, reason="unbounded_growth"),
        exact("saturation at 1e12", {"c1": 1, "c2": -1e-12}, STABLE, final_x=1e12, exponent=-1),
        exact("saturation at 1e40", {"c1": 1, "c2": -1e-40}, STABLE, final_x=1e40, exponent=-1),
        exact("linear growth that saturates", {"c0": 1, "c1": -1e-15}, STABLE, final_x=1e15),
        exact("blow-up that saturates", {"c2": 1, "c3": -1e-9}, STABLE, final_x=1e9, exponent=-1e9),
        exact("very slow decay", {"c1": -1e-12}, STABLE, final_x=0, exponent=-1e-12),
        exact("ghost of a fold", _ghost(1e-6), STABLE, final_x=2),
        exact("faint ghost of a fold", _ghost(1e-12), STABLE, final_x=2),
        exact("just before the fold", _ghost(-1e-8), STABLE, final_x=-1e-4),
        exact("at the fold", _ghost(0), NEUTRAL, final_x=Near(0, 1e-4)),
        exact("at the fold, from its far side", _ghost(0) | {"x": 1e-6}, STABLE, final_x=2),
        exact("at the pitchfork", {"c3": -1}, NEUTRAL, final_x=Near(0, 1e-3)),
        exact("just past the pitchfork", {"c1": 1e-8, "c3": -1}, STABLE, final_x=1e-4, exponent=-2e-8),
        exact("beside a repeller", {"c1": 1, "c3": -1, "x": -1e-200}, STABLE, final_x=-1),
        exact("on a repeller", {"c1": 1, "c3": -1, "x": 0}, UNSTABLE, final_x=0, exponent=1),
        exact("no motion at all", {"x": 3}, NEUTRAL, final_x=3),
    ],
)


def leaking_tank(t, y, p):
    return p["inflow"] - jnp.sqrt(y)


LEAKING_TANK = System(
    Model(leaking_tank, {"x": 1}, {"inflow": 2}),
    [
        exact("pumped dry", {"inflow": -1}, FAILED, reason="field_not_finite"),
        exact("starts outside the domain", {"x": -1}, FAILED, reason="field_not_finite"),
        exact("fills", {}, STABLE, final_x=4, exponent=-0.25),
        exact("fills from an infinite slope", {"x": 0}, STABLE, final_x=4),
        exact("settles beside the domain's edge", {"inflow": 1e-4}, STABLE, final_x=1e-8, exponent=-5000),
    ],
)


def creep(t, y, p):
    return jnp.exp(-y) - p["loss"]


CREEP = System(
    Model(creep, {"x": 0}, {"loss": 0}),
    [
        exact("logarithmic growth", {}, DIVERGENCE),
        exact("logarithmic growth that ends", {"loss": 1e-20}, STABLE, final_x=log(1e20), exponent=-1e-20),
        exact("slows to a steady drift", {"loss": -1e-6}, DIVERGENCE),
        exact("violent start", {"loss": 0.5, "x": -50}, STABLE, final_x=log(2)),
    ],
)


def linear(t, y, p):
    return jnp.stack([p["a"] * y[0] + p["b"] * y[1], p["c"] * y[0] + p["d"] * y[1]])


def _spiral(growth):
    return {"a": growth, "d": growth, "b": -1, "c": 1}


LINEAR = System(
    Model(linear, {"x": 1, "y": 1}, {"a": 0, "b": 0, "c": 0, "d": 0}),
    [
        exact("centre", _spiral(0), NEUTRAL_CYCLE, period=2 * pi, min_x=-sqrt(2), max_x=sqrt(2), mean_x=0),
        exact("slow spiral", _spiral(-1e-3), STABLE, final=(0, 0), exponent=-1e-3),
        exact("very slow spiral", _spiral(-1e-6), STABLE, final=(0, 0), exponent=-1e-6),
        exact("growing spiral", _spiral(0.1), DIVERGENCE),
        exact("slowly growing spiral", _spiral(1e-2), DIVERGENCE),
        exact("very slowly growing spiral", _spiral(1e-6), DIVERGENCE, excused=(UNDECIDED,)),
        exact("huge transient", {"a": -1, "b": 1e12, "d": -2}, STABLE, final=(0, 0), exponent=-1),
        exact("repeated eigenvalue", {"a": -1, "b": 1, "d": -1}, STABLE, final=(0, 0), exponent=-1),
        exact("rates 1e9 apart", {"a": -1e6, "b": 1e6, "d": -1e-3}, STABLE, final=(0, 0), exponent=-1e-3),
        exact("slow growth behind fast decay", {"a": -1e6, "b": 1e6, "d": 1e-3}, DIVERGENCE),
        exact("exchange", {"a": -1, "b": 3, "c": 1, "d": -3}, NEUTRAL, final=(1.5, 0.5)),
        exact("free particle", {"b": 1}, DIVERGENCE),
        exact("saddle's stable axis", {"a": -1, "d": 2, "y": 0}, UNSTABLE, final=(0, 0), exponent=2),
        exact("beside the saddle's axis", {"a": -1, "d": 0.1, "y": 1e-30}, DIVERGENCE),
    ],
)


def bautin(t, y, p):
    square = y[0] ** 2 + y[1] ** 2
    growth = p["mu"] + p["b"] * square - square**2
    return jnp.stack([growth * y[0] - p["w"] * y[1], growth * y[1] + p["w"] * y[0]])


def _outer_cycle(name, mu, b=1, w=1, x=1):
    root = sqrt(b**2 + 4 * mu)
    radius = sqrt((b + root) / 2)
    figures = {"period": 2 * pi / w, "min_x": -radius, "max_x": radius, "exponent": -2 * radius**2 * root}
    return exact(name, {"mu": mu, "b": b, "w": w, "x": x}, CYCLE, **figures)


BAUTIN = System(
    Model(bautin, {"x": 1, "y": 0}, {"mu": -0.1, "b": 1, "w": 1}),
    [
        exact("inside the unstable cycle", {"x": 0.3}, STABLE, final=(0, 0), exponent=-0.1),
        exact("just inside the unstable cycle", {"x": 0.33570}, STABLE, final=(0, 0)),
        _outer_cycle("just outside the unstable cycle", -0.1, x=0.33572),
        _outer_cycle("from far outside", -0.1, x=100),
        _outer_cycle("outside a weak, tiny basin", -1e-4, x=0.0102),
        exact("inside a weak, tiny basin", {"mu": -1e-4, "x": 0.0098}, STABLE, final=(0, 0), exponent=-1e-4),
        _outer_cycle("just before the fold of cycles", -0.2499),
        exact("ghost of a cycle", {"mu": -0.2501}, STABLE, final=(0, 0)),
        exact("faint ghost of a cycle", {"mu": -0.250001}, STABLE, final=(0, 0)),
        exact("at the fold of cycles", {"mu": -0.25}, NEUTRAL_CYCLE, period=2 * pi),
        _outer_cycle("just past a supercritical Hopf point", 1e-4, b=-1),
        _outer_cycle("slow escape from a focus", 1e-3, b=-1, x=1e-8),
        exact("just before a supercritical Hopf point", {"mu": -1e-5, "b": -1}, STABLE, exponent=-1e-5),
        exact("at a supercritical Hopf point", {"mu": 0, "b": -1}, NEUTRAL),
        _outer_cycle("at a subcritical Hopf point", 0, x=0.02),
        _outer_cycle("many turns to each e-fold", 1, w=300, x=0.1),
        _outer_cycle("many e-folds to each turn", 1, w=0.01),
        exact("ring of equilibria", {"w": 0}, NEUTRAL, final=(0.9419651451, 0)),
    ],
)


def two_oscillators(t, y, p):
    first, second = y[:2], y[2:]
    pull = p["k"] * (second - first)
    rate1 = first * (1 - first @ first) + jnp.stack([-y[1], y[0]]) + pull
    rate2 = second * (p["mu"] - second @ second) + p["w"] * jnp.stack([-y[3], y[2]]) - pull
    return jnp.concatenate([rate1, rate2])


TWO_OSCILLATORS = System(
    Model(two_oscillators, {"x1": 1, "y1": 0, "x2": 0.3, "y2": 0.4}, {"w": sqrt(2), "mu": 1, "k": 0}),
    [
        exact("frequencies 1 and root 2", {}, TORUS, min=[-1] * 4, max=[1] * 4, exponent=Near(0, 0.01)),
        exact("golden ratio", {"w": (1 + sqrt(5)) / 2}, TORUS),
        exact("close to 1:1", {"w": 1 + sqrt(2) / 300}, TORUS),
        exact("thin torus", {"mu": 1e-2, "x2": 0.1, "y2": 0}, TORUS, max_x2=0.1),
        exact("2:3, uncoupled", {"w": 1.5}, NEUTRAL_CYCLE, period=4 * pi),
        exact("second one at rest", {"x2": 0, "y2": 0}, UNSTABLE_CYCLE, period=2 * pi, exponent=1),
        exact("second one barely started", {"x2": 1e-30, "y2": 0}, TORUS),
        exact("second one dying slowly", {"mu": -1e-3}, CYCLE, period=2 * pi, exponent=-1e-3),
        # Equal amplitudes lock, at the mean frequency, when the detuning is below 2k.
        exact("locked", {"w": 1.1, "k": 0.1}, CYCLE, period=2 * pi / 1.05),
        exact("barely locked", {"w": 1.199, "k": 0.1}, CYCLE, period=2 * pi / 1.0995),
        exact("slipping", {"w": 1.21, "k": 0.1}, TORUS),
        exact("amplitude death", {"w": 7, "k": 2}, STABLE, final=[0] * 4, exponent=-1),
    ],
)

SYSTEMS = [CUBIC, LEAKING_TANK, CREEP, LINEAR, BAUTIN, TWO_OSCILLATORS]
