"""What a field keeps fixed: the faces of the orthant that no trajectory leaves."""

import numpy as np

from .._backend.runner import Runner
from .._model.equations import Equations
from .coordinates import System
from .field import rates

_systems: dict[Equations, System] = {}


def system_for(equations: Equations, run: Runner) -> System:
    """Finds the states that zero traps, by trying the field at seeded states and parameters of all sizes."""
    if equations not in _systems:
        size, probes = equations.states, 512
        random = np.random.default_rng(0)
        decades = np.resize([0.3, 1, 4, 15], probes)
        y = 10 ** (decades * random.uniform(-1, 1, (size, probes)))
        y *= np.where(np.array(equations.nonnegative)[:, None], 1, random.choice([-1, 1], y.shape))
        p = 10 ** (np.minimum(decades, 1) * random.uniform(-1, 1, (equations.params, probes)))
        t = 10 ** random.uniform(-2, 3, probes)
        trapped = []
        for state in range(size):
            f = run(rates, equations, t=t, y=y * (np.arange(size) != state)[:, None], p=p).f[state]
            trapped.append(bool(np.isfinite(f).sum() > probes / 8 and not f[np.isfinite(f)].any()))
        _systems[equations] = System(equations, tuple(trapped))
    return _systems[equations]
