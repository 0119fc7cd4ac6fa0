"""The judge accepts rows that are known to be true, and catches them once they are doctored."""

import math

import numpy as np
import pytest
from random_trials.families import STRUCTURES
from random_trials.judge import judge
from random_trials.structure import Jump, Structure


def structure(name, equations, states, params="", **traits):
    return Structure(name, equations, dict.fromkeys(states.split()), dict.fromkeys(params.split()), **traits)


def row(outcome, start, final=(), low=(), high=(), **others):
    """`start` has the states, in order; `others` has the parameters and the remaining columns."""
    values = {"outcome": outcome, "reason": None, "time": 1e4, **start, **others}
    for prefix, state in (("final", final), ("min", low), ("max", high)):
        values |= {f"{prefix}_{name}": value for name, value in zip(start, state, strict=False)}
    return values


# In polar form r' = −r(r − 1)(r − 2)(r − 3)/10 and θ' = 1: cycles at r = 1 and r = 3 attract.
RINGS = structure(
    "rings",
    """
    r = sqrt(x**2 + y**2)
    g = -(r - 1)*(r - 2)*(r - 3)/10
    x' = g*x - y
    y' = g*y + x
    """,
    "x y",
)
# x has wells at ±1, and y follows the forcing to (cos t + sin t)/2.
DRIVEN = structure("driven", "x' = x - x**3\ny' = cos(omega*t) - y", "x y", "omega", forced=True)
TURNING = structure("turning", "a' = 1\nb' = w + pull*sin(17*a - 13*b)", "a b", "w pull", angles=("a", "b"))
POWER = structure("power", "x' = x**n", "x", "n")
STIFF = structure("stiff", "x' = (1 - x)/1000\ny' = 1e6*(x - y)", "x y")
WELLS, LORENZ, HERD = STRUCTURES["two_wells"], STRUCTURES["lorenz_like"], STRUCTURES["herd"]
RIVALS = STRUCTURES["competition3"]


def ring(radius, start=1.5):
    corner = (radius, radius)
    return row(
        "limit_cycle", {"x": start, "y": 0}, (0, radius), (-radius, -radius), corner, period=2 * math.pi
    )


def rivals(clockwise, anticlockwise):
    rates = dict.fromkeys(("r1", "r2", "r3"), 1)
    rates |= dict.fromkeys(("a12", "a23", "a31"), clockwise) | dict.fromkeys(
        ("a21", "a32", "a13"), anticlockwise
    )
    return row("stable_equilibrium", {"x1": 0.5, "x2": 0.1, "x3": 0.2}, (1, 0, 0), survivors="x1", **rates)


SWING = math.sqrt(0.5)
WELL = row("stable_equilibrium", {"x": -1.5, "v": -1.5}, (1, 0), d=0.02, k=0.5, left=1, right=1)
FORCED = row(
    "limit_cycle", {"x": 0.3, "y": 0}, (1, 0.5), (1, -SWING), (1, SWING), omega=1, period=2 * math.pi
)
BUTTERFLY = row(
    "chaos", {"x": 1, "y": 1, "z": 1}, (-9.378570, -8.357034, 29.362325),
    exponent=0.9056, sigma=10, rho=28, beta=8 / 3, c=1, k=0,
)  # fmt: skip
TORUS = row("quasiperiodic", {"a": 0, "b": 0}, (1, 2), w=math.sqrt(2), pull=0)
BLOW_UP = row("divergence", {"x": 1}, reason="finite_time_blowup", n=2)
COLLAPSE = row("stable_equilibrium", {"x": 0.5, "y": 0.2}, (0, 0), survivors="", r=1, h=0, e=1, d=0.45)

