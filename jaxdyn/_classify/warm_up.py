"""Compiling, side by side, the kernels that nearly every sweep of a model comes to need."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from .._kernels.runner import Runner
from . import equilibrium, legs, pace, shooting
from .batch import Case, Stretch
from .shots import aim

_warmed: set[tuple[Any, ...]] = set()
_lock = threading.Lock()


@contextlib.contextmanager
def warming_up(case: Case) -> Iterator[None]:
    """While the caller sets off, other threads put a copy of one point through the later stages."""
    key = (case.system, case.run.device)
    with _lock:
        first = key not in _warmed and case.starts.shape[1] > 0
        _warmed.add(key)
    forced = case.system.equations.forced
    stages: list[Callable[[Case, Stretch], Any]] = []
    if first and (forced or case.system.size == 2):
        stages.append(lambda case, point: shooting.shoot(case, aim(case, point, 1, 0.25)))
    if first and not forced:
        stages.append(lambda case, point: equilibrium.judge(case, point, patient=False))
    if first:
        stages.append(lambda case, point: pace.adjust(case, point, 0, point.t))
    with ThreadPoolExecutor(2, "jaxdyn-compiler") as threads:
        # Their errors are dropped: the sweep meets any that matter itself.
        for stage in stages:
            threads.submit(_rehearse, case, stage)
        yield


def _rehearse(case: Case, stage: Callable[[Case, Stretch], Any]) -> None:
    index = np.arange(1)
    copy = Case(case.system, case.starts[:, :1], case.params(index), case.settings, Runner(case.run.device))
    with jax.enable_x64(True), np.errstate(all="ignore"):
        point, _ = legs.set_off(copy, index, legs.TOLERANCE)
        places = dict.fromkeys(("from_u", "low", "high", "tail_low", "tail_high"), point.u)
        stage(copy, Stretch(**vars(point), **places, duration=point.h, length=np.ones(1)))
