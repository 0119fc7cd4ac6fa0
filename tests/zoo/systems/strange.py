"""Routes to chaos, windows within it, and chaos that does not last."""

from math import sqrt

import jax.numpy as jnp

from jaxdyn import Model

from ..cases import (
    CHAOS,
    CYCLE,
    DIVERGENCE,
    NEUTRAL,
    STABLE,
    UNDECIDED,
    UNSTABLE,
    Near,
    System,
    computed,
    exact,
    quoted,
)


def rossler(t, y, p):
    return jnp.stack([-y[1] - y[2], y[0] + 0.2 * y[1], 0.2 + y[2] * (y[0] - p["c"])])


ROSSLER = System(
    Model(rossler, {"x": 1, "y": 1, "z": 0}, {"c": 5.7}),
    [
        exact(
            "chaos in narrow bands",
            {"c": 4.204724},
            CHAOS,
            excused=(UNDECIDED,),
            source="past the cascade at 4.2",
        ),
        quoted("one loop", {"c": 2.5}, CYCLE, period=5.7489912),
        computed("one loop, about to double", {"c": 2.82}, CYCLE, 12000),
        computed("two loops, just doubled", {"c": 2.85}, CYCLE, 4000),
        quoted("two loops", {"c": 3.5}, CYCLE, period=11.5452183),
        computed("four loops", {"c": 4}, CYCLE, 2000),
        computed("eight loops", {"c": 4.15}, CYCLE, 3000),
        computed("banded chaos", {"c": 4.3}, CHAOS, 2000),
        computed("window of three loops", {"c": 5.3}, CYCLE, 2000),
        computed("chaos", {}, CHAOS, 2000),
        exact("outside the basin", {"y": -100, "z": 100}, DIVERGENCE, source="plain diffrax at 1e-10"),
    ],
)


def lorenz(t, y, p):
    x, v, z = y
    return p["speed"] * jnp.stack([10 * (v - x), x * (p["rho"] - z) - v, x * v - 8 / 3 * z])


LORENZ = System(
    Model(lorenz, {"x": 1, "y": 1, "z": 1}, {"rho": 28, "speed": 1}),
    [
        quoted("butterfly", {}, CHAOS, exponent=Near(0.906, 0.05), mean_z=Near(23.55, 0.5)),
        quoted("butterfly in slow time", {"speed": 1e-6}, CHAOS, exponent=Near(0.906e-6, 0.05e-6)),
        exact("conduction", {"rho": 0.5}, STABLE, final=(0, 0, 0)),
        exact("at the pitchfork", {"rho": 1}, NEUTRAL, final=[Near(0, 1e-3)] * 3),
        exact("on the z axis", {"x": 0, "y": 0}, UNSTABLE, final=(0, 0, 0), exponent=(sqrt(1201) - 11) / 2),
        # Below rho = 24.06 the two foci are the only attractors; which one is reached is unpredictable.
        *[
            exact(
                f"transient chaos at rho = {rho}, from x = {x}",
                {"rho": rho, "x": x, "z": 20},
                STABLE,
                source="no other attractor",
                final_z=rho - 1,
            )
            for rho in (21, 22, 22.5)
            for x in (0.1, 1, -2)
        ],
        computed("chaos beside stable foci", {"rho": 24.5, "z": 20}, CHAOS, 150),
        exact(
            "one of those foci", {"rho": 24.5, "x": 8, "y": 8, "z": 23.5}, STABLE, final_x=sqrt(8 / 3 * 23.5)
        ),
        computed("window", {"rho": 160}, CYCLE, 100),
        computed("intermittency", {"rho": 166.2}, CHAOS, 60),
    ],
)


def lorenz96(t, y, p):
    return (jnp.roll(y, -1) - jnp.roll(y, 2)) * jnp.roll(y, 1) - y + p["F"]


LORENZ96 = System(
    Model(lorenz96, {f"x{i}": 1 + 0.1 * (i == 0) for i in range(10)}, {"F": 8}),
    [
        exact("uniform", {"F": 0.5}, STABLE, final=[0.5] * 10, exponent=0.5 * sqrt(5) / 2 - 1),
        exact("uniform, by symmetry alone", {"x0": 1}, UNSTABLE, final=[8] * 10, exponent=4 * sqrt(5) - 1),
        computed("travelling wave", {"F": 1.2}, CYCLE, 600),
        computed("chaos", {}, CHAOS, 150),
    ],
)

SYSTEMS = [ROSSLER, LORENZ, LORENZ96]
