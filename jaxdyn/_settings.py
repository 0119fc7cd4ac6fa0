"""The few choices that a sweep leaves to its user."""

import dataclasses
import numbers
from typing import Any

from ._errors import JaxdynError

DEFAULT_MAX_STEPS = 500_000


@dataclasses.dataclass(frozen=True)
class Settings:
    max_steps: int = DEFAULT_MAX_STEPS  # a point still without a verdict after this many is undecided
    solver: Any = None  # a diffrax solver; None is the built-in stepper

    def __post_init__(self) -> None:
        steps = self.max_steps
        if not isinstance(steps, numbers.Real) or not 1 <= steps < 2**53 or steps != int(steps):
            raise JaxdynError(f"max_steps is {steps!r}; give a positive whole number.")
        object.__setattr__(self, "max_steps", int(steps))
        if self.solver is not None:
            import diffrax

            if not isinstance(self.solver, diffrax.AbstractSolver):
                raise JaxdynError(
                    f"solver is {self.solver!r}; give a diffrax solver, such as diffrax.Dopri8()."
                )

    def describe(self) -> dict[str, Any]:
        """The settings as JSON values, for an atlas's record."""
        solver = None if self.solver is None else " ".join(repr(self.solver).split())
        return {"max_steps": self.max_steps, "solver": solver}
