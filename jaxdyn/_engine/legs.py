"""Setting points off, and carrying them through one leg of their journey."""

from typing import Any

import numpy as np

from .._errors import JaxdynError
from .._integrate.stepping import Method
from .._integrate.travel import Leg, travel
from .._system.field import forcing, rates
from .._system.spectrum import LARGEST_LANEWISE
from . import spiral
from .batch import Case, Inputs, Stretch, Trajectories, by_kind, pick

TOLERANCE = 1e-6
# Neutral attractors remember every error made on the way to them.
CAREFUL_TOLERANCE = 1e-10
# A spiral that is shrinking at its linear rate is far from the edge of its basin.
_SPIRAL_TOLERANCE = 2e-5
# Up to this many steps a point gets only the tests that most points need.
YOUNG = 250
# Legs that begin before this age integrate roots, which are quicker than logarithms, unless a state has been
# falling by this many e-folds a step: such a fall would hold the steps short.
_ROOTS_AGE, _PLUNGE = 500, 5


def set_off(case: Case, index: np.ndarray, accuracy: float) -> tuple[Trajectories, np.ndarray]:
    """The points at time zero, and the field there."""
    system, y, zero = case.system, pick(case.starts, index), np.zeros(len(index))
    f = case.run(rates, system.equations, t=zero, y=y, p=case.params(index)).f
    u, sign = system.chart(y)
    # Every time scale comes from the point itself, so that the unit of time does not matter.
    scales = np.abs(np.where(system.angle, 1.0, y) / f)
    known = (scales > 0) & (scales < np.inf)
    slowest = np.where(known, scales, 0).max(axis=0)
    slowest = np.where(slowest > 0, np.minimum(slowest, 1e200), 1e-3)
    points = Trajectories(
        index=index,
        u=u,
        sign=sign,
        size=np.abs(u),
        peak=np.where(sign == 0, np.abs(u), u),
        t=zero,
        h=0.05 * np.where(known, scales, slowest).min(axis=0),
        steps=zero,
        tolerance=zero + accuracy,
        longest_step=zero + np.inf,
        slowest=slowest,
        forcing_period=zero,
        stiff=zero > 0,
        spiral=spiral.unknown(len(index)),
        vanishing=np.zeros(y.shape, bool),
        swing=np.full((2, len(index)), np.inf),
    )
    if system.equations.forced:
        # A start such as the origin may hide forcing that any other state would show.
        lean = np.linspace(0.13, 0.29, system.size)[:, None]
        notice_forcing(case, points, y * (1 + lean) + (y == 0) * lean)
    return points, f


def notice_forcing(case: Case, points: Trajectories, y: np.ndarray) -> None:
    """Marks the points whose field changes with time at `y`. With no amplitude, forcing is no forcing."""
    unforced = points.forcing_period == 0
    if not unforced.any():
        return
    found = case.run(
        forcing, case.system.equations, y=pick(y, unforced), p=case.params(points.index[unforced])
    )
    wrong = found.felt & ~((found.period > 0) & (found.period < np.inf))
    if wrong.any():
        raise JaxdynError(f"forcing_period is {found.period[wrong][0]} at some points; it must be positive.")
    if not found.periodic.all():
        raise JaxdynError(
            f"The field does not repeat after its forcing_period of {found.period[~found.periodic][0]:g}. "
            "Declare the true period; if it depends on a parameter, give a function such as "
            "lambda p: 2 * np.pi / p['omega']."
        )
    period = points.forcing_period.copy()
    period[unforced] = np.where(found.felt, found.period, 0)
    points.forcing_period = period
    points.update(period > 0, slowest=period, longest_step=forced_step(case, period))


def forced_step(case: Case, period: np.ndarray) -> np.ndarray:
    """The longest step that cannot stride over a pulse of ordinary width."""
    return np.where(period > 0, period / (64 if case.system.equations.switches else 12), np.inf)


def tolerance(case: Case, points: Trajectories) -> np.ndarray:
    spiralling = (points.spiral[spiral.MATCHES] > 0) & (points.spiral[spiral.RINGING] < 300)
    return np.where(spiralling & (points.tolerance == TOLERANCE), _SPIRAL_TOLERANCE, points.tolerance)


