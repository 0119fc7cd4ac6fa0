import re

import numpy as np
import pandas as pd
import pytest
from sweep.support import assert_closed_form, part_files, python

import jaxdyn
from jaxdyn._cli import COMMANDS

NAME = "rosenzweig_macarthur"
OWN_MODEL = """
import dataclasses, jaxdyn
mine = dataclasses.replace(jaxdyn.models.rosenzweig_macarthur, name="mine")
"""


def test_help_has_examples_and_imports_nothing_heavy():
    code = """if True:
        import contextlib, sys
        from jaxdyn._cli import COMMANDS, main
        for words in [[], *([name] for name in COMMANDS)]:
            with contextlib.suppress(SystemExit):
                main([*words, "--help"])
        print([name for name in ("jax", "pandas", "pyarrow", "matplotlib") if name in sys.modules])
    """
    output = python("-c", code).stdout
    assert output.lower().count("examples:") == 1 + len(COMMANDS)
    assert output.endswith("[]\n")


def test_models_are_listed_and_described(command):
    listing = command("models")[1]
    assert all(name in listing for name in jaxdyn.models.__all__)
    assert re.search(r"K +4 +prey's carrying capacity", command("models", NAME)[1])


def test_sweep_and_inspect(command, tmp_path):
    status, output, _ = command(
        "sweep", NAME, "--vary", "K=0.5:8:3:log", "--vary", "d=0.4,0.5", "--out", tmp_path
    )
    rows = pd.read_parquet(tmp_path)
    assert status == 0
    np.testing.assert_allclose(rows["K"], [0.5, 0.5, 2, 2, 8, 8])
    assert_closed_form(rows)
    summary = command("inspect", tmp_path)[1]
    assert "K: 3 values from 0.5 to 8 (log)" in summary
    for text in (output, summary):
        assert re.search(r"limit_cycle +2 +33\.33%", text)
        assert re.search(r"x\+y +4 +66\.67%", text)
    filtered = command("inspect", tmp_path, "--where", "K=1:", "--where", "outcome=stable_equilibrium")[1]
    assert re.search(r"stable_equilibrium +2 +100\.00%", filtered)


@pytest.mark.parametrize("tie", [["x,y=1:2:3"], ["x=y=1:2:3"], ["x=1:2:3", "--vary", "y=x"]])
def test_tied_axes_and_set(command, tmp_path, tie):
    assert (
        command("sweep", NAME, "--vary", *tie, "--set", "K=2,d=0.6", "--set", "r=3", "--out", tmp_path)[0]
        == 0
    )
    rows = pd.read_parquet(tmp_path)
    assert list(rows["x"]) == list(rows["y"]) == [1, 1.5, 2]
    np.testing.assert_allclose(rows[["final_x", "final_y"]], [[1.5, 3 * 2.5 * 0.25]] * 3)


def test_samples_and_tables(command, tmp_path):
    command("sweep", NAME, "--sample", 8, "--seed", 3, "--vary", "K=1:2:log", "--out", tmp_path / "a")
    assert list(pd.read_parquet(tmp_path / "a")["K"]) == list(
        jaxdyn.sample(8, 3, K=(1, 2, "log")).to_pandas()["K"]
    )
    (tmp_path / "points.csv").write_text("k;d\n2,5;0,5\n4;0,5\n")
    command("sweep", NAME, "--points", tmp_path / "points.csv", "--out", tmp_path / "b")
    assert list(pd.read_parquet(tmp_path / "b")["outcome"]) == ["stable_equilibrium", "limit_cycle"]
    status, _, errors = command(
        "sweep", NAME, "--points", tmp_path / "points.csv", "--set", "K=1", "--dry-run"
    )
    assert (status, "'K' is in both --set and" in errors) == (2, True)


