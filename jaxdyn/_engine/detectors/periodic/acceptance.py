"""When a lap is a closed orbit that the trajectory stays on, and of which kind."""

import dataclasses

import numpy as np

from ...._integrate.kernels import Lap
from ...._integrate.observers.tangents import COLLAPSED
from ...._outcomes import COLUMNS, Outcome
from ...._system.linalg import norm
from ...batch import Array, Record, blank, pick
from ...case import Case
from ...criteria import Cycle
from ..extinction import lost_in_underflow
from .return_map import ReturnMap
from .shots import Shots

_AT_REST = {
    Outcome.LIMIT_CYCLE: Outcome.STABLE_EQUILIBRIUM,
    Outcome.NEUTRAL_CYCLE: Outcome.NEUTRAL_EQUILIBRIUM,
    Outcome.UNSTABLE_CYCLE: Outcome.UNSTABLE_EQUILIBRIUM,
}


@dataclasses.dataclass
class _Saddle(Record):
    first_seen: Array = blank()
    period: Array = blank()
    sightings: Array = blank()


def final_tolerance(shots: Shots, lap: Lap, now: ReturnMap) -> Array:
    wanted = np.minimum(Cycle.MARGIN * now.margin, Cycle.AMPLIFIED * np.exp(-lap.amplification))
    return np.minimum(np.clip(wanted, Cycle.TIGHTEST, Cycle.TIGHT), shots.lap.ceiling)


def closes(shots: Shots, lap: Lap, now: ReturnMap, way: Array, final_tolerance: Array) -> Array:
    """Whether the orbit is found, by a lap that is tight enough for its multipliers."""
    # A state that hardly moves is known only to the solver's tolerance of its magnitude.
    jitter = Cycle.NOISY * shots.tolerance * now.amplitude * now.magnitude / now.span
    closure = (
        np.minimum(Cycle.CLOSURE, Cycle.CLOSURE_THROUGHOUT * np.exp(-lap.most_growth)) - shots.lap.unseen
    )
    located = (np.abs(way) <= closure + jitter * (now.range < now.span / 2)).all(axis=0)
    # Deep in a cascade of period doublings, even so short a way can take a multiplier across the unit circle.
    modulus = np.exp(now.growth_moving)
    to_come = np.abs(modulus - shots.last.modulus) * norm(way) / shots.last.moved
    located &= ~(to_come > Cycle.SETTLED * np.abs(1 - modulus))
    within_noise = norm(now.residual) <= np.where(now.unresolved, Cycle.BLURRED, Cycle.NOISY) * now.noise
    tight = shots.tolerance <= 2 * final_tolerance
    tight &= (norm(now.residual) * np.exp(lap.most_growth) <= Cycle.LOCATED) & np.isfinite(shots.lap.unseen)
    return ((located & ~now.unresolved) | within_noise) & tight & ~shots.lap.drifting.any(axis=0)


def keeps_its_period(shots: Shots, period: Array) -> Array:
    """An orbit that errors have closed, as along a saddle loop, has a period that follows the tolerance."""
    multiple = shots.last.rough_period / period
    steady = np.abs(multiple - np.maximum(np.round(multiple), 1)) <= shots.last.rough_slack * multiple
    untried = np.isnan(multiple) & (shots.tolerance <= Cycle.TIGHTEST)
    return steady | untried | (at_tightest(shots) & (np.abs(multiple - 1) < Cycle.ROUGH_PERIOD))


def at_tightest(shots: Shots) -> Array:
    return shots.tolerance < Cycle.TIGHTEST / 3


