"""The ways in which the engine integrates. Each is the one march, with its own observers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from .._system.coordinates import BOX_COX_POWER, System
from .._system.linalg import TINY
from .._system.spectrum import LARGEST_LANEWISE
from .linearisation import without_fast_modes
from .march import March, Progress, report_of
from .observers.averages import Mean
from .observers.extremes import Extremes, InterpolatedExtremes
from .observers.recorder import Recorder
from .observers.sections import Deadline, PoincareSection
from .observers.tangents import Liouville, Monodromy
from .stepping import Cursor, Lanes, Method, Motion, Rate

# The last steps of a leg, whose extremes are kept apart: they show how near to rest the state has come.
TAIL = 8
_SMOOTHING = 0.1  # of a step: a stiff lap's section ignores the modes that decay within this time
LEG_COLUMNS = ("duration", "tail_low", "tail_high")


class Leg(report_of(Extremes, also=LEG_COLUMNS)):  # type: ignore[misc]
    pass


def travel(
    system: System,
    method: Method,
    *,
    t: jax.Array,
    u: jax.Array,
    h: jax.Array,
    size: jax.Array,
    steps: jax.Array,
    until: jax.Array,
    **fixed: jax.Array,
) -> Leg:
    """Takes `steps` steps. A forced or a large stiff model takes fewer if that reaches the time `until`."""

    lanes, forced = Lanes(**fixed), system.equations.forced
    # Where the time itself does not matter, a leg counts from zero, so that a late one still has a duration.
    before = 0 * t if forced or system.equations.switches else t
    timed = forced or (method.implicit and system.size > LARGEST_LANEWISE)
    observers = [Deadline(until - before), Extremes()] if timed else [Extremes()]
    march = March(
        system, method, lanes, flow(system.box_cox_rate if method.box_cox else system.rate), observers
    )
    if method.box_cox:
        u = jnp.where(lanes.sign == 0, u, jnp.exp(u / BOX_COX_POWER))
    seen = with_tail(march, march.begin(t - before, Motion(u), h, size), steps)
    seen["t"] = before + seen["t"]
    if method.box_cox:
        for name in ("u", "low", "high", "tail_low", "tail_high"):
            seen[name] = jnp.where(
                lanes.sign == 0, seen[name], BOX_COX_POWER * jnp.log(jnp.maximum(seen[name], TINY))
            )
        seen["size"] = jnp.where(lanes.sign == 0, seen["size"], jnp.abs(seen["u"]))
    return Leg(**seen)


def flow(rate: Callable[..., jax.Array]) -> Rate:
    """The dynamics of a state with no tangents."""
    return lambda t, x, lanes: Motion(rate(t, x.u, lanes.sign, lanes.p))


def with_tail(march: March, first: Progress, steps: jax.Array) -> dict[str, Any]:
    """The report of a march whose last observer is `Extremes`, with the further columns of a `Leg`."""

    def stretch(so_far: Progress, limit: jax.Array) -> tuple[Progress, Any]:
        if march.events:
            limit = jnp.maximum(limit, jnp.minimum(steps, TAIL) + so_far.steps)  # after any overtime
        memories = [*so_far.memories[:-1], march.observers[-1].begin(so_far.at)]
        after = march.run(so_far._replace(memories=memories), limit)
        return after, after.memories[-1]

    end, (lows, highs) = lax.scan(stretch, first, jnp.stack([steps - TAIL, steps]))
    whole = {"low": jnp.minimum(*lows), "high": jnp.maximum(*highs), "duration": end.at.t - first.at.t}
    return march.report(end) | whole | {"tail_low": lows[1], "tail_high": highs[1]}


class Reach(report_of(Recorder, Extremes, also=LEG_COLUMNS)):  # type: ignore[misc]
    pass


def reach(
    system: System,
    method: Method,
    rows: int,
    *,
    t: jax.Array,
    u: jax.Array,
    h: jax.Array,
    size: jax.Array,
    steps: jax.Array,
    until: jax.Array,
    **fixed: jax.Array,
) -> Reach:
    """Takes `steps` steps, or fewer if that reaches the time `until`, and keeps as many as `rows` of them."""
    march = March(
        system, method, Lanes(**fixed), flow(system.rate), [Deadline(until), Recorder(rows), Extremes()]
    )
    return Reach(**with_tail(march, march.begin(t, Motion(u), h, size), steps))


class Lap(report_of(PoincareSection, InterpolatedExtremes, Mean, Monodromy, also=("sliding",))):  # type: ignore[misc]
    pass


def is_planar(system: System) -> bool:
    return system.size == 2 and not (
        system.equations.forced or system.equations.jumps or system.totals or system.equations.resets
    )


def lap(
    system: System,
    method: Method,
    *,
    u: jax.Array,
    h: jax.Array,
    size: jax.Array,
    steps: jax.Array,
    radius: jax.Array,
    earliest: jax.Array,
    exact: jax.Array,
    probe: jax.Array,
    vanished: jax.Array,
    extinct: jax.Array,
    forcing_period: jax.Array,
    typical: jax.Array,
    duration: jax.Array,
    stride: Any = None,
    tangents: Any = None,
    slid: Any = False,
    **fixed: jax.Array,
) -> Lap:
    """The return map at `u`, and its derivative or that times `tangents`. It gives up after `steps` steps."""
    lanes = Lanes(**fixed)

    def smoothed(at: Cursor) -> jax.Array:
        return without_fast_modes(system, lanes.at(at), at, _SMOOTHING * stride)

    section = PoincareSection(
        system, lanes.span, radius, earliest, exact, forcing_period, smoothed if method.implicit else None
    )
    if_stiff = (vanished, stride) if method.implicit else ()
    derivative = (Liouville if is_planar(system) else Monodromy)(section, lanes, probe, tangents, *if_stiff)
    observers = [section, InterpolatedExtremes(), Mean(system, typical, duration), derivative]
    march = March(system, method, lanes, derivative.dynamics, observers)
    first = march.begin(jnp.zeros_like(h), Motion(u, derivative.first_tangents(extinct)), h, size, slid)
    end = march.run(first, steps)
    sliding = march.events.surfaces.sliding(end.at.regime) if march.events else h < 0
    return Lap(**march.report(end), sliding=sliding)
