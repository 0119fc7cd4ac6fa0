"""Trajectories that have no attractor to find: they diverge, break down, or circle ever nearer to saddles."""

from typing import Any

import numpy as np

from .._outcomes import Outcome, Reason
from .._system.field import rates
from .batch import Case, Stretch, Trajectories, pick
from .legs import travel_leg

_HUGE = np.log(1e250)
_LARGE = np.log(1e50)
_END_OF_TIME = 1e250
# A product this small is about to underflow.
_UNDERFLOWING = np.log(1e-290)
# Troughs this many e-folds deep, and still deepening, belong to no cycle.
_HETEROCLINIC_DEPTH = 2000.0


def judge(case: Case, points: Stretch, age: int) -> np.ndarray:
    """Gives a verdict to the points that have one, and says which they are."""
    system = case.system
    y = system.state(points.u, points.sign)
    f = _field(case, points, y)
    start, size = (np.log(np.abs(v)) for v in (pick(case.starts, points.index), y))
    peak = np.where(points.sign == 0, np.log(points.peak), points.peak)
    spent = (size < peak - 23) & ((points.sign == 0) | ~system.keeps_zero)
    frozen = points.high - points.low <= 1e-9 * points.magnitude(points.low, points.high, system)
    stalled = (points.duration <= 1e-13 * points.t) & (frozen | spent).all(axis=0)

    at_peak = (size > peak - 5) & ~system.angle
    overflowing = (size > _LARGE) & (size > start + 20) | ~(np.abs(f) < 1e150) & (size > start + 1)
    at_edge = _at_edge_of_field(case, points, y, f, stalled)
    # Growth over many decades can outrun double precision, as a stiff system's does, before it overflows.
    overflowing |= (size > start + 30) & ~at_edge & (points.t > 1e9 * points.slowest)
    moving_on = np.abs(y - system.state(points.from_u, points.sign)) > 1e-3 * np.abs(y)
    out_of_time = points.t > _END_OF_TIME
    diverged = (at_peak & ((size > np.maximum(_HUGE, start + 20)) | (stalled & overflowing))).any(axis=0)
    diverged |= out_of_time & (at_peak & moving_on & (size >= peak - 1e-9)).any(axis=0)
    # On the brink of overflow, rounding alone can make the field infinite.
    within = f if np.isfinite(f).all() else _field(case, points, np.clip(y, -1e308, 1e308) * (1 - 1e-9))
    rate = np.abs(np.where(np.isfinite(f), f, within) / y)
    abrupt = (at_peak & ~(rate * points.t < 1e7)).any(axis=0) & (points.duration < points.t / 2)
    if age >= 2000:
        diverged |= _keeps_growing(case, points, age)

    verdicts = [
        (diverged & abrupt, Outcome.DIVERGENCE, Reason.FINITE_TIME_BLOWUP),
        (diverged, Outcome.DIVERGENCE, Reason.UNBOUNDED_GROWTH),
        (_pushed_below_zero(case, points, y, spent), Outcome.FAILED, Reason.FIELD_LEAVES_NONNEGATIVE),
        (at_edge, Outcome.FAILED, Reason.FIELD_NOT_FINITE),
        (stalled & (points.h < 1e-8 * points.slowest), Outcome.FAILED, Reason.STEP_SIZE_UNDERFLOW),
        (
            lost_in_underflow(case, points, points.low, ~stalled),
            Outcome.UNDECIDED,
            Reason.SINGULAR_EQUILIBRIUM,
        ),
        (_troughs_deepen(case, points), Outcome.UNDECIDED, Reason.HETEROCLINIC_CYCLE),
        (out_of_time, Outcome.UNDECIDED, Reason.STEP_BUDGET),
    ]
    decided = np.zeros(len(points), bool)
    for applies, outcome, reason in verdicts:
        if (applies & ~decided).any():
            case.no_attractor(points[applies & ~decided], outcome, reason)
            decided |= applies
    return decided


def seems_heteroclinic(case: Case, points: Trajectories) -> np.ndarray:
    """For points out of budget: whether troughs were still deepening, or only errors closed the orbit."""
    _, records, steps = case.notes.deepest_return[:, points.index]
    return ((records >= 4) & (steps > points.steps / 4)) | (case.notes.saddle_loop[points.index] > 0)


