"""The command, the figure, refusals and warnings."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from analysis.systems import system
from cycles.systems import radial
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxdyn
from jaxdyn._analysis.cycles import diagram
from jaxdyn._cli import main

BAUTIN = "par mu=0\ng=mu+(x^2+y^2)-(x^2+y^2)^2\nx'=g*x-y\ny'=g*y+x\ninit x=1\ndone\n"


@pytest.mark.slow
def test_the_command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.ode").write_text(BAUTIN)
    command = "bifurcations m.ode --vary mu=-1:1 --cycles --cycle-points p.csv --cycle-branches b.parquet"
    assert main(f"{command} --out hopf.csv --plot d.svg --sweep 9".split()) == 0
    printed = capsys.readouterr().out
    assert "subcritical" in printed and "fold_of_cycles" in printed and "stable and unstable" in printed
    assert list(pd.read_csv("hopf.csv").kind) == ["hopf"]
    assert_allclose(pd.read_csv("p.csv").mu, [-0.25])
    table = pd.read_parquet("b.parquet")
    assert_allclose(table.multipliers_real.str[0], np.exp(table.exponent * table.period))
    figure = (tmp_path / "d.svg").read_text("utf-8")
    assert all(words in figure for words in ("Hopf", "unstable cycle", "fold of cycles", "limit cycle"))
    assert main(f"{command} --plot t.svg --state period".split()) == 0
    assert main(f"{command} --vary x=0:1".split()) == 2


@pytest.mark.slow
def test_the_command_on_a_forced_model(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.ode").write_text("par a=1\nx'=a*cos(t)-x\ndone\n")
    command = "bifurcations m.ode --vary a=-1:2 --cycle-branches b.csv"
    assert main(f"{command} --plot d.png --sweep 5".split()) == 0
    table = pd.read_csv("b.csv")
    assert_allclose(table.max_x, table.a.abs() / 2**0.5, atol=1e-7)
    assert_allclose(table.final_x, table.a / 2, atol=1e-7)
    assert_allclose(table.exponent, -1)
    assert main(f"{command} --out e.csv".split()) == 2
    assert "--cycle-points" in capsys.readouterr().err


@pytest.mark.slow
def test_the_figure_joins_the_equilibria():
    along = {"mu": (-1, 1)}
    table, points = jaxdyn.cycles(radial, **along), jaxdyn.cycle_bifurcations(radial, **along)
    ax = jaxdyn.plot_bifurcations(jaxdyn.branches(radial, **along), ax=Figure().add_subplot(), state="y")
    jaxdyn.plot_cycles(table, points, ax)
    words = [text.get_text() for text in ax.get_legend().get_texts()]
    assert words == ["stable branch", "unstable branch", "stable cycle", "unstable cycle", "fold of cycles"]
    assert ax.get_ylabel() == "y"
    assert_allclose(ax.lines[-1].get_xydata(), [[-0.25, -(0.5**0.5)], [-0.25, 0.5**0.5]], atol=1e-6)
    for arguments, options, message in [
        ((jaxdyn.branches(radial, **along),), {}, "jaxdyn.cycles"),
        ((table, jaxdyn.bifurcations(radial, **along)), {}, "cycle_bifurcations"),
        ((table,), {"state": "z"}, "not a state"),
    ]:
        with pytest.raises(jaxdyn.JaxdynError, match=message):
            jaxdyn.plot_cycles(*arguments, **options)


kicked = dataclasses.replace(radial, resets=[jaxdyn.Reset(every=2.0, to=lambda t, y, p: y / 2)])
relay = system(lambda x, v, mu: [v, mu * jnp.sign(v) - v - x], {"x": 1, "v": 0}, {"mu": 1})


@pytest.mark.parametrize(
    "model, along, message",
    [
        (kicked, {"mu": (0, 1)}, "has resets"),
        (relay, {"mu": (0, 1)}, "rate of 'v' .* jumps"),
        (radial, {}, "one parameter's range"),
        (radial, {"mu": (0, 1), "a": (0, 1)}, "one parameter's range"),
        (radial, {"nu": (0, 1)}, "Did you mean 'mu'"),
        (radial, {"x": (0, 1)}, "is a state"),
        (system(lambda x, period: [period - x], {"x": 1}, {"period": 1}), {"period": (0, 1)}, "column"),
        (np.sin, {"mu": (0, 1)}, "Expected a jaxdyn.Model"),
    ],
)
def test_refusals(model, along, message):
    with pytest.raises(jaxdyn.JaxdynError, match=message):
        jaxdyn.cycles(model, **along)


def test_a_branch_that_leaves_the_domain_of_the_field_is_reported_lost(from_hopf_points_only):
    def rates(x, y, mu):
        growth = mu - x**2 - y**2 + 0 * jnp.log(0.5 - x)
        return [growth * x - y, growth * y + x]

    with pytest.warns(UserWarning, match=r"was lost at mu = 0\.2[45]"):
        table = jaxdyn.cycles(system(rates, {"x": 0.1, "y": 0}, {"mu": 0}), mu=(-1, 1))
    assert_allclose(table.max_x**2, table.mu, atol=1e-6)


def test_running_out_of_work_is_reported(monkeypatch):
    monkeypatch.setattr(diagram, "_MOST_WORK", 3000)
    with pytest.warns(UserWarning, match="too many cycles"):
        jaxdyn.cycles(radial, mu=(-1, 1.01))
