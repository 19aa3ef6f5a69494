import numpy as np
import pytest
from scipy import stats

import spatext as sx
from spatext.margins import bulk
from spatext.models.results import fit_of
from tests.risk.records import PROCESS, fit, rain


def test_fields_have_the_observed_body_and_the_fitted_tail():
    res, observed = fit(), rain(40)
    fields = res.simulate(200_000, rng=1)
    assert (fields.dims, fields.name, fields.attrs["units"]) == (("time", "site"), "pr", "mm")
    for level in (0, 1, 5, 20):
        np.testing.assert_allclose(
            (fields <= level).mean("time"), (observed <= level).mean("time"), atol=0.005
        )
    margins = res.margins.sel(site="S2")
    excess = fields.sel(site="S2").values - margins.threshold.item()
    assert (excess > 0).mean() == pytest.approx(margins.rate.item(), rel=0.05)
    law = stats.genpareto(margins["shape"].item(), scale=margins.scale.item())
    assert stats.kstest(excess[excess > 0], law.cdf).pvalue > 0.01


def test_a_refit_of_the_fields_finds_the_fit_again():
    res = fit()
    fields = res.simulate(100_000, rng=2, persistence=0.4)
    again = sx.LedfordTawn(fields, sx.BrownResnick()).fit()
    assert (abs(again.params - res.params) < 3.5 * again.bse).all()
    np.testing.assert_allclose(sx.extremal_index(fields), 0.6, atol=0.07)


def test_a_fit_to_maxima_gives_maxima():
    res = fit(40, 0.0, sx.BlockMaxima)
    fields = res.simulate(50_000, rng=1)
    np.testing.assert_allclose((fields > res.return_level(10)).mean("time"), 0.1, atol=0.005)
    assert "maxima" in fields.attrs["long_name"]


def test_a_seed_repeats_and_no_seed_does_not():
    assert fit().simulate(20, 1).identical(fit().simulate(20, 1))
    assert not fit().simulate(200).equals(fit().simulate(200))
    with pytest.raises(sx.DataError, match="whole number"):
        fit().simulate(0)


def test_a_lazy_or_thinned_record_gives_the_same_body(monkeypatch):
    res = fit(200)
    values, state, whole = rain(200).values, fit_of(res).risk, fit_of(res).bulk
    lazy = pytest.importorskip("dask.array").from_array(values, chunks=(1000, 2))
    np.testing.assert_array_equal(
        bulk.Bulk.measure(lazy, state.threshold, state.rate).quantiles, whole.quantiles
    )
    monkeypatch.setattr(bulk, "_MOST_VALUES", 40_000)
    np.testing.assert_allclose(
        bulk.Bulk.measure(values, state.threshold, state.rate).floor, whole.floor, atol=0.015
    )


def test_gaps_leave_the_body_alone():
    array = rain(40)
    array[:1800, 0] = np.nan
    fields = sx.LedfordTawn(array, PROCESS).fit().simulate(50_000, rng=1)
    assert np.isfinite(fields).all()
    assert (fields[:, 0] == 0).mean() == pytest.approx(
        np.mean(array.values[1800:, 0] == 0), abs=0.01
    )
