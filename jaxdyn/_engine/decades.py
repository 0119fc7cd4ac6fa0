"""A stiff leg of a large model, in pieces between which the eigenvalues are looked at.

A long implicit step damps a mode that in truth grows. A small model's kernel checks its eigenvalues at every
step. A large one's cannot, so it stops for that whenever the time has grown tenfold.
"""

from collections.abc import Callable

import numpy as np

from .._integrate.kernels import TAIL, Leg
from .._system.coordinates import NO_SPAN
from .._system.eigenvalues import eigenvalues, without
from .batch import Array, Inputs, pick, put
from .case import Case
from .criteria import Growth

_FIRST_STEPS = 100  # the first piece lasts as long as so many of the first step
_LIMITED_STEPS = 128  # after these a limit on the steps is looked at again


def by_decades(case: Case, run: Callable[[Inputs], Leg], inputs: Inputs) -> Leg:
    """As `run(inputs)`, which is the kernel `travel`."""
    whole, going = _piece(case, run, inputs)
    at = np.flatnonzero(going)
    while len(at):
        so_far = Leg(*(pick(column, at) for column in whole))
        rest = {name: pick(array, at) for name, array in inputs.items()}
        rest |= {name: getattr(so_far, name) for name in ("t", "u", "h", "size")}
        piece, going = _piece(case, run, rest | {"steps": np.maximum(rest["steps"] - so_far.steps, TAIL)})
        joined = piece._replace(
            **{
                name: getattr(so_far, name) + getattr(piece, name) for name in ("steps", "duration", "events")
            },
            low=np.minimum(so_far.low, piece.low),
            high=np.maximum(so_far.high, piece.high),
        )
        for column, part in zip(whole, joined, strict=True):
            put(column, at, part)
        at = at[going]
    return whole


def _piece(case: Case, run: Callable[[Inputs], Leg], inputs: Inputs) -> tuple[Leg, Array]:
    """The next piece, and which points have more of their leg to go."""
    t, limit = inputs["t"], _growth_limit(case, inputs)
    until = np.where(t > 0, Growth.UNWATCHED * t, _FIRST_STEPS * inputs["h"])
    shorter = {
        "until": np.minimum(inputs["until"], until),
        "steps": np.minimum(inputs["steps"], np.where(limit < np.inf, _LIMITED_STEPS, np.inf)),
        # So that a last piece of `TAIL` steps is never cut short.
        "longest_step": np.minimum(np.minimum(inputs["longest_step"], limit), until / Growth.UNWATCHED),
    }
    piece = run(inputs | shorter)
    return piece, (piece.steps < inputs["steps"]) & (piece.steps > 0) & (piece.t < inputs["until"]) & (
        piece.jam == 0
    )


def _growth_limit(case: Case, inputs: Inputs) -> Array:
    """The longest step that follows every growing mode, where the steps have come near to that."""
    limit, at = np.full(len(inputs["t"]), np.inf), np.flatnonzero(inputs["t"] > 0)
    if len(at):
        t, u, h, size, sign, p = (pick(inputs[name], at) for name in ("t", "u", "h", "size", "sign", "p"))
        span = np.where(sign == 0, np.maximum(size, NO_SPAN), 1)
        values = eigenvalues(case.run, without(case.jacobian(u, p, t, span, sign), span == NO_SPAN))
        modulus = np.abs(values)
        growing = (values.real > 0) & (modulus > Growth.ZERO * modulus.max(axis=0))
        longest = Growth.LONGEST_STEP / np.where(growing, modulus, 0).max(axis=0)
        limit[at] = np.where(h > Growth.NEAR * longest, longest, np.inf)
    return limit
