"""The greatest value of u' + rho·u over a box whose sides may be at infinity."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..field import Field
from .scalars import Observable, climbed

# An infinite side is put at these multiples of the state's size. A supremum must be the same at both.
_NEAR, _FAR = 1e3, 1e6
_SAMPLES = 2**14


@dataclasses.dataclass
class Region:
    """A box of states and parameters. A point `z` holds asinh(y/scale), then a share of each axis."""

    field: Field
    total: Observable
    scale: np.ndarray
    low: np.ndarray
    high: np.ndarray
    params: np.ndarray
    ties: np.ndarray  # (axes, parameters): which parameters each axis sets
    ends: np.ndarray  # (axes, 2)

    def __post_init__(self) -> None:
        def height(z: jax.Array, rho: jax.Array, typical: jax.Array) -> jax.Array:
            value, gradient, rates = self.total.terms(*self.point(z, jnp))
            return jnp.arcsinh((gradient @ rates + rho * value) / typical)

        self._height = jax.jit(jax.value_and_grad(height))

    def point(self, z: Any, xp: Any = np) -> tuple[Any, Any]:
        states = len(self.scale)
        values = self.ends[:, 0] + z[..., states:] * (self.ends[:, 1] - self.ends[:, 0])
        return self.scale * xp.sinh(z[..., :states]), self.params * ~self.ties.any(0) + values @ self.ties

    def supremum(self, rho: float) -> tuple[float, np.ndarray]:
        near, at = self._greatest(rho, _NEAR, np.empty((0, len(self.scale) + len(self.ends))))
        far, far_at = self._greatest(rho, _FAR, at[None])
        if far > near + 0.01 * abs(near) + 1e-9 * self._typical(rho):
            return np.inf, far_at
        return (far, far_at) if far > near + 1e-9 * abs(near) else (near, at)

    def promising_rate(self, rates: np.ndarray) -> float:
        change, value = self._measure(np.concatenate([self._samples(_NEAR), self._samples(_FAR)]))
        bounds = np.array([np.nanmax(change / rho + value) for rho in rates])
        # Of rates that do about equally well, the fastest says most.
        return float(rates[bounds <= bounds.min() + 1e-3 * abs(bounds.min())].max())

    def open_leaks(self, bound: float) -> bool:
        """Removes each side that a trajectory with u below the bound leaves by. Says whether any was."""
        leaked = False
        for sides, sign in ((self.low, -1), (self.high, 1)):
            walls = self.field.angles | (self.field.populations & (sides == 0))
            for state in np.flatnonzero(np.isfinite(sides) & ~walls):
                y, p = self.point(self._samples(_NEAR))
                y[:, state] = sides[state]
                value, _, rates = self.total(y, p)
                outward = sign * rates[:, state] > 1e-12 * np.nanmedian(np.abs(rates[:, state]))
                if (outward & (value < bound)).any():
                    sides[state] = 0.0 if sign < 0 and self.field.populations[state] else sign * np.inf
                    leaked = True
        return leaked

    def _greatest(self, rho: float, reach: float, known: np.ndarray) -> tuple[float, np.ndarray]:
        def heights(z: np.ndarray) -> np.ndarray:
            change, value = self._measure(z)
            return np.nan_to_num(change + rho * value, nan=-np.inf, posinf=np.inf)

        z, typical = self._samples(reach), self._typical(rho)
        starts = np.concatenate([known, z[np.argsort(-heights(z))[:6]]])
        z = np.concatenate(
            [starts, climbed(lambda z: self._height(z, rho, typical), starts, *self._corners(reach))]
        )
        found = heights(z)
        return float(found.max()), z[found.argmax()]

    def _typical(self, rho: float) -> float:
        change, value = self._measure(self._samples(1.0)[:512])
        return float(np.nanmedian(np.abs(change) + rho * np.abs(value))) or 1.0

    def _measure(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """u', less what rounding may have added where large terms cancel, and u."""
        value, gradient, rates = self.total(*self.point(z))
        return (gradient * rates).sum(1) - 1e-14 * np.abs(gradient * rates).sum(1), value

    def _corners(self, reach: float) -> tuple[np.ndarray, np.ndarray]:
        finite = np.nan_to_num([self.low, self.high], posinf=0, neginf=0)
        far = reach * np.maximum(self.scale, np.abs(finite).max(0))
        low, high = np.arcsinh(np.where(np.isfinite([self.low, self.high]), finite, [-far, far]) / self.scale)
        return np.pad(low, (0, len(self.ends))), np.pad(high, (0, len(self.ends)), constant_values=1)

    def _samples(self, reach: float) -> np.ndarray:
        """Each coordinate anywhere, of its usual size, or on a side: suprema favour edges and corners."""
        rng = np.random.default_rng(0)
        low, high = self._corners(reach)
        shape = (_SAMPLES, len(low))
        usual = np.clip(rng.normal(size=shape) * 10 ** rng.uniform(-2, 0.3, shape), low, high)
        kind = rng.random(shape) / rng.random((_SAMPLES, 1))
        return np.select(
            [kind < 0.4, kind < 0.5, kind < 0.6], [rng.uniform(low, high, shape), low, high], usual
        )
