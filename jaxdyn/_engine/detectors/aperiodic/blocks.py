"""A leg with a tangent, in blocks: the choice of kernel and solver, and what their steps count for.

Evidence is counted in steps of the usual, fifth-order solver. A step of the eighth-order one is worth as many
of those as it is longer, so a point is watched for the same time with either.
"""

import dataclasses
from typing import Any

import numpy as np

from ...._integrate.lyapunov import Block, is_smooth, lyapunov, plain_lyapunov
from ...._integrate.stepping import Method
from ...._system.coordinates import NO_SPAN
from ...._system.linalg import TINY, norm, total
from ...batch import Array, Inputs, Record, blank, by_kind, pick, put
from ...case import Case
from ...criteria import Accuracy, Aperiodic
from ...legs import kernel_inputs
from ...trajectories import Trajectories
from .evidence import BLOCKS

_WINDOW = 0.85  # of a leg's expected duration, so that it ends within the leg
_LOST_TANGENT = 1e-3
_MOST_STATES = 12  # for the eighth order, whose kernels take twice as long to compile, and minutes under XLA
_LEAST_WORTH = 0.25  # of a step in the populations themselves; any other counts as one at least
_SHALLOW, _DEEP = 20, 40  # the depth of a logarithm up to which a leg is begun without it, and a block stands


@dataclasses.dataclass
class LastLeg(Record):
    """What the next leg is scaled by, or compared with."""

    low: Array = blank(rank=1)
    high: Array = blank(rank=1)
    fading: Array = blank(False, rank=1)
    tangent: Array = blank(rank=1)
    final: Array = blank(rank=1)  # the latest state at a forcing's phase zero
    mean_step: Array = blank()  # of the solver that took them, as is the next
    order: Array = blank()
    tolerance: Array = blank()
    usual_step: Array = blank()  # in the last leg without a tangent, as is the next
    usual_tolerance: Array = blank()
    # Under the window, with their changes from the leg before.
    mean: Array = blank(rank=1)
    spread: Array = blank(rank=1)
    mean_change: Array = blank(rank=1)
    spread_change: Array = blank(rank=1)


@dataclasses.dataclass
class Course:
    """How the points are to take their next leg."""

    steps: Array
    span: Array
    centre: Array
    amplitude: Array
    growing: Array  # whether they seem chaotic enough for its tolerance
    averaged: Array  # whether they may need the averages that tell a torus


def has_eighth_order(case: Case) -> bool:
    quick_to_compile = case.system.size <= _MOST_STATES and case.operations < np.inf
    return is_smooth(case.system) and case.settings.solver is None and quick_to_compile


