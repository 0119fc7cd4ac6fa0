"""`verify` must catch a corrupted atlas, and raise no alarm on a right one."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from zoo import harness
from zoo.systems import SYSTEMS

import jaxdyn
from jaxdyn import JaxdynError, models
from jaxdyn._atlas import folder
from jaxdyn._atlas.atlas import Atlas
from jaxdyn._atlas.parts import Part
from jaxdyn._cli import main
from jaxdyn._verify.sampling import choose

pytestmark = pytest.mark.slow

ENRICHMENT = models.rosenzweig_macarthur


def sweep(model, points, out=None):
    return jaxdyn.sweep(model, points, out, progress=False)


def verify(atlas, **options):
    return jaxdyn.verify(atlas, **{"progress": False, "max_steps": 30_000} | options)


def with_rows(atlas, rows):
    table = pa.Table.from_pandas(rows, preserve_index=False)
    return Atlas(atlas._record, [Part(0, len(rows), table)], None, atlas._model)


def corrupted(atlas, point, **columns):
    rows = atlas.to_pandas()
    for column, value in columns.items():
        rows.loc[point, column] = value
    return with_rows(atlas, rows)


def with_verdict_of(atlas, point, other):
    row = atlas.to_pandas().loc[other]
    return corrupted(atlas, point, **row.drop(["point", *atlas._record.varied]))


@pytest.fixture(scope="module")
def plane():
    return sweep(ENRICHMENT, jaxdyn.grid(K=np.linspace(0.5, 8, 40), d=np.linspace(0.1, 0.8, 40)))


@pytest.fixture(scope="module")
def line():
    """Prey alone, coexistence, two cycles, and no predator from the start."""
    return sweep(ENRICHMENT, pd.DataFrame({"K": [0.8, 2, 4, 5, 4], "y": [0.5, 0.5, 0.5, 0.5, 0]}))


def test_a_right_atlas_agrees(plane):
    checked = verify(plane, sample=30)
    assert list(checked.columns) == ["point", "K", "d", "outcome", "border", "finding", "detail"]
    assert len(checked) == 30
    assert "disagrees" not in set(checked.finding)
    assert (checked.finding == "agrees").mean() > 0.8


def test_slow_points_are_inconclusive():
    capacities = [3 - 1e-5, 3 + 1e-5, 3 - 1e-3, 3 + 1e-3, 1, 1 - 1e-7, 1 + 1e-7]
    checked = verify(sweep(ENRICHMENT, jaxdyn.grid(K=capacities)), max_steps=10_000)
    assert set(checked.finding) <= {"inconclusive", "agrees"}
    assert (checked.finding[(checked.K - 3).abs() < 1e-4] == "inconclusive").all()
    assert checked.detail[checked.finding == "inconclusive"].str.len().min() > 0


@pytest.mark.parametrize(
    ("point", "columns", "detail"),
    [
        (0, {"survivors": "x+y"}, "survivors are x,"),
        (1, {"final_y": 1.001}, "final_y is 1,|no equilibrium"),
        (1, {"outcome": "unstable_equilibrium"}, "no unstable_equilibrium"),
        (1, {"outcome": "neutral_equilibrium"}, "no neutral_equilibrium"),
        (1, {"exponent": -0.5}, "exponent is -0.125"),
        (1, {"outcome": "divergence"}, "comes to rest"),
        (1, {"outcome": "failed"}, "comes to rest"),
        (2, {"period": 2 * 18.436294}, "period is 18.436"),
        (2, {"period": 17.0}, "does not come back"),
        (2, {"max_x": 3.2}, "max_x is 3.156"),
        (2, {"outcome": "neutral_cycle"}, "no neutral_cycle"),
        (2, {"outcome": "chaos", "exponent": 0.1}, "ends on a cycle"),
        (2, {"outcome": "quasiperiodic"}, "ends on a cycle"),
        (4, {"outcome": "stable_equilibrium"}, "exponent is 0.3,"),
    ],
)
def test_a_corrupted_row_disagrees(line, point, columns, detail):
    checked = verify(corrupted(line, point, **columns).select(point=point))
    assert checked.finding.tolist() == ["disagrees"]
    assert checked.detail.str.contains(detail).all(), checked.detail[0]


def test_a_saddle_taken_for_the_attractor_disagrees(line):
    assert verify(with_verdict_of(line, 2, 4).select(point=2)).finding.tolist() == ["disagrees"]


def test_the_wrong_one_of_two_attractors_disagrees():
    atlas = sweep(SYSTEMS["pendulum"].model, jaxdyn.grid(omega=[0, 5]))
    assert verify(with_verdict_of(atlas, 0, 1)).finding.tolist() == ["disagrees", "agrees"]
    assert verify(with_verdict_of(atlas, 1, 0)).finding.tolist() == ["agrees", "disagrees"]


def test_chaos_and_its_transients():
    atlas = sweep(SYSTEMS["lorenz"].model.with_values(z=20), jaxdyn.grid(rho=[28, 21, 160]))
    rows = atlas.to_pandas()
    assert verify(atlas).finding[[0, 2]].tolist() == ["agrees", "agrees"]
    # After transient chaos either focus is a right answer.
    mirrored = {name: -rows.loc[1, name] for name in rows if name.endswith(("_x", "_y"))}
    findings = {verify(each.select(point=1)).finding[0] for each in (atlas, corrupted(atlas, 1, **mirrored))}
    assert findings == {"agrees", "inconclusive"}
    false_cycle = corrupted(atlas, 0, outcome="limit_cycle", period=1.5, exponent=-1)
    assert verify(false_cycle.select(point=0)).finding[0] == "disagrees"
    false_chaos = corrupted(atlas, 1, outcome="chaos", exponent=0.8)
    assert verify(false_chaos.select(point=1)).finding[0] == "disagrees"


@pytest.mark.parametrize(
    ("name", "cases"),
    [
        ("duffing", ["third subharmonic", "pumped too weakly", "parametric resonance"]),
        ("pendulum", ["rest under torque", "rotation under torque", "swing, ten turns away"]),
    ],
)
def test_forcing_angles_and_conservation(name, cases):
    system = SYSTEMS[name]
    points = harness.points(system)[[case.name in cases for case in system.cases]]
    checked = verify(sweep(system.model, points))
    assert checked.finding.tolist() == ["agrees"] * len(cases), checked.detail.tolist()


def test_a_steady_rotation_is_not_stepped_over():
    points = pd.DataFrame(
        {"w1": [2.087, 0.993, -0.495], "w2": [1.185, 1.957, 0.4976], "k": [0.659, 1.009, 0.987]}
    )
    atlas = sweep(SYSTEMS["phase_pair"].model, points)
    assert atlas.to_pandas().period.tolist() == pytest.approx((4 * np.pi / (points.w1 + points.w2)).tolist())
    checked = verify(atlas)
    assert checked.finding.tolist() == ["agrees"] * 3, checked.detail.tolist()


def test_the_sample_is_seeded_and_half_on_borders(plane):
    chosen = choose(plane, 200, seed=0)
    assert chosen.equals(choose(plane, 200, seed=0))
    assert not chosen.index.equals(choose(plane, 200, seed=1).index)
    assert chosen.index.is_unique
    assert chosen.sum() == 100
    rows = plane.to_pandas().loc[chosen.index]
    prey = rows.d / (1 - rows.d)
    from_a_bifurcation = np.minimum((rows.K - prey).abs(), (rows.K - 1 - 2 * prey).abs())
    assert from_a_bifurcation[chosen].median() < 0.2 < 0.5 < from_a_bifurcation[~chosen].median()


def test_a_lone_wrong_row_is_in_a_small_sample(plane):
    point = plane.nearest(K=7, d=0.3)["point"]
    atlas = corrupted(plane, point, outcome="divergence")
    assert all(point in choose(atlas, 20, seed).index for seed in range(3))


def test_undecided_rows_are_left_out(line):
    atlas = corrupted(line, 1, outcome="undecided")
    assert choose(atlas, 100, 0).index.tolist() == [0, 2, 3, 4]
    with pytest.raises(JaxdynError, match="no verdicts"):
        verify(atlas.select(point=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample": 0}, "sample is 0"),
        ({"sample": 2.5}, "whole number"),
        ({"seed": -1}, "seed is -1"),
        ({"max_steps": 0}, "max_steps"),
        ({"model": models.gause("logistic", "ivlev")}, "not those of this atlas"),
    ],
)
def test_bad_arguments(line, options, message):
    with pytest.raises(JaxdynError, match=message):
        verify(line, **options)


def test_command(tmp_path, capsys):
    atlas = sweep(ENRICHMENT, jaxdyn.grid(K=[0.8, 2, 4]), tmp_path / "atlas")
    command = ["verify", str(atlas.path), "--quiet"]
    assert main(command) == 0
    assert "3 agree, 0 inconclusive, 0 disagree" in capsys.readouterr().out

    wrong = corrupted(atlas, 2, period=36.872588)._parts[0].read(atlas.columns)
    for part in atlas._parts:
        folder.write_part(atlas.path, atlas._record, part.start, wrong[part.start : part.stop])
    assert main(command) == 1
    assert "point 2 (K=4), limit_cycle: the period is 18.436" in capsys.readouterr().out
    assert main([*command, "--sample", "none"]) == 2
