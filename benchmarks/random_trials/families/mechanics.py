"""Oscillators: with several wells, forced, and coupled."""

import math

from ..structure import Structure, each, log_uniform, uniform

ANGLE = uniform(-math.pi, math.pi)
DAMPING = log_uniform(0.002, 1)

WELLS = (
    Structure(
        "two_wells",
        """
        x' = v
        v' = -d*v - k*(x + left)*x*(x - right)
        """,
        each("x v", uniform(-2, 2)),
        {"d": DAMPING, "k": log_uniform(0.3, 3)} | each("left right", uniform(0.6, 1.4)),
        weight=2,
    ),
    Structure(
        "three_wells",
        """
        x' = v
        v' = -d*v - k*(x + well1)*(x + ridge1)*x*(x - ridge2)*(x - well2)
        """,
        each("x v", uniform(-2.2, 2.2)),
        {"d": DAMPING, "k": log_uniform(0.1, 1)}
        | each("ridge1 ridge2", uniform(0.6, 1.2))
        | each("well1 well2", uniform(1.6, 2.2)),
    ),
    Structure(
        "rippled_well",  # a parabola with ripples: two to four wells for most values
        """
        x' = v
        v' = -d*v - k*x - sin(x + shift)
        """,
        {"x": uniform(-12, 12), "v": uniform(-3, 3)},
        {"d": DAMPING, "k": uniform(0.08, 0.2), "shift": ANGLE},
    ),
    Structure(
        "coupled_wells",  # four wells in the plane
        """
        x' = u
        y' = v
        u' = -d*u + x - x**3 + c*(y - x) + tilt
        v' = -d*v + k*(y - y**3) + c*(x - y)
        """,
        each("x y", uniform(-1.6, 1.6)) | each("u v", uniform(-0.5, 0.5)),
        {"d": log_uniform(0.02, 1), "k": uniform(0.6, 2), "c": uniform(0, 0.2), "tilt": uniform(-0.1, 0.1)},
        weight=0.5,
    ),
)

FORCED = (
    Structure(
        "duffing",  # one hardening well for k > 0, and two wells for k < 0
        """
        x' = v
        v' = -d*v - k*x - x**3 + F*cos(omega*t)
        """,
        each("x v", uniform(-2, 2)),
        {"d": DAMPING, "k": uniform(-1, 1), "F": log_uniform(0.02, 1), "omega": uniform(0.5, 2.5)},
        weight=3,
        forced=True,
    ),
    Structure(
        "pendulum",
        """
        theta' = v
        v' = -d*v - sin(theta) + F*cos(omega*t)
        """,
        {"theta": ANGLE, "v": uniform(-2.5, 2.5)},
        {"d": DAMPING, "F": log_uniform(0.05, 1.6), "omega": uniform(0.4, 1.8)},
        weight=2,
        angles=("theta",),
        forced=True,
    ),
    Structure(
        "van_der_pol",
        """
        x' = v
        v' = mu*(1 - x**2)*v - x + F*cos(omega*t)
        """,
        each("x v", uniform(-3, 3)),
        {"mu": log_uniform(0.01, 5), "F": log_uniform(0.2, 3), "omega": uniform(0.6, 1.5)},
        weight=0.6,
        forced=True,
    ),
)

COUPLED = (
    Structure(
        "junction",  # a pendulum under a steady torque: rest and rotation coexist
        """
        theta' = v
        v' = torque - d*(1 + c*cos(theta))*v - sin(theta)
        """,
        {"theta": ANGLE, "v": uniform(-4, 4)},
        {"torque": uniform(0, 1.2), "d": log_uniform(0.02, 1.5), "c": uniform(-0.5, 0.5)},
        angles=("theta",),
    ),
    Structure(
        "two_machines",  # swing equations, each machine tied to the other and to a fixed grid
        """
        flow = K*sin(theta1 - theta2)
        theta1' = v1
        theta2' = v2
        v1' = P1 - d*v1 - K1*sin(theta1) - flow
        v2' = P2 - d*v2 - K2*sin(theta2) + flow
        """,
        each("theta1 theta2", ANGLE) | each("v1 v2", uniform(-5, 5)),
        each("P1 P2", uniform(-1, 1))
        | each("K1 K2", uniform(0.8, 3))
        | {"K": log_uniform(0.2, 3), "d": log_uniform(0.08, 1)},
        angles=("theta1", "theta2"),
    ),
    Structure(
        "kuramoto",  # three phases relative to a fourth, with a lag and a second harmonic
        """
        pull0 = sin(a - lag) + sin(b - lag) + sin(c - lag) + q*(sin(2*a) + sin(2*b) + sin(2*c))
        ab = q*sin(2*(b - a))
        ac = q*sin(2*(c - a))
        bc = q*sin(2*(c - b))
        a' = w1 + K*(sin(b - a - lag) + sin(c - a - lag) - sin(a + lag) + ab + ac - q*sin(2*a) - pull0)
        b' = w2 + K*(sin(a - b - lag) + sin(c - b - lag) - sin(b + lag) - ab + bc - q*sin(2*b) - pull0)
        c' = w3 + K*(sin(a - c - lag) + sin(b - c - lag) - sin(c + lag) - ac - bc - q*sin(2*c) - pull0)
        """,
        each("a b c", ANGLE),
        each("w1 w2 w3", uniform(-1, 1))
        | {"K": log_uniform(0.2, 2), "lag": uniform(0, 1), "q": uniform(0, 1)},
        weight=0.7,
        angles=("a", "b", "c"),
    ),
)
