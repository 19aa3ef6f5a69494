import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from spatext.core.errors import DataError, DataWarning
from spatext.data import Geometry
from spatext.readers.dataset import SpatioTemporalData
from spatext.readers.opening import open_data
from tests.data.samples import flat, grid, projected, stations

DEGREE = 6371.0088 * np.pi / 180


def mapped(dataset, attrs):
    dataset.pr.attrs["grid_mapping"] = "crs"
    return dataset.assign(crs=((), 0, attrs))


@pytest.mark.parametrize(("units", "km"), [("m", 2), ("Meter", 2), ("km", 2000), ("ft", 0.6096)])
def test_projected_distances_are_in_km(save, units, km):
    data = open_data(save(projected(units=units)))
    assert data.distances()[0, 1] == pytest.approx(km)
    assert Geometry.of(data.array).unit == "km"


def test_without_a_unit_of_length_the_coordinates_stay_as_they_are(save):
    data = open_data(save(projected(units=None)))
    assert (data.distances()[0, 1], Geometry.of(data.array).unit) == (2000, "")


def test_bare_x_and_y_that_may_be_degrees_warn_until_settled(save):
    path = save(projected((10.0, 10.5), (45.0, 46.0), None))
    with pytest.warns(DataWarning, match="If they are degrees"):
        open_data(path)
    assert open_data(path, coords=("x", "y")).distances()[0, 2] == 1
    assert open_data(path, coords={"lon": "x", "lat": "y"}).distances()[0, 2] == pytest.approx(
        DEGREE
    )


def test_a_mapping_in_coords_also_applies_to_tables(tmp_path):
    path = tmp_path / "gauges.csv"
    path.write_text("site,date,rain (mm),x,y\na,2000-01-01,1,10,45\nb,2000-01-01,2,10,46\n")
    data = open_data(path, coords={"lon": "x", "lat": "y"})
    assert data.distances()[0, 1] == pytest.approx(DEGREE)


def test_units_or_a_grid_mapping_say_what_x_and_y_are(save):
    small = {"x": (10.0, 10.5), "y": (45.0, 46.0)}
    for dataset, km in [
        (projected(**small, units="degrees"), DEGREE),
        (mapped(projected(**small, units=None), {"crs_wkt": pyproj.CRS(4326).to_wkt()}), DEGREE),
        (mapped(projected((5e5, 6e5), units=None), pyproj.CRS(32632).to_cf()), 2),
    ]:
        assert open_data(save(dataset)).distances()[0, 2] == pytest.approx(km)


def test_a_distorting_projection_warns_and_can_be_undone(save):
    path = save(mapped(projected(y=(8400e3, 8402e3)), pyproj.CRS(3857).to_cf()))
    with pytest.warns(DataWarning, match="distorts distances by 100%"):
        open_data(path)
    assert open_data(path, coords=("lon", "lat")).distances()[0, 1] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("names", [("rlon", "rlat"), ("x", "y"), ("lon", "lat")])
def test_rotated_coordinates_are_turned_to_true_ones(save, names):
    dataset = grid((0.0, 1.0), (0.0, 1.0)).rename(lon=names[0], lat=names[1])
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    data = open_data(
        save(mapped(dataset, {"grid_mapping_name": "rotated_latitude_longitude", **pole}))
    )
    # The rotated origin lies a quarter turn from the pole, on the opposite meridian.
    assert_allclose(Geometry.of(data.array).positions[[0, 2]], [[18, 50.75], [18, 51.75]])
    assert data.distances()[0, 1] == pytest.approx(DEGREE)


def test_rotated_coordinates_without_a_pole_warn():
    with pytest.warns(DataWarning, match="no pole"):
        SpatioTemporalData(grid().rename(lon="rlon", lat="rlat"))


def test_longitude_and_latitude_win_unless_coords_say_otherwise(save):
    dataset = stations()
    dataset["east"] = ("station", [0.0, 3000, 9000], {"units": "m"})
    dataset["north"] = ("station", [0.0, 4000, 9000], {"units": "m"})
    assert Geometry.of(SpatioTemporalData(dataset).array).geographic
    assert (
        Geometry.of(SpatioTemporalData(dataset, coords=("lat", "lon")).array).positions[0, 0] == 11
    )
    array = SpatioTemporalData(dataset, coords=("east", "north")).array
    assert SpatioTemporalData(array).distances()[0, 1] == 5
    assert open_data(save(array)).distances()[0, 1] == 5


@pytest.mark.parametrize(
    ("lon", "expected"),
    [
        ((350.0, 0, 10), [-10, 0, 10]),
        ((170.0, -180, -170), [170, 180, 190]),
        ((280.0, 281), [-80, -79]),
    ],
)
def test_longitudes_keep_a_region_in_one_piece(lon, expected):
    assert SpatioTemporalData(grid(lon, (0.0,))).array.lon.values.tolist() == expected


@pytest.mark.parametrize(
    ("east", "north", "sign"),
    [("degrees", "degrees", 1), ("degreeE", "degrees_N", 1), ("degrees_west", "degree_S", -1)],
)
def test_spellings_of_degrees(east, north, sign):
    dataset = stations()
    dataset.lon.attrs["units"], dataset.lat.attrs["units"] = east, north
    array = SpatioTemporalData(dataset).array
    assert_array_equal([array.lon, array.lat], [sign * dataset.lon, sign * dataset.lat])


def test_positions_with_a_time_dimension():
    dataset = grid()
    lat, lon = (axis.values for axis in xr.broadcast(dataset.time, dataset.lat, dataset.lon)[1:])
    dims = ("Time", "south_north", "west_east")
    model = xr.Dataset(
        {"RAINNC": (dims, dataset.pr.values, {"units": "mm"})},
        {"XLAT": (dims, lat), "XLONG": (dims, lon), "XTIME": ("Time", dataset.time.values)},
    )
    array = SpatioTemporalData(model).array
    assert_array_equal(array, flat(dataset))
    assert_array_equal(array.lon, lon[0].ravel())


def test_stacked_cells_and_radians():
    dataset = grid()
    assert_array_equal(SpatioTemporalData(dataset.stack(cell=("lat", "lon"))).array, flat(dataset))
    dataset = stations()
    radians = {
        k: ("station", np.radians(dataset[k].values), {"units": "radian"}) for k in ("lon", "lat")
    }
    assert_allclose(SpatioTemporalData(dataset.assign_coords(radians)).array.lat, dataset.lat)


@pytest.mark.parametrize("lat", [np.nan, -999])
def test_a_site_without_a_position_is_left_out_by_name(lat):
    with pytest.warns(DataWarning, match="no position: 001"):
        data = SpatioTemporalData(stations().assign_coords(lat=("station", [46, lat, 47])))
    assert data.array.site.values.tolist() == ["000", "002"]


@pytest.mark.parametrize(
    ("dataset", "coords", "message"),
    [
        (stations().drop_vars(["lon", "lat"]), None, "no positions"),
        (grid().drop_vars(["lon", "lat"]), None, "no positions"),
        (grid(lat=(5000e3, 5002e3)), None, "not degrees"),
        (stations(n=1), None, "single site"),
        (stations().isel(station=0), None, "single site"),
        (grid().isel(time=0, drop=True), None, "no time axis"),
        (grid().expand_dims(member=4), None, r"'member' of length 4.*isel"),
        (grid(), ("a", "b"), "no variables a, b"),
        (grid(), "xy", "two names"),
        (grid().where(False), None, "no value at any"),
    ],
)
def test_refusals(dataset, coords, message):
    with pytest.raises(DataError, match=message):
        SpatioTemporalData(dataset, coords=coords)
