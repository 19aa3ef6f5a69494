"""What the summary of a fit says."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from spatext.core.errors import DataError
from spatext.core.text import number
from spatext.fitting.bootstrap import failed_refits
from spatext.models.rendering import FitSummary

if TYPE_CHECKING:
    from spatext.models.facts import Facts
    from spatext.models.results import PairwiseResults

_CHI_LEVELS = (0.5, 0.25)
_FEW_EVENTS, _FEW_EXCEEDANCES = 10, 300
_ADJUSTED_P = "not from the normal law: like the intervals, it allows for few storms"
_COVARIANCE_NOTES = {
    "subsample": "Standard errors allow for dependence between pairs, and in time.",
    "iid": "Standard errors take time steps as independent: too small if storms last longer.",
    "cluster": "Standard errors allow for dependence between pairs, and within a year.",
    "bootstrap": "Standard errors come from refits to resampled years or blocks of steps.",
    "nonrobust": "Standard errors ignore the dependence between sites, pairs and steps, and are "
    "far too small. Use cov_type='subsample'.",
}


def summarise(
    res: PairwiseResults,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
) -> FitSummary:
    if xname is not None and len(xname) != len(res.params):
        raise DataError(f"xname needs {len(res.params)} names, one for each parameter.")
    coefficients = _coefficients(res, xname or list(res.params.index), alpha)
    key = [["adj. P:", _ADJUSTED_P]] if _is_adjusted(res) and coefficients[1:] else []
    return FitSummary(
        title or "Max-Stable Process: Pairwise Likelihood Results",
        _header(res, yname or res._facts.variable),
        coefficients,
        key + _margin_lines(res) + _process_lines(res),
        _notes(res),
    )


def _header(res: PairwiseResults, variable: str) -> list[list[str]]:
    facts = res._facts
    cutoff = "none" if facts.cutoff is None else _length(res, facts.cutoff)
    correlation = getattr(res.process, "correlation", None)
    left = [
        ("Dep. Variable:", variable),
        ("Units:", ", ".join(filter(None, [facts.units, facts.length_unit])) or "not known"),
        ("Likelihood:", facts.likelihood),
        ("Process:", type(res.process).__name__ + (f", {correlation}" if correlation else "")),
        ("Margins:", facts.family),
        ("Threshold:", facts.threshold) if facts.threshold else ("Blocks:", facts.block),
        ("Cut-off:", "user weights" if facts.weighted else cutoff),
        ("Estimation:", _estimation(facts)),
        ("Converged:", res._status.label),
    ]
    window = res.cov_kwds.get("window")
    right = [
        ("No. Sites:", f"{facts.n_sites}"),
        ("No. Pairs:", f"{facts.n_pairs}"),
        ("No. Steps:" if facts.threshold else "No. Blocks:", f"{res.nobs}"),
        ("No. Exceedances:" if facts.threshold else "No. Maxima:", f"{facts.n_extremes}"),
        *([("Time Step:", facts.step)] if facts.step else []),
        ("Log-Likelihood:", f"{res.llf:.2f}"),
        ("CLIC:", f"{res.clic:.2f}"),
        ("Covariance Type:", res.cov_type),
        *([("Window:", f"{window}")] if window else []),
        *([("Replicates:", _replicates(res))] if res.cov_type == "bootstrap" else []),
    ]
    return [[*a, *b] for a, b in itertools.zip_longest(left, right, fillvalue=("", ""))]


def _estimation(facts: Facts) -> str:
    if not any(rule != "fixed" for rule in facts.rules.values()):
        return "process only"
    return "joint" if facts.joint else "two steps"


def _replicates(res: PairwiseResults) -> str:
    block = res.cov_kwds["block"]
    return f"{res.cov_kwds['replicates']}, " + (
        "years" if block == "year" else f"blocks of {block}"
    )


def _coefficients(res: PairwiseResults, labels: Sequence[str], alpha: float) -> list[list[str]]:
    p_label = "adj. P>|z|" if _is_adjusted(res) else "P>|z|"
    rows = [["", "coef", "std err", "z", p_label, f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]]
    columns = np.column_stack([res.params, res.bse, res.tvalues, res.pvalues, res.conf_int(alpha)])
    by_site = tuple(f"{name}[" for name in res._facts.rules)
    for name, label, (value, error, z, p, *ends) in zip(
        res.params.index, labels, columns, strict=True
    ):
        if not name.startswith(by_site):
            rows.append([label, number(value), number(error), f"{z:.3f}", f"{p:.3f}"])
            rows[-1] += map(number, ends)
    return rows


def _is_adjusted(res: PairwiseResults) -> bool:
    """Whether there are p-values and intervals, and they allow for few storms."""
    return res.cov_type != "nonrobust" and bool(res.bse.notna().any())


def _margin_lines(res: PairwiseResults) -> list[list[str]]:
    facts, lines = res._facts, []
    for name, rule in ({"threshold": ""} | facts.rules).items():
        if name not in res.margins or rule == "pooled":
            continue
        values = res.margins[name].to_numpy()
        text = number(values.min())
        if values.min() < values.max():
            text += f" to {number(values.max())}, median {number(float(np.median(values)))}"
        if name != "shape" and facts.units not in ("", "1"):
            text += f" {facts.units}"
        lines.append([f"{name}:", f"{rule}, {text}" if rule else text])
    return lines


def _process_lines(res: PairwiseResults) -> list[list[str]]:
    values = res.process.values
    fixed = [
        f"{name} = {value:g}"
        for name, value in values.items()
        if name not in res.params.index and (name, value) != ("nugget", 0)
    ]
    lines = [["fixed:", ", ".join(fixed)]] if fixed else []
    if res._status.shows_reach:
        lines += [["reach:" * (k == 0), _reach(res, chi)] for k, chi in enumerate(_CHI_LEVELS)]
    return lines


def _reach(res: PairwiseResults, chi: float) -> str:
    shortest, longest = res.process.reach(chi)
    if longest == 0:
        return f"chi is below {chi} at every distance"
    if math.isinf(longest):
        return f"chi never falls to {chi}"
    where = _length(res, longest)
    if not math.isclose(shortest, longest):
        where = f"{number(shortest, 3)} to {where}, by direction"
    beyond = " (beyond the pairs that were fitted)" if longest > res._facts.longest_pair else ""
    return f"chi falls to {chi} at {where}{beyond}"


def _length(res: PairwiseResults, distance: float) -> str:
    return f"{number(distance, 3)} {res._facts.length_unit}".strip()


def _notes(res: PairwiseResults) -> list[str]:
    facts = res._facts
    covariance = _COVARIANCE_NOTES[res.cov_type]
    if facts.family == "ranks" and res.cov_type != "bootstrap":
        covariance += " They leave out the uncertainty of the margins, as ranks are taken as known."
        covariance += " cov_type='bootstrap' includes it."
    elif res.cov_type != "nonrobust" and (
        facts.family == "ranks" or _estimation(facts) != "process only"
    ):
        covariance += " They include the uncertainty of the margins."
    notes = [f"WARNING: {problem}" for problem in res._status.problems]
    if res.converged and (failed := res.cov_kwds.get("failed")):
        notes.append(f"WARNING: {failed_refits(failed, res.cov_kwds['replicates'])}")
    notes += [*facts.notes, covariance, *_event_notes(res)]
    if res.converged:
        notes.append("chi is the chance that a site has an extreme value, given that another has.")
    return notes


def _event_notes(res: PairwiseResults) -> list[str]:
    """Whether the record is short, or else why an interval is wide."""
    if not _is_adjusted(res):
        return []
    scales, events = res._student
    fewest = int(np.argmin(np.where(np.isnan(scales), np.inf, events)))
    few, name = events[fewest] < _FEW_EVENTS, res.params.index[fewest]
    count, extremes = f"about {events[fewest]:.0f}", _independent_exceedances(res)
    caution = "Few events carry this fit ({}), and the intervals may still be too narrow."
    if extremes is None:
        return [caution.format(f"{count} for {name}")] if few else []
    # The shape's own events cannot tell: a few storms set its error on a record of any length,
    # and it has the most events, and the worst interval, where the largest storms are missing.
    if extremes < _FEW_EXCEEDANCES:
        return [caution.format(f"about {extremes:.0f} independent exceedances")]
    wide = f"A few storms ({count}) set the standard error of {name}, so its interval is wide."
    return [wide] if few else []


def _independent_exceedances(res: PairwiseResults) -> float | None:
    """The ``n`` of `least_shape_variance`, for a fit with a shared generalized Pareto shape."""
    floor = res._uncertainty.shape_floor
    return (1 + float(res.margins["shape"].mean())) ** 2 / floor if floor else None
