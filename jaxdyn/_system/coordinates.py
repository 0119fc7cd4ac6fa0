"""A model's equations on lanes, in the coordinates that are integrated.

A state that cannot change sign is carried as `u = ln|y|` beside its sign. It then never crosses zero, never
underflows, and keeps its relative accuracy however small it gets. A sign of 0 marks a state carried as
itself: one that may change sign, or one that is exactly zero.

Turning a logarithm back into a state is half the work of a step. A Box-Cox coordinate, `w = |y|^(1/64)`,
behaves much like it and takes only six squarings, but cannot fall by more than some 15 e-folds in a step.
"""

import dataclasses
import functools
import math
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._backend.field import Function, field, loosely, traced_once
from .._backend.graph.functions import LN_2, economised
from .._model.equations import Equations
from .._model.regimes import Locked, has_events, locked
from .field import field_and_tangents
from .invariants.totals import Totals
from .linalg import Matrix, every, identity, stored

# The field sees no smaller magnitude than this, so that rate/state stays accurate; `u` itself goes on down.
SMALLEST = 1e-280
LOG_SMALLEST = math.log(SMALLEST)
BOX_COX_POWER = 64
GONE = -1e15  # the logarithm of a state that a reset has made zero
# The span of a state that is exactly zero: small enough that nudging it moves no other state.
NO_SPAN = 1e-200
# e^x on ±ln(2)/2 to rounding, from its Taylor series with the highest Chebyshev terms dropped.
_EXP_SERIES = (1.0, *economised([1 / math.factorial(order) for order in range(16)], -0.347, 0.347, 11)[1:])
# How far off a neighbouring trajectory runs, in units of the tangent, where the field has hidden jumps.
_NEIGHBOUR = 1e-6
_SEAM = 1e-12  # of a turn: an angle this little short of π is −π, whichever way it was rounded
_ROW_BY_ROW = 8  # the most states whose rates are divided one by one


def _stage(method: Function) -> Function:
    """For what each stage of a step evaluates."""

    @functools.wraps(method)
    def evaluate(system: "System", *arguments: Any) -> Any:
        bound = functools.partial(method, system)
        return loosely(bound, *arguments) if system.rounded else bound(*arguments)

    return cast(Function, traced_once(evaluate))


