import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import spatext as sx
from tests.workflows.local.domains import PROCESS, strip, within

ENDINGS = ("", "_se", "_lower", "_upper")


def numbers(point, name):
    return [float(point[name + ending]) for ending in ENDINGS]


def assert_equals_direct(point, res, alpha=0.05):
    table = np.column_stack([res.params, res.bse, res.conf_int(alpha)])
    shared = [(n, row) for n, row in zip(res.params.index, table, strict=True) if "[" not in n]
    assert_allclose([numbers(point, name) for name, _ in shared], [row for _, row in shared], 1e-7)
    assert point["n_pairs"] == len(res.model.pairs)
    assert point["n_sites"] == res.margins.sizes["site"]


@pytest.mark.parametrize(
    ("model", "options", "fit"),
    [
        (sx.LedfordTawn, {}, {}),
        (sx.LedfordTawn, {"joint": True}, {"cov_kwds": {"window": 4}}),
        (sx.LedfordTawn, {"margins": sx.GeneralizedPareto("~ height + year")}, {}),
        (sx.RootzenTajvidi, {"exact": True, "threshold": sx.Quantile(0.95, pooled=True)}, {}),
        (sx.RootzenTajvidi, {"censor": False, "weights": lambda d: 10 / d}, {"cov_type": "iid"}),
        (sx.BlockMaxima, {"cutoff": 15}, {"cov_type": "cluster"}),
    ],
)
def test_a_point_equals_a_direct_fit_of_its_neighbourhood(model, options, fit):
    data = strip()
    maps = sx.fit_local(
        data, PROCESS, 20, points=[(60, 10)], model=model, alpha=0.1, **options, **fit
    )
    res = model(data.isel(site=within(data, 60, 10, 20)), PROCESS, **options).fit(**fit)
    assert_equals_direct(maps.isel(point=0), res, 0.1)
    assert not any("[" in name for name in maps.data_vars)


def test_thresholds_and_weights_by_site_are_cut_to_each_neighbourhood():
    data, rng = strip(), np.random.default_rng(0)
    levels, weights = rng.uniform(2.5, 3.5, 27), rng.uniform(size=(27, 27))
    weights += weights.T
    labelled = xr.DataArray(levels, {"site": data.array["site"].values})[::-1]
    maps = sx.fit_local(data, PROCESS, 25, threshold=labelled, weights=weights)
    assert maps["x"].values.tolist() == [2.5, 27.5, 52.5, 77.5]
    sites = within(data, 52.5, 10, 25)
    options = {"threshold": levels[sites], "weights": weights[np.ix_(sites, sites)]}
    res = sx.LedfordTawn(data.isel(site=sites), PROCESS, **options).fit()
    assert_equals_direct(maps.sel(x=52.5, y=10), res)


def test_the_reach_and_its_error_follow_from_the_parameters():
    data, at = strip(), {"radius": 25, "points": [(40, 10)]}
    point = sx.fit_local(data, PROCESS, **at).isel(point=0)
    factor = sx.BrownResnick(1, 1).reach()[0]
    assert_allclose(numbers(point, "reach"), factor * np.array(numbers(point, "range")), 1e-5)

    # For Smith, the geometric mean of the axes is proportional to det(Sigma) ** (1 / 4).
    point = sx.fit_local(data, sx.Smith(), **at).isel(point=0)
    res = sx.LedfordTawn(data.isel(site=within(data, 40, 10, 25)), sx.Smith()).fit()
    a, b, c = res.params.iloc[1:]
    slopes = np.array([0, b, a, -2 * c]) / (4 * (a * b - c * c))
    relative = np.sqrt(slopes @ res.cov_params().to_numpy() @ slopes)
    assert_allclose(point["reach_se"] / point["reach"], relative, 1e-4)
    assert_allclose([point["reach_minor"], point["reach_major"]], res.process.reach())
    assert point["sigma12"].attrs["units"] == "km2"


def test_a_range_that_varies_across_the_domain_is_recovered():
    # The warp is conformal, so around each point the process is isotropic with a known range.
    fold = 200 / np.log(4)
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0, 201.0, 10), [0.0, 10, 20, 30]))
    warped = fold * np.exp(-(x + 1j * y) / fold)
    fields = sx.BrownResnick(15, 1).simulate(np.c_[warped.real, warped.imag], 8000, rng=0)
    fields = fields.assign_coords(x=("site", x), y=("site", y))
    maps = sx.fit_local(fields, PROCESS, 20, spacing=45, margins="frechet").isel(y=0)
    truth = 15 * np.exp(maps["x"] / fold)
    assert (abs(maps["range"] - truth) < 3 * maps["range_se"]).all()
    assert maps["range_lower"][-1] > 2 * maps["range_upper"][0]


