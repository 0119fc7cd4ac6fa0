"""A switching field piece by piece: the smooth field of each regime, and Filippov's rule between them.

A regime is an array (3, switches): the modes on one side of a surface, those on the other, and a mark on the
switch whose surface the state slides along. Without a mark the two sides are the same. A point is (t, y) in
one vector, and `scale` has the size of each of its entries.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._model.host import float64_on_cpu
from .._model.switching import Switching

BLUR = 1e-12  # of a point's scale: a margin below this is rounding
NUDGE = 1e-9  # the distance from a surface at which the modes on its sides are read
_CANCELLED = 1e-15  # of the one-sided rates: all that is left of a rate that sliding holds at zero
_CONTINUOUS = 0.1  # the one-sided fields' difference on a surface, over that a nudge away


def regime_of(modes: np.ndarray) -> np.ndarray:
    return np.stack([modes, modes, np.zeros_like(modes)])


def slides(regime: np.ndarray) -> bool:
    return bool(regime[2].any())


@dataclasses.dataclass(frozen=True)
class Pieces:
    """Traced functions of one point. In `q` the parameters are followed by the regime."""

    switching: Switching

    @property
    def count(self) -> int:
        """Of the switches that are no resets."""
        return self.switching.count - self.switching.equations.resets

    def side(self, t: Any, y: Any, p: Any, modes: Any) -> tuple[jax.Array, jax.Array, jax.Array]:
        """The field, the modes, and the margins followed by minus each reset's `when`."""
        periodic = np.array(self.switching.equations.periodic, bool)
        f, modes, margins = _sides(self.switching)(t, y, p, jnp.append(modes, jnp.zeros(len(periodic))))
        return f, modes[: self.count], jnp.where(np.r_[np.zeros(self.count, bool), periodic], 1, margins)

    def split(self, q: Any) -> tuple[Any, Any]:
        params = self.switching.equations.params
        return q[:params], q[params:].reshape(3, self.count)

    def pushes(self, t: Any, y: Any, q: Any) -> tuple[jax.Array, jax.Array]:
        """Both one-sided fields, and how fast each moves towards the marked surface."""
        p, regime = self.split(q)
        fields = jax.vmap(lambda modes: self.side(t, y, p, modes)[0])(regime[:2])
        if not self.switching.slides:
            return fields, jnp.ones(2)

        def height(t: Any, y: Any) -> jax.Array:
            return jnp.where(regime[2] > 0, self.side(t, y, p, regime[0])[2][: self.count], 0).sum()

        rises = jax.vmap(lambda f: jax.jvp(height, (t, y), (jnp.ones_like(t), f))[1])(fields)
        return fields, jnp.where(regime[2].any(), rises * np.array([-1, 1]), 1)

    def rate(self, t: Any, y: Any, q: Any) -> jax.Array:
        """In sliding, the mix of the two sides that stays on the surface."""
        if not self.switching.slides:
            p, regime = self.split(q)
            return self.side(t, y, p, regime[0])[0]
        fields, pushes = self.pushes(t, y, q)
        mix = fields[0] + pushes[0] / pushes.sum() * (fields[1] - fields[0])
        rounding = jnp.abs(mix) < _CANCELLED * jnp.abs(fields).sum(0)
        return mix - jax.lax.stop_gradient(jnp.where(rounding, mix, 0))

    def guards(self, t: Any, y: Any, q: Any) -> jax.Array:
        """Positive while the regime lasts: the second side's margins, the pushes, and the first side's."""
        p, regime = self.split(q)
        first, second = jax.vmap(lambda modes: self.side(t, y, p, modes)[2])(regime[:2])
        # The switches that change across the surface are all on it.
        on_it = regime[0] != regime[1]
        second = jnp.where(on_it | ~regime[2].any(), 1, second[: self.count])
        first = jnp.where(jnp.append(on_it, np.zeros(len(first) - self.count, bool)), 1, first)
        return jnp.concatenate([second, self.pushes(t, y, q)[1], first])

    def beside(self, t: Any, y: Any, q: Any, scale: Any, gap: Any) -> tuple[jax.Array, jax.Array]:
        """For each side, the least shift that puts the state `gap` within it; and the sides' weights."""
        p, regime = self.split(q)

        def shift(modes: Any) -> jax.Array:
            def margins(y: Any) -> jax.Array:
                return jnp.append(self.side(t, y, p, modes)[2][: self.count], 1)

            slopes = jax.jacfwd(margins)(y) * scale
            lengths = jnp.linalg.norm(slopes, axis=1)
            depths = jnp.where(lengths > 0, margins(y) / lengths, jnp.inf)
            nearest = depths.argmin()
            way = (gap - depths[nearest]) * scale * slopes[nearest] / lengths[nearest]
            return jnp.where(depths[nearest] < gap, way, 0)

        pushes = self.pushes(t, y, q)[1]
        return jax.vmap(shift)(regime[:2]), jnp.clip(pushes[::-1] / pushes.sum(), 0, 1)


class Probe(NamedTuple):
    velocity: np.ndarray  # of the point: 1, and the field
    modes: np.ndarray
    margins: np.ndarray  # with the resets' at the end
    normals: np.ndarray  # their gradients

    def reach(self, scale: np.ndarray) -> np.ndarray:
        """How much each margin changes over the point's scale."""
        return np.abs(self.normals) @ scale


