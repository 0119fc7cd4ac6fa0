"""Chaos and quasiperiodic motion, from the largest Lyapunov exponent over legs that look alike."""

import dataclasses
from typing import Any

import numpy as np

from .._integrate.stepping import Method
from .._integrate.travel import Leg, Survey, survey
from .._outcomes import Outcome
from .._system.coordinates import LOG_SMALLEST, NO_SPAN, System
from .._system.field import forcing
from .._system.linalg import total
from .batch import Case, Stretch, Trajectories
from .legs import arrive, in_phase, kernel_inputs
from .return_map import ranges

SURVEY_AGE = 6000
_BLOCKS = 8  # to a leg; the scatter between them gives the exponent's uncertainty
# Chaos may be a transient, so it must last this long, and longer where a stable equilibrium is in sight.
_CHAOS_AGE = 100_000
_TORUS_AGE = 25_000
_TORUS_AGREEMENT = 3e-5


def can_wander(system: System, present: np.ndarray, forced: Any) -> np.ndarray:
    """A flow in the plane cannot (Poincaré-Bendixson); one of two angles, or an angle and forcing, can."""
    return (present.sum(axis=0) + forced >= 3) | ((present & system.angle).sum(axis=0) + forced >= 2)


def remember(case: Case, points: Stretch) -> None:
    """Keeps what a survey of the next leg needs to know of this one."""
    case.notes.last_box[:, :, points.index] = points.low, points.high
    case.notes.mean_step[points.index] = points.duration / points.length


@dataclasses.dataclass
class _Tally:
    """Sums over the latest run of legs that look alike."""

    growth: np.ndarray
    time: np.ndarray
    squares: np.ndarray  # of growth²/time, block by block
    legs: np.ndarray
    last_growth: np.ndarray


