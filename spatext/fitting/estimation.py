"""From a `Problem` to a `Fit`: the estimates, their covariance, and the rest on demand."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from spatext.core.arrays import Bools, Floats
from spatext.core.errors import DataError
from spatext.core.notes import Note, about_fits, option, warn
from spatext.covariance.estimators import Estimator, Subsample
from spatext.covariance.uncertainty import Uncertainty, effective_events
from spatext.data.calendars import format_step
from spatext.data.thresholds import Quantile
from spatext.fitting.bootstrap import bootstrap
from spatext.fitting.convergence import judge
from spatext.fitting.cov_types import CovarianceChoice
from spatext.fitting.fit import Fit, Later, Solution, SummaryInfo
from spatext.fitting.problem import Likelihood, Problem
from spatext.fitting.risk_building import build_state, measure_bulk
from spatext.fitting.risk_state import RiskState
from spatext.fitting.site_margins import site_margins
from spatext.likelihood.estimate import Estimate, estimate
from spatext.likelihood.maximisers import METHODS
from spatext.likelihood.penalty import clic_penalty
from spatext.margins.families import GEV, Family, rules
from spatext.margins.parametric import ExcessMargins
from spatext.margins.regional import is_regional

# As good as infinite for Student's t, and a number that any file can hold.
_NORMAL = 1e12
_SITES_AN_EXTREME = 4


def solve(
    problem: Problem,
    start_params: Any = None,
    method: str = "newton",
    maxiter: int = 100,
    *,
    cov_type: str = "subsample",
    cov_kwds: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit the model, and warn of what is wrong with the estimates. See ``model.fit``."""
    if method not in METHODS:
        raise DataError(f"method is {method!r}; choose from {', '.join(METHODS)}.")
    if not isinstance(maxiter, Integral) or maxiter < 0:
        raise DataError(f"maxiter is {maxiter!r}; give a whole number of steps.")
    choice = CovarianceChoice.check(cov_type, cov_kwds, problem.timeline)
    margin_start, process_starts = _starts(problem, start_params)
    found = estimate(
        problem.composite,
        problem.space,
        problem.first_step,
        joint=problem.choices.joint,
        margin_start=margin_start,
        process_starts=process_starts,
        method=method,
        maxiter=maxiter,
    )
    fit = _assemble(problem, found, choice, method)
    warn(*fit.problems)
    return fit


def held_where_it_ended(fit: Fit, names: Iterable[str]) -> Problem:
    """The fit's problem, with some parameters of the process fixed where the search left them."""
    problem = fit.problem
    values = problem.space.values(fit.estimate.coordinates)
    return problem.with_process(problem.process.replace(**{name: values[name] for name in names}))


def with_covariance(
    fit: Fit, cov_type: str = "subsample", cov_kwds: Mapping[str, Any] | None = None
) -> Fit:
    """The same estimates with another covariance."""
    choice = CovarianceChoice.check(cov_type, cov_kwds, fit.problem.timeline)
    found = _assemble(fit.problem, fit.estimate, choice, fit.method)
    return found.replace(notes=fit.notes, selection=fit.selection)


def robust(fit: Fit) -> Fit:
    """The fit with a covariance that allows for dependence, as tests and intervals need."""
    return with_covariance(fit) if fit.cov_type == "nonrobust" else fit


def _starts(problem: Problem, start_params: Any) -> tuple[Floats | None, list[Floats]]:
    if start_params is None:
        return None, []
    layout, space = problem.layout, problem.space
    vector = layout.vector(start_params, "start_params")
    for parameter, value in zip(layout.parameters, vector, strict=True):
        parameter.check(float(value))
    coefficients, values = layout.split(vector, problem.first_coefficients)
    start = space.coordinates(dict(zip(space.names, values, strict=True)))
    return coefficients[layout.positions], [start]


