"""Which rows share an attractor, on rows with known answers and errors of the size that a sweep's have."""

import numpy as np
import pandas as pd
import pytest

from basins.written import same_partition, written
from jaxdyn import basins, grid, sample
from jaxdyn._outcomes import Outcome

SQUARE = grid(x=np.linspace(-1, 1, 40), y=np.linspace(-1, 1, 40))


def noise(like, size, seed=0):
    return size * np.random.default_rng(seed).normal(size=len(like))


def starts(points):
    return points.to_pandas().to_numpy().T


@pytest.mark.parametrize("seed", range(8))
def test_close_equilibria_in_any_units(seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.uniform(-12, 12, 2)
    places = np.array([[0, 0], [1, 0], [1.00001, 0], [1, 1e-5], [-1, 0]]) * units
    truth = rng.integers(len(places), size=500)
    points = sample(500, x=(-units[0], units[0]), y=(-units[1], units[1]))
    found = basins(
        written(points, lambda x, y: {"final": (places[truth] + rng.normal(size=(500, 2)) * 1e-11 * units).T})
    )
    assert same_partition(found.labels, truth)
    assert found.attractors.fraction.is_monotonic_decreasing


@pytest.mark.parametrize("start", [0, 1e-12, 1])
def test_rounding_errors_in_a_state_that_ends_at_zero_are_no_attractors(start):
    points = grid(x=np.linspace(-1, 1, 50), y=[start])
    found = basins(written(points, lambda x, y: {"final": [np.sign(x), noise(x, 1e-16)]}))
    assert found.attractors.final_x.tolist() == [-1, 1]


def test_tiny_populations_are_told_apart():
    points = grid(x=np.linspace(0.1, 1, 10), y=[1, 2])
    atlas = written(points, lambda x, y: {"final": [np.where(x > 0.5, 1e-40, 2e-40), 1]}, nonnegative=True)
    assert len(basins(atlas).attractors) == 2


def test_an_angle_at_the_seam_is_one_equilibrium():
    found = basins(written(SQUARE, lambda x, y: {"final": [np.sign(x) * (np.pi - 1e-12), 0]}, angles=["x"]))
    assert found.attractors.fraction.tolist() == [1]


def test_many_attractors_over_many_parts():
    points = grid(x=np.linspace(0, 199, 400), y=np.linspace(0, 1, 200))
    found = basins(written(points, lambda x, y: {"final": [np.floor(x), 0]}, part=7001))
    assert same_partition(found.labels, np.floor(starts(points)[0]))


def test_cycles_differ_by_size_or_period_and_not_by_phase():
    def answer(x, y):
        radius, phase = np.where(x > 0, 1.001, 1) + noise(x, 1e-6), noise(x, 9)
        return {
            "outcome": Outcome.LIMIT_CYCLE,
            "final": [radius * np.cos(phase), radius * np.sin(phase)],
            "minimum": [-radius, -radius],
            "maximum": [radius, radius],
            "mean": [noise(x, 1e-5, 1), noise(x, 1e-5, 2)],
            "period": np.where(y > 0, 6, 12) + noise(x, 1e-5, 3),
        }

    x, y = starts(SQUARE)
    assert same_partition(basins(written(SQUARE, answer)).labels, 2 * (x > 0) + (y > 0))


@pytest.mark.parametrize("count", [8, 40, 3000])
@pytest.mark.parametrize("shift", [0, 0.4])
def test_estimates_of_chaos_make_one_attractor_or_two_mirror_images(count, shift):
    def answer(x):
        centre = shift * np.sign(x)
        return {
            "outcome": Outcome.CHAOS,
            "final": [centre + noise(x, 0.3), noise(x, 0.3, 1) + 5 * centre],
            "minimum": [centre - 1 + np.abs(noise(x, 0.05, 2)), -3 + np.abs(noise(x, 0.1, 3))],
            "maximum": [centre + 1 - np.abs(noise(x, 0.05, 4)), 3 - np.abs(noise(x, 0.1, 5))],
            "mean": [centre + noise(x, 0.06, 6), noise(x, 0.1, 7)],
        }

    x = np.linspace(-1, 1, count)
    assert same_partition(basins(written(grid(x=x), answer)).labels, shift * np.sign(x))


UNEVEN = {
    "coarse": grid(x=np.linspace(0.1, 1, 3), y=np.linspace(0.1, 1, 3)),
    "fine": grid(x=np.linspace(0.01, 1, 200), y=np.linspace(0.01, 1, 200)),
    "oblong": grid(x=np.linspace(0.1, 1, 4), y=np.linspace(0.1, 1, 200)),
    "logarithmic": grid(x=np.geomspace(1e-4, 10, 12), y=np.geomspace(1e-4, 10, 12)),
    "sample": sample(300, x=(0.1, 1), y=(0.1, 1)),
}
CONTINUA = {
    "sum": lambda x, y: [x + y, x + y],
    "nearly x": lambda x, y: [x + 1e-3 * y, 0],
    "ratio": lambda x, y: [x / (x + y), y / (x + y)],
    "long tail": lambda x, y: [x / y, 1],
    "radius": lambda x, y: [np.hypot(x, y), 0],
    "plane": lambda x, y: [x, y],
}


@pytest.mark.parametrize("points", UNEVEN)
@pytest.mark.parametrize("continuum", CONTINUA)
def test_a_continuum_is_one_family_however_it_is_sampled(points, continuum):
    def answer(x, y):
        return {"outcome": Outcome.NEUTRAL_EQUILIBRIUM, "final": CONTINUA[continuum](x, y), "exponent": 0}

    atlas = written(UNEVEN[points], answer)
    (family,) = basins(atlas).attractors.itertuples()
    finals = atlas.to_pandas().final_x
    assert (family.fraction, family.min_x, family.max_x) == (1, finals.min(), finals.max())


@pytest.mark.parametrize("apart", [1, 0.12])
def test_two_lines_of_equilibria_are_two_families(apart):
    atlas = written(
        SQUARE, lambda x, y: {"outcome": Outcome.NEUTRAL_EQUILIBRIUM, "final": [apart * np.sign(x), y]}
    )
    assert same_partition(basins(atlas).labels, starts(SQUARE)[0] > 0)


def test_a_family_with_a_tiny_basin_is_not_missed():
    def answer(x, y):
        return {"outcome": Outcome.NEUTRAL_EQUILIBRIUM, "final": [np.where(x + y > 1.985, 5, 0), y]}

    found = basins(written(grid(x=np.linspace(0, 1, 201), y=np.linspace(0, 1, 201)), answer))
    assert len(found.attractors) == 2
    assert found.attractors.points[1] <= 10


def test_points_without_an_attractor_are_counted_apart():
    outcomes = np.repeat(
        [Outcome.STABLE_EQUILIBRIUM, Outcome.DIVERGENCE, Outcome.UNDECIDED, Outcome.FAILED], [4, 3, 2, 1]
    )
    found = basins(written(grid(x=np.arange(10)), lambda x: {"outcome": outcomes, "final": [0, 0]}))
    assert found.labels.tolist() == [0] * 4 + [-1] * 6
    assert found.summary.loc[0, ["divergence", "undecided", "failed"]].tolist() == [3, 2, 1]
    assert found.attractors.fraction.tolist() == [0.4]
    assert found.attractors.fraction_error[0] == pytest.approx(np.sqrt(0.4 * 0.6 / 10))


def test_no_attractor_at_all():
    points = grid(p=[1, 2], x=[1, 2])
    found = basins(written(points, lambda p, x: {"outcome": Outcome.DIVERGENCE, "final": [x, x]}))
    assert (found.labels == -1).all()
    assert found.attractors.empty and {"outcome", "fraction", "final_x"} <= set(found.attractors)
    assert "0 attractors" in repr(found)


def test_the_order_of_the_points_does_not_change_the_groups():
    table = SQUARE.to_pandas().sample(frac=1, random_state=0).reset_index(drop=True)
    found = basins(written(pd.DataFrame(table), lambda x, y: {"final": [np.sign(x - 0.3), 0]}))
    np.testing.assert_array_equal(found.labels, table.x > 0.3)
