"""Atlases that a release wrote still open, resume, refine and plot. New rows are held to closed forms."""

import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from release import sweeps
from sweep.support import assert_closed_form, stamps

import jaxdyn
from jaxdyn._cli import main

ATLASES = Path(__file__).parent / "atlases"

pytestmark = pytest.mark.filterwarnings(
    "ignore:The sweep goes on with other libraries", "ignore:The atlas .* is unfinished"
)


def assert_two_wells(rows):
    """Each start goes to the well on its side, where the eigenvalues are −2 and −k."""
    assert set(rows["outcome"]) == {"stable_equilibrium"}
    assert_allclose(rows["final_x"], np.sign(rows["x"]))
    assert_allclose(rows["exponent"], -rows.get("k", 1))


def assert_uptake(rows):
    """x/(1 + x) = s at x = s/(1 − s), where its slope is (1 − s)²."""
    assert set(rows["outcome"]) == {"stable_equilibrium"}
    assert_allclose(rows["final_x"], rows["supply"] / (1 - rows["supply"]))
    assert_allclose(rows["exponent"], -((1 - rows["supply"]) ** 2))


def assert_driven(rows):
    """x' = a cos ωt − x settles on a sine wave of amplitude a/√(1 + ω²)."""
    assert set(rows["outcome"]) == {"limit_cycle"}
    assert_allclose(rows["period"], 2 * np.pi / rows["omega"])
    assert_allclose(rows["max_x"], rows["a"] / np.hypot(1, rows["omega"]), rtol=1e-4)


CLOSED_FORMS = {
    "finished": assert_closed_form,
    "unfinished": assert_closed_form,
    "own_model": assert_two_wells,
    "custom_jvp": assert_uptake,
    "forced": assert_driven,
    "basins": assert_two_wells,
}


@pytest.fixture
def copy(tmp_path):
    return lambda name: Path(shutil.copytree(ATLASES / name, tmp_path / name))


def stored_rows(folder):
    return pd.concat(map(pd.read_parquet, sorted(folder.glob("*.parquet"))), ignore_index=True)


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_it_opens(name, copy):
    folder = copy(name)
    atlas = jaxdyn.open_atlas(folder)
    assert atlas.finished == (name not in sweeps.UNFINISHED)
    assert atlas.columns == list(stored_rows(folder).columns)
    assert atlas.counts()["points"].sum() == len(stored_rows(folder))
    CLOSED_FORMS[name](atlas.to_pandas())


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_the_same_sweep_adds_only_the_missing_rows(name, copy):
    folder = copy(name)
    if jaxdyn.open_atlas(folder).metadata["versions"]["jax"] != jax.__version__:
        pytest.skip("Equations can be compared only as one version of JAX traces them.")
    before = stamps(folder)
    atlas = sweeps.run(name, folder)
    assert atlas.finished and before.items() <= stamps(folder).items()
    assert list(atlas.to_pandas()["point"]) == list(range(len(sweeps.SWEEPS[name][1])))
    # Refining checks the model against the record in a way of its own.
    jaxdyn.refine(folder, max_steps=600_000, model=sweeps.SWEEPS[name][0], progress=False)
    CLOSED_FORMS[name](jaxdyn.open_atlas(folder).to_pandas())


def test_refining_decides_the_undecided_rows_and_keeps_the_rest(copy):
    folder = copy("undecided")
    before = jaxdyn.open_atlas(folder).to_pandas()
    decided = before["outcome"] != "undecided"
    assert 0 < decided.sum() < len(before)
    jaxdyn.refine(folder, max_steps=500_000, workers=1, progress=False)
    after = jaxdyn.open_atlas(folder).to_pandas()
    assert_closed_form(after)
    assert_frame_equal(after[decided], before[decided], check_exact=True)


@pytest.mark.parametrize("saved", [True, False])
def test_basins_are_read_or_found_again(saved, copy):
    folder = copy("basins")
    if not saved:
        shutil.rmtree(folder / "_basins")
    found = jaxdyn.basins(folder, model=sweeps.TWO_WELLS)
    wells = found.attractors.set_index("attractor")["mean_x"]
    assert_allclose(wells[found.labels], np.sign(stored_rows(folder)["x"]))
    assert_allclose(sorted(found.attractors["fraction"]), [2 / 5, 3 / 5])
    axes = Figure().subplots()
    jaxdyn.plot_basins(found, axes)
    assert axes.has_data()


@pytest.mark.parametrize("name", sweeps.SWEEPS)
def test_the_command_inspects_and_plots_it(name, copy, tmp_path, capsys):
    folder, figure = str(copy(name)), tmp_path / "figure.png"
    assert main(["inspect", folder]) == 0
    assert sweeps.SWEEPS[name][0].name in capsys.readouterr().out
    assert main(["plot", folder, "--out", str(figure)]) == 0
    assert figure.read_bytes().startswith(b"\x89PNG")
