import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxdyn import Model, Reset
from jaxdyn._model.equations import trace
from jaxdyn._model.switching import switching_of

WEIGHTS = np.array([0.3, -1.1])
# Each with whether it jumps.
SWITCHED = {
    "where": (lambda x, y: jnp.where(x > y, x * y, jnp.sin(x)), True),
    "product": (lambda x, y: y * (x <= 0.3) * (y >= -0.2), True),
    "sign": (lambda x, y: jnp.sign(x - y) * jnp.exp(-jnp.abs(x - y)), True),
    "heaviside": (lambda x, y: jnp.heaviside(x, 0.5) * y, True),
    "floor": (lambda x, y: jnp.floor(3 * x) + jnp.ceil(y) + jnp.round(2 * y), True),
    "mod": (lambda x, y: x % 0.7 + jnp.fmod(y, 0.4), True),
    "integer": (lambda x, y: jnp.asarray(WEIGHTS)[jnp.abs(x).astype(int)], True),
    "argmax": (lambda x, y: jnp.argmax(jnp.stack([x, y, 0.1])) - jnp.argmin(jnp.stack([x, -y])), True),
    "cond": (lambda x, y: lax.cond(x < 0, lambda: jnp.abs(y), lambda: x + 1), True),
    "level": (lambda x, y: jnp.where(jnp.maximum(x, 0) == 0, y, 2.0), True),
    "clip": (lambda x, y: jnp.clip(x, -0.5, y) + lax.clamp(-0.2, y, 0.4), False),
    "relu": (lambda x, y: jax.nn.relu(jnp.stack([x, y]) * WEIGHTS).sum(), False),
    "largest": (lambda x, y: jnp.stack([x, y, x * y]).max() * jnp.stack([x, y]).min(), False),
    "loop": (lambda x, y: lax.fori_loop(0, 3, lambda _, z: jnp.abs(z - y), x), False),
    "root": (lambda x, y: jnp.sqrt(jnp.maximum(x, 0)) + jnp.abs(y) ** 0.3, False),
}


def switching(rate, **keywords):
    model = Model(lambda t, y, p: jnp.stack([1.0 * rate(*y), -y[1]]), {"x": 1, "y": 1}, **keywords)
    return switching_of(trace(model))


@pytest.mark.slow
@pytest.mark.parametrize("name", SWITCHED)
def test_modes_hold_just_as_long_as_their_margins_are_positive(name):
    rate, jumps = SWITCHED[name]
    found, random = switching(rate), np.random.default_rng(0)
    assert found.located
    assert found.slides == jumps

    def compare(here, there):
        free = found.sides(0, there, [])
        locked = found.sides(0, there, [], found.sides(0, here, []).modes)
        return (
            free.f[0],
            rate(*there),
            locked.f[0],
            (locked.margins > 0).all(),
            (locked.modes == free.modes).all(),
        )

    here = random.uniform(-1.5, 1.5, (400, 2))
    with jax.enable_x64(True):
        free, true, locked, inside, same = jax.jit(jax.vmap(compare))(
            here, here + random.normal(0, 0.2, here.shape)
        )
    inside, true = np.asarray(inside), np.asarray(true)
    np.testing.assert_allclose(free, true, atol=1e-14)
    np.testing.assert_array_equal(inside, same)
    np.testing.assert_allclose(np.asarray(locked)[inside], true[inside], atol=1e-14)
    assert 0 < inside.mean() < 1
    assert np.isfinite(locked).all()


def test_a_field_that_is_truly_not_a_number_stays_so():
    with jax.enable_x64(True):
        assert np.isnan(switching(lambda x, y: jnp.sqrt(jnp.abs(x) - 2)).sides(0, jnp.ones(2), []).f[0])


def test_a_jump_that_is_not_understood_leaves_the_field_as_it_is():
    halve = Reset(when=lambda t, y, p: y[0] - 2, to=lambda t, y, p: jnp.maximum(y / 2, 0.1))
    found = switching(lambda x, y: jnp.argsort(jnp.stack([x, y]))[0] + jnp.abs(x), resets=[halve])
    assert (found.located, found.count) == (False, 1)


def test_switches_in_the_parameters_alone_are_none():
    model = Model(lambda t, y, p: -y * jnp.sign(p["a"]) + jnp.abs(y), {"x": 1}, {"a": 1})
    found = switching_of(trace(model))
    assert (found.count, found.jumps) == (1, False)
