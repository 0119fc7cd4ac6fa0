"""The level at which a counter comes to rest. It depends on the whole way there, which is travelled again."""

import numpy as np

from ..._system.linalg import total
from ..batch import Array, pick, put
from ..carrying import set_off
from ..case import Case
from ..criteria import Accuracy
from ..detectors.extinction import ExtinctionDetector
from .attractors import Attractors
from .plan import Plan
from .survey import survey

_FIRST_WINDOW, _MOST_WINDOWS = 20, 200  # the first is in first steps, and each doubles the time
# A counter's change from one window to the next is none at these shares of the whole way that it has come, of
# its swing on the attractor, and of its value.
_STILL, _STILL_SWINGING, _ROUNDING = 1e-8, 3e-6, 1e-14
# Changes that shrink so from window to window sum to at most nine times the last. Under a rate t⁻ᵃ their
# ratio is 2¹⁻ᵃ, so it is 1 where the counter grows as ln t, and 2 where it grows steadily.
_SHRINKING, _STEADY = 0.9, 1.8
_POWER_LAW_WINDOWS = 10  # with a ratio between those two, after which only rounding would stop the counter
_LEAST_FOLDS, _MOST_FOLDS = 10, 200  # decay times of a stable attractor: to wait, and to give up after


def from_totals(plan: Plan, attractors: Attractors, level: Array, share: Array | float = 0) -> Array:
    """`level`, with the limits at an equilibrium that a total fixes, however slowly they are approached.

    A counter must have come a way of at least this `share` of the total's terms.
    """
    counters, shifted = list(plan.reduction.counters), {i for shift in plan.reduction.shifts for i in shift}
    final, weights = (
        attractors.final.copy(),
        plan.totals.weights(attractors.params[: plan.system.equations.params]),
    )
    final[counters] = level
    for members, w in zip(plan.totals.support, weights, strict=True):
        if not any(state in shifted or plan.quantities.angles[state] for state in members):
            unknown = np.isnan(final) & (w != 0)
            lacking = total(w * (attractors.start - np.nan_to_num(final)))
            way = np.abs(lacking - total(np.where(unknown, w * attractors.start, 0)))
            terms = total(np.abs(w) * (np.abs(attractors.start) + np.abs(np.nan_to_num(final))))
            fixed = (unknown.sum(axis=0) == 1) & (attractors.period == 0) & (way >= share * terms)
            final = np.where(unknown & fixed, lacking / w, final)
    return final[counters]


def levels(
    model: Case, plan: Plan, attractors: Attractors, wanted: Array, swing: Array, error: Array
) -> Array:
    """Each `wanted` counter's limit, or that of its mean over a period; NaN where none can be shown.

    On the attractor, `swing` is each counter's range and `error` that of its rate.
    """
    case = Case(model.system, attractors.start, attractors.params, model.settings, model.run)
    quantities, rows, counters = plan.quantities, plan.counters, list(plan.reduction.counters)
    at, budget = np.arange(len(attractors)), model.settings.max_steps
    points, longest = set_off(case, at, Accuracy.CAREFUL)
    periodic = (attractors.period > 0) & (attractors.period < np.inf)
    until = np.where(periodic, attractors.period, _FIRST_WINDOW * points.h)
    decay = np.where(attractors.exponent < 0, -attractors.exponent, np.nan)
    found, wanted = np.full(wanted.shape, np.nan), wanted.copy()
    # What is kept of the windows so far, for the points that are still going.
    mean, change, low, high = np.full((4, *wanted.shape), np.nan)
    quiet, creeping, idle = *np.zeros((2, *wanted.shape)), wanted.copy()
    for _ in range(_MOST_WINDOWS):
        own, own_swing = attractors[at], pick(swing, at)
        seen = survey(
            case, quantities, points, until[at], longest[at], budget, None, [ExtinctionDetector(case)]
        )
        least, most, integral = (
            a[rows] for a in (seen.sampled.lowest, seen.sampled.highest, seen.sampled.integral)
        )
        low, high, before, last_change = np.fmin(low, least), np.fmax(high, most), mean, change
        mean = np.clip(integral / seen.duration, least, most)
        change = np.abs(mean - before) + np.where(own_swing > 0, 0, most - least)
        there = seen.arrived & own.hold(
            case.system, seen, np.abs(case.system.state(points.peak, points.sign))
        )
        unseen = _STILL_SWINGING * own_swing + _ROUNDING * np.abs(mean)
        shrinking = change <= _SHRINKING * last_change
        # The rounding of a rate whose terms cancel adds up, and so does not shrink.
        drift = pick(error, at) * points.t
        idle &= high - low <= drift
        still = (
            idle | (change <= unseen) | ((shrinking | (change <= drift)) & (change <= _STILL * (high - low)))
        )
        quiet = np.where(there & still, quiet + 1, 0)
        creeping = np.where(there & ~still & ~shrinking & (change < _STEADY * last_change), creeping + 1, 0)
        folds = decay[at] * points.t
        settled = wanted & (quiet >= 2) & ~(folds < _LEAST_FOLDS)
        level = np.where(np.abs(mean) <= _STILL * (high - low), 0, mean)
        level = np.where(idle, own.start[counters], level)
        put(found, at, np.where(settled, level, pick(found, at)))
        hopeless = np.where(
            np.isnan(folds), creeping >= _POWER_LAW_WINDOWS, (folds > _MOST_FOLDS) & ~still & there
        )
        wanted &= ~settled & ~hopeless
        going = wanted.any(axis=0) & seen.arrived & (points.steps < budget)
        if not going.any():
            break
        at, points, until = at[going], points[going], 2 * until
        wanted, mean, change, low, high, quiet, creeping, idle = (
            pick(each, going) for each in (wanted, mean, change, low, high, quiet, creeping, idle)
        )
    return found
