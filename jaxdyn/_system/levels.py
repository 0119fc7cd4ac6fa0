"""The level set of the conserved totals, C·y = T, on which a point stays.

Steps and leaps are projected onto it, and roots are sought within it. A kernel finds T after the parameters.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._backend.field import field, traced_once
from .._backend.sparse import factor_on_diagonal, solve_factored
from .coordinates import NO_SPAN, System
from .field import Linearisation, field_and_jacobian, field_and_tangents
from .linalg import TINY, every, identity, largest, size_of, stored

# Where one complex holds nearly all of two totals, their difference is known only to rounding. This share of
# a total is added to its diagonal, lest that rounding be forced on the rare members.
_STATE_SLACK, _TANGENT_SLACK = 1e-7, 1e-12
_MOST_CORRECTION = 0.5  # of a state's size, so that none changes sign
CANCELLED = 1e-13  # a weight that elimination leaves at this share of itself is zero
_LEAST_PIVOT = 1e-5  # of the terms whose difference it is; below that it has too few digits


def with_levels(system: System, starts: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The parameters, and after them the totals of the starts."""
    p = p[: system.equations.params]
    return np.vstack([p, *_sums(system, system.totals.of_members(p), starts)]) if system.totals else p


def correction(system: System, y: Any, size: Any, p: Any, xp: Any = jnp) -> Any:
    """The change of each state, over its `size`, that restores the totals: the least in Σ change²/size."""
    weights, levels = system.totals.of_members(p, xp), p[system.equations.params :]
    lacking = [level - now for level, now in zip(levels, _sums(system, weights, y), strict=True)]
    shares = _shares(system, weights, size, xp.stack(lacking)[:, None], _STATE_SLACK, xp)[0]
    return xp.clip(shares, -_MOST_CORRECTION, _MOST_CORRECTION)


traced_correction = traced_once(correction)


@traced_once
def along_level(
    system: System, tangents: jax.Array, unit: jax.Array, size: jax.Array, p: jax.Array
) -> jax.Array:
    """`tangents` (columns, states, lanes) in `unit`s, without what would change a total."""
    weights = system.totals.of_members(p, jnp)
    excess = jnp.stack(_sums(system, weights, jnp.swapaxes(tangents * unit, 0, 1)))
    return tangents - _shares(system, weights, size, excess, _TANGENT_SLACK, jnp) * (size / unit)


def _sums(system: System, weights: list[list[Any]], y: Any) -> list[Any]:
    members = zip(system.totals.support, weights, strict=True)
    return [sum(weight * y[state] for state, weight in zip(*each, strict=True)) for each in members]


def _shares(system: System, weights: list[list[Any]], size: Any, right: Any, slack: float, xp: Any) -> Any:
    """Cᵀ·(C·size·Cᵀ)⁻¹·right, from (totals, columns, lanes) to (columns, states, lanes)."""
    rows = [dict(zip(*each, strict=True)) for each in zip(system.totals.support, weights, strict=True)]
    zero = xp.zeros_like(size[0])
    gram = xp.stack(
        [xp.stack([sum((a[i] * b[i] * size[i] for i in a if i in b), zero) for b in rows]) for a in rows]
    )
    diagonal = xp.stack([gram[k, k] for k in range(len(rows))])[:, None] * (1 + slack) + TINY
    if sum(map(len, rows)) == len(set().union(*rows)):
        multipliers = right / diagonal
    else:
        matrix, right = xp.where(identity(len(rows)) > 0, 1.0, gram / diagonal), right / diagonal
        multipliers = (_solve_in_kernel if xp is jnp else _solve_on_host)(matrix, right)
    nothing = xp.zeros_like(multipliers[0])
    members = range(system.size)
    return xp.stack(
        [sum((row[i] * multipliers[k] for k, row in enumerate(rows) if i in row), nothing) for i in members],
        1,
    )


def _solve_in_kernel(matrix: jax.Array, right: jax.Array) -> jax.Array:
    return jnp.swapaxes(solve_factored(factor_on_diagonal(matrix), jnp.swapaxes(right, 0, 1)), 0, 1)


