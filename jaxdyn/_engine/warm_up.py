"""Compiling a model's kernels side by side, by putting a copy of one point through each stage."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._backend.llvm.kernel import NativeKernel
from .._backend.runner import Runner
from .._backend.signature import Signature, layout
from .._system.field import rates
from . import legs
from .case import Case
from .detectors.aperiodic.detector import AperiodicDetector, can_wander
from .detectors.base import YOUNG
from .detectors.equilibrium.thresholds import equilibrium_detector
from .detectors.periodic.detector import PeriodicDetector
from .detectors.step_control import StepControl
from .trajectories import Stretch

Stage = Callable[[Case, Stretch], Any]

# Up to this many states the first sweep compiles every kernel, so that no later one has to. Beyond it, for a
# long field and under XLA or OpenCL, that would cost every model many seconds for kernels that few need.
MOST_STATES = 6
_MOST_OPERATIONS = 2500

_warmed: set[tuple[Any, ...]] = set()
_lock = threading.Lock()


@contextlib.contextmanager
def warming_up(case: Case) -> Iterator[None]:
    """While the caller sets off, other threads compile what it may come to need."""
    key = (case.system, case.run.device, case.run.native)
    with _lock:
        first = key not in _warmed and case.starts.shape[1] > 0
        _warmed.add(key)
    threads = ThreadPoolExecutor(4, "jaxdyn-compiler")
    try:
        # Their errors are dropped: the sweep meets any that matter itself.
        for stage, stiff in _stages(case) if first else []:
            threads.submit(_rehearse, case, stage, stiff)
        yield
        threads.shutdown()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _stages(case: Case) -> Iterator[tuple[Stage, bool]]:
    """Each stage, and whether to take it as a stiff point would; the slowest to compile first."""
    system = case.system
    forced = system.equations.forced
    # Events make each kernel several times as long.
    every_kernel = (
        case.run.native
        and not system.locked
        and system.size <= MOST_STATES
        and case.settings.solver is None
        and _compiles_quickly(case)
    )
    if every_kernel or forced or system.size == 2:
        yield _shoot, False
    if every_kernel or not forced:
        yield _settle, False
    if every_kernel:
        yield _shoot, True
        for stiff in (True, False):
            yield _travel, stiff
            if can_wander(system, np.ones_like(system.angle), forced).any():
                yield _lyapunov, stiff
    yield _adjust, False


def _compiles_quickly(case: Case) -> bool:
    """Whether the field has a translation that is short, even with a tangent for each state."""
    inputs = layout({"t": np.zeros(1), "y": case.starts, "p": case.params(np.arange(1))})
    field = case.run.compiled(Signature(rates, (case.system.equations,), inputs))
    return isinstance(field, NativeKernel) and field.operations * (case.system.size + 1) <= _MOST_OPERATIONS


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


def _rehearse(case: Case, stage: Stage, stiff: bool) -> None:
    index = np.arange(1)
    copy = Case(case.system, case.starts[:, :1], case.params(index), case.settings, Runner(case.run.device))
    with np.errstate(all="ignore"):
        point, _ = legs.set_off(copy, index)
        point.stiff[:] = stiff
        places = dict.fromkeys(("from_u", "low", "high", "tail_low", "tail_high"), point.u)
        stage(copy, Stretch.new(point.u.shape, **vars(point), **places, duration=point.h, length=np.ones(1)))