def test_failures_are_marked_and_warned_of_once(tmp_path):
    array = strip().array.copy()
    array[:, array["x"] < 25] = 1.0
    array[:, 8] = 2.0
    points = [(0, 10), (40, 10), (75, 10), (93, 10), (500, 10)]
    with pytest.warns(sx.SpatextWarning) as caught:
        maps = sx.fit_local(array, PROCESS, 15, points=points)
    assert len(caught) == 1
    assert "not ok at 2 of 4 points" in str(caught[0].message)
    assert maps["status"].values.tolist() == ["failed", "ok", "ok", "too few sites", "no sites"]
    assert "constant" in maps["reason"].values[0]
    assert [bool(reason) for reason in maps["reason"].values] == [1, 0, 0, 1, 1]
    assert [bool(note) for note in maps["notes"].values] == [0, 0, 1, 0, 0]
    assert maps["n_sites"].values.tolist() == [6, 9, 6, 1, 0]
    assert maps["range"].notnull().values.tolist() == [0, 1, 1, 0, 0]
    maps.to_netcdf(tmp_path / "maps.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "maps.nc"), maps)


def test_a_fit_that_has_not_converged_gives_no_numbers():
    with pytest.warns(sx.ConvergenceWarning, match="not converged: 4"):
        maps = sx.fit_local(strip(), PROCESS, 25, maxiter=0)
    assert maps[["range", "range_se", "shape", "reach"]].to_dataarray().isnull().all()


def test_a_fit_on_a_bound_is_doubtful_and_keeps_its_numbers():
    process = sx.BrownResnick(smooth=0.5, nugget=None)
    with pytest.warns(sx.ConvergenceWarning, match="doubtful: 1"):
        point = sx.fit_local(strip(), process, 25, points=(40, 10)).isel(point=0)
    assert "bound" in point["reason"].item()
    assert point["nugget"] == 0
    assert point["reach_se"] > 0


def test_a_numerical_error_at_one_point_spares_the_others():
    def weights(distance):
        if distance.max() > 45:
            raise FloatingPointError("overflow")
        return 1.0

    with pytest.warns(sx.ConvergenceWarning, match="FloatingPointError: overflow"):
        maps = sx.fit_local(strip(), PROCESS, 25, points=[(0, 10), (35, 10)], weights=weights)
    assert maps["status"].values.tolist() == ["ok", "failed"]


def test_a_formula_with_a_slash_can_be_saved(tmp_path):
    margins = sx.GeneralizedPareto("~ I(height / 2)")
    maps = sx.fit_local(strip(), PROCESS, 25, points=[(40, 10)], margins=margins)
    maps.to_netcdf(tmp_path / "maps.nc")
    assert "scale:I(height over 2)_se" in xr.load_dataset(tmp_path / "maps.nc")


def test_the_date_line_changes_nothing():
    array = strip().array.drop_vars("grid_cell")
    lon, lat = array["x"].values / 70, 50 + array["y"].values / 110
    array = array.drop_vars(["x", "y"]).assign_coords(lat=("site", lat))
    here = sx.fit_local(array.assign_coords(lon=("site", lon + 10)), PROCESS, 25)
    across = array.assign_coords(lon=("site", (lon + 359.5) % 360 - 180))
    there = sx.fit_local(across, PROCESS, 25)
    assert here["range"].dims == ("lat", "lon")
    assert_allclose(there["lon"], here["lon"] + 169.5)
    assert_allclose(there["range"], here["range"], 1e-6)
    west = sx.fit_local(across, PROCESS, 25, points=[(there["lon"][-1] - 360, there["lat"][0])])
    assert_allclose(west["range"], there["range"][0, -1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"radius": -1}, "radius is -1"),
        ({"radius": 1e-4}, "typically 10 km apart"),
        ({"radius": 6}, "No point has 4 sites within 6 km"),
        ({"spacing": 1e-5}, "wider `spacing`"),
        ({"spacing": 10, "points": [(0, 0)]}, "not both"),
        ({"points": [1, 2, 3]}, "shape"),
        ({"points": [(np.nan, 0)]}, "missing"),
        ({"model": "lt"}, "model is 'lt'"),
        ({"process": sx.Smith}, "with brackets"),
        ({"block": 5}, "takes no 'block'"),
        ({"margins": sx.GEV()}, "GeneralizedPareto"),
        ({"threshold": [1, 2]}, "each of the 27 sites"),
        ({"weights": np.ones((2, 2))}, "27 sites"),
        ({"cov_type": "robust"}, "cov_type is"),
        ({"min_sites": 1}, "min_sites is 1"),
        ({"threshold": 1e3}, "failed at every point. No value exceeds"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(sx.DataError, match=message):
        sx.fit_local(strip(), **{"process": PROCESS, "radius": 25} | arguments)
