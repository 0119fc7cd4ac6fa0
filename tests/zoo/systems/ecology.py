"""Predation, competition and extinction."""

from math import exp, pi, sqrt

import jax.numpy as jnp

from jaxdyn import Model, models

from ..cases import (
    CHAOS,
    CYCLE,
    DIVERGENCE,
    NEUTRAL,
    NEUTRAL_CYCLE,
    STABLE,
    UNDECIDED,
    UNSTABLE,
    UNSTABLE_CYCLE,
    Near,
    System,
    computed,
    exact,
    floquet,
    quoted,
)


def _in_units(name, prey=1.0, predator=1.0, speed=1.0):
    """The default cycle with each population multiplied, and time sped up, by a factor."""
    values = {"x": prey, "y": 0.5 * predator, "K": 4 * prey, "b": prey, "r": speed, "d": 0.5 * speed}
    values |= {"a": speed * prey / predator, "c": predator / prey}
    figures = {"min_x": 0.140143 * prey, "max_x": 3.15655 * prey, "survivors": "x+y"}
    return quoted(name, values, CYCLE, **floquet(18.436294 / speed, 0.086916), **figures)


ENRICHMENT = System(
    models.rosenzweig_macarthur,
    [
        _in_units("the default cycle"),
        _in_units("populations times 1e9", 1e9, 1e9),
        _in_units("populations times 1e-9", 1e-9, 1e-9),
        _in_units("populations times 1e-100", 1e-100, 1e-100),
        _in_units("prey times 1e9, predators times 1e-9", 1e9, 1e-9),
        _in_units("fast time", speed=1e4),
        _in_units("slow time", speed=1e-4),
        _in_units("small, fast", 1e-9, 1e-9, 1e4),
        _in_units("large, slow", 1e9, 1e9, 1e-4),
        quoted("just past the Hopf point", {"K": 3.01}, CYCLE, **floquet(15.420003, 0.97468)),
        exact("just before the Hopf point", {"K": 2.99}, STABLE, final=(1, 2 * (1 - 1 / 2.99))),
        exact("a hair before the Hopf point", {"K": 2.9999}, STABLE, final=(1, 2 * (1 - 1 / 2.9999))),
        exact("a hair past the Hopf point", {"K": 3.0001}, CYCLE, period=Near(2 * pi * sqrt(6), 1e-3)),
        exact("at the Hopf point", {"K": 3}, NEUTRAL, final=(1, 4 / 3)),
        exact("at the transcritical point", {"K": 1}, NEUTRAL, final=(Near(1, 1e-4), Near(0, 1e-4))),
        exact("predator barely persists", {"K": 1.00001}, STABLE, final_x=1, survivors="x+y"),
        exact("predator barely starves", {"K": 0.99999}, STABLE, final=(0.99999, 0), survivors="x"),
        quoted(
            "crawl past two saddles",
            {"K": 8, "d": 0.1},
            CYCLE,
            period=127.878636,
            min_x=4.497e-35,
            survivors="x+y",
        ),
        computed("trough below 1e-100", {"K": 12, "d": 0.05}, CYCLE, 4000),
        quoted("predator starts at 1e-30", {"y": 1e-30}, CYCLE, period=18.436294, survivors="x+y"),
        quoted("predator starts at 1e-250", {"y": 1e-250}, CYCLE, period=18.436294, survivors="x+y"),
        exact("no predator", {"y": 0}, UNSTABLE, final=(4, 0), survivors="x", exponent=0.3),
        exact("no prey", {"x": 0}, UNSTABLE, final=(0, 0), survivors="", exponent=1),
        exact("starts on the unstable focus", {"y": 1.5}, UNSTABLE, final=(1, 1.5), exponent=1 / 16),
        quoted("starts beside the unstable focus", {"y": 1.5 + 1e-9}, CYCLE, period=18.436294),
    ],
)


def lotka_volterra(t, y, p):
    prey, predator = y
    return jnp.stack([prey * (p["r"] - p["crowding"] * prey - predator), predator * (prey - p["d"])])


LOTKA_VOLTERRA = System(
    Model(lotka_volterra, {"x": 2, "y": 1}, {"r": 1, "d": 1, "crowding": 0}, nonnegative=True),
    [
        computed("closed orbit", {}, NEUTRAL_CYCLE, 100, mean=(1, 1)),
        computed("huge closed orbit", {"x": 40}, NEUTRAL_CYCLE, 500, mean=(1, 1)),
        exact("tiny closed orbit", {"x": 1.0001}, NEUTRAL_CYCLE, period=2 * pi),
        exact("at the centre", {"x": 1}, NEUTRAL, final=(1, 1)),
        exact("slow spiral", {"crowding": 1e-3}, STABLE, final=(1, 0.999), exponent=-5e-4),
        exact("very slow spiral", {"crowding": 1e-5}, STABLE, exponent=-5e-6),
        exact("prey alone", {"y": 0}, DIVERGENCE),
    ],
)

