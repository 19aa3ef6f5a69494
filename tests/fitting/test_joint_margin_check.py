"""A joint fit whose process misfits, and bends the margins."""

import re
from functools import cache

import numpy as np
import pytest
from scipy import stats

import spatext as sx
from spatext.fitting.joint_margin_check import _record_level
from spatext.models.base import problem_of
from tests.risk.records import DAYS, rain, true_level

YEARS = 100
#: It takes the sites for far more dependent than they are.
WRONG = sx.BrownResnick(400, 1.0)


@cache
def fits():
    array = rain(YEARS)
    with pytest.warns(sx.DataWarning, match="moved the margins.*too high.*joint=False"):
        joint = sx.LedfordTawn(array, WRONG, joint=True).fit()
    return joint, sx.LedfordTawn(array, WRONG).fit()


def test_biased_margins_are_named_everywhere_and_the_advice_works(tmp_path):
    joint, apart = fits()
    truth = true_level(YEARS)
    for res in (joint, joint.get_robustcov_results("iid"), sx.load(joint.save(tmp_path / "f.nc"))):
        assert res.converged
        assert "WARNING: The joint fit has moved" in str(res.summary())
        with pytest.warns(sx.DataWarning, match="moved the margins") as caught:
            found = res.return_level(YEARS)
        assert str(caught[0].message.note) in found.attrs["notes"].split("\n")
        assert found.mean() > 1.3 * truth
    assert apart.return_level(YEARS).mean() == pytest.approx(truth, rel=0.15)


def test_margins_that_are_biased_down_draw_the_warning_too():
    with pytest.warns(sx.DataWarning, match="moved the margins.*too low"):
        res = sx.LedfordTawn(rain(YEARS), sx.BrownResnick(3, 1.0), joint=True).fit()
    with pytest.warns(sx.DataWarning, match="too low"):
        assert res.return_level(YEARS).mean() < 0.8 * true_level(YEARS)


def test_the_warning_gives_the_levels_of_both_fits():
    (message,) = fits()[0]._fit.problems
    for res, shown in zip(fits(), re.findall(r"\d+\.?\d*", str(message)), strict=True):
        m = res.margins
        once = stats.genpareto.isf(1 / (YEARS * DAYS * m.rate), m["shape"], m.threshold, m.scale)
        assert float(shown) == pytest.approx(once.mean(), rel=0.005)


def test_compare_marks_the_biased_fit():
    joint, apart = fits()
    with pytest.warns(sx.DataWarning, match="margins of fit 'joint'"):
        table = sx.compare({"apart": apart, "joint": joint})
    assert table["pulled"].to_dict() == {"joint": True, "apart": False}
    assert "pulled" not in sx.compare([apart])


@pytest.mark.parametrize("model", [sx.LedfordTawn, sx.RootzenTajvidi, sx.BlockMaxima])
def test_a_true_model_draws_no_warning(model):
    for rng in range(8):
        assert (
            not model(rain(30, 0.3, rng), sx.BrownResnick(smooth=1), joint=True).fit()._fit.problems
        )


@pytest.mark.parametrize(
    ("model", "margins"),
    [
        (sx.LedfordTawn, sx.GeneralizedPareto("~ year", "site")),
        (sx.LedfordTawn, sx.GeneralizedPareto("site", 0.0)),
        (sx.BlockMaxima, sx.GEV("~ year", "site", "pooled")),
        (sx.BlockMaxima, sx.GEV("site", 12.0, 0.1)),
    ],
)
def test_the_gradient_of_the_compared_level(model, margins):
    built = problem_of(model(rain(30), WRONG, margins=margins))
    x = built.first_step.x
    rises = [
        _record_level(built, x + h).value - _record_level(built, x - h).value
        for h in 1e-6 * np.eye(len(x))
    ]
    np.testing.assert_allclose(_record_level(built, x).gradient, np.divide(rises, 2e-6), atol=1e-4)
