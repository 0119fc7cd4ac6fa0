"""Reactions: stiffness, conservation laws and long chains."""

from math import cos, pi

import jax.numpy as jnp

from jaxdyn import Model

from ..cases import CYCLE, DIVERGENCE, NEUTRAL, STABLE, Near, System, computed, exact


def robertson(t, y, p):
    """Robertson 1966, with an optional return of C to A and an optional flow through the vessel."""
    a, b, c = y
    first, second, back = 0.04 * a - 1e4 * b * c, 3e7 * b**2, p["recycling"] * c
    return jnp.stack([back - first + p["flow"], first - second, second - back]) - p["flow"] * y


ROBERTSON = System(
    Model(robertson, {"A": 1, "B": 0, "C": 0}, {"recycling": 0, "flow": 0}, nonnegative=True),
    [
        exact("algebraic decay to pure C", {}, NEUTRAL, final=(Near(0, 1e-4), Near(0, 1e-8), Near(1, 1e-4))),
        computed("closed loop", {"recycling": 1e-3}, NEUTRAL, 1e5),
        computed("stirred tank", {"flow": 1e-3}, STABLE, 1e5),
        computed("very slow stirred tank", {"flow": 1e-6}, STABLE, 1e8),
    ],
    stiff=True,
)


def oregonator(t, y, p):
    """Field and Noyes 1974."""
    acid, bromide, cerium = y
    return jnp.stack(
        [
            77.27 * (bromide + acid * (1 - 8.375e-6 * acid - bromide)),
            (p["f"] * cerium - (1 + acid) * bromide) / 77.27,
            0.161 * (acid - cerium),
        ]
    )


OREGONATOR = System(
    Model(oregonator, {"x": 1, "y": 2, "z": 3}, {"f": 1}, nonnegative=True),
    [
        computed("relaxation cycle", {}, CYCLE, 3000),
        computed("another relaxation cycle", {"f": 0.7}, CYCLE, 3000),
        computed("oxidised rest", {"f": 0.3}, STABLE, 3000),
        computed("reduced rest", {"f": 3}, STABLE, 2e4),
    ],
    stiff=True,
)


def brusselator(t, y, p):
    made = y[0] ** 2 * y[1] - p["b"] * y[0]
    return jnp.stack([1 - y[0] + made, -made])


BRUSSELATOR = System(
    Model(brusselator, {"x": 1, "y": 1}, {"b": 3}, nonnegative=True),
    [
        computed("cycle", {}, CYCLE, 200),
        computed("cycle, from an empty vessel", {"x": 0, "y": 0}, CYCLE, 200),
        computed("small cycle", {"b": 2.01}, CYCLE, 3000),
        computed("spikes", {"b": 50}, CYCLE, 8000),
        exact("slow spiral", {"b": 1.999}, STABLE, final=(1, 1.999), exponent=-5e-4),
        exact("at the Hopf point", {"b": 2}, NEUTRAL, final=(1, 2)),
    ],
    stiff=True,
)


def enzyme(t, y, p):
    """Michaelis and Menten's mechanism. It conserves the enzyme and, when closed, the substrate."""
    substrate, free, bound, product = y
    binding, turnover = p["on"] * (substrate * free - bound), bound - p["reverse"] * free * product
    return jnp.stack(
        [p["feed"] - binding, turnover - binding, binding - turnover, turnover - p["drain"] * product]
    )


ENZYME = System(
    Model(
        enzyme,
        {"S": 10, "E": 1, "C": 0, "P": 0},
        {"on": 1, "reverse": 0, "feed": 0, "drain": 0},
        nonnegative=True,
    ),
    [
        exact("runs to completion", {}, NEUTRAL, final=(0, 1, 0, 10), survivors="E+P"),
        exact("stiff binding", {"on": 1e7}, NEUTRAL, final=(0, 1, 0, 10), survivors="E+P"),
        exact("a trace of enzyme", {"E": 1e-6}, NEUTRAL, final=(0, 1e-6, 0, 10), survivors="E+P"),
        # Detailed balance gives S = P = C/E, and the totals then give S = 1.
        exact("reversible", {"S": 2.5, "reverse": 1}, NEUTRAL, final=(1, 0.5, 0.5, 1)),
        exact("steady throughput", {"feed": 0.5, "drain": 1}, NEUTRAL, final=(2, 0.5, 0.5, 0.5)),
        exact("product piles up", {"feed": 0.5}, DIVERGENCE),
        exact("saturated", {"feed": 1.5, "drain": 1}, DIVERGENCE),
        exact("nearly saturated", {"feed": 0.999, "drain": 1}, NEUTRAL, final_C=0.999, final_S=Near(1998, 2)),
    ],
)


def selkov(t, y, p):
    """Selkov's glycolysis of 1968. Outside the cycle's basin, x grows linearly and y vanishes."""
    return jnp.stack([1 - y[0] * y[1] ** 2, p["alpha"] * y[1] * (y[0] * y[1] - 1)])


SELKOV = System(
    Model(selkov, {"x": 1, "y": 1.1}, {"alpha": 1.1}, nonnegative=True),
    [
        exact("rest", {"alpha": 0.9}, STABLE, final=(1, 1), exponent=-0.05),
        computed("cycle", {}, CYCLE, 1000),
        computed("large cycle", {"alpha": 1.22}, CYCLE, 1000),
        exact("spirals out, then drifts away", {"alpha": 1.5}, DIVERGENCE, source="plain diffrax at 1e-10"),
        exact("drifts away beside a stable focus", {"alpha": 0.9, "y": 0.01}, DIVERGENCE),
    ],
)

_STAGES = 30


def goodwin(t, y, p):
    """A chain whose last product represses its first step. Its one equilibrium has every state at 1."""
    return jnp.hstack([2 / (1 + y[-1] ** p["hill"]), y[:-1]]) - y


def _chain_at_rest(name, hill):
    exponent = (hill / 2) ** (1 / _STAGES) * cos(pi / _STAGES) - 1
    return exact(name, {"hill": hill}, STABLE, final=[1] * _STAGES, exponent=exponent)


GOODWIN = System(
    Model(goodwin, {f"x{i}": 0.5 for i in range(_STAGES)}, {"hill": 4}, nonnegative=True),
    [
        _chain_at_rest("rest", 1),
        _chain_at_rest("slow spiral", 2.3),
        computed("cycle", {}, CYCLE, 2000),
    ],
)

SYSTEMS = [ROBERTSON, OREGONATOR, BRUSSELATOR, ENZYME, SELKOV, GOODWIN]
