"""What interrupts a model's flow: resets of the state, and an opening that is over after some moment."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from .._errors import JaxdynError

Field = Callable[[Any, Any, Mapping[str, Any]], Any]
Period = float | Callable[[Mapping[str, Any]], Any]

_EXAMPLES = (
    "Reset(when=lambda t, y, p: y[0] - 1, to=lambda t, y, p: y.at[0].set(0)) or "
    "Reset(every=2.0, to=lambda t, y, p: y / 2)"
)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Reset:
    """A jump of the state, on a condition or at regular times. Give `to`, and one of `when` and `every`.

    Args:
        when: A function of `(t, y, p)` that gives one number. The reset acts when it rises through zero, by
            the flow or by another reset; not at a start at which it is zero or more.
        every: A time T, or a function of `p` that gives it. The reset acts at T, 2T, and so on.
        to: A function of `(t, y, p)` that gives the whole state after the jump. A population that it takes
            below zero becomes zero.

    Resets that are due at one instant act in the order of the model's list, each on the result of the last.

    Example:
        >>> spike = jaxdyn.Reset(when=lambda t, y, p: y[0] - 1, to=lambda t, y, p: 0 * y)
        >>> neuron = jaxdyn.Model(lambda t, y, p: p["I"] - y, {"v": 0}, {"I": 2}, resets=[spike])
        >>> cull = jaxdyn.Reset(every=1, to=lambda t, y, p: y * (1 - p["share"]))
        >>> herd = jaxdyn.Model(lambda t, y, p: y * (1 - y), {"x": 0.5}, {"share": 0.3}, resets=[cull])
    """

    when: Field | None = None
    every: Period | None = None
    to: Field = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if (self.when is None) == (self.every is None):
            raise JaxdynError(f"A Reset takes exactly one of `when` and `every`, as in {_EXAMPLES}.")
        if not callable(self.to):
            raise JaxdynError(
                f"`to` of a Reset is {self.to!r}; give a function of (t, y, p) that returns the whole new "
                f"state, as in {_EXAMPLES}."
            )
        if self.when is not None and not callable(self.when):
            raise JaxdynError(
                f"`when` of a Reset is {self.when!r}; give a function of (t, y, p) that rises through zero "
                f"at the threshold, as in {_EXAMPLES}."
            )
        if self.every is not None and not callable(self.every):
            try:
                interval = math.nan if getattr(self.every, "ndim", 0) else float(self.every)
            except (TypeError, ValueError):
                interval = math.nan
            if not 0 < interval < math.inf:
                raise JaxdynError(
                    f"`every` of a Reset is {self.every!r}; give a positive time or, for one that is to be "
                    'swept, a function such as lambda p: p["T"].'
                )
            object.__setattr__(self, "every", interval)


class Opening(NamedTuple):
    """For a model whose uses of time stop, as after a dose: when, and what the model is from then on."""

    until: Callable[[Mapping[str, Any]], Any]  # what happens at this very time is part of the opening
    field: Field
    resets: tuple[Reset, ...]
    outputs: Mapping[str, Field]


def as_resets(resets: Any) -> tuple[Reset, ...]:
    listed = () if resets is None else tuple(resets) if isinstance(resets, list | tuple) else (resets,)
    for reset in listed:
        if not isinstance(reset, Reset):
            raise JaxdynError(
                f"resets must be a list of jaxdyn.Reset, such as {_EXAMPLES}; one is {reset!r}."
            )
    return listed
