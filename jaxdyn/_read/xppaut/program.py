"""Formulas as a list of numerical operations: data that can be pickled, and never Python source."""

import dataclasses
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

_FOR_ZERO = 2.23e-15  # what XPPAUT divides by in place of zero, so that 0/0 is 0


def _from_numpy(name: str) -> Callable[..., Any]:
    return lambda xp, *operands: getattr(xp, name)(*operands)


def _from_python(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda xp, *operands: function(*operands)


def _special(in_scipy: str, in_jax: Callable[[Any], Any]) -> Callable[..., Any]:
    def function(xp: Any, x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, in_scipy)(x) if xp is np else in_jax(x)

    return function


def _mod(xp: Any, a: Any, b: Any) -> Any:
    """C's remainder, plus b if it is negative: unlike Python's where b is negative."""
    rest = xp.fmod(a, b)
    return xp.where(rest < 0, rest + b, rest)


_OF_ONE = {
    **{name: _from_numpy(name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh")},
    **{name: _from_numpy(name) for name in ("tanh", "exp", "log", "log10", "sqrt", "abs", "sign", "ceil")},
    "ln": _from_numpy("log"),
    "flr": _from_numpy("floor"),
    "heav": lambda xp, x: xp.where(x < 0, 0.0, 1.0),
    "erf": _special("erf", lax.erf),
    "erfc": _special("erfc", lax.erfc),
    "lgamma": _special("gammaln", lax.lgamma),
}
_OF_TWO = {
    "atan2": _from_numpy("atan2"),
    "max": _from_numpy("maximum"),
    "min": _from_numpy("minimum"),
    "mod": _mod,
}
# How many arguments each of XPPAUT's functions takes.
FUNCTIONS = dict.fromkeys(_OF_ONE, 1) | dict.fromkeys(_OF_TWO, 2)

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&": operator.and_,
    "|": operator.or_,
    "negative": operator.neg,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **_OF_ONE,
    **_OF_TWO,
    **{symbol: _from_python(function) for symbol, function in _OPERATORS.items()},
    "if": _from_numpy("where"),
    "indicator": lambda xp, test: xp.where(test, 1.0, 0.0),
    "divisor": lambda xp, x: xp.where(x == 0, _FOR_ZERO, x),
}


class Step(NamedTuple):
    operation: str  # or one of "number", "time", "state" and "parameter", which have no operands
    operands: tuple[int, ...] = ()  # the places of earlier steps
    detail: Any = None  # a number's value, a state's place or a parameter's name


def computed(operation: str, values: Sequence[Any]) -> float | bool:
    """An operation on plain numbers, with infinity and NaN where Python would raise."""
    with np.errstate(all="ignore"):
        return np.asarray(_OPERATIONS[operation](np, *map(np.asarray, values))).item()


@dataclasses.dataclass(frozen=True, repr=False)
class Program:
    """A function of `(t, y, p)` that gives one number, or a vector if there is a tuple of `results`."""

    steps: Sequence[Step]  # which the programs of one text share
    results: int | tuple[int, ...]

    def __call__(self, t: Any, y: Any, p: Mapping[str, Any]) -> Any:
        values: dict[int, Any] = {}
        wanted = [self.results] if isinstance(self.results, int) else self.results
        for place in sorted(gather(wanted, self.steps, set())):
            operation, operands, detail = self.steps[place]
            if operation == "number":
                values[place] = detail
            elif operation == "time":
                values[place] = jnp.asarray(t, float)
            elif operation in ("state", "parameter"):
                values[place] = jnp.asarray((y if operation == "state" else p)[detail], float)
            else:
                values[place] = _OPERATIONS[operation](jnp, *(values[each] for each in operands))
        if isinstance(self.results, int):
            return jnp.asarray(values[self.results], float)
        return jnp.stack([jnp.asarray(values[place], float) for place in self.results])


def gather(wanted: Iterable[int], steps: Sequence[Step], found: set[int]) -> set[int]:
    """Adds to `found` the wanted steps, and all that they are made of."""
    waiting = list(wanted)
    while waiting:
        if (place := waiting.pop()) not in found:
            found.add(place)
            waiting += steps[place].operands
    return found
