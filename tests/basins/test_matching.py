"""Attractors followed along parameters, on branches known in closed form."""

import numpy as np
import pandas as pd
import pytest

from basins.written import same_partition, written
from jaxdyn import basins, grid
from jaxdyn._outcomes import Outcome

X = np.linspace(-2, 2, 20)


def cusp(x, r, s=1.0):
    """Where x' = r + s x - x^3 ends."""
    roots = [np.roots([-1, 0, b, a]) for a, b in np.broadcast(r, s)]
    real = [np.sort(each[np.abs(each.imag) < 1e-9].real) for each in roots]
    ends = [
        each[-1] if start > each[len(each) // 2] else each[0] for start, each in zip(x, real, strict=True)
    ]
    return {"final": [np.array(ends), 0]}


def check(points, answer, truth):
    assert same_partition(basins(written(points, answer)).labels, truth(**points.to_pandas()))


@pytest.mark.parametrize("count", [6, 11, 40])
def test_hysteresis_has_two_branches(count):
    points = grid(r=np.linspace(-1, 1, count), x=X)
    check(points, cusp, lambda r, x: cusp(x, r)["final"][0] > 0)
    found = basins(written(points, cusp))
    np.testing.assert_array_equal(found.summary.attractors, 1 + (found.summary.r.abs() < 2 / 27**0.5))
    np.testing.assert_allclose(found.by_parameter.groupby("r").fraction.sum(), 1)
    assert found.attractors.fraction.sum() == pytest.approx(1)


def test_a_jump_between_two_grid_values_is_a_new_attractor():
    check(grid(r=np.linspace(-2.5, 2.5, 6), x=X), cusp, lambda r, x: r > 0)


@pytest.mark.parametrize(
    "branch",
    [lambda p: p, lambda p: 1 / p, np.exp, np.sqrt, np.sin, lambda p: np.maximum(p, 5), lambda p: 0 * p],
)
@pytest.mark.parametrize("values", [np.linspace(0.01, 10, 20), np.geomspace(0.01, 3, 9), [1, 10]])
def test_one_attractor_keeps_its_number_however_it_drifts(branch, values):
    check(grid(x=X, p=values), lambda x, p: {"final": [branch(p), 0]}, lambda x, p: 0 * p)


def test_close_attractors_that_drift_farther_in_a_step_than_they_are_apart():
    points = grid(p=np.arange(8), x=X)
    check(points, lambda p, x: {"final": [p + 0.1 * (x > 0), 0]}, lambda p, x: x > 0)


def test_a_vanished_attractor_gives_its_number_to_no_other():
    def place(p, x):
        return np.where(x < 0, np.where(p < 3, 0, np.where(p < 6, 2, 0)), 1)

    check(
        grid(p=np.arange(9), x=X),
        lambda p, x: {"final": [place(p, x), 0]},
        lambda p, x: np.where(x < 0, p // 3, -1),
    )


def test_neither_branch_of_a_pitchfork_inherits_the_number():
    points = grid(p=np.linspace(-1, 1, 12), x=X)
    check(
        points,
        lambda p, x: {"final": [np.sign(x) * np.sqrt(np.maximum(p, 0)), 0]},
        lambda p, x: np.sign(x) * (p > 0),
    )


def test_a_doubled_cycle_is_a_new_attractor():
    def answer(p, x):
        return {"outcome": Outcome.LIMIT_CYCLE, "final": [p, 0], "period": (6 + 0.1 * p) * (1 + (p > 4))}

    check(grid(p=np.arange(9), x=X), answer, lambda p, x: p > 4)


def test_an_undecided_parameter_point_does_not_break_a_branch():
    def answer(p, x):
        return {"outcome": np.where(p == 3, Outcome.UNDECIDED, Outcome.STABLE_EQUILIBRIUM), "final": [p, 0]}

    check(grid(p=np.arange(7), x=X), answer, lambda p, x: p == 3)


def test_coexisting_attractors_keep_two_numbers_round_a_cusp():
    found = basins(written(grid(r=np.linspace(-1, 1, 14), s=np.linspace(-1, 2, 14), x=X), cusp))
    summary = found.summary
    np.testing.assert_array_equal(summary.attractors, 1 + (27 * summary.r**2 < 4 * summary.s**3))
    assert not found.by_parameter.duplicated(["r", "s", "attractor"]).any()
    assert len(found.attractors) == 2


def test_tied_and_scattered_parameters():
    def answer(p, q, x):
        return {"final": [np.sign(x) * (3 + p + q), 0]}

    check(grid(p=np.linspace(0, 1, 5), q="p", x=X), answer, lambda p, q, x: x > 0)
    scattered = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["p", "q"])
    table = scattered.merge(pd.DataFrame({"x": X}), how="cross")
    assert same_partition(basins(written(table, answer)).labels, table.x > 0)
