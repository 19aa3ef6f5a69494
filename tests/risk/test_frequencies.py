"""The interval of a level's return period is the inverse of the return levels' band."""

from dataclasses import replace

import numpy as np
import pytest

import spatext as sx
from spatext.models.results import fit_of
from tests.risk import test_site_seasons
from tests.risk.records import fit, with_process, with_state

FITS = {
    "threshold": lambda: fit(40, 0.5),
    "maxima": lambda: fit(40, 0.5, sx.BlockMaxima),
    "seasons": lambda: test_site_seasons.fit("monthly"),
}


def periods(answer):
    return [answer[f"return_period{end}"].item() for end in ("_lower", "", "_upper")]


@pytest.mark.parametrize("kind", FITS)
@pytest.mark.parametrize(("period", "alpha"), [(3, 0.05), (10, 0.2)])
def test_one_site_gets_the_periods_whose_interval_holds_the_level(kind, period, alpha):
    res = FITS[kind]()
    level = res.return_level(period).sel(site="S1").item()
    shortest, _, longest = periods(res.joint_exceedance("S1", level=level, alpha=alpha))
    band = res.return_level([shortest, longest], alpha=alpha).sel(site="S1")
    np.testing.assert_allclose([band.upper[0], band.lower[1]], level, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*beyond_record")
def test_a_level_near_the_end_of_a_bounded_tail_has_no_short_period_and_no_longest():
    res = fit(40, 0.5)
    tails, at = fit_of(res).risk.tails, fit_of(res).risk.tails.surfaces["shape"].positions[0, 0]
    coefficients = tails.coefficients.copy()
    coefficients[at] *= -0.1 / res.params["shape"]
    res = with_state(res, tails=replace(tails, coefficients=coefficients))
    level = res.return_level(1e6).sel(site="S0").item()
    found = res.joint_exceedance("S0", level=level)
    shortest, period, longest = periods(found)
    assert res.return_level(shortest).upper[0] == pytest.approx(level)
    assert shortest < period < longest == np.inf
    assert found.rate_lower == 0
    assert (res.return_level(10.0 ** np.arange(6, 10)).lower[:, 0] < level).all()


@pytest.mark.parametrize(
    "process", [sx.BrownResnick(1e12, 1), sx.GaussianCopula(1e12, 1)], ids=repr
)
@pytest.mark.parametrize("sites", [["S0", "S1"], ["S0", "S1", "S2"]], ids=len)
def test_one_site_is_the_limit_of_several(process, sites):
    """Under complete dependence, all exceed whenever the one with the rarest level does."""
    res = with_process(fit(40, 0.5), process)
    levels = {"S0": res.return_level(20)[0].item(), "S1": 35, "S2": 35}
    alone, together = (res.joint_exceedance(s, level=levels) for s in ("S0", sites))
    # A simulated derivative has an error of about 3%.
    tolerance = 1e-3 if together.attrs["method"] == "exact" else 0.1
    np.testing.assert_allclose(np.log(periods(together)), np.log(periods(alone)), rtol=tolerance)
