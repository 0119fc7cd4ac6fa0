"""The two workloads, their true answers, and how a peer's end states are read as verdicts."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

HORIZON, RTOL, ATOL = 1000.0, 1e-6, 1e-9  # for the peers, which only integrate
SIDE = 1000


# Plain arithmetic, so that every contender traces or compiles the very same function.
def enrichment(y, K, d):
    prey, predator = y[0], y[1]
    eaten = prey * predator / (1.0 + prey)
    return prey * (1.0 - prey / K) - eaten, eaten - d * predator


def web(y, mu1, mu2):
    x1, x2, y1, y2 = y[0], y[1], y[2], y[3]
    h = x1 * x2 / (x1 + x2)
    return (
        x1 * (0.5 - 0.5 / 1.9 * x1) - (0.2 * y1 + 0.21 * y2) * h,
        x2 * (0.51 - 0.51 / 1.8 * x2) - (0.49 * y1 + 0.5 * y2) * h,
        y1 * (0.19 * h - mu1 - 0.12 * y2),
        y2 * (0.2 * h - mu2 + 0.1 * y1),
    )


@dataclasses.dataclass(frozen=True)
class Workload:
    field: Callable
    states: dict[str, float]
    axes: dict[str, np.ndarray]

    @property
    def start(self):
        return np.array(list(self.states.values()))

    def verdicts(self, at_rest, alive):
        """As text, such as "limit_cycle x+y"; `alive` has the states on its last axis."""
        names = np.array(list(self.states))
        survivors = [
            "+".join(names[mask >> np.arange(len(names)) & 1 == 1]) for mask in range(2 ** len(names))
        ]
        words = np.array(
            [[f"{kind} {each}" for each in survivors] for kind in ("limit_cycle", "stable_equilibrium")]
        )
        return words[at_rest.astype(int), alive @ 2 ** np.arange(len(names))]

    def read(self, ends, first, second):
        """End states as a user would read them: a rare, falling state is lost, and slow ones are at rest."""
        with np.errstate(all="ignore"):
            growth = np.transpose(self.field(ends.T, first, second)) / ends
        alive = (ends > 1e-4) | ((ends > 0) & (growth > 0))
        at_rest = ((np.abs(growth) < 1e-4) | ~alive).all(axis=1)
        verdicts = np.where(at_rest, self.verdicts(at_rest, alive), "moving")
        return np.where(np.isfinite(ends).all(axis=1), verdicts, "undecided")


WORKLOADS = {
    "web": Workload(
        web,
        {"x1": 1.4, "x2": 1.3, "y1": 0.3, "y2": 0.05},
        {"mu1": np.linspace(0.01, 0.25, SIDE), "mu2": np.linspace(0.01, 0.25, SIDE)},
    ),
    "enrichment": Workload(
        enrichment, {"x": 1.0, "y": 0.5}, {"K": np.linspace(0.5, 8, SIDE), "d": np.linspace(0.1, 0.8, SIDE)}
    ),
}


def product(rows, columns):
    """The two parameters at every point, the last axis fastest."""
    return np.repeat(rows, len(columns)), np.tile(columns, len(rows))


def truth(name, first, second):
    """The right verdicts: a closed form for `enrichment`, and long SciPy runs for `web`."""
    workload = WORKLOADS[name]
    if name == "enrichment":
        prey = second / (1 - second)
        return workload.verdicts(first < 1 + 2 * prey, np.transpose([first > 0, first > prey]))
    alive = np.array([_web_survivors(*point) for point in zip(first.tolist(), second.tolist(), strict=True)])
    return workload.verdicts(np.ones(len(first), bool), alive)


def _web_survivors(mu1, mu2):
    """Integrates, in logarithms, until each species is either at rest, or below 1e-11 and falling."""
    from scipy.integrate import odeint

    def growth(logs, t):
        y = [math.exp(max(each, -600)) for each in logs.tolist()]
        return [rate / each for rate, each in zip(web(y, mu1, mu2), y, strict=True)]

    logs = np.log(WORKLOADS["web"].start)
    for span in 1000 * 1.5 ** np.arange(35):
        logs = odeint(growth, logs, [0, span], rtol=1e-10, atol=1e-10, mxstep=10**6)[-1]
        rates = np.array(growth(logs, 0))
        lost = (logs < -25) & (rates < 0)
        if (lost | (np.abs(rates) < 1e-8)).all():
            return ~lost
    raise RuntimeError(f"SciPy does not come to rest at mu1 = {mu1}, mu2 = {mu2}.")
