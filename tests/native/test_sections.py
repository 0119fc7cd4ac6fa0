"""A long program, whose values pass through memory, means what a short one does."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from native import programs

from jaxdyn._backend.llvm import machine, module, sections

pytestmark = pytest.mark.skipif(not machine.host().supported, reason="XLA compiles everything here")


@pytest.fixture(params=[1, 5, 400])
def in_memory(request, monkeypatch):
    monkeypatch.setattr(module, "LONG", 0)
    monkeypatch.setattr(sections, "SECTION", request.param)


def loops(random, values, depth):
    """Whole numbers that are mixed, and change places, in nested loops of unequal lengths."""

    def mixed(values):
        picks = random.integers(len(values), size=(len(values), 4))
        return [values[a] if d % 2 else values[a] * 3 + values[b] - values[c] for a, b, c, d in picks]

    def step(carry):
        inner = mixed(carry[1] + values[:2])[: len(values)]
        return carry[0] + 1, mixed(loops(random, inner, depth - 1)) if depth else inner

    values = mixed(values)
    _, last = lax.while_loop(lambda carry: carry[0] < 2 + values[0] % 3, step, (0, values))
    return mixed(last + values)[: len(values)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_nested_loops(in_memory, seed):
    def function(x):
        return [jnp.stack(loops(np.random.default_rng(seed), list(x), 2))]

    x = np.random.default_rng(seed).integers(100, size=(5, programs.LANES))
    with jax.enable_x64(True):
        assert np.array_equal(programs.natively(function, [x])[0], jax.jit(programs.by_lane(function))(x)[0])


def test_like_terms_round_alike(in_memory):
    """Or equal states would part, and leave their invariant subspace."""
    x = np.repeat(np.random.default_rng(0).random((1, programs.LANES)), 23, axis=0)
    with jax.enable_x64(True):
        (rates,) = programs.natively(lambda x: [x * (1.3 - x * 0.7) - jnp.roll(x, 1) * (x + 0.1)], [x])
    assert (rates == rates[0]).all()


def test_a_generated_program(monkeypatch):
    monkeypatch.setattr(module, "LONG", 0)
    monkeypatch.setattr(sections, "SECTION", 9)
    assert programs.differences(3, length=15) == []


@pytest.mark.parametrize("count", [1, 8, 37])
def test_a_result_that_is_mostly_zeros(count):
    x, result = np.arange(1.0, 6 * count + 1).reshape(6, count), np.full((6, 6, count), np.nan)
    with jax.enable_x64(True):
        jaxpr = jax.make_jaxpr(programs.by_lane(jnp.diag))(x[:, :1])
    code = machine.compile_source(machine.write_source(jaxpr, 1, machine.host()))
    loaded = machine.Function(code)
    loaded.bind([x, result])(0, count)
    assert np.array_equal(result, np.eye(6)[:, :, None] * x)