class Border(NamedTuple):
    """A surface at one point. Its margin is positive on the first side."""

    switch: int
    margin: float
    sides: tuple[Probe, Probe]
    jumps: bool  # whether the field is discontinuous there

    @property
    def normal(self) -> np.ndarray:
        return self.sides[0].normals[self.switch]

    @property
    def pushes(self) -> np.ndarray:
        return np.array([-self.sides[0].velocity, self.sides[1].velocity]) @ self.normal

    @property
    def holds(self) -> bool:
        return self.jumps and bool((self.pushes > 0).all())

    @property
    def sliding(self) -> np.ndarray:
        first, second = self.sides
        return np.stack([first.modes, second.modes, np.arange(len(first.modes)) == self.switch])

    def onward(self) -> np.ndarray:
        """The regime that follows. If both sides lead away, or neither does, the point keeps to its own."""
        if self.holds:
            return self.sliding
        first, second = self.pushes
        one_way = first * second <= 0 and first != second
        return regime_of(self.sides[int(first > second if one_way else self.margin < 0)].modes)


class Switches:
    """The pieces at one set of parameters, on the host."""

    def __init__(self, switching: Switching, params: np.ndarray) -> None:
        self.pieces, self.params = Pieces(switching), params
        self.count = self.pieces.count

    def probe(self, point: np.ndarray, modes: np.ndarray | None = None) -> Probe:
        """With the given modes, or with the point's own."""
        given = np.full(self.count, np.nan) if modes is None else modes
        with float64_on_cpu():
            flat = np.asarray(_probe(self.pieces)(np.concatenate([point, self.params, given])))
        found, rest = flat[len(point) :][: self.count], flat[len(point) + self.count :]
        table = rest.reshape(-1, 1 + len(point))
        return Probe(flat[: len(point)], found, table[:, 0], table[:, 1:])

    def across(self, point: np.ndarray, scale: np.ndarray, here: Probe, switch: int) -> np.ndarray:
        """Two points, just on the positive and the negative side of a switch's margin."""
        normal = here.normals[switch] * scale
        length = np.linalg.norm(normal)
        if not length > 0:
            return np.stack([point, point])
        return point + np.outer(
            NUDGE * np.array([1, -1]) - here.margins[switch] / length, scale * normal / length
        )

    def border(self, point: np.ndarray, scale: np.ndarray, here: Probe, switch: int) -> Border:
        """Reading the modes on both sides keeps together all the switches that share a surface."""
        near = self.across(point, scale, here, switch)
        beside = [self.probe(each) for each in near]
        first, second = (self.probe(near.mean(axis=0), each.modes) for each in beside)
        gap, gap_beside = (
            np.abs((second.velocity - first.velocity) / np.where(scale > 0, scale, 1)).max()
            for first, second in ((first, second), (self.probe(near[1], first.modes), beside[1]))
        )
        return Border(switch, here.margins[switch], (first, second), bool(gap > _CONTINUOUS * gap_beside))

    def borders(self, point: np.ndarray, scale: np.ndarray, within: float = NUDGE) -> list[Border]:
        """The surfaces that are `within` this share of the scale."""
        here = self.probe(point)
        near = (np.abs(here.margins) < within * here.reach(scale))[: self.count]
        return [self.border(point, scale, here, switch) for switch in np.flatnonzero(near).tolist()]

    def regime_at(self, point: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """For a point with no past: a start, or the result of a reset."""
        here, borders = self.probe(point), self.borders(point, scale)
        for border in sorted(borders, key=lambda border: not border.holds):
            # Exactly on a surface the field may have a value of its own that stays there, as sign(0) has.
            if border.holds or here.velocity @ border.normal:
                return border.onward()
        return regime_of(here.modes)

    def surface(self, point: np.ndarray, regime: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Of a sliding regime: the margin, its gradient in the state, and the way back for a unit of it."""
        first, second = (self.probe(point, modes) for modes in regime[:2])
        switch, jump = regime[2].argmax(), (first.velocity - second.velocity)[1:]
        normal = first.normals[switch, 1:]
        return first.margins[switch], normal, np.nan_to_num(jump / (normal @ jump), posinf=0, neginf=0)

    def projector(self, point: np.ndarray, regime: np.ndarray) -> np.ndarray:
        """What is left of a perturbation once it has fallen back onto the surface, if there is one."""
        if not slides(regime):
            return np.eye(len(point) - 1)
        _, normal, way = self.surface(point, regime)
        projector = np.eye(len(way)) - np.outer(way, normal)
        return np.where(np.abs(projector) < _CANCELLED * np.eye(len(way)), 0, projector)


@functools.lru_cache(maxsize=16)
def _sides(switching: Switching) -> Any:
    """So that it is traced once."""
    return jax.jit(switching.sides)


@functools.lru_cache(maxsize=16)
def _probe(pieces: Pieces) -> Any:
    equations = pieces.switching.equations

    def probe(packed: jax.Array) -> jax.Array:
        point, p, given = jnp.split(packed, np.cumsum([1 + equations.states, equations.params]))
        f, modes, margins = pieces.side(point[0], point[1:], p, given)
        normals = jax.jacfwd(lambda point: pieces.side(point[0], point[1:], p, modes)[2])(point)
        table = jnp.column_stack([margins, jnp.nan_to_num(normals, posinf=0, neginf=0)])
        return jnp.concatenate([jnp.ones(1), f, modes, table.ravel()])

    return jax.jit(probe)
