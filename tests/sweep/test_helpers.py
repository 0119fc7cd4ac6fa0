"""Shares that are classified in helper processes."""

import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError

import jax.numpy as jnp
import numpy as np
import pandas as pd
import psutil
import pytest
from zoo.systems import SYSTEMS

import jaxdyn
from jaxdyn._engine import engine
from jaxdyn._model.equations import trace
from jaxdyn._outcomes import OUTCOME_NAMES
from jaxdyn._settings import Settings
from jaxdyn._sweep import helper

ENRICHMENT = jaxdyn.models.rosenzweig_macarthur
CAPACITIES = np.linspace(1.1, 8, 300)


@pytest.fixture(autouse=True)
def eager_helpers(monkeypatch):
    helper.dismiss()
    monkeypatch.setattr(helper, "LEAST_SHARE", 1)
    yield
    helper.dismiss()


@pytest.fixture
def done_here(monkeypatch):
    """The sizes of the shares that this process has classified itself."""
    sizes, classify = [], engine.classify
    monkeypatch.setattr(engine, "classify", lambda *args: sizes.append(args[1].shape[1]) or classify(*args))
    return sizes


def share(model, count, stop=None, **varied):
    starts, params = (
        np.array([np.broadcast_to(varied.get(name, value), count) for name, value in part.items()], float)
        for part in (model.states, model.params)
    )
    return helper.Helpers().classify(
        trace(model), starts, params, Settings(), None, stop or threading.Event()
    )


def assert_enrichment_is_right():
    cycles = share(ENRICHMENT, len(CAPACITIES), K=CAPACITIES).period > 0
    assert np.array_equal(cycles, CAPACITIES > 3)


@pytest.mark.slow
def test_a_model_that_cannot_be_pickled_gets_the_same_rows_from_helpers(done_here):
    lock = threading.Lock()

    def field(t, y, p):
        with lock:
            return ENRICHMENT.field(t, y, p)

    model, points = jaxdyn.Model(field, ENRICHMENT.states, ENRICHMENT.params), jaxdyn.grid(K=CAPACITIES)
    shared = jaxdyn.sweep(model, points, workers=2, progress=False).to_pandas()
    assert 0 < sum(done_here) < len(CAPACITIES)
    alone = jaxdyn.sweep(model, points, workers=1, progress=False).to_pandas()
    pd.testing.assert_frame_equal(shared, alone, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["bautin", "enzyme", "herd", "leslie_gower", "culled_predator", "thermostat"]
)
def test_a_helper_judges_delicate_points_without_jax(name):
    """It has none, so any use of it between the kernels would end the helper."""
    model = SYSTEMS[name].model
    models = [model.with_values(**case.values) for case in SYSTEMS[name].cases]
    starts, params = (
        np.array([list(getattr(m, part).values()) for m in models]).T for part in ("states", "params")
    )
    helpers = helper.Helpers()
    verdicts = helpers.classify(trace(model), starts, params, Settings(), None, threading.Event())
    assert helpers._usable
    assert [OUTCOME_NAMES[code] for code in verdicts.outcome] == [
        case.outcome for case in SYSTEMS[name].cases
    ]


def test_a_helper_that_died_waiting_is_replaced(done_here):
    assert_enrichment_is_right()
    helper._idle[0].process.kill()
    helper._idle[0].process.wait()
    assert_enrichment_is_right()
    assert done_here == []


def test_the_share_of_a_helper_that_dies_is_classified_here(done_here, monkeypatch):
    monkeypatch.setattr(helper, "_START", "import sys; sys.exit(1)")
    assert_enrichment_is_right()
    assert done_here == [len(CAPACITIES)]


@pytest.mark.slow
def test_a_field_that_only_xla_compiles_is_classified_here(done_here):
    model = jaxdyn.Model(lambda t, y, p: jnp.real((p["a"] - y) * (1 + 1j)), {"x": 0.0}, {"a": 1.0})
    assert share(model, 2, a=[2.0, 3.0]).final[0] == pytest.approx([2, 3])
    assert done_here == [2]


def test_an_error_in_a_helper_reaches_the_user():
    model = jaxdyn.Model(lambda t, y, p: jnp.sin(p["w"] * t) - y, {"x": 0.0}, {"w": 1.0}, forcing_period=5.0)
    with pytest.raises(jaxdyn.JaxdynError, match="does not repeat"):
        share(model, 2)


def test_stopping_ends_a_busy_helper():
    assert_enrichment_is_right()
    process, stop = helper._idle[0].process, threading.Event()
    threading.Timer(0.2, stop.set).start()
    with pytest.raises(CancelledError):
        share(ENRICHMENT, 1_000_000, stop)
    assert process.poll() is not None


def test_a_script_needs_no_guard_and_its_helpers_do_not_outlive_it(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        """
import os, numpy as np, jaxdyn
from jaxdyn._sweep import helper
helper.LEAST_SHARE = 1
jaxdyn.sweep(jaxdyn.models.rosenzweig_macarthur, jaxdyn.grid(K=np.linspace(2, 4, 300)), workers=2)
print(*(each.process.pid for each in helper._idle), flush=True)
os._exit(0)
"""
    )
    pid = int(subprocess.run([sys.executable, script], capture_output=True, check=True).stdout)
    for _ in range(200):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.05)
    pytest.fail("the helper is still running")