LEAKY, PULSED, SIR = STRUCTURES["leaky"], STRUCTURES["pulsed_stock"], STRUCTURES["threshold_sir"]
RUBBING = STRUCTURES["rubbing_wells"]
BALL = structure("ball", "x' = v\nv' = -1.0", "x v", "kick", jumps=(Jump("v = kick - v/2", when="-x"),))
FIRING = row(
    "limit_cycle", {"v": 0.3}, [0], [0], [1], period=math.log(2), exponent=-math.inf, I=2, tau=1, rest=0
)
BOUNCING = row(
    "limit_cycle",
    {"x": 1, "v": 0},
    (0.5, 0),
    (0, -1),
    (0.5, 1),
    period=2,
    exponent=-math.log(2) / 2,
    kick=0.5,
)
LEFT = (0.5 - math.exp(-1)) / (1 - math.exp(-1))  # after each catch
FISHED = row(
    "limit_cycle", {"x": 1}, [LEFT], [LEFT], [2 * LEFT],
    survivors="x", period=1, exponent=math.log(2) - 1, r=1, K=1, E=0.5, T=1,
)  # fmt: skip
FISHED_OUT = FISHED | row(
    "stable_equilibrium", {"x": 1}, [0], survivors="", E=0.8, exponent=1 + math.log(0.2)
)
# With I held at its limit, S' = μ(1 − S) − (μ + 1)·I.
CAPPED = row(
    "stable_equilibrium", {"S": 0.9, "I": 0.001}, (0.78, 0.02),
    survivors="S+I", exponent=-0.1, beta=2, mu=0.1, cut=0.6, isolation=0, limit=0.02,
)  # fmt: skip
STUCK = row("neutral_equilibrium", {"x": 0.1, "v": 0}, (0.1, 0), exponent=0, d=0.1, k=1, mu=0.3)