def survey_leg(case: Case, points: Trajectories, length: int, age: int) -> Stretch:
    """Travels one leg with a tangent, and notes the point's outcome in case it does not close."""
    system, index = case.system, points.index
    old_low, old_high = case.notes.last_box[:, :, index]
    extent, magnitude, amplitude = ranges(case, points, old_low, old_high)
    span = np.where(points.absent(), NO_SPAN, np.maximum(extent, 1e-3 * amplitude * magnitude))
    centre = np.where(system.angle, 0, (old_low + old_high) / 2)
    tally = _Tally(*case.notes.tally[:, index])
    # Chaos forgives small errors; a torus, above all in a conservative system, drifts with them.
    tolerance = np.where(tally.last_growth > 20, 1e-7, np.where(tally.time > 0, 1e-9, 1e-8))
    blocks = _blocks(case, points, length, age, span, centre, np.maximum(tolerance * amplitude, 1e-13))

    end = blocks[-1]
    low, high = np.min([b.low for b in blocks], axis=0), np.max([b.high for b in blocks], axis=0)
    leg = Leg(
        end.t, end.t - points.t, end.u, end.h, end.size, sum(b.steps for b in blocks), low, high, low, high
    )
    stretch = arrive(case, points, leg, age)
    # The last steps of a survey are not kept apart; its last block stands in for them.
    turns = high - stretch.tail_high
    stretch.update(stretch.sign == points.sign, tail_low=end.low - turns, tail_high=end.high - turns)

    fading = _fading(points, old_low, old_high, low, high)
    rotating = system.angle & (high - low > 2 * np.pi)
    at_rest = high - low <= 1e-5 * amplitude * magnitude
    ignored = fading | at_rest | points.absent()
    overlap = np.minimum(high, old_high) - np.maximum(low, old_low)
    alike = (
        ignored | rotating | (overlap > 0.7 * (np.maximum(high, old_high) - np.minimum(low, old_low)))
    ).all(axis=0)
    alike &= ~ignored.all(axis=0)

    times = np.diff([points.t, *(b.t for b in blocks)], axis=0)
    growths = [b.growth for b in blocks]
    growth, earlier = total(np.array(growths)), tally.last_growth
    carried = alike & (tally.time > 0)
    tally = _Tally(
        growth=carried * tally.growth + growth,
        time=carried * tally.time + (end.t - points.t),
        squares=carried * tally.squares + sum(g**2 / t for g, t in zip(growths, times, strict=True)),
        legs=carried * tally.legs + 1,
        last_growth=growth,
    )
    case.notes.tally[:, index] = list(vars(tally).values())
    totals = case.notes.totals
    least, most, integral = totals[:, :, index]
    totals[:, :, index] = (
        np.where(carried, np.minimum(least, low), low),
        np.where(carried, np.maximum(most, high), high),
        carried * integral + sum(b.integral for b in blocks),
    )
    case.notes.fading[:, index] = fading

    exponent = tally.growth / tally.time
    variance = (tally.squares / tally.time - exponent**2) / (_BLOCKS * tally.legs - 1)
    patience = np.where(case.notes.stable_root[index] > 0, 0.6, 0.2) * case.settings.max_steps
    lasted = (stretch.steps >= np.maximum(_CHAOS_AGE, patience)) & (tally.legs >= 2)
    chaotic = lasted & (tally.growth > 40) & (variance < (0.12 * exponent) ** 2)
    chaotic &= sum(growths[_BLOCKS // 2 :]) > 0.3 * exponent * sum(times[_BLOCKS // 2 :])
    agree = _averages_agree(case, index, blocks, centre, span, ignored)
    # On a torus a tangent grows at most in proportion to the time.
    toroidal = (age >= _TORUS_AGE) & agree & carried & (np.abs(growth + earlier) < 10)
    toroidal &= tally.growth < 12 + 2 * np.log(age / 1000)
    case.notes.no_torus[index[~carried]] = 0
    if system.equations.forced and toroidal.any():
        # Forcing that has died with its species leaves a plain cycle, which the stroboscope cannot close.
        y = np.where(fading, 0, system.state(stretch.u, stretch.sign))
        felt = case.run(forcing, system.equations, y=y, p=case.params(index)).felt
        toroidal &= felt | (points.forcing_period == 0)
    kinds = np.select([chaotic, toroidal], [Outcome.CHAOS, Outcome.QUASIPERIODIC], 0)
    case.notes.candidate[index] = kinds
    case.notes.nearly_closed[index] = 0
    return stretch


def conclude(case: Case, points: Trajectories) -> np.ndarray:
    """Gives their verdicts to the candidates that shooting could not close, and says which they are."""
    outcome = case.notes.candidate[points.index]
    closing = (case.notes.nearly_closed + case.notes.no_torus)[points.index] > 0
    # A cycle looks like a torus until it is shot at, which takes steps.
    closing |= points.steps >= case.settings.max_steps
    decided = (outcome == Outcome.CHAOS) | ((outcome == Outcome.QUASIPERIODIC) & ~closing & in_phase(points))
    case.notes.candidate[points.index] = 0
    if decided.any():
        points = points[decided]
        tally = _Tally(*case.notes.tally[:, points.index])
        low, high, integral = case.notes.totals[:, :, points.index]
        fading = case.notes.fading[:, points.index] > 0
        columns = case.extent(points.sign, low, high, integral / tally.time, high - low > 2 * np.pi)
        columns["final"] = case.reported(points.u, points.sign)
        columns = {name: np.where(fading, 0, values) for name, values in columns.items()}
        case.attractor(
            points.index,
            outcome[decided],
            points.t,
            points.steps,
            exponent=tally.growth / tally.time,
            **columns,
        )
    return decided


def surveyed(case: Case, points: Trajectories) -> np.ndarray:
    """Whether the point has kept to one region for several legs."""
    return _Tally(*case.notes.tally[:, points.index]).legs >= 2


def _blocks(
    case: Case,
    points: Trajectories,
    length: int,
    age: int,
    span: np.ndarray,
    centre: np.ndarray,
    tolerance: np.ndarray,
) -> list[Survey]:
    system, index = case.system, points.index
    tangent = case.notes.tangent[:, index]
    fresh = ~(np.abs(tangent).max(axis=0) > 1e-3)
    tangent = np.where(fresh, np.cos(np.arange(system.size))[:, None], tangent) * ~points.absent()
    steps = np.minimum(length, case.settings.max_steps - points.steps)
    # The window must end within the leg, whose duration is known only from the last one's steps.
    last_tolerance = case.notes.survey_tolerance[index]
    shrink = (tolerance / np.where(last_tolerance > 0, last_tolerance, points.tolerance)) ** 0.2
    window = np.stack([points.t, 0.85 * steps * shrink * case.notes.mean_step[index]])
    typical = np.abs(system.state(np.where(points.sign == 0, np.abs(centre), centre) + span / 2, points.sign))
    inputs = kernel_inputs(case, points, age) | {"tolerance": tolerance, "tangent": tangent}
    inputs |= {"span": span, "centre": centre, "window": window, "typical": np.maximum(typical, NO_SPAN)}
    blocks = []
    for block in range(_BLOCKS):
        inputs["steps"] = (steps + block) // _BLOCKS
        blocks.append(
            case.integrate(
                survey,
                Method(solver=case.settings.solver),
                32 if system.size <= 12 else 16,
                stiff=points.stiff,
                **inputs,
            )
        )
        inputs |= {name: getattr(blocks[-1], name) for name in ("t", "u", "h", "size", "tangent")}
    case.notes.tangent[:, index] = np.nan_to_num(blocks[-1].tangent)
    case.notes.survey_tolerance[index] = tolerance
    return blocks


def _fading(
    points: Trajectories, old_low: np.ndarray, old_high: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The states that are far below their peak and have fallen through both legs."""
    logarithm = points.sign != 0
    sinking = (high < points.peak - 25) & (high < (old_low + old_high) / 2) & (low < old_low)
    vanished = np.maximum(-low, high) < 1e-12 * points.peak
    return np.where(logarithm, sinking | (high < LOG_SMALLEST + 20) & (high <= old_high + 1), vanished)


def _averages_agree(
    case: Case,
    index: np.ndarray,
    blocks: list[Survey],
    centre: np.ndarray,
    span: np.ndarray,
    ignored: np.ndarray,
) -> np.ndarray:
    """Whether each coordinate's windowed mean and spread repeat those of the last leg, as on a torus."""
    weight, first, second = sum((b.moments for b in blocks[1:]), blocks[0].moments)
    unit = np.where(case.system.angle, 1.0, span)
    mean = first / weight
    averages = np.stack([centre + unit * mean, unit * np.sqrt(np.maximum(second / weight - mean**2, 0))])
    previous = case.notes.averages[:, :, index]
    case.notes.averages[:, :, index] = averages
    return (ignored | (np.abs(averages - previous) <= _TORUS_AGREEMENT * unit).all(axis=0)).all(axis=0)
