"""Looks for a root after each leg. Plain stable ones need only the kernel; the rest get a closer look."""

from typing import Any

import numpy as np

from ...._integrate.kernels import TAIL
from ...._outcomes import Outcome, Reason
from ...._system.neutral import may_be_zero
from ...batch import Array, pick, put
from ...criteria import Accuracy, Capture, Degenerate
from ...trajectories import Stretch, Trajectories
from ..base import YOUNG, Detector, Next, done
from ..extinction import settle_singular
from . import degenerate
from .capture import Root
from .evidence import FIRST_ITERATIONS, MOST_ITERATIONS, Evidence, accept, nearest_root
from .spiral import Spirals

_NEAR = 0.5  # a young point gets all of Newton's iterations only within this distance
# Up to this age a test can cost more than the leg before it, so none is made that has little hope.
_THRIFTY_AGE = 1200
_STILL_TO_GO = 0.3  # of a state's peak, in as many steps again: such a point of a large model is on its way
_MOST_ENTRIES = 2**20  # of the Jacobians that are tested together, of which some twenty copies are made
_IMPLICIT_COST = 8  # so many times fewer are worth waiting for where they are implicit


class EquilibriumDetector(Detector):
    def at_start(self, points: Trajectories, f: Array) -> Array:
        """Points that start on a root stay there, whatever its stability."""
        resting = ~f.any(axis=0) & (points.forcing_period == 0)
        if len(at := np.flatnonzero(resting)):
            y = pick(self.case.starts, points.index[at])
            resting[at] = degenerate.confirm(self.case, points[at], y)[0]
        if resting.any():
            some, y = points[resting], pick(self.case.starts, points.index[resting])
            decided = self._record(some, degenerate.at_rest(self.case, some, y), y)
            self.case.no_attractor(some, ~decided, Outcome.UNDECIDED, Reason.SINGULAR_EQUILIBRIUM)
        return done(resting)

    def review(self, points: Stretch, age: int) -> Array | None:
        return None if points.forcing_period.all() else self._judge(points, age)

    def judge_collapse(self, laps: Stretch) -> Array:
        """For laps that shooting has seen shrink to a point. Says which have their verdict."""
        root = self._find_root(laps, patient=True)
        wish = self._judge_root(laps, root, root.ringing, collapsed=True, thrifty=False)[0]
        return (wish == Next.DONE) | (wish == Next.REPEAT)

    def _judge(self, points: Stretch, age: int) -> Array:
        spirals, wish = self.case.memory(Spirals)[points.index], np.zeros(len(points), np.int8)
        rung_down = spirals.ring_down(points)
        hopeful, thrifty = spirals.may_have_arrived(points), age < _THRIFTY_AGE
        if thrifty and self.case.large:
            hopeful &= ~self._on_its_way(points, age)
        all_due = np.flatnonzero(rung_down | hopeful)
        points.ringing, departure = spirals.ringing.copy(), spirals.departure.copy()
        most = max(1, _MOST_ENTRIES // len(points.u) ** 2) if self.case.large else len(points)
        for due in np.array_split(all_due, -(-len(all_due) // most)) if len(all_due) else ():
            tested = points if len(due) == len(points) else points[due]
            root = self._find_root(tested, patient=age >= YOUNG)
            # A mode that has been seen to die away at its linear rate needs no margin for the nonlinear
            # terms.
            same_mode = np.abs(root.decay - spirals.decay[due]) < Capture.SAME_MODE * root.decay
            ringing = np.where(rung_down[due] & same_mode, root.other_ringing, root.ringing)
            wish[due], points.ringing[due] = self._judge_root(tested, root, ringing, False, thrifty)
            departure[due] = root.departure
            spirals.remember(points, due, root, wish[due] == Next.TRAVEL)
        put(self.case.memory(Spirals), points.index, spirals)
        if (singular := wish == Next.ONWARD).any():
            wish[singular] = settle_singular(self.case, points, singular, np.isfinite(points.ringing))
        points.near_linear = np.isfinite(points.ringing) & (departure <= Capture.NONLINEARITY)
        points.ringing_down = (
            points.near_linear & (spirals.matches > 0) & (spirals.ringing < Accuracy.SPIRAL_RINGING)
        )
        return wish

    def _on_its_way(self, points: Stretch, age: int) -> Array:
        """At the pace of its last steps, or at that of the whole leg if it swings."""
        system = self.case.system
        low, high, tail_low, tail_high, peak = (
            system.state(u, points.sign)
            for u in (points.low, points.high, points.tail_low, points.tail_high, points.peak)
        )
        pace = np.minimum(np.abs(tail_high - tail_low) / TAIL, np.abs(high - low) / points.length)
        ahead = np.where(points.stiff, age / _IMPLICIT_COST, age)
        return (pace * ahead > _STILL_TO_GO * np.abs(peak)).any(axis=0)

    def _find_root(self, points: Stretch, patient: bool) -> Root:
        """A few iterations for all, then many for the few that need them, so that no block waits."""
        if self.case.large:
            return nearest_root(self.case, points, MOST_ITERATIONS)
        root = nearest_root(self.case, points, FIRST_ITERATIONS)
        again = np.flatnonzero(root.unfinished & (patient | (root.distance < _NEAR)))
        if len(again):
            for whole, part in zip(
                root, nearest_root(self.case, points[again], MOST_ITERATIONS), strict=True
            ):
                put(whole, again, part)
        return root

    def _judge_root(
        self, points: Stretch, root: Root, ringing: Array, collapsed: bool, thrifty: bool
    ) -> tuple[Array, Array]:
        """What is next for each point, and the ringing of its root if that is stable."""
        case, fastest = self.case, np.maximum(root.jacobian_size, 1 / points.slowest)
        plain = ~root.doubtful & ~may_be_zero(root.exponent, fastest)
        captured = root.monotone & (ringing * root.departure <= Capture.NONLINEARITY)
        if thrifty:
            # A root that may be neutral is costly to examine, and no verdict unless the point is close to it.
            far = root.distance > np.where(root.crept, Degenerate.NEAR_MULTIPLE_ROOT, Degenerate.ON_LINE)
            faint = may_be_zero(root.exponent, fastest) & np.isfinite(root.exponent)
            idle = faint & far & ~(captured & (root.exponent < 0)) & ~(root.ringing > Capture.SWINGING)
            root.found[idle], root.distance[idle] = False, np.inf
        near = ~root.found & (root.distance < Degenerate.STALLED) & (points.forcing_period == 0)
        if len(at := np.flatnonzero(near & may_be_zero(root.exponent, fastest))):
            root.found[at] = degenerate.only_rounding_left(case, points[at], pick(root.y, at))
        if len(unsure := np.flatnonzero(root.found & ~plain)):
            root.found[unsure], exact = degenerate.confirm(case, points[unsure], pick(root.y, unsure))
            put(root.y, unsure, exact)
        if case.large and len(
            at := np.flatnonzero(root.found & ~plain & ~root.doubtful & (root.exponent < 0))
        ):
            plain[at] = degenerate.slowly_stable(case, points[at], root.of(at))
        exponent = np.where(root.found, root.exponent, np.nan)
        known: dict[str, Any] = {
            "exponent": exponent,
            "on_face": exponent.copy(),
            "ringing": root.ringing.copy(),
        }
        evidence = Evidence.new(points.u.shape, captured=captured, **known)
        delicate = np.flatnonzero(root.found & (~plain | degenerate.lingers(points, root, root.exponent)))
        if len(delicate):
            put(evidence, delicate, degenerate.examine(case, points[delicate], root.of(delicate)))
        if collapsed:
            evidence.encircled = self._encloses(points, root.y) & (root.departure <= Capture.NONLINEARITY)
        decided = self._record(points, evidence, root.y)
        wish = done(decided)
        if len(delicate):
            singular = ~np.isfinite(evidence.exponent + root.jacobian_size) & root.found & ~decided
            singular &= degenerate.at_singularity(points, root)
            wish[singular] = Next.ONWARD
            # Where a point ends on a line of roots depends on the whole way there.
            wish[decided & evidence.neutral & ~root.crept] = Next.REPEAT
        return wish, np.where(evidence.stable, evidence.ringing, np.inf)

    def _encloses(self, points: Stretch, y: Array) -> Array:
        low, high, peak = (
            self.case.system.state(u, points.sign) for u in (points.low, points.high, points.peak)
        )
        return (np.abs(y - (low + high) / 2) <= np.abs(high - low) + Capture.NEGLIGIBLE * np.abs(peak)).all(
            axis=0
        )

    def _record(self, points: Trajectories, evidence: Evidence, y: Array) -> Array:
        decided, outcome = accept(evidence)
        at = np.flatnonzero(decided)
        columns = dict.fromkeys(
            ("final", "minimum", "maximum", "mean"), self.case.system.wrapped(pick(y, at))
        )
        exponent = np.where(pick(points.extinct, at).all(axis=0), np.nan, evidence.exponent[at])
        self.case.attractor(points, at, outcome[at], exponent=exponent, **columns)
        return decided
