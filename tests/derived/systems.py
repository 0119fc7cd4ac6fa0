"""Models with outputs, counters and totals, whose figures have closed forms."""

import functools

import jax.numpy as jnp
import numpy as np

import jaxdyn
from jaxdyn import Model


def hopf(t, y, p):
    """From (1, 0) at mu = 1, x = cos t, and the counters are s = 5 + sin t + drift·t, ∫ x² and ∫ s."""
    x, v, swing, _, _ = y
    radial = p["mu"] - x * x - v * v
    return jnp.stack([radial * x - v, radial * v + x, x + p["drift"], x * x, swing])


RING = Model(
    hopf,
    {"x": 1, "v": 0, "swing": 5, "work": 0, "chained": 0},
    {"mu": 1, "drift": 0},
    outputs={
        "square": lambda t, y, p: y[0] ** 2,
        "kink": lambda t, y, p: jnp.abs(y[0] - 0.5),
        "above": lambda t, y, p: y[0] > 0.5,
        "root": lambda t, y, p: jnp.sqrt(y[0]),
        "pole": lambda t, y, p: 1 / (y[0] - 0.1),
        "noise": lambda t, y, p: jnp.sin(y[0]) ** 2 + jnp.cos(y[0]) ** 2 - 1,
        "radius": lambda t, y, p: jnp.hypot(y[1] - y[2], y[0]),
        "worked": lambda t, y, p: jnp.where(y[3] > 1e6, 1, 0),
    },
).reduced()


def sirs(t, y, p):
    susceptible, infected, recovered, _ = y
    incidence, waning = p["beta"] * susceptible * infected, p["waning"] * recovered
    return jnp.stack([waning - incidence, incidence - infected, infected - waning, incidence])


SIRS = Model(
    sirs,
    {"S": 0.99, "I": 0.01, "R": 0, "cases": 0},
    {"beta": 2, "waning": 0.5},
    nonnegative=True,
    outputs={"prevalence": lambda t, y, p: y[1] / y[:3].sum()},
).reduced()


def swept(model, points=None, **axes):
    points = jaxdyn.grid(**axes) if points is None else points
    return jaxdyn.sweep(model, points, workers=1, progress=False)


@functools.cache
def ring():
    """At rest, at rest with a drift, on the cycle, and on it with a drift."""
    return swept(RING, mu=[-1, 1], drift=[0, 1e-3])


def figures(row, name):
    return np.array([row[f"{prefix}_{name}"] for prefix in ("min", "max", "mean")], float)
