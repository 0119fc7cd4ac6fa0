"""Values that a model's file computes from others, such as the start E(0) = Etot."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from .._errors import warn_caller


class Start(NamedTuple):
    sources: tuple[str, ...]  # parameters, and states for their starts
    value: Callable[[Mapping[str, Any]], Any]  # of the sources, as numbers or as arrays
    digest: str  # of the formula


@dataclasses.dataclass(frozen=True)
class Links:
    # Each comes after those that it is computed from.
    starts: Mapping[str, Start] = dataclasses.field(default_factory=dict)
    # Constants, with the starts that they come from. A field does not see the start, so they cannot follow.
    constants: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    # The file's other names, each with why it cannot be given a value.
    fixed: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def following(self, given: Collection[str]) -> dict[str, Start]:
        """The starts that move with these names, and are not themselves among them."""
        found: dict[str, Start] = {}
        for state, start in self.starts.items():
            if state not in given and any(name in given or name in found for name in start.sources):
                found[state] = start
        return found

    def without(self, names: Collection[str]) -> "Links":
        """What has been given a value of its own follows nothing any more."""
        return Links(
            {state: start for state, start in self.starts.items() if state not in names},
            {constant: sources for constant, sources in self.constants.items() if constant not in names},
            self.fixed,
        )

    def warn_of_constants(self, given: Collection[str], params: Collection[str]) -> None:
        for constant, sources in self.without(given).constants.items():
            if changed := ", ".join(name for name in sources if name in given):
                fix = "Set it too, as a table of points can."
                if constant not in params:
                    fix = "Vary the parameters that it follows, or make it a parameter in the file."
                warn_caller(
                    f"The constant {constant} is computed from the start of {changed} in the file, and does "
                    f"not follow another start. {fix}"
                )
