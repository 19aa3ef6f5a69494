import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatext as sx
from spatext.readers.dataset import calls_of


@pytest.fixture
def path(tmp_path):
    time = pd.date_range("2000-01-01", "2003-12-31")
    values = np.random.default_rng(0).exponential(5, (len(time), 3))
    coords = {"time": time, "lon": ("site", [11.0, 11.1, 11.2]), "lat": ("site", [46.0] * 3)}
    rain = xr.DataArray(values, coords, ("time", "site"), "pr", {"units": "mm"})
    rain.to_netcdf(tmp_path / "rain.nc")
    return tmp_path / "rain.nc"


def test_the_calls_repeat_the_data(path):
    data = sx.open_data(path, months=iter([9, 10, 11])).sel({"time": slice("2001", None)})
    data = data.isel(site=[0, 2]).resample("1MS", how="max").block_maxima(min_coverage=0.5)
    (name, args, kwargs), *later = calls_of(pickle.loads(pickle.dumps(data)))
    assert (name, args, kwargs) == ("open_data", (path,), {"months": [9, 10, 11]})
    assert later[-1] == ("block_maxima", (), {"min_coverage": 0.5})
    again = sx.open_data(*args, **kwargs)
    for name, args, kwargs in later:
        again = getattr(again, name)(*args, **kwargs)
    xr.testing.assert_identical(again.array, data.array)


def test_arguments_are_copied(path):
    months = [9, 10]
    data = sx.open_data(path, months=months)
    months.append(11)
    assert calls_of(data)[0][2] == {"months": [9, 10]}


def test_data_changed_in_memory_have_no_calls(path):
    data = sx.open_data(path)
    assert calls_of(sx.SpatioTemporalData(data)) == calls_of(data)
    assert calls_of(sx.SpatioTemporalData(data.array).isel(site=[0, 1])) == ()
    assert calls_of(sx.SpatioTemporalData(data, units="cm")) == ()
