"""Chaos and quasiperiodic motion, from the largest Lyapunov exponent over legs that look alike."""

import dataclasses
from typing import Any

import numpy as np

from ..._integrate.kernels import Block, Leg, lyapunov
from ..._integrate.stepping import Method
from ..._outcomes import Outcome, Reason
from ..._system.coordinates import LOG_SMALLEST, NO_SPAN, System
from ..._system.field import forcing
from ..._system.linalg import norm, total
from ..batch import Array, Record, blank, put
from ..criteria import Accuracy, Aperiodic, Degenerate
from ..legs import arrive, in_phase, kernel_inputs
from ..trajectories import LEAST_SPAN, Stretch, Trajectories, Unclosed
from .base import YOUNG, Detector, done

TANGENT_AGE = 6000  # from which a point that oscillates travels with a tangent
_BLOCKS = 8  # to a leg; the scatter between them gives the exponent's uncertainty
_WINDOW = 0.85  # of a leg's expected duration, so that it ends within the leg
_SEEMS_CHAOTIC = 20  # a leg's growth, beyond which the next gets the tolerance for chaos
_LOST_TANGENT = 1e-3


@dataclasses.dataclass
class _Run(Record):
    """The latest run of legs that look alike."""

    legs: Array = blank()
    time: Array = blank()
    growth: Array = blank()
    squares: Array = blank()  # Σ growth²/time over the blocks
    least: Array = blank(rank=1)
    most: Array = blank(rank=1)
    integral: Array = blank(rank=1)
    # Its last leg.
    low: Array = blank(rank=1)
    high: Array = blank(rank=1)
    mean: Array = blank(rank=1)  # under the window, as is the next
    spread: Array = blank(rank=1)
    fading: Array = blank(False, rank=1)
    tangent: Array = blank(rank=1)
    last_growth: Array = blank()
    mean_step: Array = blank()
    tolerance: Array = blank()
    chaotic: Array = blank(False)
    toroidal: Array = blank(False)
    # What the other detectors have seen.
    stable_root: Array = blank(False)
    nearly_closed: Array = blank(False)
    hyperbolic: Array = blank(False)


def can_wander(system: System, present: Array, forced: Any) -> Array:
    """A flow in the plane cannot (Poincaré-Bendixson); one of two angles, or an angle and forcing, can."""
    return (present.sum(axis=0) + forced >= 3) | ((present & system.angle).sum(axis=0) + forced >= 2)


def is_chaotic(run: _Run, steps: Array, max_steps: int, late_growth: Array, late_time: Array) -> Array:
    exponent = run.growth / run.time
    variance = (run.squares / run.time - exponent**2) / (_BLOCKS * run.legs - 1)
    patience = np.where(run.stable_root, Aperiodic.PATIENCE_NEAR_REST, Aperiodic.PATIENCE) * max_steps
    return (
        (steps >= np.maximum(Aperiodic.CHAOS_AGE, patience))
        & (run.legs >= Aperiodic.LEGS)
        & (run.growth > Aperiodic.CHAOS_GROWTH)
        & (variance < (Aperiodic.EXPONENT_ERROR * exponent) ** 2)
        & (late_growth > Aperiodic.LATE_RATE * exponent * late_time)
    )


def is_toroidal(run: _Run, age: int, earlier_growth: Array, averages_agree: Array) -> Array:
    return (
        (age >= Aperiodic.TORUS_AGE)
        & (run.legs >= Aperiodic.LEGS)
        & (np.abs(run.last_growth + earlier_growth) < Aperiodic.TORUS_GROWTH)
        & (run.growth < Aperiodic.TOTAL_GROWTH + 2 * np.log(age / Aperiodic.TOTAL_GROWTH_AGE))
        & averages_agree
    )


def accept(run: _Run, points: Trajectories, max_steps: int) -> Array:
    """For points that shooting has failed to close. A cycle looks like a torus until it is shot at."""
    unrefuted = ~run.nearly_closed & ~run.hyperbolic & (points.steps < max_steps) & in_phase(points)
    return points.seems_aperiodic & (run.chaotic | (run.toroidal & unrefuted))


