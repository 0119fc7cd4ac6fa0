"""What tells one model's equations from another's: a digest of their values, and one of their derivatives."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend import core

from .dataflow import nested

# Normal forms take third derivatives, and a rule may call a function that has a rule of its own.
_HIGHEST_ORDER = 3
_WITH_RULES = {"custom_jvp_call", "call_hi_primitive"}
_STATE = 1  # its place among the field's inputs


def fingerprint(field: core.ClosedJaxpr, period: core.ClosedJaxpr | None, *events: core.ClosedJaxpr) -> str:
    """The digest of the values and, after a "+", that of the derivatives if any has a rule of its own."""
    derivatives = [each for jaxpr in (field, *events) for each in _derivatives(jaxpr)]
    values = values_digest([field, period, *events])
    return values + (f"+{values_digest(derivatives)}" if derivatives else "")


def _derivatives(jaxpr: core.ClosedJaxpr) -> Iterator[core.ClosedJaxpr]:
    """A jaxpr's text only names a rule. In the derivative's it is written out."""
    for _ in range(_HIGHEST_ORDER):
        if not any(eqn.primitive.name in _WITH_RULES for inner in nested(jaxpr) for eqn in inner.eqns):
            return
        # A rule that fails is reported by whatever needs it, and one for the parameters may never be needed.
        for places in (range(len(jaxpr.in_avals)), [_STATE]):
            with contextlib.suppress(Exception):
                jaxpr = _derivative(jaxpr, places)
                yield jaxpr
                break


def _derivative(jaxpr: core.ClosedJaxpr, places: Sequence[int]) -> core.ClosedJaxpr:
    """With the same inputs: those at `places` serve as their own tangents."""

    def along(*inputs: Any) -> Any:
        def function(*moved: Any) -> Any:
            changed = dict(zip(places, moved, strict=True))
            return core.jaxpr_as_fun(jaxpr)(*(changed.get(*each) for each in enumerate(inputs)))

        moving = [inputs[place] for place in places]
        return jax.jvp(function, moving, moving)[1]

    with jax.enable_x64(True):
        return jax.make_jaxpr(along)(*jaxpr.in_avals)


def values_digest(jaxprs: Sequence[core.ClosedJaxpr | None]) -> str:
    """Atlases store this, so it has to stay as it is."""
    digest = hashlib.sha256()
    for closed in jaxprs:
        digest.update(_text(closed))
        for constant in _constants(closed):
            digest.update(np.asarray(constant).tobytes())
    return digest.hexdigest()


@functools.lru_cache(maxsize=32)
def _text(closed: core.ClosedJaxpr | None) -> bytes:
    """Without addresses and source locations, which differ between runs of the same equations."""
    return re.sub(r" at (0x[0-9a-f]+|\S+:\d+)", "", str(closed)).encode()


def _constants(value: Any) -> Iterator[Any]:
    """Every constant in `value`, whole: a jaxpr's text abbreviates or omits arrays."""
    if isinstance(value, tuple | list):
        for item in value:
            yield from _constants(item)
    elif isinstance(value, core.Jaxpr | core.ClosedJaxpr):
        yield from getattr(value, "consts", ())
        for eqn in value.eqns:
            yield from (atom.val for atom in eqn.invars if isinstance(atom, core.Literal))
            yield from _constants(list(eqn.params.values()))
