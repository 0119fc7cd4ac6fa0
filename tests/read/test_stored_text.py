"""From a file to an atlas, and back to the model with the file gone."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
from read.texts import ENRICHMENT

import jaxdyn
from jaxdyn._atlas.provenance import model_of
from jaxdyn._cli import _arguments, _parser, main

AXIS = ["--vary", "K=0.5,2,4"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Under a built-in model's name, which must not be taken for it."""
    place = tmp_path_factory.mktemp("text")
    (place / "prey.ode").write_text(ENRICHMENT)
    words = [
        "sweep",
        place / "prey.ode",
        *AXIS,
        "--out",
        place / "atlas",
        "--name",
        "khan2010",
        "--workers",
        1,
    ]
    assert main(list(map(str, words))) == 0
    (place / "prey.ode").unlink()
    return place / "atlas"


def test_the_atlas_has_the_closed_form(folder):
    # With d = 1/2 the predator needs K > 1, and the cycle is born at K = 3.
    rows = jaxdyn.open_atlas(folder).to_pandas()
    assert list(rows["outcome"]) == ["stable_equilibrium", "stable_equilibrium", "limit_cycle"]
    assert list(rows["survivors"]) == ["prey", "prey+predator", "prey+predator"]


def test_an_atlas_needs_no_model(folder, capsys):
    assert main(["inspect", str(folder), "--at", "K=2"]) == 0
    # The Jacobian at (1, 1) has the trace −1/4 and the determinant 1/8.
    assert f"eigenvalues: -0.125 ± {np.sqrt(7) / 8:.6f}i" in capsys.readouterr().out


def test_a_sweep_resumes_unless_the_equations_have_changed(folder, tmp_path, capsys):
    words = ["sweep", str(tmp_path / "prey.ode"), *AXIS, "--out", str(folder), "--workers", "1"]
    (tmp_path / "prey.ode").write_text("# a new remark\n" + ENRICHMENT)
    assert main(words) == 0
    said = capsys.readouterr().err
    assert "all saved already" in said and "prey.ode with non-negative states." in said
    (tmp_path / "prey.ode").write_text(ENRICHMENT.replace("- d*", "- 2*d*"))
    assert main(words) == 2
    assert "the equations have changed" in capsys.readouterr().err


def test_a_given_model_takes_the_declarations_of_the_atlas(folder):
    atlas, signed = jaxdyn.open_atlas(folder), jaxdyn.parse_model(ENRICHMENT, nonnegative=False)
    assert model_of(atlas, signed).nonnegative
    in_python = dataclasses.replace(signed, nonnegative=True, _text=None, _reduced=False)
    assert model_of(atlas, in_python)._reduced
    with pytest.raises(jaxdyn.JaxdynError, match="not those of this atlas"):
        model_of(atlas, jaxdyn.parse_model(ENRICHMENT.replace("- d*", "- 2*d*")))


def test_python_in_an_atlas_is_not_run(folder, tmp_path):
    copy, mark = shutil.copytree(folder, tmp_path / "atlas"), tmp_path / "ran"
    path = copy / "_atlas" / "record.json"
    record = json.loads(path.read_text())
    record["model"]["text"]["overrides"]["forcing_period"] = f"open({str(mark)!r}, 'w')"
    path.write_text(json.dumps(record))
    with pytest.raises(jaxdyn.JaxdynError, match="out of place"):
        model_of(jaxdyn.open_atlas(copy))
    assert not mark.exists()


def test_a_sweep_goes_on_past_the_values_at_which_states_stay_positive(tmp_path):
    model = jaxdyn.parse_model("x' = a - x\npar a=1")
    with pytest.warns(UserWarning, match="either sign"):
        jaxdyn.sweep(model, jaxdyn.grid(a=[-2, 3]), tmp_path / "atlas", workers=1, progress=False)
    atlas = jaxdyn.open_atlas(tmp_path / "atlas")
    assert list(atlas.to_pandas()["final_x"]) == pytest.approx([-2, 3])
    assert model.nonnegative and not model_of(atlas).nonnegative


def given(command, *words):
    return _arguments.model_from(_parser(command).parse_args([command, *map(str, words)]))


@pytest.mark.parametrize(
    "command", ["sweep", "basins", "equilibria", "bifurcations", "lyapunov", "boundedness"]
)
def test_every_command_on_a_model_can_reduce_it(command):
    assert given(command, "khan2010", "--reduce")._reduced
    assert not given(command, "khan2010")._reduced


def test_flags_override_a_file_and_only_a_file(tmp_path):
    (file := tmp_path / "m.ODE").write_text("x'=1\ny'=1-y\npar w=2")
    model = given("sweep", file, "--no-nonnegative", "--angles", "x", "--forcing-period", "6/w")
    assert (model.nonnegative, model.angles, model.forcing_period({"w": 3})) == (False, ("x",), 2)
    with pytest.raises(jaxdyn.JaxdynError, match="--angles is for an"):
        given("sweep", "khan2010", "--angles", "none")


def test_a_command_looks_at_the_values_that_it_is_given(tmp_path):
    (file := tmp_path / "fold.ode").write_text("x'=r-x^2\npar r=1,s=1")
    (table := tmp_path / "starts.csv").write_text("x\n1\n-1\n")
    assert given("bifurcations", file, "--vary", "r=0.5:2").nonnegative
    for command, *words in [
        ("bifurcations", "--vary", "r=-1:1"),
        ("equilibria", "--vary", "s=1,-1", "--vary", "r=s"),
        ("lyapunov", "--set", "x=-1"),
        ("basins", "--points", table),
    ]:
        with pytest.warns(UserWarning, match="either sign"):
            assert not given(command, file, *words).nonnegative
