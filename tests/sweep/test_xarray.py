import dataclasses
import json
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray
from basins.written import written
from numpy.testing import assert_array_equal

import jaxdyn
from jaxdyn._atlas.parts import Part
from jaxdyn._outcomes import Outcome


def through_netcdf(data, tmp_path):
    data.to_netcdf(tmp_path / "atlas.nc")
    back = xarray.load_dataset(tmp_path / "atlas.nc")
    xarray.testing.assert_identical(back, data)
    return back


def cube(**options):
    def answer(a, b, μ, tied):
        outcome = np.where(a == 3, Outcome.DIVERGENCE, Outcome.STABLE_EQUILIBRIUM)
        return {"final": [100 * a + 10 * b + μ, tied], "outcome": outcome}

    points = jaxdyn.grid(a=[3, 1, 2], b=[4, 5], μ=[9, 8, 7, 6], tied="b")
    return written(points, answer, part=5, nonnegative=True, **options)


def test_a_grid_has_a_dimension_for_each_axis(tmp_path):
    atlas = cube(out=tmp_path / "atlas")
    data = through_netcdf(atlas.to_xarray(), tmp_path)
    assert data["outcome"].dims == ("a", "b", "μ") and data["tied"].dims == ("b",)
    assert list(data["a"]) == [3, 1, 2] and data["steps"].dtype == np.int64
    assert (data["final_x"] == 100 * data["a"] + 10 * data["b"] + data["μ"]).all()
    assert_array_equal(data["point"].values.ravel(), range(24))
    lost, kept = data.sel(a=3, b=4, μ=9), data.sel(a=1, b=4, μ=9)
    assert (lost["outcome"], lost["survivors"], np.isnan(lost["exponent"])) == ("divergence", "", True)
    assert (kept["outcome"], kept["survivors"], kept["reason"]) == ("stable_equilibrium", "x+y", "")
    assert json.loads(data.attrs["jaxdyn_record"]) == atlas.metadata
    assert list(atlas.to_xarray("period")) == ["period"]


def test_selections_shorten_axes_and_missing_rows_are_blank(tmp_path):
    data = through_netcdf(cube(saved=20).select(tied=5, μ=(7, 8), final_x=(0, 300)).to_xarray(), tmp_path)
    assert_array_equal(data["final_x"], [[[np.nan] * 2], [[158, 157]], [[np.nan] * 2]])
    assert list(data["outcome"][:, 0, 0]) == ["", "stable_equilibrium", ""]
    assert_array_equal(data["point"][:, 0, 0], [5, 13, 21])
    assert cube().select(a=(7, 8)).to_xarray().sizes["a"] == 0
    assert (through_netcdf(cube(saved=0).to_xarray(), tmp_path)["outcome"] == "").all()


def with_columns(atlas, columns, **changes):
    (part,) = atlas._parts
    table = part.source
    for name, values in columns.items():
        table = table.append_column(name, pa.array(values))
    return jaxdyn.Atlas(dataclasses.replace(atlas._record, **changes), [Part(0, len(table), table)])


def test_lists_get_a_dimension_and_keep_infinities(tmp_path):
    columns = {
        "peaks_x": [2, 0, None],
        "maxima_x": [[1.0, 2.0], [], None],
        "exponents": [[0.0, -np.inf], [np.inf, -1.0], None],
        "dimension": [1.0, 0.0, None],
    }
    atlas = written(jaxdyn.grid(a=[1, 2, 3]), lambda a: {"final": [a, a], "exponent": -np.inf})
    atlas = with_columns(atlas, columns, settings={"peaks": ["x"], "spectrum": True})
    data = through_netcdf(atlas.to_xarray(), tmp_path)
    assert data["maxima_x"].dims == ("a", "maxima_x_index") and (data["exponent"] == -np.inf).all()
    assert_array_equal(data["maxima_x"], [[1, 2], [np.nan] * 2, [np.nan] * 2])
    assert_array_equal(data["exponents"], [[0, -np.inf], [np.inf, -1], [np.nan] * 2])
    assert_array_equal(data["peaks_x"], [2, 0, np.nan])
    assert through_netcdf(atlas.select(a=3).to_xarray(), tmp_path)["maxima_x"].isnull().all()


def test_a_table_keeps_its_labels_under_names_that_netcdf_allows(tmp_path):
    labels = {
        "g/m2": [1.5, None],
        "g_m2": [1, 2],
        "=2*3": ["Zürich", None],
        "wet": [True, False],
        "fenced": [True, None],
        "day": [pd.Timestamp("2020-02-29").date(), None],
        "seen": pd.to_datetime(["2020-01-01 12:00", "2021-01-01 00:00"], utc=True),
    }
    atlas = written(pd.DataFrame({"a": [2.0, 1.0]}), lambda a: {"final": [a, -a]})
    data = through_netcdf(with_columns(atlas, labels, labels=list(labels)).to_xarray(), tmp_path)
    assert dict(data.sizes) == {"point": 2} and list(data.coords["a"]) == [2, 1]
    assert list(data["g_m2"]) == [1, 2] and data["g_m2_"].attrs["long_name"] == "g/m2"
    assert list(data["_2*3"]) == ["Zürich", ""] and data["wet"].dtype == bool
    assert data["day"][0] == np.datetime64("2020-02-29") and data["seen"][0] == np.datetime64("2020-01-01T12")


def test_a_long_uneven_axis_fits_in_the_file(tmp_path):
    atlas = written(jaxdyn.grid(a=np.geomspace(1, 9, 20_000)), lambda a: {"final": [a, a]})
    assert len(through_netcdf(atlas.to_xarray(["final_x"]), tmp_path).attrs["jaxdyn_record"]) > 2**16


def test_the_missing_packages_are_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(jaxdyn.JaxdynError, match="pip install xarray netCDF4"):
        cube().to_xarray()