TRUE_ROWS = {
    "a leaky neuron": (LEAKY, FIRING),
    "a kicked ball": (BALL, BOUNCING),
    "pulsed harvest": (PULSED, FISHED),
    "extinction under pulses": (PULSED, FISHED_OUT),
    "a sliding equilibrium": (SIR, CAPPED),
    "a stuck block": (RUBBING, STUCK),
    "a lightly damped well": (WELLS, WELL),
    "the inner cycle": (RINGS, ring(1)),
    "the outer cycle": (RINGS, ring(3, start=2.5)),
    "a forced cycle": (DRIVEN, FORCED),
    "chaos": (LORENZ, BUTTERFLY),
    "a torus": (TURNING, TORUS),
    "a blow-up": (POWER, BLOW_UP),
    "exponential growth": (POWER, BLOW_UP | {"n": 1, "reason": "unbounded_growth"}),
    "extinction in finite time": (HERD, COLLAPSE),
    "one survivor": (RIVALS, rivals(2, 2)),
    "a stiff approach": (STIFF, row("stable_equilibrium", {"x": 0, "y": 0}, (1, 1))),
}
DOCTORED_ROWS = {
    "a spike cut short": (LEAKY, FIRING | {"max_v": 0.9}, "other extremes"),
    "no saltation": (BALL, BOUNCING | {"exponent": -0.01}, "an exponent of -0.3466"),
    "the state before the pulse": (PULSED, FISHED | {"final_x": 2 * LEFT}, "another cycle"),
    "a stock that lasts": (PULSED, FISHED_OUT | {"E": 0.5}, "another kind"),
    "an exponent across the surface": (SIR, CAPPED | {"exponent": -0.14}, "an exponent of -0.1"),
    "stuck elsewhere": (RUBBING, STUCK | {"final_x": 0.2}, "not this start's fate"),
    "the other well": (WELLS, WELL | {"final_x": -1}, "not this start's fate"),
    "no root": (WELLS, WELL | {"final_x": 1.0001}, "not real"),
    "a saddle": (WELLS, WELL | {"final_x": 0}, "not real"),
    "a sink called neutral": (WELLS, WELL | {"outcome": "neutral_equilibrium"}, "another stability"),
    "the other cycle": (RINGS, ring(3), "not this start's fate"),
    "an unstable cycle": (RINGS, ring(2), "not real"),
    "twice the period": (RINGS, ring(1) | {"period": 4 * math.pi}, "another period"),
    "a wrong extreme": (RINGS, ring(1) | {"max_x": 1.2}, "other extremes"),
    "a cycle called a torus": (RINGS, ring(1) | {"outcome": "quasiperiodic"}, "not real"),
    "a cycle called chaos": (RINGS, ring(1) | {"outcome": "chaos"}, "not real"),
    "the wrong phase": (DRIVEN, FORCED | {"final_y": -0.5}, "not real"),
    "the other forced cycle": (DRIVEN, FORCED | {"x": -0.3}, "not this start's fate"),
    "chaos called a cycle": (LORENZ, BUTTERFLY | {"outcome": "limit_cycle", "period": 1.5587}, "not real"),
    "a point off the chaos": (LORENZ, BUTTERFLY | {"final_y": 10}, "not real"),
    "a torus called chaos": (TURNING, TORUS | {"outcome": "chaos", "exponent": 0.01}, "not real"),
    "a long cycle called a torus": (TURNING, TORUS | {"w": 17 / 13, "pull": 0.001}, "not real"),
    "growth called a blow-up": (POWER, BLOW_UP | {"n": 1}, "another kind of growth"),
    "a blow-up called growth": (POWER, BLOW_UP | {"reason": "unbounded_growth"}, "another kind of growth"),
    "rest called an escape": (WELLS, WELL | {"outcome": "divergence"}, "another kind"),
    "a survivor too many": (RIVALS, rivals(2, 2) | {"survivors": "x1+x2"}, "other survivors"),
    "a prey that came back": (HERD, COLLAPSE | {"survivors": "x", "final_x": 1}, "not real"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUE_ROWS)
def test_a_true_row_is_right(name):
    assert judge(*TRUE_ROWS[name])[:2] == ("right", "")


@pytest.mark.slow
@pytest.mark.parametrize("name", DOCTORED_ROWS)
def test_a_doctored_row_is_wrong(name):
    equations, doctored, reason = DOCTORED_ROWS[name]
    judgement = judge(equations, doctored)
    assert judgement.finding == "wrong"
    assert reason in judgement.reason


def test_a_start_on_an_edge_is_sensitive_if_the_attractor_is_real():
    assert judge(RINGS, ring(3, start=2 - 1e-6)).finding == "sensitive"
    assert judge(RINGS, ring(3, start=2 - 1e-3)).finding == "wrong"
    assert judge(RINGS, ring(3.1, start=2 - 1e-6)).finding == "wrong"


def test_the_exponent_of_the_lorenz_system_is_measured():
    assert judge(LORENZ, BUTTERFLY).exponent_error < 0.03
    assert judge(LORENZ, BUTTERFLY | {"exponent": 1.2 * 0.9056}).exponent_error == pytest.approx(
        0.2, abs=0.03
    )


def test_an_undecided_row_says_what_the_reference_saw():
    judgement = judge(RIVALS, rivals(0.6, 1.8) | {"outcome": "undecided", "reason": "step_budget"})
    assert judgement.finding == "undecided"
    assert "a heteroclinic cycle" in judgement.reason


def test_bounces_that_accumulate_are_seen():
    undecided = BOUNCING | {"outcome": "undecided", "reason": "accumulating_events", "kick": 0}
    assert "events that accumulate, by t = 4.24" in judge(BALL, undecided).reason


@pytest.mark.parametrize("name", [name for name, each in STRUCTURES.items() if each.surfaces])
def test_a_surface_is_declared_with_its_own_rate(name):
    equations, random = STRUCTURES[name], np.random.default_rng(0)
    point = {key: values[0] for key, values in equations.draw(random, 1).items()}
    rates = {state: random.normal() for state in equations.states}
    reads = [f"{key} = {value}" for key, value in point.items()]
    reads += [f"{state}' = {rate}; {state} += moment*{rate}" for state, rate in rates.items()]
    for surface in equations.surfaces.values():
        after = equations.define(math, "moment", [*reads, f"return {surface.value}, {surface.rate}"])
        assert (after(1e-4)[0] - after(-1e-4)[0]) / 2e-4 == pytest.approx(after(0)[1])
