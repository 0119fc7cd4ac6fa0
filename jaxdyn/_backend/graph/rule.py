"""What the translation of a primitive understands. Anything that it has not declared is left to XLA."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..signature import Unsupported
from .nodes import Graph

# Sets of NumPy's kinds of dtype.
FLOATS, INTEGERS, BITS, NUMBERS, ANY_KIND = "f", "iu", "biu", "iuf", "biuf"


class Result(NamedTuple):
    """What a primitive has to give, and the graph to make it in."""

    graph: Graph
    avals: Sequence[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.avals[0].shape

    @property
    def dtype(self) -> np.dtype:
        return self.avals[0].dtype


class Rule:
    """`apply(result, *operands, **parameters)`, for operands of these `kinds`.

    The parameters that it reads are the keywords of `apply`. Each of the others is named in `ignored`, with
    a test for the values that leave the result as it is.
    """

    def __init__(self, apply: Callable[..., Any], kinds: str, **ignored: Callable[[Any], bool]) -> None:
        self.apply, self.kinds, self.ignored = apply, kinds, ignored

    def __call__(self, graph: Graph, eqn: Any, operands: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
        name, avals = eqn.primitive.name, [variable.aval for variable in eqn.outvars]
        for atom in eqn.invars:
            if atom.aval.dtype.kind not in self.kinds:
                raise Unsupported(f"{name} of {atom.aval.dtype}")
        try:
            # A parameter that is neither read nor ignored is a TypeError.
            results = self.apply(Result(graph, avals), *operands, **self._not_ignored(eqn.params))
        except Unsupported:
            raise
        except Exception as error:
            raise Unsupported(f"this form of {name}") from error
        results = results if eqn.primitive.multiple_results else [results]
        for aval, result in zip(avals, results, strict=True):
            if result.shape != aval.shape or (result.size and result.flat[0].dtype != aval.dtype):
                raise Unsupported(f"this form of {name}")
        return results

    def _not_ignored(self, params: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in params.items() if not self.ignored.get(key, _never)(value)}


def anything(_: Any) -> bool:
    """For a hint to the compiler, a derivative's rule, or what the result's shape and type say as well."""
    return True


def ignoring(*names: str) -> dict[str, Callable[[Any], bool]]:
    return dict.fromkeys(names, anything)


def unset(value: Any) -> bool:
    return value is None


def _never(_: Any) -> bool:
    return False
