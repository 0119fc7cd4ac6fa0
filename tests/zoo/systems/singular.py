"""Fields with no Jacobian, or no value, at some point: extinction there is an answer, and 0/0 no failure."""

from math import log

import jax.numpy as jnp
import numpy as np

from jaxdyn import Model

from ..cases import CYCLE, FAILED, STABLE, UNSTABLE, Near, System, exact, quoted

_GONE = {"final": (0, 0), "survivors": ""}


def herd(t, y, p):
    """Predators meet only the edge of the herd, and can eat it all in finite time."""
    eaten = jnp.sqrt(y[0]) * y[1]
    return jnp.stack([y[0] * (1 - y[0]) - eaten, eaten - p["s"] * y[1]])


HERD = System(
    Model(herd, {"x": 0.5, "y": 0.2}, {"s": 0.8}, nonnegative=True),
    [
        *(
            quoted(f"eaten up at s = {s}", {"s": s}, STABLE, **_GONE, exponent=-s)
            for s in (0.3, 0.45, 0.5, 0.52)
        ),
        exact("coexistence", {}, STABLE, final=(0.64, 0.288)),
        exact("no prey", {"x": 0}, STABLE, **_GONE),
        exact("no predators", {"y": 0}, UNSTABLE, final=(1, 0), exponent=0.2),
        exact("neither", {"x": 0, "y": 0}, UNSTABLE, **_GONE),
    ],
)


def tanks(t, y, p):
    """One drains into the other; the power is 1/2 by Torricelli's law."""
    outflow = y[0] ** p["power"]
    return jnp.stack([p["inflow"] - outflow, outflow - 0.5 * y[1] ** p["power"]])


TANKS = System(
    Model(tanks, {"upper": 1, "lower": 1}, {"inflow": 0, "power": 0.5}, nonnegative=True),
    [
        *(exact(f"drained, power {power}", {"power": power}, STABLE, **_GONE) for power in (0.3, 0.5, 0.9)),
        exact("fed", {"inflow": 0.1}, STABLE, final=(0.01, 0.04)),
        exact("a trickle is not nothing", {"inflow": 1e-9}, STABLE, final=(1e-18, 4e-18)),
    ],
)


def third_species(t, y, p):
    """Beside a Rosenzweig-MacArthur cycle, a species with an infinite slope at zero dies out."""
    prey, predator, third = y
    eaten = prey * predator / (1 + prey)
    return jnp.stack(
        [
            prey * (1 - prey / 4) - eaten - p["harm"] * prey * third**0.7,
            eaten - 0.5 * predator,
            third * (0.1 * prey - 1) - p["hunted"] * third ** p["power"] * predator,
        ]
    )


_LEFT = {"period": 18.436294, "survivors": "x+y", "max_z": 0}
THIRD_SPECIES = System(
    Model(
        third_species,
        {"x": 1, "y": 0.5, "z": 0.3},
        {"harm": 0, "hunted": 0.1, "power": 0.5},
        nonnegative=True,
    ),
    [
        quoted("hunted to zero", {}, CYCLE, **_LEFT),
        quoted("never there", {"z": 0}, CYCLE, **_LEFT),
        quoted("fades", {"harm": 1, "power": 1}, CYCLE, **_LEFT),
    ],
)


def pack(t, y, p):
    """Both species keep to groups; with `edge` at 1, only the predator's effect is steep at zero."""
    eaten = y[0] ** p["edge"] * y[1] ** p["power"]
    gain = p["pack"] * eaten + (1 - p["pack"]) * y[0] * y[1]
    return jnp.stack([y[0] * (1 - y[0]) - eaten, 0.8 * gain - p["s"] * y[1]])


PACK = System(
    Model(pack, {"x": 0.5, "y": 4}, {"edge": 0.5, "power": 0.5, "pack": 1, "s": 0.5}, nonnegative=True),
    [
        exact("eaten up, and then starved", {}, STABLE, **_GONE, exponent=-0.5),
        exact(
            "a steep predator fades",
            {"y": 0.3, "edge": 1, "power": 0.7, "pack": 0, "s": 1.2},
            STABLE,
            final=(1, 0),
            exponent=-0.4,
        ),
    ],
)


def leslie_gower(t, y, p):
    """With a ratio-dependent response. The prey at rest is 1 − a/2."""
    x, z = y
    return jnp.stack([x * (1 - x) - p["a"] * x * z / (x + z), 0.3 * z * (1 - z / x)])


LESLIE_GOWER = System(
    Model(leslie_gower, {"x": 0.5, "y": 0.5}, {"a": 0.5}, nonnegative=True),
    [
        exact("coexistence", {}, STABLE, final=(0.75, 0.75)),
        *(exact(f"collapse at a = {a}", {"a": a}, STABLE, **_GONE) for a in (2.5, 4)),
    ],
)


def lethal_disease(t, y, p):
    """Transmission by frequency does not slow as the hosts get rare."""
    infected = p["beta"] * y[0] * y[1] / (y[0] + y[1])
    return jnp.stack([0.1 * y[0] * (1 - y[0] - y[1]) - infected, infected - 0.5 * y[1]])


LETHAL_DISEASE = System(
    Model(lethal_disease, {"s": 0.5, "i": 0.1}, {"beta": 2}, nonnegative=True),
    [
        exact("kills all its hosts", {}, STABLE, **_GONE),
        exact("dies out", {"beta": 0.45}, STABLE, final=(1, 0), exponent=-0.05),
    ],
)


def gate(t, y, p):
    """A rate of Hodgkin and Huxley's form, which is 0/0 at v = half."""
    u = y[0] - p["half"]
    return jnp.stack([y[1] * u / (1 - jnp.exp(-u)) - 2 * u + p["pole"] * u / u**2, 1 - y[1]])


GATE = System(
    Model(gate, {"v": 0, "g": 0.5}, {"half": 0, "pole": 0}),
    [
        exact("starts on the 0/0", {}, STABLE, final=(log(2), 1)),
        exact("at a round voltage", {"v": -40, "half": -40}, STABLE, final=(log(2) - 40, 1)),
        exact("a pole is not removable", {"pole": 1}, FAILED, reason="field_not_finite"),
    ],
)

_MAGNETS = np.array([[np.cos(angle), np.sin(angle)] for angle in 2 * np.pi * np.arange(3) / 3])


def magnetic_pendulum(t, y, p):
    """Rounding in the magnets' places is all that takes it off the axis."""
    offsets = y[:2] - _MAGNETS
    pull = (offsets / ((offsets**2).sum(axis=1, keepdims=True) + 0.09) ** 1.5).sum(axis=0)
    return jnp.concatenate([y[2:], -y[:2] - 0.2 * y[2:] - pull])


MAGNETIC_PENDULUM = System(
    Model(magnetic_pendulum, {"x": 1.8, "y": 0, "vx": 0, "vy": 0}),
    [quoted("on an axis of symmetry", {"x": 1.8}, STABLE, final=(0.957477, *[Near(0, 1e-9)] * 3))],
)

SYSTEMS = [HERD, TANKS, THIRD_SPECIES, PACK, LESLIE_GOWER, LETHAL_DISEASE, GATE, MAGNETIC_PENDULUM]
