"""The state machine of shooting. Each round runs one lap for every point, and gives it its next `Phase`."""

import enum

import numpy as np

from ...._integrate.kernels import Lap
from ...._integrate.observers.sections import LOOP_RADIUS
from ...._system.coordinates import NO_SPAN
from ...._system.linalg import norm
from ...batch import Array
from ...case import Case
from ...criteria import Cycle, Extinction, Leap, Threshold
from .acceptance import at_tightest, closes, final_tolerance, keeps_its_period
from .extrapolation import Plan, as_predicted, predict
from .laps import is_overlong
from .rare import skip_laps
from .return_map import ReturnMap
from .shots import Shots, more_steps, typical_size


class Phase(enum.IntEnum):
    CONVERGE = 0  # go on from the lap's end, or leap
    TIGHTEN = 1  # it closed, but its period has changed with the tolerance
    RETREAT = 2  # a leap has failed its check: go back to where it began
    SEARCH = 3  # this return leads nowhere; a closer one after more loops may
    # The rest end the shooting.
    CLOSED = 4
    SPURIOUS = 5  # only the solver's errors close it
    SKIP = 6  # only a rare invader moves, so whole laps can be skipped
    GIVEN_UP = 7  # there was no return, or the fate may depend on a phase that leaps have lost


_MOST_LAPS, _MOST_STALLS, _MOST_MISSES = 100, 3, 3
_PROGRESS = 0.7  # the share of the error that a lap may leave without having stalled
_DISTRUST = 3  # a failed leap is tried again this much shorter, while that is more than a lap would move
_CLOSER, _LEAST_RADIUS, _RADIUS = (
    0.3,
    0.02,
    3,
)  # a search's radius over the last; a lap's least, and per residual
_EARLY = 0.4  # the share of a loop by which a lap may end early
_TIGHTENING, _MUCH_TIGHTER = 30, 0.1
# Until the next error is expected to be below _LAST_ERROR, the tolerance is these shares of margin and
# residual.
_LAST_ERROR, _PER_MARGIN, _PER_RESIDUAL, _CONTRACTION = 1e-5, 1e-4, 1e-5, 3
_LEAST_STEPS_A_LAP = 8
_ALLOWED, _ALLOWED_SLACK = 3, 100  # steps for a lap: a multiple of those expected, and a number besides
_RARE_SPAN = 30  # times the range
_LEAST_LANDING = 1e-9  # of a population that is no logarithm, over its value before the leap


