"""When a wandering point is shot at, what its steps count for, and the search that tells a torus."""

from math import pi

import jax.numpy as jnp
import numpy as np
import pytest
from engine.parts import after, case_of, hopf

from jaxdyn._engine.criteria import Accuracy
from jaxdyn._engine.detectors.aperiodic import evidence
from jaxdyn._engine.detectors.aperiodic.detector import AperiodicDetector
from jaxdyn._engine.legs import travel_leg


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def tangent_legs(case, age):
    """The last usual leg, and the third with a tangent."""
    detector, points = AperiodicDetector(case), after(case, 2000)
    points.tolerance[:] = Accuracy.RETRACED
    points = usual = travel_leg(case, points.onward(), 4000, 2000)
    for _ in range(3):
        detector.review(points, age)
        points = detector.travel(points.onward(), 20_000, age)
    return usual, points


def food_chain(t, x, y, z):
    grazed, hunted = 5 * x * y / (1 + 3 * x), 0.1 * y * z / (1 + 2 * y)
    return [x * (1 - x) - grazed, grazed - hunted - 0.4 * y, hunted - 0.01 * z]


@pytest.mark.slow
def test_chaos_is_not_shot_at_and_is_watched_as_long_as_by_the_usual_solver():
    case = case_of(food_chain, (0.8, 0.2, 8), nonnegative=True)
    usual, points = tangent_legs(case, age=7000)
    assert points.stretching
    assert points.length == 20_000
    fifth_order = usual.duration / usual.length * (Accuracy.CHAOS / Accuracy.RETRACED) ** (1 / 5)
    assert 1 < points.duration / points.length / fifth_order < 1.4
    # The top predator's mean growth is zero, so by Jensen's inequality its prey's mean is above 1/8.
    whole = case.memory(evidence.Run).whole
    assert 0.125 < whole.integral[1] / whole.time < 0.16


def test_an_unstable_orbit_in_an_invariant_plane_is_shot_at_although_its_tangent_grows():
    case = case_of(lambda t, x, y, z: [*hopf(t, x, y), 0.05 * (z - x) + hopf(t, x, y)[0]], (1, 0, 1))
    _, points = tangent_legs(case, age=7000)
    assert case.memory(evidence.Run).last.exponent == pytest.approx(0.05, rel=0.02)
    assert not points.stretching


@pytest.mark.parametrize(("times", "stretching"), [([2, 4, 6], False), ([2, 3, 7], True), ([2, 4], True)])
def test_only_returns_that_are_evenly_spaced_to_the_end_call_for_a_shot(times, stretching):
    returns, ones = (
        np.tile([[np.inf], [-np.inf], [0]], (evidence.BLOCKS, 1, 1)),
        np.ones((evidence.BLOCKS, 1)),
    )
    returns[-1, :, 0] = pi * times[0], pi * times[-1], len(times)
    run = evidence.Run.new((3, 1))
    assert evidence.is_stretching(run, ones, 6 * ones, returns, np.array([False])) == stretching


@pytest.mark.parametrize("searched", [False, True])
def test_a_torus_needs_a_search_that_followed_the_trajectory_throughout(searched):
    case = case_of(lambda t, x, y: [1 + 0.5 * jnp.sin(x), 2**0.5 + 0 * y], (0.1, 0.2), angles=("x", "y"))
    points = after(case, 10)
    points.seems_toroidal[:] = True
    run = evidence.Run.new((2, 1), searched=np.array([searched]))
    assert evidence.accept(run, points, 500_000) == searched
