"""The least, greatest and mean values of the quantities on each row's attractor."""

import dataclasses
from typing import Any

import numpy as np

from ..._integrate.observers.samples import Sampled
from ..._model.outputs import Quantities
from ..._system.coordinates import SMALLEST, System
from ..._system.linalg import total
from ..batch import Array, Record, blank, pick, put
from ..carrying import set_off
from ..case import Case
from ..criteria import Accuracy
from ..trajectories import Trajectories
from .survey import survey
from .values import values_at

_CYCLE_TOLERANCE = 1e-9
_LATE = 1e-4  # the most that a period's error is taken to be, over the period
_STEPS_A_PERIOD = 128  # the fewest, so that a quantity's narrow pulse is sampled
_IRREGULAR_STEPS = 40_000  # over which chaos or a torus is measured, as its states are
_LAPS_FROM_THE_FLOOR = 3  # for a state that `final` cannot hold to find its cycle again
# Shares of a quantity's range: a second difference of its samples, and the highest one's lead over the next.
_ROUGHNESS, _POLE = 2e-5, 3e-3
_NOISY = 10  # times its noise: differences that mean nothing
_BLIND = 1e-6  # of its size: the most that a state below the floor may change it by
# How far a run's extremes may be from its row's: as a share of the range, on a cycle and otherwise; of the
# value; and of the peak, for a population and for a signed state.
_SAME_CYCLE, _SAME_REGION, _SAME_VALUE, _GONE, _SETTLED = 3e-3, 0.3, 1e-3, 1e-9, 1e-3
_ROUNDING = 1e-12  # of the largest state: a signed one may be only the others' rounding noise


@dataclasses.dataclass
class Attractors(Record):
    """Of the whole model. The states set aside have no extremes here."""

    final: Array = blank(rank=1)
    minimum: Array = blank(rank=1)
    maximum: Array = blank(rank=1)
    start: Array = blank(rank=1)
    params: Array = blank(rank=1)
    t: Array = blank()  # at `final`
    period: Array = blank()  # in which the quantities repeat: 0 at rest, and infinite if they never do
    exponent: Array = blank()

    def __len__(self) -> int:
        return len(self.period)

    def hold(self, system: System, seen: Any, peak: Array) -> Array:
        """Whether a run's `least` and `most` cover the same region. `peak` has each state's largest size."""
        size = np.fmax(np.abs(self.minimum), np.abs(self.maximum))
        allowed = np.where(self.period < np.inf, _SAME_CYCLE, _SAME_REGION) * (self.maximum - self.minimum)
        noise = _SETTLED * peak + _ROUNDING * np.fmax.reduce(size, initial=0)
        allowed += _SAME_VALUE * size + np.where(system.population, _GONE * peak + SMALLEST, noise)
        allowed += system.angle * _SAME_VALUE
        apart = [system.difference(*pair) for pair in ((seen.least, self.minimum), (seen.most, self.maximum))]
        return ~(np.abs(apart) > allowed).any(axis=(0, 1))


def figures_on(model: Case, quantities: Quantities, attractors: Attractors) -> Array:
    """The least, the greatest and the mean (3, quantities, points); NaN where they cannot be found."""
    values = values_at(model, quantities, attractors.t, attractors.final, attractors.params)
    figures = np.stack([values] * 3)
    if len(moving := np.flatnonzero(attractors.period > 0)):
        some = attractors[moving]
        found, sampled = _marched(model, quantities, some, None)
        # The first run gives each quantity's range, by which a second knows where to take shorter steps.
        allowed = np.maximum(_ROUGHNESS * (sampled.highest - sampled.lowest), _NOISY * sampled.noise)
        rough = (sampled.roughness > allowed) & (some.period < np.inf) & ~np.isnan(sampled.integral)
        if len(again := np.flatnonzero(rough.any(axis=0))):
            finer, _ = _marched(model, quantities, some[again], pick(np.where(rough, allowed, np.inf), again))
            put(found, again, np.where(pick(rough, again), finer, pick(found, again)))
        put(figures, moving, found)
    return figures


def _marched(
    model: Case, quantities: Quantities, attractors: Attractors, allowed: Array | None
) -> tuple[Array, Sampled]:
    """The figures from one period or a long stretch, and the samples that they come from."""
    system, period, budget = model.system, attractors.period, model.settings.max_steps
    case, closed = (
        Case(system, attractors.final, attractors.params, model.settings, model.run),
        period < np.inf,
    )
    points, longest = set_off(
        case, np.arange(len(period)), np.where(closed, _CYCLE_TOLERANCE, Accuracy.CHAOS)
    )
    size = np.fmax(np.fmax(np.abs(attractors.minimum), np.abs(attractors.maximum)), np.abs(attractors.final))
    peak = np.maximum(size, np.abs(attractors.start))
    points.update((points.sign == 0) & ~system.population & (size > 0), size=size, peak=peak)
    points.t, longest = attractors.t.copy(), np.minimum(longest, period / _STEPS_A_PERIOD)
    floored = (points.sign != 0) & (np.abs(attractors.final) < SMALLEST)
    if len(deep := np.flatnonzero(floored.any(axis=0) & closed)):
        some = points[deep]
        survey(case, quantities, some, some.t + _LAPS_FROM_THE_FLOOR * period[deep], longest[deep], budget)
        put(points, deep, some)
    most_steps = np.where(closed, points.steps + budget, _IRREGULAR_STEPS)
    began = points.u.copy()
    seen = survey(case, quantities, points, points.t + period, longest, most_steps, allowed)
    whole = np.where(closed, seen.arrived, points.steps >= most_steps) & attractors.hold(system, seen, peak)
    sampled, duration = seen.sampled, seen.duration
    if closed.any() and not system.locked:
        # A run that begins within a tall pulse would count a part of it twice, or not at all.
        late = _overshoot(case, points, began)
        late = np.where(closed & (points.forcing_period == 0) & (np.abs(late) < _LATE * period), late, 0)
        first, last = (
            values_at(case, quantities, points.t, system.state(u, points.sign), attractors.params)
            for u in (began, points.u)
        )
        twice = np.where(late != 0, late * (first + last) / 2, 0)
        sampled = sampled._replace(integral=sampled.integral - twice)
        duration = duration - late
    return np.where(whole, _figures(quantities, sampled, duration), np.nan), seen.sampled


def _overshoot(case: Case, points: Trajectories, began: Array) -> Array:
    """The time since the points passed the places where they `began`, which must be near."""
    system = case.system
    y, plain = system.state(points.u, points.sign), points.sign == 0
    unit = np.where(plain & ~system.angle, points.peak + SMALLEST, 1)
    flow = case.field(points, y) / np.where(plain, unit, y)
    return total(flow * system.difference(points.u, began) / unit) / total(flow**2)


def _figures(quantities: Quantities, sampled: Sampled, duration: Array) -> Array:
    low, high = sampled.lowest, sampled.highest
    blind = sampled.blindness > _BLIND * np.maximum(np.abs(low), np.abs(high))
    lead = np.maximum(high - sampled.next_highest, sampled.next_lowest - low)
    pole = (lead > _POLE * (high - low) + _NOISY * sampled.noise) | (lead == np.inf)
    figures = np.stack([low, high, np.clip(sampled.integral / duration, low, high)])
    for rate, counter in quantities.counts:
        figures[2, rate] += sampled.impulse[counter] / duration
    return np.where(blind | pole | np.isnan(sampled.integral), np.nan, figures)
