import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from spatext.core.errors import DataError, DataWarning
from spatext.data import Timeline, block_maxima
from spatext.readers.dataset import SpatioTemporalData
from spatext.readers.opening import open_data
from tests.data.samples import dates, stations


def test_yearly_maxima_match_pandas_with_gaps_and_part_years():
    dataset = stations(dates("2000-11-01", 1600))
    dataset.pr[500:600, 0] = np.nan
    dataset.pr[100:110, 1] = np.nan
    dataset = dataset.drop_isel(time=range(800, 900))
    maxima, counts = block_maxima(SpatioTemporalData(dataset).array)
    years = dataset.pr.to_pandas().groupby(lambda day: day.year)
    expected = years.max().where(years.count() >= 0.8 * 365).dropna(how="all")
    assert expected.index.tolist() == [2001, 2002, 2004]
    assert_array_equal(maxima, expected)
    assert_array_equal(counts, years.count().loc[expected.index])
    assert_array_equal(Timeline.of(maxima).season_year, expected.index)
    assert Timeline.of(maxima).years == 3


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_winter_maxima_and_their_covariates(save, calendar):
    dataset = stations(dates(periods=1500, calendar=calendar))
    dataset["nao"] = ("time", np.arange(1500.0))
    data = open_data(save(dataset), months=[12, 1, 2], end="2003")
    maxima = data.block_maxima().array
    winters = [dataset.sel(time=slice(f"{y}-12", f"{y + 1}-02")) for y in (2000, 2001, 2002)]
    assert_array_equal(maxima, [winter.pr.max("time") for winter in winters])
    assert_allclose(maxima.nao, [winter.nao.mean() for winter in winters])
    assert Timeline.of(maxima).season_year.tolist() == [2000, 2001, 2002]
    assert Timeline.of(maxima).steps_per_year == 1


def test_blocks_of_steps_count_absent_stamps():
    dataset = stations(np.arange(47))
    maxima, counts = block_maxima(
        SpatioTemporalData(dataset.drop_isel(time=[11, 12, 13])).array, 10
    )
    assert_array_equal(maxima, dataset.pr.values[:40].reshape(4, 10, 3).max(axis=1)[[0, 2, 3]])
    assert (counts == 10).all()


@pytest.mark.parametrize("block", [13, 91, 182])
def test_blocks_of_steps_skip_the_time_out_of_season(save, block):
    data = open_data(save(stations(dates(periods=1461))), months=[9, 10, 11])
    maxima = data.block_maxima(block).array
    assert_array_equal(maxima, data.array.values.reshape(-1, block, 3).max(axis=1))
    assert Timeline.of(maxima).years == pytest.approx(4)
    assert_array_equal(Timeline.of(maxima).season_year, data.array.time.dt.year[::block])


def test_the_site_axis_is_kept_by_the_function_and_cleared_by_the_method():
    dataset = stations(dates(periods=731))
    dataset.pr[::2, 0] = np.nan
    data = SpatioTemporalData(dataset)
    assert block_maxima(data.array)[0].shape == (2, 3)
    assert data.block_maxima().array.site.values.tolist() == ["001", "002"]
    assert "no value: 000" in repr(data.block_maxima())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "No block has 80%"),
        ({"block": 0}, "positive number"),
        ({"block": "month"}, "positive number"),
        ({"min_coverage": 80}, "from 0 to 1"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(DataError, match=message):
        SpatioTemporalData(stations()).block_maxima(**arguments)


def test_fill_values_are_neither_maxima_nor_coverage():
    dataset = stations(dates(periods=1096))
    dataset.pr[:350, 0], dataset.pr[400, 1] = -999, 9999
    with pytest.warns(DataWarning, match="fill values"):
        maxima = SpatioTemporalData(dataset).block_maxima().array
    years = dataset.pr.where(abs(dataset.pr) < 999).to_pandas().groupby(lambda day: day.year)
    assert_array_equal(maxima, years.max().where(years.count() > 300))
