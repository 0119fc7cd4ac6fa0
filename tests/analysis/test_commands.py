"""The analysis commands and their figures."""

import numpy as np
import pandas as pd
import pytest
from analysis.systems import cusp, pendulum
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxdyn
from jaxdyn._cli import main

MODEL = "rosenzweig_macarthur"


def output(capsys, command):
    assert main(command.split()) == 0
    return capsys.readouterr().out


def test_equilibria(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert output(capsys, f"equilibria {MODEL}").splitlines()[-1].split() == [
        "1",
        "1.5",
        "unstable",
        "0.0625",
        "focus",
    ]
    details = output(capsys, f"equilibria {MODEL} --details")
    assert "invasion rates: y 0.3" in details and "1, -0.125, 0.1875" in details
    assert "75 equilibria" in output(capsys, f"equilibria {MODEL} --vary K=2:8:25 --out all.parquet")
    assert len(pd.read_parquet("all.parquet")) == 75


def test_bifurcations(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(f"sweep {MODEL} --vary K=0.5:8:12 --vary d=0.2,0.6 --out atlas --quiet".split()) == 0
    printed = output(
        capsys,
        f"bifurcations {MODEL} --vary K=0.5:8 --out points.csv --branches b.parquet "
        "--plot d.svg --atlas atlas",
    )
    assert "supercritical" in printed
    assert_allclose(pd.read_csv("points.csv").K, [1.5, 4])  # at the atlas's d = 0.6
    assert set(pd.read_parquet("b.parquet").survivors) == {"", "x", "x+y"}
    assert all(
        words in (tmp_path / "d.svg").read_text("utf-8") for words in ("Hopf", "limit cycle", "stable branch")
    )


@pytest.mark.slow
def test_lyapunov_and_boundedness(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text("def total(y, p):\n    return y[0] + y[1] / p['c']\n")
    assert "below 4.5 " in output(capsys, f"boundedness {MODEL} --rate 0.5 --function own.py:total")
    printed = output(capsys, f"lyapunov {MODEL} --set K=2.5 --weight y=2 --box x=0:3 --plot v.svg")
    assert "x = 1, y = 1.2" in printed and f"{np.log(2) - 0.5:.4f}" in printed and "not a proof" in printed
    assert "V rises" in (tmp_path / "v.svg").read_text("utf-8")


@pytest.mark.parametrize(
    "command, message",
    [
        ("bifurcations", "Give one range"),
        ("bifurcations --vary k=1:2", "Did you mean 'K'"),
        ("bifurcations --vary K=1:2:50", "LOW:HIGH"),
        ("bifurcations --vary K=1:2 --sweep 5", "add --plot"),
        ("bifurcations --vary K=1:2 --plot figure.doc", ".png"),
        ("bifurcations --vary K=1:2 --out points.doc", ".csv"),
        ("lyapunov --function energy", "FILE.py:NAME"),
        ("boundedness --rate fast", "not a finite number"),
    ],
)
def test_mistakes_get_one_line(capsys, command, message):
    name, *rest = command.split()
    assert main([name, MODEL, *rest]) == 2
    assert message in capsys.readouterr().err


def test_the_diagram_is_solid_where_stable():
    table = jaxdyn.branches(cusp, a=(-1, 1))
    ax = jaxdyn.plot_bifurcations(table, jaxdyn.bifurcations(cusp, a=(-1, 1)), Figure().add_subplot())
    stable, unstable, folds = ax.lines
    assert stable.get_linestyle() == "-" and np.nanmin(np.abs(stable.get_ydata())) == pytest.approx(3**-0.5)
    assert np.nanmax(np.abs(unstable.get_ydata())) == pytest.approx(3**-0.5)
    assert_allclose(folds.get_xdata(), [-2 / 27**0.5, 2 / 27**0.5])


def test_no_line_is_drawn_across_a_wrapped_angle():
    ax = jaxdyn.plot_bifurcations(jaxdyn.branches(pendulum, torque=(-2, 2)), None, Figure().add_subplot())
    assert max(np.nanmax(np.abs(np.diff(line.get_ydata()))) for line in ax.lines) < 1


def test_the_level_set_is_drawn_where_it_is():
    evidence = jaxdyn.lyapunov(pendulum.with_values(torque=0), box={"v": (-1, 1)})
    ax = jaxdyn.plot_lyapunov(evidence, Figure().add_subplot(), resolution=0)
    theta, v = ax.collections[0].get_paths()[0].vertices.T
    assert_allclose(1 - np.cos(theta) + v**2 / 2, 0.5, atol=1e-3)
