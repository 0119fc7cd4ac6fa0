"""Compares a model's field and Jacobian, as a back end of our own compiles them, with JAX's."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from .._model.dataflow import REARRANGING, follow
from .._model.equations import Equations
from .._model.outputs import Quantities
from .field import field
from .signature import Backend, Signature, layout, lenient

_POINTS = 32
# The points are scattered about the model's own values by up to this many decades, in turn.
_DECADES = (0.1, 0.5, 1, 3)
# Differences that need no excuse: against the value, against its rate's largest term, and from underflow.
_CLOSE, _CANCELLED, _TINY = 1e-9, 1e-13, 1e-280
# A larger one is excused if errors of up to this many roundings in each operation can make as much.
_ROUNDINGS, _TRIALS = 1000, 4
# Where they change a value by more than this share, it says nothing.
_MEANINGLESS = 1e-3
_NOT_ROUNDED = REARRANGING | {
    "convert_element_type",
    "iota",
    "neg",
    "abs",
    "max",
    "min",
    "sign",
    "floor",
    "ceil",
    "round",
}
# The reference runs once, so only the time to compile it counts.
_QUICKLY: dict[str, Any] = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}


class Table(NamedTuple):
    rows: Any  # (states, 1 or 1 + states, lanes): each rate, and then its row of the Jacobian


def checked(equations: Equations, jacobian: bool, *, t: jax.Array, y: jax.Array, p: jax.Array) -> Table:
    def along(axis: Any) -> jax.Array:
        return jax.jvp(lambda y: field(equations, t, y, p), (y,), (axis * jnp.ones_like(y),))[1]

    columns = [jax.vmap(along, out_axes=1)(np.eye(len(y))[:, :, None])] if jacobian else []
    return Table(jnp.concatenate([field(equations, t, y, p)[:, None], *columns], axis=1))


def disagreement(equations: Equations, backend: Backend, device: Any) -> str | None:
    """In words, the first difference that rounding does not explain."""
    points = _points(equations)
    for jacobian in (False,) if isinstance(equations, Quantities) else (True, False):
        # What cannot be compiled or differentiated here cannot be in a sweep's kernels either.
        with contextlib.suppress(Exception), jax.enable_x64(True):
            kernel = backend.compile(Signature(checked, (equations, jacobian), layout(points)), device)
            break
    else:
        return None
    ours = kernel(points, [(0, _POINTS)]).rows
    with (
        jax.enable_x64(True),
        lenient(),
        jax.debug_nans(False),
        jax.debug_infs(False),
        np.errstate(all="ignore"),
    ):
        jaxpr = _reference(equations, jacobian, points)
        theirs = _evaluate(jaxpr, points)
        gap = np.abs(ours - theirs)
        # A derivative times its state is comparable with the rate.
        units = np.abs(np.vstack([np.ones(_POINTS), points["y"]]))[: theirs.shape[1]]
        terms = np.nan_to_num(np.abs(theirs) * units, posinf=0).max(axis=1, keepdims=True)
        allowed = _CLOSE * np.abs(theirs) + _CANCELLED * terms / units + _TINY
        wrong = np.isfinite(theirs) & ~(gap <= allowed)
        for trial in range(_TRIALS):
            if wrong.any():
                noise = np.abs(_evaluate(_roughened(jaxpr, trial), points) - theirs)
                wrong &= ~(gap <= noise) & (noise <= _MEANINGLESS * np.abs(theirs))
    if not wrong.any():
        return None
    column, row, point = np.argwhere(wrong.swapaxes(0, 1))[0]
    subject = f"the derivative of rate {row} by y[{column - 1}]" if column else f"rate {row}"
    return (
        f"at y = {points['y'][:, point].tolist()}, {subject} is {ours[row, column, point]} where JAX has "
        f"{theirs[row, column, point]}"
    )


def _points(equations: Equations) -> dict[str, np.ndarray]:
    random = np.random.default_rng(0)

    def about(values: Any) -> np.ndarray:
        sizes = np.where(np.equal(values, 0), 1.0, values)[:, None]
        return sizes * 10 ** (np.resize(_DECADES, _POINTS) * random.uniform(-1, 1, (len(sizes), _POINTS)))

    start, params = equations.defaults
    later = np.arange(_POINTS) >= _POINTS // 2
    flipped = ~np.array(equations.nonnegative)[:, None] & (random.random((len(start), _POINTS)) < 0.3)
    # A parameter may have to be a whole number, so half of the points keep the model's own.
    p = np.where(later, about(params), np.array(params, float)[:, None])
    return {"t": about([1.0])[0], "y": np.where(flipped, -1, 1) * about(start), "p": p}


def _reference(equations: Equations, jacobian: bool, points: dict[str, np.ndarray]) -> core.ClosedJaxpr:
    """Each point has a lane for each column, so that JAX goes through the field only once."""
    size = equations.states

    def along(*lane: jax.Array) -> Any:
        t, y, p, axis = lane
        return jax.jvp(lambda y: equations.rate(t, y, p), (y,), (axis,))

    def table(*point: jax.Array) -> jax.Array:
        if not jacobian:
            return jax.vmap(equations.rate, -1, -1)(*point)[:, None]
        axes = jnp.repeat(jnp.eye(size), _POINTS, axis=1)
        both = jax.vmap(along, -1, -1)(*(jnp.tile(each, size) for each in point), axes)
        f, columns = (each.reshape(-1, size, _POINTS) for each in both)
        return jnp.concatenate([f[:, :1], columns], axis=1)

    return jax.make_jaxpr(table)(*points.values())


def _evaluate(jaxpr: core.ClosedJaxpr, points: dict[str, np.ndarray]) -> np.ndarray:
    with jax.default_device(jax.local_devices(backend="cpu")[0]):
        lowered = jax.jit(core.jaxpr_as_fun(jaxpr)).lower(*points.values())
        try:
            compiled = lowered.compile(_QUICKLY)
        except jax.errors.JaxRuntimeError:
            compiled = lowered.compile()
        return np.asarray(compiled(*points.values())[0])


def _roughened(jaxpr: core.ClosedJaxpr, trial: int) -> core.ClosedJaxpr:
    """With a relative error in each operation on floats. Every other trial has the opposite errors."""
    random = np.random.default_rng(trial // 2)

    def rough(eqn: Any, _: list[int]) -> Callable[..., jax.Array] | None:
        if eqn.primitive.multiple_results or eqn.primitive.name in _NOT_ROUNDED:
            return None
        dtype = eqn.outvars[0].aval.dtype
        if dtype.kind != "f":
            return None
        error = (-1) ** trial * _ROUNDINGS * np.finfo(dtype).eps * random.uniform(-1, 1)
        return lambda *operands: eqn.primitive.bind(*operands, **eqn.params) * dtype.type(1 + error)

    return follow(jaxpr, [0] * len(jaxpr.in_avals), lambda *_: 0, rough)[0]
