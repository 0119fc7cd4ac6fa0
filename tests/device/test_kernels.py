"""The C that is written for a device, and how it is launched."""

import shutil
import subprocess
import threading
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from native import programs

import jaxdyn
from jaxdyn._backend import runner
from jaxdyn._backend.llvm import machine
from jaxdyn._backend.opencl import kernel, launcher, source, twin, workspace
from jaxdyn._backend.signature import Signature, layout
from jaxdyn._backend.xla import XlaKernel
from jaxdyn._model.equations import trace


class Answer(NamedTuple):
    value: Any


def collatz(n):
    """The steps from n down to 1, and the highest number on the way."""

    def step(carry):
        n, steps, highest = carry
        n = jnp.where(n % 2, 3 * n + 1, n // 2)
        return n, steps + 1, jnp.maximum(highest, n)

    return lax.while_loop(lambda carry: carry[0] > 1, step, (n, 0, n))[1:]


def plain_collatz(n):
    steps, highest = 0, n
    while n > 1:
        n = 3 * n + 1 if n % 2 else n // 2
        steps, highest = steps + 1, max(highest, n)
    return steps, highest


def nested(n, x):
    """Loops before, in, beside and after a counted one. The logistic map shows any change in rounding."""

    def stage(carry, more):
        n, x = carry
        steps, _ = collatz(n + more)
        x = lax.fori_loop(0, steps, lambda _, x: 3.9 * x - 3.9 * x * x, x)
        return (steps + 1, x), steps

    (last, x), counts = lax.scan(stage, (collatz(n)[1], x), jnp.arange(3))
    return counts, collatz(last)[0], x


@pytest.fixture
def launches(monkeypatch):
    """The threads of each."""
    seen, launch = [], launcher.Launcher.launch

    def counted(self, space, call, threads, *rest):
        seen.append(threads)
        return launch(self, space, call, threads, *rest)

    monkeypatch.setattr(launcher.Launcher, "launch", counted)
    return seen


@pytest.fixture
def fresh_workspace(monkeypatch):
    monkeypatch.setattr(workspace, "_this_thread", threading.local())


@pytest.fixture(scope="module")
def count_down(device):
    compiled = programs.compiled_for(device, lambda n, k: collatz(n)[0] + k, [np.ones(1, int)] * 2)
    return lambda n, k=0: compiled({"n": n, "k": k + 0 * n}, [(0, len(n))])[0]


# A driver that rounds every product.
UNFUSED = """#define EXACT(name) LOOSE_##name
#define LOOSE_fma(a, b, c) ((a) * (b) + (c))
#define LOOSE_fabs fabs
"""
NUMBERS = np.arange(1, 301)
STEPS = [plain_collatz(n)[0] for n in NUMBERS.tolist()]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3, 5))
def test_generated_programs_mean_what_they_do_in_jax(device, seed):
    assert programs.differences(seed, 30, device) == []


def test_the_values_that_c_leaves_undefined_or_a_device_does_not_flush(device):
    table = np.arange(20.0) ** 2

    def function(x, n):
        narrow = n.astype("u2")
        whole = (
            x.astype("i8"),
            x.astype("u1"),
            n + 1,
            lax.div(n, -(jnp.sign(n) ** 2)),
            n << n,
            narrow * narrow,
        )
        return *whole, jnp.asarray(table)[n % 20], jnp.log(x), jnp.sin(x)

    x, n = np.array([1e300, -1e300, np.nan, 1e-310]), np.array([2**63 - 1, -(2**63), 0, 65535])
    *whole, looked_up, logarithm, sine = programs.on_device(device, function, [x, n])
    assert [each.tolist() for each in whole] == [
        [2**63 - 1, -(2**63), 0, 0],
        [255, 0, 0, 0],
        [-(2**63), 1 - 2**63, 1, 65536],
        [1 - 2**63, -(2**63), -1, -65535],
        [0, 0, 0, 0],
        [1, 0, 0, 1],
    ]
    assert looked_up.tolist() == table[n % 20].tolist()
    np.testing.assert_allclose(logarithm, [300 * np.log(10), np.nan, np.nan, -np.inf], rtol=1e-15)
    np.testing.assert_allclose(sine, np.sin(x), rtol=1e-15, atol=1e-300)


