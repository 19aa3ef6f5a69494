import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from spatext.core.errors import DataError
from spatext.readers.opening import open_data

NAN = np.nan
DAYS = np.array([0.0, 1, 2, 1, 3, 0, 3])
RAIN = np.array([1.0, 0, 3, 4, 0, 6, 2])
STATION = np.array([0, 0, 0, 1, 1, 2, 2])
EXPECTED = [[1, NAN, 6], [0, 4, NAN], [3, NAN, NAN], [NAN, 0, 2]]


def samples(dims, days, rain, **more):
    return xr.Dataset(
        {
            "pr": (dims, rain, {"units": "mm"}),
            "time": (dims, days, {"units": "days since 2000-01-01"}),
            "code": ("station", np.array([b"007", b"B", b"C"]), {"cf_role": "timeseries_id"}),
            "lon": ("station", [1.0, 2, 3]),
            "lat": ("station", [4.0, 5, 6]),
            "alt": ("station", [7.0, 8, 9]),
            **more,
        }
    )


def contiguous(sizes=(3, 2, 2), days=DAYS):
    return samples("obs", days, RAIN, size=("station", list(sizes), {"sample_dimension": "obs"}))


def indexed(first=0):
    order = [6, 0, 3, 2, 5, 1, 4]
    index = ("obs", STATION[order] + first, {"instance_dimension": "station"})
    return samples("obs", DAYS[order], RAIN[order], index=index)


def incomplete():
    days, rain = (np.insert(values, [5, 7], NAN).reshape(3, 3) for values in (DAYS, RAIN))
    return samples(("station", "obs"), days, rain)


@pytest.mark.parametrize(
    "dataset", [contiguous(), indexed(), incomplete(), incomplete().transpose()]
)
def test_ragged_layouts(save, dataset):
    array = open_data(save(dataset, format="NETCDF3_CLASSIC")).array
    assert_array_equal(array, EXPECTED)
    assert array.site.values.tolist() == ["007", "B", "C"]
    assert array.alt.values.tolist() == [7, 8, 9]
    assert array.time.dt.day.values.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (contiguous((3, 3, 2)), "does not fit"),
        (contiguous((3, 2, 1)), "without a time or a station"),
        (indexed(first=1), "count from zero"),
        (contiguous(days=np.minimum(DAYS, 1)), "repeats the time 2000-01-02"),
    ],
)
def test_refusals(save, dataset, message):
    with pytest.raises(DataError, match=message):
        open_data(save(dataset))
