"""The kernels that carry one tangent: one for any point, and a quick one that tells no torus."""

import dataclasses
import functools

import jax
import jax.numpy as jnp

from .._backend.field import loosely
from .._system.coordinates import System
from .march import March, Observer, report_of
from .observers.averages import BirkhoffSums, Trapezoids
from .observers.extremes import Extremes
from .observers.recurrence import Recurrence
from .observers.tangents import Tangents
from .stepping import Lanes, Method, Motion


class Block(report_of(Recurrence, Tangents, Extremes, BirkhoffSums)):  # type: ignore[misc]
    pass


def is_smooth(system: System) -> bool:
    return not (system.equations.switches or system.equations.resets or system.locked)


def lyapunov(
    system: System,
    method: Method,
    *,
    t: jax.Array,
    u: jax.Array,
    h: jax.Array,
    size: jax.Array,
    steps: jax.Array,
    tangents: jax.Array,
    centre: jax.Array,
    typical: jax.Array,
    window: jax.Array,
    anchor: jax.Array,
    since: jax.Array,
    heading: jax.Array,
    weight: jax.Array,
    radius: jax.Array,
    **fixed: jax.Array,
) -> Block:
    """Takes `steps` steps with tangents, and with the averages that tell a torus.

    An event may carry a trajectory past its anchor unseen, so there the returns are unknown.
    """
    lanes, growth = Lanes(**fixed), Tangents(system)
    returns = Recurrence(system, anchor, since, heading, weight, radius)
    observers: list[Observer] = [returns] if is_smooth(system) else []
    observers += [growth, Extremes(), BirkhoffSums(system, centre, lanes.span, window, typical)]
    march = March(system, method, lanes, growth.dynamics, observers)
    seen = march.report(march.run(march.begin(t, Motion(u, tangents), h, size), steps))
    return Block(**{"returns": jnp.full((3, len(t)), jnp.nan)} | seen)


def plain_lyapunov(
    system: System,
    method: Method,
    *,
    t: jax.Array,
    u: jax.Array,
    h: jax.Array,
    size: jax.Array,
    steps: jax.Array,
    tangents: jax.Array,
    centre: jax.Array,
    typical: jax.Array,
    window: jax.Array,
    anchor: jax.Array,
    since: jax.Array,
    heading: jax.Array,
    weight: jax.Array,
    radius: jax.Array,
    **fixed: jax.Array,
) -> Block:
    """The same without those averages, for a smooth model whose logarithms are all of living populations.

    It integrates the populations themselves, to a purely relative tolerance. While they do not dip far, that
    takes no more steps than their logarithms do, at a third of the cost.
    """
    logged, lanes = system.logarithmic, Lanes(**fixed)
    plain = dataclasses.replace(
        system, self_sustained=(False,) * system.size, unlogged=tuple(range(system.size))
    )
    y, anchor = (jnp.where(logged, jnp.exp(place), place) for place in (u, anchor))
    lanes = lanes._replace(sign=jnp.zeros_like(u), span=jnp.where(logged, typical, 1) * lanes.span)
    growth = Tangents(plain)
    returns = Recurrence(plain, anchor, since, heading, weight / jnp.where(logged, anchor, 1), radius)
    dynamics = functools.partial(loosely, growth.dynamics) if system.rounded else growth.dynamics
    march = March(plain, method, lanes, dynamics, [returns, growth, Extremes(), Trapezoids()])
    first = Motion(y, tangents * jnp.where(logged, y / typical, 1))
    seen = march.report(march.run(march.begin(t, first, h, jnp.where(logged, y, size)), steps))
    seen["tangents"] *= jnp.where(logged, typical / seen["u"], 1)
    for name in ("u", "low", "high"):
        seen[name] = jnp.where(logged, jnp.log(seen[name]), seen[name])
    seen["size"] = jnp.where(logged, jnp.abs(seen["u"]), seen["size"])
    return Block(**seen, moments=jnp.full((3, *u.shape), jnp.nan))
