import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatext as sx
from spatext.data.roles import joined_covariates
from tests.data.samples import dates, stations

YEARS = np.arange(1999, 2004)
GMT = pd.Series([0.1, 0.7, 0.3, 1.1, 0.9], YEARS, name="gmt")
RAIN = stations(dates(periods=1096))
STARTS = pd.to_datetime(YEARS.astype(str))


def joined(covariates, rain=RAIN):
    return sx.SpatioTemporalData(rain, covariates=covariates)


@pytest.mark.parametrize(
    "given",
    [
        GMT,
        GMT[::-1].to_frame(),
        pd.DataFrame({"Year": YEARS + 0.0, "gmt": GMT.values}),
        GMT.set_axis(STARTS + pd.Timedelta(days=182)),
        GMT.set_axis(STARTS.to_period("Y")),
        {"gmt": GMT.rename(None)},
        {"gmt": GMT.to_dict()},
        {"year": list(YEARS), "gmt": list(GMT)},
        GMT.rename_axis("year").to_xarray(),
        GMT.set_axis(STARTS).rename_axis("time").to_xarray().expand_dims("lat").to_dataset(),
        xr.DataArray(GMT.values, {"time": dates("1999", 5, "YS", "360_day")}, name="gmt"),
    ],
)
def test_every_form_of_a_yearly_series_is_joined(given):
    array = joined(given).array
    assert array["gmt"].values.tolist() == GMT[RAIN.time.dt.year.values].tolist()
    assert array["gmt"].attrs == {"role": "covariate"}


@pytest.mark.parametrize(
    "text",
    [
        "year,gmt\n2000,0.7\n2001,0.3\n2002,1.1\n",
        "# Made up, in °C\nYear;gmt\n2000;0,7\n2001;0,3\n2002;1,1\n",
        "Global temperature\n\nyear,gmt\n2000.0,0.7\n2001.0,0.3\n2002.0,1.1\n",
        ",date,gmt\n0,2000-12-31,0.7\n1,2001-12-31,0.3\n2,2002-12-31,1.1\n",
    ],
)
def test_a_winter_takes_the_value_of_the_year_in_which_it_starts(tmp_path, text):
    (tmp_path / "gmt.csv").write_text(text, encoding="utf-8")
    RAIN.to_netcdf(tmp_path / "rain.nc")
    options = {"months": [12, 1], "covariates": tmp_path / "gmt.csv"}
    data = sx.open_data(tmp_path / "rain.nc", start="2000-12", **options)
    assert data.array["gmt"].values.tolist() == [0.7] * 62 + [0.3] * 62 + [1.1] * 31
    assert "covariates: gmt" in repr(data)
    with pytest.raises(sx.DataError, match=r"no value for 1999\. A season counts"):
        sx.open_data(tmp_path / "rain.nc", **options)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_monthly_and_daily_series_in_any_calendar(calendar):
    rain = stations(dates(periods=1500, freq="6h", calendar=calendar))
    month = pd.DataFrame([(y, m, 100 * y + m) for y in (2000, 2001) for m in range(1, 13)])
    by_month = joined(month.set_axis(["year", "month", "nao"], axis=1), rain).array
    assert (by_month["nao"] == 100 * rain.time.dt.year + rain.time.dt.month).all()
    days = xr.DataArray(dates("2000-01-01 12:00", 400, calendar=calendar), dims="time")
    by_day = joined({"day_number": days.dt.dayofyear.assign_coords(time=days)}, rain).array
    assert (by_day["day_number"] == rain.time.dt.dayofyear).all()


def test_values_and_mark_survive_what_derives_data(tmp_path):
    data = joined(GMT, RAIN.drop_isel(time=range(40, 50)))
    data.array.to_netcdf(tmp_path / "saved.nc")
    for derived in (
        data.sel(time="2001"),
        data.isel(time=400),
        data.resample("1MS"),
        data.resample("1D"),
        data.block_maxima(),
        data.decluster(20.0),
        sx.open_data(tmp_path / "saved.nc"),
    ):
        array = derived.array
        assert joined_covariates(array) == ["gmt"]
        assert array["gmt"].values.tolist() == GMT[array.time.dt.year.values].tolist()


DAILY = pd.Series(1.0, RAIN.time.to_index(), name="nao")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (GMT.drop(2001), "'gmt' has no value for 2001"),
        (GMT.where(YEARS != 2002), "no value for 2002"),
        (DAILY.drop("2000-02-29"), "no value for 2000-02-29"),
        (pd.concat([GMT, GMT[:1]]), "more than one row for 1999"),
        (GMT.astype(str), "does not hold numbers"),
        (GMT.rename("lat"), "'lat' is taken"),
        (GMT.rename("pr"), "'pr' is taken"),
        (pd.concat([GMT, GMT], axis=1), "'gmt' is taken"),
        (GMT.rename(None), "has no name"),
        (GMT.set_axis(YEARS + 0.5), "'1999.5' in place of a year"),
        ({"gmt": [1, 2, 3]}, "does not say when"),
        ({2000: 1.0}, "must name each series"),
        ({"year": YEARS}, "holds no values"),
        ({"year": YEARS, "member": "a", "gmt": 1.0}, "the data have no members"),
        (RAIN.pr.rename("other"), "Reduce it to a series"),
        ("nowhere.csv", "is not a file"),
        (3, "must be a DataFrame"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(sx.DataError, match=message):
        joined(given)


def test_text_in_a_file_is_refused_with_its_place(tmp_path):
    (tmp_path / "gmt.csv").write_text("year,gmt\n2000,0.7\n2001,***\n")
    with pytest.raises(sx.DataError, match=r"row 3, column 2 .* is not a number\. Mend it"):
        joined(tmp_path / "gmt.csv")


def test_the_data_need_dates_and_steps_no_longer_than_the_series():
    with pytest.raises(sx.DataError, match="no dates"):
        joined(GMT, stations(np.arange(40)))
    with pytest.raises(sx.DataError, match="changes within the data's steps of 1 year"):
        joined(DAILY, sx.SpatioTemporalData(RAIN).block_maxima())
