"""Machine code against NumPy, or against XLA where the meaning is JAX's own."""

import jax
import jax.numpy as jnp
import llvmlite.binding as llvm
import numpy as np
import pytest
import scipy.special
from jax import lax

from jaxdyn._backend.field import loosely
from jaxdyn._backend.graph.program import program_of
from jaxdyn._backend.llvm import machine
from jaxdyn._backend.signature import Unsupported

SPECIAL = np.array(
    [0.0, 1.0, -1.0, 0.5, 2.5, -3.5, np.inf, -np.inf, np.nan, 1e-300, 1e300, -1e300, 800, -800]
)


pytestmark = pytest.mark.skipif(not machine.host().supported, reason="XLA compiles everything here")


def source_of(function, shape, target=None, registers=1):
    with jax.enable_x64(True):
        jaxpr = jax.make_jaxpr(jax.vmap(function, -1, -1))(np.zeros((*shape, 1)))
        return machine.write_source(jaxpr, registers, target or machine.host()), jaxpr.out_avals[0]


def natively(function, x, target=None, registers=1):
    """`function` of each point on the last axis of `x`."""
    source, result = source_of(function, x.shape[:-1], target, registers)
    arrays = [np.ascontiguousarray(x), np.empty((*result.shape[:-1], x.shape[-1]), result.dtype)]
    loaded = machine.Function(machine.compile_source(source))
    loaded.bind(arrays)(0, x.shape[-1])
    return arrays[1]


def by_xla(function, x):
    with jax.enable_x64(True):
        return np.asarray(jax.jit(jax.vmap(function, -1, -1))(x))


def of_all_sizes(least, most, count=4000):
    random = np.random.default_rng(0)
    return random.choice([-1, 1], count) * 10 ** random.uniform(least, most, count)


@pytest.mark.parametrize(
    ("function", "truth", "largest"),
    [
        (jnp.exp, np.exp, 2.84),
        (jnp.expm1, np.expm1, 2.84),
        (jnp.log, np.log, 300),
        (lambda x: jnp.log(1 + x), lambda x: np.log(1 + x), 0),
        (jnp.tanh, np.tanh, 3),
        (jnp.sin, np.sin, 6),
        (jnp.cos, np.cos, 6),
        (jax.nn.sigmoid, scipy.special.expit, 2.8),
        (jax.scipy.special.erf, scipy.special.erf, 1),
        (lambda x: x**2.5, lambda x: x**2.5, 100),
        (lambda x: x**-0.5, lambda x: x**-0.5, 100),
        (lambda x: x**-3.0, lambda x: x**-3.0, 50),
        (lambda x: x**0.7, lambda x: x**0.7, 300),
        (lambda x: x**-21.0, lambda x: x**-21.0, 10),
        (lambda x: 10**x, lambda x: 10**x, 2.4),
        *((getattr(jnp, name), getattr(np, name), 2) for name in ("tan", "arctan", "log1p", "cosh", "cbrt")),
    ],
)
def test_functions_are_right_to_rounding(function, truth, largest):
    special = SPECIAL[~(np.abs(SPECIAL) == 1e300) & (SPECIAL != 1e-300) & (-np.inf != SPECIAL)]
    x = np.concatenate([of_all_sizes(-20, largest), np.linspace(-30, 30, 4001), special])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(natively(function, x), truth(x), rtol=1e-15, atol=0)


def test_whole_powers_of_whole_numbers_are_exact():
    x = np.array(np.meshgrid(np.arange(-20.0, 21), np.arange(8.0))).reshape(2, -1)
    assert np.array_equal(natively(lambda x: x[0] ** x[1], x), x[0] ** x[1])


def test_far_arguments_give_the_limits():
    x = np.array([-np.inf, -1e300, -1000, -708.9, 709.7, 709.8, 1e300])
    np.testing.assert_allclose(natively(jnp.exp, x), [0, 0, 0, 0, np.exp(709.7), np.inf, np.inf], rtol=1e-15)
    assert natively(jnp.tanh, x).tolist() == [-1] * 4 + [1] * 3
    assert (np.abs(natively(jnp.sin, of_all_sizes(6, 300))) <= 1).all()