class AperiodicDetector(Detector):
    def escorts(self, points: Trajectories, age: int) -> Array | None:
        if age < TANGENT_AGE:
            return None
        return points.oscillating & can_wander(self.case.system, ~points.absent(), points.forcing_period > 0)

    def review(self, points: Stretch, age: int, leg: int) -> None:
        if age >= YOUNG:
            runs = self.case.memory(_Run)
            runs.stable_root[points.index[np.isfinite(points.ringing)]] = True
        if age >= TANGENT_AGE:
            runs.low[:, points.index], runs.high[:, points.index] = points.low, points.high
            runs.mean_step[points.index] = points.duration / points.length

    def after_shooting(self, points: Unclosed) -> Array:
        runs = self.case.memory(_Run)
        runs.nearly_closed[points.index] |= points.nearly_closed
        runs.hyperbolic[points.index] |= points.hyperbolic
        return self._conclude(points, ~points.collapsed)

    def at_budget(self, points: Trajectories) -> Array:
        return self._conclude(points, np.ones(len(points), bool))

    def doubt(self, points: Trajectories) -> tuple[Array, Reason]:
        return self.case.memory(_Run).legs[points.index] >= Aperiodic.LEGS, Reason.EXPONENT_NOT_CONVERGED

    def _conclude(self, points: Trajectories, among: Array) -> Array:
        case, decided = self.case, among & points.seems_aperiodic
        if decided.any():
            run = case.memory(_Run)[points.index]
            decided &= accept(run, points, case.settings.max_steps)
            run, some = run[decided], points[decided]
            rotating = run.most - run.least > 2 * np.pi
            columns = case.extent(some.sign, run.least, run.most, run.integral / run.time, rotating)
            columns["final"] = case.reported(some.u, some.sign)
            columns = {name: np.where(run.fading, 0, values) for name, values in columns.items()}
            outcome = np.where(run.chaotic, Outcome.CHAOS, Outcome.QUASIPERIODIC)
            case.attractor(points, decided, outcome, exponent=run.growth / run.time, **columns)
        points.update(among, seems_aperiodic=False)
        return done(decided)

    def travel(self, points: Trajectories, length: int, age: int) -> Stretch:
        """One leg with a tangent, which is added to the run or begins a new one."""
        case, system, run = self.case, self.case.system, self.case.memory(_Run)[points.index]
        extent, magnitude, amplitude = points.ranges(run.low, run.high, system)
        span = np.where(points.absent(), NO_SPAN, np.maximum(extent, LEAST_SPAN * amplitude * magnitude))
        centre = np.where(system.angle, 0, (run.low + run.high) / 2)
        blocks = self._blocks(points, run, length, age, span, centre, amplitude)
        end = blocks[-1]
        low, high = np.min([b.low for b in blocks], axis=0), np.max([b.high for b in blocks], axis=0)
        steps = sum(b.steps for b in blocks)
        stretch = arrive(
            case,
            points,
            Leg(end.t, end.u, end.h, end.size, steps, low, high, end.t - points.t, low, high),
            age,
        )
        # The last steps are not kept apart here; the last block stands in for them.
        turns = high - stretch.tail_high
        stretch.update(stretch.sign == points.sign, tail_low=end.low - turns, tail_high=end.high - turns)

        run.fading = _fading(points, run, low, high)
        ignored = run.fading | (high - low <= Aperiodic.AT_REST * amplitude * magnitude) | points.absent()
        overlap, union = (
            np.minimum(high, run.high) - np.maximum(low, run.low),
            np.maximum(high, run.high) - np.minimum(low, run.low),
        )
        alike = ignored | (system.angle & (high - low > 2 * np.pi)) | (overlap > Aperiodic.OVERLAP * union)
        carried = alike.all(axis=0) & ~ignored.all(axis=0) & (run.time > 0)
        times, growths = (
            np.diff([points.t, *(b.t for b in blocks)], axis=0),
            np.array([b.growth for b in blocks]),
        )
        earlier_growth, run.last_growth = run.last_growth, total(growths)
        run.legs = carried * run.legs + 1
        run.time = carried * run.time + (end.t - points.t)
        run.growth = carried * run.growth + run.last_growth
        run.squares = carried * run.squares + total(growths**2 / times)
        run.integral = carried * run.integral + sum(b.integral for b in blocks)
        run.least = np.where(carried, np.minimum(run.least, low), low)
        run.most = np.where(carried, np.maximum(run.most, high), high)
        run.hyperbolic &= carried
        run.nearly_closed[:] = False

        late = slice(_BLOCKS // 2, None)
        run.chaotic = is_chaotic(
            run, stretch.steps, case.settings.max_steps, total(growths[late]), total(times[late])
        )
        agree = (ignored | _averages_agree(system, run, blocks, centre, span)).all(axis=0)
        run.toroidal = is_toroidal(run, age, earlier_growth, agree)
        if system.equations.forced and run.toroidal.any():
            # Forcing that has died with its species leaves a plain cycle, which the stroboscope cannot close.
            y = np.where(run.fading, 0, system.state(stretch.u, stretch.sign))
            felt = case.run(forcing, system.equations, y=y, p=case.params(points.index)).felt
            run.toroidal &= felt | (points.forcing_period == 0)
        stretch.seems_aperiodic = run.chaotic | run.toroidal
        put(case.memory(_Run), points.index, run)
        return stretch

    def _blocks(
        self,
        points: Trajectories,
        run: _Run,
        length: int,
        age: int,
        span: Array,
        centre: Array,
        amplitude: Array,
    ) -> list[Block]:
        case, system = self.case, self.case.system
        tolerance = np.select(
            [run.last_growth > _SEEMS_CHAOTIC, run.time > 0],
            [Accuracy.CHAOS, Accuracy.TORUS],
            Accuracy.FIRST_EXPONENT,
        )
        tolerance = np.maximum(tolerance * amplitude, Accuracy.TIGHTEST_EXPONENT)
        tangent = np.where(
            norm(run.tangent) > _LOST_TANGENT, run.tangent, np.cos(np.arange(system.size))[:, None]
        )
        steps = np.minimum(length, case.settings.max_steps - points.steps)
        # The leg's duration is known only from the last one's steps, which go as the tolerance's fifth root.
        shrink = (tolerance / np.where(run.tolerance > 0, run.tolerance, points.tolerance)) ** (1 / 5)
        window = np.stack([points.t, _WINDOW * steps * shrink * run.mean_step])
        typical = np.abs(
            system.state(np.where(points.sign == 0, np.abs(centre), centre) + span / 2, points.sign)
        )
        inputs = kernel_inputs(case, points, age) | {
            "tolerance": tolerance,
            "tangents": (tangent * ~points.absent())[None],
        }
        inputs |= {"span": span, "centre": centre, "window": window, "typical": np.maximum(typical, NO_SPAN)}
        method, lanes, blocks = Method(solver=case.settings.solver), case.lanes({12: 32}, 16), []
        for block in range(_BLOCKS):
            inputs["steps"] = (steps + block) // _BLOCKS
            blocks.append(case.integrate(lyapunov, method, lanes, stiff=points.stiff, **inputs))
            inputs |= {name: getattr(blocks[-1], name) for name in ("t", "u", "h", "size", "tangents")}
        run.tangent, run.tolerance = np.nan_to_num(blocks[-1].tangents[0]), tolerance
        return blocks


def _fading(points: Trajectories, run: _Run, low: Array, high: Array) -> Array:
    """The states that are far below their peak and have fallen through both legs."""
    sinking = (high < points.peak - Aperiodic.FADED) & (high < (run.low + run.high) / 2) & (low < run.low)
    floored = (high < LOG_SMALLEST + Degenerate.FLOOR_MARGIN) & (high <= run.high + 1)
    return np.where(
        points.sign != 0, sinking | floored, np.maximum(-low, high) < Aperiodic.VANISHED * points.peak
    )


def _averages_agree(system: System, run: _Run, blocks: list[Block], centre: Array, span: Array) -> Array:
    """Keeps each coordinate's windowed mean and spread, and says whether they repeat, as on a torus."""
    weight, first, second = sum((b.moments for b in blocks[1:]), blocks[0].moments)
    unit, mean, before = np.where(system.angle, 1.0, span), first / weight, (run.mean, run.spread)
    run.mean, run.spread = centre + unit * mean, unit * np.sqrt(np.maximum(second / weight - mean**2, 0))
    return norm(np.subtract((run.mean, run.spread), before)) <= Aperiodic.TORUS_AGREEMENT * unit
