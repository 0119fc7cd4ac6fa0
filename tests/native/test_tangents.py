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
from jaxdyn._system.field import field, field_and_jacobian, field_and_tangents


@pytest.fixture(params=["llvm", "xla"])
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


@pytest.mark.slow
@pytest.mark.parametrize("name", RESPONSES)
def test_a_zero_tangent_stays_zero(name, compiler):
    inputs = {"y": np.array([[0.75], [0]]), "tangent": np.array([[1.0], [0]]), "p": np.zeros((0, 1))}
    pushed = Runner()(along_x, trace(grazing(RESPONSES[name])), lanes=8, t=np.zeros(1), **inputs)
    assert np.array(pushed)[..., 0].tolist() == [[1 - 2 * 0.75, 0]] * 3


UNARY = [jnp.sqrt, jnp.log, jnp.exp, jnp.tanh, jnp.sin, jnp.abs, jnp.cbrt, jnp.arctan, jnp.reciprocal, root]
UNARY += [
    jax.nn.relu,
    jax.nn.sigmoid,
    jnp.flip,
    jnp.cumsum,
    lambda y: y**0.7,
    lambda y: y**-2,
    lambda y: 0 * y,
]
UNARY += [lambda y: np.tri(3) @ y, lambda y: y.at[0].set(1), lambda y: jnp.roll(y, 1), lambda y: y * y.sum()]
BINARY = [jnp.add, jnp.subtract, jnp.multiply, jnp.divide, jnp.minimum, jnp.power, jnp.hypot]
BINARY += [lambda a, b: jnp.where(a > 0.7, b, 1), lambda a, b: jnp.outer(a, a) @ b]


def expression(random, depth):
    if not depth:
        shift = random.integers(3)
        return lambda y: jnp.roll(y, shift)
    operations, arity = (UNARY, 1) if random.random() < 0.6 else (BINARY, 2)
    operation = operations[random.integers(len(operations))]
    operands = [expression(random, random.integers(depth // 2, depth)) for _ in range(arity)]
    return lambda y: operation(*(operand(y) for operand in operands))


class Linearised(NamedTuple):
    f: Any
    matrix: Any


def linearised(equations, *, t, y, p):
    return Linearised(*field_and_jacobian(equations, t, y, jnp.ones_like(y), p))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_both_compilers_give_a_generated_field_the_same_jacobian_on_every_face(seed, monkeypatch):
    function = expression(np.random.default_rng(seed), 4)
    equations = trace(jaxdyn.Model(lambda t, y, p: function(y) - y, dict.fromkeys("uvw", 1)))
    y = np.array(np.meshgrid([0, 0.6], [0, 1.3], [0, 2.2])).reshape(3, 8)
    results = []
    for name in ("llvm", "xla"):
        monkeypatch.setenv("JAXDYN_COMPILER", name)
        results.append(Runner()(linearised, equations, lanes=8, t=np.zeros(8), y=y, p=np.zeros((0, 8))))
    ours, theirs = results
    np.testing.assert_allclose(ours.f, theirs.f, rtol=1e-9, atol=1e-12)
    defined = np.isfinite(theirs.f).all(axis=0)
    np.testing.assert_allclose(ours.matrix[..., defined], theirs.matrix[..., defined], rtol=1e-9, atol=1e-12)


def test_a_second_derivative_is_kept_where_the_first_is_zero():
    equations = trace(jaxdyn.Model(lambda t, y, p: jnp.sqrt(1 + y * y), {"x": 0.0}))

    def slope(function):
        return lambda y: jax.jvp(function, (y,), (jnp.ones_like(y),))[1]

    with jax.enable_x64(True):
        curvature = slope(slope(lambda y: field(equations, jnp.zeros(1), y, jnp.zeros((0, 1)))))
        assert curvature(jnp.zeros((1, 1))).item() == 1


@pytest.mark.slow
def test_a_start_on_the_face_ends_at_its_equilibrium(compiler):
    row = (
        jaxdyn.sweep(grazing(RESPONSES["a power"]), jaxdyn.grid(x=[0.5]), progress=False).to_pandas().iloc[0]
    )
    assert row["outcome"] == "stable_equilibrium"
    assert (row["final_x"], row["final_z"]) == (pytest.approx(1), 0)