def test_a_result_does_not_depend_on_where_the_launches_are_cut(device, launches, monkeypatch):
    inputs = [NUMBERS[:100], np.linspace(0.1, 0.9, 100)]
    compiled = programs.compiled_for(device, nested, inputs)

    def run(seconds, first):
        monkeypatch.setattr(launcher, "LAUNCH_SECONDS", seconds)
        monkeypatch.setattr(launcher, "FIRST_ITERATIONS", first)
        launches.clear()
        return compiled(dict(enumerate(inputs)), [(0, 100)])

    whole = run(np.inf, 10**6)
    assert launches == [100]
    for n, counts, last in zip(inputs[0].tolist(), whole[0].T.tolist(), whole[1].tolist(), strict=True):
        n = plain_collatz(n)[1]
        for more, count in enumerate(counts):
            assert count == plain_collatz(n + more)[0]
            n = count + 1
        assert last == plain_collatz(n)[0]
    for seconds, first, least in ((np.inf, 7, 5), (0, 7, 300)):  # the second cuts after every iteration
        for ours, theirs in zip(run(seconds, first), whole, strict=True):
            np.testing.assert_array_equal(ours, theirs)
        assert len(launches) > least
        assert launches == sorted(launches, reverse=True)
        assert launches[-1] < 50


@pytest.mark.parametrize("exact", [True, False])
def test_the_cpu_finishes_a_gpu_s_last_points_if_it_has_the_same_bits(gpu, launches, monkeypatch, exact):
    def function(n, x):
        steps = collatz(n)[0]
        # A chaotic map with products both fused and not, and a number that falls to be subnormal.
        step = lambda _, z: (jnp.sin(3 * z[0]) - 0.1 * z[0] * z[0] + z[0] / 7, z[1] * 1e-3)  # noqa: E731
        return lax.fori_loop(0, steps, step, (x, x))

    if not (machine.host().supported and machine.host().fuses):
        pytest.skip("this processor cannot round as a GPU does")
    if not exact:
        monkeypatch.setattr(source, "_PRELUDE", source._PRELUDE + "#undef EXACT\n" + UNFUSED)
    monkeypatch.setattr(twin, "FEW", 64)
    inputs = [NUMBERS, np.linspace(0.1, 0.9, len(NUMBERS))]
    compiled = programs.compiled_for(gpu, function, inputs)
    on_the_device = compiled(dict(enumerate(inputs)), [(0, len(NUMBERS))])
    assert ((on_the_device[1] > 0) & (on_the_device[1] < 1e-308)).any()
    assert min(launches) <= 64
    launches.clear()
    for count in (len(NUMBERS), 30):
        again = compiled({name: each[:count] for name, each in enumerate(inputs)}, [(0, count)])
        np.testing.assert_array_equal(again, np.array(on_the_device)[:, :count])
    assert (min(launches) > 64) == exact


