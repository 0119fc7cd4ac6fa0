"""What the flow does to small perturbations, which are measured in units of the spans."""

from typing import Any

import jax
import jax.numpy as jnp

from ..._system.coordinates import System
from ..._system.linalg import TINY, apply, direction, identity, stored, total
from ..march import Observer, Step
from ..stepping import Cursor, Lanes, Motion
from .sections import PoincareSection


class Tangents(Observer):
    """Rescales the tangents to size 1 after each step, and sums the logarithms (Benettin et al. 1980)."""

    columns = ("tangents", "growth")

    def __init__(self, system: System) -> None:
        self.system = system

    def dynamics(self, t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        k, tangents = self.system.rate_and_tangents(t, x.u, x.tangents * lanes.span, lanes.sign, lanes.p)
        return Motion(k, tangents / lanes.span)

    def begin(self, at: Cursor) -> Any:
        return jnp.zeros_like(at.t)

    def observe(self, memory: Any, step: Step) -> tuple[Any, Step]:
        size = stored(jnp.sqrt(total(step.end.x.tangents**2) + TINY))
        x, k = (motion._replace(tangents=motion.tangents / size) for motion in (step.end.x, step.end.k))
        return memory + jnp.where(step.moved, jnp.log(size), 0), step._replace(
            end=step.end._replace(x=x, k=k)
        )

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        return at.x.tangents, memory


class Monodromy(Tangents):
    """The derivative of the return map, as exp(growth)·matrix, from a tangent for each state.

    With Φ the flow's derivative, n the section's normal and f the flow at the return, it is
    (1 − f·nᵀ/nᵀf)·Φ·(1 − n·nᵀ): a start moved along the flow returns to the same place.
    """

    columns = ("matrix", "growth")

    def __init__(self, section: PoincareSection, lanes: Lanes) -> None:
        self.system, self.section, self.lanes = section.system, section, lanes

    def first_tangents(self, u: jax.Array) -> Any:
        return jnp.broadcast_to(identity(len(u)), (len(u), *u.shape))

    def dynamics(self, t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        k, tangents = self.system.rate_and_tangents(t, x.u, x.tangents * lanes.span, lanes.sign, lanes.p)
        return Motion(k, stored(tangents * self.section.per_span))

    def observe(self, memory: Any, step: Step) -> tuple[Any, Step]:
        # The flow's own direction is taken out, where it would bury a small multiplier.
        end = step.end
        flow = jnp.where(self.section.forced, 0, direction(end.k.u / self.lanes.span))
        x = end.x._replace(tangents=end.x.tangents - apply(end.x.tangents, flow)[:, None] * flow)
        k = end.k._replace(tangents=self.dynamics(end.t, x, self.lanes).tangents)
        return super().observe(memory, step._replace(end=end._replace(x=x, k=k)))

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        heading, (flow, speed) = self.section.heading, self._arrival(at)
        along = apply(at.x.tangents, heading) / speed
        matrix = jnp.swapaxes(at.x.tangents - along[:, None] * flow, 0, 1)
        return matrix - apply(matrix, heading)[:, None] * heading, memory

    def _arrival(self, at: Cursor) -> tuple[jax.Array, jax.Array]:
        """The flow at the return, and its speed through the section."""
        flow = self.system.rate(at.t, at.x.u, self.lanes.sign, self.lanes.p) / self.lanes.span
        return flow, jnp.where(self.section.forced, 1.0, total(self.section.heading * flow))


class Liouville(Monodromy):
    """The same in the plane, with no tangent: the multiplier is exp(∫ div f dt) · nᵀf(0) / nᵀf(T)."""

    integrals = 1

    def first_tangents(self, u: jax.Array) -> Any:
        return None

    def dynamics(self, t: jax.Array, x: Motion, lanes: Lanes) -> Motion:
        return Motion(self.system.rate_and_divergence(t, x.u, lanes.sign, lanes.p)[0])

    def integrand(self, t: jax.Array, u: jax.Array, lanes: Lanes, data: Any) -> jax.Array:
        return self.system.rate_and_divergence(t, u, lanes.sign, lanes.p)[1][None]

    def observe(self, memory: Any, step: Step) -> tuple[Any, Step]:
        return memory, step

    def report(self, memory: Any, at: Cursor, integrals: Any) -> tuple[Any, ...]:
        heading = self.section.heading
        departure = total(heading * self.section.velocity / self.lanes.span)
        return identity(2) - heading[:, None] * heading, integrals[0] + jnp.log(
            departure / self._arrival(at)[1]
        )
