"""What each operation of a graph computes. It has its name in NumPy, unless it is set apart here."""

from typing import Any

import jax.scipy.special
import numpy as np
import scipy.special

TRUTHS = {
    *("equal", "not_equal", "less", "less_equal", "greater", "greater_equal"),
    *("logical_and", "logical_or", "logical_xor", "logical_not"),
}
_SPECIAL = ("erf", "erfc", "gammaln")
# Up to here a whole exponent is multiplied out, which is exact and has every derivative at zero.
_LARGEST_WHOLE_EXPONENT = 64


def computed(xp: Any, op: str, *operands: Any) -> Any:
    """With `xp` as `numpy` or `jax.numpy`."""
    if op == "gate":  # gate(used, x) is x where it is used, and else 1
        return xp.where(*operands, 1.0)
    if op in _SPECIAL:
        return getattr(scipy.special if xp is np else jax.scipy.special, op)(*operands)
    if op == "power":
        base, exponent = operands
        if type(exponent) is float and exponent.is_integer() and abs(exponent) <= _LARGEST_WHOLE_EXPONENT:
            return xp.power(base, int(exponent))
    return getattr(xp, op)(*operands)
