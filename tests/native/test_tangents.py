"""A state that is exactly zero, where the field has an infinite slope, under each compiler."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxdyn
from jaxdyn._backend.runner import Runner
from jaxdyn._model.equations import trace
from jaxdyn._system.field import field, field_and_tangents


@pytest.fixture(params=["llvm", "xla"], autouse=True)
def compiler(request, monkeypatch):
    monkeypatch.setenv("JAXDYN_COMPILER", request.param)


@jax.custom_jvp
def root(z):
    return jnp.sqrt(z)


root.defjvp(lambda z, dz: (root(z[0]), dz[0] / (2 * root(z[0]))))

# Each is zero at z = 0, where autodiff meets an infinity.
RESPONSES = {
    "a power": lambda z: z**0.7,
    "a root in a helper": jax.jit(jnp.sqrt),
    "a Hill function": lambda z: 1 / (1 + (2 / z) ** 2),
    "an Arrhenius factor": lambda z: jnp.exp(-1 / z),
    "a power by its logarithm": lambda z: jnp.exp(0.7 * jnp.log(z)),
    "an arc": lambda z: jnp.arccos(1 - z),
    "a rule of one's own": root,
    "a loop": lambda z: lax.fori_loop(0, 2, lambda _, w: jnp.cbrt(w), z),
    "a branch": lambda z: lax.cond(z < 5, jnp.sqrt, jnp.sin, z),
}


def grazing(response):
    def rates(t, y, p):
        x, z = y
        return jnp.stack([x * (1 - x) - x * response(z), z * (0.5 * x - 1)])

    return jaxdyn.Model(rates, {"x": 0.5, "z": 0.0}, nonnegative=True)


class Pushed(NamedTuple):
    constant: Any
    given: Any
    linearised: Any


def along_x(equations, *, t, y, tangent, p):
    constant = jnp.broadcast_to(np.array([[1.0], [0]]), y.shape)
    both = field_and_tangents(equations, t, y, jnp.stack([constant, tangent]), p)[1]
    return Pushed(*both, jax.linearize(lambda y: field(equations, t, y, p), y)[1](constant))


@pytest.mark.parametrize("name", RESPONSES)
def test_a_zero_tangent_stays_zero(name):
    inputs = {"y": np.array([[0.75], [0]]), "tangent": np.array([[1.0], [0]]), "p": np.zeros((0, 1))}
    pushed = Runner()(along_x, trace(grazing(RESPONSES[name])), lanes=8, t=np.zeros(1), **inputs)
    assert np.array(pushed)[..., 0].tolist() == [[1 - 2 * 0.75, 0]] * 3


def test_a_second_derivative_is_kept_where_the_first_is_zero():
    equations = trace(jaxdyn.Model(lambda t, y, p: jnp.sqrt(1 + y * y), {"x": 0.0}))

    def slope(function):
        return lambda y: jax.jvp(function, (y,), (jnp.ones_like(y),))[1]

    with jax.enable_x64(True):
        curvature = slope(slope(lambda y: field(equations, jnp.zeros(1), y, jnp.zeros((0, 1)))))
        assert curvature(jnp.zeros((1, 1))).item() == 1


def test_a_start_on_the_face_ends_at_its_equilibrium():
    row = (
        jaxdyn.sweep(grazing(RESPONSES["a power"]), jaxdyn.grid(x=[0.5]), progress=False).to_pandas().iloc[0]
    )
    assert row["outcome"] == "stable_equilibrium"
    assert (row["final_x"], row["final_z"]) == (pytest.approx(1), 0)
