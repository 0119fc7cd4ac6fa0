"""Setting points off, and carrying them through one leg of their journey."""

from typing import Any

import numpy as np

from .._errors import JaxdynError
from .._integrate.kernels import Leg, travel
from .._integrate.stepping import Method
from .._system.coordinates import GONE
from .._system.field import forcing
from .._system.spectrum import LARGEST_LANEWISE
from .batch import Array, Inputs, by_kind, pick, put
from .case import Case
from .criteria import Accuracy
from .decades import by_decades
from .trajectories import Stretch, Trajectories

_FIRST_STEP = 0.05  # of the fastest time scale
_UNKNOWN_SCALE, _LONGEST_SCALE, _LONGEST_STEP = 1e-3, 1e200, 1e260
# Where the solver is exact, steps would grow without end and make the verdict's time meaningless. So a step
# is within this many slowest time scales, or the time so far doubled once in so many steps.
_HORIZON, _DOUBLING, _MOST_DOUBLINGS = 100, 32, 300
# A swing may take a species to zero, and within one leg the time must not run on until the floor lets it
# back.
_OSCILLATING_HORIZON = 1e6
# Where nothing looks out for growing modes as `by_decades` does, the longest implicit step over the time.
_BLIND_STEP = 0.02
# Legs that begin before this age use Box-Cox coordinates, unless a state has been falling by this many
# e-folds a step: such a fall would hold the steps short.
_BOX_COX_AGE, _PLUNGE = 500, 5
_TO_PHASE_ZERO = 20  # the steps allowed for reaching a whole period, in legs
_IN_PHASE = 1e-8
_LEAN = (0.13, 0.29)  # an offset that is unlike any start
_PLACES = ("u", "from_u", "low", "high", "tail_low", "tail_high")
_NEWBORN = 1e-6  # stands in for the zero that a population has left, as a share of its value


def set_off(case: Case, index: Array) -> tuple[Trajectories, Array]:
    """The points at time zero, and the field there."""
    system, y = case.system, pick(case.starts, index)
    f = case.rates(y, case.params(index))
    if np.isnan(f).any():
        _step_off_removable(case, index, y, f)
    u, sign = system.chart(y)
    # Every time scale comes from the point itself, so that the unit of time does not matter.
    scales = np.abs(np.where(system.angle, 1.0, y) / f)
    known = (scales > 0) & (scales < np.inf)
    slowest = np.where(known, scales, 0).max(axis=0)
    slowest = np.where(slowest > 0, np.minimum(slowest, _LONGEST_SCALE), _UNKNOWN_SCALE)
    points = Trajectories.new(
        y.shape,
        index=index,
        u=u,
        sign=sign,
        size=np.abs(u),
        peak=np.where(sign == 0, np.abs(u), u),
        h=_FIRST_STEP * np.where(known, scales, slowest).min(axis=0),
        tolerance=np.full(len(index), Accuracy.TRAVEL),
        slowest=slowest,
    )
    if len(at := np.flatnonzero(((y == 0) & ~system.keeps_zero).any(axis=0))):
        # A state at zero has no size yet to measure an error against, so its first step must be a stable one.
        decay = -np.diagonal(case.jacobian(pick(y, at), case.params(index[at]))).T
        points.h[at] /= np.maximum(points.h[at] * np.where(decay < np.inf, decay, 0).max(axis=0), 1)
    if system.equations.forced:
        # A start such as the origin may hide forcing that any other state would show.
        lean = np.linspace(*_LEAN, system.size)[:, None]
        notice_forcing(case, points, y * (1 + lean) + (y == 0) * lean)
    return points, f


def _step_off_removable(case: Case, index: Array, y: Array, f: Array) -> None:
    """Moves a start a hair off a 0/0, such as u/(1 − e⁻ᵘ) at 0, where the field is the same on both sides."""
    at = np.flatnonzero(np.isnan(f).any(axis=0))
    start = pick(y, at)
    # Equal states stay equal if they can, and so do zeros, as either may be an invariant subspace.
    freed = np.where(start == 0, ~case.system.keeps_zero, np.abs(start))
    for hair in (start, freed, freed * np.linspace(1, 2, len(y))[:, None]):
        above, below = (
            case.rates(start + side * hair, case.params(index[at]))
            for side in (Accuracy.HAIR, -Accuracy.HAIR)
        )
        broken = np.isnan(pick(f, at))
        same = (
            np.abs(above - below)
            <= Accuracy.SAME_RATE * np.abs(above) + np.sqrt(Accuracy.HAIR) * (above * below <= 0)
        ) | ~broken
        mended = broken.any(axis=0) & same.all(axis=0) & np.isfinite(above).all(axis=0)
        put(y, at[mended], pick(start + Accuracy.HAIR * hair, mended))
        put(f, at[mended], pick(above, mended))


