"""A rate that follows the time covariates, against a likelihood over all steps and pairs."""

from dataclasses import dataclass, fields
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import spatext as sx
from spatext.core.derivatives import variables
from spatext.likelihood.equations import Linearisation
from spatext.likelihood.expansion import Expansion
from spatext.likelihood.resampling import resample
from spatext.margins import step_rates
from spatext.models.base import problem_of
from spatext.models.results import fit_of
from spatext.processes.laws.base import Form, Order
from tests.models.cases import LIKELIHOODS, SITES, TRUTHS, all_estimates, exists, sample, with_gaps
from tests.models.plain import Plain, Stack, jacobian, long_run

WEIGHTS = np.array([[0, 1, 2, 0], [1, 0, 0.5, 1], [2, 0.5, 0, 1.5], [0, 1, 1.5, 0]])
SIDE, COLUMNS = np.array([1.0, -1, 0.5, -0.3]), ["wave", "wave:side"]


@dataclass
class Varying(Plain):
    """The slopes of the log rate are among the values, as ``rate:<column>``."""

    def columns(self):
        return np.stack([self.covariates[c] + np.zeros(self.y.shape) for c in COLUMNS], axis=-1)

    def multiplier(self, values):
        growth = np.exp(self.columns() @ [values[f"rate:{c}"] for c in COLUMNS])
        return growth / np.mean(growth, axis=0, where=self.seen)

    def rate(self, values):
        return np.minimum(super().rate(values) * self.multiplier(values), 0.99)

    def trend_equations(self, values):
        multiplier, shares = self.multiplier(values), self.above.sum(0) / self.seen.sum(0)
        centres = np.mean(multiplier[..., None] * self.columns(), 0, where=self.seen[..., None])
        residuals = np.where(self.seen, self.above - shares * multiplier, 0)
        return np.einsum("ts,tsk->tk", residuals, self.columns() - centres)

    def rates(self):
        def named(slopes):
            return {f"rate:{c}": slope for c, slope in zip(COLUMNS, slopes, strict=True)}

        root = optimize.root(lambda x: self.trend_equations(named(x)).sum(axis=0), [0.0, 0.0])
        return super().rates() | named(root.x)

    def rate_equations(self, values):
        return np.hstack([super().rate_equations(values), self.trend_equations(values)])


@pytest.fixture(autouse=True)
def exact_trend(monkeypatch):
    monkeypatch.setattr("spatext.margins.rate_trend._TOLERANCE", 1e-6)


@cache
def seasonal(process, n_regimes=12, swing=4.0):
    array = with_gaps(sample(process, 600, persistence=0.3, shape=0.02))
    wave = np.cos(np.pi * (np.arange(600) % n_regimes) / n_regimes)
    array = array + swing * np.outer(wave, 0.3 + SIDE)
    return array.assign_coords(wave=("time", wave), side=("site", SIDE))


def twins(likelihood, process, *, pooled=False, joint=False, array=None, quantile=0.85):
    name, (model_class, options) = type(process).__name__, LIKELIHOODS[likelihood]
    array = seasonal(name) if array is None else array
    y, wave = array.to_numpy(), array["wave"].to_numpy()[:, None]
    model = model_class(
        array,
        process,
        margins=sx.GeneralizedPareto("~ wave + wave:side", 0.03, rate="varying"),
        threshold=sx.Quantile(quantile, pooled=pooled),
        weights=WEIGHTS,
        joint=joint,
        **options,
    )
    plain = Varying(
        y=y,
        xy=SITES,
        ids=list(array["site"].to_numpy()),
        kind=likelihood.split("-")[0],
        process=name,
        fixed=dict(process.values),
        margins={"scale": COLUMNS, "shape": 0.03},
        weights=WEIGHTS,
        threshold=np.nanquantile(y, quantile, axis=None if pooled else 0) + np.zeros(len(SITES)),
        covariates={"wave": wave, "wave:side": wave * SIDE},
        pooled_rate=pooled,
        censor=options.get("censor", True),
        exact=options.get("exact", False),
    )
    return model, plain


