"""Starts that a file computes from other values follow them."""

import math
import pickle

import numpy as np
import pytest
from read.sbml.documents import (
    compartment,
    document,
    initially,
    parameter,
    rates,
    reaction,
    read,
    species,
    state,
)

import jaxdyn
from jaxdyn._cli import main
from jaxdyn._plot.point import _at_row

QUIETLY = {"workers": 1, "progress": False}


def epidemic(start="N - I"):
    """S + I is conserved. I tends to S + I − g if that is positive, and else to 0."""
    return document(
        compartment(),
        species("S"),
        species("I", 0.5),
        parameter("N", 3),
        parameter("g", 2),
        initially("S", start),
        reaction("infect", ["S"], ["I"], "S * I"),
        reaction("recover", ["I"], ["S"], "g * I"),
    )


@pytest.fixture(scope="module")
def model():
    return jaxdyn.parse_model(epidemic())


@pytest.fixture(scope="module")
def folder(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("starts") / "atlas"
    jaxdyn.sweep(model, jaxdyn.grid(N=[1, 4, 7]), folder, **QUIETLY)
    return folder


def test_with_values_moves_each_start_until_it_is_set():
    model = read(
        parameter("dose", 3),
        *(state(name, None, "0") for name in "zyx"),
        initially("z", "y + dose"),
        initially("y", "x^2"),
        initially("x", "2 * dose"),
    )
    model = pickle.loads(pickle.dumps(model))
    assert model.with_values(dose=1).states == {"z": 5, "y": 4, "x": 2}
    assert model.with_values(x=1).states == {"z": 4, "y": 1, "x": 1}
    assert model.with_values(y=7).with_values(dose=1).states == {"z": 8, "y": 7, "x": 2}


def test_a_sweep_has_the_totals_that_its_parameter_sets(folder):
    rows = jaxdyn.open_atlas(folder).to_pandas()
    assert list(rows["S"]) == [0.5, 3.5, 6.5]
    assert list(rows["final_I"]) == pytest.approx([0, 2, 5])


def test_a_start_that_is_varied_or_set_does_not_follow(model):
    for swept, points in [(model, {"N": [9], "S": [3.5]}), (model.with_values(S=3.5), {"N": [9]})]:
        assert jaxdyn.sweep(swept, jaxdyn.grid(**points), **QUIETLY).to_pandas()["final_I"].item() == (
            pytest.approx(2)
        )


@pytest.mark.slow
def test_a_row_is_run_again_from_its_own_start(folder, capsys):
    assert set(jaxdyn.verify(folder, progress=False)["finding"]) == {"agrees"}
    atlas = jaxdyn.open_atlas(folder)
    assert _at_row(atlas, atlas.nearest(N=7), None).states == {"S": 6.5, "I": 0.5}
    assert main(["inspect", str(folder), "--at", "N=7"]) == 0
    assert ["S", "6.5", "2"] in [line.split() for line in capsys.readouterr().out.splitlines()]


def test_refine_keeps_the_starts(model):
    atlas = jaxdyn.sweep(model, jaxdyn.grid(N=[2.01, 1.99]), max_steps=1, **QUIETLY)
    assert set(atlas.to_pandas()["outcome"]) == {"undecided"}
    rows = jaxdyn.refine(atlas, max_steps=100_000, **QUIETLY).to_pandas()
    assert list(rows["final_S"]) == pytest.approx([2, 1.99])


def test_starts_that_keep_the_total_are_of_one_basin(model):
    atlas = jaxdyn.sweep(model, jaxdyn.grid(N=[4, 7], I=[0.5, 1, 3]), **QUIETLY)
    assert list(jaxdyn.basins(atlas).summary["attractors"]) == [1, 1]
    assert list(atlas.to_pandas()["final_I"]) == pytest.approx([2, 2, 2, 5, 5, 5])


def test_a_sweep_does_not_resume_with_another_formula(folder):
    edited = jaxdyn.parse_model(epidemic("abs(N - 2) + 1 + I"))  # which is the same at N = 3
    with pytest.raises(jaxdyn.JaxdynError, match="start of S is computed in another way"):
        jaxdyn.sweep(edited, jaxdyn.grid(N=[1, 4, 7]), folder, **QUIETLY)


@pytest.mark.slow
def test_equilibria_and_bifurcations_follow(model):
    found = jaxdyn.equilibria(model, jaxdyn.grid(N=[1, 4])).query("stability == 'stable'")
    assert found[["S", "I"]].to_numpy() == pytest.approx(np.array([[1, 0], [2, 2]]))
    (point,) = jaxdyn.bifurcations(model, N=(1, 5)).itertuples()
    assert (point.kind, point.N) == ("transcritical", pytest.approx(2))
    endemic = jaxdyn.branches(model, N=(1, 5)).query("I > 0")
    assert list(endemic["I"]) == pytest.approx(list(endemic["N"] - 2), abs=1e-8)


def test_a_computed_start_is_checked(model):
    with pytest.warns(UserWarning, match="either sign"):
        assert model.with_values(N=0).states["S"] == -0.5
    with pytest.raises(jaxdyn.JaxdynError, match=r"'S' goes down to -0\.5"):
        jaxdyn.sweep(jaxdyn.parse_model(epidemic(), nonnegative=True), jaxdyn.grid(g=[1, 2], N=[0, 4]))
    rooted = jaxdyn.parse_model(epidemic("sqrt(N)"))
    assert rooted.with_values(N=2).states["S"] == math.sqrt(2)
    with pytest.raises(jaxdyn.JaxdynError, match="'S' is computed as nan at N = -1"):
        jaxdyn.sweep(rooted, jaxdyn.grid(N=[1, -1]))
    with pytest.raises(jaxdyn.JaxdynError, match="'S' is computed as nan"):
        rooted.with_values(N=-1)


@pytest.mark.filterwarnings("error")
def test_a_constant_cannot_follow_a_start_and_says_so_when_that_is_changed():
    model = read(
        parameter("dose", 3),
        parameter("total"),
        state("x", None, "-x"),
        state("y", 1, "total - y"),
        initially("x", "2 * dose"),
        initially("total", "x + y + rateOf(x) / 2"),
    )
    assert (rates(model)["y"], rates(model, dose=1)["y"]) == (6 + 1 - 3 - 1, 2 + 1 - 1 - 1)
    with pytest.warns(UserWarning, match="constant total is computed from the start of y"):
        model.with_values(y=2)
    plain = read(parameter("total"), state("y", 1, "total - y"), initially("total", "2 * y"))
    assert rates(plain, y=2, total=4) == {"y": 2}