def set_off_again(case: Case, spent: Trajectories, tolerance: float) -> tuple[Trajectories, Array]:
    points, f = set_off(case, spent.index)
    points.steps, points.tolerance[:] = spent.steps, tolerance
    return points, f


def notice_forcing(case: Case, points: Trajectories, y: Array | None = None) -> None:
    """Marks the points whose field changes with time at `y`, or where they are. Some never do."""
    if not case.system.equations.forced or points.forcing_period.all():
        return
    equations, unforced = case.system.equations, points.forcing_period == 0
    y = pick(case.system.state(points.u, points.sign) if y is None else y, unforced)
    found = case.run(forcing, equations, y=y, p=case.params(points.index[unforced]))
    # Several drives may have no period in common, which leaves only these points undecided.
    wrong = found.felt & ~((found.period > 0) & ((found.period < np.inf) | any(equations.periodic)))
    if wrong.any():
        name = "`every` of a reset, or forcing_period," if any(equations.periodic) else "forcing_period"
        raise JaxdynError(f"{name} is {found.period[wrong][0]} at some points; it must be positive.")
    if not found.periodic.all():
        raise JaxdynError(
            f"The field{' or a reset' * bool(equations.resets)} does not repeat after its forcing_period of "
            f"{found.period[~found.periodic][0]:g}. "
            "Declare the true period; if it depends on a parameter, give a function such as "
            "lambda p: 2 * np.pi / p['omega']."
        )
    period = points.forcing_period.copy()
    period[unforced] = np.where(found.felt, found.period, 0)
    points.forcing_period = period
    points.update(period > 0, slowest=period, longest_step=forced_step(case, period))


def forced_step(case: Case, period: Array) -> Array:
    system = case.system
    unseen = system.equations.switches and not (system.locked and system.locked.located)
    steps = Accuracy.STEPS_A_SWITCHED_PERIOD if unseen else Accuracy.STEPS_A_PERIOD
    return np.where(period > 0, period / steps, np.inf)


def tolerance(points: Trajectories) -> Array:
    return np.where(
        points.ringing_down & (points.tolerance == Accuracy.TRAVEL), Accuracy.SPIRAL, points.tolerance
    )


def kernel_inputs(case: Case, points: Trajectories, age: float, watched: bool = False) -> Inputs:
    factor: Any = 2 ** min(age / _DOUBLING, _MOST_DOUBLINGS)
    if factor > _OSCILLATING_HORIZON:
        factor = np.where(points.oscillating, _OSCILLATING_HORIZON, factor)
    horizon = np.maximum(_HORIZON * points.slowest, points.t * factor)
    if case.system.size > LARGEST_LANEWISE and not watched:
        horizon = np.where(points.stiff, np.minimum(horizon, _BLIND_STEP * points.t), horizon)
    sliding = {"sliding_step": points.sliding_step} if case.system.hidden_jumps else {}
    return sliding | {
        "t": points.t,
        "u": points.u,
        "h": points.h,
        "size": points.size,
        "p": case.params(points.index),
        "sign": points.sign,
        "tolerance": tolerance(points),
        "grain": points.grain(case.system),
        "longest_step": np.minimum(np.minimum(points.longest_step, horizon), _LONGEST_STEP),
    }


def travel_leg(case: Case, points: Trajectories, length: int, age: float) -> Stretch:
    steps = np.minimum(length, case.settings.max_steps - points.steps)
    return arrive(case, points, _travel(case, points, age, steps, np.full(len(points), np.inf)), age)


