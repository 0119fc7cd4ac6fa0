"""Shooting for closed orbits, in a way that goes only where the trajectory itself would go."""

from typing import NamedTuple

import numpy as np

from .._integrate.lap import LOOP_RADIUS, Lap, lap
from .._integrate.stepping import Method
from .._system.coordinates import NO_SPAN
from .._system.linalg import apply
from . import cycle
from .batch import Case, Stretch, pick, put
from .leaps import UNCHECKED, Plan, as_predicted, plan_leap
from .return_map import ReturnMap, norm
from .shots import LONGEST_LEAP, TIGHT, TIGHTEST, Shots, in_order, set_to_zero, typical_size

_CLOSURE = 3e-6  # the distance to the closed orbit at which it counts as found
_MOST_LAPS = 100
_LAP_INPUTS = (
    *("u", "h", "sign", "span", "tolerance", "longest_step"),
    *("radius", "earliest", "forcing_period", "typical", "duration"),
)


class Round(NamedTuple):
    """Where each point goes after a lap. A point in none of these has its verdict."""

    shooting: Shots
    given_up: Shots  # at the last place that the trajectory is known to reach
    collapsed: Stretch  # drawn in towards an equilibrium
    neutral: np.ndarray  # the index of those whose verdict is a neutral cycle


def shoot(case: Case, shots: Shots) -> Round:
    """One lap for every point, and what follows from it."""
    done = _lap(case, shots)
    shots.steps, shots.laps = shots.steps + done.steps, shots.laps + 1
    now = ReturnMap.measure(case, shots, done, shots.span, shots.drifting)
    returned = done.returned & np.isfinite(now.growth + norm(now.residual) + now.gap)
    # A lap that closed after fewer loops is of another map than the one predicted, and has found the orbit.
    retreat = (shots.leap > 0) & ~(returned & (as_predicted(case, shots, now) | (done.t < shots.earliest)))
    # A state that was set to zero but has an inflow was not fading after all.
    sound = returned & ~retreat & ~(np.isfinite(shots.shed) & ~now.zero).any(axis=0)
    # An autonomous orbit no larger than the errors made along it is not one.
    sound &= (shots.forcing_period > 0) | (now.amplitude > (1e-5 if case.system.equations.jumps else 1e-11))
    shots.t = shots.t + np.where(sound, done.t, 0)

    plan = plan_leap(case, shots, now)
    margin = np.minimum(now.gap, np.minimum(np.abs(now.growth), np.abs(now.growth_moving)))
    wanted = np.minimum(np.clip(3e-7 * margin, TIGHTEST, TIGHT), shots.ceiling)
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
    closed &= sound & ~collapsed & (shots.tolerance <= 2 * wanted) & ~shots.drifting.any(axis=0)

    # An orbit that errors have closed, as along a saddle loop, has a period that follows the tolerance.
    multiple = shots.rough_period / done.t
    shaky = closed & (np.abs(multiple - np.maximum(np.round(multiple), 1)) > shots.rough_slack * multiple)
    hopeless = shaky & (shots.tolerance < TIGHTEST / 3)
    found = closed & (~shaky | (hopeless & (np.abs(multiple - 1) < 1e-3)))
    hopeless &= ~found
    neutral = cycle.judge(case, shots, done, now, error, found) if found.any() else shots.index[:0]
    case.notes.saddle_loop[shots.index[hopeless]] = 1
    case.notes.nearly_closed[shots.index[sound & (distance < 1e-4) & (now.growth_moving < 1e-3)]] = 1
    case.notes.no_torus[shots.index[sound & (distance < 3e-3) & now.hyperbolic]] = 1
    drawn_in = _drawn_in(case, shots, done, collapsed)

    progress = error < 0.7 * shots.error
    stalls = np.where(progress | (shots.leap > 0) | (distance < 100 * now.noise), 0, shots.stalls + 1)
    # Where this return leads nowhere, a closer one after more loops may.
    wander = sound & ~closed & ((stalls >= 3) | ~(now.escape < 0.3))
    shots.misses = shots.misses + (retreat & ~returned)
    wander |= retreat & ((shots.ringing > 4) | (shots.leap < 1e-3) | (shots.misses >= 3))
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
    shots.update(sound & (extent < 0.55 * shots.halved[0]), halved=np.stack([extent, now.gap]))
    shots.update(sound, error=error, gap=now.gap, extent=extent, stalls=stalls)
    shots.update(
        wander, error=np.inf, gap=np.nan, stalls=0, misses=0, trust=LONGEST_LEAP, rough_period=np.nan
    )
    ended = shots[given_up]
    ended.u = np.where(np.isfinite(ended.shed), ended.shed, ended.fallback)
    return Round(shots[in_order(shots.expected, going)], ended, drawn_in, neutral)