def _solve_on_host(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    matrix = np.where(np.isfinite(matrix).all(axis=(0, 1)), matrix, identity(len(matrix)))
    return np.moveaxis(np.linalg.solve(np.moveaxis(matrix, -1, 0), np.moveaxis(right, -1, 0)), 0, -1)


class Elimination:
    """The field with each total's largest member, its pivot, computed from the others: E(y) = y − (S·y − s).

    The pivots relax to those values at a rate κ faster than the slowest mode, and move nothing else. So roots
    are isolated, and have the eigenvalues within the level set, and −κ. Without totals this is the field.
    """

    xp: Any = jnp

    def __init__(self, system: System, size: jax.Array, unit: jax.Array, p: jax.Array) -> None:
        self.system, self.unit, self.p = system, unit, p
        self.pivot: Any = np.zeros((system.size, 1), bool)
        if system.totals:
            self.rows, self.levels = _echelon(system, size, p)
            self.pivot = stored(jnp.stack([self.rows[i, i] != 0 for i in range(system.size)]))

    def rate(self, y: jax.Array) -> jax.Array:
        """In units, and zero for the pivots."""
        on_level = y - self._excess(y) if self.system.totals else y
        f = self.system.at_zeros(field(self.system.equations, 0 * y[0], on_level, self.p), y, jnp) / self.unit
        return jnp.where(self.pivot, 0, f) if self.system.totals else f

    def linearised(self, y: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The rates and the Jacobian, in units."""
        equations, unit, t = self.system.equations, self.unit, jnp.zeros_like(y[0])
        if not self.system.totals:
            return field_and_jacobian(equations, t, y, unit, self.p)
        excess, moves = self._excess(y), jnp.swapaxes(identity(len(y)) - self.rows, 0, 1) * unit[:, None]
        f, pushed = field_and_tangents(equations, t, stored(y - excess), stored(moves), self.p)
        matrix = jnp.where(self.pivot[:, None] | self.pivot, 0, jnp.swapaxes(pushed / unit, 0, 1))
        # The slowest mode of a stable root decays no faster than the trace.
        finite = stored(jnp.where(jnp.isfinite(matrix), matrix, 0))
        fast = stored(size_of(finite) + sum(jnp.abs(finite[i, i]) for i in range(len(y))))
        return stored(
            (
                jnp.where(self.pivot, -fast * excess, f) / unit,
                jnp.where(self.pivot[:, None], -fast * self.rows * unit / unit[:, None], matrix),
            )
        )

    def resolves(self, root: jax.Array) -> Any:
        if not self.system.totals:
            return True
        terms = jnp.abs(self.levels) + sum(jnp.abs(self.rows[:, j] * root[j]) for j in range(len(root)))
        return resolved(self.system, root, self.pivot, terms, jnp)

    def _excess(self, y: jax.Array) -> jax.Array:
        members = sorted(set().union(*self.system.totals.support))
        return stored(sum(self.rows[:, j] * y[j] for j in members) - self.levels)


def resolved(system: System, root: Any, pivot: Any, terms: Any, xp: Any = np) -> Any:
    """Whether no population that is a pivot has shrunk to the rounding of its total, or below zero."""
    size = xp.where(system.population, root, xp.abs(root))
    return every(~(pivot & (system.population | system.keeps_zero)) | (size >= _LEAST_PIVOT * terms))


def _echelon(system: System, magnitude: jax.Array, p: jax.Array) -> tuple[jax.Array, jax.Array]:
    """S and s: the totals solved for their pivots by Gauss-Jordan, each in its pivot's row."""
    size, zero, totals = system.size, jnp.zeros_like(magnitude[0]), system.totals
    rows = [
        dict(zip(*each, strict=True)) for each in zip(totals.support, totals.of_members(p, jnp), strict=True)
    ]
    table = jnp.stack(
        [
            jnp.stack([*(zero + row.get(i, 0.0) for i in range(size)), level])
            for row, level in zip(rows, p[system.equations.params :], strict=True)
        ]
    )
    states, places = (jnp.arange(count, dtype=float)[:, None] for count in (size, len(totals)))

    def eliminate(k: jax.Array, carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        table, pivots = carry
        row = lax.dynamic_index_in_dim(table, k, keepdims=False)
        share = jnp.abs(row[:size]) * magnitude
        pivot = stored(largest(jnp.where((share == largest(share)) & (share > 0), states, -1.0)))
        column: Any = sum(jnp.where(pivot == i, table[:, i], 0) for i in range(size))
        row = stored(jnp.where(pivot < 0, 0, row / lax.dynamic_index_in_dim(column, k, keepdims=False)))
        left = table - column[:, None] * row
        left = jnp.where(jnp.abs(left) > CANCELLED * jnp.abs(table), left, 0)
        return jnp.where((places == k)[:, None], row, left), jnp.where(places == k, pivot, pivots)

    table, pivots = lax.fori_loop(0, len(totals), eliminate, (table, zero + places))
    placed: Any = sum(jnp.where((states == pivots[k])[:, None], table[k], 0) for k in range(len(totals)))
    return stored((placed[:, :size], placed[:, size]))


def within_level(system: System, *, y: jax.Array, p: jax.Array) -> Linearisation:
    """The rates and the Jacobian of `Elimination`, in the model's own units."""
    return Linearisation(*Elimination(system, jnp.abs(y) + NO_SPAN, jnp.ones_like(y), p).linearised(y))