def test_only_rows_that_differ_from_what_the_device_has_are_sent(count_down, fresh_workspace, monkeypatch):
    sent, copy = [], workspace.Workspace.copy

    def counted(self, target, source, **options):
        if target is self.data:
            sent.append(len(source) // len(NUMBERS))
        copy(self, target, source, **options)

    monkeypatch.setattr(workspace.Workspace, "copy", counted)
    steps = count_down(NUMBERS)
    assert steps.tolist() == STEPS
    assert count_down(NUMBERS, steps).tolist() == (2 * steps).tolist()
    steps[101] += 1  # in place, and not where a row is sampled
    assert count_down(NUMBERS, steps).tolist() == (steps + STEPS).tolist()
    assert sent == [1, 0, 1]
    for more in range(12):  # the buffer fills, and starts again
        assert count_down(NUMBERS, NUMBERS + more).tolist() == (NUMBERS + more + STEPS).tolist()


def test_a_device_that_is_short_of_memory_takes_fewer_points(
    count_down, launches, fresh_workspace, monkeypatch
):
    import pyopencl as cl

    buffer = cl.Buffer

    def scarce(limit):
        def allocate(context, flags, size):
            if size > limit:
                raise cl.MemoryError("create_buffer failed: MEM_OBJECT_ALLOCATION_FAILURE")
            return buffer(context, flags, size)

        monkeypatch.setattr(cl, "Buffer", allocate)

    scarce(4000)
    assert count_down(NUMBERS).tolist() == STEPS
    assert 30 < max(launches) < 150
    monkeypatch.setattr(workspace, "_this_thread", threading.local())
    scarce(0)
    with pytest.raises(jaxdyn.JaxdynError, match=r"too little free memory.*fewer workers"):
        count_down(NUMBERS)


def halving(*, x):
    return Answer(lax.while_loop(lambda x: (x > 1).any(), lambda x: jnp.where(x > 1, x / 2, x), x))


def test_a_loop_that_never_ends_can_be_stopped(device, launches):
    stop = threading.Event()
    run = runner.Runner(device, stop)
    assert run(halving, x=np.array([3.0])).value.tolist() == [0.75]
    threading.Timer(0.2, stop.set).start()
    with pytest.raises(CancelledError):
        run(halving, x=np.array([np.inf, 3.0]))
    assert runner.Runner(device)(halving, x=np.array([5.0, 12.0])).value.tolist() == [0.625, 0.75]
    assert runner.Runner(device)(halving, x=np.zeros(0)).value.shape == (0,)


def doubling(*, x):
    return Answer(2 * x)


def factorial_of_half(*, x):
    return Answer(jnp.exp(lax.lgamma(1 + 4 * halving(x=x).value)))


def test_the_cpu_runs_what_has_no_loop_or_no_translation(device, launches):
    run, x = runner.Runner(device), np.array([3.0])
    assert run(doubling, x=x).value.item() == 6
    assert run(factorial_of_half, x=x).value.item() == pytest.approx(6)
    assert isinstance(run.compiled(Signature(factorial_of_half, (), layout({"x": x}))), XlaKernel)
    assert launches == []


@pytest.fixture
def nothing_cached(monkeypatch):
    monkeypatch.setenv("JAXDYN_CACHE_DIR", "")
    monkeypatch.setattr(runner, "_compiled", type(runner._compiled)())
    monkeypatch.setattr(runner, "_trusted", {})


def test_the_cpu_runs_what_the_driver_refuses(device, nothing_cached, launches, monkeypatch):
    monkeypatch.setattr(source, "_PRELUDE", "#error no such thing")
    with pytest.warns(RuntimeWarning, match="cannot compile a kernel"):
        assert runner.Runner(device)(halving, x=np.array([3.0])).value.item() == 0.75
    assert launches == []


def euler(equations, *, y):
    def step(_, y):
        return y + 0.5 * jax.vmap(equations.rate, (None, 1, None), 1)(0.0, y, jnp.zeros(0))

    return Answer(lax.fori_loop(0, 2, step, y))


def test_the_guard_notices_a_device_that_computes_wrongly(device, nothing_cached, monkeypatch):
    def spoilt(program):
        right = source.write(program)
        return right._replace(text=right.text.replace("sinh(", "asinh("))

    monkeypatch.setattr(kernel, "write", spoilt)
    equations, half = trace(jaxdyn.Model(lambda t, y, p: -jnp.sinh(y), {"x": 1.0})), 1 - np.sinh(1) / 2
    with pytest.warns(RuntimeWarning, match="disagree.*The CPU runs it"):
        end = runner.Runner(device)(euler, equations, y=np.ones((1, 1))).value.item()
    assert end == pytest.approx(half - np.sinh(half) / 2, rel=1e-14)


@pytest.mark.skipif(not shutil.which("nvcc"), reason="needs NVIDIA's compiler")
def test_cuda_takes_the_same_text(device, tmp_path):
    def function(n, x):
        return nested(n, x), jnp.sin(x) * jnp.arctan2(x, n), jnp.sqrt(x.astype("f4")) / 3, n.astype("i1") >> 2

    text = programs.compiled_for(device, function, [NUMBERS, NUMBERS / 7]).source.text
    (tmp_path / "kernel.cu").write_text(text)
    command = ["nvcc", "-arch=sm_80", "-fmad=false", "-cubin", "kernel.cu"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