def run_blocks(case: Case, points: Trajectories, last: LastLeg, course: Course, age: int) -> list[Block]:
    """Their growth is across the flow, and their returns are to where the second half of the leg began."""
    system, present, span = case.system, ~points.absent() & ~last.fading, course.span
    eighth = has_eighth_order(case) & ~points.stiff
    quick = eighth & ~course.averaged & _shallow(case, points, last.low, _SHALLOW)
    tolerance = np.where(course.growing, Accuracy.CHAOS, Accuracy.TORUS) * course.amplitude
    tolerance = np.maximum(tolerance, Accuracy.TIGHTEST_EXPONENT)
    worth, mean_step = _worth(last, tolerance, Accuracy.CHAOS * course.amplitude, eighth, quick)
    steps = np.ceil(course.steps / worth)
    frequency = np.where(points.forcing_period > 0, 2 * np.pi / points.forcing_period, 0)
    largest = np.where(points.sign == 0, np.abs(course.centre), course.centre) + span / 2
    tangent = np.where(
        norm(last.tangent) > _LOST_TANGENT, last.tangent, np.cos(np.arange(system.size))[:, None]
    )
    inputs = kernel_inputs(case, points, age) | {
        "tolerance": tolerance * np.where(eighth & course.growing, Accuracy.EIGHTH_ORDER, 1),
        "span": span,
        "centre": course.centre,
        "window": np.stack([points.t, _WINDOW * steps * mean_step, frequency]),
        "typical": np.maximum(np.abs(system.state(largest, points.sign)), NO_SPAN),
        "anchor": points.u,
        "since": points.t,
        "radius": np.full(len(points), Aperiodic.RECURRENCE),
        "heading": np.zeros_like(span),
        "weight": present / span,
        "stiff": points.stiff,
    }
    blocks, tangent = (
        [],
        _across(tangent, _flow(case, points, points.t, points.u, span, present), points, present)[0],
    )
    for number in range(BLOCKS):
        inputs |= {"steps": (steps + number) // BLOCKS, "tangents": tangent[None]}
        block, quick = _block(case, points, inputs, quick)
        flow = _flow(case, points, block.t, block.u, span, present)
        tangent, growth = _across(block.tangents[0], flow, points, present)
        blocks.append(block._replace(growth=block.growth + growth))
        inputs |= {name: getattr(block, name) for name in ("t", "u", "h", "size")}
        if number + 1 == BLOCKS // 2:
            inputs |= {"anchor": block.u, "since": block.t, "heading": flow}
    taken = total(np.array([block.steps for block in blocks]))
    last.tangent, last.tolerance, last.order = (
        np.nan_to_num(tangent),
        tolerance,
        np.where(eighth, 8, 5),
    )
    last.mean_step = (blocks[-1].t - points.t) / taken
    # The steps as they count, with a size for the next that suits the usual solver.
    blocks[-1] = blocks[-1]._replace(steps=np.where(eighth, course.steps, taken), h=blocks[-1].h / worth)
    return blocks


def _worth(
    last: LastLeg, tolerance: Array, loosest: Array, eighth: Array, quick: Array
) -> tuple[Array, Array]:
    """What a step of the next leg counts for, and its expected size, which goes as the tolerance's root.

    It is compared with a usual step at the `loosest` tolerance, so that weak chaos is watched as long as any.
    """
    order = np.where(eighth, 8, 5)
    mean_step = last.mean_step * (tolerance / last.tolerance) ** (1 / order)
    mean_step *= np.where(order > last.order, Aperiodic.FIRST_WORTH, 1)
    # Usual steps that stability or a forcing holds short do not shrink with the tolerance. Others grow up to
    # its fourth root, since a state's size is remembered for a number of steps.
    usual = last.usual_step * np.maximum(loosest / last.usual_tolerance, 1) ** (1 / 4)
    worth = np.fmin(np.fmax(mean_step / usual, np.where(quick, _LEAST_WORTH, 1)), Aperiodic.MOST_WORTH)
    return np.where(eighth, worth, 1), mean_step


def _shallow(case: Case, points: Trajectories, low: Array, depth: float) -> Array:
    """Whether the logarithms are all of living populations, which stay within `depth` of their peaks."""
    living = case.system.population & (points.sign > 0) & (low > points.peak - depth)
    return (living | ~case.system.logarithmic).all(axis=0)


def _block(case: Case, points: Trajectories, inputs: Inputs, quick: Array) -> tuple[Block, Array]:
    """One block, and the points that may take the next with the quick kernel."""
    method = Method(solver=case.settings.solver, order=8 if has_eighth_order(case) else 5)

    def run(is_quick: bool, some: Inputs) -> Any:
        return case.integrate(
            plain_lyapunov if is_quick else lyapunov, method, case.lanes({12: 32}, 16), **some
        )

    block = by_kind(quick, run, inputs)
    if len(at := np.flatnonzero(quick & ~_shallow(case, points, block.low, _DEEP))):
        again = run(False, {name: pick(array, at) for name, array in inputs.items()})
        for whole, part in zip(block, again, strict=True):
            put(whole, at, part)
        quick = quick & ~np.isin(np.arange(len(quick)), at)
    return block, quick


def _flow(case: Case, points: Trajectories, t: Array, u: Array, span: Array, present: Array) -> Array:
    """Its direction, in units of the spans."""
    y = case.system.state(u, points.sign)
    rates = case.rates(y, case.params(points.index), t)
    flow = np.where(present, rates / np.where(points.sign == 0, 1, y) / span, 0)
    return flow / (norm(flow) + TINY)


def _across(tangent: Array, flow: Array, points: Trajectories, present: Array) -> tuple[Array, Array]:
    """The tangent's direction across the flow, and the logarithm of its size there.

    Along the flow nothing grows or shrinks, which would make a cycle's exponent look like a torus's.
    """
    flow = np.where(points.forcing_period == 0, flow, 0)
    tangent = np.where(present, tangent, 0) - flow * total(flow * tangent) / (total(flow**2) + TINY)
    size = np.sqrt(total(tangent**2) + TINY)
    return tangent / size, np.log(size)
