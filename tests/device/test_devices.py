"""Finding devices, with drivers that are made up, and comparing two devices' rows."""

import copy
import functools
import sys
import types

import jax
import numpy as np
import pytest
from sweep.support import MODEL, enrichment_grid

import jaxdyn
from jaxdyn._backend.opencl import devices as opencl
from jaxdyn._outcomes import Outcome, Verdicts
from jaxdyn._sweep import devices, trial, workers
from jaxdyn._sweep.workers import LocalWorkers

CPU, GPU = 2, 4


class DriverError(Exception):
    pass


def card(name, kind=GPU, float64=True, memory=2**33, units=40, integrated=False):
    return types.SimpleNamespace(
        name=name,
        type=kind,
        available=True,
        extensions="cl_khr_icd" + " cl_khr_fp64" * float64,
        global_mem_size=memory,
        max_mem_alloc_size=memory // 4,
        max_compute_units=units,
        max_clock_frequency=1000,
        host_unified_memory=integrated,
        driver_version="1",
        platform=types.SimpleNamespace(name="made up"),
    )


@pytest.fixture
def machine(monkeypatch):
    """Gives the machine a driver for each list of cards, and no GPU that JAX sees."""

    def listed(things):
        if not things:
            raise DriverError("not found")
        return things

    def install(*drivers):
        platforms = [types.SimpleNamespace(get_devices=functools.partial(listed, each)) for each in drivers]
        module = types.SimpleNamespace(
            Error=DriverError,
            device_type=types.SimpleNamespace(CPU=CPU, GPU=GPU),
            get_platforms=functools.partial(listed, platforms),
        )
        monkeypatch.setitem(sys.modules, "pyopencl", module)
        monkeypatch.setattr(opencl, "_handles", functools.cache(opencl._handles.__wrapped__))
        monkeypatch.setattr(devices, "_gpus_of_jax", list)

    return install


def test_opencl_means_the_best_cards_and_a_number_means_any(machine, monkeypatch):
    machine([card("cpu", CPU, units=128)], [], [card("small", integrated=True, units=96)], [card("big")] * 2)
    assert [str(each) for each in devices.find_devices("opencl")] == ["opencl:0 (big)", "opencl:1 (big)"]
    assert [each.device_kind for each in devices.find_devices("OpenCL:3")] == ["cpu"]
    assert devices.gpu_on_offer().name == "opencl"
    monkeypatch.setattr(workers, "cpu_cores", lambda: 64)
    pool = LocalWorkers(None, "opencl", None)
    pool.close()
    assert pool.description == "2 OpenCL GPUs (big) and 16 CPU cores"
    assert [pool._idle.get()[0].id for _ in range(4)] == [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("drivers", "device", "message"),
    [
        ([], "opencl", "no OpenCL driver.*clinfo"),
        ([[]], "opencl:0", "no OpenCL driver"),
        ([[card("laptop", float64=False)], [card("cpu", CPU)]], "opencl", r"\(laptop\) has no float64"),
        ([[card("old", memory=2**27)]], "opencl", "128 MB of memory, and a sweep needs 256"),
        ([[card("one")]], "opencl:1", r"no device opencl:1; there are opencl:0 \(one\)"),
    ],
)
def test_a_device_that_cannot_be_had_is_refused_at_once(machine, tmp_path, drivers, device, message):
    machine(*drivers)
    with pytest.raises(jaxdyn.JaxdynError, match=message):
        jaxdyn.sweep(MODEL, enrichment_grid(), tmp_path / "new", device=device)
    assert not (tmp_path / "new").exists()


def test_without_pyopencl_the_error_says_what_to_install(machine, monkeypatch):
    machine()
    monkeypatch.setitem(sys.modules, "pyopencl", None)
    with pytest.raises(jaxdyn.JaxdynError, match="pip install pyopencl"):
        jaxdyn.sweep(MODEL, enrichment_grid(), device="opencl")
    assert devices.gpu_on_offer() == (None, None)


@pytest.mark.parametrize(
    ("offered", "reason"),
    [
        (card("cpu", CPU), "there is no GPU"),
        (card("simulator", CPU | GPU), "there is no GPU"),
        (card("laptop", float64=False), "opencl:0 (laptop) has no float64"),
    ],
)
def test_only_a_gpu_that_can_be_used_gets_a_trial(machine, monkeypatch, offered, reason):
    machine([offered])
    monkeypatch.setattr(trial, "least_for_a_trial", lambda _: 0)
    monkeypatch.delattr(trial, "time_cpu")
    choice = jaxdyn.sweep(MODEL, jaxdyn.grid(K=[2.0]), progress=False)._record.choice
    assert (choice["device"], choice["reason"][: len(reason)]) == ("cpu", reason)


def test_a_gpu_that_only_jax_sees_gets_a_trial_too(machine, monkeypatch):
    machine([card("cpu", CPU)])
    monkeypatch.setattr(devices, "_gpus_of_jax", lambda: ["a card"])
    assert devices.gpu_on_offer().name == "gpu"


@pytest.mark.parametrize(
    ("column", "value", "where", "agrees"),
    [
        ("period", 5 + 1e-6, slice(None), True),
        ("period", 5.01, 0, False),
        ("maximum", 2.01, 0, False),
        ("minimum", np.nan, 0, False),
        ("survivors", True, 0, False),
        ("outcome", Outcome.UNDECIDED, 0, False),
        ("outcome", Outcome.CHAOS, 99, True),  # after a long transient
        ("outcome", Outcome.CHAOS, slice(90, None), False),
    ],
)
def test_rows_may_differ_only_by_rounding(column, value, where, agrees):
    cpu = Verdicts.undecided(2, 100)
    cpu.outcome[:], cpu.period[:], cpu.minimum[:], cpu.maximum[:] = Outcome.LIMIT_CYCLE, 5, 1, 2
    cpu.steps[50:] = 100_000
    gpu = copy.deepcopy(cpu)
    getattr(gpu, column)[..., where] = value
    assert (trial.disagreement(cpu, gpu) is None) == agrees


@pytest.mark.slow
@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
def test_single_solutions_and_equilibria_stay_on_the_cpu():
    atlas = jaxdyn.sweep(MODEL, jaxdyn.grid(K=[2.0, 2.5]), progress=False)
    usual = jax.config.jax_default_device
    jax.config.update("jax_default_device", "gpu")  # there is none, so whatever is sent to it fails
    try:
        with pytest.raises(RuntimeError):
            jax.numpy.ones(3) + 1
        assert jaxdyn.trajectory(MODEL.with_values(K=2), 500.0)["x"].iloc[-1] == pytest.approx(1, rel=1e-4)
        assert len(jaxdyn.equilibria(MODEL)) == 3
        assert set(jaxdyn.verify(atlas, progress=False)["finding"]) == {"agrees"}
    finally:
        jax.config.update("jax_default_device", usual)