def kernel_inputs(case: Case, points: Trajectories, age: float) -> dict[str, np.ndarray]:
    # Where the solver is exact, steps would grow without end and make the verdict's time meaningless.
    horizon = np.maximum(100 * points.slowest, points.t * 2 ** min(age / 32, 300))
    if case.system.size > LARGEST_LANEWISE:
        # The kernel cannot see a mode turn unstable, so the time must not run far ahead of the next check.
        horizon = np.where(points.stiff, np.minimum(horizon, 0.02 * points.t), horizon)
    sliding = {"sliding_step": case.notes.sliding_step[points.index]} if case.system.equations.jumps else {}
    return sliding | {
        "t": points.t,
        "u": points.u,
        "h": points.h,
        "size": points.size,
        "p": case.params(points.index),
        "sign": points.sign,
        "tolerance": tolerance(case, points),
        "grain": points.grain(case.system),
        "longest_step": np.minimum(np.minimum(points.longest_step, horizon), 1e260),
    }


def travel_leg(case: Case, points: Trajectories, length: int, age: float) -> Stretch:
    steps = np.minimum(length, case.settings.max_steps - points.steps)
    return arrive(case, points, _travel(case, points, age, steps, np.full(len(points), np.inf)), age)


def arrive(case: Case, points: Trajectories, leg: Leg, age: float) -> Stretch:
    """The points at the end of `leg`; a forced one goes on to the next whole period."""
    moved = {"u": leg.u, "t": leg.t, "h": leg.h, "size": leg.size, "steps": points.steps + leg.steps}
    stretch = Stretch(
        **vars(points) | moved,
        from_u=points.u,
        duration=leg.duration,
        length=leg.steps,
        low=leg.low,
        high=leg.high,
        tail_low=leg.tail_low,
        tail_high=leg.tail_high,
    )
    period = points.forcing_period
    if period.any():
        until = np.where(period > 0, np.ceil(leg.t / period) * period, 0)
        allowed = np.minimum(20 * leg.steps, case.settings.max_steps - stretch.steps)
        rest = _travel(case, stretch, age, allowed, until)
        stretch.update(
            period > 0,
            **{name: getattr(rest, name) for name in ("u", "t", "h", "size")},
            steps=stretch.steps + rest.steps,
            duration=leg.duration + rest.duration,
            length=leg.steps + rest.steps,
            low=np.minimum(leg.low, rest.low),
            high=np.maximum(leg.high, rest.high),
        )
    stretch.peak = np.maximum(points.peak, stretch.high)
    if not points.sign.all():
        stretch.update(points.sign == 0, peak=np.maximum(stretch.peak, -stretch.low))
        _rechart(case, stretch)
    return stretch


def in_phase(points: Trajectories) -> np.ndarray:
    turns = points.t / points.forcing_period
    return (points.forcing_period == 0) | (np.abs(turns - np.round(turns)) < 1e-8)


def _travel(case: Case, points: Trajectories, age: float, steps: np.ndarray, until: np.ndarray) -> Leg:
    size, solver = case.system.size, case.settings.solver
    lanes = 512 if size <= 2 else 256 if size <= 4 else 64 if size <= 12 else 32

    def run(roots: bool, inputs: Inputs) -> Leg:
        return case.integrate(travel, Method(solver=solver, roots=roots), lanes, **inputs)

    inputs = kernel_inputs(case, points, age) | {"steps": steps, "until": until, "stiff": points.stiff}
    if solver is not None or age >= _ROOTS_AGE or not case.system.logarithmic.any():
        return run(False, inputs)
    plunging = (points.sign != 0) & (points.u < points.peak - _PLUNGE * age)
    return by_kind(~plunging.any(axis=0), run, inputs)


def _rechart(case: Case, points: Stretch) -> None:
    """Turns a population that has left zero into its logarithm, and unwinds the angles."""
    system = case.system
    places: dict[str, Any] = {
        n: getattr(points, n) for n in ("u", "from_u", "low", "high", "tail_low", "tail_high")
    }
    born = system.logarithmic & (points.sign == 0) & (points.u > 0)
    if born.any():
        logs = {name: np.log(np.maximum(y, 1e-6 * points.u)) for name, y in places.items()}
        points.update(born, sign=1.0, peak=np.log(points.peak), **logs)
    if system.angle.any():
        turns = case.turns(points.u)
        for name in places:
            setattr(points, name, getattr(points, name) - turns)
        points.update(system.angle & (points.peak > 0), peak=1.0)
