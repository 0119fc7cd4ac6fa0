"""One adaptive step for every lane, each with its own step size and tolerance."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._backend.field import InRegime
from .._system.coordinates import BOX_COX_POWER, NO_SPAN, SMALLEST, System
from .._system.levels import along_level, traced_correction
from .._system.linalg import TINY, every, largest, stored, total
from .linearisation import Linearisation

# Tangents and integrals are held to this many times the tolerance of the state.
_AUXILIARY = 30.0
# Along a hidden jump in the field a solver zigzags, with steps in proportion to its tolerance.
SLIDING_TOLERANCE = 5e-5
_TIGHTEST_AUXILIARY = 1e-12  # below this tolerance, rounding fills their error estimates
ROUNDING = 1e-15  # of a coordinate
_TIME_ROUNDING = 1e-13  # how well the instant of a switch is known, as a share of the time
# The controller: h ← h · safety · error^(−integral) · last error^proportional (Hairer and Wanner 1996).
# The exponents are those for the fifth order, and go inversely as the order.
_SAFETY, _INTEGRAL, _PROPORTIONAL, _AFTER_REJECTION = 0.9, 0.17, 0.04, 0.2
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 5.0
_FIRST_LOG_ERROR, _LEAST_LOG_ERROR, _ERROR_RANGE = -2.0, -9.0, 1e30
# A limit on x enters the squared error as x^10, as a fifth-order error that is 1 at x = 1 would.
_AS_AN_ERROR = 10
_OVERSHOOT = 1e3  # the squared error charged to a step that takes a population below zero
_SIZE_MEMORY = 0.95  # a signed state's size fades by this a step, so that it outlasts a pass through zero
_GROUP_SLACK, _DEEPEST_DIP = (
    10,
    1e-40,
)  # a member's size over the group's; the least that is followed, in grains
# The top 32 bits of a float, over 2^20, are log₂ x + 1023 to within 0.09; this bias halves that.
_BIAS, _LN_2 = round(1022.957 * 2**20), 0.6931471805599453
_TWO_TO_52 = np.float64(2**52).view(np.int64)


@dataclasses.dataclass(frozen=True)
class Method:
    """The built-in explicit solver, the built-in implicit one, or the user's."""

    implicit: bool = False
    solver: Any = None
    box_cox: bool = False  # whether such coordinates stand in for the logarithms
    no_zeros: bool = False  # whether every state that can be a logarithm is one, in every lane
    order: int = 5  # of the built-in explicit solver: 5, or 8 for long runs at tight tolerances

    @property
    def storable(self) -> bool:
        return self.solver is None


class Motion(NamedTuple):
    """What is integrated, or its rate."""

    u: jax.Array  # (states, lanes)
    tangents: Any = None  # (columns, states, lanes), in units of `Lanes.span`, and near size 1
    integrals: Any = None  # (rows, lanes), near size 1


class Lanes(NamedTuple):
    """What stays the same for a lane throughout a kernel."""

    p: Any
    sign: jax.Array
    tolerance: jax.Array
    grain: jax.Array  # an error that is too small to matter, for each state
    longest_step: jax.Array
    span: Any = None
    amplitude: Any = 1.0  # the motion's size relative to the state's, where small motions must be resolved
    sliding_step: Any = None  # where not zero, steps up to this long get the sliding tolerance
    block: Any = None  # the states that the tangents are kept to, if not all
    extra: Any = None  # each observer's `data`

    def at(self, cursor: "Cursor") -> "Lanes":
        """For evaluating the field as it is at the cursor, with any switches locked."""
        return self if cursor.regime is None else self._replace(p=InRegime(self.p, cursor.regime))


class Cursor(NamedTuple):
    t: jax.Array
    x: Motion
    k: Motion  # the rate at (t, x)
    h: jax.Array
    size: jax.Array  # each state's recent magnitude, against which its error is measured
    log_error: jax.Array
    regime: Any = None  # its rows, in a model with events


class Step(NamedTuple):
    """One of the flow or, with a length of zero, an event."""

    start: Cursor
    end: Cursor
    h: jax.Array
    free: jax.Array  # the size that it would have had if nothing had shortened it
    moved: jax.Array  # the lanes that go on from `end`
    tried: jax.Array  # the lanes that take their next step's size from `end`
    event_next: Any = False  # the lanes whose next step is an event
    near_misses: Any = None  # the margins that have fallen and risen again within it; infinite for the others


Rate = Callable[[jax.Array, Motion, Lanes], Motion]


def start(
    rate: Rate, lanes: Lanes, t: jax.Array, x: Motion, h: jax.Array, size: jax.Array, regime: Any = None
) -> Cursor:
    at = Cursor(t, x, x, h, size, jnp.full_like(h, _FIRST_LOG_ERROR), regime)
    return at._replace(k=rate(t, x, lanes.at(at)))


