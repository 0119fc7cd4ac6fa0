"""A quick slice of benchmarks/random_models.py: jaxdyn's rows for seeded random models are right."""

import pytest
import random_models
from random_trials import saved, trial

pytestmark = pytest.mark.slow

SEED = 0
SLICE = {"allee": 150, "herd": 60, "two_wells": 100, "duffing": 50, "jerk": 100, "morris_lecar": 60}
MOST_OPEN_ROWS = 1  # undecided or unjudged, for each structure


@pytest.mark.parametrize("name", SLICE)
def test_rows_are_right_and_decided(name):
    rows = trial.run(name, SLICE[name], SEED).rows
    assert len(rows) == SLICE[name]
    assert [(row["point"], row["why"]) for row in rows if row["finding"] == "wrong"] == []
    left_open = [(row["point"], row["why"]) for row in rows if row["finding"] in ("undecided", "unjudged")]
    assert len(left_open) <= MOST_OPEN_ROWS, left_open


def test_the_command_fails_on_a_wrong_row_and_saves_it(tmp_path, monkeypatch, capsys):
    sweep = trial.sweep

    def with_one_fault(name, points):
        rows = sweep(name, points)
        rows[0].update(outcome="divergence", reason="unbounded_growth")
        return rows

    # A single point goes to the structure with the largest share, which the slice compiles too.
    arguments = ["--family", "conductance", "--points", "1", "--save", str(tmp_path / "rows.jsonl")]
    assert random_models.main(arguments) == 0
    assert saved.load(tmp_path / "rows.jsonl") == []
    with monkeypatch.context() as patch:
        patch.setattr(trial, "sweep", with_one_fault)
        assert random_models.main(arguments) == 1
    assert "1 points: 1 wrong" in capsys.readouterr().out

    [row] = saved.load(tmp_path / "rows.jsonl")
    assert saved.points_of([row]).equals(trial.draw(row["structure"], 1, seed=0))
    assert saved.again(row)[1].finding == "right"
    saved.explain(row)
    assert "reference, from the start" in capsys.readouterr().out