def _assemble(problem: Problem, found: Estimate, choice: CovarianceChoice, method: str) -> Fit:
    layout, status = problem.layout, judge(problem, found)
    values = problem.space.values(found.coordinates)
    # A parameter that a failed search never moved is a guess, not an estimate.
    guessed = found.unmoved & (not status.converged)
    fitted = np.where(guessed, np.nan, [values[p.name] for p in layout.process])
    named = zip(layout.process, fitted.tolist(), strict=True)
    margins = layout.design.natural(found.coefficients, layout.positions)[0]
    if not (status.converged or found.first_stop or found.iterations):
        margins[:] = np.nan
    estimator = choice.resolve(found.influence.columns(layout.estimates))
    uncertainty, cov_kwds = _uncertainty(problem, found, status.unknown, choice, estimator)
    jacobian = layout.jacobian(found.coefficients)
    return Fit(
        parameters=layout.parameters,
        params=pd.Series(np.r_[margins, fitted], layout.names, dtype=float),
        covariance=uncertainty.covariance(layout.estimates, jacobian),
        positions=layout.estimates,
        jacobian=jacobian,
        uncertainty=uncertainty,
        process=problem.process.replace(**{p.name: x for p, x in named if not np.isnan(x)}),
        llf=found.value,
        nobs=problem.record.n_steps,
        cov_type=choice.cov_type,
        cov_kwds=cov_kwds,
        method=method,
        iterations=found.iterations,
        converged=status.converged,
        status=status.label,
        problems=status.problems,
        notes=(*problem.sample.notes, *_about_site_values(problem)),
        info=_summary_info(problem),
        student=Later(_student),
        clic=Later(_clic),
        margins=Later(site_margins),
        risk=Later(_risk_state),
        bulk=Later(measure_bulk),
        misfit=(),
        solution=Solution(problem, found, estimator),
    )


def _uncertainty(
    problem: Problem,
    found: Estimate,
    unknown: Bools,
    choice: CovarianceChoice,
    estimator: Estimator,
) -> tuple[Uncertainty, dict[str, Any]]:
    """The uncertainty, and the settings to report as `cov_kwds`."""
    if choice.cov_type == "nonrobust" and problem.choices.is_regional:
        raise DataError(
            "Regional margins maximise no likelihood, so they have no inverse Hessian. Use "
            f"{option('cov_type', 'iid')} or the default."
        )
    if choice.cov_type == "nonrobust":
        return Uncertainty(found.naive, Subsample(1), unknown, _NORMAL), {}
    floor = least_shape_variance(problem, found, estimator)
    sandwich = Uncertainty(found.influence, estimator, unknown, None, *floor)
    if choice.resampling is None:
        return sandwich, {"window": estimator.window} if isinstance(estimator, Subsample) else {}
    # Replicates reuse the record's few storms, so they are no surer than the sandwich is.
    estimates = problem.layout.estimates[~unknown[problem.layout.estimates]]
    sums = estimator.block_sums(found.influence.columns(estimates))
    events = effective_events(sums, estimator.overlap)
    freedom = float(np.median(events)) if events.size else _NORMAL
    spread, settings = bootstrap(problem, found, unknown, choice.resampling, estimator.overlap)
    return replace(sandwich, influence=spread, estimator=Subsample(1), freedom=freedom), settings


def least_shape_variance(
    problem: Problem, found: Estimate, estimator: Estimator
) -> tuple[int, float, float | None]:
    """A shared generalized Pareto shape's place, its variance by the model, and that one's events.

    The shape's sandwich variance rests on the one or two largest storms. A record that happens to
    lack them gives too light a tail and too small an error at once. The model's own variance,
    ``(1 + shape)² / n``, does not, where ``n`` counts the exceedances as the independent ones that
    would give the mean of the standardised excesses its robust variance.
    """
    margins, design = problem.composite.margins, problem.layout.design
    positions = design.positions("shape")
    if not (isinstance(margins, ExcessMargins) and positions.size) or design.by_site[positions[0]]:
        return 0, 0.0, None
    cells, shape = problem.record.cells, 0.0
    sums, counts = np.zeros((2, problem.record.n_steps))
    with np.errstate(all="ignore"):
        for block in margins.first_rows.blocks():
            at_cells = block.rows.parameters(found.coefficients[block.positions], None)
            step = cells.step[block.cells].astype(np.intp)
            np.add.at(sums, step, margins.reduce_block(block, at_cells)[0])
            np.add.at(counts, step, 1.0)
            shape += np.mean(at_cells["shape"]) * len(step) / len(cells)
        by_step = (sums - counts * (sums.sum() / len(cells))) / len(cells)
        blocks = estimator.block_sums(by_step[:, None])
        floor = float((1 + shape) ** 2 * np.sum(blocks**2))
    if not 0 < floor < np.inf:
        return 0, 0.0, None
    # A formula's first coefficient belongs to its intercept, and is the mean shape.
    return int(positions[0]), floor, float(effective_events(blocks, estimator.overlap)[0])