def attempt(
    system: System, method: Method, rate: Rate, lanes: Lanes, at: Cursor, h: jax.Array
) -> tuple[Cursor, jax.Array]:
    """Where a step of `h` leads, with the step size to try next, and whether its error is acceptable."""
    if lanes.sliding_step is not None:
        # Longer steps show that the lane has left the jump, and is owed its own tolerance again.
        loose = SLIDING_TOLERANCE * jnp.minimum(1, lanes.sliding_step / h) ** 4
        lanes = lanes._replace(tolerance=jnp.fmax(lanes.tolerance, loose))
    x1, k1, error, unseen = _step(system, method, rate, lanes.at(at), at, h)
    x1 = stored(x1)
    allowed = allowed_error(system, method, lanes, at, x1.u)
    if system.equations.switches:
        # A state that sets off from rest at a switch has no size yet to measure an error against.
        allowed += _TIME_ROUNDING * at.t * jnp.abs(k1.u)
    unborn = (at.size == 0) & (lanes.sign == 0) & ((at.t == 0) | (not system.equations.switches))
    squared = _squared_size(error._replace(u=jnp.where(unborn, 0.0, error.u)), allowed, lanes, at.x)
    if system.angle.any():
        # An angle with a steady rate has no error, and would skip whole turns.
        squared = jnp.maximum(squared, largest(system.angle * jnp.abs(x1.u - at.x.u)) ** _AS_AN_ERROR)
    squared += jnp.where(every(jnp.isfinite(x1.u)), unseen, jnp.inf)
    if system.population.any() and not (system.locked and system.locked.slides):
        # Only populations that are not logarithms can overshoot zero; one that decays stops short of it.
        plain = system.population & (lanes.sign == 0)
        squared += largest(jnp.where(plain & (x1.u < -SMALLEST), _OVERSHOOT, 0.0))
        if not system.logarithmic[system.population].all():
            x1 = x1._replace(u=jnp.where(plain, kept_positive(x1.u, at.x.u), x1.u))
    squared = stored(jnp.where(squared < _ERROR_RANGE, jnp.maximum(squared, 1 / _ERROR_RANGE), _ERROR_RANGE))
    accepted = squared <= 1
    log_error = 0.5 * rough_log(squared)
    # A proportional-integral controller, which does not flutter where stability limits the step.
    growth = (5 / method.order) * jnp.where(
        accepted, _PROPORTIONAL * at.log_error - _INTEGRAL * log_error, -_AFTER_REJECTION * log_error
    )
    h_next = stored(h * jnp.clip(_SAFETY * _rough_exp(growth), _LEAST_FACTOR, _MOST_FACTOR))
    size = jnp.maximum(jnp.abs(x1.u), jnp.where(system.population, 0, _SIZE_MEMORY) * at.size)
    return Cursor(
        at.t + h,
        projected(system, method, lanes, x1, size),
        k1,
        h_next,
        size,
        jnp.maximum(log_error, _LEAST_LOG_ERROR),
        at.regime,
    ), accepted


def kept_positive(population: jax.Array, before: jax.Array, decaying: Any = True) -> jax.Array:
    return jnp.maximum(population, jnp.where((before > 0) & decaying, jnp.minimum(before, SMALLEST), 0))


def projected(system: System, method: Method, lanes: Lanes, x: Motion, size: jax.Array) -> Motion:
    """Back on the level set of the totals. In logarithms it is curved, and each step's error leaves it."""
    if not system.totals:
        return x
    plain = lanes.sign == 0
    y = stored(
        system.box_cox_state(x.u, lanes.sign) if method.box_cox else system.state(x.u, lanes.sign, jnp)
    )
    size = stored(jnp.where(plain & ~system.population, size, jnp.abs(y)))
    scale = jnp.where(plain, size, lanes.sign * (x.u / BOX_COX_POWER if method.box_cox else 1.0))
    x = x._replace(u=x.u + traced_correction(system, y, size, lanes.p) * scale)
    if x.tangents is not None:
        unit, size = jnp.where(plain, 1.0, y) * lanes.span, jnp.where(plain, lanes.span, size)
        x = x._replace(tangents=along_level(system, x.tangents, unit, size, lanes.p))
    return stored(x)


def choose(moved: jax.Array, tried: jax.Array, ahead: Cursor, at: Cursor) -> Cursor:
    """`ahead` where a lane `moved`; a lane that only `tried` keeps its place and takes the new step size."""
    moved, tried = stored((moved, tried))
    chosen = jax.tree.map(lambda new, old: jnp.where(moved, new, old), ahead, at)
    return chosen._replace(h=jnp.where(tried, ahead.h, at.h))


