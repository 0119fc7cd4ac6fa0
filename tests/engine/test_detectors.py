"""Each detector alone, on small cases with closed forms."""

from math import pi

import jax.numpy as jnp
import numpy as np
import pytest
from engine.parts import after, case_of, hopf

from jaxdyn._engine import legs
from jaxdyn._engine.detectors.aperiodic import evidence
from jaxdyn._engine.detectors.aperiodic.detector import AperiodicDetector
from jaxdyn._engine.detectors.base import Detector, Next, done
from jaxdyn._engine.detectors.breakdown import BreakdownDetector
from jaxdyn._engine.detectors.divergence import DivergenceDetector
from jaxdyn._engine.detectors.equilibrium.detector import EquilibriumDetector
from jaxdyn._engine.detectors.extinction import ExtinctionDetector
from jaxdyn._engine.detectors.heteroclinic import HeteroclinicDetector
from jaxdyn._engine.detectors.periodic.detector import PeriodicDetector
from jaxdyn._engine.detectors.step_control import StepControl
from jaxdyn._engine.detectors.wandering import WanderingDetector
from jaxdyn._engine.scheduler import Scheduler
from jaxdyn._outcomes import Outcome, Reason


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def test_equilibrium_waits_until_the_point_is_captured():
    case = case_of(lambda t, x: [x * (1 - x)], (1e-30,), (0.9,))
    assert list(EquilibriumDetector(case).review(after(case, 4), 4)) == [Next.TRAVEL, Next.DONE]
    assert list(case.verdicts.outcome) == [Outcome.UNDECIDED, Outcome.STABLE_EQUILIBRIUM]
    assert (case.verdicts.final[0, 1], case.verdicts.exponent[1]) == (pytest.approx(1), pytest.approx(-1))


def test_equilibrium_wants_the_way_to_a_line_of_roots_repeated():
    """The flow keeps y − ln x, which is no weighted total."""
    case = case_of(lambda t, x, y: [-x * y, -y], (2 * np.e, 1))
    assert EquilibriumDetector(case).review(after(case, 56, 32), 88) == Next.REPEAT
    assert case.verdicts.outcome == Outcome.NEUTRAL_EQUILIBRIUM
    np.testing.assert_allclose(case.verdicts.final[:, 0], (2, 0), rtol=1e-5)


def shot(case):
    """Shoots until the pool is empty, and returns the points that were handed back."""
    detector, points, back = PeriodicDetector(case), after(case, 80), []
    detector.take(points, np.full(len(points), 500), np.full(len(points), 0.25))
    while detector.pending():
        back.append(detector.shoot()[1])
    return points, back[0].join(back)


def test_shooting_leaps_onto_a_weak_cycle_from_both_sides():
    def field(t, x, y):
        growth = 1e-4 * (1 - x * x - y * y)
        return [growth * x - y, growth * y + x]

    case = case_of(field, (0.1, 0), (3, 0))
    assert not len(shot(case)[1])
    assert set(case.verdicts.outcome) == {Outcome.LIMIT_CYCLE}
    np.testing.assert_allclose(case.verdicts.period, 2 * pi, rtol=1e-6)
    np.testing.assert_allclose(case.verdicts.exponent, -2e-4, rtol=1e-3)
    assert case.verdicts.steps.max() < 3000  # the way itself takes a million


def test_shooting_hands_a_point_back_untouched_rather_than_leap_over_a_separatrix():
    case = case_of(lambda t, x, v: [v, x - x**3 - 0.002 * v], *((x, 1.2) for x in np.linspace(-1.5, 1.5, 20)))
    before, back = shot(case)
    assert set(case.verdicts.outcome) == {Outcome.UNDECIDED}
    np.testing.assert_array_equal(back.u[:, np.argsort(back.index)], before.u)


def tangent_legs(case, lengths=(4000, 12_000, 12_000, 12_000)):
    detector, points = AperiodicDetector(case), after(case, 2000)
    for length in lengths:
        detector.review(points, 30_000)
        points = detector.travel(points.onward(), length, 30_000)
    return points, case.memory(evidence.Run)


def test_a_torus_has_no_growth_across_the_flow_and_a_cycle_has_its_multipliers():
    points, run = tangent_legs(
        case_of(lambda t, x, y: [1 + 0.5 * jnp.sin(x), 2**0.5 + 0 * y], (0.1, 0.2), angles=("x", "y"))
    )
    assert points.seems_toroidal and not points.seems_chaotic
    assert abs(run.whole.growth) < 3
    points, run = tangent_legs(case_of(hopf, (1, 0, 0.5)))
    assert not points.seems_toroidal
    assert run.last.exponent == pytest.approx(-0.1, rel=0.02)


