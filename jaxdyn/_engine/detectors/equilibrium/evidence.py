"""What is known of a root and of the way to it, and the verdict that follows."""

import dataclasses

import numpy as np

from ...._outcomes import Outcome
from ...batch import Array, Record, blank
from ...case import Case
from ...trajectories import Stretch
from .capture import Root, settle

FIRST_ITERATIONS, MOST_ITERATIONS = 6, 64


@dataclasses.dataclass
class Evidence(Record):
    exponent: Array = blank(np.nan)  # the largest real part at a root; NaN where there is none
    on_face: Array = blank(np.nan)  # the same without the states that have been exactly zero all along
    band: Array = blank()  # a real part within this of zero is zero
    ringing: Array = blank(np.inf)
    starts_on_it: Array = blank(False)
    captured: Array = blank(False)  # the linearisation explains the motion
    closing_in: Array = blank(False)  # on a line of roots, or a multiple root's attracting side
    encircled: Array = blank(False)  # by laps that shrink to a point
    in_stable_manifold: Array = blank(False)
    obstructed: Array = blank(False)  # a switch or a reset may lie on the way

    @property
    def stable(self) -> Array:
        return self.on_face < -self.band

    @property
    def neutral(self) -> Array:
        return np.abs(self.on_face) <= self.band


def accept(root: Evidence) -> tuple[Array, Array]:
    """Which points end at their root, and its outcome."""
    reached = (
        (root.stable & (root.captured | root.encircled))
        | (root.neutral & ((root.captured & root.closing_in) | root.encircled))
        | root.in_stable_manifold
        | (root.starts_on_it & np.isfinite(root.exponent))
    )
    outcome = np.where(root.exponent > root.band, Outcome.UNSTABLE_EQUILIBRIUM, Outcome.NEUTRAL_EQUILIBRIUM)
    return reached & ~root.obstructed, np.where(
        root.exponent < -root.band, Outcome.STABLE_EQUILIBRIUM, outcome
    )


def nearest_root(case: Case, points: Stretch, iterations: int, shift: Array | None = None) -> Root:
    inputs = {
        "u": points.u,
        "sign": points.sign,
        "low": points.tail_low,
        "high": points.tail_high,
        "peak": points.peak,
        "h": points.duration / points.length,
        "iterations": np.where(points.forcing_period > 0, 0.0, iterations),
        "given_shift": np.full(len(points), np.nan) if shift is None else shift,
        "p": case.params(points.index),
    }
    if case.large:
        return settle(case.system, case.run, **inputs)
    return case.run(settle, case.system, lanes=case.lanes({4: 128, 8: 64}, 16), **inputs)
