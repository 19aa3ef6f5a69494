"""Alarms in words: what is wrong, what it does to the answers, and what to try next."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spatext.core.text import named_sites, printable
from spatext.data.checks.findings import Finding
from spatext.diagnostics.checks import Check
from spatext.diagnostics.dependence import Dependence
from spatext.diagnostics.residuals import SiteChecks
from spatext.diagnostics.trend import Drift, follows_time
from spatext.processes import BrownResnick, Schlather, Smith

if TYPE_CHECKING:
    from spatext.models import PairwiseResults

_COMPARE = "and compare the fits with sx.compare."
#: A formula with `site` has a dense column for each.
_MOST_SITES_IN_A_FORMULA = 300


def distance_findings(dependence: Dependence, *, bad_margins: bool) -> list[Finding]:
    """One finding for the distances that were fitted, and one for those beyond the cut-off."""
    found, findings = dependence.by_distance, []
    rows = list(zip(found.checks, found.table["beyond"], strict=False))
    near, far = ([c for c, beyond in rows if c.alarm and beyond == side] for side in (False, True))
    fall = found.fall if found.fall and found.fall.alarm else None
    if near or fall:
        sentences = [_misfit(dependence, near)] if near else []
        if fall:
            sentences.append(
                f"The fit's dependence falls too {'slowly' if fall.excess > 0 else 'fast'} with "
                f"distance: chi's {fall.subject} is {fall.fitted:z.2f}, where the data show "
                f"{fall.observed:z.2f}."
            )
        advice = "Mend the margins first, as they bias the process."
        sentences.append(advice if bad_margins else _process_advice(dependence, near, fall))
        findings.append(Finding("distance", " ".join(sentences)))
    if far:
        advice = "If answers for sites so far apart matter, refit with a larger cutoff."
        if isinstance(dependence.res.process, Schlather) and far[-1].excess < 0:
            advice = "Schlather's chi cannot fall to zero: try BrownResnick() or ExtremalT()."
        elif findings or bad_margins:
            advice = f"Mend the misfit above first. {advice}"
        elif isinstance(dependence.res.process, Smith) and far[-1].excess > 0:
            advice = f"Try BrownResnick(), whose dependence may fall more slowly, {_COMPARE}"
        message = f"Beyond the cut-off the fit is an extrapolation. {_misfit(dependence, far)}"
        findings.append(Finding("beyond_cutoff", f"{message} {advice}"))
    return findings


def _misfit(dependence: Dependence, checks: list[Check]) -> str:
    shown = sorted(checks, key=lambda check: -abs(check.excess))[:3]
    first, *others = (check for check in checks if check in shown)
    text = (
        f"At {_distances(dependence, first)} the fit gives chi of {first.fitted:z.2f}, where the "
        f"data show {first.observed:z.2f}"
    )
    for check in others:
        text += f"; at {check.subject}, {check.fitted:z.2f} against {check.observed:z.2f}"
    if more := len(checks) - len(shown):
        text += f"; and it is off in {more} more bin{'s' * (more > 1)} of distance"
    signs = {check.excess > 0 for check in checks}
    if len(signs) > 1:
        return f"{text}."
    together, either = ("under", "over") if True in signs else ("over", "under")
    where = "" if dependence.share is None else " near the threshold"
    return (
        f"{text}. So{where} it {together}states how often such sites are extreme together, and "
        f"{either}states how often at least one of them is."
    )


def _distances(dependence: Dependence, check: Check) -> str:
    return check.subject if dependence.geometry.unit else f"distances of {check.subject}"


def _process_advice(dependence: Dependence, checks: list[Check], fall: Check | None) -> str:
    res, level = dependence.res, dependence.by_level.check
    options, given, advice = res.model._options, res.model.process, []
    if options.get("censor") is False:
        advice.append("censor=True")
    if options.get("exact") is False and any(check.excess < 0 for check in checks):
        advice.append("exact=True, as the limit law overstates weak dependence")
    fixed = [n for n, value in given.values.items() if value is not None and n != "nugget"]
    if fixed:
        advice.append(f"estimating {' and '.join(fixed)}")
    if isinstance(given, Smith):
        advice.append("BrownResnick(), whose fields may be rough")
    elif isinstance(given, BrownResnick | Schlather):
        advice.append("ExtremalT(), which has one more parameter")
    if given.values.get("nugget") is not None and fall and fall.excess < 0:
        advice.append("nugget=None")
    sentences = [f"Try {', or '.join(advice)}, {_COMPARE}"] if advice else []
    if level and level.alarm and level.excess < 0:
        sentences.append(
            "Dependence fades and a fit averages over levels, so no process will close the whole "
            "gap: see the finding on fading."
        )
    return " ".join(sentences) or f"Try another process, or nugget=None, {_COMPARE}"


def direction_finding(dependence: Dependence) -> Finding:
    angle, size = dependence.by_distance.strongest
    given = dependence.res.model.process
    if isinstance(given, Smith) and given.isotropic:
        advice = f"Leave out isotropic=True, {_COMPARE}"
    elif not getattr(given, "anisotropic", True):
        advice = f"Give the process anisotropic=True, {_COMPARE}"
    else:
        advice = "Estimate any fixed parameter, or fit smaller regions with sx.fit_local."
    return Finding(
        "direction",
        f"Dependence is stronger along {round(angle / 5) * 5 % 180} degrees (anticlockwise from "
        f"east) than across it, by {size:z.2f} more in chi than the fit allows. {advice}",
    )


def level_finding(dependence: Dependence, check: Check) -> Finding:
    table = dependence.by_level.table.query("modelled")
    low, high = table.iloc[0], table.iloc[-1]
    course = (
        f"chi of the fitted pairs goes from {low['chi']:z.2f} at the {1 - low['share']:.4g} "
        f"quantile to {high['chi']:z.2f} at the {1 - high['share']:.5g} quantile, while the fit "
        f"keeps it at {high['fitted']:z.2f}, as every max-stable process must."
    )
    advice = "Try longer blocks"
    if dependence.share is not None:
        higher = table["share"].iloc[min(2, len(table) - 1)]
        advice = f"Try a higher threshold, such as Quantile({1 - float(f'{higher:.2g}'):.10g})"
    if check.excess > 0:
        return Finding(
            "strengthening",
            f"Dependence grows with the level: {course} So at long periods the fit understates "
            "areal levels and how often many sites are hit together, and it overstates how often "
            f"at least one site is. {advice}, or keep one season with `months`.",
        )
    return Finding(
        "fading",
        f"Dependence fades with the level: {course} So at long periods the fit overstates areal "
        "levels and how often many sites are hit together, but it understates how often at least "
        f"one site, or a few of many, are hit. {advice}.",
    )


def tail_finding(res: PairwiseResults, check: Check) -> Finding:
    facts = res._facts
    noun = "exceedances" if facts.threshold else "maxima"
    advice = (
        "Try a higher threshold (see sx.select_threshold)."
        if facts.threshold
        else "Try longer blocks."
    )
    if not facts.rules:
        advice = "Let the margins be estimated, or use margins='ranks'."
    elif facts.rules["shape"] == "fixed":
        advice = "Estimate the shape."
    elif facts.rules["scale"] != "by site":
        advice = "Try scale='site'."
    elif facts.joint:
        advice = "Try joint=False, which keeps a misfit of the process out of the margins."
    return Finding(
        "tail",
        f"The margins' tail is too {'light' if check.excess > 0 else 'heavy'}: "
        f"{check.observed:.2%} of the {noun} pass a level that {check.fitted:.2%} should. Return "
        f"levels at long periods are too {'low' if check.excess > 0 else 'high'}. {advice}",
    )


def shape_finding(check: Check) -> Finding:
    tail, levels = ("light", "low") if check.excess > 0 else ("heavy", "high")
    return Finding(
        "tail",
        f"The margins' tail is too {tail}: the shape is fixed at {check.fitted:g}, where the data "
        f"give {check.observed:z.2f}. Return levels at long periods are too {levels}. Estimate the "
        "shape.",
    )


def trend_finding(res: PairwiseResults, drift: Drift) -> Finding:
    rising, facts = drift.ratio > 1, res._facts
    what = "the threshold is exceeded" if facts.threshold else "a given high level is passed"
    times = f"{drift.ratio:.1f}" if rising else f"{drift.ratio:.2g}"
    when = "at the end of the record as at its start"
    if drift.years:
        first, last = drift.years
        when = f"in {last} as in {first} ({drift.ratio ** (10 / (last - first)) - 1:+.0%} a decade)"
    beyond = ", beyond what the time covariates explain" if follows_time(res) else ""
    ends = ("low", "high") if rising else ("high", "low")
    return Finding(
        "trend",
        f"The extremes {'rise' if rising else 'fall'} over the record{beyond}: {what} about "
        f"{times} times as often {when}. So return levels are too {ends[0]} for the end of the "
        f"record, and too {ends[1]} for its start. {_trend_advice(res)} A change in how the values "
        "were measured can look the same.",
    )


def _trend_advice(res: PairwiseResults) -> str:
    facts = res._facts
    names = ["scale"] if facts.threshold else ["loc", "scale"]
    few = facts.n_sites <= _MOST_SITES_IN_A_FORMULA
    place = "site" if few else "lon + lat" if res.model._geometry.geographic else "x + y"
    formulas = ", ".join(f"{name}='~ {place} + year'" for name in names)
    family = "GeneralizedPareto" if facts.threshold else "GEV"
    advice = f"Try margins={family}({formulas})"
    if follows_time(res):
        advice += " with your other terms"
    advice += ", and choose the year of an answer with `at=`."
    if "year" not in res.model._sample.covariates().time:
        advice += " That needs dates, or a coordinate `year` along time."
    return advice


def site_finding(res: PairwiseResults, name: str, checks: SiteChecks) -> Finding:
    what = {"loc": "location", "rate": "rate of exceedances"}.get(name, name)
    advice = f"Try {name}='site', or a formula with a covariate that sets them apart."
    if not res._facts.rules:
        advice = "Let the margins be estimated, or use margins='ranks'."
    elif name == "rate":
        advice = "Use a quantile by site as the threshold, without pooled=True."
    sites = tuple(map(str, checks.failing))
    text = f"The model's {what} does not suit {named_sites(sites)}, so their return levels are off."
    return Finding("sites", f"{text} {advice}", sites)


def window_finding(res: PairwiseResults, check: Check, window: int) -> Finding:
    return Finding(
        "window",
        f"The standard errors are too small: storms outlast the window of "
        f"{res.cov_kwds['window']}, and under one of {window} steps the errors are up to "
        f"{check.observed:.1f} times as large. Use res.get_robustcov_results('subsample').",
    )


def failure_finding(res: PairwiseResults) -> Finding:
    problems = " ".join(printable(problem) for problem in res._status.problems)
    return Finding("not_converged", f"The fit has not converged, so it was not tested. {problems}")
