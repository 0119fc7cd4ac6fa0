"""Timing random samples of a sweep's points, and with them a GPU against the CPU."""

import dataclasses
import math
import threading
import time
from concurrent.futures import wait

import numpy as np

from .._outcomes import Outcome, Verdicts
from .._points.points import Points
from .pace import LEAST_SHARE, MOST_SHARE, TARGET_SECONDS
from .workers import Workers

SAMPLE_SECONDS = 2.0
# A shorter sweep would not repay the time that a GPU's driver takes to compile.
WORTH_SECONDS = 100.0
# A GPU must be this many times as fast, as the CPU is slower on a sample than on a whole sweep.
MARGIN = 1.5
# The GPU's trial, compilation included, takes no more than this share of the CPU's time, nor these seconds.
ALLOWANCE, _LONGEST_TRIAL = 0.15, 300.0
_SAMPLES_IN_A_SWEEP = 32  # the CPU's sample is at most one part in so many
_GROWTH = 8
# Two rows agree if their figures are this close, against each figure's size.
_SAME_PERIOD, _SAME_PLACE = 1e-4, 1e-3
# After so many steps rounding may have decided a point's fate. This share of a sample may differ that way.
_SENSITIVE_STEPS, _SENSITIVE_SHARE = 1000, 0.02


@dataclasses.dataclass(frozen=True)
class Sample:
    """All the workers took `seconds` over `points`. The rest is of the first worker's share."""

    seconds: float
    points: int
    indices: np.ndarray
    verdicts: Verdicts

    @property
    def rate(self) -> float:
        return self.points / self.seconds


def time_sample(pool: Workers, points: Points, share: int, deadline: float | None = None) -> Sample:
    """Gives each worker a random share. Raises `TimeoutError` at the `deadline`, of `time.monotonic`."""
    shares = np.sort(np.random.default_rng(0).integers(len(points), size=(pool.count(), share)))
    stop, began = threading.Event(), time.perf_counter()
    patience = None if deadline is None else max(deadline - time.monotonic(), 0)
    try:
        futures = [pool.submit(points._values(indices), stop, patience) for indices in shares]
        # A worker that is compiling does not notice that its patience has run out.
        if patience is not None and wait(futures, patience).not_done:
            raise TimeoutError
        results = [result for future in futures if (result := pool.result(future)) is not None]
    finally:
        stop.set()
    if len(results) < len(futures):
        raise TimeoutError
    return Sample(time.perf_counter() - began, shares.size, shares[0], results[0].verdicts)


def least_for_a_trial(workers: int) -> int:
    """The points of a sweep in which the smallest fair sample is a small part."""
    return _SAMPLES_IN_A_SWEEP * LEAST_SHARE * max(workers, 2)


def time_cpu(pool: Workers, points: Points) -> Sample:
    """On a sample that takes a second or so, or on one that shows the sweep to be short."""
    share, most = LEAST_SHARE, min(MOST_SHARE, len(points) // (_SAMPLES_IN_A_SWEEP * pool.count()))
    while True:
        # The first run of any size may meet a kind of point whose kernel has not been compiled.
        for _ in range(2):
            sample = time_sample(pool, points, share)
            if len(points) < WORTH_SECONDS * sample.rate:
                return sample
        if sample.seconds >= SAMPLE_SECONDS / 2 or share >= most:
            return sample
        share = _grown(share, SAMPLE_SECONDS / sample.seconds, most)


def try_gpu(pool: Workers, points: Points, on_cpu: Sample) -> tuple[bool, str]:
    """Whether it agrees with the CPU and is faster, and the findings in words."""
    allowed = min(ALLOWANCE * len(points) / on_cpu.rate, _LONGEST_TRIAL)
    share, most = len(on_cpu.indices), min(MOST_SHARE, math.ceil(len(points) / pool.count()))
    deadline, best = time.monotonic() + allowed, 0.0
    try:
        if fault := disagreement(on_cpu.verdicts, time_sample(pool, points, share, deadline).verdicts):
            return False, f"{pool.hardware} {fault}"
        # A GPU's rate rises with the points that it has at once, so the first win is enough.
        while True:
            for _ in range(2):
                sample = time_sample(pool, points, share, deadline)
                best = max(best, sample.rate / on_cpu.rate)
                if best >= MARGIN:
                    return True, f"in a trial it agreed with the CPU, and was {best:.1f} times as fast"
            if sample.seconds >= TARGET_SECONDS / 2 or share >= most:
                break
            share = _grown(share, TARGET_SECONDS / sample.seconds, most)
    except TimeoutError:
        if not best:
            return False, f"{pool.hardware} did not finish its trial in {allowed:.0f} s"
    return False, f"in a trial {pool.hardware} had {best:.2g} times the CPU's speed, and it needs {MARGIN:g}"


def disagreement(cpu: Verdicts, gpu: Verdicts) -> str | None:
    """In words, a difference between two devices' rows that rounding does not explain."""
    same = (cpu.outcome == gpu.outcome) & (cpu.survivors == gpu.survivors).all(axis=0)
    same &= np.isclose(gpu.period, cpu.period, _SAME_PERIOD, 0, equal_nan=True)
    # On other attractors the extremes depend on the very orbit that was followed.
    isolated = np.isin(cpu.outcome, (Outcome.STABLE_EQUILIBRIUM, Outcome.LIMIT_CYCLE))
    sizes = np.fmax(np.abs(cpu.minimum), np.abs(cpu.maximum))
    # A state that rests at zero is there only to within rounding of the others, or of itself elsewhere.
    rounding = _SAME_PLACE**3 * np.fmax.reduce(sizes, axis=None, initial=0)
    for ours, theirs in ((gpu.minimum, cpu.minimum), (gpu.maximum, cpu.maximum)):
        close = (np.abs(ours - theirs) <= _SAME_PLACE * sizes + rounding) | (
            np.isnan(ours) & np.isnan(theirs)
        )
        same &= close.all(axis=0) | ~isolated
    sensitive = np.minimum(cpu.steps, gpu.steps) >= _SENSITIVE_STEPS
    if (same | sensitive).all() and np.mean(~same) <= _SENSITIVE_SHARE:
        return None
    return f"disagreed with the CPU at {np.count_nonzero(~same):,} of {len(same):,} points in a trial"


def _grown(share: int, factor: float, most: int) -> int:
    return min(int(share * min(factor, _GROWTH)), most)
