import numpy as np
import pytest

import spatext as sx
from spatext.core.parameters import POSITIVE, REAL
from spatext.covariance.scales import gap, interval

WEIGHT = sx.MaxMixture(sx.BrownResnick(), sx.GaussianCopula()).parameters[-1].domain


@pytest.mark.parametrize("domain", [REAL, POSITIVE, WEIGHT])
@pytest.mark.parametrize("estimate", [0.1, 0.5, 0.8])
def test_the_gap_to_an_end_is_the_half_width(domain, estimate):
    gaps = [gap(domain, estimate, end) for end in interval(domain, estimate, 0.07)]
    assert gaps == pytest.approx([0.07, -0.07])


def test_a_small_weight_may_be_zero_and_may_be_far_larger():
    odds = 0.05 / 0.95 * np.exp(0.1 / (0.05 * 0.95))
    assert interval(WEIGHT, 0.05, 0.1) == pytest.approx((0, odds / (1 + odds)))
    assert np.isnan(interval(WEIGHT, 0.05, np.nan)).all()
