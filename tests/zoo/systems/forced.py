"""Periodic forcing: swept periods, subharmonics, tori, chaos, resonance and extinction."""

from math import hypot, pi, sqrt

import jax.numpy as jnp

from jaxdyn import Model

from ..cases import (
    CHAOS,
    CYCLE,
    DIVERGENCE,
    NEUTRAL_CYCLE,
    STABLE,
    TORUS,
    UNSTABLE,
    Near,
    System,
    computed,
    exact,
)


def _one_turn(p):
    return 2 * pi / p["w"]


def seasonal_logistic(t, y, p):
    """Over a period, the mean of x is r, and the exponents at x = 0 and on the cycle are r and −r."""
    return y * (p["r"] + p["swing"] * jnp.cos(2 * pi * t / p["T"]) - y)


def _seasons(name, period, r=1, **values):
    figures = {"period": period, "mean_x": r, "exponent": -r, "survivors": "x"}
    return exact(name, {"T": period, "r": r, **values}, CYCLE, **figures)


SEASONAL_LOGISTIC = System(
    Model(
        seasonal_logistic,
        {"x": 0.5},
        {"r": 1, "swing": 2, "T": 1},
        nonnegative=True,
        forcing_period=lambda p: p["T"],
    ),
    [
        _seasons("yearly", 1),
        _seasons("rapid seasons", 1e-2),
        _seasons("long winters", 365),
        _seasons("faint seasons", 1, swing=1e-4),
        _seasons("barely persists", 1, r=1e-3),
        _seasons("starts at 1e-100", 1, x=1e-100),
        exact(
            "dies out, though it grows each summer",
            {"r": -0.1},
            STABLE,
            final_x=0,
            exponent=-0.1,
            survivors="",
        ),
        exact("dies out slowly", {"r": -1e-3}, STABLE, final_x=0, exponent=-1e-3, survivors=""),
        exact("absent, in winter at phase 0", {"x": 0, "swing": -2}, UNSTABLE, final_x=0, exponent=1),
        exact("no seasons", {"swing": 0}, STABLE, final_x=1, exponent=-1),
    ],
)


def seasonal_seir(t, y, p):
    """Measles, in years (Aron and Schwartz 1984)."""
    susceptible, exposed, infected = y
    cases = p["beta"] * (1 + p["season"] * jnp.cos(2 * pi * t)) * susceptible * infected
    return jnp.stack([0.02 - cases, cases - 35.84 * exposed, 35.84 * exposed - 100 * infected]) - 0.02 * y


SEASONAL_SEIR = System(
    Model(
        seasonal_seir,
        {"S": 0.056, "E": 5e-4, "I": 2e-4},
        {"beta": 1800, "season": 0.05},
        nonnegative=True,
        forcing_period=1,
    ),
    [
        computed("annual", {}, CYCLE, 600, period=1),
        computed("biennial", {"season": 0.2}, CYCLE, 200, period=2),
        computed("chaos", {"season": 0.28}, CHAOS, 200),
        exact(
            "eradicated", {"beta": 80, "season": 0.2}, STABLE, final=(1, 0, 0), survivors="S", exponent=-0.02
        ),
    ],
)


def duffing(t, y, p):
    drive = jnp.cos(p["w"] * t)
    spring = (p["k"] + p["pump"] * drive) * y[0] + p["cubic"] * y[0] ** 3
    return jnp.stack([y[1], p["F"] * drive - p["friction"] * y[1] - spring])


_LINEAR = {"k": 1, "cubic": 0}
_MATHIEU = _LINEAR | {"F": 0, "w": 2, "x": 1}


def _response(name, w, friction=0.08):
    gain = hypot(1 - w**2, friction * w)
    figures = {"period": 2 * pi / w, "min_x": -0.2 / gain, "max_x": 0.2 / gain, "exponent": -friction / 2}
    final = Near(0.2 * (1 - w**2) / gain**2, 2e-5 / gain)
    return exact(name, _LINEAR | {"w": w, "friction": friction}, CYCLE, final_x=final, **figures)


