import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from spatext.core.errors import DataError, DataWarning
from spatext.data import Timeline, is_precipitation, to_grid
from spatext.readers.dataset import SpatioTemporalData, as_data, source_files
from spatext.readers.opening import open_data
from tests.data.samples import dates, grid, projected, stations

POINTS = [[0, 0], [3, 4]]


def test_from_arrays_takes_values_as_they_are():
    values = np.ma.masked_equal([[-1e-9, 2], [-999, 7]], 7)
    data = SpatioTemporalData.from_arrays(values, POINTS)
    assert_array_equal(data.array, [[-1e-9, 2], [-999, np.nan]])
    assert not is_precipitation(data.array)
    assert data.array.site.values.tolist() == ["0", "1"]
    assert as_data(data) is data
    assert as_data(data.array).array.identical(data.array)


def test_from_arrays_refuses_labels_that_contradict_the_order():
    frame = pd.DataFrame(np.eye(2), columns=["a", "b"])
    places = pd.DataFrame({"lon": [11, 12], "lat": [46, 47]}, ["a", "b"])
    with pytest.raises(DataError, match="Swap them"):
        SpatioTemporalData.from_arrays(frame, places[["lat", "lon"]], geographic=True)
    with pytest.raises(DataError, match="same order"):
        SpatioTemporalData.from_arrays(frame, places[::-1], geographic=True)
    data = SpatioTemporalData.from_arrays(frame, places, geographic=True)
    assert data.array.sel(site="b").lon == 12


def test_from_arrays_with_nullable_columns_and_periods():
    days = pd.period_range("2000-01-01", periods=2, freq="D")
    frame = pd.DataFrame({"a": [1, None], "b": [2, 3]}, days, dtype="Float64")
    array = SpatioTemporalData.from_arrays(frame, POINTS).array
    assert_array_equal(array, [[1, 2], [np.nan, 3]])
    assert_array_equal(array.time, dates(periods=2))


def test_the_repr_names_a_model_calendar_only():
    assert "360_day calendar" in repr(as_data(stations(dates(calendar="360_day"))))
    assert "calendar" not in repr(as_data(stations()))


def test_from_arrays_with_dates_and_degrees():
    frame = pd.DataFrame([[1, 2], [3, 4]], dates(periods=2)[::-1], ["a", "b"])
    data = SpatioTemporalData.from_arrays(frame, [[0, 0], [0, 90]], geographic=True)
    assert data.array.sel(site="a").values.tolist() == [3, 1]
    assert data.distances()[0, 1] == pytest.approx(6371.0088 * np.pi / 2)
    days = [day.date() for day in dates(periods=2)]
    assert Timeline.of(SpatioTemporalData.from_arrays(frame, POINTS, days).array).step_days == 1


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.ones((2, 3)), {}, "shape"),
        (np.ones((0, 2)), {}, "no values"),
        ([["a", "b"]], {}, "real numbers"),
        (np.ones((3, 2)), {"time": [1, 2]}, "time must have shape"),
        ([[1, np.inf]], {}, "infinite"),
    ],
)
def test_from_arrays_refusals(values, options, message):
    with pytest.raises(DataError, match=message):
        SpatioTemporalData.from_arrays(values, POINTS, **options)


def test_simulated_fields_pass_unchanged(save):
    coords = {"time": range(5), "x": ("site", [0.5, 3]), "y": ("site", [0.5, 4])}
    fields = xr.DataArray(-np.eye(5, 2) * 1e-9, coords, ("time", "site"), "z", {"units": "1"})
    for data in (as_data(fields), open_data(save(fields))):
        assert_array_equal(data.array, fields)
        assert (data.array.name, data.array.units) == ("z", "1")


def test_everything_survives_saving_and_pickling(save):
    dataset = grid(time=dates(periods=800, calendar="noleap"), units="mm/h")
    dataset["elevation"] = (("lon", "lat"), np.arange(6.0).reshape(3, 2))
    dataset["nao"] = ("time", np.arange(800.0))
    dataset.pr[:, 0, 0] = np.nan
    data = open_data(save(dataset), months=[12, 1])
    assert data.array.elevation.values.tolist() == [2, 4, 1, 3, 5]
    assert "Dec to Jan" in repr(data)
    for array in (data.array, data.block_maxima().array):
        assert open_data(save(array)).array.identical(array)
    assert pickle.loads(pickle.dumps(data)).array.identical(data.array)


def test_sel_and_isel():
    dataset = stations().assign(nao=("time", np.arange(40.0)), alt=("station", [1, 2, 3]))
    data = SpatioTemporalData(dataset)
    chosen = data.sel(site=["002", "000"], time=slice("2000-01-03", "2000-01-05"))
    assert_array_equal(chosen.array, dataset.pr[2:5, [2, 0]])
    single = data.isel(time=3).array
    assert (single.shape, single.nao.dims, single.alt.dims) == ((1, 3), ("time",), ("site",))
    for indexers, message in [
        ({"site": ["zzz", "000"]}, "does not fit"),
        ({"site": "000"}, "single site"),
        ({"time": slice("2005", "2006")}, "empty"),
    ]:
        with pytest.raises(DataError, match=message):
            data.sel(indexers)


def test_derived_data_remember_the_files_that_were_read(save):
    path = save(stations())
    derived = open_data(path).isel(site=[0, 1]).resample("2D").block_maxima(5)
    assert source_files(derived) == (str(path),)


def test_repeated_ids_are_numbered():
    with pytest.warns(DataWarning, match="a#2"):
        data = SpatioTemporalData(stations().assign_coords(station=["a", "a", "b"]))
    assert data.array.site.values.tolist() == ["a", "a#2", "b"]


def curvilinear():
    lon, lat = np.arange(12.0).reshape(2, 2, 3)
    return projected().assign_coords(lon=(("y", "x"), lon), lat=(("y", "x"), lat))


@pytest.mark.parametrize("dataset", [grid((350.0, 355, 0), (5.0, 4)), projected(), curvilinear()])
def test_to_grid_restores_the_input(save, dataset):
    dataset = dataset.copy(deep=True)
    dataset.pr[:, :, 1] = np.nan
    data = open_data(save(dataset))
    xr.testing.assert_equal(data.to_grid(data.array), dataset.pr)
    means = data.array.mean("time")
    assert_allclose(data.to_grid(means.reset_coords(drop=True)[::-1]), dataset.pr.mean("time"))
    with xr.open_dataarray(save(means)) as saved:
        xr.testing.assert_allclose(to_grid(saved), dataset.pr.mean("time"))


def test_stations_have_no_grid():
    data = SpatioTemporalData(stations())
    with pytest.raises(DataError, match="did not come from a grid"):
        data.to_grid(data.array[0])
