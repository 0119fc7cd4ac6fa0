"""Populations that eat, compete with and infect each other."""

import math

from ..structure import Structure, each, log_uniform, uniform

DENSITY = log_uniform(0.02, 2)

PREDATOR_PREY = (
    Structure(
        "beddington",  # Holling I to II as the handling time grows, with interference c
        """
        eaten = a*x*y/(1 + h*x + c*y)
        x' = r*x*(1 - x/K) - eaten
        y' = e*eaten - d*y
        """,
        each("x y", DENSITY),
        each("r a", log_uniform(0.3, 3))
        | {"K": log_uniform(1, 20), "h": log_uniform(0.05, 2), "c": log_uniform(0.001, 1)}
        | {"e": uniform(0.2, 0.9), "d": log_uniform(0.03, 0.6)},
        nonnegative=True,
    ),
    Structure(
        "allee",
        """
        eaten = a*x*y/(1 + h*x)
        x' = r*x*(x - A)*(1 - x) - eaten
        y' = e*eaten - d*y
        """,
        {"x": uniform(0.05, 1.2), "y": log_uniform(0.005, 0.5)},
        {"r": log_uniform(1, 5), "A": uniform(-0.1, 0.35), "a": uniform(1, 2), "h": uniform(0, 1)}
        | {"e": uniform(0.5, 0.9), "d": uniform(0.2, 0.7)},
        nonnegative=True,
    ),
    Structure(
        "group_defence",  # Holling IV
        """
        eaten = x*y/(1 + h*x + g*x**2)
        x' = r*x*(1 - x/K) - eaten
        y' = e*eaten - d*y
        """,
        each("x y", log_uniform(0.1, 5)),
        {"r": log_uniform(0.5, 2), "K": uniform(1, 8), "h": uniform(0, 1), "g": log_uniform(0.05, 1)}
        | {"e": uniform(0.5, 1), "d": uniform(0.1, 0.4)},
        nonnegative=True,
    ),
    Structure(
        "ratio_dependent",
        """
        eaten = a*x*y/(x + y)
        x' = x*(1 - x) - eaten
        y' = e*eaten - d*y
        """,
        each("x y", log_uniform(0.02, 1)),
        {"a": uniform(0.5, 2.5), "e": uniform(0.2, 0.9), "d": uniform(0.1, 0.8)},
        weight=0.6,
        nonnegative=True,
        singular=True,
    ),
    Structure(
        "herd",
        """
        eaten = sqrt(x)*y/(1 + h*sqrt(x))
        x' = r*x*(1 - x) - eaten
        y' = e*eaten - d*y
        """,
        {"x": uniform(0.05, 1.2), "y": log_uniform(0.02, 0.8)},
        {"r": log_uniform(0.5, 2), "h": uniform(0, 0.5), "e": uniform(0.6, 1), "d": uniform(0.25, 0.8)},
        weight=0.6,
        nonnegative=True,
        singular=True,
    ),
)

