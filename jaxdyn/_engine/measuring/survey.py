"""Carrying points up to a given time, and sampling the quantities on the way."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._integrate.kernels import TAIL, Leg
from ..._integrate.march import March, Progress, report_of
from ..._integrate.observers.extremes import Extremes
from ..._integrate.observers.samples import Sampled, Samples
from ..._integrate.observers.sections import Deadline
from ..._integrate.stepping import Lanes, Method, Motion
from ..._model.outputs import Quantities
from ..._system.coordinates import System
from .. import legs
from ..batch import Array, pick, put
from ..case import Case
from ..criteria import Breakdown
from ..detectors.base import Detector, Next
from ..detectors.step_control import StepControl
from ..trajectories import Trajectories

_FIRST_LEG, _GROWTH, _LONGEST_LEG = 500, 1.5, 20_000
_LEAST_STEP = 1e-7  # of the time to cover: how closely a quantity's jump is located


class Watch(report_of(Samples, Extremes, also=("tail_low", "tail_high"))):  # type: ignore[misc]
    pass


def watch(
    system: System,
    method: Method,
    quantities: Quantities,
    *,
    t: jax.Array,
    u: jax.Array,
    h: jax.Array,
    size: jax.Array,
    steps: jax.Array,
    until: jax.Array,
    allowed: jax.Array,
    least_step: jax.Array,
    **fixed: jax.Array,
) -> Watch:
    """The kernel: takes `steps` steps, or fewer if that reaches the time `until`."""

    def dynamics(t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        return Motion(system.rate(t, x.u, lanes.sign, lanes.p))

    def stretch(so_far: Progress, limit: jax.Array) -> tuple[Progress, Any]:
        after = march.run(so_far._replace(memories=[*so_far.memories[:-1], extremes.begin(so_far.at)]), limit)
        return after, after.memories[-1]

    lanes, extremes = Lanes(**fixed), Extremes()
    observers = [Deadline(until), Samples(system, quantities, lanes, allowed, least_step), extremes]
    march = March(system, method, lanes, dynamics, observers)
    end, (lows, highs) = lax.scan(
        stretch, march.begin(t, Motion(u), h, size), jnp.stack([steps - TAIL, steps])
    )
    whole = {"low": jnp.minimum(*lows), "high": jnp.maximum(*highs)}
    return Watch(**march.report(end) | whole, tail_low=lows[1], tail_high=highs[1])


class Survey(NamedTuple):
    sampled: Sampled
    duration: Array
    least: Array  # of each state, at the ends of the steps
    most: Array
    arrived: Array  # whether the time was reached


def set_off(case: Case, index: Array, tolerance: Any) -> tuple[Trajectories, Array]:
    """The points at time zero, and the longest step that their forcing allows."""
    points, _ = legs.set_off(case, index)
    longest = points.longest_step
    # Or each leg would be made to end on a whole period.
    points.forcing_period, points.tolerance[:] = np.zeros(len(index)), tolerance
    return points, longest.copy()


def survey(
    case: Case,
    quantities: Quantities,
    points: Trajectories,
    until: Array,
    longest_step: Array,
    most_steps: Any,
    allowed: Array | None = None,
    detectors: Sequence[Detector] = (),
) -> Survey:
    """Moves `points` on to the time `until`, unless they stall or their steps reach `most_steps` first.

    `allowed` is the roughness of `Samples`. The `detectors` may change a state between two legs.
    """
    zero, began = np.zeros((quantities.count, len(points))), points.t.copy()
    sampled = Sampled(*map(np.copy, Sampled.nothing(zero)))
    least, most = np.full(points.u.shape, np.inf), np.full(points.u.shape, -np.inf)
    given = {"until": until, "allowed": zero + np.inf if allowed is None else allowed}
    given["least_step"] = _LEAST_STEP * (until - began)
    at, length, age = np.arange(len(points)), _FIRST_LEG, _FIRST_LEG
    while len(at):
        some = points[at]
        inputs = legs.kernel_inputs(case, some, age) | {name: pick(each, at) for name, each in given.items()}
        inputs["longest_step"] = np.minimum(inputs["longest_step"], longest_step[at])
        seen = case.integrate(
            watch,
            Method(),
            case.lanes({4: 64}, 16),
            quantities,
            stiff=some.stiff,
            steps=np.full(len(at), float(length)),
            **inputs,
        )
        fresh = Sampled(*(getattr(seen, name) for name in Sampled._fields))
        for whole, part in zip(sampled, fresh.joined(Sampled(*(pick(a, at) for a in sampled))), strict=True):
            put(whole, at, part)
        ends = [case.system.state(u, some.sign) for u in (seen.low, seen.high)]
        put(least, at, np.minimum.reduce([pick(least, at), *ends]))
        put(most, at, np.maximum.reduce([pick(most, at), *ends]))

        leg = Leg(**{name: getattr(seen, name, seen.t - some.t) for name in Leg._fields})
        stretch = legs.arrive(case, some, leg, age)
        stretch.update(case.system.angle, u=seen.u)  # not unwound, which an output might feel
        put(points, at, stretch)
        unfinished = (stretch.t < until[at]) & (points.steps < most_steps)[at]
        at, stretch = at[unfinished], stretch[unfinished]
        if len(at):
            going = stretch.duration > Breakdown.STALLED * stretch.t
            for detector in (StepControl(case), *detectors):
                if (wish := detector.review(stretch, age)) is not None:
                    going = (going | (wish == Next.ONWARD)) & (wish != Next.DONE)
            put(points, at, stretch)
            at = at[going]
        age, length = age + length, min(int(_GROWTH * length), _LONGEST_LEG)
    return Survey(sampled, points.t - began, least, most, points.t >= until)
