"""Steps without any value must change no answer."""

import numpy as np
import pytest

import spatext as sx
from spatext.fitting.yearly_maxima import yearly_misfit
from spatext.models.results import fit_of
from tests.risk.records import DAYS, PROCESS, rain
from tests.risk.test_blocks import monthly_maxima

GP = sx.GeneralizedPareto
RAIN = rain(40, 0.3, start=1960)
RAIN = RAIN.assign_coords(late=("time", 1.0 * (RAIN.time.dt.month.values == 11)))
STEP, YEAR = np.arange(len(RAIN)), RAIN.time.dt.year.values


def steps(array, formula="~ site + year"):
    return sx.LedfordTawn(array, PROCESS, margins=GP(formula)).fit()


def storms(array):
    return steps(sx.SpatioTemporalData(array).decluster(sx.Quantile(0.98), run=2))


def maxima(array):
    return sx.BlockMaxima(array, PROCESS, margins=sx.GEV("~ site + year", "pooled")).fit()


def seasons(array):
    return steps(array, "~ year + late")


def blanked(kept):
    return RAIN.copy(data=np.where(kept[:, None], RAIN, np.nan))


@pytest.mark.parametrize("fit", [steps, storms, maxima, seasons])
@pytest.mark.parametrize("more_days", [0, 4, -4])
def test_padding_changes_no_level_nor_the_years_that_answer(fit, more_days, tmp_path):
    kept = (YEAR >= 1965) & (YEAR != 1970) & (25 * DAYS + more_days > STEP)
    expected, padded = fit(RAIN[kept]).return_level(50), fit(blanked(kept))
    padded.save(tmp_path / "fit.nc")
    for res in (padded, sx.load(tmp_path / "fit.nc")):
        found = res.return_level(50)
        assert found.attrs["at"] == expected.attrs["at"] == 1984
        np.testing.assert_allclose(found, expected, rtol=1e-3)
        for outside in (1964, 1986):
            with pytest.raises(sx.DataError, match=r"from 1965 to 198[45]\. A trend is extrapol"):
                res.return_level(50, at=outside)
        with pytest.raises(sx.DataError, match="nearest are 1969 and 1971"):
            res.return_level(50, at=1970)


def test_stray_values_make_no_whole_year_however_many_years_have_them():
    array = blanked((YEAR < 1975) | (STEP % DAYS == 0))
    assert steps(array).return_level(50).attrs["at"] == 1974
    assert steps(array).return_level(50, at=1980).attrs["at"] == 1980
    with pytest.raises(sx.DataError, match="only part of 1980"):
        seasons(array).return_level(50, at=1980)


def test_a_short_gap_does_not_shrink_its_season():
    res = steps(blanked((YEAR != 1980) | (STEP % DAYS < DAYS - 8)), "~ late")
    np.testing.assert_array_equal(res.return_level(50, at=1980), res.return_level(50, at=1981))


def test_without_dates_the_default_is_the_last_observed_label():
    array = blanked(YEAR < 1980).assign_coords(time=STEP, year=("time", YEAR))
    assert steps(array).return_level(50, steps_per_year=DAYS).attrs["at"] == 20 * DAYS - 1


def test_blank_years_do_not_hide_yearly_maxima_that_contradict_the_fit():
    array, margins = monthly_maxima(1, 60), sx.GEV(0.0, 1e3, 0.0)
    array[12 * 12 :] = np.nan
    cut, padded = (
        yearly_misfit(fit_of(sx.BlockMaxima(each, PROCESS, block=None, margins=margins).fit()))
        for each in (array[: 12 * 12], array)
    )
    assert padded == cut != []
