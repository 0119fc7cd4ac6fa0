"""What the flow does to small perturbations, which are measured in units of the spans."""

import math
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._system.coordinates import NO_SPAN, System
from ..._system.linalg import TINY, apply, direction, every, identity, largest, stored, total
from ..._system.surfaces import Surfaces
from ..events import only_where
from ..march import Observer
from ..stepping import Cursor, Lanes, Motion, Step, rough_log
from .sections import PoincareSection

_UNSEEN = 1e-12  # a size far below any tolerance
# A tangent that an event shrinks by this factor has been lost but for rounding. With the last goes any
# growth.
_LOST, COLLAPSED = 1e-10, -1e12


class Tangents(Observer):
    """Brings the tangents near size 1 after each step, and sums the logarithms (Benettin et al. 1980)."""

    columns: ClassVar[tuple[str, ...]] = ("tangents", "growth")

    def __init__(self, system: System) -> None:
        self.system = system

    def dynamics(self, t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        k, tangents = self.system.rate_and_tangents(t, x.u, x.tangents * lanes.span, lanes.sign, lanes.p)
        return Motion(k, tangents * (1 / lanes.span))

    def begin(self, at: Cursor) -> Any:
        return jnp.zeros_like(at.t)

    def observe(self, memory: Any, step: Step) -> tuple[Any, Step]:
        if self.system.locked:
            memory, step = _without_lost(memory, step)
        scale, growth = stored(_power_of_two(total(step.end.x.tangents**2) + TINY))
        x, k = (motion._replace(tangents=motion.tangents * scale) for motion in (step.end.x, step.end.k))
        return memory + jnp.where(step.moved, growth, 0), step._replace(end=step.end._replace(x=x, k=k))

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        size = jnp.sqrt(total(at.x.tangents**2) + TINY)
        return at.x.tangents / size, memory + jnp.log(size)


def _power_of_two(squared: jax.Array) -> tuple[jax.Array, jax.Array]:
    """2⁻ⁿ and n·ln 2, where 2ⁿ is within a factor √2 of the root. Bits are quicker than a logarithm."""
    biased = lax.shift_right_logical(
        lax.bitcast_convert_type(squared, jnp.int64) << 1, np.int64(54)
    )  # n + 511
    count = lax.bitcast_convert_type(biased | np.float64(2**52).view(np.int64), jnp.float64) - (2.0**52 + 511)
    return lax.bitcast_convert_type((1023 + 511 - biased) << 52, jnp.float64), count * math.log(2)


def _without_lost(growth: jax.Array, step: Step) -> tuple[jax.Array, Step]:
    """Sliding and resets can map a direction to nothing."""
    before, after = (
        sum(at.x.tangents[:, i] ** 2 for i in range(len(at.x.u))) for at in (step.start, step.end)
    )
    sudden = (step.h == 0) | (step.start.t == 0)  # a start may be on a sliding surface
    lost = stored((sudden & (after <= _LOST**2 * before)) | (after == 0))
    x, k = (
        each._replace(tangents=jnp.where(lost[:, None], 0, each.tangents))
        for each in (step.end.x, step.end.k)
    )
    return jnp.where(step.moved & every(lost), COLLAPSED, growth), step._replace(
        end=step.end._replace(x=x, k=k)
    )


class _Stretching(NamedTuple):
    """Logarithms, of the size of a perturbation across the flow."""

    growth: jax.Array
    least: jax.Array
    most: jax.Array
    amplification: jax.Array
    strain: jax.Array
    grazing: jax.Array

    def after(
        self, moved: jax.Array, growth: jax.Array, error: jax.Array, strain: jax.Array
    ) -> "_Stretching":
        least = jnp.minimum(self.least, error)
        now = growth, least, *map(jnp.maximum, self[2:-1], (error, error - least, strain))
        pairs = zip((*now, self.grazing), self, strict=True)
        return _Stretching(*(jnp.where(moved, new, old) for new, old in pairs))


class Monodromy(Tangents):
    """The derivative of the return map, as exp(growth)·matrix, from a tangent for each state.

    With Φ the flow's derivative, n the section's normal and f the flow at the return, it is
    (1 − f·nᵀ/nᵀf)·Φ·(1 − n·nᵀ): a start moved along the flow returns to the same place.

    Four more logarithms say how far it can be trusted: the most that an error grows from the start, the
    most that one grows from anywhere, the grazing, and the strain. That is the largest |J·δ|/|f| for a start
    moved by the unit vector `probe`, or by any if that is zero. After a move well below 1/strain, no root
    lies between the old lap and the new.

    A move well below 1/grazing takes the lap to none of the switching surfaces that it now misses.

    Where every mode across the flow is stiff, following their decay takes a step for each e-fold. Once the
    growth is below `vanished` it is no longer followed, and comes out as an upper bound.

    If the first tangents are `given`, the matrix is the derivative times them, and `probe` combines them.
    """

    columns = ("matrix", "growth", "most_growth", "amplification", "strain", "grazing", "flow")

    def __init__(
        self,
        section: PoincareSection,
        lanes: Lanes,
        probe: jax.Array,
        given: Any = None,
        vanished: Any = None,
        stride: Any = None,
    ) -> None:
        self.given, self.vanished, self.stride = given, vanished, stride
        # An implicit step's own rates are free of the errors that the field magnifies in the stiff modes.
        self.own_rates = stride is not None and not section.system.locked
        self.system, self.section, self.lanes, self.probe = section.system, section, lanes, probe

    def begin(self, at: Cursor) -> Any:
        zero = jnp.zeros_like(at.t)
        return _Stretching(zero, zero, zero, zero, zero - jnp.inf, zero - jnp.inf)

    def first_tangents(self, extinct: jax.Array) -> Any:
        return jnp.where(extinct, 0.0, identity(len(extinct)) if self.given is None else self.given)

    def dynamics(self, t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        k, tangents = self.system.rate_and_tangents(t, x.u, x.tangents * lanes.span, lanes.sign, lanes.p)
        return Motion(k, stored(tangents * self.section.per_span))

    def observe(self, memory: Any, step: Step) -> tuple[Any, Step]:
        # The flow's own direction is taken out, where it would bury a small multiplier.
        end, lanes = step.end, self.lanes.at(step.end)
        if self.system.locked:
            # The rate is that of where the step ended, before it was moved onto a surface.
            end = end._replace(k=end.k._replace(u=self.system.rate(end.t, end.x.u, lanes.sign, lanes.p)))
        flow = jnp.where(self.section.forced, 0, direction(end.k.u / self.lanes.span))
        x = end.x._replace(tangents=end.x.tangents - apply(end.x.tangents, flow)[:, None] * flow)
        k = end.k if self.own_rates else end.k._replace(tangents=self.dynamics(end.t, x, lanes).tangents)
        growth, step = super().observe(memory.growth, step._replace(end=end._replace(x=x, k=k)))
        # No error can arise in a state that is exactly zero, however fast it would grow.
        present = self.lanes.span > NO_SPAN
        present = (present if self.given is None else ((self.given != 0) & present).any(axis=1))[:, None]
        tangents, rates = (jnp.where(present, motion.tangents, 0) for motion in (step.end.x, step.end.k))
        along = apply(jnp.swapaxes(rates, 0, 1), self.probe)
        squared = jnp.where(total(self.probe**2) > 0, total(along**2), total(rates**2))
        strain = growth + (rough_log(squared) - rough_log(total((end.k.u * self.section.per_span) ** 2))) / 2
        error = growth + rough_log(total(tangents**2)) / 2
        if self.own_rates:
            # Within one of the trajectory's own steps, a moved start only falls onto the slow manifold.
            strain = jnp.where(end.t < self.stride, -jnp.inf, strain)
        if self.system.locked:
            memory = memory._replace(grazing=self._grazing(memory.grazing, growth, step))
        if self.vanished is not None:
            growth, step = self._let_go(growth, step)
        return memory.after(step.moved, growth, error, jnp.where(self.section.forced, -jnp.inf, strain)), step

    def _grazing(self, so_far: jax.Array, growth: jax.Array, step: Step) -> jax.Array:
        def here() -> jax.Array:
            surfaces, end = Surfaces(self.system, self.lanes.sign, self.lanes.p), step.end
            moves = end.x.tangents * self.lanes.span
            changes = surfaces.changes(end.t, end.x.u, end.regime, jnp.zeros_like(moves[:, 0]), moves)[1]
            ratio = sum(map(jnp.abs, changes)) / jnp.maximum(step.near_misses, TINY)
            return jnp.maximum(so_far, growth + jnp.log(largest(jnp.where(ratio > 0, ratio, 0)) + TINY))

        return only_where(step.moved & ~every(step.near_misses == jnp.inf), here, so_far)

    def _let_go(self, growth: jax.Array, step: Step) -> tuple[jax.Array, Step]:
        """Makes tangents that have all but vanished too small for the step control to follow their decay."""
        gone, end = growth < self.vanished, step.end
        scale = jnp.where(gone, _UNSEEN, 1.0)
        x, k = (motion._replace(tangents=motion.tangents * scale) for motion in (end.x, end.k))
        return growth - jnp.where(gone, math.log(_UNSEEN), 0), step._replace(end=end._replace(x=x, k=k))

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        heading, (flow, speed) = self.section.heading, self._arrival(at)
        along = apply(at.x.tangents, heading) / speed
        matrix = jnp.swapaxes(at.x.tangents - along[:, None] * flow, 0, 1)
        if self.given is None:
            matrix -= apply(matrix, heading)[:, None] * heading
        return matrix, memory.growth, *memory[2:], flow

    def _arrival(self, at: Cursor) -> tuple[jax.Array, jax.Array]:
        """The flow at the return, and its speed through the section."""
        flow = (at.k.u if self.own_rates else self._field(at)) / self.lanes.span
        return flow, jnp.where(self.section.forced, 1.0, total(self.section.heading * flow))

    def _field(self, at: Cursor) -> jax.Array:
        return self.system.rate(at.t, at.x.u, self.lanes.sign, self.lanes.at(at).p)


class Liouville(Monodromy):
    """The same in the plane, with no tangent: the multiplier is exp(∫ div f dt) · nᵀf(0) / nᵀf(T)."""

    integrals = 1

    def first_tangents(self, extinct: jax.Array) -> Any:
        return None

    def dynamics(self, t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        return Motion(self.system.rate_and_divergence(t, x.u, lanes.sign, lanes.p)[0])

    def integrand(self, t: jax.Array, u: jax.Array, lanes: Lanes, data: Any) -> jax.Array:
        return self.system.rate_and_divergence(t, u, lanes.sign, lanes.p)[1][None]

    def observe(self, memory: Any, step: Step) -> tuple[Any, Step]:
        end, lanes, per_span = step.end, self.lanes.at(step.end), self.section.per_span
        flow = end.k.u * per_span
        across = jnp.stack([-flow[1], flow[0]]) * lanes.span
        rate = self.system.rate_and_tangents(end.t, end.x.u, across[None], lanes.sign, lanes.p)[1] * per_span
        first_speed, speed, turn = (
            rough_log(total(v**2)) / 2 for v in (self.section.velocity * per_span, flow, rate)
        )
        # Areas grow by exp(∫ div f dt), and lengths along the flow as the speed. This observer's integral is
        # last.
        growth = end.x.integrals[-1] + first_speed - speed
        return memory.after(step.moved, growth, growth, growth + turn - 2 * speed), step

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        heading = self.section.heading
        flows = self.section.velocity / self.lanes.span, self._field(at) / self.lanes.span
        departure, arrival = (total(heading * flow) for flow in flows)
        # Errors can turn either round only in a lap so stiff that the integral is all that counts.
        growth = integrals[0] + jnp.log(jnp.abs(departure / arrival))
        return identity(2) - heading[:, None] * heading, growth, *memory[2:], flows[1]
