"""`levels.Elimination` for a large model: a kernel gives the field's own Jacobian, and the host the rest."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from ..._backend.llvm.loops import Array, Result, Writer, routine
from ..._backend.runner import Runner
from ..coordinates import LOG_SMALLEST, System
from ..field import rates, slopes
from ..levels import CANCELLED, Elimination, resolved
from .gauss import apply, finite_size


class HostElimination:
    xp: Any = np

    def __init__(
        self, run: Runner, system: System, size: np.ndarray, unit: np.ndarray, p: np.ndarray
    ) -> None:
        totals, count = system.totals, system.equations.params
        self.run, self.system, self.unit, self.p = run, system, unit, p[:count]
        # A row for each total: S and then s; and its pivot, or −1 if its weights are all zero.
        self.table, self.pivots = np.zeros((0, system.size + 1, p.shape[1])), p[:0]
        if totals:
            table = np.concatenate([totals.weights(p), p[count:, None]], axis=1)
            self.table, self.pivots = _echelon(table, size, Result(table.shape[:2]), Result((len(table),)))
        self.pivot = self._placed(np.ones(self.pivots.shape)) > 0

    def __getitem__(self, lanes: np.ndarray) -> Self:
        some = copy.copy(self)
        for name in ("unit", "p", "table", "pivots", "pivot"):
            setattr(some, name, getattr(self, name).take(lanes, axis=-1))
        return some

    def rate(self, y: np.ndarray) -> np.ndarray:
        """Of one state for each lane, or of a stack of them."""
        equations, t = self.system.equations, np.zeros(y.shape[-1])
        on_level = (y - self._excess(y)).reshape(-1, *y.shape[-2:])
        f = np.reshape([self.run(rates, equations, t=t, y=z, p=self.p).f for z in on_level], y.shape)
        return np.where(self.pivot, 0, self.system.at_zeros(f, y) / self.unit)

    def linearised(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        equations, size, excess = self.system.equations, len(y), self._excess(y)
        f, matrix = self.run(slopes, equations, t=np.zeros(y.shape[1]), y=y - excess, p=self.p)
        results = Result((size, size)), Result(), Result((size,), wanted=False)
        matrix, fast = _eliminate(matrix, self.table, self.pivots, self.pivot, self.unit, *results)
        return np.where(self.pivot, -fast * excess, f) / self.unit, matrix

    def resolves(self, root: np.ndarray) -> Any:
        if not self.system.totals:
            return True
        sizes = np.abs(self.table)
        return resolved(self.system, root, self.pivot, self._placed(apply(sizes, _extended(np.abs(root), 1))))

    def _excess(self, y: np.ndarray) -> Any:
        return self._placed(apply(self.table, _extended(y, -1))) if self.system.totals else 0.0

    def _placed(self, values: np.ndarray) -> np.ndarray:
        """From a row for each total to one for each state, with zeros for those that are no pivots."""
        lanes = values.shape[-1]
        placed = np.zeros((*values.shape[:-2], self.system.size + 1, lanes))
        placed[..., self.pivots.astype(int), np.arange(lanes)] = values
        return placed[..., :-1, :]


def chart_jacobian_on_host(
    run: Runner,
    system: System,
    *,
    t: np.ndarray,
    u: np.ndarray,
    span: np.ndarray,
    sign: np.ndarray,
    p: np.ndarray,
) -> np.ndarray:
    """`System.chart_jacobian`, from the one Jacobian kernel that a large model compiles."""
    y, logged, states = system.state(u, sign), sign != 0, np.arange(len(u))
    f, matrix = run(slopes, system.equations, t=t, y=y, p=p[: system.equations.params])
    if logged.any() or (span != 1).any():
        unit = span * np.where(logged, y, 1)
        matrix *= unit
        matrix /= unit[:, None]
        matrix[states, states] -= np.divide(f, y, out=np.zeros_like(f), where=logged)
        row, lane = np.nonzero(logged & (u <= LOG_SMALLEST) & ~system.keeps_zero)
        matrix[row, :, lane] = 0
    return matrix


Field = Elimination | HostElimination


def only(
    wanted: Any, otherwise: Sequence[Any], function: Callable[..., Any], field: Field, *arrays: Any
) -> Any:
    """`function(field, *arrays)`. The host computes just the `wanted` lanes; the rest get `otherwise`."""
    if isinstance(field, Elimination) or wanted.all():
        return function(field, *arrays)
    at = np.flatnonzero(wanted)
    results = [np.array(np.broadcast_to(each, np.shape(each)[:-1] + wanted.shape)) for each in otherwise]
    if len(at):
        for whole, part in zip(results, function(field[at], *(a.take(at, -1) for a in arrays)), strict=True):
            whole[..., at] = part
    return results


def _extended(y: np.ndarray, last: float) -> np.ndarray:
    return np.concatenate([y, np.full_like(y[..., :1, :], last)], axis=-2)


@routine
def _echelon(w: Writer, weights: Array, magnitude: Array, table: Array, pivots: Array) -> None:
    """As `levels._echelon`."""
    for k in w.range(table.rows * table.columns):
        table[k] = weights[k]
    for k in w.range(table.rows):
        best, weight = w.variable(), w.variable()
        pivots[k] = -1.0
        for j in w.range(magnitude.rows):
            share = abs(table[k, j]) * magnitude[j]
            better = (share >= best[()]) & (share > 0)
            best[()], weight[()] = w.where(better, share, best[()]), w.where(better, table[k, j], weight[()])
            pivots[k] = w.where(better, w.lanes(j), pivots[k])
        for j in w.range(table.columns):
            table[k, j] = w.where(pivots[k] < 0, 0, table[k, j] / weight[()])
        for i in w.range(table.rows):
            factor = w.variable()
            for j in w.range(magnitude.rows):
                factor[()] = w.where(pivots[k] == w.lanes(j), table[i, j], factor[()])
            with w.if_any(acts := (factor[()] != 0) & (w.lanes(i) != w.lanes(k))):
                for j in w.range(table.columns):
                    was = table[i, j]
                    left = was - factor[()] * table[k, j]
                    table[i, j] = w.where(acts, w.where(abs(left) > CANCELLED * abs(was), left, 0), was)


@routine
def _eliminate(
    w: Writer,
    own: Array,
    table: Array,
    pivots: Array,
    pivot: Array,
    unit: Array,
    matrix: Array,
    fast: Array,
    column: Array,
) -> None:
    """J·(1 − S) in units among the other states, and −κ·S in the pivots' rows."""
    size = own.rows
    for k in w.range(table.rows):
        for j in w.range(size):
            with w.if_any(here := pivots[k] == w.lanes(j)):
                for i in w.range(size):
                    column[i] = w.where(here, own[i, j], column[i])
        for i in w.range(size):
            with w.if_any(acts := (column[i] != 0) & (pivot[i] == 0)):
                for j in w.range(size):
                    member = acts & (table[k, j] != 0)
                    own[i, j] = w.where(member, own[i, j] - column[i] * table[k, j], own[i, j])
    for i in w.range(size):
        column[i] = 1 / unit[i]
        for j in w.range(size):
            matrix[i, j] = w.where(pivot[i] + pivot[j] > 0, 0, own[i, j] * unit[j] * column[i])
    with w.if_any(w.lanes(table.rows) > 0):
        squares, trace = w.variable(), w.variable()
        for i in w.range(size):
            trace[()] += (diagonal := finite_size(w, matrix[i, i]))
            squares[()] += diagonal * diagonal
            for j in w.range(i):
                with w.if_any(matrix[i, j] != 0):
                    squares[()] += 2 * (finite_size(w, matrix[i, j]) * finite_size(w, matrix[j, i]))
        fast[()] = w.sqrt(squares[()]) + trace[()]
    for k in w.range(table.rows):
        for i in w.range(size):
            with w.if_any(here := pivots[k] == w.lanes(i)):
                for j in w.range(size):
                    matrix[i, j] = w.where(here, -fast[()] * table[k, j] * unit[j] * column[i], matrix[i, j])
