"""The scheduler and its pacing, with workers whose time is arithmetic."""

import contextlib
from concurrent.futures import Future

import numpy as np
import pytest

import jaxdyn
from jaxdyn._outcomes import Verdicts
from jaxdyn._sweep import pace
from jaxdyn._sweep.chunk import Chunk
from jaxdyn._sweep.job import Result
from jaxdyn._sweep.progress import Progress
from jaxdyn._sweep.schedule import Schedule

STEP_SECONDS = 1e-7


class PaperWorkers:
    """A point's value is its number, and `cost` gives its seconds. A worker runs `lanes` points at once."""

    spare = 0

    def __init__(self, workers, cost, lanes=1):
        self.workers, self.cost, self.lanes = workers, cost, lanes
        self.sizes, self.seconds, self.wasted = [], [], 0.0
        self.in_flight = self.most_in_flight = 0

    def count(self):
        return self.workers

    def submit(self, values, stop, patience):
        costs = self.cost(values["i"])
        seconds = max(costs.sum(), self.lanes * costs.max())
        future = Future()
        self.in_flight += 1
        self.most_in_flight = max(self.in_flight, self.most_in_flight)
        if patience is not None and seconds > patience:
            self.wasted += patience
            self.seconds.append(patience)
            future.set_result(None)
            return future
        verdicts = Verdicts.undecided(1, len(costs))
        verdicts.final[0], verdicts.steps[:] = values["i"], costs / STEP_SECONDS
        self.sizes.append(len(costs))
        self.seconds.append(seconds)
        future.set_result(Result(verdicts, seconds))
        return future

    def result(self, future):
        self.in_flight -= 1
        return future.result()


def run(workers, ranges, key=None):
    """Checks that exactly the points in `ranges` are saved, each in its place, and gives the parts' sizes."""
    parts = {}

    def save(start, verdicts):
        assert start not in parts
        parts[start] = verdicts.final[0]

    points = jaxdyn.grid(i=np.arange(ranges[-1][1]))
    with contextlib.closing(Progress(False)) as progress:
        Schedule(points, ranges, workers, pace.Pace(key or object(), 1, False), save, progress).run()
    assert all(found[0] == start for start, found in parts.items())
    found = np.concatenate([parts[start] for start in sorted(parts)])
    np.testing.assert_array_equal(found, np.concatenate([np.arange(*each) for each in ranges]))
    return [len(part) for part in parts.values()]


def flat(seconds):
    return lambda numbers: np.full(len(numbers), seconds)


@pytest.mark.parametrize("seed", range(20))
def test_every_missing_point_is_saved_once_whatever_the_costs(seed):
    random = np.random.default_rng(seed)
    ends = np.sort(random.choice(10 ** random.integers(1, 6), 6, replace=False))
    levels = 10 ** random.uniform(-6, -1, 4)
    workers = PaperWorkers(
        int(random.choice([1, 2, 3, 64])), lambda i: levels[(4 * i // ends[-1]).astype(int)]
    )
    run(workers, ends.reshape(3, 2).tolist())
    assert workers.most_in_flight <= workers.workers


def test_cheap_points_go_in_large_shares():
    workers = PaperWorkers(2, flat(3e-6))
    run(workers, [(0, 1_000_000)])
    assert sum(size for size in workers.sizes if size >= 30_000) > 990_000


def test_parts_stay_bounded_with_many_workers():
    assert max(run(PaperWorkers(64, flat(3e-6)), [(0, 3_000_000)])) < 300_000


def test_costly_points_are_saved_often_and_none_is_computed_twice():
    workers = PaperWorkers(2, flat(0.05))
    run(workers, [(0, 20_000)])
    assert max(workers.seconds) < 15
    assert workers.wasted == 0


def test_a_sudden_costly_region_risks_under_half_a_minute():
    workers = PaperWorkers(2, lambda i: np.where((i > 300_000) & (i < 400_000), 0.05, 3e-6))
    run(workers, [(0, 1_000_000)])
    assert max(workers.seconds) < 30
    assert 0 < workers.wasted < 0.05 * sum(workers.seconds)
    assert workers.sizes[-1] > 30_000


def test_rare_slow_points_do_not_shrink_the_shares():
    """Where one point in 200 holds a worker for 12 s, small shares would take 12 s for every 200 points."""
    workers = PaperWorkers(2, lambda i: np.where(i % 200 == 0, 0.05, 3e-6), lanes=240)
    run(workers, [(0, 1_000_000)])
    assert sum(workers.seconds) < 0.1 * 12 * 1_000_000 / 200


def test_a_small_sweep_takes_one_round():
    workers = PaperWorkers(2, flat(0.005))
    run(workers, [(0, 48 * 48)])
    assert workers.sizes == [1152, 1152]


def test_a_small_sweep_of_a_slow_model_is_tried_in_one_round_only_once():
    key, first, later = object(), PaperWorkers(1, flat(0.2)), PaperWorkers(1, flat(0.2))
    run(first, [(0, 2000)], key)
    run(later, [(0, 2000)], key)
    assert (first.wasted, later.wasted) == (pace.AT_ONCE_SECONDS, 0)
    assert max(first.sizes + later.sizes) <= pace.FIRST_SHARE


def test_a_later_sweep_of_a_model_starts_with_full_shares():
    key, later = object(), PaperWorkers(2, flat(3e-6))
    run(PaperWorkers(2, flat(3e-6)), [(0, 100)], key)
    run(later, [(0, 40_000)], key)
    assert later.sizes == [20_000, 20_000]


@pytest.mark.parametrize("shares", [2, 3, 8])
@pytest.mark.parametrize("last_axis", [2, 3, 8, 200])
def test_shares_cost_the_same_along_either_axis_of_a_grid(shares, last_axis):
    numbers = np.arange(40_000)
    for cost in (numbers**2.0, 1.0 + 9 * (numbers % last_axis < last_axis / 2)):
        totals = [cost[share].sum() for share in Chunk(0, 40_000, shares).shares]
        assert max(totals) < 1.01 * min(totals)
