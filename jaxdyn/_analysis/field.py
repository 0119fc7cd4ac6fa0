"""A model's rates and derivatives, as NumPy functions."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._errors import JaxdynError
from .._model.equations import Equations, trace
from .._model.host import float64_on_cpu
from .._model.model import Model
from .._system.coordinates import wrapped
from .levels import Levels
from .long_run import long_run

# Stands in for zero where a formula is 0/0 or 0·inf there. Its square is still a normal number.
_ALMOST_ZERO = 1e-150
_ASIDE = 0.03  # of each size: where the rates' terms are measured again, since at a bifurcation some vanish
_DIFFERENCE = 1e-6  # of a parameter, for the slope of the totals


@dataclasses.dataclass(frozen=True)
class Totals:
    """Conserved sums `weights @ y`, with the values that they have at the model's start."""

    weights: np.ndarray
    values: np.ndarray
    rate: float


@dataclasses.dataclass(frozen=True)
class Field:
    """An autonomous model's field, with the size that each state can be expected to have.

    With `levels`, which a reduced model has, a term that is zero at the start's totals pulls the state toward
    them. That picks one equilibrium out of each family. Its eigenvalues are then those of `stability`.

    `totals` does the same for a model that is not reduced, with the sums that it is seen to conserve at the
    parameters in question, and a pull that turns the family's zero eigenvalues negative.
    """

    equations: Equations
    start: np.ndarray
    scale: np.ndarray
    populations: np.ndarray
    angles: np.ndarray
    totals: Totals | None = None
    levels: Levels | None = None

    def __call__(self, y: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates and Jacobians at many points."""
        rates, jacobians = rates_and_jacobians(self.equations, y, p)
        if self.levels is not None:
            self._pull_to_levels(self.levels, y, p, rates, jacobians)
        if self.totals is not None:
            self._pull_to_totals(self.totals, y, rates, jacobians)
        return rates, jacobians

    @property
    def bare(self) -> "Field":
        """Without the pull to the levels."""
        return self if self.levels is None else dataclasses.replace(self, levels=None)

    def stability(self, y: np.ndarray, p: np.ndarray, jacobians: np.ndarray | None = None) -> np.ndarray:
        """At equilibria, matrices with the eigenvalues that count, and fast negative ones for the totals.

        `jacobians` are those of the `bare` field, if they are known.
        """
        jacobians = self.bare(y, p)[1] if jacobians is None else jacobians
        return jacobians if self.levels is None else self.levels.padded(jacobians, p, self.extent(y))

    def on_lanes(self, y: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same with the points on the last axis, as `_system` has them."""
        rates, jacobians = self(y.T, p.T)
        return rates.T, np.moveaxis(jacobians, 0, -1)

    def along(
        self, y: np.ndarray, p: np.ndarray, axes: tuple[tuple[int, ...], ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """At one point, the equations, and the Jacobian of the `bare` field.

        The equations are columns: the rates, the Jacobian, and the derivative along each parameter axis.
        """
        columns = self._columns(y, p, axes)
        jacobian = columns[:, 1 : len(y) + 1]
        if self.totals is not None:
            self._pull_to_totals(self.totals, y[None], columns[None, :, 0], jacobian[None])
        if self.levels is None:
            return columns, jacobian
        bare = jacobian.copy()
        beside = self._columns(self._beside(y), p, axes)[None, :, 1 : len(y) + 1]
        border = self._pull_to_levels(
            self.levels, y[None], p[None], columns[None, :, 0], jacobian[None], beside
        )
        for column, axis in enumerate(axes, len(y) + 1):
            if self.levels.totals.constant and not (self.levels.varied or self.levels.computed):
                break
            step = _DIFFERENCE * (abs(p[axis[0]]) or 1)
            moved = p + step * np.outer([1, -1], np.isin(np.arange(len(p)), axis))
            ahead, behind = self.levels.gaps(y, moved)
            columns[:, column] -= border[0] @ (ahead - behind) / (2 * step)
        return columns, bare

    def _columns(self, y: np.ndarray, p: np.ndarray, axes: tuple[tuple[int, ...], ...]) -> np.ndarray:
        kernel = _single(self.equations, axes)
        with float64_on_cpu():
            columns = np.array(kernel(y, p))
            if not np.isfinite(columns.sum()) and (y == 0).any():
                columns = np.array(kernel(_off_zero(y), p))
                columns[:, 0] = _flushed(columns[:, 0])
        return columns

    def size(self, y: np.ndarray) -> np.ndarray:
        """What counts as a large change of each state near `y`."""
        unbounded = np.where(self.populations & (y > 0), y, np.abs(y) + self.scale)
        return np.where(self.angles, 1.0, unbounded)

    def extent(self, y: np.ndarray) -> np.ndarray:
        """As `size`, but zero for an absent population."""
        return np.where(self.populations, np.abs(y), self.size(y))

    def difference(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.wrapped(a - b)

    def wrapped(self, y: np.ndarray) -> np.ndarray:
        return wrapped(y, self.angles)

    def onto_levels(self, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        return y if self.levels is None else self.levels.onto(y, p, self.populations, self.size(y))

    def keeps_totals(self, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        if self.levels is not None:
            return self.levels.hold(y, p, self.extent(y))
        if self.totals is None:
            return np.ones(len(y), bool)
        gap = y @ self.totals.weights.T - self.totals.values
        return (np.abs(gap) < 1e-8).all(1)

    def _beside(self, y: np.ndarray) -> np.ndarray:
        return y + _ASIDE * self.extent(y) * np.sin(np.arange(1.0, y.shape[-1] + 1) ** 2)

    def _pull_to_levels(
        self,
        levels: Levels,
        y: np.ndarray,
        p: np.ndarray,
        rates: np.ndarray,
        slopes: np.ndarray,
        beside: np.ndarray | None = None,
    ) -> np.ndarray:
        """Returns the border. `beside` is the Jacobian a little way off."""
        beside = self.bare(self._beside(y), p)[1] if beside is None else beside
        size = self.extent(y)
        steepest = np.nan_to_num(np.fmax(np.abs(slopes), np.abs(beside)), posinf=0)
        flux = (np.nan_to_num(np.abs(rates), posinf=0) + np.einsum("kij,kj->ki", steepest, size)) * (size > 0)
        # A state that nothing moves on this face is held by its total alone.
        pace = (flux / np.where(size > 0, size, 1)).max(1, keepdims=True)
        border = levels.border(p, size, np.where(flux > 0, flux, np.where(pace > 0, pace, 1) * size))
        pull = np.einsum("kst,kt->ks", border, levels.gaps(y, p))
        rates -= pull
        slopes -= border @ levels.weights(p)
        # The pull on a population is one per head.
        np.einsum("kii->ki", slopes)[...] -= pull / np.where(self.populations & (size > 0), size, np.inf)
        return border

    def _pull_to_totals(self, totals: Totals, y: np.ndarray, rates: np.ndarray, slopes: np.ndarray) -> None:
        # In proportion to each population, so that invariant faces stay invariant.
        gain = totals.rate * self.scale * np.where(self.populations, y, self.scale)
        pull = (y @ totals.weights.T - totals.values) @ totals.weights
        rates -= gain * pull
        slopes -= gain[:, :, None] * (totals.weights.T @ totals.weights)
        np.einsum("kii->ki", slopes)[...] -= totals.rate * self.scale * self.populations * pull


def rates_and_jacobians(equations: Equations, y: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    kernel = _batched(equations)
    rates, jacobians = in_blocks(kernel, y, p)
    if not np.isfinite(jacobians.sum() + rates.sum()):
        broken = ~np.isfinite(jacobians.sum((1, 2)) + rates.sum(1)) & (y == 0).any(1)
        if broken.any():
            limits, jacobians[broken] = in_blocks(kernel, _off_zero(y[broken]), p[broken])
            rates[broken] = _flushed(limits)
    return rates, jacobians


def field_of(model: Model, task: str) -> Field:
    """The model's field, with the starting values as a first guess at the states' sizes."""
    model = long_run(model, task)
    equations = trace(model)
    start = np.array(list(model.states.values()))
    populations, angles = np.array(equations.nonnegative), np.array(equations.angles)
    field = Field(equations, start, np.abs(start), populations, angles)
    with np.errstate(all="ignore"):
        return dataclasses.replace(field, scale=_first_scale(field, defaults(model)))


def defaults(model: Model) -> np.ndarray:
    return np.array(list(model.params.values()), float)


def refuse_clashes(names: Iterable[str], columns: Iterable[str]) -> None:
    for name in set(names) & set(columns):
        raise JaxdynError(f"{name!r} is also the name of a column of the result. Rename it in the model.")


def time_scale(jacobians: np.ndarray) -> float:
    """A typical time of the fastest motion, which does not depend on the states' units."""
    usable = jacobians[np.isfinite(jacobians).all((1, 2))]
    rate = np.median(np.abs(np.linalg.eigvals(usable)).max(1)) if len(usable) else 0.0
    return 1 / rate if rate > 0 else 1.0


def in_blocks(kernel: Callable[..., Any], *arrays: np.ndarray) -> list[np.ndarray]:
    """Runs a batched kernel on blocks of two fixed sizes, so that it compiles at most twice."""
    count, parts = len(arrays[0]), []
    size = 32 if count <= 128 else 512
    with float64_on_cpu():
        for first in range(0, max(count, 1), size):
            block = [array[first : first + size] for array in arrays]
            if len(block[0]) < size:
                block = [np.concatenate([a, np.ones((size - len(a), *a.shape[1:]))]) for a in block]
            parts.append([np.asarray(result) for result in kernel(*block)])
    return [np.concatenate(results)[:count] for results in zip(*parts, strict=True)]


def _first_scale(field: Field, p: np.ndarray) -> np.ndarray:
    """A state that starts at zero gets the size that the others would push it to."""
    scale = np.where(field.angles, 1.0, field.scale)
    if scale.all():
        return scale
    (rates,), jacobians = field(field.start[None], p[None])
    time = time_scale(jacobians)
    for _ in scale:
        pushed = time * (np.abs(rates) + np.abs(jacobians[0]) @ scale)
        scale = np.where((scale == 0) & (pushed > 1e-60) & (pushed < 1e60), pushed, scale)
    known = scale[(scale > 0) & ~field.angles]
    return np.where(scale > 0, scale, np.exp(np.log(known).mean()) if len(known) else 1.0)


def _off_zero(y: np.ndarray) -> np.ndarray:
    return np.where(y == 0, _ALMOST_ZERO, y)


def _flushed(rates: np.ndarray) -> np.ndarray:
    return np.where(np.abs(rates) < 1e-40, 0.0, rates)


@functools.lru_cache(maxsize=64)
def _batched(equations: Equations) -> Callable[..., Any]:
    def linearised(y: jax.Array, p: jax.Array) -> tuple[jax.Array, jax.Array]:
        return equations.rate(0.0, y, p), jax.jacfwd(equations.rate, 1)(0.0, y, p)

    return jax.jit(jax.vmap(linearised))


@functools.lru_cache(maxsize=64)
def _single(equations: Equations, axes: tuple[tuple[int, ...], ...]) -> Callable[..., Any]:
    def columns(y: jax.Array, p: jax.Array) -> jax.Array:
        def shifted(shift: jax.Array) -> jax.Array:
            values = list(p)
            for k, axis in enumerate(axes):
                for index in axis:
                    values[index] = values[index] + shift[k]
            return equations.rate(0.0, y, values)

        by_state = jax.jacfwd(equations.rate, 1)(0.0, y, p)
        return jnp.column_stack(
            [equations.rate(0.0, y, p), by_state, jax.jacfwd(shifted)(jnp.zeros(len(axes)))]
        )

    return jax.jit(columns)
