"""A fixed shape on many sites with short records, where the free shape comes out too low."""

import numpy as np
import pytest

import spatext as sx
from spatext.diagnostics.shape import shape_check
from spatext.models.results import fit_of

SITES = 10.0 * np.indices((20, 20)).reshape(2, -1).T


def check(n_steps, persistence, true, fixed):
    z = 1 / np.random.default_rng(1).standard_exponential((n_steps, len(SITES)))
    for t in range(1, n_steps):
        z[t] = np.maximum(persistence * z[t - 1], (1 - persistence) * z[t])
    values = 8 * ((-np.expm1(-1 / z)) ** -true - 1) / true
    data = sx.SpatioTemporalData.from_arrays(values, SITES)
    margins = sx.GeneralizedPareto(shape=fixed)
    process = sx.BrownResnick(1, 1)
    return shape_check(fit_of(sx.LedfordTawn(data, process, margins=margins, cutoff=10).fit()))


@pytest.mark.parametrize(("n_steps", "persistence"), [(550, 0.0), (1000, 0.5), (3000, 0.8)])
def test_a_true_shape_is_not_rejected_for_the_bias_of_the_free_one(n_steps, persistence):
    found = check(n_steps, persistence, 0.1, 0.1)
    assert found.excess < -0.1
    assert not found.alarm


@pytest.mark.parametrize(("true", "fixed"), [(0.1, 0.4), (0.4, 0.1)])
def test_a_wrong_shape_still_is(true, fixed):
    assert check(1000, 0.0, true, fixed).alarm
