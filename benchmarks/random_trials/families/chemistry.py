"""Open networks of reactions with mass-action rates."""

from ..structure import Structure, each, log_uniform, uniform

CONCENTRATION = log_uniform(0.02, 5)

MASS_ACTION = (
    Structure(
        "brusselator",  # the trimolecular step goes through a dimer, which forms and splits quickly
        """
        paired = fast*(x**2 - z)
        x' = a - (b + 1)*x - 2*paired + 3*k*z*y
        y' = b*x - k*z*y - outflow*y
        z' = paired - k*z*y
        """,
        each("x y z", CONCENTRATION),
        {"a": log_uniform(0.3, 2), "b": uniform(1, 12), "k": log_uniform(0.3, 3)}
        | {"fast": log_uniform(10, 100), "outflow": log_uniform(0.01, 0.1)},
        weight=0.15,
        nonnegative=True,
    ),
    Structure(
        "gray_scott",
        """
        u' = feed*(1 - u) - u*v**2
        v' = u*v**2 - (feed + k)*v
        """,
        each("u v", uniform(0.05, 1)),
        {"feed": log_uniform(0.005, 0.15), "k": uniform(0.01, 0.065)},
        nonnegative=True,
    ),
    Structure(
        "oregonator",
        """
        x' = (q*y - x*y + x*(1 - x))/eps
        y' = (f*z - q*y - x*y)/delta
        z' = x - z
        """,
        each("x y z", log_uniform(0.01, 1)),
        {"q": log_uniform(0.002, 0.05), "f": uniform(0.3, 3), "eps": log_uniform(0.03, 1)}
        | {"delta": log_uniform(0.003, 0.1)},
        weight=0.5,
        nonnegative=True,
    ),
    Structure(
        "autocatalytic",  # two cubic autocatalysts share a substrate, and bind each other
        """
        bound = kon*x*y - koff*c
        s' = flow*(supply - s) - k1*s*x**2 - k2*s*y**2 - (l1 + l2)*s
        x' = k1*s*x**2 + l1*s - (flow + d1)*x - bound
        y' = k2*s*y**2 + l2*s - (flow + d2)*y - bound
        c' = bound - flow*c
        """,
        each("s x y c", log_uniform(0.05, 3)),
        each("k1 k2", log_uniform(0.3, 3))
        | each("l1 l2", log_uniform(1e-4, 0.03))
        | each("d1 d2", log_uniform(0.05, 1))
        | each("kon koff", log_uniform(0.1, 100))
        | {"flow": log_uniform(0.02, 0.5), "supply": log_uniform(1, 8)},
        nonnegative=True,
    ),
)
