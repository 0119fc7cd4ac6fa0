"""Whole rows: the verdict of a model's core, with its outputs and the states that it sets aside."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._backend.runner import Runner
from ..._model.equations import Equations
from ..._model.outputs import Outputs, Quantities
from ..._outcomes import COLUMNS, Outcome, Reason, Verdicts
from ..._settings import Settings
from ..._system.coordinates import wrapped
from ..._system.field import forcing
from ..._system.invariants.reduction import Reduction, set_aside
from ..batch import Array, pick, put
from ..case import Case
from ..opening import after_opening
from .attractors import Attractors, figures_on
from .counters import from_totals, levels
from .plan import Plan, plan_for
from .values import values_at

_POOL_STATES = 4  # a pool is smaller in proportion for more states than these
_WHOLE = 1e-6  # how near a whole number of forcing periods a locked cycle's period is
# A mean rate is zero if errors of these relative sizes in the state and the parameters explain it, or if it
# is this share of a swing through zero.
_STATE_ERROR, _ROUNDING, _MEAN_ERROR = 1e-11, 1e-13, 3e-6
# It may be zero up to so many times that at a neutral equilibrium, which is less well known, and on a cycle.
_NEUTRAL_DOUBT, _CYCLE_DOUBT = 1e7, 30
# A level that is this share of its total's terms has digits enough, and needs no second run from the start.
_SHARE, _NEUTRAL_SHARE = 1e-4, 1e-2
_SHAKES = 3  # one might happen to leave a rate as it is


def classify_whole(
    classify: Callable[..., Verdicts],
    equations: Equations,
    outputs: Outputs,
    starts: Array,
    params: Array,
    settings: Settings,
    device: Any = None,
    stop: threading.Event | None = None,
) -> Verdicts:
    """`classify` judges the core, as `engine.classify` does. The other arguments are those of that."""
    if equations.opening is not None:
        late = equations.afterwards()

        def judge(starts: Array) -> Verdicts:
            return classify_whole(classify, late, outputs, starts, params, settings, device, stop)

        return after_opening(judge, equations, starts, params, settings, Runner(device, stop))
    reduction, count = set_aside(equations), starts.shape[1]
    if not (outputs or reduction.aside):
        return classify(equations, starts, params, settings, device, stop)
    core_starts = reduction.to_core(starts)
    if reduction.core is None:
        core = Verdicts.undecided(0, count)
        core.outcome[:], core.reason[:] = Outcome.STABLE_EQUILIBRIUM, Reason.NONE
    else:
        core = classify(reduction.core, core_starts, params, settings, device, stop)
    verdicts, run = _widened(core, reduction, len(outputs)), Runner(device, stop)
    plan, counters = plan_for(equations, outputs, run), list(reduction.counters)
    framed_starts = reduction.to_full(core_starts)
    framed_starts[counters] = starts[counters]
    case = Case(plan.system, framed_starts, params, settings, run)
    index, pool = (
        np.flatnonzero(verdicts.has_attractor()),
        run.pool * _POOL_STATES // max(_POOL_STATES, len(starts)),
    )
    with np.errstate(all="ignore"):
        for first in range(0, len(index), pool):
            _measure(case, plan, verdicts, index[first : first + pool])
    return verdicts


def _widened(core: Verdicts, reduction: Reduction, outputs: int) -> Verdicts:
    """The core's rows with room for the rest. A reference is 0, since the others are measured from it."""
    whole = Verdicts.undecided(
        len(reduction.kept + reduction.aside), len(core.outcome), outputs, len(reduction.aside)
    )
    for name, column in COLUMNS.items():
        if column.each == "state":
            getattr(whole, name)[list(reduction.kept)] = getattr(core, name)
        elif column.each is None:
            setattr(whole, name, getattr(core, name))
    references = list(reduction.references)
    whole.final[references] = 0
    for figure in (whole.minimum, whole.maximum, whole.mean):
        figure[references] = np.where(core.has_attractor(), 0, np.nan)
    return whole


