"""Newton's method for a root of the field: the step's equations, and the iteration lane by lane."""

from typing import Any, NamedTuple

import numpy as np
from jax import lax

from .coordinates import SMALLEST, System
from .dense.totals import Field, only
from .linalg import every, identity, largest, shifted_solve, stored, terms

CONVERGED = 1e-10  # a step this small, over the state's magnitude, is the last
# So is one of the first size that is the second's share of the one before: the next would be its square.
_CONVERGED_FAST, _FAST = 1e-7, 1e-2
_ROUNDING = 1e-14  # of a rate over its linear terms, and of a signed state over its unit
_LEAST_MAGNITUDE = 1e-4  # in units: a signed state at zero has no size of its own
_SHIFT = 1e-8  # over the solver's step: too small to slow any mode that the trajectory has shown
_LONGEST, _FREE_STEPS, _GROWTH = 1e6, 2, 4  # a lane is lost if an early step is so long, or a later grows so
# At a root of multiplicity m each step is 1 − 1/m of the last. The shift then shrinks, as the slope does.
_CREEP, _CREEPS, _SHIFT_DECAY = (0.3, 0.95), 2, 0.3
# A state is taken for zero at this share of where it began, or of where it was a step ago. Stages of one
# species need only be rare, and fall to the third share.
_RARE, _VANISHED, _DWINDLING = 1e-4, 1e-6, 0.7
_FLOORED = 1e10 * SMALLEST  # a state this near the floor has only been held up by it


def step_equations(f: Any, matrix: Any, held: Any, shift: Any) -> tuple[Any, Any]:
    """The two sides of (σ − J)·step = f, with a step of 0 for the `held` states.

    The shift σ is one number a lane or one a state. σ = 0 is Newton's step, and σ = f/y the same for the
    rate per head. σ = 1/Δt is the linearly implicit Euler step, which meets a line of roots as the flow does.
    """
    eye = identity(len(f))
    return np.where(held[:, None] | held, eye, eye * shift - matrix), np.where(held, 0, f)


def magnitude_of(system: System, z: Any, unit: Any) -> Any:
    return abs(z) / unit + np.where(system.population | system.keeps_zero, 0, _LEAST_MAGNITUDE)


class Solution(NamedTuple):
    y: Any
    slack: Any  # how far the true root may be
    converged: Any
    unfinished: Any  # still converging when the iterations ran out
    crept: Any  # converged only linearly for a while
    f: Any  # at `y` and in units, as is the next
    matrix: Any


class _Iterate(NamedTuple):
    z: Any
    slack: Any
    going: Any
    stopped: Any
    lost: Any
    creeping: Any
    creeps: Any
    shift: Any
    length: Any
    iteration: Any


def newton(field: Field, y: Any, absent: Any, h: Any, iterations: Any) -> Solution:
    """The root near `y`, for a trajectory whose steps are `h` long."""
    system, xp = field.system, field.xp
    one_signed = system.population | system.keeps_zero
    z = xp.where(one_signed & (xp.abs(y) <= _FLOORED), 0, y)
    never, endless = iterations < 0, xp.full_like(h, np.inf)
    end = _Iterate(z, 0 * y, iterations > 0, never, never, never, 0 * h, _SHIFT / h, endless, 0 * h)
    if xp is np:
        while end.going.any():
            end = _Iterate(*only(end.going, end, _iterate, field, y, absent, iterations, *end))
    else:
        end = lax.while_loop(
            lambda now: now.going.any(), lambda now: _iterate(field, y, absent, iterations, *now), end
        )
    z = stored(xp.where(~one_signed & (xp.abs(end.z) < _ROUNDING * field.unit), 0, end.z))
    f, matrix = field.linearised(z)
    unfinished = ~end.stopped & ~end.lost & (iterations > 0)
    return Solution(
        z,
        end.slack,
        end.stopped & field.resolves(z),
        unfinished,
        end.creeps >= _CREEPS,
        system.at_zeros(f, z, xp),
        stored(matrix),
    )


def _iterate(field: Field, y: Any, absent: Any, iterations: Any, *carried: Any) -> _Iterate:
    system, unit, xp, now = field.system, field.unit, field.xp, _Iterate(*carried)
    z, going, iteration = now.z, now.going, now.iteration
    f, matrix = field.linearised(z)
    f = system.at_zeros(f, z, xp)
    held = stored((z == 0) & (f == 0) & (system.population | system.keeps_zero | absent))
    f, magnitude = stored((f, magnitude_of(system, z, unit)))
    exact = stored(every(stored(xp.abs(f) <= _ROUNDING * terms(matrix, xp.where(held, 0, magnitude), xp))))
    step = stored(xp.where(held, 0, shifted_solve(matrix, f[:, None], now.shift, held)[:, 0]))
    length = stored(largest(xp.abs(step)))
    fast = (length < _FAST * now.length) & (iteration > 0)
    done = exact | every(xp.abs(step) <= xp.where(fast, _CONVERGED_FAST, CONVERGED) * magnitude)
    lost = ~(length <= xp.where(iteration < _FREE_STEPS, _LONGEST, _GROWTH * now.length))
    creeping = going & ~exact & (length > _CREEP[0] * now.length) & (length < _CREEP[1] * now.length)
    done, lost, creeping = stored((done, lost, creeping))
    # A fast step leaves an error that is smaller again by the square of its ratio to the last.
    left_over = xp.where(fast & ~exact, (length / now.length) ** 2, 1.0) * step * unit
    return _Iterate(
        z=xp.where(going & ~exact, _onto_face(system, y, z, z + step * unit, xp), z),
        # Rounding can make the field zero well short of a multiple root; the step before tells how far.
        slack=xp.where(going & ~(exact & now.creeping), left_over, now.slack),
        going=going & ~done & ~lost & (iteration + 1 < iterations),
        stopped=now.stopped | (going & done),
        lost=now.lost | (going & lost),
        creeping=creeping,
        creeps=now.creeps + creeping,
        shift=xp.where(creeping, _SHIFT_DECAY, 1.0) * now.shift,
        length=length,
        iteration=iteration + 1,
    )


def _onto_face(system: System, first: Any, last: Any, ahead: Any, xp: Any) -> Any:
    """A state heading for zero would only ever get near it, and a face is told by its exact zeros."""
    vanishing = xp.where(system.keeps_zero, ahead / first <= _RARE, xp.abs(ahead) <= _VANISHED * xp.abs(last))
    if (system.population & ~system.keeps_zero).any():
        # Stages of one species feed each other, so they can only vanish together.
        rare = system.population & (ahead <= _RARE * first)
        dwindling = rare & (ahead < _DWINDLING * last)
        vanishing |= dwindling | (rare & (last == 0) & ~every(~dwindling))
    return xp.where(vanishing | (system.population & (ahead < 0)), 0, ahead)