def accept(
    case: Case, shots: Shots, lap: Lap, now: ReturnMap, error: Array, closed: Array
) -> tuple[Array, Array]:
    """Which of the `closed` orbits the trajectory stays on, and their outcomes."""
    # Where the multiplier changes along the section, as at a fold of cycles, noise in the orbit blurs it.
    slope = np.abs(now.gap - shots.last.gap) / shots.last.moved
    blur = Cycle.FOLD_MARGIN * slope * (error + now.noise / now.gap)
    blur = np.where((shots.last.moved > 0) & (now.gap < Cycle.FOLD), blur, 0)
    band = np.maximum(Cycle.NEUTRAL, now.resolution) + np.minimum(np.nan_to_num(blur), Cycle.FOLD)
    repelling = closed & (now.growth_present > band)
    stays = closed & ~repelling & ~lost_in_underflow(case, shots, np.where(closed, lap.low, 0)).any(axis=0)
    if repelling.any():
        stays[repelling] = _returns_to_saddle(
            case, shots[repelling], lap.t[repelling], now.growth_present[repelling]
        )
    outcome = np.where(
        (now.growth < -band) & (error < Cycle.LOCATED), Outcome.LIMIT_CYCLE, Outcome.NEUTRAL_CYCLE
    )
    return stays, np.where(now.growth > band, Outcome.UNSTABLE_CYCLE, outcome)


def record(case: Case, shots: Shots, lap: Lap, now: ReturnMap, at: Array, outcome: Array) -> Array:
    """Writes the rows of the points at these positions. Returns their outcomes as written."""
    u, sign, low, high, end = (pick(a, at) for a in (shots.u, shots.sign, lap.low, lap.high, lap.u))
    # What an observer reports under a column's name goes into that column.
    columns = {
        name: pick(values, at)
        for name, values in lap._asdict().items()
        if name in COLUMNS and name != "steps"
    }
    places = case.extent(sign, low, high, columns["mean"], np.abs(end - u) > np.pi) | {
        "final": case.reported(end, sign)
    }
    outcome, period = outcome[at], lap.t[at]
    if case.system.equations.forced:
        # The stroboscopic map's fixed point may be a state that the forcing leaves at rest.
        small = Cycle.AT_REST * pick(now.magnitude, at)
        if case.system.locked:
            # A block that creeps to where it just sticks slips ever less, and its speed has no size left.
            unseen = np.maximum(small, (sign == 0) * Cycle.AT_REST * pick(shots.peak, at))
            creeping = (high - low <= unseen).all(axis=0) & (lap.events[at] > 0) & (now.gap[at] < Cycle.FOLD)
            small, outcome = (
                np.where(creeping, unseen, small),
                np.where(creeping, Outcome.NEUTRAL_CYCLE, outcome),
            )
        resting = (high - low <= small).all(axis=0) & (shots.forcing_period[at] > 0)
        rest = np.where((sign == 0) & (np.abs(end) <= small), 0, places["final"])
        places = {name: np.where(resting, rest, values) for name, values in places.items()}
        outcome = np.select(
            [resting & (outcome == kind) for kind in _AT_REST], list(_AT_REST.values()), outcome
        )
        period = np.where(resting, np.nan, period)
    exponent = np.where(now.growth[at] < COLLAPSED / 2, -np.inf, now.growth[at] / lap.t[at])
    case.attractor(shots, at, outcome, **columns | places, exponent=exponent, period=period)
    return outcome


def _returns_to_saddle(case: Case, shots: Shots, period: Array, growth: Array) -> Array:
    """Whether the trajectory itself was on this unstable orbit before, long enough ago to have left by now.

    Only an invariant subspace, such as that of two equal oscillators in step, keeps it there.
    """
    memory, index = case.memory(_Saddle), shots.index
    before = memory[index]
    same = (
        ~shots.leapt
        & (np.abs(period - before.period) < Cycle.SAME_PERIOD * period)
        & np.isnan(shots.shed).all(axis=0)
    )
    fresh = ~shots.leapt & ~same
    memory.first_seen[index[fresh]], memory.period[index[fresh]] = shots.t[fresh], period[fresh]
    memory.sightings[index] = sightings = np.where(same, before.sightings + 1, 0)
    return (sightings >= Cycle.SADDLE_SIGHTINGS) & (
        (shots.t - before.first_seen) / period * growth > Cycle.SADDLE_FOLDS
    )
