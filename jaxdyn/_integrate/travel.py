"""Kernels that carry every lane forward by a number of steps."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._system.coordinates import ROOT, System
from .stepping import Cursor, Lanes, Method, Motion, Rate, attempt, choose, renormalised, start

# The last steps of a leg, whose extremes are kept apart: they show how near to rest the state has come.
TAIL = 8


class Leg(NamedTuple):
    t: Any
    duration: Any
    u: Any
    h: Any
    size: Any
    steps: Any
    low: Any  # of u over the whole leg
    high: Any
    tail_low: Any
    tail_high: Any


class _Progress(NamedTuple):
    at: Cursor
    steps: jax.Array
    low: jax.Array
    high: jax.Array
    growth: Any = None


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
    """Takes `steps` steps, rejected ones included, or fewer if that reaches the time `until`."""

    def rate(t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        return Motion((system.rate_of_roots if method.roots else system.rate)(t, x.u, lanes.sign, lanes.p))

    lanes = Lanes(**fixed)
    if method.roots:
        u = jnp.where(lanes.sign == 0, u, jnp.exp(u / ROOT))

    def stretch(so_far: _Progress, limit: jax.Array) -> tuple[_Progress, Any]:
        fresh = so_far._replace(low=so_far.at.x.u, high=so_far.at.x.u)
        after = _march(system, method, rate, lanes, fresh, limit, until)
        return after, (after.low, after.high)

    # Where the time itself does not matter, a leg counts from zero, so that a late one still has a duration.
    before = 0 * t if system.equations.forced or system.equations.switches else t
    first = _Progress(start(rate, lanes, t - before, Motion(u), h, size), 0 * t, u, u)
    end, boxes = lax.scan(stretch, first, jnp.stack([steps - TAIL, steps]))
    low, high = jnp.minimum(*boxes[0]), jnp.maximum(*boxes[1])
    at = end.at
    u, size, box = at.x.u, at.size, [low, high, end.low, end.high]
    if method.roots:
        u, *box = jnp.where(lanes.sign == 0, places := jnp.stack([u, *box]), ROOT * jnp.log(places))
        size = jnp.where(lanes.sign == 0, size, jnp.abs(u))
    return Leg(before + at.t, at.t - (t - before), u, at.h, size, end.steps, *box)


class Survey(NamedTuple):
    t: Any
    u: Any
    h: Any
    size: Any
    steps: Any
    low: Any
    high: Any
    tangent: Any
    growth: Any  # ln of the factor by which the tangent grew
    integral: Any  # of the state over time
    moments: Any  # (3, states, lanes): the window's weight times 1, c and c², integrated over time


def survey(
    system: System,
    method: Method,
    *,
    t: jax.Array,
    u: jax.Array,
    h: jax.Array,
    size: jax.Array,
    steps: jax.Array,
    tangent: jax.Array,
    centre: jax.Array,
    typical: jax.Array,
    window: jax.Array,
    **fixed: jax.Array,
) -> Survey:
    """Travels with one tangent, and averages `c = (u − centre)/span` under a smooth window of time.

    `window` holds its start and length, and `typical` the states' sizes.
    Such averages converge very fast on a torus (Das et al. 2017).
    """
    count = system.size

    def rate(t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        centre, (opens, length), typical = lanes.extra
        k, tangents = system.rate_and_tangents(t, x.u, x.tangents * lanes.span, lanes.sign, lanes.p)
        c = (x.u - centre) / lanes.span
        if system.angle.any():
            c = jnp.where(system.angle, jnp.sin(x.u), c)
        phase = jnp.clip((t - opens) / length, 0, 1)
        weight = (4 * phase * (1 - phase)) ** 4
        y = system.state(x.u, lanes.sign, jnp) / typical
        return Motion(
            k, tangents / lanes.span, jnp.concatenate([y, weight[None], weight * c, weight * c * c]) / length
        )

    lanes = Lanes(**fixed, extra=(centre, window, typical))
    x = Motion(u, tangent[None], jnp.zeros((3 * count + 1, len(t))))
    first = _Progress(start(rate, lanes, t, x, h, size), 0 * t, u, u, 0 * t)
    end = _march(system, method, rate, lanes, first, steps, jnp.inf)
    at, sums = end.at, end.at.x.integrals * window[1]
    weight = jnp.broadcast_to(sums[count], u.shape)
    moments = jnp.stack([weight, sums[count + 1 : 2 * count + 1], sums[2 * count + 1 :]])
    return Survey(
        *(at.t, at.x.u, at.h, at.size, end.steps, end.low, end.high),
        *(at.x.tangents[0], end.growth, sums[:count] * typical, moments),
    )


def _march(
    system: System, method: Method, rate: Rate, lanes: Lanes, first: _Progress, limit: jax.Array, until: Any
) -> _Progress:
    def going(now: _Progress) -> jax.Array:
        return (now.steps < limit) & (now.at.t < until) if system.equations.forced else now.steps < limit

    def advance(now: _Progress) -> _Progress:
        at, active = now.at, going(now)
        h = jnp.minimum(at.h, lanes.longest_step)
        if system.equations.forced:
            last = h >= until - at.t
            ahead, accepted = attempt(system, method, rate, lanes, at, jnp.where(last, until - at.t, h))
            ahead = ahead._replace(
                t=jnp.where(last, until, ahead.t), h=jnp.where(last & accepted, h, ahead.h)
            )
        else:
            ahead, accepted = attempt(system, method, rate, lanes, at, h)
        growth = now.growth
        if growth is not None:
            ahead, grown = renormalised(ahead)
            growth += jnp.where(active & accepted, grown, 0)
        at = choose(active & accepted, active, ahead, at)
        return _Progress(
            at, now.steps + active, jnp.minimum(now.low, at.x.u), jnp.maximum(now.high, at.x.u), growth
        )

    return lax.while_loop(lambda now: going(now).any(), advance, first)
