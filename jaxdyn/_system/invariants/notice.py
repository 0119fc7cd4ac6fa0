"""The one notice that a model which is not reduced has a total, a shift or a counter."""

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Iterator, Sequence

from ..._errors import ReductionWarning
from ..._model.equations import Equations
from ..._model.model import Model
from .reduction import reduction_of
from .totals import totals_of

_MOST_NAMED = 4
_LONGEST_NAME = 100  # characters
_given: contextvars.ContextVar[list[bool] | None] = contextvars.ContextVar("notice_given", default=None)


@contextlib.contextmanager
def one_notice() -> Iterator[None]:
    """For one task that makes several calls."""
    token = _given.set([False])
    try:
        yield
    finally:
        _given.reset(token)


def give_notice(model: Model, equations: Equations, stacklevel: int) -> None:
    """`stacklevel` is what the caller would give to `warnings.warn`."""
    given = _given.get() or [False]
    # What `basins`, `refine` or a figure computes along the way was not asked for by name.
    caller = sys._getframe(stacklevel).f_globals.get("__name__", "")
    if caller.startswith("jaxdyn._") and not caller.startswith("jaxdyn._cli"):
        return
    if equations.reduced or given[0] or not (found := structure_in_words(model, equations)):
        return
    given[0] = True
    warnings.warn(
        f"{model.name} {found}, which can make its results neutral, divergent or empty. For those of the "
        "motion that is left, use model.reduced(), or --reduce on the command line.",
        ReductionWarning,
        stacklevel=stacklevel + 1,
    )


def say_unreduced(model: Model, equations: Equations, function: str) -> None:
    """For a public function that takes a reduced model as it is."""
    if equations.reduced and (found := structure_in_words(model, equations)):
        warnings.warn(
            f"{model.name} {found}, but {function} ignores the reduction: it works on all the states, and on "
            "every value of a total.",
            ReductionWarning,
            stacklevel=3,
        )


def structure_in_words(model: Model, equations: Equations) -> str:
    """As in "conserves S + I + R and only accumulates cases"; empty if there is nothing to reduce."""
    states, totals, reduction = list(model.states), totals_of(equations), reduction_of(equations)
    shifts = [_listed([states[state] for state in shift]) for shift in reduction.shifts]
    found = {
        "conserves": [
            name
            if len(name) <= _LONGEST_NAME
            else f"a weighted sum of {_listed([states[k] for k in support])}"
            for name, support in zip(totals.names(states, list(model.params)), totals.support, strict=True)
        ],
        "only accumulates": [states[state] for state in reduction.counters],
        "is unchanged by a common shift of": shifts,
    }
    return ", and ".join(f"{verb} {_listed(names)}" for verb, names in found.items() if names)


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
