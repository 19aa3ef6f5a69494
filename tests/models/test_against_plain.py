"""Likelihoods, derivatives, covariances and CLIC against the plain implementation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatext as sx
from tests.models.cases import LIKELIHOODS, TRUTHS, all_estimates, exists, twins
from tests.models.plain import Stack, jacobian

# Each kind of margin for exceedances; maxima also get a location with the rule of the scale.
MARGINS = {
    "site": ({"scale": "site", "shape": "pooled"}, {}),
    "site-joint": ({"scale": "site", "shape": "site"}, {"joint": True}),
    "pooled": ({"scale": "pooled", "shape": "pooled"}, {"pooled": True}),
    "fixed": ({"scale": 8.5, "shape": 0.0}, {}),
    "log": ({"scale": ["height", "index"], "shape": ["height"]}, {}),
    "identity": ({"scale": ["height", "index"], "shape": 0.03}, {"link": "identity"}),
    "ranks": ("ranks", {}),
    "frechet": ("frechet", {}),
    "gumbel": ("gumbel", {}),
}
PROCESSES = {
    "Smith": sx.Smith(),
    "BrownResnick": sx.BrownResnick(nugget=None, anisotropic=True),
    "Schlather": sx.Schlather(nugget=None, anisotropic=True),
    "ExtremalT": sx.ExtremalT(nugget=None),
}
# A point away from any maximum, where no derivative vanishes.
POINT = {"loc": 29.0, "scale": 8.5, "shape": 0.04, "nugget": 0.1, "angle": 35.0, "ratio": 1.4}
POINT |= {"loc:Intercept": 29.0, "shape:Intercept": 0.03, "shape:height": 0.01}


def build(likelihood, process, margins, **more):
    rules, options = MARGINS[margins]
    if likelihood == "maxima" and isinstance(rules, dict):
        rules = {"loc": 30.0 if margins == "fixed" else rules["scale"]} | rules
    return twins(likelihood, process, rules, **options | more)


def some_point(model, plain):
    values = dict(TRUTHS[plain.process].values) | POINT
    values["scale:Intercept"] = 8.5 if plain.link == "identity" else np.log(8.5)
    names = [name.split("[")[0] for name in model.exog_names]
    return np.array([values.get(name, 0.05) * (1 + 0.003 * k) for k, name in enumerate(names)])


# Every likelihood with every kind of margin, and with every process.
COMBINATIONS = [(kind, "BrownResnick", margins) for kind in LIKELIHOODS for margins in MARGINS] + [
    (kind, process, margins)
    for kind in LIKELIHOODS
    for process in ("Smith", "Schlather", "ExtremalT")
    for margins in ("log", "ranks")
    if exists(kind, process)
]


@pytest.mark.parametrize(("likelihood", "process", "margins"), COMBINATIONS)
def test_values_and_derivatives(likelihood, process, margins):
    model, plain = build(likelihood, PROCESSES[process], margins)
    point, held = some_point(model, plain), plain.rates()
    if margins == "site":
        fixed, _ = build(likelihood, TRUTHS[process], margins)
        held = all_estimates(fixed.fit(cov_type="iid"), plain)

    def expected(x):
        return plain.loglikeobs(held | dict(zip(model.exog_names, x, strict=True)))

    assert np.isfinite(expected(point)).all()
    assert_allclose(model.loglikeobs(point), expected(point), rtol=1e-8, atol=1e-9)
    assert model.loglike(point) == pytest.approx(expected(point).sum(), rel=1e-9)

    sizes = np.maximum(np.abs(point), 0.3)
    scores = jacobian(expected, point, 1e-5 * sizes) * sizes
    assert_allclose(model.score_obs(point) * sizes, scores, rtol=1e-5, atol=1e-5)
    assert_allclose(model.score(point) * sizes, scores.sum(axis=0), rtol=1e-5, atol=1e-4)
    units = np.outer(sizes, sizes)
    hessian = jacobian(model.score, point, 1e-5 * sizes) * units
    assert_allclose(model.hessian(point) * units, hessian, rtol=1e-4, atol=1e-3)


FITS = [
    ("lt", sx.BrownResnick(), "site", {}),
    ("lt", sx.BrownResnick(), "site", {"joint": True}),
    ("lt", sx.BrownResnick(smooth=1), "site-joint", {"joint": False}),
    ("lt", sx.BrownResnick(smooth=1), "site", {"pooled": True}),
    ("lt", sx.Smith(), "pooled", {}),
    ("lt", sx.Schlather(), "pooled", {"joint": True}),
    ("lt", sx.ExtremalT(smooth=1), "pooled", {}),
    ("lt", sx.ExtremalT(60, 1), "pooled", {"joint": True}),
    ("lt", sx.BrownResnick(), "log", {}),
    ("lt", sx.BrownResnick(), "fixed", {}),
    ("lt", sx.BrownResnick(25, 1), "site", {}),
    ("lt", sx.BrownResnick(25, 1), "pooled", {"joint": True}),
    ("lt", sx.BrownResnick(), "ranks", {}),
    ("rt", sx.BrownResnick(), "site", {}),
    ("rt", sx.Smith(), "identity", {"joint": True}),
    ("rt", sx.Schlather(), "gumbel", {}),
    ("rt-exact", sx.BrownResnick(), "site", {"joint": True}),
    ("rt-exact", sx.BrownResnick(), "pooled", {}),
    ("rt-uncensored", sx.BrownResnick(), "identity", {}),
    ("rt-uncensored", sx.BrownResnick(), "pooled", {"joint": True}),
    ("rt-exact-uncensored", sx.BrownResnick(), "fixed", {}),
    ("maxima", sx.BrownResnick(), "site", {}),
    ("maxima", sx.BrownResnick(), "site", {"joint": True}),
    ("maxima", sx.Smith(), "log", {}),
    ("maxima", sx.Schlather(smooth=1), "identity", {"joint": True}),
    ("maxima", sx.ExtremalT(smooth=1), "frechet", {}),
]


@pytest.mark.parametrize(("likelihood", "process", "margins", "more"), FITS, ids=str)
@pytest.mark.filterwarnings("ignore:.*joint_margins_biased")
def test_estimates_covariances_and_clic(likelihood, process, margins, more):
    model, plain = build(likelihood, process, margins, **more)
    res = model.fit(cov_kwds={"window": 7})
    values = all_estimates(res, plain)
    sizes = [0.1 if "shape" in k or ":" in k else 0.1 * abs(x) for k, x in values.items()]
    stack = Stack(plain, values, sizes, model.joint)
    reported = [stack.names.index(name) for name in res.params.index]

    assert res.converged
    assert res.llf == pytest.approx(plain.loglikeobs(values).sum(), rel=1e-9)
    assert model.loglike(res.params) == pytest.approx(res.llf, rel=1e-12)
    # The plain equations are solved: their Newton step is a negligible share of an error.
    errors = np.sqrt(np.diag(stack.covariance(1)))
    assert_allclose(stack.influence.sum(axis=0) / errors, 0, atol=1e-3)

    by_year = [
        stack.influence[plain.covariates["year"][:, 0] == y].sum(0) for y in range(1990, 2000)
    ]
    expectations = [
        (res, stack.covariance(7)),
        (res.get_robustcov_results("iid"), stack.covariance(1)),
        (res.get_robustcov_results("cluster"), np.transpose(by_year) @ by_year),
        (res.get_robustcov_results("nonrobust"), stack.inverse_hessians),
    ]
    for fit, covariance in expectations:
        errors = np.sqrt(np.diag(covariance))
        units, block = np.outer(errors[reported], errors[reported]), np.ix_(reported, reported)
        assert_allclose(fit.cov_params() / units, covariance[block] / units, atol=1e-3)
        for name in {"rate", "loc", "scale", "shape"} & set(fit.margins):
            check_margins(fit.margins, name, plain, values, sizes, covariance)

    for fit, window in ((res, 7), (expectations[1][0], 1)):
        assert fit.clic / 2 + fit.llf == pytest.approx(stack.penalty(window), rel=1e-3)


def check_margins(margins, name, plain, values, sizes, covariance):
    """A parameter at each site and step, and its error by the delta method."""
    if plain.margins == "ranks":
        assert_allclose(margins[name], plain.above.sum(axis=0) / plain.seen.sum(axis=0))
        return

    def parameter(x):
        return plain.parameter(name, dict(zip(values, x, strict=True)))

    point = np.array(list(values.values()))
    assert_allclose(margins[name], parameter(point), rtol=1e-9, atol=1e-12)
    slopes = jacobian(parameter, point, 1e-4 * np.array(sizes))
    if slopes.any():
        variances = np.einsum("...a,ab,...b->...", slopes, covariance, slopes)
        assert_allclose(margins[f"{name}_se"], np.sqrt(variances), rtol=1e-3)
    else:
        assert f"{name}_se" not in margins


def test_a_joint_fit_without_rates_has_the_usual_penalty():
    model, _ = build("maxima", sx.BrownResnick(), "pooled", joint=True)
    res = model.fit(cov_type="iid")
    scores, hessian = model.score_obs(res.params), -model.hessian(res.params)
    penalty = np.trace(scores.T @ scores @ np.linalg.inv(hessian))
    assert res.clic == pytest.approx(-2 * res.llf + 2 * penalty, abs=1e-4)
