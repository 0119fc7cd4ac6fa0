"""The wording of a refusal."""

from collections.abc import Iterable

from ..._errors import JaxdynError

_MOST_LISTED = 6


def fault(line: int, message: str) -> JaxdynError:
    return JaxdynError(f"line {line}: {message}")


def unsupported(line: int, feature: str, remedy: str) -> JaxdynError:
    return fault(line, f"the model uses {feature}, which jaxdyn does not support. {remedy}")


def listed(names: Iterable[str]) -> str:
    known = list(names)
    more = f" and {len(known) - _MOST_LISTED} more" if len(known) > _MOST_LISTED else ""
    return ", ".join(known[:_MOST_LISTED]) + more
