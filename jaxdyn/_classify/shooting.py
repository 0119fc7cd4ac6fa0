"""Shooting for closed orbits, in a way that goes only where the trajectory itself would go.

After each lap the point leaps to where the linearised return map says that many more laps would bring it.
Near a stable orbit that is Newton's method; near an unstable one it moves away, as the trajectory does. The
next lap checks the prediction, and a leap that fails the check is taken back.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._kernels.lap import LOOP_RADIUS, Lap, lap
from .._kernels.linalg import apply
from .._kernels.system import NO_SPAN
from . import cycle
from .batch import Case, Stretch, Trajectories
from .return_map import ReturnMap, norm, ranges

_LOOSEST, _TIGHT, TIGHTEST = 1e-6, 2e-8, 1e-11  # tolerances, relative to the orbit's size
_CLOSURE = 3e-6  # the distance to the closed orbit at which it counts as found
_FIRST_RADIUS = 0.25
_LONGEST_LEAP = 0.35
_MISPREDICTION = 0.4  # of a leap's length; Newton's method gives less than 1/e on any power of a distance
_MOST_LAPS = 100


@dataclasses.dataclass
class Shots(Trajectories):
    """Trajectories being tried for a closed orbit. `u` is where the next lap starts."""

    span: np.ndarray
    amplitude: np.ndarray
    typical: np.ndarray
    first_range: np.ndarray
    # The next lap: where it may end, and how long it is expected and allowed to take.
    radius: np.ndarray
    earliest: np.ndarray
    duration: np.ndarray
    expected: np.ndarray
    allowed: np.ndarray
    # The step counts at which searching for a return, and leaping without converging, are given up.
    search_until: np.ndarray
    leap_until: np.ndarray
    laps: np.ndarray
    stalls: np.ndarray
    trust: np.ndarray  # the longest leap
    ceiling: np.ndarray  # on the tolerance
    rough_period: np.ndarray  # from the last lap at a much looser tolerance
    real: np.ndarray  # whether the point has come here without any leap
    shed: np.ndarray  # the logarithm that a fading state had when it was set to zero; else NaN
    # The last lap and leap.
    error: np.ndarray
    gap: np.ndarray
    extent: np.ndarray
    leap: np.ndarray  # its length, or 0 where there is nothing to check
    fallback: np.ndarray
    predicted: np.ndarray
    gain: np.ndarray
    ringing: np.ndarray
    blur: np.ndarray


class Round(NamedTuple):
    """Where each point goes after a lap. A point in none of these has its verdict."""

    shooting: Shots
    given_up: Shots
    collapsed: Stretch  # drawn in towards an equilibrium
    neutral: np.ndarray  # the index of those whose verdict is a neutral cycle


def aim(case: Case, points: Stretch, search: float) -> Shots:
    """Starts the points on a search for a close return of up to `search` steps."""
    extent, magnitude, amplitude = ranges(case, points, points.low, points.high)
    span = np.where(points.absent(), NO_SPAN, np.maximum(extent, 0.1 * amplitude * magnitude))
    zero, nothing = np.zeros(len(points)), np.zeros_like(span)
    fields = vars(points.onward(np.arange(len(points))))
    fields["tolerance"] = np.where(points.tolerance < _TIGHT, TIGHTEST, _LOOSEST)
    return Shots(
        **fields,
        span=span,
        amplitude=amplitude,
        typical=_typical(case, points.sign, points.low, points.high),
        first_range=span,
        radius=zero + _FIRST_RADIUS,
        earliest=zero,
        duration=points.duration,
        expected=points.swing,
        allowed=zero + search * (_LOOSEST / fields["tolerance"]) ** 0.2,
        search_until=points.steps + 1.5 * search,
        leap_until=points.steps + max(10_000, 2 * search),
        laps=zero,
        stalls=zero,
        trust=zero + _LONGEST_LEAP,
        ceiling=fields["tolerance"],
        rough_period=zero + np.nan,
        real=zero == 0,
        shed=nothing + np.nan,
        error=zero + np.inf,
        gap=zero + np.nan,
        extent=zero + 1,
        leap=zero,
        fallback=points.u,
        predicted=nothing,
        gain=np.zeros((len(span), *span.shape)),
        ringing=zero,
        blur=zero,
    )


def shoot(case: Case, shots: Shots) -> Round:
    """One lap for every point, and what follows from it."""
    # Laps of like length share a block of lanes, which runs until its last one is back.
    shots = shots[np.argsort(shots.expected)]
    done = _lap(case, shots)
    shots.steps, shots.laps = shots.steps + done.steps, shots.laps + 1
    now = ReturnMap.measure(case, shots, done, shots.span)
    returned = done.returned & np.isfinite(now.growth + norm(now.residual) + now.gap)
    retreat = (shots.leap > 0) & ~(returned & _as_predicted(shots, now))
    # A state that was set to zero but has an inflow was not fading after all.
    sound = returned & ~retreat & ~(np.isfinite(shots.shed) & ~now.zero).any(axis=0)
    # An autonomous orbit no larger than the errors made along it is not one.
    sound &= (shots.forcing_period > 0) | (now.amplitude > (1e-5 if case.system.equations.jumps else 1e-11))
    shots.t = shots.t + np.where(sound, done.t, 0)

    plan = _plan(case, shots, now)
    margin = np.minimum(now.gap, np.minimum(np.abs(now.growth), np.abs(now.growth_moving)))
    wanted = np.minimum(np.clip(3e-7 * margin, TIGHTEST, _TIGHT), shots.ceiling)
    distance, error = norm(now.residual), norm(plan.way)
    jitter = 10 * shots.tolerance * now.amplitude * now.magnitude / now.span
    closed = np.where(
        plan.unresolved,
        distance <= 100 * now.noise,
        (np.abs(plan.way) <= _CLOSURE + jitter * (now.range < 0.5 * now.span)).all(axis=0)
        | (distance <= 10 * now.noise),
    )
    extent = (now.range / shots.first_range).max(axis=0)
    collapsed = sound & _collapsing(shots, now, extent)
    closed &= sound & ~collapsed & (shots.tolerance <= 2 * wanted)

    # An orbit that errors have closed, such as one along a saddle loop, has a period that follows the tolerance.
    multiple = shots.rough_period / done.t
    shaky = closed & (np.abs(multiple - np.maximum(np.round(multiple), 1)) > 0.02 * multiple)
    found = closed & ~shaky
    neutral = cycle.judge(case, shots, done, now, error, found) if found.any() else shots.index[:0]
    hopeless = shaky & (shots.tolerance < TIGHTEST / 3)
    case.note("saddle loop")[shots.index[hopeless]] = 1
    case.note("nearly closed")[shots.index[sound & (distance < 1e-4) & (now.growth_moving < 1e-3)]] = 1
    drawn_in = _drawn_in(case, shots, done, collapsed)

    progress = error < 0.7 * shots.error
    stalls = np.where(progress | (shots.leap > 0) | (distance < 100 * now.noise), 0, shots.stalls + 1)
    # Where this return leads nowhere, a closer one after more loops may.
    wander = sound & ~closed & ((stalls >= 3) | ~(now.escape < 0.3))
    wander |= retreat & ((shots.ringing > 4) | (shots.leap < 1e-3))
    going = (sound | retreat) & ~found & ~collapsed & ~hopeless
    going &= (shots.laps < _MOST_LAPS) & (shots.steps < case.settings.max_steps)
    going &= np.where(
        wander, shots.steps < shots.search_until, (sound & progress) | (shots.steps < shots.leap_until)
    )
    given_up = ~going & ~collapsed & (case.verdicts.steps[shots.index] == 0)

    near = (error < 1e-2) & (error**2 * np.minimum(1, 3 * np.exp(now.growth_moving)) < 1e-5)
    loose = np.clip(np.maximum(1e-4 * margin, 1e-5 * distance), wanted, shots.ceiling)
    tolerance = np.where(shaky, shots.tolerance / 30, np.where(near, wanted, loose))
    shots.update(shaky, ceiling=tolerance)
    _prepare(case, shots, done, now, plan, tolerance, sound, retreat, wander)
    shots.update(sound, error=error, gap=now.gap, extent=extent, stalls=stalls)
    shots.update(wander, error=np.inf, gap=np.nan, stalls=0, trust=_LONGEST_LEAP, rough_period=np.nan)
    return Round(shots[going], shots[given_up], drawn_in, neutral)


def _lap(case: Case, shots: Shots) -> Lap:
    system = case.system
    return case.integrate(
        lap,
        shots.stiff,
        None,
        128 if system.size <= 2 else 64 if system.size <= 4 else 16 if system.size <= 12 else 8,
        u=shots.u,
        h=shots.h,
        size=np.where(system.population, np.abs(shots.u), shots.size),
        steps=np.minimum(shots.allowed, case.settings.max_steps - shots.steps),
        radius=shots.radius,
        earliest=shots.earliest,
        forcing_period=shots.forcing_period,
        typical=shots.typical,
        duration=shots.duration,
        p=case.params(shots.index),
        sign=shots.sign,
        tolerance=shots.tolerance,
        amplitude=np.maximum(shots.amplitude, 2e-16 / shots.tolerance),
        grain=shots.grain(system),
        longest_step=shots.longest_step,
        span=shots.span,
    )


def _typical(case: Case, sign: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    size = np.abs(case.system.state(np.where(sign == 0, np.maximum(-low, high), high), sign))
    return np.maximum(size, NO_SPAN)


class _Plan(NamedTuple):
    way: np.ndarray  # to where the map leads
    leap: np.ndarray  # the part of the way beyond the lap's end that is taken now
    gain: np.ndarray
    shed: np.ndarray
    unresolved: np.ndarray  # whether a multiplier cannot be told from 1


def _plan(case: Case, shots: Shots, now: ReturnMap) -> _Plan:
    unresolved = now.gap < now.resolution
    shift = np.where(unresolved, 1e4 * now.noise, 0) + 2 * np.where(now.escape < 0.3, now.escape, 0)
    gain = now.gain(case, shift)
    way = apply(gain, now.residual)

    # A species that is fading or invading has a long way to go, and can go it while it is too rare to matter.
    drifting = (shots.sign != 0) & (np.abs(way * now.span) >= 1) & (now.gap < 0.1)
    reach = shots.trust * np.where(
        now.range <= 3 * np.abs(now.residual) * now.span,
        np.maximum(1, now.amplitude * now.magnitude / now.span),
        1,
    )
    shed = np.zeros_like(drifting)
    if drifting.any():
        influence = now.influence(drifting)
        effect = np.where(drifting, 1e-2 * influence / np.abs(now.residual), influence).max(axis=0)
        rare = drifting & (effect < 1e-2)
        free = np.clip(np.log(1e-3 / effect), 1, 20) * shots.trust / _LONGEST_LEAP / now.span
        reach = np.where(rare, np.maximum(reach, free), reach)
        settled = norm(np.where(drifting, 0, now.residual)) < 1e-2
        shed = rare & (way < 0) & (shots.u < shots.peak - 7) & (effect < 1e-3) & settled
    # Along a conserved quantity only noise would drive the leap.
    conserved = unresolved & ~drifting.any(axis=0) & (shift < 1e-4)
    if conserved.any():
        gain = now.gain(case, np.where(conserved, 1e-4, shift))
        way = apply(gain, now.residual)

    beyond = way - now.residual
    share = np.minimum(1, (reach / (np.abs(beyond) + 1e-300)).min(axis=0))
    # A ringing map's fixed point may lie inside a torus that keeps the trajectory from it; only a whole
    # leap puts that to the test.
    barred = ((now.ringing > 4) & (share < 1)) | ~(now.escape < 0.3) | shed.any(axis=0)
    barred |= unresolved & (norm(now.residual) < 100 * now.noise)
    return _Plan(way, np.where(barred, 0, share * beyond), share * gain, shed, unresolved)


def _as_predicted(shots: Shots, now: ReturnMap) -> np.ndarray:
    surprise = apply(shots.gain, now.residual * now.span / shots.span - shots.predicted)
    return shots.ringing * (norm(surprise) - shots.blur) <= _MISPREDICTION * shots.leap


def _collapsing(shots: Shots, now: ReturnMap, extent: np.ndarray) -> np.ndarray:
    """Whether the laps are shrinking to a point: at a steady rate, or by a pull too weak to measure further."""
    steady = (extent < 0.55 * shots.extent) & (np.abs(now.gap - shots.gap) < 0.25 * now.gap) & (extent < 0.1)
    faint = (extent < 0.25) & (extent < 0.9 * shots.extent) & (now.gap < 1e-6) & (shots.leap > 0)
    return (shots.forcing_period == 0) & (now.escape == 0) & (steady | faint)


def _drawn_in(case: Case, shots: Shots, done: Lap, chosen: np.ndarray) -> Stretch:
    fields = {field.name: getattr(shots, field.name) for field in dataclasses.fields(Trajectories)}
    box = {"low": done.low, "high": done.high, "tail_low": done.low, "tail_high": done.high}
    stretch = Stretch(**fields, **box, from_u=shots.u, duration=done.t, length=done.steps)[chosen]
    shed = shots.shed[:, chosen]
    stretch.update(np.isfinite(shed), **dict.fromkeys([*box, "u"], shed))
    return stretch


def _prepare(
    case: Case,
    shots: Shots,
    done: Lap,
    now: ReturnMap,
    plan: _Plan,
    tolerance: np.ndarray,
    sound: np.ndarray,
    retreat: np.ndarray,
    wander: np.ndarray,
) -> None:
    """Sets up the next lap: from a leap's landing, from before a failed leap, or in search of a closer return."""
    leap = np.where(wander, 0, plan.leap)
    end = shots.u + now.residual * now.span
    target = end + leap * now.span
    target = np.where(case.system.population & (shots.sign == 0), np.maximum(target, 1e-9 * end), target)
    distance, length, moved = norm(now.residual), norm(leap), now.residual + leap
    # A leap much shorter than the lap's own progress cannot mislead.
    checked = (length > 0.2 * distance) & (length > 1e-6)
    expected = done.steps * (shots.tolerance / tolerance) ** 0.2
    closer = np.where(retreat, np.minimum(shots.radius, shots.error), distance)

    shots.update(retreat, u=shots.fallback, trust=np.minimum(shots.leap, shots.trust) / 3, leap=0.0)
    shots.update(sound & (tolerance < 0.1 * shots.tolerance), rough_period=done.t)
    shots.update(
        sound,
        u=target,
        fallback=end,
        h=np.minimum(done.first_step, done.t / 8) * (tolerance / shots.tolerance) ** 0.2,
        size=np.where(now.zero, 0, np.maximum(-done.low, done.high)),
        span=now.span,
        amplitude=now.amplitude,
        typical=_typical(case, shots.sign, done.low, done.high),
        radius=np.clip(3 * distance + length, 0.02, LOOP_RADIUS),
        earliest=np.where(done.loops > 1, done.t * (1 - 0.4 / done.loops), 0),
        duration=done.t,
        expected=expected,
        allowed=3 * expected + 100,
        tolerance=tolerance,
        trust=np.minimum(np.where(shots.leap > 0, 2, 1) * shots.trust, _LONGEST_LEAP),
        real=shots.real & (length == 0),
        leap=np.where(checked, norm(moved), 0),
        predicted=now.residual + apply(now.matrix, moved) - moved,
        gain=plan.gain,
        ringing=now.ringing,
        blur=10 * now.noise * np.abs(plan.gain).max(axis=(0, 1)),
    )
    shed = plan.shed & sound & ~wander
    if shed.any():
        shots.update(
            shed, shed=shots.u, u=0.0, sign=0.0, size=0.0, span=NO_SPAN, peak=NO_SPAN, typical=NO_SPAN
        )
    shots.update(
        wander,
        radius=0.3 * closer,
        earliest=0.0,
        allowed=np.maximum(shots.search_until - shots.steps, 2 * shots.expected),
        expected=shots.search_until - shots.steps,
    )
