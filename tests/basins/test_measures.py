import numpy as np
import pytest

from basins.written import written
from jaxdyn import basins, grid, sample
from jaxdyn._outcomes import Outcome


def measures(label, size=400):
    axis = (np.arange(size) + 0.5) / size
    return basins(written(grid(x=axis, y=axis), lambda x, y: {"final": [label(x, y), 0]})).summary.iloc[0]


def test_a_smooth_boundary():
    found = measures(lambda x, y: np.hypot(x - 0.5, y - 0.5) < 0.3)
    assert found.uncertainty_exponent == pytest.approx(1, abs=0.03)
    assert 0 < found.basin_entropy < 0.03 and found.boundary_basin_entropy < np.log(2)


def test_entropies_of_a_straight_boundary_in_closed_form():
    found = measures(lambda x, y: x < 0.42, size=100)
    split = -(0.4 * np.log(0.4) + 0.6 * np.log(0.6))
    assert found.boundary_basin_entropy == pytest.approx(split)
    assert found.basin_entropy == pytest.approx(split / 20)


def test_a_cantor_set_of_lines():
    def side(x, y):
        # The map x -> 3 x mod 1 throws a point out through the middle third, after an even or odd time.
        parity, inside = np.zeros(len(x)), np.ones(len(x), bool)
        for step in range(30):
            leaves = inside & (np.abs(x - 0.5) < 1 / 6)
            parity[leaves], inside, x = step % 2, inside & ~leaves, 3 * x % 1
        return parity

    points = grid(x=np.linspace(1e-7, 1 - 3e-7, 20_000), y=np.linspace(0, 1, 2))
    found = basins(written(points, lambda x, y: {"final": [side(x, y), 0]}).select(y=0)).summary.iloc[0]
    assert found.uncertainty_exponent == pytest.approx(1 - np.log(2) / np.log(3), abs=0.08)


def test_riddled_basins():
    found = measures(lambda x, y: np.random.default_rng(len(x)).integers(3, size=len(x)), size=200)
    assert found.uncertainty_exponent == pytest.approx(0, abs=0.02)
    assert found.boundary_basin_entropy == pytest.approx(np.log(3) - 2 / 50, abs=0.01)  # Miller's bias


def test_starts_on_the_boundary_itself_do_not_thicken_it():
    def answer(x, y):
        outcome = np.where(x == y, Outcome.UNSTABLE_EQUILIBRIUM, Outcome.STABLE_EQUILIBRIUM)
        return {"outcome": outcome, "final": [np.sign(x - y), 0]}

    found = basins(written(grid(x=np.arange(200), y=np.arange(200)), answer))
    assert found.attractors.outcome.tolist() == ["stable_equilibrium"] * 2 + ["unstable_equilibrium"]
    assert found.summary.attractors[0] == 2
    assert found.summary.uncertainty_exponent[0] == pytest.approx(1, abs=0.03)


def test_return_time_and_least_perturbation():
    def answer(x, y):
        outcome = np.select(
            [x == 2, x > 4], [Outcome.UNDECIDED, Outcome.DIVERGENCE], Outcome.STABLE_EQUILIBRIUM
        )
        return {"outcome": outcome, "final": [np.where(x < -5, -7, 1), 0], "exponent": -0.25}

    table = basins(written(grid(x=np.arange(-8, 9), y=[3, 4]), answer)).attractors
    assert table.return_time.tolist() == [4, 4]
    assert table.min_perturbation.tolist() == pytest.approx([np.hypot(4, 3), np.hypot(2, 3)])


def test_a_perturbation_goes_the_short_way_round_an_angle():
    points = grid(x=[-3, 0, 3], y=[0])
    table = basins(
        written(points, lambda x, y: {"final": [np.where(x < 0, -1, 3), 0]}, angles=["x"])
    ).attractors
    assert table.min_perturbation[0] == pytest.approx(2 * np.pi - 6)


def test_a_sample_has_no_map_measures():
    found = basins(written(sample(64, x=(-1, 1)), lambda x: {"final": [np.sign(x), 0]}))
    assert found.summary[["basin_entropy", "uncertainty_exponent"]].isna().all(axis=None)
