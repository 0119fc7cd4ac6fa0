"""Chooses the points worth shooting at, keeps them meanwhile, and hands back those that do not close."""

import dataclasses

import numpy as np

from ...._integrate.kernels import Lap
from ...._outcomes import Outcome
from ...._system.spectrum import LARGEST_LANEWISE
from ...batch import Array, Record, blank, pick, put
from ...case import Case
from ...criteria import Aperiodic
from ...legs import in_phase
from ...trajectories import Stretch, Trajectories, Unclosed
from ..base import YOUNG, Detector, Next
from ..equilibrium.thresholds import equilibrium_detector
from .acceptance import accept, record
from .extrapolation import plan_leap
from .laps import run_laps
from .rare import widen_drifting
from .return_map import ReturnMap
from .search import Search
from .shooting import Phase, Round
from .shots import Shots, aim, in_order

# Until this age, a spiral that dies within some turns is quicker waited out than shot at.
_PATIENT_AGE = 1500
# The ringing beyond which it is not. Laps cost more where they need tangents.
_PLANAR_RINGING, _RINGING = 40, 150
_PLANAR_SUSTAINED, _SUSTAINED = 0.6, 0.95  # the share of its swing that a young oscillation must have kept
# Laps in a forced transient are mostly wasted, and cost four times what travelling does. One state has no
# long transients.
_FORCED_AGE, _FORCED_AGE_OF_ONE_STATE = 700, 100
# Laps may take this share of the steps travelled, and this many besides.
_SHOOTING_SHARE, _SHOOTING_STEPS = 0.3, 4000
# At the limit of stability an explicit solver jitters by some tolerances; with its steps limited, by
# rounding.
_JITTER, _LIMITED_JITTER = 30, 1e-12
_FULL_TURN = 6
_LARGE_AGE = 1000  # by which a large model has made its first approach
# A search may take as many steps as the age, or when old this share of it. An old point has had time to
# converge, and a near miss may be all that hides its long orbit, so it tries these radii in turn.
_LEAST_SEARCH, _OLD, _OLD_SHARE, _RADII = 200, 4000, 1 / 8, (0.25, 0.02, 0.002)
_REPEATED_SEARCH = 0.7 * Aperiodic.TORUS_SEARCH  # all its searches together take half as much again


@dataclasses.dataclass
class _Swings(Record):
    """The largest relative range of a state that turned back."""

    last: Array = blank(np.inf)
    before: Array = blank(np.inf)
    searches: Array = blank(0)  # since it was old


@dataclasses.dataclass
class _Waiting(Trajectories):
    """Where each point was when shooting began, in case nothing comes of it."""


@dataclasses.dataclass
class _Toroidal(Stretch):
    """The last leg of each point that seems to be on a torus, from which its search may be repeated."""


