"""The part of a run before a model's uses of time stop."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from .._model.equations import Equations
from .._model.host import float64_on_cpu
from .._trajectory.run import Solution
from .claim import AGREES, DISAGREES, INCONCLUSIVE, Claim
from .course import ACCUMULATING
from .flow import Flow
from .pushes import pushes
from .runs import run
from .totals import within

_WHOLE = 1e-12  # relative: a time this near to whole periods is not rounded up
_PAIRS = 2


@dataclasses.dataclass(frozen=True)
class Opening:
    """Of the whole model, from its start."""

    equations: Equations
    start: np.ndarray
    params: np.ndarray
    max_steps: int

    def run(self, push: np.ndarray | float = 0.0) -> Solution:
        """To the time at which it ends, rounded up to whole periods of what follows."""
        start, early = self.start + push, self.equations.opening
        if early is None:
            return Solution(np.zeros(1), start[None], "")
        with float64_on_cpu():
            end = float(self.equations.opening_ends(self.params))
        if (period := Flow(self.equations, self.params).forcing) and period < np.inf:
            end = max(end, period * np.ceil(end / period * (1 - _WHOLE)))
        if not 0 < end < np.inf:
            return Solution(np.zeros(1), start[None], "it never ends" if end > 0 else "")
        return run(Flow(early, self.params), start, end, self.max_steps)

    def pushed_ends(self, to_core: Callable[[np.ndarray], np.ndarray]) -> Iterator[np.ndarray]:
        """Where it leaves starts that are pushed, since it may magnify a push."""
        if self.equations.opening is None:
            return
        flow = Flow(self.equations, self.params)
        size, random = np.where(flow.angles, 1, np.abs(self.start)), np.random.default_rng(0)
        for _ in range(_PAIRS):
            for push in pushes(within(random.normal(size=len(size)), flow.totals * size), size):
                yield to_core(self.run(push).y[-1])


def unfinished(opening: Solution, claim: Claim) -> tuple[str, str]:
    """The finding on a row whose opening cannot be followed to its end."""
    detail = f"at t = {opening.t[-1]:.4g}, before the last event, {opening.trouble}"
    if opening.trouble == ACCUMULATING or opening.trouble.startswith("max_steps") or len(opening.t) == 1:
        return INCONCLUSIVE, detail
    return (AGREES, "") if claim.kind in ("divergence", "failed") else (DISAGREES, detail)
