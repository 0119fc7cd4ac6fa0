"""What one lap says of the return map: its multipliers, and where repeating it would lead."""

import dataclasses
import functools

import numpy as np

from ...._integrate.kernels import Lap
from ...._integrate.stepping import ROUNDING
from ...._system.coordinates import NO_SPAN
from ...._system.eigenvalues import eigenvalues, without
from ...._system.linalg import TINY, identity, invert, shifted_solve
from ...batch import Array
from ...case import Case
from ...criteria import Aperiodic, Cycle, Leap
from ...trajectories import LEAST_SPAN, Trajectories

_DRIFT_SPAN = 10  # a state that drifts must not make a return look distant, so its span is so many drifts
_LEAST_GROWTH, _MOST_GROWTH = -700, 50  # that a float's multipliers can take
_DEEPEST = 250  # a logarithm's rounding grows with its size, until the field no longer feels the state
# From this age a shrunken state's span is up to this many ranges, and this share of the least shrunken one's.
_LONG_WAIT, _WIDEST, _LEAST_SHRUNK = 6000, 100, 0.1


@dataclasses.dataclass
class ReturnMap:
    """Vectors and matrices are in units of `span`."""

    period: Array
    high: Array
    range: Array
    magnitude: Array
    amplitude: Array  # the largest range relative to its state's magnitude
    span: Array
    zero: Array  # states that stayed exactly zero
    residual: Array  # from the lap's start to its end
    matrix: Array  # the map's derivative, among the states that are not zero
    noise: Array  # of the residual
    resolution: Array  # how near 1 a multiplier can be and still be told from it
    # ln of the largest multiplier's modulus: of all, without the absent states, and without any zero state.
    growth: Array
    growth_present: Array
    growth_moving: Array
    gap: Array  # from 1 to the nearest multiplier
    ringing: Array  # the largest |1 − μ|/(1 − |μ|): 1 for positive multipliers
    slow: Array  # whether a positive multiplier is near 1, and no other comes near it
    widest: Array  # the longest move that keeps the flow alike all along the lap
    clear: Array  # the longest that brings the lap to no switching surface that it now misses
    events: Array  # in each loop
    hyperbolic: Array  # whether the map squeezes areas and has no multiplier near 1, unlike a torus's
    escape: Array  # how far a positive multiplier exceeds 1; NaN where one that twists does not shrink

    @classmethod
    def measure(
        cls, case: Case, points: Trajectories, lap: Lap, old_span: Array, drifting: Array
    ) -> "ReturnMap":
        system = case.system
        change = system.difference(lap.u, points.u)
        zero = (lap.low == 0) & (lap.high == 0) & (points.sign == 0)
        extent, magnitude, amplitude = points.ranges(lap.low, lap.high, system)
        span = np.maximum(widened(case, points, extent), _DRIFT_SPAN * np.abs(change))
        span = np.maximum(span, LEAST_SPAN * amplitude * magnitude)
        span = np.where(zero, NO_SPAN, np.where(drifting, old_span, span))
        ratio = old_span / span
        shape = np.where(lap.returned, lap.matrix * ratio[:, None] / ratio, 0)
        factor = np.exp(np.clip(lap.growth, _LEAST_GROWTH, _MOST_GROWTH))

        def multipliers(matrix: Array) -> tuple[Array, Array]:
            values = eigenvalues(case.run, matrix)
            return values * factor, lap.growth + np.log(np.abs(values).max(axis=0) + TINY)

        values, growth = multipliers(shape)
        growth_present = growth_moving = growth
        if zero.any():
            growth_present = multipliers(without(shape, points.absent() & zero))[1]
            shape = without(shape, zero)
            values, growth_moving = multipliers(shape)
        modulus, from_one = np.abs(values), np.abs(1 - values)
        positive = (np.abs(values.imag) <= Cycle.REAL * modulus) & (values.real >= 0)
        rounding = ROUNDING * np.where(points.sign == 0, 1, np.clip(np.abs(points.u), 1, _DEEPEST)).max(
            axis=0
        )
        noise = np.maximum(points.tolerance, rounding / amplitude)
        resolution = Cycle.RESOLVED * noise
        # A multiplier that twists and is not seen to shrink keeps a trajectory off the orbit for good.
        circling = ~positive & (modulus > 1 - resolution) & (from_one > resolution)
        largest_two = np.sort(modulus, axis=0)[-2:] if len(modulus) > 2 else modulus
        # Only along one dimension does a trajectory keep its order. A conserved quantity does not count.
        resolved = np.where(from_one > resolution, modulus, 0)
        lead = resolved.max(axis=0)
        rivals = (resolved > 1 - Leap.SLOW_GAP) & (np.log(resolved) >= -Leap.GAP * np.abs(np.log(lead)))
        crowded = (rivals.sum(axis=0) > 1) | (rivals & ~positive).any(axis=0)
        return cls(
            period=lap.t,
            high=lap.high,
            range=extent,
            magnitude=magnitude,
            amplitude=amplitude,
            span=span,
            zero=zero,
            residual=change / span,
            matrix=shape * factor,
            noise=noise,
            resolution=resolution,
            growth=growth,
            growth_present=growth_present,
            growth_moving=growth_moving,
            gap=from_one.min(axis=0),
            ringing=np.where(positive, 1, from_one / np.abs(1 - modulus)).max(axis=0),
            slow=(from_one.min(axis=0) < Leap.SLOW_GAP) & ~crowded,
            widest=Leap.STRAIN * np.exp(-lap.strain) / np.where(zero, 0, 1 / ratio).max(axis=0),
            clear=np.exp(-lap.grazing) / np.where(zero, 0, 1 / ratio).max(axis=0) / Leap.GRAZING,
            events=lap.events / np.maximum(lap.loops, 1),
            hyperbolic=(
                (np.abs(growth_moving) > Aperiodic.HYPERBOLIC_GROWTH)
                | (~positive & (modulus == modulus.max(axis=0))).any(axis=0)
            )
            & (largest_two.prod(axis=0) < Aperiodic.HYPERBOLIC_AREA),
            escape=np.where(circling, np.nan, np.maximum(modulus - 1, 0)).max(axis=0),
        )

    @property
    def unresolved(self) -> Array:
        """Whether a multiplier cannot be told from 1."""
        return self.gap < self.resolution

    @functools.cached_property
    def margin(self) -> Array:
        """How far the multipliers are from changing the verdict."""
        return np.minimum(self.gap, np.minimum(np.abs(self.growth), np.abs(self.growth_moving)))

    def gain(self, case: Case, shift: Array) -> Array:
        """`(1 + shift − matrix)⁻¹`; see `extrapolation`."""
        if case.large:
            return shifted_solve(self.matrix, identity(len(self.matrix)), 1 + shift, False)
        matrix = identity(len(self.matrix)) * (1 + shift) - self.matrix
        if len(matrix) == 1:
            return 1 / matrix
        if len(matrix) == 2:
            (a, b), (c, d) = matrix
            return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        return case.run(invert, lanes=case.lanes({6: 128}, 16), matrix=matrix).matrix


def widened(case: Case, points: Trajectories, extent: Array) -> Array:
    """The ranges, made wider for signed states that have shrunk far more than the others in a long wait.

    Against its own range, an oscillation that is dying away beside a cycle would never seem to close.
    """
    signed = (points.sign == 0) & ~case.system.angle & (points.peak > 0) & (points.steps > _LONG_WAIT)
    if not signed.any():
        return extent
    least_shrunk = np.where(signed, extent / points.peak, np.minimum(extent, 1)).max(axis=0)
    return np.where(
        signed, np.clip(_LEAST_SHRUNK * least_shrunk * points.peak, extent, _WIDEST * extent), extent
    )
