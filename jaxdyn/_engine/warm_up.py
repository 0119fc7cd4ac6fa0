"""Compiling a model's kernels side by side, by putting a copy of one point through each stage."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._backend.runner import Runner
from . import legs
from .case import Case
from .detectors.aperiodic.detector import AperiodicDetector, can_wander
from .detectors.base import YOUNG
from .detectors.equilibrium.thresholds import equilibrium_detector
from .detectors.periodic.detector import PeriodicDetector
from .detectors.step_control import StepControl
from .trajectories import Stretch

Stage = Callable[[Case, Stretch], Any]

# Up to this many states the first sweep also compiles kernels that it may not need, so that no later one has
# to. Beyond it, for a long field and under XLA or OpenCL, each would hold up the first verdict for seconds.
MOST_STATES = 6
_MOST_OPERATIONS = 300  # in the field, with a tangent for each state
SPARE_SECONDS = 2.0  # after which no such kernel is begun
_THREADS = 2  # one traces while the other waits for LLVM

_warmed: set[tuple[Any, ...]] = set()
_lock = threading.Lock()


@contextlib.contextmanager
def warming_up(case: Case) -> Iterator[None]:
    """While the caller sets off, other threads compile what it may come to need."""
    key = (case.system, case.run.device, case.run.native)
    with _lock:
        first = key not in _warmed and case.starts.shape[1] > 0
        _warmed.add(key)
    threads, deadline = ThreadPoolExecutor(_THREADS, "jaxdyn-compiler"), time.monotonic() + SPARE_SECONDS
    try:
        # Their errors are dropped: the sweep meets any that matter itself.
        for stage in _likely_stages(case) if first else []:
            threads.submit(_rehearse, case, stage, False, np.inf)
        for stage, stiff in _spare_stages(case) if first else []:
            threads.submit(_rehearse, case, stage, stiff, deadline)
        yield
        threads.shutdown()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _likely_stages(case: Case) -> Iterator[Stage]:
    forced = case.system.equations.forced
    if not forced:
        yield _settle
    if forced or case.system.size == 2:
        yield _shoot


def _spare_stages(case: Case) -> Iterator[tuple[Stage, bool]]:
    """Each stage, and whether to take it as a stiff point would; the likeliest first."""
    system = case.system
    # Events make each kernel several times as long.
    plain = case.run.native and not system.locked and case.settings.solver is None
    if plain and system.size <= MOST_STATES and case.operations * (system.size + 1) <= _MOST_OPERATIONS:
        wanders = can_wander(system, np.ones_like(system.angle), system.equations.forced).any()
        wandering = [_lyapunov] if wanders else []
        yield from ((stage, False) for stage in (_adjust, _shoot, _travel, _settle, *wandering))
        yield from ((stage, True) for stage in (_travel, _shoot, *wandering))


def _settle(case: Case, point: Stretch) -> None:
    point.forcing_period = 0 * point.forcing_period
    equilibrium_detector(case).review(point, 0)


def _shoot(case: Case, point: Stretch) -> None:
    shooter = PeriodicDetector(case)
    shooter.take(point, search=np.ones(1), radius=np.zeros(1))
    shooter.shoot()


def _adjust(case: Case, point: Stretch) -> None:
    StepControl(case).review(point, YOUNG)


def _travel(case: Case, point: Stretch) -> None:
    for age in (np.inf, 0):
        legs.travel_leg(case, point.onward(), 1, age)


def _lyapunov(case: Case, point: Stretch) -> None:
    AperiodicDetector(case).travel(point.onward(), 1, 0)


def _rehearse(case: Case, stage: Stage, stiff: bool, deadline: float) -> None:
    if time.monotonic() > deadline:
        return
    index = np.arange(1)
    copy = Case(case.system, case.starts[:, :1], case.params(index), case.settings, Runner(case.run.device))
    with np.errstate(all="ignore"):
        point, _ = legs.set_off(copy, index)
        point.stiff[:] = stiff
        places = dict.fromkeys(("from_u", "low", "high", "tail_low", "tail_high"), point.u)
        stage(copy, Stretch.new(point.u.shape, **vars(point), **places, duration=point.h, length=np.ones(1)))
