"""What an implicit step needs of the derivatives at its start."""

from typing import Any

import jax
import jax.numpy as jnp

from .._backend.sparse import factor_on_diagonal, solve_factored
from .._system.coordinates import System
from .._system.linalg import identity, largest, stored, total
from .._system.spectrum import LARGEST_LANEWISE, spectrum

_SURELY_GROWING = 10  # times an eigenvalue's error
_TOO_LONG = 2.0  # a step that has turned the determinant's sign, over the longest that would be right


def _finite(array: jax.Array) -> jax.Array:
    """A slope that is not finite is left out. That lowers the order, which the error estimate shows."""
    return jnp.where(jnp.isfinite(array), array, 0)


class Linearisation:
    """Of the rates of a `Motion` x, at the time t, for a step h of a method whose diagonal is γ.

    The Jacobian is block triangular: the tangents have the state's own block, the integrals have none, and
    both depend on the state. So one factorisation serves them all, and the tangents are the exact derivative
    of the step. In it each coordinate is measured in its `unit`.
    """

    def __init__(
        self,
        system: System,
        rate: Any,
        lanes: Any,
        t: jax.Array,
        x: Any,
        unit: jax.Array,
        h: jax.Array,
        gamma: float,
    ) -> None:
        self.rate, self.lanes, self.t, self.x, self.h, self.gamma = rate, lanes, t, x, h, gamma
        self.unit, self.per_unit = unit, stored(1 / unit)

        def push(move: Any) -> tuple[jax.Array, jax.Array]:
            moves = move[0] * h, move[1:] * unit
            return jax.jvp(lambda t, u: system.rate(t, u, lanes.sign, lanes.p), (t, x.u), moves)

        self.field, pushed = jax.vmap(push, out_axes=(None, 0))(identity(system.size + 1))
        self.drift = stored(_finite(pushed[0]))  # h·∂f/∂t
        self.jacobian = stored(_finite(jnp.swapaxes(pushed[1:] * self.per_unit, 0, 1)))
        self.factors = factor_on_diagonal(identity(system.size) / gamma - h * self.jacobian)

    def solve(self, rate: jax.Array) -> jax.Array:
        """(1/γ − h·J)⁻¹·rate."""
        return solve_factored(self.factors, rate * self.per_unit) * self.unit

    def resolve(self, right: Any, d: jax.Array) -> Any:
        """See `LaneRodas5P`."""
        x, lanes = self.x, self.lanes
        k = right._replace(u=self.solve(right.u + d * self.drift))
        if x.tangents is None and x.integrals is None:
            return k
        moves = d * self.h, self.h * k.u
        fed = jax.jvp(lambda t, u: self.rate(t, x._replace(u=u), lanes), (self.t, x.u), moves)[1]
        if x.integrals is not None:
            k = k._replace(integrals=self.gamma * (right.integrals + _finite(fed.integrals)))
        if x.tangents is not None:
            tangents = (right.tangents + _finite(fed.tangents)) * (lanes.span * self.per_unit)
            tangents = solve_factored(self.factors, tangents) * (self.unit / lanes.span)
            k = k._replace(tangents=tangents if lanes.block is None else jnp.where(lanes.block, tangents, 0))
        return k

    def excess(self, absent: jax.Array) -> jax.Array:
        """The step over the longest that follows every growing mode among the states that are not `absent`.

        A long implicit step damps such a mode, and no error estimate sees that while the mode is small. In a
        large model only a real mode shows here, and the engine looks out for the others.
        """
        if len(absent) > LARGEST_LANEWISE:
            negative = total(jnp.where((self.factors.pivots < 0) & ~absent, 0.5, 0.0))
            return jnp.where(negative > jnp.floor(negative), _TOO_LONG, 0.0)
        real, imag, error = spectrum(matrix=jnp.where(absent[:, None] | absent, 0, self.jacobian))
        return (
            self.h * largest(jnp.where(real > _SURELY_GROWING * error, jnp.abs(real) + jnp.abs(imag), 0)) / 2
        )


def without_fast_modes(system: System, lanes: Any, at: Any, time: jax.Array) -> jax.Array:
    """The rate at the cursor, damped by (1 − time·J)⁻¹. A stiff one is else mostly the state's own error."""
    linear = Linearisation(system, None, lanes, at.t, at.x, lanes.span, time, 1.0)
    return linear.solve(at.k.u)