DUFFING = System(
    Model(
        duffing,
        {"x": 0, "v": 0},
        {"friction": 0.08, "k": 0, "cubic": 1, "pump": 0, "F": 0.2, "w": 1},
        forcing_period=_one_turn,
    ),
    [
        computed("small response", {"x": -0.21, "v": 0.02}, CYCLE, 800, period=2 * pi),
        computed("large response", {"x": 1.05, "v": 0.77}, CYCLE, 800, period=2 * pi),
        computed("second subharmonic", {"x": -0.67, "v": 0.02}, CYCLE, 1600, period=4 * pi),
        computed("its mirror image", {"x": -0.46, "v": 0.3}, CYCLE, 1600, period=4 * pi),
        computed("third subharmonic", {"x": -0.43, "v": 0.12}, CYCLE, 800, period=6 * pi),
        *(
            exact(
                "passes near a second subharmonic",
                {"x": x, "v": v},
                CYCLE,
                source="Runge-Kutta",
                max_x=Near(0.456, 1e-3),
            )
            for x, v in [(0.343315, -0.132256), (0.611939, -0.082486), (-0.017165, -0.359219)]
        ),
        computed("Ueda's chaos", {"friction": 0.05, "F": 7.5, "x": 3}, CHAOS, 1000),
        _response("linear, below resonance", 0.3),
        _response("linear, at resonance", 1),
        _response("linear, at twice the natural period", 0.5),
        _response("linear, with a long beat", 2, friction=1e-3),
        exact("frictionless, incommensurate", _LINEAR | {"friction": 0, "w": sqrt(2)}, TORUS),
        exact("frictionless, commensurate", _LINEAR | {"friction": 0, "w": 3}, NEUTRAL_CYCLE, period=2 * pi),
        exact("frictionless resonance", _LINEAR | {"friction": 0}, DIVERGENCE),
        # The first tongue of Mathieu's equation opens at pump = 2·friction; each frozen Jacobian is stable.
        exact("parametric resonance", _MATHIEU | {"pump": 0.5}, DIVERGENCE),
        exact(
            "parametric resonance, never disturbed", _MATHIEU | {"pump": 0.5, "x": 0}, UNSTABLE, final=(0, 0)
        ),
        exact(
            "pumped too weakly", _MATHIEU | {"pump": 0.1}, STABLE, final=(0, 0), exponent=Near(-0.015, 2e-4)
        ),
        exact("unforced double well", {"F": 0, "k": -1, "x": 1.2}, STABLE, final=(1, 0), exponent=-0.04),
    ],
)


def entrained(t, y, p):
    """z' = (1 + i − |z|²)·z + F·exp(iwt), which is autonomous in the frame that turns with the drive."""
    growth, phase = 1 - y[0] ** 2 - y[1] ** 2, p["w"] * t
    return jnp.stack(
        [growth * y[0] - y[1] + p["F"] * jnp.cos(phase), growth * y[1] + y[0] + p["F"] * jnp.sin(phase)]
    )


def _locked(name, w, radius):
    values = {"w": w, "F": radius * hypot(1 - radius**2, 1 - w)}
    return exact(name, values, CYCLE, period=2 * pi / w, min_x=-radius, max_x=radius)


ENTRAINED = System(
    Model(entrained, {"x": 1, "y": 0}, {"F": 0.1, "w": sqrt(2)}, forcing_period=_one_turn),
    [
        _locked("locked", 1.1, 1.05),
        _locked("barely locked", 1.1, 1.001),
        _locked("quenched", 3, 0.75),
        exact("beating", {}, TORUS),
        exact("slipping rarely", {"w": 1.102}, TORUS),
    ],
)


def driven_pendulum(t, y, p):
    return jnp.stack([y[1], p["g"] * jnp.cos(2 * t / 3) - y[1] / 2 - jnp.sin(y[0])])


DRIVEN_PENDULUM = System(
    Model(driven_pendulum, {"theta": 0.2, "omega": 0}, {"g": 0.9}, angles=("theta",), forcing_period=3 * pi),
    [
        computed("swing", {}, CYCLE, 600, period=3 * pi),
        computed("doubled swing", {"g": 1.07}, CYCLE, 2000, period=6 * pi),
        computed("rotation", {"g": 1.35}, CYCLE, 1000, period=3 * pi),
        computed("doubled rotation", {"g": 1.45}, CYCLE, 2000, period=6 * pi),
        computed("chaos", {"g": 1.5}, CHAOS, 2000),
    ],
)

SYSTEMS = [SEASONAL_LOGISTIC, SEASONAL_SEIR, DUFFING, ENTRAINED, DRIVEN_PENDULUM]
