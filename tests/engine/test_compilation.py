"""What is compiled, when, and where it is kept."""

import os
import stat
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from zoo import harness
from zoo.systems import SYSTEMS

import jaxdyn
from jaxdyn._backend import runner, xla
from jaxdyn._backend.llvm.kernel import NativeKernel
from jaxdyn._engine import engine, warm_up
from jaxdyn._engine.detectors.aperiodic import detector as aperiodic
from jaxdyn._model.equations import trace
from jaxdyn._settings import Settings
from jaxdyn._system import linalg

ENRICHMENT = jaxdyn.models.rosenzweig_macarthur


@pytest.fixture
def compilations(monkeypatch):
    names, compile_ = [], runner._compile

    def counted(signature, *where):
        names.append(signature.kernel.__name__)
        return compile_(signature, *where)

    monkeypatch.setattr(runner, "_compile", counted)
    return names


@pytest.fixture
def fresh_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXDYN_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(runner, "_compiled", type(runner._compiled)())
    return tmp_path / "kernels"


def halve_as_a_new_process_would():
    runner._compiled.clear()
    assert runner.Runner()(linalg.invert, lanes=8, matrix=np.full((1, 1, 1), 2.0)).matrix.item() == 0.5


def test_other_values_and_another_grid_compile_nothing(compilations):
    jaxdyn.sweep(ENRICHMENT, jaxdyn.grid(K=[2.0, 4.0]), progress=False)
    compilations.clear()
    points = jaxdyn.grid(K=np.linspace(0.5, 8, 37), x=np.linspace(0.5, 2, 5))
    atlas = jaxdyn.sweep(ENRICHMENT.with_values(d=0.3, r=1.1), points, progress=False)
    assert set(atlas.to_pandas()["outcome"]) == {"stable_equilibrium", "limit_cycle"}
    assert compilations == []


@pytest.mark.slow
def test_a_later_sweep_with_stiff_chaotic_or_cycling_points_compiles_nothing(compilations, monkeypatch):
    monkeypatch.setattr(warm_up, "MOST_STATES", 6)
    monkeypatch.setattr(warm_up, "SPARE_SECONDS", np.inf)

    def field(t, y, p):
        """Rössler's system, and a population that follows it at any speed."""
        x, v, z, w = y
        return jnp.stack([-v - z, x + p["a"] * v, 0.2 + z * (x - p["c"]), p["k"] * w * (1 + x * x - w)])

    model = jaxdyn.Model(field, {"x": 1, "v": 1, "z": 0.1, "w": 1}, {"a": -0.2, "c": 5.7, "k": 1})
    assert jaxdyn.sweep(model, jaxdyn.grid(k=[1]), progress=False).to_pandas()["steps"].max() < 250
    compilations.clear()
    points = jaxdyn.grid(a=[0.2], c=[2.5, 5.7], k=[1, 1e6])
    outcomes = jaxdyn.sweep(model, points, progress=False).to_pandas()["outcome"]
    assert outcomes.tolist()[:3] == ["limit_cycle", "limit_cycle", "chaos"]
    assert compilations == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rosenzweig_macarthur", "pendulum", "leaky_neuron"])
def test_xla_gives_the_verdicts_too(name, monkeypatch):
    """It is what runs on a GPU."""
    monkeypatch.setenv("JAXDYN_COMPILER", "xla")
    assert not harness.report(SYSTEMS[name])


def test_an_unknown_compiler_is_refused(monkeypatch):
    monkeypatch.setenv("JAXDYN_COMPILER", "gcc")
    with pytest.raises(jaxdyn.JaxdynError, match="'llvm' or 'xla'"):
        jaxdyn.sweep(ENRICHMENT, jaxdyn.grid(K=[2.0]), progress=False)


def test_a_changed_constant_is_not_served_an_old_kernel():
    level = np.array([2.0])
    model = jaxdyn.Model(lambda t, y, p: level - y, {"x": 0.0})
    for value in (2.0, 3.0):
        level = np.array([value])
        row = jaxdyn.sweep(model, jaxdyn.grid(x=[1.0]), progress=False).to_pandas().iloc[0]
        assert row["final_x"] == pytest.approx(value)


@pytest.mark.parametrize("compiler", ["llvm", "xla"])
def test_the_cache_is_private_is_used_and_mends_itself(fresh_cache, compilations, monkeypatch, compiler):
    monkeypatch.setenv("JAXDYN_COMPILER", compiler)
    halve_as_a_new_process_would()
    halve_as_a_new_process_would()
    assert compilations == ["invert"]
    (entry,) = fresh_cache.iterdir()
    assert stat.S_IMODE(fresh_cache.stat().st_mode) == 0o700
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content)
    halve_as_a_new_process_would()
    halve_as_a_new_process_would()
    assert compilations == ["invert"] * 2


def test_a_cache_that_others_can_write_is_not_read(fresh_cache, compilations):
    halve_as_a_new_process_would()
    fresh_cache.chmod(0o777)
    halve_as_a_new_process_would()
    assert compilations == ["invert"] * 2


@pytest.mark.slow
def test_a_sweep_leaves_the_configuration_of_jax_alone():
    script = """
import jax
before = dict(jax.config.values)
import jaxdyn
jaxdyn.sweep(jaxdyn.models.rosenzweig_macarthur, jaxdyn.grid(K=[2.0]), progress=False)
assert {name: jax.config.values[name] for name in before} == before
assert jax.numpy.zeros(1).dtype == "float32"
"""
    environment = {name: value for name, value in os.environ.items() if name != "JAX_ENABLE_X64"}
    subprocess.run([sys.executable, "-c", script], check=True, env=environment)


def test_every_kernel_lowers_for_cuda_with_no_callback(monkeypatch):
    signatures, compile_once = set(), runner._compile_once
    monkeypatch.setattr(
        runner, "_compile_once", lambda s, *where: signatures.add(s) or compile_once(s, *where)
    )
    monkeypatch.setattr(aperiodic, "TANGENT_AGE", 500)
    monkeypatch.setattr(aperiodic, "_AVERAGED_AGE", 600)
    for name, values in (("rossler", {}), ("van_der_pol", {"mu": 1000}), ("seasonal_logistic", {})):
        model = SYSTEMS[name].model.with_values(**values, **({"c": 5.7} if name == "rossler" else {}))
        starts, params = (np.array(list(part.values()))[:, None] for part in (model.states, model.params))
        engine.classify(trace(model), starts, params, Settings(max_steps=8000))
    kinds = {(s.kernel.__name__, any(getattr(x, "implicit", 0) for x in s.statics)): s for s in signatures}
    names = {name for name, _ in kinds}
    assert names >= {"travel", "settle", "lap", "lyapunov", "plain_lyapunov", "spectrum", "forcing"}
    assert ("lap", True) in kinds
    assert all(isinstance(runner.Runner().compiled(signature), NativeKernel) for signature in kinds.values())

    for signature in kinds.values():
        program, shape, _ = xla.program(signature, "gpu")
        with jax.enable_x64(True):
            argument = jax.ShapeDtypeStruct(shape, np.float64)
            module = jax.export.export(jax.jit(program), platforms=["cuda"])(argument)
        # A custom call would be a host callback, or a library routine that takes a matrix at a time.
        assert "custom_call" not in module.mlir_module()
