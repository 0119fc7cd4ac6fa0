"""Epidemics: lines of equilibria, deep troughs, and rates and counts of very different sizes."""

from math import exp

import jax.numpy as jnp
from scipy.special import lambertw

from jaxdyn import Model

from ..cases import NEUTRAL, STABLE, UNSTABLE, Near, System, exact


def sir(t, y, p):
    susceptible, infected, recovered = y
    cases, cures, relapses = (
        p["beta"] * susceptible * infected,
        p["gamma"] * infected,
        p["waning"] * recovered,
    )
    return jnp.stack([p["mu"] - cases + relapses, cases - cures, cures - relapses]) - p["mu"] * y


def _outbreak(name, beta, infected, people=1):
    """Kermack and McKendrick's final size."""
    spared = -lambertw(-beta * (1 - infected) * exp(-beta)).real / beta
    values = {"beta": beta / people, "S": people * (1 - infected), "I": people * infected}
    final = (people * spared, 0, people * (1 - spared))
    return exact(name, values, NEUTRAL, final=final, survivors="S+R")


def _endemic(name, beta, gamma, mu):
    susceptible = (gamma + mu) / beta
    infected = mu * (1 - susceptible) / (gamma + mu)
    final = (susceptible, infected, 1 - susceptible - infected)
    return exact(name, {"beta": beta, "gamma": gamma, "mu": mu}, STABLE, final=final, survivors="S+I+R")


SIR = System(
    Model(
        sir, {"S": 0.99, "I": 0.01, "R": 0}, {"beta": 3, "gamma": 1, "mu": 0, "waning": 0}, nonnegative=True
    ),
    [
        _outbreak("outbreak", 3, 0.01),
        _outbreak("outbreak from 1e-30", 3, 1e-30),
        _outbreak("one case in eight billion", 2, 1 / 8e9, people=8e9),
        _outbreak("barely spreads", 1.02, 1e-6),
        _outbreak("fizzles", 0.5, 0.01),
        _outbreak("spares almost nobody", 18, 1e-4),
        exact("nobody infected", {"S": 1, "I": 0}, UNSTABLE, final=(1, 0, 0), exponent=2, survivors="S"),
        exact("endemic, total conserved", {"waning": 0.1}, NEUTRAL, final=(1 / 3, 2 / 33, 20 / 33)),
        exact(
            "dies out, total conserved", {"waning": 0.1, "beta": 0.5}, NEUTRAL, final=(1, 0, 0), survivors="S"
        ),
        _endemic("endemic", 3, 1, 0.02),
        _endemic("measles: a trough far below one person", 500, 50, 0.02),
        exact(
            "eradicated", {"beta": 0.9, "mu": 0.02}, STABLE, final=(1, 0, 0), survivors="S", exponent=-0.02
        ),
        exact(
            "at the threshold",
            {"beta": 1.25, "mu": 0.25},
            NEUTRAL,
            final=(Near(1, 1e-4), Near(0, 1e-4), Near(0, 1e-4)),
        ),
    ],
)


def virus(t, y, p):
    """Target cells, infected cells and virions, per millilitre and per day. Neither I nor V is zero alone."""
    target, infected, virions = y
    infections = p["beta"] * target * virions
    return jnp.stack(
        [1e4 - 0.01 * target - infections, infections - infected, p["burst"] * infected - p["c"] * virions]
    )


def _chronic(name, beta=2.4e-8, burst=3000, c=23, **start):
    target = c / (beta * burst)
    infected = 1e4 - 0.01 * target
    values = {"beta": beta, "burst": burst, "c": c, **start}
    return exact(name, values, STABLE, final=(target, infected, burst * infected / c), survivors="T+I+V")


VIRUS = System(
    Model(virus, {"T": 1e6, "I": 0, "V": 1e-3}, {"beta": 2.4e-8, "burst": 3000, "c": 23}, nonnegative=True),
    [
        _chronic("chronic infection"),
        _chronic("from a dose of 1e-40", V=1e-40),
        _chronic("virions 1e5 times faster", burst=3e8, c=2.3e6),
        _chronic("barely persists", burst=960),
        exact("cleared", {"burst": 500, "V": 1e5}, STABLE, final=(1e6, 0, 0), survivors="T", exponent=-0.01),
        exact("never infected", {"V": 0}, UNSTABLE, final=(1e6, 0, 0), survivors="T"),
    ],
)

SYSTEMS = [SIR, VIRUS]