KHAN = System(
    models.khan2010,
    [
        quoted(
            "equal predators",
            {},
            NEUTRAL,
            final=[Near(v, 3e-6) for v in (0.880139, 1.387042, 0.368609, 0.368609)],
        ),
        quoted(
            "predators 1:4",
            {"y1": 0.2, "y2": 0.8},
            NEUTRAL,
            final=[Near(v, 3e-6) for v in (0.914348, 1.309813, 0.181179, 0.724715)],
        ),
        computed("one predator absent", {"y2": 0}, NEUTRAL, 5000),
        computed("slightly unequal predators", {"q2": 0.449}, STABLE, 1e5),
    ],
)


def competition(t, y, p):
    return y * jnp.stack([1 - y[0] - p["a12"] * y[1], p["r"] * (1 - y[1] - p["a21"] * y[0])])


COMPETITION = System(
    Model(competition, {"x": 0.2, "y": 0.6}, {"a12": 1, "a21": 1, "r": 1}, nonnegative=True),
    [
        exact("identical species", {}, NEUTRAL, final=(0.25, 0.75), survivors="x+y"),
        exact("slow exclusion", {"a12": 0.9999, "a21": 1.0001}, STABLE, final=(1, 0), survivors="x"),
        exact(
            "very slow exclusion", {"a12": 1 - 1e-7, "a21": 1 + 1e-7}, STABLE, final=(1, 0), exponent=-1e-7
        ),
        exact("slow invasion from 1e-100", {"a12": 0.999, "a21": 1.001, "x": 1e-100}, STABLE, final=(1, 0)),
        exact("slow coexistence", {"a12": 0.9999, "a21": 0.9999}, STABLE, final=[1 / 1.9999] * 2),
        exact("founder control", {"a12": 2, "a21": 2}, STABLE, final=(0, 1), survivors="y"),
        exact("crawl past the saddle", {"a12": 2, "a21": 2, "x": 0.6 + 1e-9}, STABLE, final=(1, 0)),
        exact("on the saddle's diagonal", {"a12": 2, "a21": 2, "x": 0.6}, UNSTABLE, final=[1 / 3] * 2),
        exact("one species 1e6 times faster", {"a12": 0.5, "a21": 0.5, "r": 1e6}, STABLE, final=[2 / 3] * 2),
        exact("mutualism", {"a12": -0.999, "a21": -0.999}, STABLE, final=(1000, 1000)),
        exact("runaway mutualism", {"a12": -1.1, "a21": -1.1}, DIVERGENCE),
    ],
)


def may_leonard(t, y, p):
    return y * (1 - y - p["alpha"] * jnp.roll(y, -1) - p["beta"] * jnp.roll(y, -2))


MAY_LEONARD = System(
    Model(may_leonard, {"x1": 0.6, "x2": 0.3, "x3": 0.2}, {"alpha": 0.8, "beta": 1.3}, nonnegative=True),
    [
        exact("heteroclinic cycle", {}, UNDECIDED, reason="heteroclinic_cycle"),
        exact("strongly attracting heteroclinic cycle", {"beta": 3}, UNDECIDED, reason="heteroclinic_cycle"),
        exact("weakly attracting heteroclinic cycle", {"beta": 1.21}, UNDECIDED),
        exact("coexistence", {"beta": 1.1}, STABLE, final=[1 / 2.9] * 3, exponent=-0.05 / 2.9),
        exact(
            "leaves a repelling heteroclinic cycle",
            {"beta": 1.1, "x2": 1e-20, "x3": 1e-40},
            STABLE,
            final=[1 / 2.9] * 3,
        ),
        computed("family of cycles", {"alpha": 0.75, "beta": 1.25}, NEUTRAL_CYCLE, 1000),
        exact("one species absent", {"x3": 0}, UNSTABLE, final=(1, 0, 0), survivors="x1", exponent=0.2),
        exact("one winner", {"alpha": 1.3}, STABLE, final=(1, 0, 0), survivors="x1", exponent=-0.3),
    ],
)


def allee(t, y, p):
    relative = y / p["K"]
    return y * ((relative - 0.25) * (1 - relative) - p["harvest"])


