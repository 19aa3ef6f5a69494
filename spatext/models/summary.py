"""What the summary of a fit says."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.core.text import number
from spatext.fitting.fit import Fit, SummaryInfo
from spatext.models.rendering import FitSummary

_CHI_LEVELS = (0.5, 0.25)
_FEW_EVENTS, _FEW_EXCEEDANCES = 10, 300
_ADJUSTED_P = "not from the normal law: like the intervals, it allows for few storms"
_COVARIANCE_NOTES = {
    "subsample": "Standard errors allow for dependence between pairs, and in time.",
    "iid": "Standard errors take time steps as independent: too small if storms last longer.",
    "cluster": "Standard errors allow for dependence between pairs, and within a year.",
    "bootstrap": "Standard errors come from refits to resampled years or blocks of steps.",
    "nonrobust": "Standard errors ignore the dependence between sites, pairs and steps, and are "
    "far too small.",
}


def summarise(
    fit: Fit,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
) -> FitSummary:
    if xname is not None and len(xname) != len(fit.params):
        raise DataError(f"xname needs {len(fit.params)} names, one for each parameter.")
    coefficients = _coefficients(fit, xname or list(fit.params.index), alpha)
    key = [["adj. P:", _ADJUSTED_P]] if _is_adjusted(fit) and coefficients[1:] else []
    return FitSummary(
        title or "Max-Stable Process: Pairwise Likelihood Results",
        _header(fit, yname or fit.info.variable),
        coefficients,
        key + _margin_lines(fit) + _process_lines(fit),
        _notes(fit),
    )


def _header(fit: Fit, variable: str) -> list[list[str]]:
    info = fit.info
    cutoff = "none" if info.cutoff is None else _length(fit, info.cutoff)
    correlation = getattr(fit.process, "correlation", None)
    left = [
        ("Dep. Variable:", variable),
        ("Units:", ", ".join(filter(None, [info.units, info.length_unit])) or "not known"),
        ("Likelihood:", info.likelihood),
        ("Process:", type(fit.process).__name__ + (f", {correlation}" if correlation else "")),
        ("Margins:", info.family_in_words),
        ("Blocks:" if info.is_maxima else "Threshold:", info.extremes),
        ("Cut-off:", "user weights" if info.weighted else cutoff),
        ("Estimation:", _estimation(info)),
        ("Converged:", fit.status),
    ]
    window = fit.cov_kwds.get("window")
    right = [
        ("No. Sites:", f"{info.n_sites}"),
        ("No. Pairs:", f"{info.n_pairs}"),
        ("No. Blocks:" if info.is_maxima else "No. Steps:", f"{fit.nobs}"),
        ("No. Maxima:" if info.is_maxima else "No. Exceedances:", f"{info.n_extremes}"),
        *([("Time Step:", info.step)] if info.step else []),
        ("Log-Likelihood:", f"{fit.llf:.2f}"),
        ("CLIC:", f"{fit.clic:.2f}"),
        ("Covariance Type:", fit.cov_type),
        *([("Window:", f"{window}")] if window else []),
        *([("Replicates:", _replicates(fit))] if fit.cov_type == "bootstrap" else []),
    ]
    return [[*a, *b] for a, b in itertools.zip_longest(left, right, fillvalue=("", ""))]


def _estimates_margins(info: SummaryInfo) -> bool:
    return any(rule != "fixed" for rule in info.rules.values())


def _estimation(info: SummaryInfo) -> str:
    if not _estimates_margins(info):
        return "process only"
    return "joint" if info.joint else "two steps"


def _replicates(fit: Fit) -> str:
    block = fit.cov_kwds["block"]
    return f"{fit.cov_kwds['replicates']}, " + (
        "years" if block == "year" else f"blocks of {block}"
    )


def _coefficients(fit: Fit, labels: Sequence[str], alpha: float) -> list[list[str]]:
    p_label = "adj. P>|z|" if _is_adjusted(fit) else "P>|z|"
    rows = [["", "coef", "std err", "z", p_label, f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]]
    columns = np.column_stack(
        [fit.params, fit.bse, fit.from_zero / fit.bse, fit.pvalues, fit.intervals(alpha)]
    )
    by_site = tuple(f"{name}[" for name in fit.info.rules)
    for name, label, (value, error, z, p, *ends) in zip(
        fit.params.index, labels, columns, strict=True
    ):
        if not name.startswith(by_site):
            rows.append([label, number(value), number(error), f"{z:.3f}", f"{p:.3f}"])
            rows[-1] += map(number, ends)
    return rows


def _is_adjusted(fit: Fit) -> bool:
    """Whether there are p-values and intervals, and they allow for few storms."""
    return fit.cov_type != "nonrobust" and bool(fit.bse.notna().any())


def _margin_lines(fit: Fit) -> list[list[str]]:
    info, lines = fit.info, []
    for name, rule in ({"threshold": ""} | info.rules_in_words).items():
        if name not in fit.margins or rule == "pooled":
            continue
        values = fit.margins[name].to_numpy()
        text = number(values.min())
        if values.min() < values.max():
            text += f" to {number(values.max())}, median {number(float(np.median(values)))}"
        if name != "shape" and info.units not in ("", "1"):
            text += f" {info.units}"
        lines.append([f"{name}:", f"{rule}, {text}" if rule else text])
    return lines


def _process_lines(fit: Fit) -> list[list[str]]:
    values = fit.process.values
    fixed = [
        f"{name} = {value:g}"
        for name, value in values.items()
        if name not in fit.params.index and (name, value) != ("nugget", 0)
    ]
    lines = [["fixed:", ", ".join(fixed)]] if fixed else []
    if fit.converged and not fit.has_problem("independent_sites", "identical_sites"):
        lines += [["reach:" * (k == 0), _reach(fit, chi)] for k, chi in enumerate(_CHI_LEVELS)]
    return lines


def _reach(fit: Fit, chi: float) -> str:
    shortest, longest = fit.process.reach(chi)
    if longest == 0:
        return f"chi is below {chi} at every distance"
    if math.isinf(longest):
        return f"chi never falls to {chi}"
    where = _length(fit, longest)
    if not math.isclose(shortest, longest):
        where = f"{number(shortest, 3)} to {where}, by direction"
    beyond = " (beyond the pairs that were fitted)" if longest > fit.info.longest_pair else ""
    return f"chi falls to {chi} at {where}{beyond}"


def _length(fit: Fit, distance: float) -> str:
    return f"{number(distance, 3)} {fit.info.length_unit}".strip()


def _notes(fit: Fit) -> list[str]:
    info = fit.info
    covariance = _COVARIANCE_NOTES[fit.cov_type]
    if fit.cov_type == "nonrobust":
        covariance += f" Use {option('cov_type', 'subsample')}."
    if info.family == "ranks" and fit.cov_type != "bootstrap":
        covariance += " They leave out the uncertainty of the margins, as ranks are taken as known."
        covariance += f" {option('cov_type', 'bootstrap')} includes it."
    elif fit.cov_type != "nonrobust" and (info.family == "ranks" or _estimates_margins(info)):
        covariance += " They include the uncertainty of the margins."
    notes = [f"WARNING: {problem}" for problem in fit.warnings]
    notes += [*map(str, fit.notes), covariance, *_event_notes(fit)]
    if fit.converged:
        notes.append("chi is the chance that a site has an extreme value, given that another has.")
    return notes


def _event_notes(fit: Fit) -> list[str]:
    """Whether the record is short, or else why an interval is wide."""
    if not _is_adjusted(fit):
        return []
    scales, events = fit.student
    fewest = int(np.argmin(np.where(np.isnan(scales), np.inf, events)))
    few, name = events[fewest] < _FEW_EVENTS, fit.params.index[fewest]
    count, extremes = f"about {events[fewest]:.0f}", _independent_exceedances(fit)
    caution = "Few events carry this fit ({}), and the intervals may still be too narrow."
    if extremes is None:
        return [caution.format(f"{count} for {name}")] if few else []
    # The shape's own events cannot tell: a few storms set its error on a record of any length,
    # and it has the most events, and the worst interval, where the largest storms are missing.
    if extremes < _FEW_EXCEEDANCES:
        return [caution.format(f"about {extremes:.0f} independent exceedances")]
    wide = f"A few storms ({count}) set the standard error of {name}, so its interval is wide."
    return [wide] if few else []


def _independent_exceedances(fit: Fit) -> float | None:
    """The ``n`` of `least_shape_variance`, for a fit with a shared generalized Pareto shape."""
    floor = fit.uncertainty.shape_floor
    return (1 + float(fit.margins["shape"].mean())) ** 2 / floor if floor else None
