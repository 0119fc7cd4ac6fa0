"""What one lap says of the return map: its multipliers, and where repeating it would lead."""

import dataclasses

import numpy as np

from .._integrate.lap import Lap
from .._system.coordinates import NO_SPAN
from .._system.eigenvalues import eigenvalues, without
from .._system.linalg import apply, identity, invert, total
from .batch import Case, Trajectories


def norm(vectors: np.ndarray) -> np.ndarray:
    return np.abs(vectors).max(axis=0)


@dataclasses.dataclass
class ReturnMap:
    """Vectors and matrices are in units of `span`."""

    range: np.ndarray
    magnitude: np.ndarray
    amplitude: np.ndarray  # the largest range relative to its state's magnitude
    span: np.ndarray
    flow: np.ndarray  # the flow's direction at the start
    normal: np.ndarray  # of the section, scaled so that its product with `flow` is 1
    zero: np.ndarray  # states that stayed exactly zero
    residual: np.ndarray  # from the lap's start to its end
    matrix: np.ndarray  # the map's derivative, among the states that are not zero
    noise: np.ndarray  # of the residual
    resolution: np.ndarray  # how near 1 a multiplier can be and still be told from it
    # ln of the largest multiplier's modulus: of all, without the absent states, and without any zero state.
    growth: np.ndarray
    growth_present: np.ndarray
    growth_moving: np.ndarray
    gap: np.ndarray  # from 1 to the nearest multiplier
    ringing: np.ndarray  # the largest |1 − μ|/(1 − |μ|): 1 for positive multipliers
    turning: np.ndarray  # whether the largest multiplier is negative or complex
    hyperbolic: np.ndarray  # whether the map squeezes areas and has no multiplier near 1, unlike a torus's
    escape: np.ndarray  # how far a positive multiplier exceeds 1; NaN where one that turns does not shrink

    @classmethod
    def measure(
        cls, case: Case, points: Trajectories, lap: Lap, old_span: np.ndarray, drifting: np.ndarray
    ) -> "ReturnMap":
        system = case.system
        change = system.difference(lap.u, points.u)
        zero = (lap.low == 0) & (lap.high == 0) & (points.sign == 0)
        extent, magnitude, amplitude = ranges(case, points, lap.low, lap.high)
        # A state that drifts or rests must not make a return look distant.
        span = np.maximum(widened(case, points, extent), 10 * np.abs(change))
        span = np.maximum(span, 1e-3 * amplitude * magnitude)
        span = np.where(zero, NO_SPAN, np.where(drifting, old_span, span))
        ratio = old_span / span
        shape = np.where(lap.returned, lap.matrix * ratio[:, None] / ratio, 0)
        factor = np.exp(np.clip(lap.growth, -700, 50))

        def multipliers(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values = eigenvalues(case.run, matrix)
            return values * factor, lap.growth + np.log(np.abs(values).max(axis=0) + 1e-300)

        values, growth = multipliers(shape)
        growth_present = growth_moving = growth
        if zero.any():
            growth_present = multipliers(without(shape, points.absent() & zero))[1]
            shape = without(shape, zero)
            values, growth_moving = multipliers(shape)
        modulus, from_one = np.abs(values), np.abs(1 - values)
        positive = (np.abs(values.imag) <= 1e-6 * modulus) & (values.real >= 0)
        rounding = 1e-15 * np.where(points.sign == 0, 1, np.clip(np.abs(points.u), 1, 250)).max(axis=0)
        noise = np.maximum(points.tolerance, rounding / amplitude)
        resolution = 300 * noise
        # A multiplier that turns and is not seen to shrink keeps a trajectory off the orbit for good.
        circling = ~positive & (modulus > 1 - resolution) & (from_one > resolution)
        largest_two = np.sort(modulus, axis=0)[-2:] if len(modulus) > 2 else modulus
        return cls(
            range=extent,
            magnitude=magnitude,
            amplitude=amplitude,
            span=span,
            flow=lap.heading * ratio,
            normal=lap.heading / ratio,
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
            turning=(~positive & (modulus == largest_two.max(axis=0))).any(axis=0),
            hyperbolic=(np.abs(growth_moving) > 0.5) & (largest_two.prod(axis=0) < 0.1),
            escape=np.where(circling, np.nan, np.maximum(modulus - 1, 0)).max(axis=0),
        )

    def gain(self, case: Case, shift: np.ndarray) -> np.ndarray:
        """`(1 + shift − matrix)⁻¹`: it turns a residual into the way that some 1/shift laps would go."""
        matrix = identity(len(self.matrix)) * (1 + shift) - self.matrix
        if len(matrix) == 1:
            return 1 / matrix
        if len(matrix) == 2:
            (a, b), (c, d) = matrix
            return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        return case.run(invert, lanes=128 if len(matrix) <= 6 else 16, matrix=matrix).matrix

    def influence(self, states: np.ndarray) -> np.ndarray:
        """How much the residuals would change if all of `states`, being logarithms, rose by 1."""
        push = states / self.span
        return np.abs(apply(self.matrix, push) - push + self.flow * total(self.normal * push))


def widened(case: Case, points: Trajectories, extent: np.ndarray) -> np.ndarray:
    """The ranges, made wider for signed states that have shrunk far more than the others in a long wait.

    Against its own range, an oscillation that is dying away beside a cycle would never seem to close.
    """
    signed = (points.sign == 0) & ~case.system.angle & (points.peak > 0) & (points.steps > 6000)
    if not signed.any():
        return extent
    least_shrunk = np.where(signed, extent / points.peak, np.minimum(extent, 1)).max(axis=0)
    return np.where(signed, np.clip(0.1 * least_shrunk * points.peak, extent, 100 * extent), extent)


def ranges(
    case: Case, points: Trajectories, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each coordinate's range and magnitude, and the largest ratio of the two, up to 1."""
    extent = high - low
    if case.system.angle.any():
        extent = np.where(case.system.angle, np.minimum(extent, 2 * np.pi), extent)
    magnitude = points.magnitude(low, high, case.system)
    # A forced orbit may be a single point, so its size sets no scale.
    least = np.where(points.forcing_period > 0, 1e-3, 1e-14)
    return extent, magnitude, np.clip((extent / magnitude).max(axis=0), least, 1)
