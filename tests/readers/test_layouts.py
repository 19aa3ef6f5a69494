"""One data set, written in random layouts, must always read back the same."""

import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from spatext.readers.dataset import SpatioTemporalData
from spatext.readers.opening import open_data
from tests.data.samples import dates, flat, grid


def disguise(dataset, rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    units, factor = pick(("mm", 1), ("m", 1e-3), ("kg m-2 s-1", 1 / 21600), ("mm/day", 4))
    dataset = dataset.assign(pr=(dataset.pr * factor).assign_attrs(units=units))
    dataset = dataset.assign_coords(lon=pick(dataset.lon % 360, (dataset.lon + 180) % 360 - 180))
    dataset = dataset.sortby("lon").sortby("lat", ascending=pick(True, False))
    layout = pick("regular", "curvilinear", "stations")
    if layout == "curvilinear":
        lat, lon = (axis.values for axis in xr.broadcast(dataset.lat, dataset.lon))
        dataset = dataset.drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
        dataset = dataset.assign_coords(lat=(("j", "i"), lat), lon=(("j", "i"), lon))
    elif layout == "stations":
        dataset = dataset.stack(point=("lat", "lon")).reset_index("point")
        dataset = dataset.isel(point=rng.permutation(dataset.sizes["point"]))
    if layout != "regular" and pick(True, False):
        dataset = dataset.reset_coords()
    if pick(True, False):
        dataset["t2m"] = (dataset.pr + 280).assign_attrs(units="K")
    if pick(True, False):
        dataset["pr"] = dataset.pr.expand_dims(height=[2.0])
    steps = np.arange(dataset.sizes["time"])
    dataset = dataset.isel(time=pick(steps, rng.permutation([*steps, 3, 3, 8])))
    dataset = dataset.transpose(*rng.permutation(list(dataset.dims)))
    early = dataset.time.dt.day < 29
    parts = pick([dataset], [dataset.isel(time=~early), dataset.isel(time=early)])
    names = {
        "time": pick("time", "TIME", "valid_time"),
        "lon": pick("lon", "LONGITUDE", "Long"),
        "lat": pick("lat", "LATITUDE", "nav_lat"),
        "pr": pick("pr", "PRECIP", "tp", "rainfall"),
    }
    return [part.rename(names) for part in parts], pick("NETCDF4", "NETCDF3_64BIT", "zarr")


@pytest.mark.parametrize("seed", range(30))
def test_random_layouts_read_back_the_same(tmp_path, seed):
    rng = np.random.default_rng(seed)
    calendar = ["standard", "noleap", "360_day", "julian"][seed % 4]
    lon = np.array([-1.0, 0, 1]) + rng.choice([0, 11, 180, 280])
    truth = grid(lon, time=dates("2001-01-26", 30, "6h", calendar))
    truth.pr[4, 1, 1] = np.nan
    parts, container = disguise(truth, rng)
    for number, part in enumerate(parts):
        if container == "zarr":
            with warnings.catch_warnings(action="ignore"):
                part.to_zarr(tmp_path / f"{number}.data", zarr_format=2 + seed % 2)
        else:
            part.to_netcdf(tmp_path / f"{number}.data", format=container)
    array = open_data(tmp_path / "*.data", chunks=7 if seed % 5 == 0 else None).array
    assert SpatioTemporalData(array).array.identical(array)
    assert array.values.flags.c_contiguous
    array = array.sortby(["lat", "lon"])
    assert_allclose(array, flat(truth), rtol=1e-12)
    assert_array_equal(array.time, truth.time)
    assert_array_equal(array.lon % 360, np.tile(lon % 360, 2))
