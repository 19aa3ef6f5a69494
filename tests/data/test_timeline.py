import cftime
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from spatext.core.errors import DataError
from spatext.data import Timeline
from spatext.data.calendars import Dates, as_times
from spatext.readers.dataset import SpatioTemporalData
from spatext.readers.opening import open_data
from tests.data.samples import dates, stations

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


def timeline(time):
    return Timeline.of(SpatioTemporalData(stations(time)).array)


@pytest.mark.parametrize("calendar", CALENDARS)
def test_calendar_arithmetic_matches_cftime(calendar):
    seconds = np.sort(np.random.default_rng(0).integers(-6e10, 3e10, 500))
    times = cftime.num2date(seconds, "seconds since 1970-01-01", calendar)
    assert_array_equal(Dates.of(times).seconds, seconds)
    assert_array_equal(Dates.at(seconds, calendar).slots, Dates.of(times).slots)
    assert_array_equal(as_times(seconds, times), times)


@pytest.mark.parametrize(
    ("calendar", "days"), [("standard", 90.25), ("noleap", 90), ("360_day", 90), ("all_leap", 91)]
)
@pytest.mark.parametrize("cut_in_file", [False, True])
def test_winters_stay_whole_across_new_year(save, calendar, days, cut_in_file):
    time = dates(periods=1800, calendar=calendar)
    time = time[time.year < 2004]
    winter = time[np.isin(time.month, [12, 1, 2])]
    if cut_in_file:
        line = Timeline.of(open_data(save(stations(winter))).array)
    else:
        line = Timeline.of(open_data(save(stations(time)), months=[1, 2, 12]).array)
    assert_array_equal(line.season_year, winter.year - (np.array(winter.month) < 12))
    assert line.steps_per_year == days
    assert line.years == pytest.approx(4, abs=0.005)
    assert (~line.follows).sum() == 5


def test_a_season_need_not_be_whole_months():
    time = pd.DatetimeIndex(
        np.concatenate([pd.date_range(f"{year}-11-15", periods=61) for year in range(2000, 2005)])
    )
    line = timeline(time)
    assert (line.steps_per_year, line.years) == (61, 5)
    assert_array_equal(line.season_year, np.repeat(range(2000, 2005), 61))


def test_a_hole_is_not_a_season():
    time = dates(periods=1096)
    line = timeline(time[(time < "2001-03-01") | (time >= "2001-09-01")])
    assert line.steps_per_year == 365.25
    assert line.years == pytest.approx(3 - 184 / 365)
    assert (~line.follows).sum() == 2


def test_twelve_months_from_october_are_water_years(save):
    months = [10, 11, 12, *range(1, 10)]
    line = Timeline.of(open_data(save(stations(dates("2000-10-01", 730))), months=months).array)
    assert_array_equal(line.season_year, np.repeat([2000, 2001], 365))


@pytest.mark.parametrize(
    ("freq", "per_year"), [("h", 8766), ("6h", 1461), ("7D", 365.25 / 7), ("MS", 12), ("YE", 1)]
)
def test_steps_per_year(freq, per_year):
    line = timeline(dates(periods=120, freq=freq))
    assert line.steps_per_year == pytest.approx(per_year)
    assert line.years == pytest.approx(120 / per_year, rel=0.003)
    assert line.follows[1:].all()


def test_yearly_maxima_may_be_stamped_with_their_days():
    time = pd.to_datetime(["2000-12-03", "2001-01-20", "2002-11-02", "2003-06-06", "2004-02-01"])
    assert timeline(time).years == 5


def test_the_step_survives_selection_but_not_resampling_by_xarray():
    data = SpatioTemporalData(stations(dates(periods=240, freq="h")))
    thinned = Timeline.of(data.isel(time=slice(None, None, 2)).array)
    assert thinned.step_days == 1 / 24
    assert not thinned.follows.any()
    daily = data.array.resample(time="1D").sum()
    daily.time.attrs = data.array.time.attrs
    assert Timeline.of(daily).step_days == 1


def test_without_dates():
    line = timeline([0, 1, 2, 5, 6])
    assert line.season_year is line.years is line.steps_per_year is line.step_days is None
    assert line.follows.tolist() == [False, True, True, False, True]
    with pytest.raises(DataError, match=r"no dates.*return levels"):
        line.require_years("return levels")