def arrive(case: Case, points: Trajectories, leg: Leg, age: float) -> Stretch:
    """The points at the end of `leg`; a forced one goes on to the next whole period."""
    moved = leg._asdict() | {"from_u": points.u, "length": leg.steps, "steps": points.steps + leg.steps}
    stretch = Stretch.new(points.u.shape, **vars(points) | moved)
    period = points.forcing_period
    if period.any():
        until = np.where(period > 0, np.ceil(leg.t / period) * period, 0)
        allowed = np.minimum(_TO_PHASE_ZERO * leg.steps, case.settings.max_steps - stretch.steps)
        rest = _travel(case, stretch, age, allowed, until)
        stretch.update(
            period > 0,
            **{name: getattr(rest, name) for name in ("u", "t", "h", "size")},
            steps=stretch.steps + rest.steps,
            duration=leg.duration + rest.duration,
            length=leg.steps + rest.steps,
            events=leg.events + rest.events,
            jam=np.maximum(leg.jam, rest.jam),
            low=np.minimum(leg.low, rest.low),
            high=np.maximum(leg.high, rest.high),
        )
    stretch.peak = np.maximum(points.peak, stretch.high)
    if case.system.equations.resets:
        _unlog_emptied(case, stretch)
    if not stretch.sign.all():
        stretch.update(stretch.sign == 0, peak=np.maximum(stretch.peak, -stretch.low))
        _rechart(case, stretch)
    return stretch


def in_phase(points: Trajectories) -> Array:
    turns = points.t / points.forcing_period
    return (points.forcing_period == 0) | (np.abs(turns - np.round(turns)) < _IN_PHASE)


def _travel(case: Case, points: Trajectories, age: float, steps: Array, until: Array) -> Leg:
    solver, lanes = case.settings.solver, case.lanes({2: 512, 4: 256, 12: 64}, 32)

    def run(inputs: Inputs, box_cox: bool = False) -> Leg:
        def part(no_zeros: bool, inputs: Inputs) -> Leg:
            method = Method(solver=solver, box_cox=box_cox, no_zeros=no_zeros)
            return case.integrate(travel, method, lanes, **inputs)

        inputs = dict(inputs)
        return by_kind(inputs.pop("no_zeros") & box_cox, part, inputs)

    def either(box_cox: bool, inputs: Inputs) -> Leg:
        if case.system.size <= LARGEST_LANEWISE:
            return run(inputs, box_cox)
        return by_kind(
            inputs["stiff"],
            lambda stiff, some: by_decades(case, run, some) if stiff else run(some, box_cox),
            inputs,
        )

    inputs = kernel_inputs(case, points, age, watched=True)
    inputs |= {"steps": steps, "until": until, "stiff": points.stiff, "no_zeros": _no_zeros(case, points)}
    if solver is not None or age >= _BOX_COX_AGE or not case.system.logarithmic.any() or case.system.locked:
        return either(False, inputs)
    plunging = (points.sign != 0) & (points.u < points.peak - _PLUNGE * age)
    return by_kind(~((plunging | points.extinct).any(axis=0) | points.stiff), either, inputs)


def _no_zeros(case: Case, points: Trajectories) -> Array:
    """A point that has started with a zero keeps to one kernel, so that the other need not be compiled."""
    logged = (points.sign != 0) & (pick(case.starts, points.index) != 0)
    return (logged | ~case.system.logarithmic).all(axis=0) & case.system.population.any()


def _unlog_emptied(case: Case, points: Stretch) -> None:
    """One that is still zero counts as absent from here on, as if it had started so."""
    emptied = (points.sign != 0) & (points.low < GONE / 2)
    if emptied.any():
        logs = {name: getattr(points, name) for name in (*_PLACES, "peak")}
        plain = {
            name: np.where(u < GONE / 2, 0, case.system.state(u, points.sign)) for name, u in logs.items()
        }
        points.update(emptied, sign=0.0, emptied=True, size=np.abs(plain["u"]), **plain)
        points.update(emptied & (points.u == 0), peak=0.0, **dict.fromkeys(_PLACES, 0.0))


def _rechart(case: Case, points: Stretch) -> None:
    """Turns a population that has left zero into its logarithm, and unwinds the angles."""
    system = case.system
    born = system.logarithmic & (points.sign == 0) & (points.u > 0) & ~points.emptied
    if born.any():
        logs = {name: np.log(np.maximum(getattr(points, name), _NEWBORN * points.u)) for name in _PLACES}
        points.update(born, sign=1.0, peak=np.log(points.peak), **logs)
    if system.angle.any():
        turns = system.turns(points.u)
        for name in _PLACES:
            setattr(points, name, getattr(points, name) - turns)
        points.update(system.angle & (points.peak > 0), peak=1.0)
