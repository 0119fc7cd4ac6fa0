"""A field that works with complex numbers, as a mean field e^(iθ) does, in real and imaginary parts."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from ..._backend.signature import Unsupported, lenient
from ..._model.dataflow import REARRANGING, nested

_LINEAR = REARRANGING | {"add", "add_any", "sub", "neg", "reduce_sum", "cumsum", "scatter-add"}


class _Parts(NamedTuple):
    real: Any
    imag: Any


def in_real_numbers(jaxpr: core.ClosedJaxpr) -> core.ClosedJaxpr:
    """Raises `Unsupported` for a complex operation beyond arithmetic and the exponential."""
    if not _has_complex(jaxpr):
        return jaxpr
    try:
        with lenient():
            return jax.make_jaxpr(lambda *inputs: _evaluated(jaxpr, inputs))(*jaxpr.in_avals)
    except Exception as error:
        raise Unsupported("this use of complex numbers") from error


def _is_complex(atom: Any) -> bool:
    return jnp.issubdtype(atom.aval.dtype, np.complexfloating)


def _has_complex(value: Any) -> bool:
    return any(
        _is_complex(atom)
        for each in nested(value)
        for eqn in each.eqns
        for atom in (*eqn.invars, *eqn.outvars)
    )


def _evaluated(closed: Any, inputs: Sequence[Any]) -> list[Any]:
    jaxpr = getattr(closed, "jaxpr", closed)
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *inputs], strict=True))

    def read(atom: Any) -> Any:
        value = atom.val if isinstance(atom, core.Literal) else values[atom]
        if _is_complex(atom) and not isinstance(value, _Parts):
            return _Parts(np.asarray(value, complex).real, np.asarray(value, complex).imag)
        return value

    for eqn in jaxpr.eqns:
        results = _applied(eqn, *map(read, eqn.invars))
        values.update(zip(eqn.outvars, results if eqn.primitive.multiple_results else [results], strict=True))
    return list(map(read, jaxpr.outvars))


def _applied(eqn: Any, *operands: Any) -> Any:
    name, params = eqn.primitive.name, eqn.params
    if name == "jit":
        return _evaluated(params["jaxpr"], operands)
    if not any(map(_is_complex, (*eqn.invars, *eqn.outvars))):
        if name.startswith("custom_") and "call_jaxpr" in params:
            return _evaluated(params["call_jaxpr"], operands)
        return eqn.primitive.bind(*operands, **params)
    if name == "complex":
        return _Parts(*jnp.broadcast_arrays(*operands))
    if name in _LINEAR and params.get("update_jaxpr") is None:
        real, imag = (
            eqn.primitive.bind(*(x[part] if isinstance(x, _Parts) else x for x in operands), **params)
            for part in (0, 1)
        )
        return list(map(_Parts, real, imag)) if eqn.primitive.multiple_results else _Parts(real, imag)
    a, *rest = (x if isinstance(x, _Parts) else _Parts(1.0 * x, jnp.zeros(np.shape(x))) for x in operands)
    match name:
        case "convert_element_type":
            return a if _is_complex(eqn.outvars[0]) else a.real.astype(params["new_dtype"])
        case "real" | "imag":
            return getattr(a, name)
        case "conj":
            return _Parts(a.real, -a.imag)
        case "abs":
            return jnp.sqrt(a.real**2 + a.imag**2)
        case "exp":
            return _Parts(jnp.exp(a.real) * jnp.cos(a.imag), jnp.exp(a.real) * jnp.sin(a.imag))
        case "mul":
            return _product(a, rest[0])
        case "square" | "integer_pow" if params.get("y", 2) > 0:
            return functools.reduce(_product, [a] * params.get("y", 2))
        case "div":
            norm = rest[0].real ** 2 + rest[0].imag ** 2
            return _product(a, _Parts(rest[0].real / norm, -rest[0].imag / norm))
        case "dot_general":
            axes = params["dimension_numbers"]
            return _product(a, rest[0], lambda x, y: jax.lax.dot_general(x, y, axes))
    raise Unsupported(f"{name} of complex numbers")


def _product(a: _Parts, b: _Parts, times: Callable[[Any, Any], Any] = jnp.multiply) -> _Parts:
    return _Parts(
        times(a.real, b.real) - times(a.imag, b.imag), times(a.real, b.imag) + times(a.imag, b.real)
    )