@pytest.mark.slow
def test_inspect_explains_a_point_of_a_user_s_model(command, tmp_path):
    (tmp_path / "mine.py").write_text(OWN_MODEL)
    model, atlas, picture = f"{tmp_path}/mine.py:mine", tmp_path / "atlas", tmp_path / "point.png"
    command("sweep", model, "--vary", "K=2,4", "--vary", "d=0.4,0.5", "--out", atlas)
    cycle = command("inspect", atlas, "--at", "K=3.9,d=0.5")[1]
    assert "Point 3 of mine: K = 4, d = 0.5" in cycle
    assert "Outcome: limit_cycle" in cycle
    assert float(re.search(r"period: (\S+)", cycle)[1]) == pytest.approx(18.436294, rel=1e-5)
    assert float(re.search(r"modulus (\S+)", cycle)[1]) == pytest.approx(0.086916, rel=1e-2)
    # At K = 2, d = 1/2 the Jacobian has trace -1/4 and determinant 1/8.
    focus = command("inspect", atlas, "--at", "K=2,d=0.5", "--model", model, "--plot", picture)[1]
    assert f"eigenvalues: -0.125 ± {7**0.5 / 8:.6g}i" in focus
    assert picture.read_bytes().startswith(b"\x89PNG")
    status, _, errors = command("inspect", atlas, "--at", "K=2,d=0.5", "--plot", picture)
    assert (status, "--model FILE.py:NAME" in errors) == (2, True)


def test_an_atlas_with_no_rows_yet_can_be_inspected(command, saved):
    for path in part_files(saved):
        path.unlink()
    with pytest.warns(UserWarning, match="unfinished"):
        assert "unfinished (0 saved)" in command("inspect", saved)[1]
        assert len(jaxdyn.open_atlas(saved).to_pandas().columns) == 18


def test_a_dry_run_writes_nothing_and_foresees_the_size(command, tmp_path):
    arguments = [
        "sweep",
        NAME,
        "--vary",
        "K=0.5:8:100",
        "--vary",
        "d=0.1:0.8:100",
        "--out",
        tmp_path / "atlas",
    ]
    status, output, _ = command(*arguments, "--dry-run")
    assert status == 0
    assert re.search(r"Expected duration: [\d.]+ \w+ for 10,000 points", output)
    assert not (tmp_path / "atlas").exists()
    command(*arguments)
    number, unit = re.search(r"Expected size: ([\d.]+) (kB|MB)", output).groups()
    size = sum(path.stat().st_size for path in part_files(tmp_path / "atlas"))
    assert float(number) * {"kB": 1e3, "MB": 1e6}[unit] == pytest.approx(size, rel=0.25)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("swep", "Did you mean 'sweep'"),
        ("models farhan", "is not a built-in model"),
        ("sweep rosenzweig --vary K=1:2:3 --out a", f"Did you mean '{NAME}'"),
        (f"sweep {NAME} --vary KK=1:2:3 --out a", "Did you mean 'K'"),
        (f"sweep {NAME} --vary K=1:2:3 --set dd=1 --out a", "Did you mean 'd'"),
        (f"sweep {NAME} --vary K=1:2 --out a", "write NAME=LOW:HIGH:COUNT"),
        (f"sweep {NAME} --vary K=1:2:0 --out a", "'0' is not a count"),
        (f"sweep {NAME} --vary K=1:2:1e12 --out a", "limit"),
        (f"sweep {NAME} --vary K=nan:2:3 --out a", "'nan' is not a finite number"),
        (f"sweep {NAME} --vary K=0:2:3:log --out a", "above zero"),
        (f"sweep {NAME} --vary x=-1:2:3 --out a", "cannot be negative"),
        (f"sweep {NAME} --vary K=1,2 --vary K=3,4 --out a", "varied twice"),
        (f"sweep {NAME} --vary K=1,2 --set K=3 --out a", "both --set and --vary"),
        (f"sweep {NAME} --vary K=1,2 --set d=0,5 --out a", "a point for decimals"),
        (f"sweep {NAME} --vary K=1,2 --points t.csv --out a", "cannot go with --vary"),
        (f"sweep {NAME} --vary K=1,2 --solver Tsit --out a", "Did you mean 'Tsit5'"),
        (f"sweep {NAME} --vary K=1,2", "--out DIR"),
        (f"sweep {NAME} --out a", "Give the points"),
        ("sweep none.py:model --vary K=1,2 --out a", "does not exist"),
        ("sweep broken.py:model --vary K=1,2 --out a", "broken.py, line 2, raised ZeroDivisionError"),
        ("sweep mine.py:mien --vary K=1,2 --out a", "Did you mean 'mine'"),
        ("sweep mine.py:jaxdyn --vary K=1,2 --out a", "is not a jaxdyn.Model"),
        ("inspect a", "does not exist"),
        ("inspect a --plot a.png", "--at"),
    ],
)
def test_bad_input_gets_one_message(command, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "broken.py").write_text("\n1 / 0\n")
    (tmp_path / "mine.py").write_text(OWN_MODEL)
    status, output, errors = command(*words.split())
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not (tmp_path / "a").exists()
