"""Runs the kernel `lap` for some shots."""

import numpy as np

from ...._integrate.kernels import Lap, lap
from ...._integrate.stepping import Method
from ...._system.spectrum import LARGEST_LANEWISE
from ...batch import Array, Inputs, pick, put
from ...case import Case
from ...criteria import Cycle
from .shots import Shots
from .subspace import by_subspace

# Steps for a lap before it is put off: a multiple of those expected and a number besides, or else a number.
_FIRST_TRY, _FIRST_SLACK, _BLIND_TRY, _LONGER_TRY = 1.5, 20, 80, 4
_EPSILON = 2e-16


def is_overlong(shots: Shots) -> Array:
    """A lap that checks a leap must make as many loops as were predicted, even if fewer would close it."""
    return (shots.leap.length > 0) & (shots.lap.earliest > 0)


def run_laps(case: Case, shots: Shots) -> Lap:
    """Slow laps would hold up their blocks, so they are cut short and run again together, to the same end."""
    system, ahead = case.system, shots.lap
    lanes = 256 if system.size <= 2 and not system.equations.forced else case.lanes({4: 64, 12: 16}, 8)
    inputs = {
        name: getattr(shots, name)
        for name in ("u", "h", "sign", "tolerance", "longest_step", "forcing_period")
    }
    inputs |= {
        name: getattr(ahead, name)
        for name in ("span", "radius", "earliest", "probe", "typical", "duration", "stride")
    }
    inputs |= {
        "size": np.where(system.population, np.abs(shots.u), shots.size),
        "exact": np.where(is_overlong(shots), 0, Cycle.EXACT),
        "vanished": np.where(shots.steps > Cycle.VANISHING_AGE, Cycle.VANISHED, -np.inf),
        "extinct": shots.extinct & shots.absent(),
        "p": case.params(shots.index),
        "amplitude": np.maximum(ahead.amplitude, _EPSILON / shots.tolerance),
        "grain": shots.grain(system),
    }
    if system.locked:
        inputs["slid"] = shots.slid
    allowed = np.minimum(ahead.allowed_steps, case.settings.max_steps - shots.steps)
    if system.size > LARGEST_LANEWISE:

        def in_lanes(inputs: Inputs) -> Lap:
            return case.integrate(lap, Method(), lanes, **inputs)

        return by_subspace(case, shots, in_lanes, inputs | {"stiff": shots.stiff, "steps": allowed})

    def run(at: Array, limit: Array) -> tuple[Lap, Array]:
        """The laps, and which of them were cut short."""
        limit = np.minimum(limit[at], allowed[at]) if len(at) > lanes else allowed[at]
        some = inputs if len(at) == len(shots) else {name: pick(array, at) for name, array in inputs.items()}
        done = case.integrate(lap, Method(), lanes, stiff=shots.stiff[at], steps=limit, **some)
        return done, at[~done.returned & (limit < allowed[at])]

    limit = np.where(
        np.isfinite(shots.last.error), _FIRST_TRY * ahead.expected_steps + _FIRST_SLACK, _BLIND_TRY
    )
    done, again = run(np.arange(len(shots)), limit)
    while len(again):
        limit, at = _LONGER_TRY * limit, again
        longer, again = run(at, limit)
        for whole, part in zip(done, longer, strict=True):
            put(whole, at, part)
    return done