_FOLD = 0.375**2  # the harvest at which the two positive equilibria meet, at 0.625
ALLEE = System(
    Model(allee, {"x": 1}, {"K": 1, "harvest": 0}, nonnegative=True),
    [
        exact("just above the threshold", {"x": 0.25 + 1e-10}, STABLE, final_x=1, survivors="x"),
        exact("just below the threshold", {"x": 0.25 - 1e-10}, STABLE, final_x=0, survivors=""),
        exact("on the threshold", {"x": 0.25}, UNSTABLE, final_x=0.25),
        exact("barely sustainable harvest", {"harvest": _FOLD - 1e-8}, STABLE, final_x=0.6251),
        exact("late collapse", {"harvest": _FOLD + 1e-8}, STABLE, final_x=0, survivors=""),
        exact("harvest at the fold", {"harvest": _FOLD}, NEUTRAL, final_x=Near(0.625, 1e-4)),
        exact("capacity of 1e-100", {"K": 1e-100, "x": 3e-101}, STABLE, final_x=1e-100, survivors="x"),
        exact("capacity of 1e100", {"K": 1e100, "x": 3e99}, STABLE, final_x=1e100, exponent=-0.75),
    ],
)


def food_chain(t, y, p):
    """Hastings and Powell 1991."""
    grazed = p["a1"] * y[0] * y[1] / (1 + p["b1"] * y[0])
    hunted = p["a2"] * y[1] * y[2] / (1 + p["b2"] * y[1])
    return jnp.stack(
        [y[0] * (1 - y[0] / p["K"]) - grazed, grazed - hunted - p["d1"] * y[1], hunted - p["d2"] * y[2]]
    )


# McCann and Yodzis 1994: past a crisis near K = 1, chaos ends with the loss of the top predator.
_CRISIS = {"a1": 0.4 * 2.009 / 0.16129, "b1": 1 / 0.16129, "a2": 0.08 * 2.876 / 0.5, "b2": 2, "d2": 0.08}
_CRISIS |= {"x": 0.55, "y": 0.35, "z": 0.8}
FOOD_CHAIN = System(
    Model(
        food_chain,
        {"x": 0.8, "y": 0.2, "z": 8},
        {"a1": 5, "b1": 3, "a2": 0.1, "b2": 2, "d1": 0.4, "d2": 0.01, "K": 1},
        nonnegative=True,
    ),
    [
        computed("equilibrium", {"b1": 2}, STABLE, 4e4),
        computed("cycle", {"b1": 2.2}, CYCLE, 2e4),
        computed("doubled cycle", {"b1": 2.33}, CYCLE, 2e4),
        computed("teacup", {}, CHAOS, 1e4),
        computed("no top predator", {"z": 0}, UNSTABLE_CYCLE, 2000),
        exact("top predator starts at 1e-60", {"z": 1e-60}, CHAOS, source="as the teacup", survivors="x+y+z"),
        computed("top predator starves", {"d2": 0.04}, CYCLE, 4000),
        computed("chaos, then extinction", _CRISIS | {"K": 1.005}, CYCLE, 3e4),
    ],
)


def chemostat(t, y, p):
    """Nine species on one nutrient: the one that breaks even on the least of it wins."""
    nutrient, species = y[0], y[1:]
    growth = nutrient / (1 + p["spread"] * jnp.arange(9) + nutrient)
    supply = p["D"] * (p["feed"] - nutrient) - growth @ species
    return jnp.hstack([supply, species * (growth - p["D"])])


CHEMOSTAT = System(
    Model(
        chemostat,
        {"s": 1} | {f"n{i}": 0.1 for i in range(1, 10)},
        {"D": 0.5, "feed": 4, "spread": 0.1},
        nonnegative=True,
    ),
    [
        exact("exclusion", {}, STABLE, final=[1, 3] + [0] * 8, survivors="s+n1", exponent=1 / 2.1 - 0.5),
        exact("slow exclusion", {"spread": 1e-5}, STABLE, final=[1, 3] + [0] * 8, survivors="s+n1"),
        exact("winner starts at 1e-50", {"n1": 1e-50}, STABLE, survivors="s+n1"),
        exact("winner absent", {"n1": 0}, UNSTABLE, final=[1.1, 0, 2.9] + [0] * 7, survivors="s+n2"),
        exact("identical species", {"spread": 0}, NEUTRAL, final=[1] + [1 / 3] * 9),
        exact("washout", {"D": 0.9}, STABLE, final=[4] + [0] * 9, survivors="s", exponent=-0.1),
    ],
)


def gompertz(t, y, p):
    """The field is 0·∞ at zero, so a solver that steps there fails."""
    return y * (jnp.log(p["K"] / y) - p["kill"])


GOMPERTZ = System(
    Model(gompertz, {"x": 1}, {"K": 1e12, "kill": 0}, nonnegative=True),
    [
        exact("grows", {}, STABLE, final_x=1e12, exponent=-1),
        exact("grows from 1e-200", {"x": 1e-200}, STABLE, final_x=1e12),
        exact(
            "driven to 1e-75, and survives", {"kill": 200}, STABLE, final_x=1e12 * exp(-200), survivors="x"
        ),
    ],
)

SYSTEMS = [ENRICHMENT, LOTKA_VOLTERRA, KHAN, COMPETITION, MAY_LEONARD, ALLEE, FOOD_CHAIN, CHEMOSTAT, GOMPERTZ]
