"""Seeded random programs, and where their machine code differs from JAX.

JAX repeats each step on the very operands that the machine code had, so rounding never builds up or flips a
later comparison. For a wide run: `python -m native.programs FIRST_SEED LAST_SEED [opencl]`, from `tests`.
"""

import functools
import sys
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxdyn._backend.graph.program import program_of
from jaxdyn._backend.llvm import machine
from jaxdyn._backend.opencl import source
from jaxdyn._backend.opencl.fusing import fused
from jaxdyn._backend.opencl.kernel import DeviceKernel
from jaxdyn._backend.opencl.twin import twin_code
from jaxdyn._backend.signature import Unsupported, layout
from jaxdyn._sweep.devices import find_devices

LANES, SIZE = 96, 3
SHAPES = [(), (SIZE,), (SIZE, SIZE)]
DTYPES = [np.dtype(code) for code in ("?", "i1", "u1", "i2", "i4", "u4", "i8", "u8", "f4", "f8")]
FLOATS = [0, -0.0, 1, -1, 2, -2, 3, -3, 0.5, -0.5, 1.5, 2.5, -2.5, 0.7, 255, 256, np.inf, -np.inf, np.nan]
FLOATS += [1e-300, 1e300, -1e300, 1e-20, 1e7, 3e11, 1e15, 1e19, -1e22, 2.0**31, 2.0**63, 2.0**64, 709.5, -800]


class Operation(NamedTuple):
    name: str
    function: Callable
    # For each operand: "x" has the step's type and shape, "v" and "m" are a vector and a matrix of that type,
    # "s" is a scalar of it, "b" is a mask, and "i" and "I" are an index and a vector of them.
    operands: str
    kinds: str
    sums: bool = False  # in an order that is the compiler's to choose


def named(module, names, operands, kinds, sums=False):
    return [Operation(name, getattr(module, name), operands, kinds, sums) for name in names.split()]


def written(kinds, operands, sums=False, **functions):
    return [Operation(name, function, operands, kinds, sums) for name, function in functions.items()]


def scattering(method, mode):
    return lambda v, places, new: getattr(v.at[places], method)(new, mode=mode)


ALL, NUMBERS = "biuf", "iuf"
OPERATIONS = [
    *named(jnp, "add multiply maximum minimum fmax fmin equal not_equal less less_equal greater", "xx", ALL),
    *named(jnp, "greater_equal logical_and logical_xor", "xx", ALL),
    *named(jnp, "subtract true_divide remainder fmod", "xx", NUMBERS),
    *named(jnp, "floor_divide bitwise_and bitwise_or bitwise_xor", "xx", "iu"),
    *named(lax, "div rem", "xx", NUMBERS),
    *named(lax, "shift_left shift_right_logical shift_right_arithmetic", "xx", "iu"),
    *named(jnp, "power arctan2 copysign heaviside hypot", "xx", "f"),
    *named(jnp, "negative sign square", "x", NUMBERS),
    *named(jnp, "abs logical_not isnan isfinite signbit", "x", ALL),
    *named(jnp, "invert", "x", "biu"),
    *named(jnp, "floor ceil rint trunc sqrt cbrt exp expm1 log log1p sin cos tan sinh cosh tanh", "x", "f"),
    *named(jnp, "arcsin arccos arctan arcsinh arccosh arctanh reciprocal nan_to_num exp2", "x", "f"),
    *named(lax, "round rsqrt logistic erf erfc", "x", "f"),
    *named(jax.nn, "relu softplus", "x", "f"),
    *named(jnp, "clip", "xxx", ALL),
    *named(lax, "clamp", "vvv", ALL),
    *named(jnp, "where", "bxx", ALL),
    *named(jnp, "sum prod cumsum cumprod", "v", ALL, sums=True),
    *named(jnp, "max min any all argmax argmin sort argsort flip diag", "v", ALL),
    *named(lax, "cummax cummin", "v", NUMBERS),
    *named(jnp, "transpose tril diagonal sort", "m", ALL),
    *named(jnp, "matmul", "mv", ALL, sums=True),
    *named(jnp, "matmul", "mm", ALL, sums=True),
    *named(jnp, "dot outer", "vv", ALL, sums=True),
    *[Operation(f"as {to}", lambda x, to=to: x.astype(to), "x", ALL) for to in DTYPES],
    *[Operation(f"** {n}", lambda x, n=n: x**n, "x", NUMBERS) for n in (0, 2, 3)],
    *[Operation(f"** {n}", lambda x, n=n: x**n, "x", "f") for n in (-1, -2, 0.5, -1.5, 0.7, -3.0)],
    *[
        Operation(f"{method}, {mode}", scattering(method, mode), "vIv", ALL, sums=True)
        for method in ("add", "multiply", "min", "max")
        for mode in ("drop", "clip", "promise_in_bounds")
    ],
    *[Operation(f"set, {mode}", scattering("set", mode), "vis", ALL) for mode in ("drop", "clip")],
    *written(
        ALL,
        "vI",
        clipped=lambda v, i: v.at[i].get(mode="clip"),
        filled=lambda v, i: jnp.take(v, i.astype("i4")),
    ),
    *written(ALL, "mi", row=lambda m, i: m[i], rolled=lambda m, i: jnp.roll(m[0], i.astype("i4") % 5)),
    *written(ALL, "vsi", window=lambda v, s, i: lax.dynamic_update_slice(v, jnp.stack([s, s]), [i])),
    *written(ALL, "vs", padded=lambda v, s: lax.pad(v, s, [(-1, -1, 1)])),
    *written(ALL, "vv", carried=lambda a, b: lax.sort((a, b))[1], keyed=lambda a, b: jnp.lexsort((a, b))),
    *written(ALL, "ixx", switch=lambda i, a, b: lax.switch(i, [lambda: a, lambda: b, lambda: a * b])),
    *written(ALL, "ivv", chosen=lambda i, a, b: lax.select_n(i, a, b, a[::-1])),
    *written(ALL, "vs", searched=lambda v, s: jnp.searchsorted(jnp.sort(v), s)),
    *written(
        ALL, "sv", scan=lambda s, v: lax.scan(lambda c, x: (jnp.maximum(c, x), c), s, v, reverse=True)[1]
    ),
    *written(
        ALL, "iv", loop=lambda i, v: lax.fori_loop(0, i.astype(int) % 4, lambda _, z: jnp.roll(z, 1), v)
    ),
    *written(ALL, "mv", True, counted=lambda m, v: jnp.dot(m, v, preferred_element_type=float)),
    *written("f", "v", applied=lambda v: v.at[0].apply(jnp.exp)),
    *written("iu", "x", bits=lambda x: lax.bitcast_convert_type(x, f"i{x.dtype.itemsize}")),
]


