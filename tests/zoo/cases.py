"""The zoo's data: a system is a model and its cases, and a case is a point and its known answer."""

import dataclasses
import math
from typing import Any, NamedTuple

from jaxdyn import Model

STABLE, NEUTRAL, UNSTABLE = "stable_equilibrium", "neutral_equilibrium", "unstable_equilibrium"
CYCLE, NEUTRAL_CYCLE, UNSTABLE_CYCLE = "limit_cycle", "neutral_cycle", "unstable_cycle"
TORUS, CHAOS, DIVERGENCE = "quasiperiodic", "chaos", "divergence"
UNDECIDED, FAILED = "undecided", "failed"


class Near(NamedTuple):
    """A figure with its own absolute tolerance."""

    value: float
    tolerance: float


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    values: dict[str, float]  # parameters and starting values that differ from the model's
    outcome: str
    source: str
    # By atlas column; `final`, `min`, `max` and `mean` may also be a sequence over the states.
    # A bare number has the harness's usual tolerance, and None demands a null.
    figures: dict[str, Any]
    excused: tuple[str, ...] = ()  # other outcomes that are not wrong here
    horizon: float | None = None  # how long SciPy integrates, for a case whose figures it supplies


@dataclasses.dataclass(frozen=True)
class System:
    model: Model
    cases: list[Case]
    stiff: bool = False  # for SciPy alone: jaxdyn is told nothing


def exact(name, values, outcome, *, excused=(), source="closed form", **figures):
    """A case whose answer is written out."""
    return Case(name, values, outcome, source, figures, excused)


def quoted(name, values, outcome, **figures):
    """A case whose figures were copied from an independent integration."""
    return exact(name, values, outcome, source="SciPy or heyoka at 1e-10 or tighter", **figures)


def computed(name, values, outcome, horizon, *, excused=(), **figures):
    """A case whose outcome `zoo.reference` confirms, and whose figures it stores."""
    return Case(name, values, outcome, "SciPy, by zoo.reference", figures, excused, horizon)


def floquet(period, multiplier):
    """A cycle's figures, from its period and its largest non-trivial multiplier."""
    return {"period": period, "exponent": math.log(multiplier) / period}