def whole(x):
    return x.astype(jnp.int32)


PAIRS = {
    "extremes": lambda a, b: [jnp.maximum(a, b), jnp.minimum(a, b), jnp.maximum(a, 1.0), jnp.clip(a, -1, b)],
    "missing values": lambda a, b: [jnp.fmax(a, b), jnp.nan_to_num(a), jnp.isfinite(a), jnp.isnan(b)],
    "comparisons": lambda a, b: [a < b, a <= b, a > b, a >= b, a == b, a != b, (a > 0) ^ ~(b > 0)],
    "rounding": lambda a, b: [jnp.floor(a), jnp.ceil(a), jnp.round(a), lax.round(a), jnp.sign(a), abs(a)],
    "remainders": lambda a, b: [a % b, jnp.fmod(a, b), jnp.arctan2(a, b), jnp.heaviside(a, b)],
    "powers": lambda a, b: [jnp.where(a == -np.inf, 0, a**exponent) for exponent in (b, b + 2)],
    "conversions": lambda a, b: [whole(a), a.astype(jnp.uint8), a.astype(bool), jnp.float32(a) * 2],
    "whole numbers": lambda a, b: [
        *(whole(a) // whole(b), whole(a) % whole(b), lax.div(whole(a), whole(b)), -whole(a), abs(whole(a))),
        *(whole(a) << whole(b), lax.shift_right_logical(whole(a), whole(b)), whole(a) & whole(b)),
    ],
    "orders": lambda a, b: [*jnp.sort(v := jnp.stack([a, b, 0.7])), *jnp.argsort(v), v.argmax(), v.argmin()],
}


@pytest.mark.parametrize("name", PAIRS)
def test_awkward_values_mean_what_they_do_under_xla(name):
    def function(x):
        return jnp.stack([jnp.asarray(each, float) for each in PAIRS[name](*x)])

    x = np.array(np.meshgrid(SPECIAL, SPECIAL)).reshape(2, -1)
    np.testing.assert_allclose(natively(function, x), by_xla(function, x), rtol=1e-15)


MATRIX = np.arange(16.0).reshape(4, 4) % 5


def place(y):
    return jnp.floor(3 * y[0]).astype(int)


FIELDS = {
    "products": lambda y: MATRIX @ y + jnp.outer(y, y).sum(0) + jnp.einsum("ij,i,j", MATRIX, y, y) + y.prod(),
    "shifts": lambda y: jnp.roll(y, 1) - y[::-1] + jnp.tile(y[:2], 2) + jnp.pad(jnp.diff(y), (1, 0)),
    "running": lambda y: jnp.cumsum(y) + lax.cumprod(y, reverse=True) + lax.cummax(y),
    "parts": lambda y: jnp.concatenate(jnp.split(y, [1])[::-1]) + y.reshape(2, 2).T.ravel() + jnp.arange(4),
    "fixed places": lambda y: y.at[0].set(2).at[jnp.array([1, 1, 3])].add(y[:3])[np.array([3, 0, 0, 1])],
    "moving places": lambda y: y.at[place(y)].mul(3) + y[place(y)] + jnp.asarray(MATRIX)[place(y)],
    "filled places": lambda y: jnp.take(y, place(y) + jnp.arange(4), mode="fill", fill_value=7.0),
    "windows": lambda y: lax.dynamic_update_slice(y, lax.dynamic_slice(2 * y, [place(y)], [2]), [place(-y)]),
    "tables": lambda y: jnp.interp(y, jnp.array([-1.0, 0, 0.3, 2]), jnp.array([4.0, 1, 2, 0])),
    "long tables": lambda y: jnp.interp(y, np.linspace(-2, 2, 365), np.cos(np.arange(365.0))),
    "tables of rows": lambda y: jnp.asarray(np.arange(200).reshape(50, 4) % 7 > 2)[place(5 * y)] * y,
    "branches": lambda y: lax.switch(place(y), [jnp.sin, jnp.abs, jax.nn.softplus], y) + jax.nn.relu(y),
    "scans": lambda y: lax.scan(lambda sum_, x: (sum_ / 2 + x, sum_ * y[0]), 1.0, y, reverse=True)[1],
    "counted loops": lambda y: lax.fori_loop(0, 4, lambda i, z: z.at[i].add(z[i - 1]), y),
    "loops of any length": lambda y: lax.while_loop(lambda z: z @ z < 1e3, lambda z: 1.5 * z + y, y),
    "derivatives": lambda y: jax.jacfwd(lambda y: jax.grad(lambda y: jnp.linalg.norm(y**3))(y))(y),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FIELDS)
def test_what_fields_are_written_with(name):
    y = np.random.default_rng(1).normal(size=(4, 101))
    np.testing.assert_allclose(natively(FIELDS[name], y), by_xla(FIELDS[name], y), rtol=1e-12, atol=1e-13)


def test_a_point_gets_the_same_bits_in_any_lane_and_any_company():
    function, y = FIELDS["loops of any length"], np.random.default_rng(2).normal(size=(4, 70))
    together = natively(function, y, registers=2)
    for part in (slice(0, 1), slice(5, 21), slice(None, None, -3)):
        assert np.array_equal(natively(function, y[:, part], registers=2), together[:, part])


def test_nothing_is_written_beyond_the_range_asked_for():
    loaded = machine.Function(machine.compile_source(source_of(lambda x: x > 0, ())[0]))
    arrays = [np.ones(50), np.zeros(50, bool)]
    loaded.bind(arrays)(3, 22)
    assert np.flatnonzero(arrays[1]).tolist() == list(range(3, 22))
    with pytest.raises(ValueError, match="numbers of points"):
        loaded.bind([np.ones(1), np.zeros(50, bool)])


def test_tiny_numbers_are_flushed_in_a_kernel_and_not_after_it():
    tiny = np.array([1e-300])
    assert natively(lambda x: x * 1e-15, tiny) == 0
    assert tiny * 1e-15 > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [
        lambda y: jnp.abs(y[0] + 1j * y[1]),
        lambda y: jnp.linalg.solve(jnp.diag(y), y),
        jax.scipy.special.gammaln,
        lambda y: jnp.sin(y[0] * np.arange(1e5)).sum(),
    ],
)
def test_what_has_no_translation_is_declined(function):
    with pytest.raises(Unsupported):
        source_of(function, (4,))


