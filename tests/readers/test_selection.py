import datetime
import tracemalloc

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from spatext.core.errors import DataError, DataWarning
from spatext.readers.opening import open_data
from tests.data.samples import dates, flat, grid, projected, stations


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize(
    ("box", "expected"),
    [
        ((-4, 4), [-4, -2, 0, 2, 4]),
        ((356, 4), [-4, -2, 0, 2, 4]),
        ((177, -177), [178, 180, 182]),
        ((177, 183), [178, 180, 182]),
        ((-180, 180), list(range(-180, 180, 2))),
    ],
)
def test_bbox_across_the_meridians(save, west, box, expected):
    dataset = grid(np.arange(west, west + 360, 2.0), (10.0, 0.0, -10.0), dates(periods=3))
    array = open_data(save(dataset), bbox=(box[0], -5, box[1], 5)).array
    assert sorted(array.lon.values) == expected
    assert_array_equal(array, dataset.pr.sel(lat=0, lon=(array.lon - west) % 360 + west))


def test_bbox_keeps_single_precision_cells_on_its_edges(save):
    dataset = grid(np.float32([28.1, 28.2, 28.3, 28.4]), np.float32([-1.1, -1.2, -1.3]))
    data = open_data(save(dataset), bbox=(28.2, -1.2, 28.3, -1.1))
    assert_array_equal(data.array, flat(dataset.isel(lon=[1, 2], lat=[0, 1])))
    assert data.array.site.values.tolist() == ["r0c1", "r0c2", "r1c1", "r1c2"]


@pytest.mark.parametrize("scale", [1, 1000])
def test_bbox_on_a_projected_grid(save, scale):
    data = open_data(save(projected()), bbox=np.array([501, 4999, 505, 5001]) * scale)
    assert data.array.x.values.tolist() == [502, 504]


def test_bbox_on_stations(save):
    assert open_data(save(stations()), bbox=(11.05, 40, 12, 50)).array.shape == (40, 2)


@pytest.mark.parametrize(
    ("calendar", "start", "end", "count"),
    [
        ("standard", 2001, "2001", 365),
        ("standard", "2000-02", "2000-02", 29),
        ("standard", datetime.date(2000, 1, 5), np.datetime64("2000-01-07"), 3),
        ("360_day", "2000-02-30", "2000-12-31", 301),
    ],
)
def test_start_and_end_are_included(save, calendar, start, end, count):
    path = save(stations(dates("2000-01-01 12:00", 800, calendar=calendar)))
    assert len(open_data(path, start=start, end=end).array) == count


def test_months_that_the_record_lacks_draw_a_warning(save):
    time = dates(periods=1000)
    with pytest.warns(DataWarning, match="asked for: 9"):
        open_data(save(stations(time[time.month == 8])), months=[8, 9])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bbox": (0, 0, 1, 1)}, "covers longitude 10 to 11 and latitude 45 to 45.5"),
        ({"bbox": (10, 46, 11, 45)}, "west, south, east, north"),
        ({"bbox": "alps"}, "west, south, east, north"),
        ({"bbox": (9.9, 44.9, 10.1, 45.1)}, "single site"),
        ({"months": [13]}, "1 to 12"),
        ({"months": [7]}, "runs from 2000-01-01 to 2000-02-09"),
        ({"start": "2001"}, "No time step"),
        ({"end": "1/2/2000"}, "must be a date"),
        ({"sites": "sites.csv"}, "Only gauge tables"),
        ({"chunks": "big"}, "chunks must be"),
    ],
)
def test_refusals(save, options, message):
    with pytest.raises(DataError, match=message):
        open_data(save(grid()), **options)


def test_a_small_box_of_a_huge_file_is_all_that_is_read(tmp_path, monkeypatch):
    """The file stands for 95 GB; chunks that were never written take no room."""
    path = tmp_path / "globe.nc"
    with netCDF4.Dataset(path, "w") as file:
        axes = {"time": range(3650), "lat": np.arange(-900, 900) / 10, "lon": np.arange(3600) / 10}
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = "days since 2000-01-01"
        rain = file.createVariable("pr", "f4", tuple(axes), chunksizes=(3650, 2, 2), fill_value=-1)
        rain.units = "mm"
        rain[:, 900:902, :2], rain[:, 900:902, -2:] = 2, 3
    open_data(path, bbox=(0, 0, 0.1, 0.1))  # so that imports are not counted below
    monkeypatch.setenv("SPATEXT_MEMORY_LIMIT", "8GB")
    tracemalloc.start()
    array = open_data(path, bbox=(-0.2, 0, 0.1, 0.1)).array
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6
    assert_array_equal(array[-1], [2, 2, 3, 3] * 2)
    with pytest.raises(DataError, match=r"189 GB.*limit is 8 GB.*bbox.*chunks"):
        open_data(path)


def test_a_box_with_west_and_east_swapped_draws_a_warning(save):
    path = save(grid(np.arange(8.0, 14.0)))
    with pytest.warns(DataWarning, match="swap west and east"):
        assert set(open_data(path, bbox=(12, 45, 10, 46)).array.lon.values) == {8, 9, 10, 12, 13}
