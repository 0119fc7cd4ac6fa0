"""Takes points from their starts to their verdicts, through pools of lanes.

Every point follows the same itinerary of ever longer legs. After each it is tested for a verdict, cheap tests
first, and leaves as soon as it has one. Points at the same stage share a pool, which is packed densely before
each round and refilled from the stage before, so no lane pays for a stage that it is not in.
"""

import collections
import dataclasses
import functools
import threading
from typing import Any

import numpy as np

from .._backend.runner import Runner
from .._model.equations import Equations
from .._outcomes import Outcome, Reason, Verdicts
from .._settings import Settings
from .._system.structure import system_for
from . import aperiodic, equilibrium, legs, pace, recurrence, runaway, shooting
from .batch import Case, Stretch, Trajectories, pick, put
from .shots import Shots, aim, in_order
from .warm_up import warming_up

_FIRST_LEGS = (56, 32, 40, 56, 72)
_LONGEST_LEG = 100_000


def classify(
    equations: Equations,
    starts: np.ndarray,
    params: np.ndarray,
    settings: Settings,
    device: Any = None,
    stop: threading.Event | None = None,
) -> Verdicts:
    """The verdicts for `starts` (states, points) and `params` (parameters, points), on one core or GPU.

    Raises `concurrent.futures.CancelledError` soon after `stop` is set.
    """
    run = Runner(device, stop)
    case = Case(system_for(equations, run), starts, params, settings, run)
    with warming_up(case):
        return decide(case)


def decide(case: Case) -> Verdicts:
    # Lanes that a test does not apply to are computed all the same, and masked afterwards.
    with np.errstate(all="ignore"):
        _Pools(case).drain()
    return case.verdicts


