"""Polynomial flows in two and three dimensions."""

from ..structure import Structure, each, log_uniform, uniform

UNIT = uniform(-1, 1)

PLANAR = (
    Structure(
        "planar_quadratic",
        """
        x' = a0 + a1*x + a2*y + a3*x**2 + a4*x*y + a5*y**2
        y' = b0 + b1*x + b2*y + b3*x**2 + b4*x*y + b5*y**2
        """,
        each("x y", UNIT),
        each("a0 a1 a2 a3 a4 a5 b0 b1 b2 b3 b4 b5", UNIT),
    ),
    Structure(
        "planar_cubic",  # the cubic terms confine it
        """
        x' = a0 + a1*x + a2*y + a3*x**2 + a4*x*y - (c1*x + spin*y)*(x**2 + y**2)
        y' = b0 + b1*x + b2*y + b3*y**2 + b4*x*y - (c2*y - spin*x)*(x**2 + y**2)
        """,
        each("x y", uniform(-2, 2)),
        each("a0 b0", uniform(-0.3, 0.3))
        | each("a1 a2 b1 b2", uniform(-1.5, 2))
        | each("a3 a4 b3 b4 spin", UNIT)
        | each("c1 c2", uniform(0.2, 1)),
    ),
    Structure(
        "lienard",  # nested cycles
        """
        x' = y
        y' = -x - q*x**2 - c*x**3 - mu*(f0 + f1*x + f2*x**2 + f4*x**4)*y
        """,
        each("x y", uniform(-3, 3)),
        each("q f0 f1", UNIT)
        | {"c": uniform(0, 1), "mu": log_uniform(0.01, 3), "f2": uniform(-3, 1), "f4": uniform(0.2, 1)},
    ),
)

QUADRATIC_3D = (
    Structure(
        "jerk",
        """
        x' = y
        y' = z
        z' = -a*z - b*y + c*x + q*x**2 + s*y**2 - k*x**3
        """,
        each("x y z", uniform(-0.7, 0.7)),
        {"a": uniform(0.3, 1.5), "b": uniform(0.6, 1.6), "c": uniform(-1.2, 1.5), "q": UNIT}
        | {"s": uniform(-0.3, 0.3), "k": uniform(0, 1)},
        weight=2,
    ),
    Structure(
        "rossler",
        """
        x' = -y - z
        y' = x + a*y
        z' = b + z*(x - c)
        """,
        each("x y", uniform(-6, 6)) | {"z": uniform(0, 2)},
        {"a": uniform(0.01, 0.4), "b": log_uniform(0.1, 2), "c": log_uniform(1, 10)},
    ),
    Structure(
        "lorenz_like",
        """
        x' = sigma*(y - x) + k*y*z
        y' = rho*x - c*y - x*z
        z' = x*y - beta*z
        """,
        each("x y", uniform(-15, 15)) | {"z": uniform(0, 30)},
        {"sigma": uniform(3, 16), "rho": log_uniform(0.5, 60), "beta": uniform(0.5, 4)}
        | {"c": uniform(0.5, 2), "k": uniform(-0.1, 0.1)},
        weight=0.7,
    ),
    Structure(
        "sparse_quadratic",  # round one of Sprott's flows
        """
        x' = a*y - b*y*z - d*x
        y' = c*y + e*y*z - f*x
        z' = g - h*x*y - y**2 - d*z
        """,
        each("x y z", UNIT),
        each("a b c e h", uniform(0.5, 1.5)) | each("f g", uniform(1, 3)) | {"d": log_uniform(0.001, 1)},
        weight=0.5,
    ),
    Structure(
        "dense_quadratic",
        """
        x' = a1*x + a2*y + a3*z + a4*y*z + a5*x*y + a6*z**2 - d*x
        y' = b1*x + b2*y + b3*z + b4*x*z + b5*y*z + b6*x**2 - d*y
        z' = c1*x + c2*y + c3*z + c4*x*y + c5*x*z + c6*y**2 - d*z
        """,
        each("x y z", UNIT),
        {f"{row}{term}": UNIT for row in "abc" for term in range(1, 7)} | {"d": uniform(0, 0.8)},
        weight=2,
    ),
)
