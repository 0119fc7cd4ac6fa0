"""Travels with a tangent, adds each leg to a run, and concludes when shooting has closed nothing."""

from typing import Any

import numpy as np

from ...._integrate.kernels import Leg
from ...._integrate.lyapunov import Block
from ...._outcomes import Outcome, Reason
from ...._system.coordinates import LOG_SMALLEST, NO_SPAN, System
from ...._system.field import forcing
from ...._system.linalg import norm, total
from ...batch import Array, put
from ...criteria import Aperiodic, Degenerate
from ...legs import arrive, in_phase
from ...trajectories import LEAST_SPAN, Stretch, Trajectories, Unclosed
from ..base import YOUNG, Detector, Next, done
from .blocks import Course, LastLeg, run_blocks
from .evidence import BLOCKS, Run, Sums, accept, chaos_age, is_chaotic, is_stretching, is_toroidal

TANGENT_AGE = 6000  # from which a point that oscillates travels with a tangent
# The growth of a run that is still growing, beyond which it gets the tolerance for chaos; and that of its
# last leg, beyond which it is no torus.
_SEEMS_CHAOTIC, _NO_TORUS = 12, 3
_AVERAGED_AGE = Aperiodic.TORUS_AGE / 2  # a torus's averages are compared over three legs
_LONGER = 1.3  # a leg may be so many times its length, to reach the age for chaos
_LEAST_STEP = 1e-12


def can_wander(system: System, present: Array, forced: Any) -> Array:
    """A flow in the plane cannot (Poincaré-Bendixson); one of two angles, or an angle and forcing, can.

    A reset lets paths pass each other, as a further dimension would.
    """
    dimension = present.sum(axis=0) + forced + (system.equations.resets > 0)
    return (dimension >= 3) | ((present & system.angle).sum(axis=0) + forced >= 2)


