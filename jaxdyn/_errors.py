"""The one error that bad input raises, the notice of a model's structure, and help with misspelt names."""

import difflib
import inspect
import warnings
from collections.abc import Iterable


class JaxdynError(ValueError):
    """Input that jaxdyn cannot work with. The message names the cause and the fix.

    Example:
        >>> try:
        ...     jaxdyn.grid(K=[])
        ... except jaxdyn.JaxdynError as error:
        ...     print(error)
        The axis 'K' is empty; give it at least one value.
    """


class ReductionWarning(UserWarning):
    """A model has a conserved total, a shift symmetry or a counter, and is being taken as it is.

    Example:
        >>> import warnings
        >>> warnings.filterwarnings("ignore", category=jaxdyn.ReductionWarning)
    """


def warn_caller(message: str) -> None:
    """A warning that points at the nearest line outside jaxdyn."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def nearest_name(name: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The known name that `name` most resembles, whatever the letter case."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def unknown_name(name: str, known: Iterable[str], what: str) -> JaxdynError:
    """The error for a name that is not `what`, as in "a state or parameter of lorenz"."""
    choices = list(known)
    nearest = nearest_name(name, choices)
    hint = f" Did you mean {nearest!r}?" if nearest else ""
    return JaxdynError(f"{name!r} is not {what}.{hint} The choices are: {', '.join(choices) or 'none'}.")