class Round:
    """One lap of some shots, and what follows from it."""

    def __init__(self, case: Case, shots: Shots, done: Lap, now: ReturnMap, plan: Plan) -> None:
        self.case, self.shots, self.lap, self.now, self.plan = case, shots, done, now, plan
        self.distance, self.error = norm(now.residual), norm(plan.way)
        self.loop = done.t / np.maximum(done.loops, 1)
        self.extent = (now.range / shots.first_range).max(axis=0)
        returned = done.returned & np.isfinite(now.growth + self.distance + now.gap)
        self.refuted = (shots.leap.length > 0) & ~(returned & as_predicted(case, shots, now))
        self.leapt = shots.leapt | ((shots.leap.length > 0) & ~self.refuted)
        self.final_tolerance = final_tolerance(shots, done, now)
        self.sound = returned & ~self.refuted & self._is_an_orbit()
        self.skip, self.skipped_time = np.zeros_like(shots.u), np.zeros_like(done.t)
        if (plan.rare & (now.residual > 0)).any():
            self.skip, self.skipped_time = skip_laps(case, shots, now, plan.rare)
        self.progress = self.error < _PROGRESS * shots.last.error
        busy = self.progress | (shots.leap.length > 0) | (self.distance < Cycle.BLURRED * now.noise)
        self.stalls = np.where(busy, 0, shots.budget.stalls + 1)
        self.misses = shots.budget.misses + (self.refuted & ~returned)

    def next_phase(self) -> Array:
        shots, now = self.shots, self.now
        closed = closes(shots, self.lap, now, self.plan.way, self.final_tolerance) & ~is_overlong(shots)
        if self.case.system.locked:
            # Laps among accumulating events shrink until rounding closes them, and their period with them.
            closed &= np.abs(shots.last.loop / self.loop - 1) < Threshold.SAME_LOOP
        futile = (
            (shots.leap.ringing > Leap.RINGING)
            | (shots.leap.length < _DISTRUST * shots.last.residual)
            | (self.misses >= _MOST_MISSES)
        )
        transitions = [
            (self.refuted & futile & ~self.leapt, Phase.SEARCH),
            (self.refuted, Phase.RETREAT),
            # A torus is told by a search that finds nothing, so one lost lap must not end that.
            (~self.lap.returned & shots.seems_toroidal & ~self.leapt, Phase.SEARCH),
            (~self.sound, Phase.GIVEN_UP),
            (closed & keeps_its_period(shots, self.lap.t), Phase.CLOSED),
            (closed & at_tightest(shots), Phase.SPURIOUS),
            (closed, Phase.TIGHTEN),
            ((self.skipped_time > self.lap.t) & ~self.leapt & (shots.tolerance <= Cycle.TIGHT), Phase.SKIP),
            (self.leapt & ((self.distance > now.widest) | np.isnan(now.escape)), Phase.GIVEN_UP),
            (self.leapt | self.plan.shed.any(axis=0), Phase.CONVERGE),
            ((self.stalls >= _MOST_STALLS) | ~(now.escape < Leap.ESCAPE), Phase.SEARCH),
        ]
        return np.select([when for when, _ in transitions], [to for _, to in transitions], Phase.CONVERGE)

    def goes_on(self, phase: Array) -> Array:
        shots, budget = self.shots, self.shots.budget
        converging = (phase == Phase.CONVERGE) | (phase == Phase.TIGHTEN) | (phase == Phase.RETREAT)
        # Beyond its allowance of steps a point must be nearing an orbit.
        nearing = np.where(np.isfinite(shots.last.error), self.progress, self.plan.leap.any(axis=0))
        nearing |= self.plan.shed.any(axis=0)
        allowance = np.where(
            self.leapt | self.refuted | (budget.trust < Leap.LONGEST), budget.leap_until, budget.search_until
        )
        converging &= (self.sound & nearing) | (shots.steps < allowance)
        searching = (phase == Phase.SEARCH) & (shots.steps < budget.search_until)
        return (
            (converging | searching)
            & (budget.laps < _MOST_LAPS)
            & (shots.steps < self.case.settings.max_steps)
        )

    def prepare(self, phase: Array) -> None:
        """Sets up the next lap."""
        shots, searching = self.shots, phase == Phase.SEARCH
        shots.budget.misses, shots.leapt = self.misses, self.leapt
        self._advance(self._tolerance(phase == Phase.TIGHTEN), np.where(searching, 0, self.plan.leap))
        shots.set_to_zero(self.plan.shed & self.sound)
        shots.leapt |= self.plan.felt & self.sound
        if self.refuted.any():
            shots.update(self.refuted, u=shots.leap.fallback)
            shots.budget.update(
                self.refuted, trust=np.minimum(shots.leap.length, shots.budget.trust) / _DISTRUST
            )
            shots.leap.update(self.refuted, length=0.0)
        if searching.any():
            self._search(searching)

    def _is_an_orbit(self) -> Array:
        shots, jumps = self.shots, self.case.system.equations.jumps
        # A state that was set to zero but has an inflow, or grows over the lap, was not fading after all.
        shed, now = np.isfinite(shots.shed), self.now
        revived = (shed & ~now.zero).any(axis=0)
        revived |= shed.any(axis=0) & (now.growth_present > np.maximum(now.growth_moving, 0) + now.resolution)
        least = Cycle.LEAST_JUMPING_AMPLITUDE if jumps else Cycle.LEAST_AMPLITUDE
        return (
            ~revived
            & ~(bool(self.case.system.locked) & (self.loop < Threshold.QUICKEST * shots.last.first_loop))
            & (self.lap.low > Extinction.BOTTOMLESS).all(axis=0, where=shots.sign != 0)
            & ((shots.forcing_period > 0) | (self.now.amplitude > least))
        )

    def collapses(self) -> Array:
        """Whether the laps shrink to a point."""
        shots, last, now, extent = self.shots, self.shots.last, self.now, self.extent
        steady = (extent < Cycle.HALVED * last.halved_extent) & (extent < Cycle.STEADY_EXTENT)
        steady &= np.abs(now.gap - last.halved_gap) < Cycle.STEADY_GAP * now.gap
        faint = (extent < Cycle.SHRUNK * last.extent) & (extent < Cycle.FAINT_EXTENT)
        faint &= (now.gap < Cycle.FAINT_GAP) & (shots.leap.length > 0)
        return self.sound & (shots.forcing_period == 0) & (now.escape < now.resolution) & (steady | faint)

    def _tolerance(self, tightening: Array) -> Array:
        """Loose while the orbit is far off, and final once Newton's method is about to reach it."""
        shots, now, final = self.shots, self.now, self.final_tolerance
        next_error = self.error**2 * np.minimum(1, _CONTRACTION * np.exp(now.growth_moving))
        loose = np.clip(
            np.maximum(_PER_MARGIN * now.margin, _PER_RESIDUAL * self.distance), final, shots.lap.ceiling
        )
        tolerance = np.where((self.error < Cycle.LOCATED) & (next_error < _LAST_ERROR), final, loose)
        shots.lap.update(tightening, ceiling=shots.tolerance / _TIGHTENING)
        return np.where(tightening, shots.lap.ceiling, tolerance)

    def _advance(self, tolerance: Array, leap: Array) -> None:
        case, shots, done, now, sound = self.case, self.shots, self.lap, self.now, self.sound
        end = shots.u + now.residual * now.span
        landing = end + leap * now.span
        landing = np.where(
            case.system.population & (shots.sign == 0), np.maximum(landing, _LEAST_LANDING * end), landing
        )
        expected = done.steps * more_steps(shots.tolerance, tolerance)
        # Errors shrink with the tolerance, so this slack keeps the final period within its accuracy.
        slack = Cycle.SLACK_PER_ERROR * self.error + Cycle.PERIOD_ACCURACY * shots.tolerance / tolerance
        rough = sound & (tolerance < _MUCH_TIGHTER * shots.tolerance)
        shots.last.update(rough, rough_period=done.t, rough_slack=np.minimum(Cycle.PERIOD_SLACK, slack))
        halved = sound & (self.extent < Cycle.HALVED * shots.last.halved_extent)
        shots.last.update(halved, halved_extent=self.extent, halved_gap=now.gap)
        shots.last.update(
            sound,
            error=self.error,
            distance=norm(now.residual * now.span / shots.first_range),
            residual=self.distance,
            loop=self.loop,
            first_loop=np.where(np.isnan(shots.last.first_loop), self.loop, shots.last.first_loop),
            gap=now.gap,
            modulus=np.exp(now.growth_moving),
            extent=self.extent,
            moved=norm(now.residual + leap),
        )
        trust = np.minimum(np.where(shots.leap.length > 0, 2, 1) * shots.budget.trust, Leap.LONGEST)
        shots.budget.update(sound, trust=trust, stalls=self.stalls)
        shots.lap.update(
            sound,
            span=np.where(self.plan.rare, _RARE_SPAN * np.maximum(now.range, 1), now.span),
            drifting=self.plan.rare & ~self.plan.shed,
            amplitude=now.amplitude,
            typical=typical_size(case, shots.sign, done.low, done.high),
            radius=np.clip(_RADIUS * self.distance + norm(leap), _LEAST_RADIUS, LOOP_RADIUS),
            earliest=np.where(done.loops > 1, done.t * (1 - _EARLY / done.loops), 0),
            probe=np.nan_to_num(self.plan.way / self.error),
            duration=done.t,
            expected_steps=expected,
            allowed_steps=_ALLOWED * expected + _ALLOWED_SLACK,
        )
        predict(case, shots, sound, now, self.plan, leap, end)
        shots.update(
            sound,
            u=case.on_level(shots, landing),
            h=np.minimum(done.first_step, done.t / _LEAST_STEPS_A_LAP)
            * more_steps(tolerance, shots.tolerance),
            size=np.where(now.zero, 0, np.maximum(-done.low, done.high)),
            tolerance=tolerance,
            slid=done.sliding,
        )

    def _search(self, searching: Array) -> None:
        shots, budget, ahead = self.shots, self.shots.budget, self.shots.lap
        radius, left = (
            _CLOSER * np.minimum(shots.last.distance, budget.search_radius),
            budget.search_until - shots.steps,
        )
        ahead.update(
            searching,
            radius=radius,
            span=np.maximum(ahead.span, shots.first_range * (ahead.span > NO_SPAN)),
            earliest=0.0,
            probe=0.0,
            allowed_steps=left + np.minimum(left, 2 * self.lap.steps),
            expected_steps=left,
        )
        shots.update(searching, tolerance=ahead.ceiling)
        budget.update(searching, search_radius=radius, stalls=0, misses=0, trust=Leap.LONGEST)
        shots.last.update(searching, error=np.inf, gap=np.nan, modulus=np.nan, rough_period=np.nan)
