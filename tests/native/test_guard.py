"""The comparison of each new model's machine code with JAX."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdyn
from jaxdyn._backend import guard, runner
from jaxdyn._backend.graph import arithmetic, elementwise, translate
from jaxdyn._backend.graph.rule import FLOATS, Rule, unset
from jaxdyn._backend.llvm import machine
from jaxdyn._backend.llvm.kernel import NativeKernel
from jaxdyn._model.equations import trace
from jaxdyn._sweep import helper
from jaxdyn._system.field import rates

pytestmark = pytest.mark.skipif(not machine.host().supported, reason="XLA compiles everything here")


@pytest.fixture(autouse=True)
def fresh_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXDYN_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(runner, "_compiled", type(runner._compiled)())
    monkeypatch.setattr(runner, "_trusted", {})


def spoil(monkeypatch, name, factor):
    right = translate._RULES[name].apply

    def wrong(result, x):
        return elementwise.each(lambda a: arithmetic.multiply(a, factor), right(result, x))

    monkeypatch.setitem(translate._RULES, name, Rule(wrong, FLOATS, accuracy=unset))


def rate_as_a_new_process_would(model):
    runner._compiled.clear()
    runner._trusted.clear()
    return runner.Runner()(rates, trace(model), t=np.zeros(1), y=np.ones((1, 1)), p=np.ones((1, 1))).f.item()


def disagreement(field, start=(1.0, 2.0)):
    model = jaxdyn.Model(lambda t, y, p: field(y), dict(zip("uv", start, strict=True)))
    return guard.disagreement(trace(model), NativeKernel, jax.devices("cpu")[0])


MODEL = jaxdyn.Model(lambda t, y, p: p["a"] - jnp.sinh(y), {"x": 0.0}, {"a": 1.0})


@pytest.mark.parametrize(("name", "subject"), [("sinh", "], rate 0 is"), ("cosh", "derivative of rate 0")])
def test_every_process_warns_of_a_wrong_rule_and_gets_the_right_value(monkeypatch, name, subject):
    spoil(monkeypatch, name, 1 + 1e-7)
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match=subject):
            assert rate_as_a_new_process_would(MODEL) == pytest.approx(1 - np.sinh(1), rel=1e-14)


@pytest.mark.slow
def test_no_helper_runs_the_wrong_code(monkeypatch):
    spoil(monkeypatch, "sinh", 2.0)
    monkeypatch.setattr(helper, "LEAST_SHARE", 1)
    levels = np.linspace(1, 2, 300)
    with pytest.warns(RuntimeWarning, match="disagree") as caught:
        rows = jaxdyn.sweep(MODEL, jaxdyn.grid(a=levels), workers=2, progress=False).to_pandas()
    helper.dismiss()
    assert len(caught) == 1
    np.testing.assert_allclose(rows["final_x"], np.arcsinh(levels), rtol=1e-8)


def test_a_model_that_has_passed_is_not_compared_again(monkeypatch):
    with warnings.catch_warnings(action="error"):
        first = rate_as_a_new_process_would(MODEL)
        monkeypatch.setattr(guard, "disagreement", lambda *_: "compared again")
        assert rate_as_a_new_process_would(MODEL) == first


def test_a_field_with_no_jacobian_is_compared_all_the_same(monkeypatch):
    spoil(monkeypatch, "sinh", 2.0)
    backwards_only = jax.custom_vjp(jnp.sinh)
    backwards_only.defvjp(lambda y: (jnp.sinh(y), y), lambda y, weight: (weight * jnp.cosh(y),))
    assert "rate 0" in disagreement(backwards_only)


ILL_CONDITIONED = {
    "nothing but rounding": lambda y: jnp.sin(y) ** 2 + jnp.cos(y) ** 2 - 1,
    "lost digits": lambda y: (y + 1e15) - 1e15 + (jnp.exp(1e-12 * y) - 1) / 1e-12,
    "a difference quotient": lambda y: (jnp.tanh(y + 1e-11) - jnp.tanh(y)) / 1e-11,
    "a multiple root": lambda y: jnp.polyval(np.poly([1.0] * 12), y),
    "a fast phase": lambda y: jnp.sin(1e14 * jnp.exp(y / 1000)),
    "chaos": lambda y: jax.lax.fori_loop(0, 80, lambda _, z: 3.9 * z * (1 - z), jnp.cos(y) ** 2),
    "the sign of rounding": lambda y: jnp.sign(jnp.exp(jnp.log(abs(y))) - abs(y)),
    "a quotient by rounding": lambda y: 1 / (jnp.exp(jnp.log(abs(y))) - abs(y)),
    "overflow and underflow": lambda y: jnp.exp(700 * y) * jnp.exp(-705 * y) + 1 / (1 + jnp.exp(500 * y)),
    "saturation": lambda y: 1 - jnp.tanh(10 * y),
    "single precision": lambda y: jnp.exp(y.astype(jnp.float32) / 100) ** 0.3,
    "no real value": lambda y: jnp.log(-(y**2)) + jnp.sqrt(y),
}


@pytest.mark.parametrize("name", ILL_CONDITIONED)
def test_rounding_raises_no_alarm(name):
    assert disagreement(ILL_CONDITIONED[name]) is None