FOOD_WEBS = (
    Structure(
        "chain",  # Hastings and Powell
        """
        grazed = a1*x*y/(1 + b1*x)
        hunted = a2*y*z/(1 + b2*y)
        x' = x*(1 - x) - grazed
        y' = grazed - hunted - d1*y
        z' = hunted - d2*z
        """,
        each("x y", uniform(0.1, 1)) | {"z": log_uniform(0.5, 10)},
        {"a1": uniform(2, 6), "b1": uniform(1, 4), "a2": log_uniform(0.05, 0.5), "b2": uniform(1, 3)}
        | {"d1": uniform(0.2, 0.7), "d2": log_uniform(0.008, 0.1)},
        nonnegative=True,
    ),
    Structure(
        "omnivory",  # Holling III on the resource
        """
        grazed = a1*x**2*y/(b1**2 + x**2)
        browsed = a2*x**2*z/(b2**2 + x**2)
        hunted = a3*y*z/(1 + h*y)
        x' = x*(1 - x/K) - grazed - browsed
        y' = e1*grazed - hunted - d1*y
        z' = e2*browsed + e3*hunted - d2*z
        """,
        each("x y z", DENSITY),
        each("a1 a3", log_uniform(0.5, 3))
        | each("b1 b2", log_uniform(0.2, 2))
        | each("e1 e2 e3", uniform(0.2, 0.8))
        | each("d1 d2", log_uniform(0.05, 0.5))
        | {"a2": log_uniform(0.05, 1), "K": log_uniform(1, 10), "h": uniform(0, 2)},
        nonnegative=True,
    ),
    Structure(
        "five_species",  # two prey, two consumers and a top predator
        """
        search1 = y1/(1 + h1*(a11*x1 + a12*x2))
        search2 = y2/(1 + h2*(a21*x1 + a22*x2))
        search3 = z/(1 + h3*(b1*y1 + b2*y2))
        x1' = x1*(r1*(1 - x1 - c12*x2) - a11*search1 - a21*search2)
        x2' = x2*(r2*(1 - x2 - c21*x1) - a12*search1 - a22*search2)
        y1' = e*(a11*x1 + a12*x2)*search1 - y1*(d1 + b1*search3)
        y2' = e*(a21*x1 + a22*x2)*search2 - y2*(d2 + b2*search3)
        z' = e*(b1*y1 + b2*y2)*search3 - d3*z
        """,
        each("x1 x2 y1 y2 z", log_uniform(0.05, 1)),
        each("r1 r2", uniform(0.5, 1.5))
        | each("c12 c21", uniform(0, 1.4))
        | each("a11 a22", log_uniform(1, 4))
        | each("a12 a21 b1 b2", log_uniform(0.1, 2))
        | each("h1 h2 h3", uniform(0, 1))
        | each("d1 d2", uniform(0.1, 0.5))
        | {"d3": log_uniform(0.03, 0.3), "e": uniform(0.4, 0.8)},
        nonnegative=True,
    ),
)


def lotka_volterra(species, strength):
    numbers = range(1, species + 1)
    rivals = {i: [j for j in numbers if j != i] for i in numbers}
    return Structure(
        f"competition{species}",
        "\n".join(
            f"x{i}' = r{i}*x{i}*(1 - x{i}{''.join(f' - a{i}{j}*x{j}' for j in rivals[i])})" for i in numbers
        ),
        {f"x{i}": log_uniform(0.01, 1) for i in numbers},
        {f"r{i}": log_uniform(0.3, 3) for i in numbers}
        | {f"a{i}{j}": strength for i in numbers for j in rivals[i]},
        nonnegative=True,
    )


COMPETITION = (lotka_volterra(3, uniform(0.3, 2)), lotka_volterra(5, uniform(0.2, 1.8)))

YEARLY = uniform(2 * math.pi, 2 * math.pi)

EPIDEMICS = (
    Structure(
        "seasonal_sirs",
        """
        infected = R0*(gamma + mu)*(1 + season*cos(omega*t))*S*I
        S' = mu*(1 - S) + waning*(1 - S - I) - infected
        I' = infected - (gamma + mu)*I
        """,
        {"S": uniform(0.03, 0.8), "I": log_uniform(1e-5, 1e-2)},
        {"R0": log_uniform(0.7, 18), "gamma": log_uniform(10, 70), "mu": uniform(0.01, 0.04)}
        | {"waning": log_uniform(0.005, 1), "season": log_uniform(0.01, 0.3), "omega": YEARLY},
        weight=7,
        nonnegative=True,
        forced=True,
    ),
    Structure(
        "seasonal_seir",
        """
        infected = R0*gamma*(1 + season*cos(omega*t))*S*I
        S' = mu*(1 - S) - infected
        E' = infected - (sigma + mu)*E
        I' = sigma*E - (gamma + mu)*I
        """,
        {"S": uniform(0.03, 0.2)} | each("E I", log_uniform(1e-5, 1e-3)),
        {"R0": uniform(0.5, 20), "gamma": uniform(30, 100), "sigma": uniform(25, 60)}
        | {"mu": uniform(0.015, 0.04), "season": log_uniform(0.02, 0.3), "omega": YEARLY},
        nonnegative=True,
        forced=True,
    ),
)