class AperiodicDetector(Detector):
    def escorts(self, points: Trajectories, age: int) -> Array | None:
        if age < TANGENT_AGE:
            return None
        points.stretching = np.zeros(len(points), bool)
        chosen = points.oscillating & can_wander(
            self.case.system, ~points.absent(), points.forcing_period > 0
        )
        # In a blow-up the time stands still, and gives no averages.
        chosen &= self.case.memory(LastLeg).mean_step[points.index] > _LEAST_STEP * points.t
        self.case.memory(Run).whole.legs[points.index[~chosen]] = 0
        return chosen

    def review(self, points: Stretch, age: int) -> Array | None:
        if age >= YOUNG:
            self.case.memory(Run).stable_root[points.index[np.isfinite(points.ringing)]] = True
        if age < TANGENT_AGE:
            return None
        last = self.case.memory(LastLeg)
        last.low[:, points.index], last.high[:, points.index] = points.low, points.high
        usual = self.case.memory(Run).whole.legs[points.index] == 0
        at, mean_step = points.index[usual], (points.duration / points.length)[usual]
        last.mean_step[at], last.usual_step[at], last.order[at] = mean_step, mean_step, 5
        last.tolerance[at] = last.usual_tolerance[at] = points.tolerance[usual]
        if not (ripe := points.seems_chaotic & points.stretching).any():
            return None
        wish = np.full(len(points), Next.TRAVEL, np.int8)
        wish[ripe] = self.at_budget(points.onward()[ripe])
        return wish

    def after_shooting(self, points: Unclosed) -> Array | None:
        runs = self.case.memory(Run)
        runs.searched[points.index] = points.searched
        runs.nearly_closed[points.index] |= points.nearly_closed
        runs.hyperbolic[points.index] |= points.hyperbolic
        return self.at_budget(points) if (points.seems_chaotic | points.seems_toroidal).any() else None

    def at_budget(self, points: Trajectories) -> Array:
        case, run = self.case, self.case.memory(Run)[points.index]
        decided = accept(run, points, case.settings.max_steps)
        whole, some = run.whole[decided], points[decided]
        rotating = whole.high - whole.low > 2 * np.pi
        columns = case.extent(some.sign, whole.low, whole.high, whole.integral / whole.time, rotating)
        columns["final"] = case.memory(LastLeg).final[:, some.index]
        fading = case.memory(LastLeg).fading[:, some.index]
        columns = {name: np.where(fading, 0, values) for name, values in columns.items()}
        outcome = np.where(some.seems_toroidal, Outcome.QUASIPERIODIC, Outcome.CHAOS)
        case.attractor(points, decided, outcome, exponent=whole.exponent, **columns)
        points.seems_toroidal = points.seems_chaotic = np.zeros_like(decided)
        return done(decided)

    def doubt(self, points: Trajectories) -> tuple[Array, Reason]:
        return self.case.memory(Run).whole.legs[points.index] >= Aperiodic.LEGS, Reason.EXPONENT_NOT_CONVERGED

    def travel(self, points: Trajectories, length: int, age: int) -> Stretch:
        case, system = self.case, self.case.system
        run, before = case.memory(Run)[points.index], case.memory(LastLeg)[points.index]
        extent, magnitude, amplitude = points.ranges(before.low, before.high, system)
        span = np.where(points.absent(), NO_SPAN, np.maximum(extent, LEAST_SPAN * amplitude * magnitude))
        centre = np.where(system.angle, 0, (before.low + before.high) / 2)
        growing = (run.whole.growth > _SEEMS_CHAOTIC) & (run.last.growth > 0)
        course = Course(
            _steps(points, run, length, growing, case.settings.max_steps),
            span,
            centre,
            amplitude,
            growing,
            ~(growing & (run.last.growth > _NO_TORUS)) & (age >= _AVERAGED_AGE),
        )
        blocks = run_blocks(case, points, before, course, age)
        end, steps = blocks[-1], blocks[-1].steps
        low, high = np.min([b.low for b in blocks], axis=0), np.max([b.high for b in blocks], axis=0)
        met = np.sum([b.events for b in blocks], axis=0), np.max([b.jam for b in blocks], axis=0)
        whole = Leg(end.t, end.u, end.h, end.size, steps, *met, low, high, end.t - points.t, low, high)
        stretch = arrive(case, points, whole, age)
        # The last steps are not kept apart here; the last block stands in for them.
        turns = high - stretch.tail_high
        stretch.update(stretch.sign == points.sign, tail_low=end.low - turns, tail_high=end.high - turns)

        before.final = np.where(
            in_phase(stretch), *(case.reported(at.u, at.sign) for at in (stretch, points))
        )
        before.fading = _fading(points, before, low, high)
        ignored = before.fading | (high - low <= Aperiodic.AT_REST * amplitude * magnitude) | points.absent()
        overlap = np.minimum(high, before.high) - np.maximum(low, before.low)
        union = np.maximum(high, before.high) - np.minimum(low, before.low)
        alike = ignored | (system.angle & (high - low > 2 * np.pi)) | (overlap > Aperiodic.OVERLAP * union)
        times, growths = (
            np.diff([points.t, *(b.t for b in blocks)], axis=0),
            np.array([b.growth for b in blocks]),
        )
        integral, squares = (
            sum((b.integral for b in blocks[1:]), blocks[0].integral),
            total(np.nan_to_num(growths**2 / times)),
        )
        leg = Sums(np.ones(len(points)), end.t - points.t, total(growths), squares, integral, low, high)
        _extend(run, leg, alike.all(axis=0) & ~ignored.all(axis=0) & (run.whole.legs > 0))
        # A last leg that the budget has cut short says little of the rate.
        run.update(
            steps > length / 2, late_exponent=total(growths[BLOCKS // 2 :]) / total(times[BLOCKS // 2 :])
        )
        run.averages_agree = (ignored | _averages_agree(system, before, blocks, centre, span, age)).all(
            axis=0
        )
        if system.equations.forced:
            y = np.where(before.fading, 0, system.state(stretch.u, stretch.sign))
            run.unforced = ~case.run(forcing, system.equations, y=y, p=case.params(points.index)).felt & (
                points.forcing_period > 0
            )
        stretch.seems_chaotic = is_chaotic(run, stretch.steps, case.settings.max_steps)
        stretch.seems_toroidal = is_toroidal(run, age)
        returns = (
            np.array([b.returns for b in blocks]) - np.array([1, 1, 0])[:, None] * blocks[BLOCKS // 2 - 1].t
        )
        stretch.stretching = is_stretching(run, growths, times, returns, stretch.seems_chaotic)
        put(case.memory(Run), points.index, run)
        put(case.memory(LastLeg), points.index, before)
        return stretch


def _steps(points: Trajectories, run: Run, length: int, growing: Array, max_steps: int) -> Array:
    """A leg that would end just short of the age for chaos would cost a whole further one."""
    to_come = chaos_age(run, max_steps) - points.steps
    steps = np.where(growing & (to_come < _LONGER * length), np.maximum(to_come, length), length)
    return np.minimum(steps, max_steps - points.steps)


def _extend(run: Run, leg: Sums, alike: Array) -> None:
    """Adds a leg to the run, or begins a new run with it."""
    recent, run.whole, run.last = run.last + leg, run.whole + leg, leg
    # Earlier legs that only add scatter belong to a transient.
    run.whole.update(Aperiodic.TRANSIENT_SCATTER * recent.error < run.whole.error, **vars(recent))
    run.whole.update(~alike, **vars(leg))
    run.recent, run.hyperbolic = recent, run.hyperbolic & alike
    run.searched, run.nearly_closed = np.zeros_like(alike), np.zeros_like(alike)


def _fading(points: Trajectories, before: LastLeg, low: Array, high: Array) -> Array:
    """The states that are far below their peak and have fallen through both legs."""
    sinking = (
        (high < points.peak - Aperiodic.FADED) & (high < (before.low + before.high) / 2) & (low < before.low)
    )
    floored = (high < LOG_SMALLEST + Degenerate.FLOOR_MARGIN) & (high <= before.high + 1)
    return np.where(
        points.sign != 0, sinking | floored, np.maximum(-low, high) < Aperiodic.VANISHED * points.peak
    )


def _averages_agree(
    system: System, last: LastLeg, blocks: list[Block], centre: Array, span: Array, age: int
) -> Array:
    """Keeps each coordinate's windowed mean and spread, and says whether they repeat, as on a torus."""
    weight, first, second = sum((b.moments for b in blocks[1:]), blocks[0].moments)
    unit, mean = np.where(system.angle, 1.0, span), first / weight
    now = centre + unit * mean, unit * np.sqrt(np.maximum(second / weight - mean**2, 0))
    change = np.subtract(now, (last.mean, last.spread))
    ratio = change / (last.mean_change, last.spread_change)
    (last.mean, last.spread), (last.mean_change, last.spread_change) = now, change
    # Near a resonance they converge slowly, but go to and fro, where a transient's go steadily one way.
    allowed = np.where(ratio < Aperiodic.CONVERGING, Aperiodic.TORUS_AGREEMENT, Aperiodic.TORUS_DRIFT)
    return norm(change / allowed) <= unit * max(age / Aperiodic.TORUS_AGE, 1)
