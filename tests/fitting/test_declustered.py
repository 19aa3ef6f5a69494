import numpy as np
import pytest

import spatext as sx

SITES = [(0, 0), (10, 0), (0, 15)]
FIELDS = np.log(sx.BrownResnick(30, 1).simulate(SITES, 3000, rng=0, persistence=0.5))
STORMS = sx.SpatioTemporalData(FIELDS).decluster(3.0)
PROCESS = sx.BrownResnick(smooth=1)


def test_a_higher_threshold_counts_storms():
    model = sx.LedfordTawn(STORMS, PROCESS, threshold=3.5)
    counts = model.fit().margins["n_exceedances"]
    np.testing.assert_array_equal(counts, (STORMS.array > 3.5).sum("time"))


@pytest.mark.parametrize("threshold", [2.9, sx.Quantile(0.9)])
def test_a_lower_threshold_is_refused(threshold):
    with pytest.raises(sx.DataError, match="below the one at which the data were declustered"):
        sx.LedfordTawn(STORMS, PROCESS, threshold=threshold)


def test_models_that_need_every_step_are_refused():
    with pytest.raises(sx.DataError, match="needs every step"):
        sx.RootzenTajvidi(STORMS, PROCESS, margins="gumbel")
    with pytest.raises(sx.DataError, match="needs every step"):
        sx.BlockMaxima(STORMS, PROCESS, block=None)


def test_an_amount_that_looks_like_a_quantile_is_questioned():
    rain = FIELDS.clip(0).rename("pr").assign_attrs(units="mm")
    with pytest.warns(sx.DataWarning) as caught:
        sx.SpatioTemporalData(rain).decluster(0.98)
    assert any("Quantile(0.98)" in str(warning.message) for warning in caught)