def lost_in_underflow(case: Case, points: Trajectories, low: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Whether two species have all but vanished in a field that depends on their ratio.

    Such a field has no Jacobian where both are zero, and underflow on the way there would invent a recovery.
    """
    tiny = case.system.keeps_zero & (points.sign != 0) & (low < points.peak - 20)
    lost = among & (tiny.sum(axis=0) >= 2)
    lost[lost] = np.sort(np.where(tiny[:, lost], low[:, lost], 0), axis=0)[:2].sum(axis=0) < _UNDERFLOWING
    if lost.any():
        some, tiny = points[lost], pick(tiny, lost)
        growth = []
        for lean in (0, 3):
            u = np.where(tiny, some.peak - 100 - lean * np.cumsum(tiny, axis=0), some.u)
            y = case.system.state(u, some.sign)
            growth.append(np.where(tiny, _field(case, some, y) / y, 0))
        lost[lost] = (np.abs(growth[0] - growth[1]) > 1e-6 * np.abs(growth[0])).any(axis=0)
    return lost


def _field(case: Case, points: Trajectories, y: np.ndarray) -> np.ndarray:
    return case.run(rates, case.system.equations, t=points.t, y=y, p=case.params(points.index)).f


def _pushed_below_zero(case: Case, points: Stretch, y: np.ndarray, spent: np.ndarray) -> np.ndarray:
    gone: Any = case.system.population & ~case.system.keeps_zero & (spent | (y == 0))
    pushed = gone.any(axis=0)
    if pushed.any():
        some, gone, y = points[pushed], pick(gone, pushed), pick(y, pushed)
        f = _field(case, some, np.where(gone, 0, y))
        pushed[pushed] = (gone & (f < 0) & (y <= -1e-9 * f * some.t)).any(axis=0)
    return pushed


def _at_edge_of_field(
    case: Case, points: Stretch, y: np.ndarray, f: np.ndarray, stalled: np.ndarray
) -> np.ndarray:
    edge = stalled.copy()
    if edge.any():
        beyond = pick(y + f * (1e-9 * points.t + 1e-12 * points.slowest), edge)
        edge[edge] = ~np.isfinite(_field(case, points[edge], beyond)).all(axis=0)
    return edge


def _troughs_deepen(case: Case, points: Stretch) -> np.ndarray:
    troughs, deepest = case.notes.troughs, case.notes.deepest_return
    earlier = troughs[:, points.index]
    logarithm = points.sign != 0
    depth = np.where(logarithm & (points.high > points.peak - 5), earlier, 0).max(axis=0)
    troughs[:, points.index] = np.where(logarithm, np.maximum(earlier, points.peak - points.low), 0)
    record = depth > np.maximum(1.1 * deepest[0, points.index], 10)
    index = points.index[record]
    deepest[:, index] = depth[record], deepest[1, index] + 1, points.steps[record]
    return record & (deepest[1, points.index] >= 3) & (depth > _HETEROCLINIC_DEPTH)


def _keeps_growing(case: Case, points: Stretch, age: int) -> np.ndarray:
    """Growth too slow to overflow: it has gone on leg after leg, and nothing farther out turns it back."""
    system = case.system
    last, streak = case.notes.growth[:, :, points.index]
    peak = np.abs(system.state(points.peak, points.sign))
    streak = np.where((peak > 1.08 * last) & ~system.angle, streak + 1, 0)
    case.notes.growth[:, :, points.index] = peak, streak
    growing = (streak.max(axis=0) >= 7) & (age >= 30_000)
    if growing.any():
        pace = (points.duration / points.length)[growing]
        growing[growing] = _nothing_turns_it_back(
            case, points.onward()[growing], pick(streak >= 3, growing), pace
        )
    return growing


def _nothing_turns_it_back(
    case: Case, points: Trajectories, growing: np.ndarray, mean_step: np.ndarray
) -> np.ndarray:
    system, free = case.system, np.ones(len(points), bool)
    peak = np.where(growing, np.abs(system.state(points.peak, points.sign)), 0).max(axis=0)
    for decades in (2, 4, 8, 16, 32, 64, 128, 300):
        log_factor = np.minimum(decades * np.log(10), np.maximum(np.log(1e80 / peak), 20))
        far = points[np.arange(len(points))]
        for name in ("u", "peak", "size"):
            value = getattr(far, name)
            far.update(
                growing, **{name: np.where(far.sign == 0, value * np.exp(log_factor), value + log_factor)}
            )
        placed = np.abs(system.state(far.u, far.sign))
        far.steps, far.t = 0 * far.steps, 0 * far.t
        leg = travel_leg(case, travel_leg(case, far, 256, np.inf).onward(), 256, np.inf)
        ends = [np.abs(system.state(u, leg.sign)) for u in (leg.low, leg.high)]
        swing = (leg.high - leg.low) / leg.magnitude(leg.low, leg.high, system)
        turned = leg.high - leg.low > 1.5 * np.abs(leg.u - leg.from_u)
        kept = np.maximum(*ends) / placed >= np.where(swing > 0.1, 0.3, 1 - 1e-9 - turned * swing)
        # A trial that hardly advanced in time has shown nothing, unless a state swung or is still going out.
        y = system.state(leg.u, leg.sign)
        outward = (np.sign(y) * _field(case, leg, y) > 0) & ~turned
        telling = (growing & ((swing > 0.1) | outward)).any(axis=0) | (
            leg.duration > 1e-2 * mean_step * leg.length
        )
        free &= (kept | ~growing).all(axis=0) & telling
    return free