def _student(fit: Fit) -> tuple[Floats, Floats]:
    _, scales, freedom = fit.calibrate(np.eye(len(fit.params)))
    return np.where(fit.bse.isna(), np.nan, scales), freedom


def _clic(fit: Fit) -> float:
    if not fit.converged:
        return np.nan
    problem, found = fit.problem, fit.estimate
    links = problem.links(fit.params.to_numpy()[len(problem.layout.positions) :], derivatives=True)
    with np.errstate(all="ignore"):
        penalty = clic_penalty(
            problem.composite, found.coefficients, links, found.influence, fit.estimator
        )
    return 2 * (penalty - fit.llf)


def _risk_state(fit: Fit) -> RiskState | None:
    return build_state(robust(fit)) if fit.converged else None


def _about_site_values(problem: Problem) -> list[Note]:
    """More sites shrink the standard errors, but not the bias that each site's own values bring."""
    counts, choices = problem.record.n_counted, problem.choices
    if choices.is_regional:
        names = [p.parameter.name for p in problem.layout.design.predictors if p.regional]
        return [about_fits.regional_margins(names, list(problem.sample.covariates().of_places))]
    typical = float(np.median(counts))
    if not choices.has_site_values or len(counts) <= _SITES_AN_EXTREME * typical:
        return []
    return [about_fits.thin_sites(len(counts), typical)]


def _summary_info(problem: Problem) -> SummaryInfo:
    choices, array, step_days = problem.choices, problem.sample.array, problem.timeline.step_days
    margins, likelihood = choices.margins, [choices.likelihood.value]
    if choices.likelihood is Likelihood.ROOTZEN_TAJVIDI:
        likelihood += ["exact"] * bool(choices.exact)
        likelihood.append("censored" if choices.censor else "uncensored")
    family = "GEV" if isinstance(margins, GEV) else "generalized Pareto"
    rate = {"rate": "varying"} if problem.composite.margins.step_rates else {}
    return SummaryInfo(
        variable=str(problem.dataset.array.name),
        units=str(array.attrs.get("units", "")),
        length_unit=problem.geometry.unit,
        step=format_step(step_days) if step_days else "",
        likelihood=", ".join(likelihood),
        is_maxima=problem.record.is_maxima,
        extremes=_extremes_in_words(problem),
        tail=problem.composite.tail,
        by_quantile=isinstance(choices.threshold, Quantile),
        family=margins if isinstance(margins, str) else family,
        rules=(_rules(margins) if isinstance(margins, Family) else {}) | rate,
        joint=bool(choices.joint and problem.layout.positions.size),
        weighted=choices.weights is not None,
        cutoff=problem.cutoff,
        longest_pair=float((problem.lags**2).sum(axis=1).max() ** 0.5),
        n_sites=problem.record.n_sites,
        n_pairs=len(problem.pairs),
        n_extremes=len(problem.record.cells),
    )


def _extremes_in_words(problem: Problem) -> str:
    block, threshold = problem.choices.block, problem.choices.threshold
    if problem.record.is_maxima:
        return "years" if block == "year" else f"{block} steps" if block else "maxima as given"
    if isinstance(threshold, Quantile):
        return f"{threshold.q:g} quantile, {'pooled' if threshold.pooled else 'by site'}"
    levels = np.unique(problem.record.threshold)
    return "given by site" if len(levels) > 1 else f"{levels[0]:g}"


def _rules(margins: Family) -> dict[str, str]:
    found = {}
    for parameter, rule in rules(margins).items():
        if not isinstance(rule, str):
            rule = "fixed"
        elif parameter.name == "scale" and "~" in rule:
            rule = f"{rule.strip()} ({'log' if is_regional(rule) else margins.link} link)"
        found[parameter.name] = rule
    return found
