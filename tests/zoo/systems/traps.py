"""Shortcuts that would give a wrong verdict: each system punishes one."""

from math import pi

import jax.numpy as jnp
from scipy.special import ellipk, lambertw

from jaxdyn import Model, models

from ..cases import CYCLE, FAILED, NEUTRAL, NEUTRAL_CYCLE, STABLE, Near, System, exact


def mate_finding(t, y, p):
    """Far above and far below its stable level, the population decays at the same rate."""
    return y * (p["b"] * y * jnp.exp(-y) - 1) - p["quota"]


_LEVEL = -lambertw(-1 / 5, -1).real
MATE_FINDING = System(
    Model(mate_finding, {"x": 2}, {"b": 5, "quota": 0}, nonnegative=True),
    [
        *(exact(f"falls from {x:g}", {"x": x}, STABLE, final_x=_LEVEL) for x in (30, 1e3, 1e6)),
        exact("too few to find mates", {"x": 0.2}, STABLE, final_x=0, survivors=""),
        exact("a quota larger than the stock", {"quota": 3}, FAILED, reason="field_leaves_nonnegative"),
    ],
)


def ratio_dependent(t, y, p):
    """Arditi and Ginzburg 1989. Both species can vanish together, at an origin that has no Jacobian."""
    eaten = y[0] * y[1] / (y[0] + y[1])
    return jnp.stack([y[0] * (1 - y[0]) - p["a"] * eaten, eaten - 0.5 * y[1]])


RATIO_DEPENDENT = System(
    Model(ratio_dependent, {"x": 0.5, "y": 0.3}, {"a": 1}, nonnegative=True),
    [
        exact("coexistence", {}, STABLE, final=(0.5, 0.5)),
        exact("joint extinction", {"a": 3}, STABLE, final=(0, 0), survivors=""),
    ],
)


def double_well(t, y, p):
    return jnp.stack([y[1], p["k"] * y[0] - y[0] ** 3 - p["friction"] * y[1]])


def _over_the_hump(x, v):
    amplitude_squared = 1 + (1 + 2 * v**2 - 2 * x**2 + x**4) ** 0.5
    period = 4 * ellipk(amplitude_squared / (2 * amplitude_squared - 2)) / (amplitude_squared - 1) ** 0.5
    return exact(f"conservative, from ({x:.2f}, {v:.2f})", {"x": x, "v": v}, NEUTRAL_CYCLE, period=period)


DOUBLE_WELL = System(
    Model(double_well, {"x": 0.5, "v": 0}, {"k": 1, "friction": 0}),
    [
        *(_over_the_hump(-k / 14, v) for k in range(4, 12) for v in (1.2619047619047619, 1.5)),
        exact("flat-bottomed, damped", {"k": 0, "friction": 1}, NEUTRAL, final=[Near(0, 1e-3)] * 2),
        exact("flat-bottomed, undamped", {"k": 0}, NEUTRAL_CYCLE, period=8 * ellipk(0.5)),
    ],
)


def delayed_hopf(t, y, p):
    """While z creeps up, the oscillator rests at (1, 1) and the point is stiff. At z = 1/2 it wakes."""
    a, b, z = y[0] - 1, y[1] - 1, y[2]
    growth = z - 0.5 - a**2 - b**2
    return jnp.stack([growth * a - b + 1e-9 * (1 - z), growth * b + a, p["creep"] * (1 - z)])


DELAYED_HOPF = System(
    Model(delayed_hopf, {"a": 1.1, "b": 1, "z": 0}, {"creep": 1e-5}),
    [exact("wakes up", {"z": 0}, CYCLE, period=2 * pi, max_a=1 + 0.5**0.5, exponent=-1e-5)],
)


def _beside_hopf(gap, outcome):
    """The Hopf point of the stage-structured predator is at e = 4.3515301 (SciPy)."""
    return exact(f"{gap:g} from the Hopf point", {"e": 4.3515301 + gap}, outcome, survivors="x+y1+y2")


STAGES = System(
    models.balasim2018_one_prey.with_values(m=0.4, y2=5),
    [
        *(_beside_hopf(-gap, STABLE) for gap in (1e-2, 1e-3, 1e-4, 1e-5)),
        *(_beside_hopf(gap, CYCLE) for gap in (1e-2, 1e-3, 1e-4, 1e-5)),
        exact("both stages starve", {"e": 0.2588, "d2": 0.0882}, STABLE, final=(0.5, 0, 0), survivors="x"),
    ],
)

SYSTEMS = [STAGES, MATE_FINDING, RATIO_DEPENDENT, DOUBLE_WELL, DELAYED_HOPF]
