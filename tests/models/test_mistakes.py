"""What a user is told about a model that cannot work, and what makes two models the same."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxdyn import JaxdynError, Model
from jaxdyn._model.equations import trace


def decay(t, y, p):
    return -p["rate"] * y


def model(**changes):
    return Model(**{"field": decay, "states": {"x": 1, "y": 2}, "params": {"rate": 1}} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"field": "decay"}, "must be a function"),
        ({"states": ["x", "y"]}, "states must be a dict"),
        ({"states": {}}, "0 states.*1 to 100"),
        ({"states": {f"x{i}": 1 for i in range(101)}}, "101 states.*1 to 100"),
        ({"states": {" ": 1}}, "not blank"),
        ({"params": {3: 1}}, "must be text"),
        ({"states": {"x": math.nan}}, "'x' is nan; give it one finite number"),
        ({"params": {"rate": math.inf}}, "'rate' is inf"),
        ({"params": {"rate": "fast"}}, "'rate' is 'fast'"),
        ({"params": {"rate": np.ones(1)}}, "Several values go in a grid"),
        ({"params": {"x": 1}}, "both a state and a parameter"),
        ({"states": {"x": -1}, "nonnegative": True}, "'x' is -1.0.*cannot be negative"),
        ({"states": {"theta": 0}, "angles": ("thetta",)}, "Did you mean 'theta'"),
        ({"forcing_period": 0}, "positive period"),
        ({"forcing_period": math.nan}, "forcing_period"),
        ({"meanings": {"rat": "speed"}}, "Did you mean 'rate'"),
    ],
)
def test_bad_declaration(changes, message):
    with pytest.raises(JaxdynError, match=message):
        model(**changes)


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (lambda t, y, p: y[:1], r"shape \(1,\), not \(2,\).*each of x, y"),
        (lambda t, y, p: y[:, None], r"shape \(2, 1\)"),
        (lambda t, y, p: y[0], r"shape \(\)"),
        (lambda t, y, p: None, "returned NoneType"),
        (lambda t, y, p: {"x": y[0], "y": y[1]}, "returned dict"),
        (lambda t, y, p: 1j * y, "complex"),
        (lambda t, y, p: y if y[0] > 0 else -y, "Python `if`.*jnp.where"),
        (lambda t, y, p: y * max(y[0], 0), "jnp.maximum"),
        (lambda t, y, p: np.exp(y), "NumPy.*jax.numpy"),
        (lambda t, y, p: np.array([y[1], y[0]]), "jnp.stack for np.array"),
        (lambda t, y, p: y * math.exp(p["rate"]), "`math`"),
        (lambda t, y, p: y * p["Rate"], "Did you mean 'rate'"),
        (lambda y, p: y, r"must take \(t, y, p\)"),
        (lambda t, y, p: y * jnp.sin(t), "depends on t.*forcing_period"),
        (lambda t, y, p: jax.pure_callback(np.sin, y, y), "calls back to Python"),
    ],
)
def test_bad_field(field, message):
    with pytest.raises(JaxdynError, match=message):
        trace(model(field=field))


@pytest.mark.parametrize(
    ("period", "message"),
    [(lambda p: p["rat"], "Did you mean 'rate'"), (lambda p: jnp.ones(2), "one number")],
)
def test_bad_forcing_period(period, message):
    with pytest.raises(JaxdynError, match=message):
        trace(model(forcing_period=period))


def test_a_bare_function_is_not_a_model():
    with pytest.raises(JaxdynError, match=r"jaxdyn\.Model\(function"):
        trace(decay)


@pytest.mark.parametrize(
    "field",
    [lambda t, y, p: [-y[0], -y[1]], lambda t, y, p: (-1, -y[1]), jax.jit(decay)],
    ids=["list", "tuple with a constant", "jitted, with t unused"],
)
def test_other_ways_to_write_a_field(field):
    equations = trace(model(field=field))
    with jax.enable_x64(True):
        rate = equations.rate(0, jnp.array([1.0, 2.0]), jnp.ones(1))
    assert rate.dtype == np.float64
    assert rate.tolist() == [-1, -2]


def test_an_angle_of_a_nonnegative_model_may_be_negative():
    equations = trace(model(states={"x": 1, "phase": -1}, angles="phase", nonnegative=True))
    assert equations.nonnegative == (True, False)


def test_with_values_makes_a_checked_copy():
    original = model(nonnegative=True)
    changed = original.with_values(y=5, rate=3)
    assert (changed.states, changed.params) == ({"x": 1, "y": 5}, {"rate": 3})
    assert (original.states, original.params) == ({"x": 1, "y": 2}, {"rate": 1})
    with pytest.raises(JaxdynError, match="Did you mean 'rate'"):
        original.with_values(rates=1)
    with pytest.raises(JaxdynError, match="cannot be negative"):
        original.with_values(x=-1)


def test_equations_differ_by_their_constants_and_not_by_their_values():
    def closing_over(weights):
        return trace(model(field=lambda t, y, p: y * jnp.sum(y[0] * weights)))

    weights = np.ones(2000)
    other = np.where(np.arange(2000) == 1000, 1 + 1e-12, weights)
    assert closing_over(weights) == closing_over(weights.copy())
    assert closing_over(weights) != closing_over(other)
    assert trace(model()) == trace(model().with_values(rate=2, x=3))


def test_tracing_leaves_the_users_precision_alone():
    before = jnp.ones(1).dtype
    trace(model())
    assert jnp.ones(1).dtype == before