class PeriodicDetector(Detector):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._pool: list[Shots] = []
        self._equilibria = equilibrium_detector(case)

    def pending(self) -> int:
        return sum(map(len, self._pool))

    def review(self, points: Stretch, age: int) -> Array:
        swings = self.case.memory(_Swings)
        swing, rotating = self._note_oscillation(points)
        chosen = self._worth_shooting(points, age, swing, rotating)
        if chosen.any():
            old, search = (
                age >= _OLD,
                max(_LEAST_SEARCH, age) if age < _OLD else max(_OLD, int(_OLD_SHARE * age)),
            )
            some = points[in_order(swing, chosen)]
            radius = np.take(_RADII, (old & ~some.seems_toroidal) * swings.searches[some.index], mode="wrap")
            swings.searches[some.index] += old
            Search.begin(self.case, some, age)
            if some.seems_toroidal.any():
                put(self.case.memory(_Toroidal), some.index, some)
            self.take(
                some, np.where(some.seems_toroidal, max(Aperiodic.TORUS_SEARCH, search), search), radius
            )
        swings.before[points.index], swings.last[points.index] = swings.last[points.index], swing
        return chosen * np.int8(Next.SHOOT)

    def take(self, points: Stretch, search: Array, radius: Array) -> None:
        put(self.case.memory(_Waiting), points.index, points)
        self._pool.append(aim(self.case, points, search, radius))

    def _note_oscillation(self, points: Stretch) -> tuple[Array, Array]:
        """Marks the points that have turned back in this leg. Returns their swings, and which rotate."""
        system, ends = self.case.system, (points.u, points.from_u)
        extent, magnitude, _ = points.ranges(points.low, points.high, system)
        overshoot = np.maximum(points.high - np.maximum(*ends), np.minimum(*ends) - points.low)
        jitter = np.where(points.longest_step < np.inf, _LIMITED_JITTER, _JITTER * points.tolerance)
        rotating = (np.abs(points.u - points.from_u)[system.angle[:, 0]] > _FULL_TURN).any(axis=0)
        points.oscillating = ((overshoot > jitter * magnitude).any(axis=0) | rotating) & (
            points.sliding_step == 0
        )
        return np.where(overshoot > 0, extent / magnitude, 0).max(axis=0), rotating

    def _worth_shooting(self, points: Stretch, age: int, swing: Array, rotating: Array) -> Array:
        """Whether a point oscillates, and is not plainly about to come to rest."""
        case, size, worth = self.case, self.case.system.size, points.oscillating & ~points.escaping
        if age < _PATIENT_AGE:
            swings = case.memory(_Swings)[points.index]
            if size <= 2:
                worth &= (points.ringing > _PLANAR_RINGING) | rotating
                worth &= (swing > _PLANAR_SUSTAINED * swings.last) | (age >= YOUNG)
            else:
                sustained = swing > _SUSTAINED * np.maximum(swings.last, swings.before)
                worth &= (((points.ringing > _RINGING) & sustained) | rotating) & (age >= YOUNG)
        if size > LARGEST_LANEWISE and age < _LARGE_AGE:
            # While a leg doubles the time nothing recurs, and a lap would be compiled for one overshoot.
            worth &= (2 * points.duration < points.t) | points.seems_chaotic | points.seems_toroidal
        if case.system.equations.forced:
            due = age >= (_FORCED_AGE_OF_ONE_STATE if size == 1 else _FORCED_AGE)
            worth = np.where(points.forcing_period > 0, in_phase(points) & due, worth)
        if age >= YOUNG:
            # Shooting always has the last word on what seems to be chaos or a torus.
            worth &= (
                ((points.steps < (1 + _SHOOTING_SHARE) * age + _SHOOTING_STEPS) & ~points.stretching)
                | points.seems_chaotic
                | points.seems_toroidal
            )
        return worth & (points.steps < case.settings.max_steps)

    def shoot(self) -> tuple[Trajectories, Unclosed]:
        """One lap for every point in the pool. Returns those to be repeated, and those that did not close."""
        case, shots, self._pool = self.case, Shots.join(self._pool), []
        lap = run_laps(case, shots)
        shots.steps, shots.budget.laps = shots.steps + lap.steps, shots.budget.laps + 1
        now = ReturnMap.measure(case, shots, lap, shots.lap.span, shots.lap.drifting)
        search = case.memory(Search)[shots.index]
        this = Round(case, shots, lap, now, search.restrain(shots, plan_leap(case, shots, now)))
        shots.t = shots.t + np.where(this.sound, lap.t, 0)
        close = (this.distance < Aperiodic.CLOSE_RETURN) & (now.growth_moving < Aperiodic.REPELS)
        # A leap may be refuted as too bold, and still have shown that an attracting orbit is there.
        attracted = (now.growth_moving < -now.resolution) & (
            this.error < Aperiodic.ATTRACTED * shots.last.error
        )
        attracted &= this.distance < shots.last.residual / 2
        shots.nearly_closed |= (this.sound & close) | (this.refuted & lap.returned & attracted)
        shots.hyperbolic |= this.sound & (this.distance < Aperiodic.HYPERBOLIC_RETURN) & now.hyperbolic
        phase = this.next_phase()

        accepted, neutral = phase == Phase.CLOSED, shots.index[:0]
        if accepted.any():
            accepted, outcome = accept(case, shots, lap, now, this.error, accepted)
            at = np.flatnonzero(accepted)
            # Which of a family of cycles a point ends on depends on the whole way there.
            neutral = at[record(case, shots, lap, now, at, outcome) == Outcome.NEUTRAL_CYCLE]
        if (collapsing := this.collapses() & ~accepted).any():
            accepted[collapsing] = self._equilibria.judge_collapse(self._last_laps(shots, lap, collapsing))
        if len(at := np.flatnonzero(phase == Phase.SKIP)):
            waiting = case.memory(_Waiting)
            put(waiting.u, shots.index[at], pick(shots.u + this.skip, at))
            waiting.t[shots.index[at]] = (shots.t - lap.t + this.skipped_time)[at]
        futile = search.add(this) & (phase != Phase.SKIP)
        going = this.goes_on(phase) & ~accepted & ~(futile & (phase == Phase.SEARCH))
        again = search.to_repeat(shots, ~going & ~accepted & (shots.steps < case.settings.max_steps))
        put(case.memory(Search), shots.index, search)
        this.prepare(phase)
        if case.system.size > 2:
            widen_drifting(shots, now, this.plan.way, this.sound & (phase == Phase.CONVERGE))
        if going.any():
            self._pool.append(shots[in_order(shots.lap.expected_steps, going)])
        if again.any():
            some = case.memory(_Toroidal)[shots.index[again]]
            some.steps = shots.steps[again]
            self.take(some, np.full(len(some), _REPEATED_SEARCH), np.full(len(some), _RADII[0]))
        at = np.flatnonzero(~going & ~accepted & ~again)
        seen = {
            "searched": search.complete,
            # So many laps of a torus near a resonance may have one such return. It spoils only this search.
            "nearly_closed": shots.nearly_closed | (shots.hyperbolic & search.leapless),
            "hyperbolic": shots.hyperbolic & ~search.leapless,
            "spurious": phase == Phase.SPURIOUS,
        }
        unclosed = Unclosed(
            **vars(self._waiting(shots, at)), **{name: flags[at] for name, flags in seen.items()}
        )
        unclosed.stretching = futile[at]
        return self._waiting(shots, neutral), unclosed

    def _waiting(self, shots: Shots, at: Array) -> Trajectories:
        points = self.case.memory(_Waiting)[shots.index[at]]
        points.steps = shots.steps[at]
        return points.onward()

    def _last_laps(self, shots: Shots, lap: Lap, chosen: Array) -> Stretch:
        """As a leg of the trajectory, with the states that were set to zero put back."""
        at = np.flatnonzero(chosen)
        points, shed = self._waiting(shots, at), pick(shots.shed, at)
        u, low, high = (
            np.where(np.isfinite(shed), shed, pick(place, at)) for place in (shots.u, lap.low, lap.high)
        )
        points.u, points.t = u, shots.t[at]
        box = {"low": low, "high": high, "tail_low": low, "tail_high": high}
        return Stretch.new(u.shape, **vars(points), **box, from_u=u, duration=lap.t[at], length=lap.steps[at])