@jax.jit
def rough_log(x: jax.Array) -> jax.Array:
    """ln x to within 0.03, from the bits of x: a true logarithm costs a good part of a step."""
    # The top bits become the low ones of 2^52, since most processors cannot convert a vector of integers.
    bits = lax.shift_right_logical(lax.bitcast_convert_type(x, jnp.int64), np.int64(32)) | _TWO_TO_52
    return (lax.bitcast_convert_type(bits, jnp.float64) - (2.0**52 + _BIAS)) * (_LN_2 / 2**20)


@jax.jit
def _rough_exp(x: jax.Array) -> jax.Array:
    """e^x to within 3%: the inverse of `rough_log`."""
    bits = lax.bitcast_convert_type(x * (2**20 / _LN_2) + (2.0**52 + _BIAS), jnp.int64)
    return lax.bitcast_convert_type(bits << 32, jnp.float64)


def allowed_error(system: System, method: Method, lanes: Lanes, at: Cursor, u1: jax.Array) -> jax.Array:
    size = jnp.where(system.angle, 1.0, jnp.maximum(at.size, jnp.abs(u1)))
    size = jnp.where(lanes.sign == 0, size, jnp.abs(u1) * (1 / BOX_COX_POWER) if method.box_cox else 1.0)
    # The last term is rounding, which would hold back the steps once a logarithm is very large.
    allowed = lanes.tolerance * lanes.amplitude * size + lanes.grain + ROUNDING * jnp.abs(u1)
    # How deep a group of states dips decides when it comes back, so its errors must shrink with it.
    for group in system.vanishing_together:
        grains = largest(
            jnp.stack([jnp.maximum(jnp.abs(at.x.u[i]), jnp.abs(u1[i])) / lanes.grain[i] for i in group])
        )
        share = (lanes.tolerance * lanes.amplitude + ROUNDING) * jnp.maximum(
            _GROUP_SLACK * grains, _DEEPEST_DIP
        )
        member = np.isin(np.arange(system.size), group)[:, None]
        allowed = jnp.where(member, jnp.minimum(allowed, share * lanes.grain + TINY), allowed)
    return allowed


def _squared_size(change: Motion, allowed: jax.Array, lanes: Lanes, x: Motion) -> jax.Array:
    squared = total(stored((change.u / allowed) ** 2)) / len(allowed)
    auxiliary = 0.0
    if change.tangents is not None:
        auxiliary += total(change.tangents**2)
    if change.integrals is not None:
        auxiliary += total((change.integrals / (1 + jnp.abs(x.integrals))) ** 2)
    elif change.tangents is None:
        return squared
    return squared + auxiliary / (_AUXILIARY * jnp.maximum(lanes.tolerance, _TIGHTEST_AUXILIARY)) ** 2


def _step(
    system: System, method: Method, rate: Rate, lanes: Lanes, at: Cursor, h: jax.Array
) -> tuple[Motion, Motion, Motion, Any]:
    """The new state, its rate, its error, and a squared size for any error that the estimate cannot see."""
    # Imported here, so that a run whose kernels are all cached does not wait for diffrax.
    import diffrax

    from .rosenbrock import GAMMA, LaneRodas5P
    from .solvers import LaneDopri8, LaneTsit5, step_any

    # Each step counts time from its own start, so that a short step survives being added to a late time.
    def local_rate(elapsed: Any, x: Motion, args: tuple[jax.Array, Lanes]) -> Motion:
        return rate(args[0] + elapsed, x, args[1])

    allowed = allowed_error(system, method, lanes, at, at.x.u + h * at.k.u * (at.size == 0))
    if method.solver is not None:
        unit = jax.tree.map(lambda x: jnp.broadcast_to(_AUXILIARY * lanes.tolerance, x.shape), at.x)
        args = at.t, lanes._replace(amplitude=None)
        x1, error = step_any(method.solver, local_rate, h, at.x, unit._replace(u=allowed), args)
        return x1, rate(at.t + h, x1, lanes), error, 0.0

    def take(solver: Any) -> tuple[Motion, Motion, Motion]:
        x1, error, _, k1, _ = solver.step(
            diffrax.ODETerm(local_rate), 0.0, h, at.x, (at.t, lanes), at.k, False
        )
        return x1, k1, error

    if not method.implicit:
        return *take(LaneDopri8() if method.order == 8 else LaneTsit5()), 0.0

    unit = jnp.maximum(allowed / (lanes.tolerance * lanes.amplitude), NO_SPAN)
    linear = Linearisation(system, rate, lanes, at.t, at.x, unit, h, GAMMA)
    x1, k1, error = take(LaneRodas5P(linear.resolve))
    unborn = (at.size == 0) & (lanes.sign == 0)
    # Far down a chain that starts empty, even the sign of the first values is beyond the method's order.
    x1 = x1._replace(u=jnp.where(system.population & unborn & (linear.field >= 0) & (x1.u < 0), 0, x1.u))
    return x1, k1, error, linear.excess(unborn) ** _AS_AN_ERROR