def _lap(case: Case, shots: Shots) -> Lap:
    """Slow laps would hold up their blocks, so they are cut short and run again together, to the same end."""
    system = case.system
    planar = system.size <= 2 and not system.equations.forced
    lanes = 256 if planar else 64 if system.size <= 4 else 16 if system.size <= 12 else 8
    inputs = {name: getattr(shots, name) for name in _LAP_INPUTS} | {
        "size": np.where(system.population, np.abs(shots.u), shots.size),
        "p": case.params(shots.index),
        "amplitude": np.maximum(shots.amplitude, 2e-16 / shots.tolerance),
        "grain": shots.grain(system),
    }
    allowed = np.minimum(shots.allowed, case.settings.max_steps - shots.steps)

    def run(at: np.ndarray, limit: np.ndarray) -> tuple[Lap, np.ndarray]:
        """The laps, and which of them were cut short."""
        limit = np.minimum(limit[at], allowed[at]) if len(at) > lanes else allowed[at]
        some = inputs if len(at) == len(shots) else {name: pick(array, at) for name, array in inputs.items()}
        done = case.integrate(lap, Method(), lanes, stiff=shots.stiff[at], steps=limit, **some)
        return done, at[~done.returned & (limit < allowed[at])]

    limit = np.where(np.isfinite(shots.error), 1.5 * shots.expected + 20, 80)
    done, again = run(np.arange(len(shots)), limit)
    while len(again):
        limit, at = 4 * limit, again
        longer, again = run(at, limit)
        for whole, part in zip(done, longer, strict=True):
            put(whole, at, part)
    return done


def _collapsing(shots: Shots, now: ReturnMap, extent: np.ndarray) -> np.ndarray:
    """Whether the laps shrink to a point: at a steady rate, or by a pull too weak to measure further."""
    wider, gap = shots.halved
    steady = (extent < 0.55 * wider) & (np.abs(now.gap - gap) < 0.25 * now.gap) & (extent < 0.1)
    faint = (extent < 0.25) & (extent < 0.9 * shots.extent) & (now.gap < 1e-6) & (shots.leap > 0)
    return (shots.forcing_period == 0) & (now.escape < now.resolution) & (steady | faint)


def _drawn_in(case: Case, shots: Shots, done: Lap, chosen: np.ndarray) -> Stretch:
    fields = vars(shots.onward())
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
    plan: Plan,
    tolerance: np.ndarray,
    sound: np.ndarray,
    retreat: np.ndarray,
    wander: np.ndarray,
) -> None:
    """Sets up the next lap: from a leap's landing, from before a failed one, or to a closer return."""
    leap = np.where(wander, 0, plan.leap)
    end = shots.u + now.residual * now.span
    target = end + leap * now.span
    target = np.where(case.system.population & (shots.sign == 0), np.maximum(target, 1e-9 * end), target)
    distance, length, moved = norm(now.residual), norm(leap), now.residual + leap
    checked = (length > UNCHECKED * distance) & (length > 1e-6)
    expected = done.steps * (shots.tolerance / tolerance) ** 0.2
    closer = np.where(retreat, shots.distance, norm(now.residual * now.span / shots.first_range))

    shots.update(retreat, u=shots.fallback, trust=np.minimum(shots.leap, shots.trust) / 3, leap=0.0)
    # Errors shrink with the tolerance, so this slack keeps the final period within about 1e-6.
    slack = np.minimum(0.02, 100 * norm(plan.way) + 1e-6 * shots.tolerance / tolerance)
    shots.update(sound & (tolerance < 0.1 * shots.tolerance), rough_period=done.t, rough_slack=slack)
    shots.update(
        sound,
        u=target,
        fallback=end,
        distance=norm(now.residual * now.span / shots.first_range),
        h=np.minimum(done.first_step, done.t / 8) * (tolerance / shots.tolerance) ** 0.2,
        size=np.where(now.zero, 0, np.maximum(-done.low, done.high)),
        span=np.where(plan.rare, 30 * np.maximum(now.range, 1), now.span),
        drifting=plan.rare & ~plan.shed,
        moved=norm(moved),
        amplitude=now.amplitude,
        typical=typical_size(case, shots.sign, done.low, done.high),
        radius=np.clip(3 * distance + length, 0.02, LOOP_RADIUS),
        earliest=np.where(done.loops > 1, done.t * (1 - 0.4 / done.loops), 0),
        duration=done.t,
        expected=expected,
        allowed=3 * expected + 100,
        tolerance=tolerance,
        trust=np.minimum(np.where(shots.leap > 0, 2, 1) * shots.trust, LONGEST_LEAP),
        real=shots.real & (length == 0),
        leap=np.where(checked, norm(moved), 0),
        predicted=now.residual + apply(now.matrix, moved) - moved,
        predicted_span=now.span,
        gain=plan.gain,
        matrix=now.matrix,
        slow=~now.turning & (now.gap < 0.2),
        ringing=now.ringing,
        blur=10 * now.noise * np.abs(plan.gain).max(axis=(0, 1)),
    )
    set_to_zero(shots, plan.shed & sound & ~wander)
    shots.update(
        wander,
        radius=0.3 * np.minimum(closer, shots.search_radius),
        search_radius=0.3 * np.minimum(closer, shots.search_radius),
        span=np.maximum(shots.span, shots.first_range * (shots.span > NO_SPAN)),
        earliest=0.0,
        allowed=np.maximum(shots.search_until - shots.steps, 2 * shots.expected),
        expected=shots.search_until - shots.steps,
    )