@functools.cache
def _age(leg: int) -> int:
    """The steps that a point has travelled before the leg of this number."""
    if leg <= len(_FIRST_LEGS):
        return sum(_FIRST_LEGS[:leg])
    before = _age(leg - 1)
    return before + min(int(0.45 * before), max(_LONGEST_LEG, before // 20))


class _Pools:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.travelling: dict[int, list[Trajectories]] = collections.defaultdict(list)
        self.shooting: list[Shots] = []
        # A point that is being shot from waits here, in case nothing comes of it.
        self.waiting: Trajectories | None = None
        self.next_leg = np.zeros(case.starts.shape[1], int)

    def drain(self) -> None:
        count, size = self.case.starts.shape[1], self.case.run.pool
        size = max(256, size * 4 // max(4, self.case.system.size))
        for first in range(0, count, size):
            self._admit(np.arange(first, min(first + size, count)), legs.TOLERANCE)
            while self._work(size // 2):
                pass
        while self._work(1):
            pass

    def _work(self, least: int) -> bool:
        """Runs one pool that has at least `least` points. Slow points wait, so that they run together."""
        ready = sorted(leg for leg, pool in self.travelling.items() if sum(map(len, pool)) >= least)
        shots_ready = sum(map(len, self.shooting)) >= least
        if ready and (_age(ready[0]) < recurrence.PATIENT_AGE or not shots_ready):
            self._travel(Trajectories.join(self.travelling.pop(ready[0])), ready[0])
        elif shots_ready:
            shots, self.shooting = Shots.join(self.shooting), []
            self._shoot(shots)
        return bool(ready) or shots_ready

    def _admit(self, index: np.ndarray, tolerance: float, steps: np.ndarray | None = None) -> None:
        case = self.case
        points, f = legs.set_off(case, index, tolerance)
        if steps is not None:
            points.steps = steps
        broken = ~np.isfinite(f).all(axis=0)
        resting = ~f.any(axis=0) & (points.forcing_period == 0)
        if broken.any() or resting.any():
            case.no_attractor(points[broken], Outcome.FAILED, Reason.FIELD_NOT_FINITE)
            if resting.any():
                equilibrium.judge_at_rest(case, points[resting], pick(case.starts, index[resting]))
            points = points[~broken & ~resting]
        self._queue(points, 0)

    def _queue(self, points: Trajectories, leg: int) -> None:
        case = self.case
        spent = points.steps >= case.settings.max_steps
        if spent.any():
            out, points = points[spent], points[~spent]
            out = out[~aperiodic.conclude(case, out)]
            reasons = [Reason.HETEROCLINIC_CYCLE, Reason.EXPONENT_NOT_CONVERGED]
            signs = [runaway.seems_heteroclinic(case, out), aperiodic.surveyed(case, out)]
            case.no_attractor(out, Outcome.UNDECIDED, np.select(signs, reasons, Reason.STEP_BUDGET))
        if len(points):
            self.travelling[leg].append(points)

    def _travel(self, points: Trajectories, leg: int) -> None:
        case, age = self.case, _age(leg)
        length = _age(leg + 1) - age
        if age < aperiodic.SURVEY_AGE:
            self._review(legs.travel_leg(case, points, length, age), leg)
            return
        wandering = aperiodic.can_wander(case.system, ~points.absent(), points.forcing_period > 0)
        wandering &= case.notes.turning[points.index] > 0
        for chosen, go in ((wandering, aperiodic.survey_leg), (~wandering, legs.travel_leg)):
            if chosen.any():
                self._review(go(case, points[chosen], length, age), leg)

    def _review(self, points: Stretch, leg: int) -> None:
        """Tests points that have just ended a leg, and sends each on to its next stage."""
        case, age = self.case, _age(leg + 1)
        if case.system.equations.forced:
            legs.notice_forcing(case, points, case.system.state(points.u, points.sign))
        ringing = np.full(len(points), np.inf)
        if not points.forcing_period.all():
            finding = equilibrium.judge(case, points, patient=age >= legs.YOUNG)
            self._repeat_carefully(points.index[finding.neutral], points.tolerance[finding.neutral], age)
            points, ringing = points.without(finding.decided), finding.ringing[~finding.decided]
        if age >= legs.YOUNG and len(points):
            case.notes.stable_root[points.index[np.isfinite(ringing)]] = 1
            ended = runaway.judge(case, points, age)
            points, ringing = points.without(ended), ringing[~ended]
        if age >= legs.YOUNG and len(points):
            held = pace.adjust(case, points, age, ringing)
            if held.any():
                case.no_attractor(points[held], Outcome.UNDECIDED, Reason.SLIDING)
                points, ringing = points[~held], ringing[~held]
        if not len(points):
            return
        recurrent = recurrence.worth_shooting(case, points, ringing, age)
        if age >= aperiodic.SURVEY_AGE:
            aperiodic.remember(case, points)
        self._queue(points.onward().without(recurrent), leg + 1)
        if recurrent.any():
            self._wait(points.onward()[recurrent], leg + 1)
            search = max(200, age) if age < 4000 else max(4000, age // 8)
            # An old point has had time to converge, and a near miss may be all that hides its long orbit.
            radius = 0.25 if age < 4000 else (0.25, 0.02, 0.002)[leg % 3]
            self.shooting.append(aim(case, points[in_order(points.swing[0], recurrent)], search, radius))

    def _wait(self, points: Trajectories, next_leg: int) -> None:
        if self.waiting is None:
            count = len(self.next_leg)
            self.waiting = Trajectories(
                **{n: np.empty((*a.shape[:-1], count), a.dtype) for n, a in vars(points).items()}
            )
        for name, array in vars(points).items():
            put(getattr(self.waiting, name), points.index, array)
        self.next_leg[points.index] = next_leg

    def _shoot(self, shots: Shots) -> None:
        case, waiting = self.case, self.waiting
        assert waiting is not None
        result = shooting.shoot(case, shots)
        if len(result.shooting):
            self.shooting.append(result.shooting)
        if len(result.neutral):
            legs_done = self.next_leg[result.neutral]
            ages = np.array([_age(leg) for leg in range(legs_done.max() + 1)])[legs_done]
            self._repeat_carefully(result.neutral, waiting.tolerance[result.neutral], ages)
        if len(result.given_up):
            ended = result.given_up
            points = dataclasses.replace(waiting[ended.index], steps=ended.steps)
            # Leaps that led somewhere new are kept. Those that only went round an attractor may have left it.
            away = np.abs(case.system.difference(ended.u, points.u)) > 1.5 * ended.first_range
            elsewhere = ~ended.real & (away.any(axis=0) | (ended.extent > 2) | (ended.extent < 0.3))
            points.update(elsewhere, u=ended.u, t=ended.t, size=np.maximum(ended.size, np.abs(ended.u)))
            self._resume(points[~aperiodic.conclude(case, points)])
        if len(result.collapsed):
            points = result.collapsed
            for name in ("tolerance", "peak", "sign"):
                setattr(points, name, pick(getattr(waiting, name), points.index))
            decided = equilibrium.judge(case, points, patient=True, drawn_in=True).decided
            self._resume(points.onward()[~decided])

    def _resume(self, points: Trajectories) -> None:
        next_leg = self.next_leg[points.index]
        for leg in np.unique(next_leg):
            self._queue(points[next_leg == leg], int(leg))

    def _repeat_carefully(self, index: np.ndarray, tolerance: np.ndarray, age: Any) -> None:
        """Where a point ends on a continuum depends on the whole way there, so that is travelled again."""
        steps = self.case.verdicts.steps[index]
        again = (tolerance > legs.CAREFUL_TOLERANCE) & (
            steps + 50 * age + 5000 < self.case.settings.max_steps
        )
        if again.any():
            self.case.forget(index[again])
            self._admit(index[again], legs.CAREFUL_TOLERANCE, steps[again].astype(float))
