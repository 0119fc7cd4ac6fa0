"""The coefficients that tell kinds of bifurcation apart, from exact second and third derivatives."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from ..._model.equations import Equations
from ..._model.host import float64_on_cpu
from .chart import Chart

DEGENERATE = 1e-10  # of its terms: a coefficient this small is zero
_SLOW = 1e-6  # a rate under this share of the fastest loses too many digits beside it


class Expansion:
    """The field about an equilibrium, with each state in units of its size.

    Within totals, a vector's entries for the states that they fix are zero, and `displacement` fills them in.
    """

    def __init__(self, chart: Chart, w: np.ndarray) -> None:
        self._kernel, self._p = _forms(chart.field.equations), chart.parameters(w)
        self._y = chart.state(w)
        self.size = chart.size(self._y)
        self._scale = chart.field.scale
        self.jacobian = np.nan_to_num(chart.linearised(w)[2]) * self.size / self.size[:, None]
        self._free, self._lift = np.ones(len(self._y), bool), np.eye(len(self._y))
        if chart.field.levels is not None:
            (self._free,), (self._lift,) = chart.field.levels.lift(
                self._p[None], chart.field.extent(self._y)[None]
            )

    def displacement(self, direction: np.ndarray) -> np.ndarray:
        """In the model's own units."""
        return self._lift @ (direction * self.size)

    def form(self, *directions: np.ndarray) -> np.ndarray:
        """The second or third derivative along complex directions."""
        total = np.zeros(len(self._y), complex)
        for parts in itertools.product((0, 1), repeat=len(directions)):
            real = [
                self.displacement(v.imag if part else v.real)
                for v, part in zip(directions, parts, strict=True)
            ]
            if all(v.any() for v in real):
                with float64_on_cpu():
                    for y in (self._y, np.where(self._y == 0, 1e-30 * self._scale, self._y)):
                        term = np.asarray(self._kernel(y, self._p, *real[:2], real[-1])[len(real) - 2])
                        if np.isfinite(term).all():
                            break
                total += 1j ** sum(parts) * term
        return np.where(self._free, total, 0) / self.size

    def eigenvectors(self, block: np.ndarray, eigenvalue: complex) -> tuple[np.ndarray, np.ndarray]:
        """The right and the left eigenvector of one of the block's eigenvalues, with product one."""
        right, left = (_extended(matrix, block, eigenvalue) for matrix in (self.jacobian, self.jacobian.T))
        return right, left / (left @ right)


def first_lyapunov(expansion: Expansion, block: np.ndarray, frequency: float) -> tuple[float, str | None]:
    """The first Lyapunov coefficient at a Hopf point, and what it says of the cycles that are born.

    It is Re(c1)/frequency in the normal form z' = i·frequency·z + c1·z·|z|², for an eigenvector of length
    one in the model's units. Only its sign is the same in all units.
    """
    scaled, terms, q = scaled_lyapunov(expansion, block, frequency)
    if not np.isfinite(scaled):
        return np.nan, None
    if abs(scaled) < DEGENERATE * (1 + terms):
        return 0.0, "degenerate"
    return scaled / np.linalg.norm(expansion.displacement(q)) ** 2, _criticality(scaled)


def scaled_lyapunov(
    expansion: Expansion, block: np.ndarray, frequency: float
) -> tuple[float, float, np.ndarray]:
    """The same without units, the size of its terms, and the eigenvector that it is for."""
    q, p = expansion.eigenvectors(block, 1j * frequency)
    form, jacobian = expansion.form, expansion.jacobian
    steady = _solved(jacobian, form(q, q.conj()))
    doubled = _solved(2j * frequency * np.eye(len(q)) - jacobian, form(q, q))
    terms = np.array([p @ form(q, q, q.conj()), -2 * p @ form(q, steady), p @ form(q.conj(), doubled)])
    return terms.real.sum() / (2 * frequency), np.abs(terms).sum() / frequency, q


def branching_kind(
    expansion: Expansion, block: np.ndarray, rate: float, on_boundary: bool
) -> tuple[str, str | None]:
    """Transcritical or pitchfork, by the terms of u' = a·u² + c·u³; `rate` is that of the linear terms."""
    v, left = (vector.real for vector in expansion.eigenvectors(block, 0j))
    curvature = expansion.form(v, v).real
    bordered = np.block([[expansion.jacobian, rate * v[:, None]], [rate * left[None], np.zeros((1, 1))]])
    bend = _solved(bordered, np.append(-curvature, 0.0))[:-1]
    quadratic = left @ curvature / 2
    cubic = left @ (expansion.form(v, v, v) + 3 * expansion.form(v, bend)).real / 6
    has_cubic = abs(cubic) > 1e-9 * rate
    if not abs(quadratic) <= 1e-6 * abs(np.nan_to_num(cubic)) + 1e-10 * rate or (
        on_boundary and not has_cubic
    ):
        return "transcritical", None
    return "pitchfork", _criticality(cubic) if has_cubic else "degenerate"


def _criticality(coefficient: float) -> str:
    return "supercritical" if coefficient < 0 else "subcritical"


def _extended(matrix: np.ndarray, block: np.ndarray, eigenvalue: complex) -> np.ndarray:
    """The block's eigenvector, carried on to the states that the block drives."""
    values, vectors = np.linalg.eig(matrix[np.ix_(block, block)])
    vector = np.zeros(len(matrix), complex)
    vector[block] = vectors[:, np.abs(values - eigenvalue).argmin()]
    if 0 < abs(eigenvalue) < _SLOW * np.abs(values).max():
        shifted = matrix[np.ix_(block, block)] - (1 + _SLOW) * eigenvalue * np.eye(len(block))
        for _ in range(3):  # inverse iteration
            vector[block] = np.linalg.solve(shifted, vector[block])
    vector /= vector[np.abs(vector).argmax()]
    driven = inside = np.isin(np.arange(len(matrix)), block)
    for _ in matrix:
        driven = driven | (matrix[:, driven] != 0).any(1)
    rest = np.flatnonzero(driven & ~inside)
    if len(rest):
        shifted = matrix[np.ix_(rest, rest)] - eigenvalue * np.eye(len(rest))
        vector[rest] = _solved(shifted, -matrix[rest] @ vector)
    return vector


def _solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """By least squares, since a conserved quantity leaves a zero eigenvalue at every point."""
    if not np.isfinite(matrix.sum() + right.sum()):
        return right * np.nan
    # A very fast state's row would make all the others look like rounding.
    norms = np.abs(matrix).max(1)
    excess = np.maximum(_SLOW * norms / (np.median(norms) or np.inf), 1)
    return np.linalg.lstsq(matrix / excess[:, None], right / excess, rcond=1e-13)[0]


@functools.lru_cache(maxsize=64)
def _forms(equations: Equations) -> Callable[..., Any]:
    def along(function: Callable[[Any], Any], direction: jax.Array) -> Callable[[Any], Any]:
        return lambda y: jax.jvp(function, (y,), (direction,))[1]

    def forms(y: jax.Array, p: jax.Array, u: jax.Array, v: jax.Array, w: jax.Array) -> Any:
        return jax.jvp(along(along(lambda y: equations.rate(0.0, y, p), u), v), (y,), (w,))

    return jax.jit(forms)
