import numpy as np
import pandas as pd
import pytest
from basins.written import written
from numpy.testing import assert_allclose

import jaxdyn

NAMES = [f"x{i}" for i in range(100)]


@pytest.mark.slow
def test_a_hundred_species(monkeypatch):
    monkeypatch.setenv("JAXDYN_COMPILER", "xla")  # which compiles this in a third of the time
    growth = np.where(np.arange(100) % 7 == 0, -1, 1 + np.arange(100) / 100)
    model = jaxdyn.Model(lambda t, y, p: y * (growth - y), dict.fromkeys(NAMES, 1), nonnegative=True)
    row = jaxdyn.sweep(model, jaxdyn.grid(x0=[1]), workers=1, progress=False).nearest(x0=1)
    assert row["outcome"] == "stable_equilibrium"
    assert row["survivors"] == "+".join(np.array(NAMES)[growth > 0])
    assert_allclose(row[[f"final_{name}" for name in NAMES]].astype(float), np.maximum(growth, 0))


def test_basins_tell_apart_attractors_that_differ_in_the_last_of_a_hundred_states():
    def answer(x99):
        return {
            "final": [1] * 99 + [1.0 * (x99 > 0)],
            "survivors": [2 ** (100 if x else 99) - 1 for x in x99],
        }

    found = jaxdyn.basins(written(pd.DataFrame({"x99": [0, 1, 2.0]}), answer, NAMES, nonnegative=True))
    assert list(found.labels) == [1, 0, 0]
    assert list(found.attractors["survivors"]) == ["+".join(NAMES), "+".join(NAMES[:99])]
