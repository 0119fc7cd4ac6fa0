"""Whole sweeps on an OpenCL device, and how a sweep chooses and keeps its device."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sweep.support import MODEL, assert_closed_form, enrichment_grid, part_files
from zoo import harness
from zoo.systems import SYSTEMS

import jaxdyn
from jaxdyn._backend.opencl import devices, launcher, twin
from jaxdyn._cli import main
from jaxdyn._outcomes import Outcome
from jaxdyn._sweep import helper, pace, trial
from jaxdyn._sweep.job import Job

POINTS = enrichment_grid(16, 16)


def choice_in(folder):
    return json.loads((folder / "_atlas" / "record.json").read_text())["choice"]


@pytest.fixture
def launches(monkeypatch):
    seen, launch = [], launcher.Launcher.launch
    monkeypatch.setattr(launcher.Launcher, "launch", lambda *given: seen.append(1) or launch(*given))
    return seen


@pytest.fixture
def worth_a_trial(monkeypatch):
    """Every sweep is, and any speed wins."""
    for name, value in {"_SAMPLES_IN_A_SWEEP": 1, "WORTH_SECONDS": 0, "MARGIN": 0, "ALLOWANCE": 1e9}.items():
        monkeypatch.setattr(trial, name, value)


@pytest.mark.parametrize("name", ["pulsed_logistic", pytest.param("lotka_volterra", marks=pytest.mark.slow)])
def test_verdicts(device, launches, name):
    assert not harness.report(SYSTEMS[name], "opencl")
    assert launches


@pytest.mark.slow
def test_rows_do_not_depend_on_the_workers_or_the_launches(device, tmp_path, monkeypatch, capsys):
    arguments = ["sweep", "rosenzweig_macarthur", "--vary", "K=0.5:8:16", "--vary", "d=0.1:0.8:16"]
    assert main([*arguments, "--device", "opencl", "--workers", "1", "--out", str(tmp_path)]) == 0
    assert f"({device.device_kind}) and 1 CPU core" in capsys.readouterr().err
    rows = pd.read_parquet(tmp_path)
    assert_closed_form(rows)

    monkeypatch.setattr(launcher, "LAUNCH_SECONDS", 1e-4)
    monkeypatch.setattr(helper, "LEAST_SHARE", 1)
    helper.dismiss()
    shared = jaxdyn.sweep(MODEL, POINTS, device=f"opencl:{device.id}", workers=2, progress=False)
    assert len(helper._idle) == 1  # one that fails is not kept
    helper.dismiss()
    assert_frame_equal(shared.to_pandas(), rows, check_exact=True)


def test_dask_workers_use_their_devices(gpu, worth_a_trial, launches, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    options |= {"protocol": "tcp://", "processes": False}  # in this process, where the device is a GPU
    with distributed.Client(local_directory=str(tmp_path / "dask"), **options) as client:
        atlas = jaxdyn.sweep(MODEL, POINTS, tmp_path / "atlas", client=client, progress=False)
    assert atlas._record.devices.startswith("2 Dask workers, each with 1 OpenCL GPU")
    assert choice_in(tmp_path / "atlas")["device"] == "opencl"
    assert launches
    assert_closed_form(atlas.to_pandas())


def test_a_gpu_that_wins_is_announced_recorded_and_kept(
    gpu, worth_a_trial, launches, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(pace, "MOST_SHARE", 16)

    def resumed(**options):
        part_files(tmp_path)[1].unlink()
        launches.clear()
        return jaxdyn.sweep(MODEL, POINTS, tmp_path, workers=1, **options).to_pandas()

    rows = jaxdyn.sweep(MODEL, POINTS, tmp_path, workers=1).to_pandas()
    assert "The GPU was chosen: in a trial it agreed with the CPU" in capsys.readouterr().err
    assert choice_in(tmp_path).items() >= {"device": "opencl", "hardware": gpu.device_kind}.items()
    assert_closed_form(rows)

    monkeypatch.delattr(trial, "time_cpu")
    monkeypatch.setattr(twin, "FEW", 16)  # which changes no row
    assert_frame_equal(resumed(), rows, check_exact=True)
    assert launches
    assert "the sweep began on it" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="began on 1 OpenCL GPU.*goes on with 1 CPU core"):
        resumed(device="cpu")
    for others in ([], [dataclasses.replace(gpu, device_kind="another card")]):
        monkeypatch.setattr(devices, "present", lambda others=others: others)
        with pytest.warns(UserWarning, match="goes on with 1 CPU core"):
            assert_closed_form(resumed())
        assert not launches


@pytest.mark.parametrize("older", [False, True])
def test_a_sweep_that_began_on_the_cpu_stays_there(
    gpu, worth_a_trial, launches, tmp_path, monkeypatch, older
):
    monkeypatch.setattr(pace, "MOST_SHARE", 16)
    jaxdyn.sweep(MODEL, POINTS, tmp_path, device="cpu", workers=1, progress=False)
    if older:
        path = tmp_path / "_atlas" / "record.json"
        path.write_text(json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != "choice"}))
    part_files(tmp_path)[1].unlink()
    assert jaxdyn.sweep(MODEL, POINTS, tmp_path, workers=1, progress=False).finished
    assert not launches


def on_the_gpu(monkeypatch, change):
    run = Job.run

    def changed(self, values, device, *rest):
        result = run(self, values, device, *rest)
        if isinstance(device, devices.Device):
            change(result.verdicts)
        return result

    monkeypatch.setattr(Job, "run", changed)


def one_wrong(verdicts):
    verdicts.outcome[np.argmin(verdicts.steps)] = Outcome.CHAOS


def crash(_):
    raise RuntimeError("the card fell off the bus")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "change", "reason"),
    [
        ({"_SAMPLES_IN_A_SWEEP": 32}, None, "too few points"),
        ({"WORTH_SECONDS": 1e9}, None, "too little to repay"),
        ({"MARGIN": 1e9}, None, "times the CPU's speed"),
        ({"ALLOWANCE": 0}, None, "did not finish its trial"),
        ({}, one_wrong, "disagreed with the CPU at 1 of"),
        ({}, crash, "fell off the bus"),
    ],
)
def test_otherwise_the_cpu_is_chosen(
    gpu, worth_a_trial, tmp_path, monkeypatch, capsys, setting, change, reason
):
    for name, value in setting.items():
        monkeypatch.setattr(trial, name, value)
    if change:
        on_the_gpu(monkeypatch, change)
    assert_closed_form(jaxdyn.sweep(MODEL, POINTS, tmp_path, workers=1).to_pandas())
    assert choice_in(tmp_path)["device"] == "cpu"
    assert reason in choice_in(tmp_path)["reason"]
    assert f"on 1 CPU core\nThe CPU was chosen: {choice_in(tmp_path)['reason']}." in capsys.readouterr().err
