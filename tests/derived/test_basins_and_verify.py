import dataclasses
import functools

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from basins.written import same_partition
from derived.systems import SIRS, ring, swept
from numpy.testing import assert_allclose

import jaxdyn
from jaxdyn import Model
from jaxdyn._atlas.atlas import Atlas

pytestmark = pytest.mark.slow


def test_counters_tell_no_attractors_apart():
    infected = np.linspace(0.1, 0.9, 9)
    found = jaxdyn.basins(
        swept(SIRS, pd.DataFrame({"S": 1 - infected, "I": infected, "cases": 7 * infected}))
    )
    columns = ["fraction", "final_I", "growth_cases", "mean_prevalence", "final_cases"]
    assert_allclose(found.attractors[columns], [[1, 1 / 6, 1 / 6, 1 / 6, np.nan]])


def test_starts_with_different_totals_reach_families():
    atlas = swept(SIRS, S=np.linspace(0.05, 2, 8), I=[0.02, 0.2, 0.7])
    rows, found = atlas.to_pandas(), jaxdyn.basins(atlas)
    assert same_partition(found.labels, rows["S"] + rows["I"] > 1 / 2)
    # I = (N − 1/2)/3, at the largest total.
    assert found.attractors["max_prevalence"][0] == pytest.approx(2.2 / 3 / 2.7)


def test_a_bistable_exchange_has_two_attractors_on_one_level_and_two_families_on_many():
    def exchange(t, y, p):
        flux = (y[0] - y[1]) * (y[0] - 3 * y[1]) * (3 * y[0] - y[1])
        return jnp.stack([-flux, flux])

    model = Model(exchange, {"a": 1, "b": 1}, nonnegative=True).reduced()
    share = np.linspace(0.1, 0.9, 8)
    found = jaxdyn.basins(swept(model, pd.DataFrame({"a": share, "b": 1 - share})))
    assert_allclose(sorted(found.attractors["final_a"]), (1 / 4, 3 / 4))
    atlas = swept(model, a=np.linspace(1, 2, 6), b=np.linspace(1.1, 2.1, 6))
    assert same_partition(jaxdyn.basins(atlas).labels, atlas.to_pandas().eval("a > b"))


@functools.cache
def epidemics():
    """One that dies out, and one that stays."""
    return swept(SIRS, beta=[0.5, 2])


def finding(atlas, point, **changes):
    """On one row, with other values in some of its columns."""
    (part,) = atlas._parts
    table = part.source
    for name, value in changes.items():
        table = table.set_column(table.column_names.index(name), name, pa.array([value] * len(table)))
    altered = Atlas(atlas._record, [dataclasses.replace(part, source=table)], model=atlas._model)
    checked = jaxdyn.verify(altered.select(point=point), progress=False)
    return f"{checked.finding[0]}: {checked.detail[0]}"


@pytest.mark.parametrize(("atlas", "point"), [(epidemics, 0), (epidemics, 1), (ring, 2)])
def test_verify_agrees_with_right_rows(atlas, point):
    assert finding(atlas(), point) == "agrees: "


def level(name, value):
    return {f"{prefix}_{name}": value for prefix in ("final", "min", "max", "mean")}


@pytest.mark.parametrize(
    ("atlas", "point", "changes", "detail"),
    [
        (epidemics, 1, {"exponent": -0.2}, "the exponent is -0.4167"),
        (epidemics, 1, {"outcome": "neutral_equilibrium", "exponent": 0.0}, "no neutral_equilibrium"),
        (epidemics, 1, level("I", 0.2) | level("R", 0.4), "does not have the start's totals"),
        (epidemics, 1, {"growth_cases": 0.167}, "growth_cases is 0.1666667"),
        (epidemics, 1, {"max_prevalence": 0.17}, "max_prevalence is 0.1666667"),
        (epidemics, 1, level("cases", 3.0), "has no level"),
        (epidemics, 1, {"survivors": "S+I+R"}, "cases is missing from the survivors"),
        (epidemics, 0, level("cases", 0.0101), "cases comes to 0.009"),
        (ring, 2, {"mean_kink": 0.73}, "mean_kink is 0.71799"),
        (ring, 2, {"growth_work": 0.51}, "growth_work is 0.5"),
        (ring, 2, {"max_swing": 6.1}, "max_swing is"),
    ],
)
def test_verify_catches_wrong_rows(atlas, point, changes, detail):
    found = finding(atlas(), point, **changes)
    assert found.startswith("disagrees")
    assert detail in found
