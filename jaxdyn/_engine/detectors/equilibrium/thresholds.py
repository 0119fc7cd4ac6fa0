"""Equilibria among switches and resets: roots of the smooth piece that a point is in, sliding included.

Such a root counts only if it lies in that piece, and if the way to it reaches no surface.
"""

import numpy as np

from ...._system.linalg import TINY, norm, total
from ...._system.surfaces import clearance
from ...batch import Array, pick, put
from ...case import Case
from ...criteria import Threshold
from ...trajectories import Stretch, Trajectories
from .capture import Root
from .corners import Corner, at_corner
from .detector import EquilibriumDetector
from .evidence import Evidence, accept

_FASTER = 4  # the return to a sliding surface, over the rates within it
_SAME_RATE = 1e-3
_SPLIT = 1e-3  # of the diagonal: parts equal eigenvalues, which may have too few eigenvectors


def equilibrium_detector(case: Case) -> EquilibriumDetector:
    return ThresholdDetector(case) if case.system.locked else EquilibriumDetector(case)


class ThresholdDetector(EquilibriumDetector):
    def __init__(self, case: Case) -> None:
        super().__init__(case.in_regimes)
        self.whole = case

    def at_start(self, points: Trajectories, f: Array) -> Array:
        self._lock(points)
        return super().at_start(points, f)

    def judge_collapse(self, laps: Stretch) -> Array:
        self._lock(laps)
        return super().judge_collapse(laps)

    def _judge(self, points: Stretch, age: int) -> Array:
        self._lock(points)
        return super()._judge(points, age)

    def _lock(self, points: Trajectories) -> None:
        """A sliding field has a zero eigenvalue across its surface. This makes that the fastest decay."""
        whole, y = self.whole, self.whole.system.state(points.u, points.sign)
        regime = whole.regime(points.t, y, whole.params(points.index))
        whole.hold(points.index, regime, y)
        if regime.surface is not None and len(at := np.flatnonzero(regime.surface >= 0)):
            matrix = np.nan_to_num(
                self.case.jacobian(pick(y, at), self.case.params(points.index[at])), posinf=0, neginf=0
            )
            fastest = np.sqrt(total(np.abs(matrix * matrix.swapaxes(0, 1))))
            regime.stiffness[at] = _FASTER * fastest + 1 / points.slowest[at]
            whole.hold(points.index, regime, y)

    def _find_root(self, points: Stretch, patient: bool) -> Root:
        root = super()._find_root(points, patient)
        margins, _, noise = self._margins(points, root.y)
        inside = ~(margins < -noise).any(axis=0)
        return root._replace(found=root.found & inside, distance=np.where(inside, root.distance, np.inf))

    def _margins(self, points: Trajectories, y: Array) -> tuple[Array, Array, Array]:
        """Their values, their gradients (states, margins, points), and their rounding."""
        whole, regime = self.whole, self.whole.held(points.index)
        inputs = {"t": points.t, "y": y, "regime": regime.rows(np), "p": whole.params(points.index)}
        margins, gradients = whole.run(clearance, whole.system, lanes=32, **inputs)
        if regime.on is not None:
            margins[:-2][np.vstack([regime.on, regime.on]) > 0] = np.inf
        gradients = np.nan_to_num(gradients, posinf=0, neginf=0)
        magnitude = np.abs(y) + ~whole.system.population * _peak(whole, points)
        return margins, gradients, Threshold.ON_SURFACE * (np.abs(gradients) * magnitude[:, None]).sum(axis=0)

    def _record(self, points: Trajectories, evidence: Evidence, y: Array) -> Array:
        evidence = evidence[np.arange(len(points))]
        if len(at := np.flatnonzero(np.isfinite(evidence.exponent))):
            put(evidence, at, self._reviewed(points[at], evidence[at], pick(y, at)))
        return super()._record(points, evidence, y)

    def _reviewed(self, points: Trajectories, root: Evidence, y: Array) -> Evidence:
        system, peak = self.whole.system, _peak(self.whole, points)
        margins, gradients, noise = self._margins(points, y)
        offset = system.difference(system.state(points.u, points.sign), y)
        on_surface = np.abs(margins) <= noise
        # A surface that only a negative population could cross is no corner, nor is one that extinction is.
        outward = (gradients < 0) | ((gradients > 0) & ~(system.population & (y == 0))[:, None])
        cornered = (
            on_surface & outward.any(axis=0) & ~((gradients != 0) & points.extinct[:, None]).any(axis=0)
        )
        arrived = (np.abs(offset) <= Threshold.AT_CORNER * peak).all(axis=0)
        fall, lead = np.zeros((2, *margins.shape))
        if len(at := np.flatnonzero(accept(root)[0] & offset.any(axis=0))):
            matrix = self.case.linearised(pick(y, at), self.case.params(points.index[at]))[1]
            fall[:, at], lead[:, at] = _linear_way(
                matrix, pick(offset, at), pick(gradients, at), pick(peak, at)
            )
        # A way that keeps to one side of a corner needs nothing of the other side.
        arrived |= (lead > Threshold.CLEARANCE * fall).all(axis=0, where=cornered)
        if len(at := np.flatnonzero(cornered.any(axis=0) & arrived)):
            corner = Corner(pick(y, at), pick(peak, at), pick(gradients * cornered, at))
            put(root, at, at_corner(self.whole, points[at], root[at], corner))
        root.obstructed = (cornered.any(axis=0) & ~arrived) | (Threshold.CLEARANCE * fall > margins).any(
            axis=0, where=~on_surface
        )
        if (stiffness := self.whole.held(points.index).stiffness) is not None:
            # Nothing is left to perturb but across the surface, and that is undone in a finite time.
            instant = (stiffness > 0) & (root.exponent < -(1 - _SAME_RATE) * stiffness)
            root.update(instant, exponent=-np.inf, captured=root.captured | root.starts_on_it)
        return root


def _peak(case: Case, points: Trajectories) -> Array:
    return np.where(case.system.angle, 1.0, np.abs(case.system.state(points.peak, points.sign)))


def _linear_way(matrix: Array, offset: Array, gradients: Array, peak: Array) -> tuple[Array, Array]:
    """A bound on how far each margin falls below its value at the root, and what the slowest mode adds.

    A real mode that raises a margin never lowers it; a complex one does so every turn.
    """
    unit = np.where(peak > 0, peak, 1.0)
    matrix = (
        np.where(np.isfinite(matrix) & (peak > 0) & (peak > 0)[:, None], matrix, 0) * unit / unit[:, None]
    )
    matrix *= 1 + _SPLIT * np.diag(np.cos(np.arange(len(matrix))))[:, :, None]
    values, vectors = np.linalg.eig(np.nan_to_num(np.moveaxis(matrix, -1, 0)))
    offset, gradients = offset / unit, gradients * unit[:, None]
    weights = np.linalg.pinv(vectors, rcond=TINY) @ offset.T[..., None]
    modes = gradients.T @ vectors * weights.swapaxes(1, 2)
    fall = np.where((values.imag == 0)[:, None], np.maximum(-modes.real, 0), np.abs(modes)).sum(axis=2).T
    slowest = np.where(modes != 0, values.real[:, None], -np.inf).argmax(axis=2)[..., None]
    lead = np.take_along_axis(np.where((values.imag == 0)[:, None], modes.real, 0), slowest, axis=2)[..., 0].T
    return np.fmin(fall, Threshold.MOST_GAIN * np.abs(gradients).sum(axis=0) * norm(offset)), lead