def mixed(y):
    return (
        FIELDS["loops of any length"](jnp.cos(y)) + FIELDS["branches"](y) + jnp.round(y) + jnp.exp(y) ** 0.3
    )


@pytest.mark.skipif(machine.host().architecture != "x86_64", reason="runs x86 code")
@pytest.mark.parametrize(("processor", "features"), [("x86-64", ""), ("haswell", "+avx,+avx2")])
def test_older_processors(processor, features):
    if features and "+avx2" not in machine.host().features:
        pytest.skip("this processor is older still")
    y = np.random.default_rng(3).normal(size=(4, 37))
    target = machine.Target(machine.host().triple, processor, features)
    np.testing.assert_allclose(natively(mixed, y, target), by_xla(mixed, y), rtol=1e-12)


def test_code_can_be_made_for_arm():
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    source, _ = source_of(mixed, (4,), machine.Target("aarch64-unknown-linux-gnu", "generic", "+neon"))
    assert machine.compile_source(source).machine_code[18] == 183  # ELF's number for the architecture


def test_loose_quotients_cancel_a_factor_and_share_a_reciprocal():
    def function(y):
        x, z, k = y
        eaten = x * z / (1 + x)
        return jnp.stack([(x * (1 - x / k) - eaten) / x, (eaten - 0.3 * z) / z, (1 + z) / k, (1 + x) ** -2])

    y = np.random.default_rng(0).uniform(0.1, 9, (3, 50))
    with jax.enable_x64(True):
        jaxpr = jax.make_jaxpr(lambda y: loosely(function, y))(y[:, :1])
    assert sum(node.operation == "divide" for node in program_of(jaxpr, fuses=True).live) == 2
    found = natively(lambda y: loosely(function, y), y)
    assert found == pytest.approx(by_xla(function, y), rel=1e-13)