def drawn(random, dtype, shape):
    """Special and ordinary values, half and half."""
    if dtype.kind == "b":
        return np.asarray(random.random(shape) < 0.6)
    if dtype.kind == "f":
        ordinary = random.normal(size=shape) * 10 ** random.uniform(-2, 2, shape)
        return np.where(random.random(shape) < 0.5, random.choice(FLOATS, shape), ordinary).astype(dtype)
    limits = np.iinfo(dtype)
    special = np.array(
        [limits.min, limits.min + 1, limits.max, limits.max // 2 + 1, 8, 31, 32, 63, 64], dtype
    )
    small = np.asarray(random.integers(-3, 5, shape)).astype(dtype)
    return np.where(random.random(shape) < 0.3, random.choice(special, shape), small)


class Program:
    """Each step's operands are inputs, constants or earlier results, and are named by their places."""

    def __init__(self, seed, length):
        self.random = np.random.default_rng(seed)
        self.types, self.inputs, self.constants, self.steps = [], {}, {}, {}
        dtypes = [DTYPES[-1], *self.random.choice(DTYPES, 2)]
        while len(self.steps) < length:
            operation = OPERATIONS[self.random.integers(len(OPERATIONS))]
            if fitting := [dtype for dtype in dtypes if dtype.kind in operation.kinds]:
                self._add(operation, self.random.choice(fitting))

    def _add(self, operation, dtype):
        shape, index = SHAPES[self.random.integers(2)], self.random.choice(DTYPES[1:-2])
        types = {"x": (shape, dtype), "b": (shape, DTYPES[0]), "i": ((), index), "I": ((SIZE,), index)}
        types |= {letter: (each, dtype) for letter, each in zip("svm", SHAPES, strict=True)}
        wanted = [types[letter] for letter in operation.operands]
        shapes = [jax.ShapeDtypeStruct(*each) for each in wanted]
        try:
            jaxpr = jax.make_jaxpr(operation.function)(*shapes)
            one_lane = [jax.ShapeDtypeStruct((*each.shape, 1), each.dtype) for each in shapes]
            machine.write_source(jax.make_jaxpr(by_lane(operation.function))(*one_lane), 1, machine.host())
        except (TypeError, Unsupported):  # JAX refuses these types, or they go to XLA
            return
        operands = [self._operand(*each) for each in wanted]
        self.steps[len(self.types)] = operation, operands
        self.types.append((jaxpr.out_avals[0].shape, jaxpr.out_avals[0].dtype))

    def _operand(self, shape, dtype):
        known = [place for place, each in enumerate(self.types) if each == (shape, dtype)]
        luck = self.random.random()
        if known and luck < 0.45:
            return self.random.choice(known)
        if luck < 0.7:
            self.inputs[len(self.types)] = drawn(self.random, dtype, (*shape, LANES))
        else:
            self.constants[len(self.types)] = drawn(self.random, dtype, shape)
        self.types.append((shape, dtype))
        return len(self.types) - 1

    def __call__(self, *inputs):
        values = dict(zip(self.inputs, inputs, strict=True))
        # The barrier keeps JAX from folding the constants itself.
        values |= {place: lax.optimization_barrier(value) for place, value in self.constants.items()}
        for place, (operation, operands) in self.steps.items():
            values[place] = operation.function(*(values[each] for each in operands))
        return [values[place] for place in self.steps]


def by_lane(function):
    return jax.vmap(function, -1, -1)


def natively(function, inputs):
    jaxpr = jax.make_jaxpr(by_lane(function))(*(each[..., :1] for each in inputs))
    results = [np.empty((*aval.shape[:-1], LANES), aval.dtype) for aval in jaxpr.out_avals]
    loaded = machine.Function(machine.compile_source(machine.write_source(jaxpr, 1, machine.host())))
    loaded.bind([*inputs, *results])(0, LANES)
    return results


def compiled_for(device, function, inputs):
    """The function of one point as an OpenCL kernel, which gives a list of arrays."""
    with jax.enable_x64(True):
        jaxpr = jax.make_jaxpr(by_lane(function))(*(each[..., :1] for each in inputs))
        program = fused(program_of(jaxpr, fuses=True))
    text, twin = source.write(program), twin_code(program) if device.is_gpu else None
    return DeviceKernel(
        device, text, twin, lambda *results: results, layout(dict(enumerate(jaxpr.out_avals)))
    )


def on_device(device, function, inputs):
    return compiled_for(device, function, inputs)(dict(enumerate(inputs)), [(0, inputs[0].shape[-1])])


def differences(seed, length=40, device=None):
    """A line for each step whose result is not JAX's, on this processor or on an OpenCL device."""
    run = natively if device is None else functools.partial(on_device, device)
    with jax.enable_x64(True), np.errstate(all="ignore"):
        program = Program(seed, length)
        values = dict(zip(program.steps, run(program, list(program.inputs.values())), strict=True))
        values |= program.inputs
        values |= {place: np.repeat(each[..., None], LANES, -1) for place, each in program.constants.items()}
        given = {place: [values[each] for each in step[1]] for place, step in program.steps.items()}
        repeated = jax.jit(
            lambda given: {at: by_lane(program.steps[at][0].function)(*x) for at, x in given.items()}
        )
        found = []
        for place, theirs in jax.device_get(repeated(given)).items():
            operation, ours = program.steps[place][0], values[place]
            for lane in np.flatnonzero(_wrong_lanes(operation, given[place], ours, theirs))[:1]:
                got, wanted, *operands = (
                    f"{x.dtype} {x[..., lane].tolist()}" for x in (ours, theirs, *given[place])
                )
                found.append(f"{operation.name} of {', '.join(operands)} is {got}, not {wanted}")
        return found


def _wrong_lanes(operation, operands, ours, theirs):
    if ours.dtype.kind != "f":
        return _by_lanes(ours != theirs).any(axis=0)
    limits = np.finfo(ours.dtype)
    # XLA takes some functions through exp and log, which multiplies the rounding by the exponent.
    allowed = 4 * limits.maxexp * limits.eps * np.abs(theirs) + 1e3 * limits.tiny
    sizes = np.abs(np.concatenate([_by_lanes(each).astype(float) for each in operands]))
    sizes[~np.isfinite(sizes) | (sizes == 0)] = 1
    # A constant may be subnormal, and a sum or a product may overflow in one order only.
    unfair = (sizes < limits.tiny).any(axis=0)
    if operation.sums:
        unfair |= (np.abs(np.log2(sizes)) > limits.maxexp / 5).any(axis=0)
        allowed = allowed + 10 * limits.eps * sizes.max(axis=0) ** len(operands)
    close = np.isfinite(theirs) & (np.abs(ours - theirs) <= allowed)
    if operation.name not in ("add", "subtract") and not operation.sums:  # x + 0 is x to every compiler
        close &= (ours != 0) | (theirs != 0) | (np.signbit(ours) == np.signbit(theirs))
    same = (np.isinf(ours) & (ours == theirs)) | (np.isnan(ours) & np.isnan(theirs))
    return _by_lanes(~close & ~same).any(axis=0) & ~unfair


def _by_lanes(array):
    return array.reshape(-1, LANES)


if __name__ == "__main__":
    device = find_devices(sys.argv[3])[0] if sys.argv[3:] else None
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        print(f"seed {seed}:", "\n  ".join(differences(seed, device=device)) or "ok", flush=True)
