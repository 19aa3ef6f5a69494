import contextlib
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from spatext.core.errors import DataError, DataWarning
from spatext.readers.opening import open_data
from tests.data.samples import dates, flat, grid, stations


@pytest.mark.parametrize("unlimited", [(), ("time",)])
@pytest.mark.parametrize(
    "kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_a_truncated_file_is_refused_wherever_it_ends(save, kind, unlimited):
    path = save(grid(), format=kind, unlimited_dims=unlimited, engine="netcdf4")
    assert_array_equal(open_data(path).array, flat(grid()))
    whole = path.read_bytes()
    for length in (10, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(DataError, match="truncated"):
            open_data(path)


def test_damaged_values_are_refused(save):
    path = save(grid(time=dates(periods=3000)), encoding={"pr": {"zlib": True}})
    content = bytearray(path.read_bytes())
    content[len(content) // 3 : len(content) // 3 + 200] = bytes(200)
    path.write_bytes(content)
    with pytest.raises(DataError, match="damaged"):
        open_data(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "empty"), (b"rain", "not a NetCDF"), (b"GRIB..", "GRIB"), (b"\n<html>", "web page")],
)
def test_other_content_is_refused(tmp_path, content, message):
    (tmp_path / "rain.nc").write_bytes(content)
    with pytest.raises(DataError, match=message):
        open_data(tmp_path / "rain.nc")


def test_bad_paths_are_refused(tmp_path):
    for path, message in [
        (tmp_path / "rain.nc", "does not exist"),
        (tmp_path / "*.nc", "matches no file"),
        (tmp_path, "is a folder"),
        ([], "list of files is empty"),
        (grid(), "SpatioTemporalData"),
        (7, "takes a path"),
    ]:
        with pytest.raises(DataError, match=message):
            open_data(path)


def test_brackets_in_a_name_and_a_single_group(save):
    assert_array_equal(open_data(str(save(grid(), "rain[1].nc", group="Grid"))).array, flat(grid()))


@pytest.mark.skipif(sys.platform != "linux", reason="lists open files through /proc")
@pytest.mark.parametrize("options", [{}, {"chunks": 9}, {"variable": "absent"}, {"months": [7]}])
def test_files_are_closed_and_unchanged(save, options):
    path = save(stations().assign(elevation=("station", [1, 2, 3])))
    before, held = path.read_bytes(), []
    try:
        held.append(open_data(path, **options))
    except DataError as error:
        held.append(error)
    for link in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):
            assert link.readlink() != path
    assert path.read_bytes() == before


def test_files_join_in_any_order_whatever_their_units_and_layout(save, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask.array", None)
    dataset = grid((-1.0, 0.0, 1.0))
    flux = dataset.isel(time=slice(8, 25), lat=[1, 0]).transpose("lon", "time", "lat")
    flux["pr"] = (flux.pr / 86400).assign_attrs(units="kg m-2 s-1")
    late = dataset.isel(time=slice(25, None)).assign_coords(lon=[359.0, 0, 1]).sortby("lon")
    paths = [save(late), save(flux), save(dataset.isel(time=slice(10)))]
    for path in (paths, str(tmp_path / "*.nc"), paths + paths):
        assert_allclose(open_data(path).array, flat(dataset))


def test_a_file_for_each_step(save):
    dataset = grid(time=dates(periods=4, freq="6h"), units="mm/h")
    paths = [save(dataset.isel(time=step)) for step in (2, 0, 3, 1)]
    assert_allclose(open_data(paths).array, 6 * flat(dataset))


def test_a_file_for_each_station(save):
    dataset = stations().assign(elevation=("station", [5.0, 6, 7]))
    array = open_data([save(dataset.isel(station=k)) for k in range(3)]).array
    assert_array_equal(array, dataset.pr)
    assert_array_equal(array.site, dataset.station)
    assert_array_equal(array.elevation, dataset.elevation)


@pytest.mark.parametrize("ids", ["names", "row numbers", "none"])
def test_stations_are_matched_whatever_their_order(save, ids):
    dataset = stations().assign(nao=("time", np.arange(40.0)))
    parts = [dataset.isel(time=slice(20)), dataset.isel(time=slice(20, None), station=[2, 0])]
    if ids != "names":
        parts = [part.drop_vars("station") for part in parts]
    if ids == "row numbers":
        parts = [part.assign_coords(station=range(part.sizes["station"])) for part in parts]
    array = open_data([save(part) for part in parts[::-1]]).array
    dataset.pr[20:, 1] = np.nan
    assert_array_equal(array, dataset.pr)
    assert_array_equal(array.nao, dataset.nao)


def test_a_run_that_spans_the_calendar_reform(save):
    def year(start):
        attrs = {"units": f"days since {start}-01-01", "calendar": "standard"}
        return save(stations().assign_coords(time=("time", range(40), attrs)))

    years = open_data([year(1800), year(1500)]).array.time.dt.year
    assert_array_equal(years, np.repeat([1500, 1800], 40))


def test_a_station_that_moved_a_little_draws_a_warning(save):
    later = stations(dates("2001"))
    later.lon[1] += 0.001
    with pytest.warns(DataWarning, match="first position: 001"):
        open_data([save(stations()), save(later)])


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (grid(), grid((10.1, 10.6, 11.1), time=dates("2001")), "different grids"),
        (grid(), grid(time=dates("2001", calendar="noleap")), "different calendars"),
        (grid(), grid(time=dates("2000-02-01")), "repeats the time 2000-02-01"),
        (grid(time=dates(periods=9)), grid(time=dates("2001", 99, "h")), "longer time steps"),
        (grid(), grid(time=dates("2001"), units="K").rename(pr="tas"), "cannot be joined"),
        (grid(), stations(dates("2001")), "different ways"),
        (stations(), stations(dates("2001")).assign(lon=("station", [1, 2, 3])), "different pos"),
    ],
)
def test_files_that_do_not_belong_together_are_refused(save, first, second, message):
    with pytest.raises(DataError, match=message):
        open_data([save(first), save(second)])


def test_text_from_a_file_cannot_reach_the_terminal(save):
    codes = "\x1b[2J\x9b\u202e\r"
    dataset = stations().assign_coords(station=[f"a{codes}a", "b", "c"])
    dataset["region"] = ("station", [codes] * 3, {"long_name": codes})
    path = save(dataset)
    with netCDF4.Dataset(path, "a") as file:
        file["pr"].setncatts({"units": f"m{codes}m", "notes": codes, "comment": codes})
    with pytest.warns(DataWarning) as caught:
        data = open_data(path)
    with pytest.raises(DataError) as error:
        open_data(path, variable=codes)
    with xr.set_options(display_width=300):
        shown = f"{data!r} {data.array!r} {caught[0].message} {error.value}"
    assert "\\x1b[2J" in shown
    assert not set(shown) & set("\x1b\x9b\u202e\r")