@dataclasses.dataclass(frozen=True)
class System:
    equations: Equations
    self_sustained: tuple[bool, ...]  # states whose rate is zero wherever they are zero
    vanishing_together: tuple[tuple[int, ...], ...] = ()  # groups of other states of which that holds
    totals: Totals = dataclasses.field(default_factory=Totals)  # within which every point is judged
    # Populations that may reach zero, or whose inflow may switch on: a near-infinite rate for a logarithm.
    unlogged: tuple[int, ...] = ()
    between_resets: Totals | None = None  # the totals of the field alone, if it has more

    @functools.cached_property
    def locked(self) -> Locked | None:
        """The equations of one regime, if the model has switches that can be located, or resets."""
        return locked(self.equations) if has_events(self.equations) else None

    @property
    def hidden_jumps(self) -> bool:
        """Whether the field may jump where no switch is located. A solver then has to step through."""
        return (self.locked or self.equations).jumps

    def hollow(self) -> "System":
        """An equal copy that can be pickled, and not traced."""
        copy = dataclasses.replace(self, equations=self.equations.hollow())
        vars(copy)["locked"] = self.locked and self.locked.hollow()
        return copy

    @property
    def size(self) -> int:
        return self.equations.states

    @functools.cached_property
    def angle(self) -> np.ndarray:
        """A mask of shape (states, 1), as are the next three."""
        return np.array(self.equations.angles)[:, None]

    @functools.cached_property
    def population(self) -> np.ndarray:
        return np.array(self.equations.nonnegative)[:, None]

    @functools.cached_property
    def keeps_zero(self) -> np.ndarray:
        return np.array(self.self_sustained)[:, None] & ~self.angle

    @functools.cached_property
    def logarithmic(self) -> np.ndarray:
        return self.keeps_zero | (self.population & ~np.isin(np.arange(self.size), self.unlogged)[:, None])

    @property
    def rounded(self) -> bool:
        """Whether a quotient's last bit cannot matter: logarithms round every state, and nothing switches."""
        return bool(self.logarithmic.all()) and not (self.equations.switches or self.equations.resets)

    def chart(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coordinates and signs of states `y`."""
        sign = np.sign(y) * self.logarithmic
        return np.where(sign == 0, y, np.log(np.abs(y))), sign

    def state(self, u: Any, sign: Any, xp: Any = np) -> Any:
        if not self.logarithmic.any():
            return u
        floored = xp.where(u < LOG_SMALLEST, LOG_SMALLEST, u)
        return xp.where(sign == 0, u, sign * np.exp(floored) if xp is np else signed_exp(floored, sign))

    def unfloored_state(self, u: np.ndarray, sign: np.ndarray) -> np.ndarray:
        """The state below the floor that the field sees. What is too small for a float is still not zero."""
        return np.where(sign == 0, u, sign * np.maximum(np.exp(u), np.finfo(float).tiny))

    def turns(self, y: np.ndarray) -> np.ndarray:
        return whole_turns(y, self.angle)

    def wrapped(self, y: np.ndarray) -> np.ndarray:
        return wrapped(y, self.angle)

    def difference(self, a: Any, b: Any, xp: Any = np) -> Any:
        """`a − b`, the short way round for angles."""
        return wrapped(a - b, self.angle, xp)

    @_stage
    def rate(self, t: jax.Array, u: jax.Array, sign: jax.Array, p: Any) -> jax.Array:
        y = stored(self.state(u, sign, jnp))
        return self._per_unit(field(self.equations, t, y, p), y, sign)

    def box_cox_state(self, w: jax.Array, sign: jax.Array) -> jax.Array:
        least = math.exp(LOG_SMALLEST / BOX_COX_POWER)
        power = jnp.where(w < least, least, w) ** BOX_COX_POWER
        return jnp.where(sign == 0, w, power if self.population.all() else sign * power)

    @_stage
    def box_cox_rate(self, t: jax.Array, w: jax.Array, sign: jax.Array, p: Any) -> jax.Array:
        y = stored(self.box_cox_state(w, sign))
        f = field(self.equations, t, y, p)
        return stored(jnp.where(sign == 0, f, _quotient(f, y) * (w / BOX_COX_POWER)))

    @_stage
    def rate_and_tangents(
        self, t: jax.Array, u: jax.Array, tangents: jax.Array, sign: jax.Array, p: Any
    ) -> tuple[jax.Array, jax.Array]:
        """The rate, and the rates of `tangents` (columns, states, lanes) by the variational equation."""
        if not self.hidden_jumps:
            rate, rates = self._linearised(t, u, tangents, sign, p)
            if not self.logarithmic.any():
                return rate, rates
            # A slope at a zero state may be infinite. Only that state's own growth enters the multipliers.
            zero = self.logarithmic & (sign == 0) & (u == 0)
            idle = ~every(~zero) & ~(zero & (tangents != 0))
            return rate, jnp.where(idle & ~jnp.isfinite(rates), 0, rates)
        # Autodiff does not see a jump in the field; a neighbouring trajectory does.
        rate = self.rate(t, u, sign, p)
        beside = jax.vmap(lambda tangent: self.rate(t, u + _NEIGHBOUR * tangent, sign, p))(tangents)
        return rate, (beside - rate) / _NEIGHBOUR

    @_stage
    def rate_and_divergence(
        self, t: jax.Array, u: jax.Array, sign: jax.Array, p: Any
    ) -> tuple[jax.Array, Any]:
        y = stored(self.state(u, sign, jnp))
        f, push = jax.linearize(lambda y: field(self.equations, t, y, p), y)
        rate = self._per_unit(f, y, sign)
        axes = jnp.broadcast_to(identity(self.size), (self.size, *y.shape))
        return rate, sum(push(axes[i])[i] - jnp.where(sign[i] == 0, 0, rate[i]) for i in range(self.size))

    @traced_once
    def chart_jacobian(
        self, t: jax.Array, u: jax.Array, span: jax.Array, sign: jax.Array, p: Any
    ) -> jax.Array:
        """The Jacobian of `rate`, with each coordinate measured in its `span`."""
        return jnp.swapaxes(self._linearised(t, u, identity(self.size) * span, sign, p)[1] / span, 0, 1)

    def _linearised(
        self, t: jax.Array, u: jax.Array, tangents: jax.Array, sign: jax.Array, p: Any
    ) -> tuple[jax.Array, jax.Array]:
        y = stored(self.state(u, sign, jnp))
        unit = self._unit(y, sign)
        f, pushed = field_and_tangents(self.equations, t, y, stored(tangents * unit), p)
        if not self.logarithmic.any():
            return f, pushed
        rate = stored(_quotient(self.at_zeros(f, y, jnp), unit))
        # Written out, so that a state that zero traps keeps its tangent below the floor.
        moving = (sign != 0) & ((u > LOG_SMALLEST) | self.keeps_zero)
        return rate, jnp.where(
            moving, _quotient(pushed, unit) - rate * tangents, jnp.where(sign == 0, pushed, 0)
        )

    def at_zeros(self, f: Any, y: Any, xp: Any = np) -> Any:
        """The rates, with 0 where a state that zero traps has 0/0 there, as under ratio-dependence."""
        return xp.where(self.keeps_zero & (y == 0) & (f != f), 0, f) if self.keeps_zero.any() else f

    def _per_unit(self, f: jax.Array, y: jax.Array, sign: jax.Array) -> jax.Array:
        """Divided by the state itself, so that a compiler can cancel it."""
        if not self.logarithmic.any():
            return stored(f)
        return stored(jnp.where(sign == 0, self.at_zeros(f, y, jnp), _quotient(f, y)))

    def _unit(self, y: jax.Array, sign: jax.Array) -> Any:
        return jnp.where(sign == 0, 1.0, y) if self.logarithmic.any() else 1.0


def in_one_regime(system: System) -> System:
    """The smooth system whose parameters end with a regime."""
    totals = system.between_resets or system.totals
    return dataclasses.replace(system, equations=system.locked or system.equations, totals=totals)


def whole_turns(y: Any, angle: np.ndarray, xp: Any = np) -> Any:
    """What to take from the states that the mask `angle` marks, to bring them into [−π, π)."""
    return xp.where(angle, 2 * np.pi * xp.floor(y / (2 * np.pi) + (0.5 + _SEAM)), 0)


def wrapped(y: Any, angle: np.ndarray, xp: Any = np) -> Any:
    if not angle.any():
        return y
    return xp.where(angle, xp.maximum(y - whole_turns(y, angle, xp), -np.pi), y)


@jax.custom_jvp
def _quotient(a: jax.Array, b: jax.Array) -> jax.Array:
    """Autodiff of a/b would square b, which underflows."""
    if a.ndim > b.ndim:
        return a * stored(1 / b)
    # Row by row, the division joins the loop that computes each rate; across rows it breaks vectorising.
    return stored(a) / b if len(a) > _ROW_BY_ROW else jnp.stack([a[i] / b[i] for i in range(len(a))])


@_quotient.defjvp
def _quotient_slope(point: Any, moves: Any) -> tuple[jax.Array, jax.Array]:
    quotient = _quotient(*point)
    return quotient, (moves[0] - quotient * moves[1]) * (1 / point[1])


@jax.custom_jvp
@jax.jit
def signed_exp(x: jax.Array, sign: jax.Array) -> jax.Array:
    """±e^x for x above −700, to rounding, in a third of the operations of XLA's own."""
    x = jnp.where(x > 710, 710.0, x)
    twos = lax.round(x * math.log2(math.e), lax.RoundingMethod.TO_NEAREST_EVEN)
    rest = x - twos * LN_2[0] - twos * LN_2[1]
    series: Any = _EXP_SERIES[-1]
    for coefficient in _EXP_SERIES[-2::-1]:
        series = series * rest + coefficient
    # Adding 2^52 leaves the sign bit and the biased exponent in the low bits of the float.
    bias = jnp.where(sign < 0, 2.0**52 + 1023 + 2048, 2.0**52 + 1023)
    return series * lax.bitcast_convert_type(lax.bitcast_convert_type(twos + bias, jnp.int64) << 52, float)


signed_exp.defjvps(lambda move, value, *_: move * value, None)


def chart_jacobian(system: System, **point: jax.Array) -> Matrix:
    return Matrix(system.chart_jacobian(**point))
