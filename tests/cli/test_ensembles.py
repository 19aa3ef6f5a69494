import pytest
import xarray as xr


@pytest.fixture
def ensemble_file(rain, tmp_path):
    """The twelve years as three members of four."""
    runs = [rain.isel(time=slice(k * 1461, (k + 1) * 1461)) for k in range(3)]
    xr.concat(runs, "realization", join="override").to_netcdf(tmp_path / "runs.nc")


@pytest.mark.usefixtures("ensemble_file")
def test_members_are_pooled_or_picked(spatext, rain_file):
    refusal = spatext("info runs.nc").refusal
    assert "--members pool" in refusal
    assert "--members 0" in refusal
    one = spatext("info runs.nc --members 2 --json").json
    assert (one["members"], one["nobs"]) == (["2"], 1461)
    pooled = spatext("fit runs.nc --members pool --json").json
    assert pooled["params"] == pytest.approx(spatext(f"fit {rain_file} --json").json["params"])


def test_a_table_of_covariates_serves_a_formula_and_is_not_overwritten(
    spatext, rain_file, tmp_path
):
    rows = [f"{year},{(year - 1980) / 10}" for year in range(1980, 1993)]
    (tmp_path / "gmt.csv").write_text("\n".join(["year,gmt", *rows]))
    by_gmt = spatext(f"fit {rain_file} --covariates gmt.csv --scale '~ gmt' --json").json
    by_year = spatext(f"fit {rain_file} --scale '~ year' --json").json
    assert by_gmt["params"]["scale:gmt"] == pytest.approx(
        10 * by_year["params"]["scale:year"], 1e-4
    )
    assert "input" in spatext(f"fit {rain_file} --covariates gmt.csv --output gmt.csv").refusal
