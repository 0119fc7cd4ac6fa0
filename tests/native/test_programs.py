"""A quick slice of the differential test, and the values on which a shortcut would differ from JAX."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from native import programs
from native.test_translation import FIELDS, by_xla, natively, of_all_sizes, source_of

import jaxdyn
from jaxdyn._backend.graph import translate
from jaxdyn._backend.graph.nodes import Graph
from jaxdyn._backend.llvm import machine
from jaxdyn._backend.llvm.kernel import NativeKernel
from jaxdyn._backend.runner import Runner
from jaxdyn._backend.signature import Signature, Unsupported, layout
from jaxdyn._model.dataflow import nested
from jaxdyn._model.equations import trace
from jaxdyn._system.field import rates

pytestmark = pytest.mark.skipif(not machine.host().supported, reason="XLA compiles everything here")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_generated_programs_mean_what_they_do_in_jax(seed):
    assert programs.differences(seed) == []


def test_generated_programs_find_a_wrong_rule(monkeypatch):
    monkeypatch.setattr(programs, "OPERATIONS", programs.named(jnp, "matmul", "mv", "biuf", sums=True))
    monkeypatch.setattr("jaxdyn._backend.graph.elementwise._in_pairs", lambda _, nodes: nodes[0])
    assert programs.differences(0, length=3)


@pytest.mark.parametrize("features", [None, ""])
@pytest.mark.parametrize("name", ["sin", "cos"])
def test_sines_of_any_size(name, features):
    if features is not None and machine.host().architecture != "x86_64":
        pytest.skip("runs x86 code")
    target = machine.host() if features is None else machine.Target(machine.host().triple, "x86-64", features)
    x = np.concatenate([of_all_sizes(0, 13), of_all_sizes(0, 308)])
    np.testing.assert_allclose(natively(getattr(jnp, name), x, target), getattr(np, name)(x), rtol=1e-15)


def test_a_sine_of_a_far_angle_in_a_loop():
    def function(x):
        return lax.fori_loop(0, 3, lambda i, total: total + jnp.sin(x * 2.0**i), 0.0)

    x = of_all_sizes(0, 30, 200)
    np.testing.assert_allclose(natively(function, x), np.sin(x) + np.sin(2 * x) + np.sin(4 * x), atol=1e-15)


def test_the_ends_of_the_integers():
    x = np.array([2.0**63, 1e300, -1e300, np.nan, -1.5])
    assert natively(lambda x: x.astype(jnp.int64), x).tolist() == [2**63 - 1, 2**63 - 1, -(2**63), 0, -1]


DIET = np.array([[True, True], [False, True]])
INF, NAN = np.inf, np.nan


@pytest.mark.parametrize(
    ("field", "y", "expected"),
    [
        (lambda y: DIET @ (y > 0.01), [1, 1], [1, 1]),
        (lambda y: 0 / y, [0, 2], [NAN, 0]),
        (lambda y: 0 * (1 / y), [0, 2], [NAN, 0]),
        (lambda y: jnp.zeros(2) * jnp.log(y), [0, 2], [NAN, 0]),
        (lambda y: (jnp.arange(2) > 0) * y, [INF, 2], [NAN, 2]),
        (lambda y: np.eye(2) @ y, [INF, 2], [INF, NAN]),
        (lambda y: jax.jit(lambda y: jnp.eye(2) @ y)(y), [INF, 2], [INF, NAN]),
        (lambda y: jnp.copysign(2.0, y), [-0.0, 3], [-2, 2]),
        (lambda y: 1 / jnp.maximum(y, 0), [-0.0, 2], [INF, 0.5]),
        (lambda y: y**0.5 + y**0.7, [-INF, -1], [INF, NAN]),
    ],
)
def test_a_model_s_field_has_the_values_of_jax(field, y, expected):
    equations = trace(jaxdyn.Model(lambda t, y, p: field(y), {"a": 1, "b": 1}))
    inputs = {"t": np.zeros(1), "y": np.array(y, float)[:, None], "p": np.zeros((0, 1))}
    assert isinstance(Runner().compiled(Signature(rates, (equations,), layout(inputs))), NativeKernel)
    np.testing.assert_array_equal(Runner()(rates, equations, **inputs).f[:, 0], expected)


def test_the_zeros_of_a_sparse_matrix_cost_little():
    ring = np.eye(30) + np.roll(np.eye(30), 1, axis=0)
    y = np.random.default_rng(0).normal(size=(30, 5))
    assert source_of(lambda y: ring @ y, (30,))[0].operations < ring.size / 2
    np.testing.assert_allclose(natively(lambda y: ring @ y, y), by_xla(lambda y: ring @ y, y), rtol=1e-15)


@pytest.mark.parametrize(
    "function",
    [
        lambda y: y.at[0].apply(jnp.exp),
        lambda y: y.astype(jnp.float16),
        lambda y: lax.exp(y, accuracy=lax.Tolerance(atol=0.1)),
        lambda y: lax.mul(y.astype("f4"), y.astype("f4"), out_dtype=float),
        lambda y: jnp.dot(y, y, precision=lax.DotAlgorithmPreset.F32_F32_F32),
    ],
)
def test_a_type_or_a_parameter_that_a_rule_does_not_know_is_declined(function):
    with pytest.raises(Unsupported):
        source_of(function, (4,))


def test_every_rule_declines_a_new_parameter():
    def function(y):
        return [field(y) for field in FIELDS.values()]

    with jax.enable_x64(True):
        jaxpr = jax.make_jaxpr(function)(np.ones(4))
    eqns = {eqn.primitive.name: eqn for inner in nested(jaxpr) for eqn in inner.eqns}
    assert {"jit", "while", "scan", "cond", "iota", "gather", "add", "dot_general"} <= set(eqns)
    for name, eqn in eqns.items():
        graph = Graph(10**6, exact=True, fuses=True)
        operands = [translate._constants(graph, np.zeros(x.aval.shape), x.aval.dtype) for x in eqn.invars]
        with np.errstate(all="ignore"):
            translate._RULES[name](graph, eqn, operands)
            with pytest.raises(Unsupported):
                translate._RULES[name](graph, eqn.replace(params={**eqn.params, "novel": None}), operands)


def test_a_rule_declines_a_type_that_it_has_not_declared():
    (eqn,) = jax.make_jaxpr(lax.bitwise_or)(True, True).eqns
    graph = Graph(100, exact=True, fuses=True)
    with pytest.raises(Unsupported, match="of bool"):
        translate._RULES["add"](graph, eqn, [translate._constants(graph, True, np.dtype(bool))] * 2)


@pytest.mark.slow
def test_a_function_applied_in_place_reaches_the_verdict():
    model = jaxdyn.Model(lambda t, y, p: jnp.full(1, p["r"]).at[0].apply(jnp.exp) - y, {"x": 0}, {"r": 1})
    row = jaxdyn.sweep(model, jaxdyn.grid(r=[1.0]), progress=False).to_pandas().iloc[0]
    assert row["final_x"] == pytest.approx(np.e)
