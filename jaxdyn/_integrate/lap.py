"""The kernel that follows every lane until it comes back close to where it began: one return map."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._system.coordinates import System
from .._system.linalg import apply, identity, largest, stored, total
from .stepping import Cursor, Lanes, Method, Motion, attempt, choose, renormalised, start

# Distances are the largest over the states, each in units of its span.
LOOP_RADIUS = 0.5  # a return within this counts as a loop
_CLOSED = 1e-5  # a return within this ends the lap however early it comes, which keeps periods minimal


class Lap(NamedTuple):
    returned: Any
    t: Any
    u: Any
    steps: Any
    first_step: Any
    loops: Any
    low: Any
    high: Any
    mean: Any  # of the state, not of u
    # The return map's derivative is exp(growth)·matrix, in units of the spans. It sends the flow to zero.
    matrix: Any
    growth: Any
    heading: Any  # the unit vector along the flow at the start; zero for a forced lane


class _Progress(NamedTuple):
    at: Cursor
    steps: jax.Array
    loops: jax.Array
    landing: jax.Array  # the size of the step that ends on the section, once that is known; else 0
    returned: jax.Array
    low: jax.Array
    high: jax.Array
    growth: jax.Array
    first_step: jax.Array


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
    forcing_period: jax.Array,
    typical: jax.Array,
    duration: jax.Array,
    **fixed: jax.Array,
) -> Lap:
    """Ends at the first return within `radius` after the time `earliest`, or gives up after `steps`.

    A return is a crossing of the plane through `u` normal to the flow or, where `forcing_period` is not
    zero, a whole number of those periods. `typical` and `duration` are rough sizes of the states and the lap.
    """
    lanes = Lanes(**fixed)
    span, count, forced = lanes.span, system.size, forcing_period > 0
    # In the plane the one multiplier is the integral of the divergence (Liouville), without any tangent.
    planar = count == 2 and not system.equations.forced and not system.equations.jumps

    def rate(t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        y = system.state(x.u, lanes.sign, jnp) * per_lap
        if planar:
            k, divergence = system.rate_and_divergence(t, x.u, lanes.sign, lanes.p)
            return Motion(k, None, jnp.concatenate([y, divergence[None]]))
        k, tangents = system.rate_and_tangents(t, x.u, x.tangents * span, lanes.sign, lanes.p)
        return Motion(k, stored(tangents * per_span), y)

    def tangent_rate(at: Cursor) -> jax.Array:
        return rate(at.t, at.x, lanes).tangents

    def offset(position: jax.Array) -> jax.Array:
        return system.difference(position, u, jnp) * per_span

    per_lap, per_span = stored((1 / (typical * duration), 1 / span))
    tangents = None if planar else jnp.broadcast_to(identity(count), (count, *u.shape))
    first = start(rate, lanes, 0 * h, Motion(u, tangents, jnp.zeros((count + planar, len(h)))), h, size)
    heading = jnp.where(forced, 0, _direction(first.k.u / span))

    def going(now: _Progress) -> jax.Array:
        return ~now.returned & (now.steps < steps)

    def ends(t: jax.Array, distance: jax.Array) -> jax.Array:
        return (distance < _CLOSED) | ((distance < radius) & (t >= earliest))

    def advance(now: _Progress) -> _Progress:
        at, active, landing = now.at, going(now), now.landing > 0
        free = jnp.minimum(at.h, lanes.longest_step)
        h = jnp.where(landing, now.landing, free)
        if system.equations.forced:
            strobe = (now.loops + 1) * forcing_period
            strobed = forced & (h >= strobe - at.t)
            h = jnp.where(strobed, strobe - at.t, h)
        h = stored(h)
        ahead, accepted = attempt(system, method, rate, lanes, at, h)
        before, after = stored((offset(at.x.u), offset(ahead.x.u)))
        leaving, arriving = stored((h * at.k.u * per_span, h * ahead.k.u * per_span))
        side = stored([total(heading * v) for v in (before, after, leaving, arriving)])
        fraction = stored(_crossing(*side))
        distance = largest(
            jnp.abs(_hermite(before, before + (ahead.x.u - at.x.u) * per_span, leaving, arriving, fraction))
        )
        distance = stored(distance)
        crossed = active & accepted & ~landing & (side[0] < 0) & (side[1] >= 0) & (distance < LOOP_RADIUS)
        # The step that crosses is taken again, shortened to end on the section.
        redo = stored(crossed & ends(at.t + fraction * h, distance))
        moved = stored(active & accepted & ~redo)
        returned = moved & landing
        if system.equations.forced:
            ahead = ahead._replace(
                t=jnp.where(strobed, strobe, ahead.t), h=jnp.where(strobed & accepted, free, ahead.h)
            )
            crossed |= moved & strobed
            returned |= moved & strobed & ends(strobe, largest(jnp.abs(after)))
        peak = stored(_turning_value(at.x.u, ahead.x.u, h * at.k.u, h * ahead.k.u))
        growth = now.growth
        if not planar:
            ahead = _across_flow(ahead, span, forced)
            ahead, grown = renormalised(ahead._replace(k=ahead.k._replace(tangents=tangent_rate(ahead))))
            growth += jnp.where(moved, grown, 0)
        return _Progress(
            at=choose(moved, active & ~redo, ahead, at),
            steps=now.steps + active,
            loops=now.loops + crossed,
            landing=jnp.where(redo, jnp.maximum(fraction, 1e-12) * h, 0),
            returned=now.returned | returned,
            low=jnp.where(moved, jnp.minimum(now.low, jnp.minimum(peak, ahead.x.u)), now.low),
            high=jnp.where(moved, jnp.maximum(now.high, jnp.maximum(peak, ahead.x.u)), now.high),
            growth=growth,
            first_step=jnp.where(moved & (at.t == 0), ahead.h, now.first_step),
        )

    zero = 0 * h
    end = lax.while_loop(
        lambda now: going(now).any(), advance, _Progress(first, zero, zero, zero, zero > 0, u, u, zero, h)
    )
    at = end.at
    # What is left between the last step and the section is short enough to go straight.
    speed = jnp.where(forced, 1.0, total(heading * at.k.u / span))
    rest = jnp.where(end.returned, -total(heading * offset(at.x.u)) / speed, 0)
    x, period = jax.tree.map(lambda x, k: x + rest * k, at.x, at.k), at.t + rest
    flow = system.rate(period, x.u, lanes.sign, lanes.p) / span
    speed = jnp.where(forced, 1.0, total(heading * flow))
    if planar:
        matrix = identity(2) - heading[:, None] * heading
        growth = x.integrals[2] + jnp.log(total(heading * first.k.u / span) / speed)
    else:
        along = apply(x.tangents, heading) / speed
        matrix = jnp.swapaxes(x.tangents - along[:, None] * flow, 0, 1)
        # The section's own directions only: nothing comes of a start moved along the flow.
        matrix -= apply(matrix, heading)[:, None] * heading
        growth = end.growth
    mean = x.integrals[:count] / (per_lap * period)
    return Lap(
        *(end.returned, period, x.u, end.steps, end.first_step, end.loops),
        *(end.low, end.high, mean, matrix, growth, heading),
    )


def _direction(vector: jax.Array) -> jax.Array:
    vector = stored(vector / (largest(jnp.abs(vector)) + 1e-300))
    return stored(vector * lax.rsqrt(total(vector**2) + 1e-300))


def _across_flow(at: Cursor, span: jax.Array, forced: jax.Array) -> Cursor:
    """Takes the flow's own direction out of the tangents, where it would bury a small multiplier."""
    flow = jnp.where(forced, 0, _direction(at.k.u / span))
    along = apply(at.x.tangents, flow)
    return at._replace(x=at.x._replace(tangents=at.x.tangents - along[:, None] * flow))