def check_derivatives(model, plain):
    values = dict(TRUTHS[plain.process].values) | {"scale:Intercept": np.log(8.5)}
    point, held = np.array([values.get(name, 0.05) for name in model.exog_names]), plain.rates()

    def expected(x):
        return plain.loglikeobs(held | dict(zip(model.exog_names, x, strict=True)))

    assert_allclose(model.loglikeobs(point), expected(point), rtol=1e-6, atol=1e-6)
    assert model.loglike(point) == pytest.approx(expected(point).sum(), rel=1e-7)
    sizes = np.maximum(np.abs(point), 0.3)
    scores = jacobian(expected, point, 1e-5 * sizes) * sizes
    assert_allclose(model.score_obs(point) * sizes, scores, rtol=1e-5, atol=1e-5)
    assert_allclose(model.score(point) * sizes, scores.sum(axis=0), rtol=1e-5, atol=1e-4)
    units = np.outer(sizes, sizes)
    hessian = jacobian(model.score, point, 1e-5 * sizes) * units
    assert_allclose(model.hessian(point) * units, hessian, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(
    ("likelihood", "process"),
    [(k, p) for k in LIKELIHOODS for p in TRUTHS if k != "maxima" and exists(k, p)],
)
def test_values_and_derivatives(likelihood, process):
    check_derivatives(*twins(likelihood, getattr(sx, process)()))


def test_a_rate_that_the_trend_would_take_past_one_stops_short_of_it():
    model, plain = twins("lt", sx.BrownResnick(), array=seasonal("Smith", swing=25), quantile=0.6)
    assert plain.rate(plain.rates()).max() == 0.99
    check_derivatives(model, plain)


@pytest.mark.parametrize(
    "process",
    [
        sx.GaussianCopula(60, 1.0),
        sx.Inverted(sx.BrownResnick(90, 1.0)),
        sx.MaxMixture(sx.BrownResnick(25, 1.0), sx.GaussianCopula(60, 1.0), 0.4),
    ],
    ids=lambda process: type(process).__name__,
)
def test_fading_processes_sum_their_pair_law_over_every_step(process):
    model, plain = twins("lt", process, array=seasonal("BrownResnick"))
    point = [np.log(8.5), 0.05, 0.05]
    with np.errstate(all="ignore"):
        z, slope, level = plain.frechet(
            plain.rates() | dict(zip(model.exog_names, point, strict=True))
        )
    above, expected = plain.above, np.zeros(len(z))
    log_z = np.log(np.where(above, z, level))
    for i, j in np.argwhere(np.triu(WEIGHTS)):
        links = [np.ravel(link)[0] for link in process.link(SITES[[j]] - SITES[i])]
        first = np.where(above[:, i], log_z[:, i], log_z[:, j])
        second = np.where(above[:, i], log_z[:, j], log_z[:, i])
        forms = Form.LOG_G, Form.LOG_G1, Form.LOG_G12
        each = [process.law.evaluate(f, first, second, links, Order.VALUE).value for f in forms]
        terms = np.choose(above[:, [i, j]].sum(axis=1), each)
        terms += np.log(np.where(above, slope, 1.0))[:, [i, j]].sum(axis=1)
        expected += WEIGHTS[i, j] * terms * plain.seen[:, [i, j]].all(axis=1)
    assert_allclose(model.loglikeobs(point), expected, rtol=1e-6, atol=1e-6)


FITS = [
    ("lt", {}),
    ("lt", {"joint": True}),
    ("lt", {"pooled": True}),
    ("rt", {}),
    ("rt-exact", {"joint": True, "pooled": True}),
    ("rt-exact-uncensored", {}),
]


@pytest.mark.parametrize("in_pieces", [False, True])
@pytest.mark.parametrize(("likelihood", "options"), FITS, ids=str)
def test_covariance_and_clic_follow_the_stacked_equations(
    likelihood, options, in_pieces, monkeypatch
):
    if in_pieces:
        monkeypatch.setattr("spatext.likelihood.terms.CHUNK", 30)
        monkeypatch.setattr("spatext.likelihood.terms._GROUP", 1200)
        monkeypatch.setattr("spatext.margins.design.BLOCK", 35)
    model, plain = twins(likelihood, sx.BrownResnick(smooth=1), **options)
    res = model.fit(cov_kwds={"window": 4})
    values = all_estimates(res, plain)
    sizes = [
        abs(x) if name in ("range", "rate") or "[" in name else 0.3 for name, x in values.items()
    ]
    with np.errstate(invalid="ignore"):
        stack = Stack(plain, values, sizes, options.get("joint", False))
    at = [stack.names.index(name) for name in res.params.index]
    assert res.llf == pytest.approx(plain.loglikeobs(values).sum(), rel=1e-7)
    expected = stack.covariance(4)[np.ix_(at, at)]
    units = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(res.cov_params() / units, expected / units, atol=2e-3)

    # The errors of the mean rates themselves are those of a constant rate.
    influence, own = stack.influence.copy(), len(plain.rates()) - len(COLUMNS)
    constant = Plain(**{field.name: getattr(plain, field.name) for field in fields(Plain)})
    observed = plain.seen.sum(axis=None if plain.pooled_rate else 0)
    influence[:, :own] = constant.rate_equations(values) / observed
    penalty = np.trace(long_run(influence, stack.scores - stack.scores.mean(axis=0), 4))
    assert res.clic / 2 + res.llf == pytest.approx(penalty, rel=2e-3)


@pytest.mark.parametrize("joint", [False, True])
def test_equations_for_other_pairs_carry_the_trend_too(joint):
    fit = fit_of(twins("lt", sx.BrownResnick(smooth=1), joint=joint)[0].fit())
    composite, found, space = fit.problem.composite, fit.estimate, fit.problem.space
    links = space.links(variables(list(found.coordinates)))
    equations = Linearisation(composite, found).equations(composite, links)
    directions = np.linalg.inv(equations.information)[:, -1:] * space.jacobian(found.coordinates)
    expected = found.influence.columns(np.array([found.influence.size - 1]))
    assert_allclose(equations.influence(found.influence, directions), expected, atol=1e-4)


def test_a_resample_is_the_model_of_the_drawn_steps_with_a_new_trend():
    array, steps = seasonal("BrownResnick"), np.random.default_rng(1).integers(600, size=600)
    steps = steps[steps % 12 > 0]  # without one regime
    model, whole = twins("lt", TRUTHS["BrownResnick"])
    _, plain = twins("lt", TRUTHS["BrownResnick"], array=array[steps].drop_vars("time"))
    plain.threshold, problem = whole.threshold, problem_of(model)
    composite, _ = resample(problem.composite, steps, None)
    point = np.array([np.log(8.5), 0.05, 0.05])
    coefficients = problem.layout.split(point, np.r_[point, composite.margins.rates])[0]
    links = problem.links(np.empty(0), derivatives=False)
    found = Expansion(composite, composite.margins.nodes(coefficients), links, 0, Order.VALUE)
    expected = plain.loglikeobs(plain.rates() | dict(zip(model.exog_names, point, strict=True)))
    assert found.value == pytest.approx(expected.sum(), rel=1e-7)


@pytest.mark.parametrize("distinct", [1, step_rates.DISTINCT])
def test_steps_that_share_a_rate_leave_the_fit_as_it_is(distinct, monkeypatch):
    def fitted(n):
        monkeypatch.setattr(step_rates, "DISTINCT", n)
        model, plain = twins("lt", sx.BrownResnick(), array=seasonal("BrownResnick", 600))
        return model.fit(cov_type="iid"), problem_of(model).composite.margins.step_rates, plain

    (exact, each, plain), (merged, shared, _) = fitted(600), fitted(distinct)
    assert each.n_strata == 600
    assert shared.n_strata <= 128
    errors = np.log(
        shared.multipliers(np.arange(4))[shared.strata] / plain.multiplier(plain.rates())
    )
    assert np.abs(errors).max() < step_rates.SPAN
    assert (np.abs(merged.params - exact.params) < 0.02 * exact.bse).all()
    assert_allclose(merged.bse, exact.bse, rtol=0.01)
    assert merged.clic / 2 + merged.llf == pytest.approx(exact.clic / 2 + exact.llf, rel=0.01)


def test_no_site_spans_much_in_a_stratum_of_several_covariates():
    rng = np.random.default_rng(0)
    log_rates = rng.uniform(size=(5000, 2)) @ rng.normal(0, 0.5, (2, 7))
    strata = step_rates.stratify(log_rates)
    assert step_rates.DISTINCT < strata.max() < 2500
    assert max(np.ptp(log_rates[strata == k], axis=0).max() for k in set(strata)) <= step_rates.SPAN
