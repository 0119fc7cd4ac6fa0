"""Which fields are taken to jump, which to have kinks, and which to be smooth."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxdyn
from jaxdyn._model.equations import trace

SMOOTH = {
    "arithmetic": lambda t, y, a: jnp.exp(y) ** 0.7 / (1 + y @ y) + jnp.sin(t) + jnp.cumsum(y),
    "a test of a parameter": lambda t, y, a: jnp.where(a > 1, y, -y) * jnp.floor(a) + y[a.astype(int)],
    "the same in a helper": lambda t, y, a: jax.jit(lambda y, a: jnp.where(a > 1, y, abs(a) * y))(y, a),
    "a branch on a parameter": lambda t, y, a: lax.cond(a > 1, lambda: y * jnp.sign(a), lambda: -y),
    "a counted loop": lambda t, y, a: lax.fori_loop(0, a.astype(int), lambda i, z: z.at[i].add(y[i]), y),
    "a mended quotient": lambda t, y, a: y / jnp.where(y.sum() == 0, 1, y.sum()) + jnp.sinc(y),
    "a test for NaN": lambda t, y, a: jnp.nan_to_num(y / y[0]) + jnp.where(jnp.isfinite(y), y, 0),
    "single precision": lambda t, y, a: y.astype(jnp.float32),
    "complex arithmetic": lambda t, y, a: jnp.real(jnp.exp(1j * y) * y),
    "a solver": lambda t, y, a: jnp.linalg.solve(jnp.eye(2) + jnp.outer(y, y), y),
    "special functions": lambda t, y, a: jax.scipy.special.gammaln(y) + jax.scipy.special.erf(y),
    "the cosine of a bearing": lambda t, y, a: y * jnp.cos(3 * jnp.arctan2(y[1], y[0]) - a),
    "a bearing in the right half": lambda t, y, a: y * jnp.arctan2(y[0], 2.0),
    "an unused test": lambda t, y, a: (y > 0, y)[1],
}
KINKED = {
    "extremes": lambda t, y, a: jnp.clip(y, 0, a) + abs(y) + y.max() + jax.nn.relu(y),
    "a running extreme": lambda t, y, a: lax.cummax(y),
    "an extreme in place": lambda t, y, a: y.at[0].max(a),
    "a reduction of one's own": lambda t, y, a: y * lax.reduce(y, 1.0, lambda u, v: lax.max(u, v), [0]),
    "order": lambda t, y, a: jnp.sort(y),
    "the largest": lambda t, y, a: lax.top_k(y, 2)[0],
    "eigenvalues": lambda t, y, a: jnp.linalg.eigvalsh(jnp.outer(y, y) + a),
    "a length": lambda t, y, a: jnp.hypot(y, y[0]),
    "a mended clip": lambda t, y, a: jnp.nan_to_num(jnp.maximum(y, 0) / y),
}
JUMPING = {
    "a threshold": lambda t, y, a: jnp.where(y > a, y, 0),
    "a threshold in time": lambda t, y, a: y * (jnp.sin(t) > 0),
    "whole numbers": lambda t, y, a: y.astype(int),
    "a copied sign": lambda t, y, a: jnp.copysign(a, y),
    "a sign bit": lambda t, y, a: jnp.signbit(y),
    "a mantissa": lambda t, y, a: jnp.frexp(y)[0],
    "fewer digits": lambda t, y, a: lax.reduce_precision(y, 5, 2),
    "ranks": lambda t, y, a: jnp.argsort(y),
    "the place of the largest": lambda t, y, a: lax.top_k(y, 2)[1],
    "a search": lambda t, y, a: jnp.searchsorted(np.arange(3.0), y),
    "the winner": lambda t, y, a: y == y.max(),
    "a clip's flat part": lambda t, y, a: jnp.maximum(y, 0).astype(bool),
    "a bearing": lambda t, y, a: y * jnp.arctan2(y[1], y[0]),
    "half a bearing": lambda t, y, a: y * jnp.sin(0.5 * jnp.arctan2(y[1], y[0])),
    "a complex root": lambda t, y, a: y * jnp.imag(jnp.sqrt(y[0] + 1j * y[1])),
    "applied in place": lambda t, y, a: y.at[0].apply(jnp.floor),
    "late in a loop": lambda t, y, a: lax.fori_loop(
        0, 3, lambda _, z: (jnp.sign(z[1]), z[1] + y), (np.ones(2),) * 2
    )[0],
    "the length of a loop": lambda t, y, a: lax.while_loop(
        lambda z: z @ z < y[0], lambda z: 2 * z, np.ones(2)
    ),
    "a branch": lambda t, y, a: lax.cond(y[0] > 0, lambda: np.ones(2), lambda: np.zeros(2)),
}


@pytest.mark.parametrize("name", SMOOTH | KINKED | JUMPING)
def test_jumps_and_kinks_are_seen(name):
    field = (SMOOTH | KINKED | JUMPING)[name]
    model = jaxdyn.Model(lambda t, y, p: field(t, y, p["a"]), {"u": 1, "v": 1}, {"a": 1})
    equations = trace(model, any_time_dependence=True)
    assert (equations.jumps, equations.switches) == (name in JUMPING, name not in SMOOTH)
