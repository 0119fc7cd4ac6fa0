"""The level set on which a reduced model is analysed: its conserved totals, at their starting values.

Arrays have the points on the first axis. `size` is what counts as a large change of each state, and is zero
for an absent population.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping

import numpy as np

from .._system.coordinates import wrapped
from .._system.invariants.projection import projected
from .._system.invariants.totals import Totals

_ON_LEVEL = 1e-8  # of a total's terms
_CANCELLED = 1e-13  # what is left of a row that is a combination of the others
_ABSENT = 1e-200  # the size at which an absent state is chosen, if no other will do


@dataclasses.dataclass(frozen=True)
class Levels:
    totals: Totals
    start: np.ndarray
    varied: Mapping[int, int]  # for each state whose start varies, the parameter that holds it
    turning: np.ndarray  # which totals are sums of angles, and so are known only up to whole turns
    computed: Callable[[np.ndarray], np.ndarray] | None = None  # all the starts, if some follow what varies

    def weights(self, p: np.ndarray) -> np.ndarray:
        """Of shape (points, totals, states)."""
        if len(p) == 1:
            return _weights_at(self.totals, () if self.totals.constant else tuple(p[0].tolist()))
        return self.totals.weights(p.T).transpose(2, 0, 1)

    def starts(self, p: np.ndarray) -> np.ndarray:
        if self.computed is not None:
            return self.computed(p)
        starts = np.repeat(self.start[None], len(p), axis=0)
        for state, param in self.varied.items():
            starts[:, state] = p[:, param]
        return starts

    def gaps(self, y: np.ndarray, p: np.ndarray) -> np.ndarray:
        return wrapped(np.einsum("kts,ks->kt", self.weights(p), y - self.starts(p)), self.turning)

    def hold(self, y: np.ndarray, p: np.ndarray, size: np.ndarray) -> np.ndarray:
        return (np.abs(self.gaps(y, p)) <= _ON_LEVEL * self._terms(p, size)).all(1)

    def onto(self, y: np.ndarray, p: np.ndarray, populations: np.ndarray, size: np.ndarray) -> np.ndarray:
        weights = self.weights(p)
        return projected(y, weights, np.einsum("kts,ks->kt", weights, self.starts(p)), populations, size)

    def border(self, p: np.ndarray, size: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """The matrix B (points, states, totals) with which f − B·gaps is zero just at the level set's roots.

        With each rate in units of its `flux`, a total's weights are a left null vector of the Jacobian. Those
        directions are the ones in which the equations say nothing, so B adds the totals there. It swamps no
        rate, however unequal they are, and a rare member keeps its own balance in place of being the
        difference of large ones.
        """
        columns = self.weights(p) * flux[:, None]
        for k in range(len(self.totals)):
            column, earlier = columns[:, k], columns[:, :k]
            largest = np.abs(column).max(1, keepdims=True)
            column /= np.where(largest > 0, largest, 1)
            for _ in range(2 * bool(k)):  # Gram and Schmidt's method needs a second pass
                column -= np.einsum("kts,kt->ks", earlier, np.einsum("kts,ks->kt", earlier, column))
            length = np.linalg.norm(column, axis=1, keepdims=True)
            column /= np.where(length > _CANCELLED, length, np.inf)
        terms = self._terms(p, size)
        return (columns * flux[:, None] / np.where(terms > 0, terms, 1)[:, :, None]).transpose(0, 2, 1)

    def lift(self, p: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which states no total fixes, and the matrices that complete a change of those within the level set.

        The largest members are the ones fixed, since a small change of the others is a small change of them.
        """
        rows, size = self.weights(p).copy(), np.maximum(size, _ABSENT)
        points, count, states = rows.shape
        everyone, pivots = np.arange(points), np.zeros((points, count), int)
        free = np.ones((points, states), bool)
        for k in range(count):
            terms = np.nan_to_num(np.abs(rows[:, k]) * size)
            pivots[:, k] = pivot = np.where(free, terms, -1).argmax(1)
            free[everyone, pivot] = False
            # Weights that vanish at special parameter values leave no Jacobian on the level set.
            row = rows[:, k] / rows[everyone, k, pivot][:, None]
            taken = rows[everyone, :, pivot][:, :, None] * row[:, None]
            rows = np.where(np.abs(rows - taken) <= _CANCELLED * np.abs(taken), 0, rows - taken)
            rows[:, k] = row
        lift = np.tile(np.eye(states), (points, 1, 1))
        lift[everyone[:, None], pivots] -= rows
        return free, lift

    def restricted(self, jacobians: np.ndarray, p: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Jacobians (..., points, states, states) on the level set, in the states that no total fixes."""
        free, lift = self.lift(p, size)
        kept = np.nonzero(free)[1].reshape(len(p), size.shape[1] - len(self.totals))
        return (jacobians @ lift)[..., np.arange(len(p))[:, None, None], kept[:, :, None], kept[:, None]]

    def padded(self, jacobians: np.ndarray, p: np.ndarray, size: np.ndarray) -> np.ndarray:
        """The same in all the states: each of the others decays by itself, faster than any true mode."""
        free, lift = self.lift(p, size)
        within = np.where(free[:, :, None], jacobians @ lift, 0)
        loops = np.sqrt(np.abs(within * np.swapaxes(within, -1, -2)))
        fastest = np.nan_to_num(loops, posinf=0).sum((-1, -2), keepdims=True)
        return within - 2 * np.where(fastest > 0, fastest, 1) * np.eye(size.shape[1]) * ~free[:, None]

    def moieties(self, p: np.ndarray, populations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sets of populations (sets, states) of which one must be present, and those that none can be."""
        weights = self.weights(p)
        members = (weights != 0).any(0)
        is_moiety = (weights >= 0).all((0, 2)) & ~(members & ~populations).any(1)
        values = np.einsum("kts,ks->kt", weights, self.starts(p))
        never = (weights[:, is_moiety & (values == 0).all(0)] > 0).all(0).sum(0) > 0
        return members[is_moiety & (values > 0).all(0)], never

    def _terms(self, p: np.ndarray, size: np.ndarray) -> np.ndarray:
        return np.einsum("kts,ks->kt", np.abs(self.weights(p)), size + np.abs(self.starts(p)))


@functools.lru_cache(maxsize=16)
def _weights_at(totals: Totals, p: tuple[float, ...]) -> np.ndarray:
    """Continuation asks for these several times at each point."""
    return totals.weights(np.array(p)[:, None]).transpose(2, 0, 1)


def levels_of(totals: Totals, start: np.ndarray, angles: np.ndarray) -> Levels | None:
    """A total with an angle in it is held only if it is a whole-number sum of angles."""
    turning = [bool(angles[list(support)].any()) for support in totals.support]
    usable = [
        k
        for k, (support, weights) in enumerate(zip(totals.support, totals.formulas, strict=True))
        if not turning[k]
        or (
            angles[list(support)].all() and all(not rest and c.is_integer() for w in weights for c, rest in w)
        )
    ]
    if not 0 < len(usable) < totals.states:
        return None
    return Levels(totals.only(usable), start, {}, np.array(turning)[usable])