def _hermite(y0: jax.Array, y1: jax.Array, m0: jax.Array, m1: jax.Array, s: jax.Array) -> jax.Array:
    change = y1 - y0
    return y0 + s * (m0 + s * (3 * change - 2 * m0 - m1 + s * (m0 + m1 - 2 * change)))


def _hermite_slope(change: jax.Array, m0: jax.Array, m1: jax.Array, s: jax.Array) -> jax.Array:
    return m0 + s * (6 * change - 4 * m0 - 2 * m1 + s * 3 * (m0 + m1 - 2 * change))


def _crossing(g0: jax.Array, g1: jax.Array, m0: jax.Array, m1: jax.Array) -> jax.Array:
    """The fraction of the step at which the cubic through these values and slopes is zero."""
    s = g0 / (g0 - g1)
    for _ in range(2):
        s = jnp.clip(s - _hermite(g0, g1, m0, m1, s) / _hermite_slope(g1 - g0, m0, m1, s), 0, 1)
    return s


def _turning_value(y0: jax.Array, y1: jax.Array, m0: jax.Array, m1: jax.Array) -> jax.Array:
    """The cubic's extreme value within the step, or `y1` where it does not turn."""
    s = m0 / (m0 - m1)
    s = jnp.clip(s - _hermite_slope(y1 - y0, m0, m1, s) / (m1 - m0), 0, 1)
    return jnp.where((m0 > 0) != (m1 > 0), _hermite(y0, y1, m0, m1, s), y1)
