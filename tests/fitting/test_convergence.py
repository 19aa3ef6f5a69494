"""A fit that is not a proper maximum warns, and says so in its summary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatext as sx
from spatext.core.errors import ConvergenceWarning
from tests.models.cases import grid, sample, text_of

ARRAY = sample(steps=2000, sites=grid(3))
POOLED = sx.GeneralizedPareto("pooled")


def troubled(model, message, *arguments, **keywords):
    with pytest.warns(ConvergenceWarning) as caught:
        res = model.fit(*arguments, **keywords)
    assert any(message in str(warning.message) for warning in caught)
    assert {warning.filename for warning in caught} == {__file__}
    assert message in text_of(res)
    return res


@pytest.mark.parametrize("joint", [False, True])
def test_too_few_steps(joint):
    model = sx.LedfordTawn(ARRAY, sx.BrownResnick(), margins=POOLED, joint=joint)
    res = troubled(model, "not converged within the allowed steps", [9, 0.3, 5, 0.5], maxiter=1)
    assert not res.converged
    assert not res.mle_retvals["converged"]
    assert "Converged: NO" in text_of(res)
    assert "chi falls" not in text_of(res)
    assert np.isnan([res.clic, res.bse["range"], *res.conf_int().loc["range"]]).all()
    with pytest.raises(sx.DataError, match="no standard error for range"):
        res.t_test("range = 20")


@pytest.mark.parametrize("start", [None, [0.1, 5, 0.5]])
def test_the_start_is_never_an_estimate(start):
    res = troubled(sx.LedfordTawn(ARRAY, sx.BrownResnick()), "not converged", start, maxiter=0)
    assert res.params[["range", "smooth"]].isna().all()
    assert res.process == sx.BrownResnick()


@pytest.mark.parametrize(
    ("process", "sites", "cutoff"),
    [
        (sx.BrownResnick(), [0, 4], None),
        (sx.Schlather(), slice(None), 10),
        (sx.Smith(), slice(None), 10),
        (sx.Smith(), [0, 4, 8], None),
    ],
    ids=["one pair", "one distance", "two directions", "one line"],
)
@pytest.mark.parametrize("rng", range(3))
def test_lags_that_cannot_determine_the_process(process, sites, cutoff, rng):
    array = sample(steps=1000, sites=grid(3), rng=rng).isel(site=sites)
    res = troubled(sx.LedfordTawn(array, process, cutoff=cutoff), "Hessian is singular")
    assert not res.converged
    assert "Converged: NO, singular Hessian" in text_of(res)
    assert res.bse.notna().tolist() == [name == "shape" for name in res.params.index]


def test_a_maximum_on_the_edge_of_the_domain_is_the_fit_with_that_value_fixed():
    # Dependence that falls faster with distance than any Brown–Resnick process allows.
    near, far = sample(sx.BrownResnick(300, 1), 2000)[:, :2], sample(steps=2000, rng=2)[:, 2:]
    array = sample(steps=2000).copy(data=np.hstack([near, far]))
    array = array.assign_coords(x=("site", [0, 10, 40, 50.0]), y=("site", np.zeros(4)))
    res = troubled(sx.LedfordTawn(array, sx.BrownResnick()), "smooth is at its upper bound, 2")
    fixed = sx.LedfordTawn(array, sx.BrownResnick(smooth=2)).fit(cov_kwds=res.cov_kwds)
    assert res.converged
    assert "Converged: yes, on a bound" in text_of(res)
    assert res.params["smooth"] == 2
    assert np.isnan(res.bse["smooth"])
    assert_allclose(res.params.iloc[:2], fixed.params, rtol=1e-5)
    assert_allclose(res.bse.iloc[:2], fixed.bse, rtol=1e-4)


@pytest.mark.parametrize("process", [sx.BrownResnick(), sx.Smith(), sx.ExtremalT()], ids=str)
def test_independent_sites(process):
    array = sample(sx.Smith(0.01, isotropic=True), 4000, grid(3))
    res = troubled(sx.LedfordTawn(array, process), "all but independent")
    assert res.converged or res.bse.iloc[1:].isna().all()


def test_all_but_identical_sites():
    array = sample(sx.BrownResnick(1e7, 1), 2000)
    troubled(sx.LedfordTawn(array, sx.BrownResnick()), "all but identical")


@pytest.mark.parametrize(("shape", "rule"), [(-1.2, "pooled"), (-0.7, "~ height")])
def test_a_tail_too_short_for_standard_errors(shape, rule):
    margins = sx.GeneralizedPareto(shape=rule)
    model = sx.LedfordTawn(sample(steps=4000, shape=shape), sx.BrownResnick(), margins=margins)
    troubled(model, "The shape is below -0.5")


@pytest.fixture(scope="module", params=[False, True], ids=["two steps", "joint"])
def best(request):
    return sx.LedfordTawn(ARRAY, sx.BrownResnick(), margins=POOLED, joint=request.param).fit()


@pytest.mark.parametrize(
    "start",
    [
        [3, 0.1, 1e-6, 1],
        [3, 0.1, 1e9, 0.1],
        [1e4, 5, 1e3, 2],
        [1, -0.9, 1e-3, 2],
        {"smooth": 1, "range": 10, "shape": 0, "scale": 10},
    ],
    ids=str,
)
def test_bad_starts_reach_the_same_maximum(best, start):
    assert_allclose(best.model.fit(start).params, best.params, rtol=1e-4)


def test_a_start_at_the_maximum_stays_there(best):
    res = best.model.fit(best.params)
    assert res.converged
    assert_allclose(res.params, best.params, rtol=1e-6)


@pytest.mark.parametrize("method", ["bfgs", "lbfgs", "ncg", "nm", "powell"])
def test_other_methods_reach_the_same_maximum(best, method):
    res = best.model.fit(method=method, maxiter=8, disp=False)
    assert res.mle_settings["optimizer"] == method
    assert_allclose(res.params, best.params, rtol=1e-4)
    assert_allclose(res.bse, best.bse, rtol=1e-3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"start_params": [1, 2]}, "4 parameters: scale, shape, range, smooth"),
        ({"start_params": {"range": 3}}, "4 parameters"),
        ({"start_params": [9, 0, -1, 1]}, "range is -1"),
        ({"start_params": [9, np.nan, 1, 1]}, "shape is nan"),
        ({"method": "simplex"}, "choose from newton"),
        ({"maxiter": -1}, "maxiter"),
        ({"cov_type": "HC0"}, "choose from subsample"),
        ({"cov_kwds": {"maxlags": 3}}, "remove 'maxlags'"),
        ({"cov_kwds": {"window": 0}}, "window is 0"),
        ({"cov_kwds": {"window": 2.5}}, "whole number"),
        ({"cov_kwds": {"window": 2000}}, "1 to 1000"),
        ({"cov_type": "iid", "cov_kwds": {"window": 5}}, "remove 'window'"),
    ],
    ids=str,
)
def test_bad_arguments_of_fit(best, keywords, message):
    with pytest.raises(sx.DataError, match=message):
        best.model.fit(**keywords)


def test_margins_that_fail_leave_nothing_with_an_error(monkeypatch):
    monkeypatch.setattr("spatext.likelihood.maximisers._FIRST_STEP_ITERATIONS", 30)
    # With most of a site's maxima tied, the GEV likelihood has no maximum.
    array = sample(steps=20)
    array[:18, 0] = array[:, 0].min()
    model = sx.BlockMaxima(array, sx.BrownResnick(), block=None, margins=sx.GEV(shape="site"))
    res = troubled(model, "The fit of the margins has not converged")
    assert not res.converged
    assert res.bse.isna().all()
    assert res.margins["scale_se"].isnull().all()


def test_a_joint_fit_does_not_return_the_start_of_its_margins():
    model = sx.LedfordTawn(ARRAY, sx.BrownResnick(), margins=POOLED, joint=True)
    assert troubled(model, "not converged", [9, 0.3, 5, 0.5], maxiter=0).params.isna().all()