def _measure(case: Case, plan: Plan, verdicts: Verdicts, index: Array) -> None:
    reduction, quantities = plan.reduction, plan.quantities
    attractors, counters = attractors_of(case, quantities, verdicts, index), np.array(reduction.counters, int)
    counting = np.isin(reduction.aside, counters)
    unknown = np.isnan(pick(verdicts.mean, index))  # the counters, and the angles that rotate
    unknown[list(reduction.references)] = True
    figures, tried = figures_on(case, quantities, attractors), np.zeros((len(counters), len(index)), bool)
    neutral = verdicts.outcome[index] == Outcome.NEUTRAL_EQUILIBRIUM
    # Once a counter's level is known, so is the rate of any other that it feeds.
    while True:
        known = np.where((plan.needs @ unknown) | plan.aperiodic[:, None], np.nan, figures)
        growth, may_rest, error = _growth(case, plan, attractors, known[:, plan.rates], neutral)
        wanted = may_rest[counting] & ~tried
        if not len(at := np.flatnonzero(wanted.any(axis=0))):
            break
        tried |= wanted
        some, (low, high, mean) = attractors[at], pick(figures[:, plan.counters], at)
        swing = np.where(some.period < np.inf, high - low, 0)
        found = np.where(pick(unknown[counters], at), np.nan, some.final[counters])
        found = from_totals(plan, some, found, np.where(neutral[at], _NEUTRAL_SHARE, _SHARE))
        lacking = pick(wanted, at) & np.isnan(found)
        if len(again := np.flatnonzero(lacking.any(axis=0))):
            given = (pick(each, again) for each in (lacking, swing, pick(error[counting], at)))
            put(found, again, np.fmax(pick(found, again), levels(case, plan, some[again], *given)))
        level = np.where(pick(wanted, at), from_totals(plan, some, found), np.nan)
        some.final[counters] = np.where(
            np.isnan(level), some.final[counters], level + (some.final[counters] - mean)
        )
        unknown[np.ix_(counters, at)] &= np.isnan(level)
        put(attractors, at, some)
        put(figures, at, figures_on(case, quantities, some))

    growth[counting] = np.where(unknown[counters], growth[counting], 0)
    put(verdicts.growth_rate, index, growth)
    extents = verdicts.output_minimum, verdicts.output_maximum, verdicts.output_mean
    for column, figure in zip(extents, known[:, plan.outputs], strict=True):
        put(column, index, figure)
    _write_counters(
        plan, verdicts, index, attractors.final[counters], known[:, plan.counters], growth[counting]
    )


def attractors_of(case: Case, quantities: Quantities, verdicts: Verdicts, index: Array) -> Attractors:
    """With each counter at its starting value, until its level is found."""
    start, params, system = pick(case.starts, index), case.params(index), case.system
    final, low, high, mean = (
        pick(a, index) for a in (verdicts.final, verdicts.minimum, verdicts.maximum, verdicts.mean)
    )
    # An angle is put on the same turn as its extremes.
    final = np.where(np.isnan(final), start, final - np.nan_to_num(system.turns(final - mean)))
    outcome, t = verdicts.outcome[index], np.zeros(len(index))
    irregular = np.isin(outcome, (Outcome.CHAOS, Outcome.QUASIPERIODIC))
    period = np.where(irregular, np.inf, np.nan_to_num(verdicts.period[index]))
    if system.equations.forced:
        # A quantity may feel a forcing that the core does not.
        drive = case.run(forcing, quantities, y=final, p=params)
        turns = period / drive.period
        locked = (turns > 1 / 2) & (np.abs(turns - np.round(turns)) < _WHOLE)
        period = np.where(drive.felt & ~locked, np.where(period == 0, drive.period, np.inf), period)
        t = np.where(irregular & (drive.period > 0), verdicts.time[index] % drive.period, 0)
    attracts = np.isin(outcome, (Outcome.STABLE_EQUILIBRIUM, Outcome.LIMIT_CYCLE))
    return Attractors(
        final, low, high, start, params, t, period, np.where(attracts, verdicts.exponent[index], np.nan)
    )


def _growth(
    case: Case, plan: Plan, attractors: Attractors, figures: Array, neutral: Array
) -> tuple[Array, Array, Array]:
    """The mean rates, with 0 for those within their error of it; which may be zero; and their rounding."""
    (low, high, mean), y, p = figures, attractors.final, attractors.params
    if not len(mean):
        return mean, mean > 0, mean
    # A signed state at zero has no size of its own.
    floor = np.where(
        case.system.population, 0, _ROUNDING * np.where(case.system.angle, 1, np.abs(attractors.start))
    )
    random, found = np.random.default_rng(0), []
    for shake in np.sign(np.arange(_SHAKES + 1)):
        of_y, of_p = (shake * random.uniform(-1, 1, (len(each), 1)) for each in (y, p))
        moved = {"y": y + of_y * (_STATE_ERROR * np.abs(y) + floor), "p": p * (1 + _ROUNDING * of_p)}
        found.append(values_at(case, plan.quantities, attractors.t, **moved, beside=(y, p))[plan.rates])
    error = np.fmax.reduce(np.abs(np.subtract(found[1:], found[0])), initial=0)
    swing = np.where((low < 0) & (high > 0) & (attractors.period < np.inf), _MEAN_ERROR * (high - low), 0)
    doubt = np.where(neutral, _NEUTRAL_DOUBT, 1) * error + _CYCLE_DOUBT * swing
    return np.where(np.abs(mean) <= error + swing, 0, mean), np.abs(mean) <= doubt, error


def _write_counters(
    plan: Plan, verdicts: Verdicts, index: Array, final: Array, figures: Array, growth: Array
) -> None:
    counters = np.array(plan.reduction.counters, int)
    cells = np.ix_(counters, index)
    angle, population = (
        np.array(a)[counters, None] for a in (plan.quantities.angles, plan.quantities.nonnegative)
    )
    low, high, mean = figures - (figures[2] - wrapped(figures[2], angle))
    verdicts.minimum[cells], verdicts.maximum[cells], verdicts.mean[cells] = low, high, mean
    verdicts.final[cells] = np.where(np.isnan(mean), np.nan, wrapped(final, angle))
    # One that has no level has gone on growing, however slowly, unless it is being drained.
    verdicts.survivors[cells] = population & np.where(np.isnan(high), ~(growth < 0), high > 0)
