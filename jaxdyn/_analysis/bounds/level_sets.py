"""The largest level set of V about an equilibrium on which V does not rise, sought along rays."""

import dataclasses

import numpy as np

from .scalars import Observable

# Dense near the equilibrium, where a wrong choice of weights shows first.
_RADII = np.r_[np.geomspace(1e-4, 0.02, 12, endpoint=False), np.linspace(0.02, 1, 50)]


@dataclasses.dataclass
class Landscape:
    """V about one equilibrium, inside a box."""

    observable: Observable
    params: np.ndarray
    centre: np.ndarray
    low: np.ndarray
    high: np.ndarray
    walls: np.ndarray  # the states whose lower side is the orthant's, which no trajectory crosses
    rate_noise: np.ndarray

    def __post_init__(self) -> None:
        self.base = float(self.observable(self.centre[None], self.params)[0][0])

    def measure(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """V less its value at the equilibrium, V', the rounding in V', and V's slope away from the centre."""
        flat = y.reshape(-1, y.shape[-1])
        values, gradients, rates = self.observable(flat, self.params)
        noise = (np.abs(gradients) * (1e-12 * np.abs(rates) + self.rate_noise)).sum(1)
        results = (
            values - self.base,
            (gradients * rates).sum(1),
            noise,
            (gradients * (flat - self.centre)).sum(1),
        )
        value, rate, noise, outward = (result.reshape(y.shape[:-1]) for result in results)
        return value, rate, noise, outward

    def level(self, others: np.ndarray, rng: np.random.Generator) -> tuple[float, bool]:
        """The level, and whether only the part of the set that is seen from the centre counts.

        That is so when V has other wells, about the equilibria `others`.
        """
        whole = self._lowest(rng, rising=False)
        if not len(others):
            return whole, False
        values = np.nan_to_num(self.measure(others)[0], nan=np.inf, posinf=np.inf)
        if values.min() >= whole:
            return whole, False
        seen = min(
            self._lowest(rng, rising=True), self._stops(others, np.zeros(len(others), bool), True).min()
        )
        return (seen, True) if seen > values.min() else (max(float(values.min()), 0.0), False)

    def _lowest(self, rng: np.random.Generator, rising: bool) -> float:
        """The least of the rays' stops: first of many rays, then of ever closer ones about the best."""
        directions = rng.normal(size=(2048, len(self.centre)))
        directions[1024:] *= 10 ** rng.uniform(-2, 0, directions[1024:].shape)
        best, levels = directions[:0], np.empty(0)
        for spread in np.geomspace(0.5, 1e-4, 24 + 2 * len(self.centre)):
            directions = np.where(self.centre <= self.low, np.abs(directions), directions)
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
            best, levels = (
                np.r_[best, directions],
                np.r_[levels, self._stops(*self._exits(directions), rising)],
            )
            order = np.argsort(levels)[:8]
            best, levels = best[order], levels[order]
            if levels[0] <= 0:
                return 0.0
            directions = np.repeat(best, 16, axis=0) + spread * rng.normal(
                size=(128, len(self.centre))
            ) * rng.random((128, 1))
        return float(levels[0])

    def _exits(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where each ray leaves the box, and whether that is at a wall."""
        step = directions * (self.high - self.low)
        reach = np.abs(np.where(step > 0, self.high - self.centre, self.low - self.centre) / step)
        side = np.nanargmin(reach, axis=1)
        at_wall = self.walls[side] & (step[np.arange(len(step)), side] < 0)
        return self.centre + (np.nanmin(reach, axis=1) * (1 - 1e-12))[:, None] * step, at_wall

    def _stops(self, ends: np.ndarray, at_wall: np.ndarray, rising: bool) -> np.ndarray:
        """On each ray, V where V' turns positive, V turns down if it must be `rising`, or the box ends."""
        rays = ends - self.centre

        def faults(radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, rate, noise, outward = self.measure(self.centre + radii[..., None] * rays[:, None])
            below = value < -1e-12 * abs(self.base)
            return value, ~(rate <= noise) | below | (rising & (outward < 0))

        values, bad = faults(_RADII[None])
        first = bad.argmax(1)
        inner, outer = _RADII[np.maximum(first - 1, 0)][:, None], _RADII[first][:, None]
        for _ in range(16):
            middle = (inner + outer) / 2
            is_bad = faults(middle)[1]
            inner, outer = np.where(is_bad, inner, middle), np.where(is_bad, middle, outer)
        stop = np.where(bad.any(1), faults(inner)[0][:, 0], np.where(at_wall, np.inf, values[:, -1]))
        if not rising:
            bad[:, -1] |= ~at_wall
            stop = np.fmin(stop, np.fmin.reduce(np.where(bad, values, np.inf), axis=1))
        return np.where(bad[:, 0], 0.0, stop)