@pytest.mark.parametrize(
    ("change", "steps", "chaotic"),
    [
        ({}, 150_000, True),
        ({}, 50_000, False),
        ({"stable_root": True}, 150_000, False),
        ({"late_exponent": 0.001}, 150_000, False),
        ({"scatter": 0.5}, 150_000, False),
        ({"scatter": 0.5}, 500_000, True),
        ({"scatter": 4}, 500_000, False),
    ],
)
def test_chaos_needs_age_a_known_exponent_and_growth_to_the_end(change, steps, chaotic):
    """Three legs at the rate 0.1, whose blocks scatter by a share of it."""
    known = {"late_exponent": 0.1, "scatter": 0.1} | change
    squares = 1000 * 0.1**2 * (1 + known.pop("scatter") ** 2)
    whole = evidence.Sums.new(
        (3, 1),
        **{n: np.array([v]) for n, v in {"legs": 3, "time": 1000, "growth": 100, "squares": squares}.items()},
    )
    run = evidence.Run.new((3, 1), whole=whole, **{name: np.array([value]) for name, value in known.items()})
    assert evidence.is_chaotic(run, np.array([steps]), 500_000) == chaotic


@pytest.mark.parametrize(
    ("field", "reason"),
    [
        (lambda t, x: [x * x], Reason.FINITE_TIME_BLOWUP),
        (lambda t, x: [0.01 * x], Reason.UNBOUNDED_GROWTH),
        (lambda t, x: [x * (1 - x / 1e200)], None),
    ],
)
def test_divergence_tells_blow_up_growth_and_a_far_ceiling(field, reason):
    case = case_of(field, (1,))
    wish = DivergenceDetector(case).review(after(case, 256, 8000, 300), 500)
    assert wish == (Next.DONE if reason else Next.TRAVEL)
    assert case.verdicts.reason == (reason or Reason.STEP_BUDGET)


def test_breakdown_names_a_field_that_ends():
    case = case_of(lambda t, x: [-1 - jnp.sqrt(x)], (1,))
    assert BreakdownDetector(case).review(after(case, 256, 300), 556) == Next.DONE
    assert (case.verdicts.outcome, case.verdicts.reason) == (Outcome.FAILED, Reason.FIELD_NOT_FINITE)


def test_extinction_takes_the_state_that_reaches_zero_and_not_the_one_that_fades():
    case = case_of(lambda t, x, y: [-jnp.sqrt(x), -100 * y], (1, 1), nonnegative=True)
    points = after(case, 256, 2000)
    assert ExtinctionDetector(case).review(points, 2256) == Next.ONWARD
    assert list(points.extinct[:, 0]) == [True, False]


def test_ever_deeper_troughs_are_heteroclinic():
    def field(t, x, y, z):
        return [a * (1 - a - 0.8 * b - 1.5 * c) for a, b, c in ((x, y, z), (y, z, x), (z, x, y))]

    case = case_of(field, (0.6, 0.3, 0.2), nonnegative=True)
    detector, points = HeteroclinicDetector(case), after(case, 256)
    for _ in range(16):
        points = legs.travel_leg(case, points.onward(), 200, 1000)
        detector.review(points, 1000)
    assert detector.doubt(points) == (True, Reason.HETEROCLINIC_CYCLE)


def test_step_control_finds_the_stiff_point_only():
    case = case_of(lambda t, x, y, k: [k * (y - x), 1e-3 * y, 0 * k], (1, 1, 1e5), (1, 1, 1e-3))
    points = after(case, 256, 300)
    StepControl(case).review(points, 556)
    assert list(points.stiff) == [True, False]


def test_only_a_long_oscillation_far_from_any_root_is_retraced():
    case = case_of(hopf, (1, 0), (1, 0), (1, 0))
    points = after(case, 2000)
    points.oscillating, points.near_linear = np.array([True, True, False]), np.array([False, True, False])
    assert list(WanderingDetector(case).review(points, 2000)) == [Next.RETRACE, Next.TRAVEL, Next.TRAVEL]


def test_the_scheduler_serves_a_detector_of_ones_own():
    class PastTen(Detector):
        def review(self, points, age):
            past = points.u[0] > 10
            self.case.no_attractor(points, past, Outcome.FAILED, Reason.SLIDING)
            return done(past)

    case = case_of(lambda t, x: [1 + 0 * x], (-1e9,), (0,))
    Scheduler(case, [PastTen(case)], PeriodicDetector(case)).drain()
    assert set(case.verdicts.reason) == {Reason.SLIDING}
    np.testing.assert_allclose(case.verdicts.final[0] - case.starts[0], case.verdicts.time)
