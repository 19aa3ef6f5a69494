"""Notes on a fit: what it left out, how its search ended, and what may bias it."""

from collections.abc import Sequence

from spatext.core.notes.interface import either, option
from spatext.core.notes.note import note
from spatext.core.text import listing, named_sites, printable

_AT_AN_END = {
    "lower": "{name} is at its lower bound, {value:g}",
    "upper": "{name} is at its upper bound, {value:g}",
    "lower_limit": "{name} is at the lower limit of the search ({value:.3g})",
    "upper_limit": "{name} is at the upper limit of the search ({value:.3g})",
    "limit": "{name} is at a limit of the search ({value:.3g})",
    "held": "{name} is held in place by the limit on ratio",
}


def why_left_out(reason: str, least: int) -> tuple[str, str]:
    """What is wrong at some sites, and the remedy. A margin needs `least` extremes."""
    threshold, months = either("threshold", "--quantile or --threshold,"), option("months")
    longer = f"Use a longer record, shorter blocks or a lower {option('min_coverage')}."
    few = f"there are too few {{}} (under {least}) for a margin"
    two_steps = either("use joint=False", "leave out --joint")
    return {
        "zero_threshold": (
            "the threshold is zero, so all rain would be extreme",
            f"Give a higher {threshold.rstrip(',')}, or keep only the wet season with {months}.",
        ),
        "all_exceed": ("every value exceeds the threshold", "Give a higher threshold."),
        "few_exceedances": (
            few.format("exceedances"),
            f"Give a lower {threshold} or a longer record.",
        ),
        "short_record": (
            few.format("exceedances"),
            "The steps are too few for any high threshold. Give a longer record.",
        ),
        "few_maxima": (few.format("maxima"), longer),
        "no_maxima": ("no block has a maximum", longer),
        "equal_maxima": ("all maxima are equal", "Check for a capped gauge."),
        "no_partner": (
            "no paired site is observed at the same time, as a joint fit by site needs",
            f"Give a larger {_cutoff()}, or {two_steps}.",
        ),
    }[reason]


@note("warning", "data")
def sites_left_out(sites: Sequence[str], reason: str, least: int) -> str:
    cause, remedy = why_left_out(reason, least)
    return f"Left out of the fit: {named_sites(sites)}, where {cause}. {remedy}"


@note("serious", "data")
def unlike_scale(margins: str) -> str:
    return (
        f"{option('margins', margins)} says that the data are on that standard scale already, and "
        f"they do not look it. Let the margins be estimated, or use {option('margins', 'ranks')}."
    )


@note("serious", "data")
def dry_maxima(share: float) -> str:
    return (
        f"{share:.0%} of the maxima are dry (exactly zero), which the model cannot describe. "
        "Use longer blocks, keep only the wet season or region, or use LedfordTawn."
    )


@note("serious", "data")
def dry_partners(count: int) -> str:
    return (
        f"{count:,} values beside an exceedance are dry (exactly zero). The uncensored likelihood "
        "takes them as continuous, which badly biases the fit. "
        f"{either('Use censor=True', 'Leave out --uncensored')}."
    )


@note("info", "margins")
def thin_sites(n_sites: int, typical: float) -> str:
    return (
        f"Each of {n_sites:,} sites has its own margin, from about {typical:.0f} extremes. "
        "That biases the shape and the reach downward, perhaps by more than their errors, and "
        "the more so if storms last several steps. Rare return levels are then too low. Use "
        f"{option('scale', 'regional')}, or a longer record."
    )


@note("info", "data")
def regional_margins(parameters: Sequence[str], covariates: Sequence[str]) -> str:
    sources = listing(["how heavy its extremes are", *covariates])
    return (
        f"Each site's {' and '.join(parameters)} borrows from {sources}, and from its neighbours, "
        "as far as the data bear out."
    )


@note("warning", "search")
def singular_hessian(what: str) -> str:
    return (
        f"The fit of {what} has not converged: its Hessian is singular, so the data do not "
        f"determine every parameter. {_simplify()}"
    )


@note("warning", "search")
def search_stuck(what: str) -> str:
    return f"The fit of {what} has not converged: no step improves it. {_simplify()}"


@note("warning", "search")
def out_of_steps(what: str) -> str:
    return (
        f"The fit of {what} has not converged within the allowed steps, so these are not "
        f"estimates. Raise {either('maxiter', '--maxiter')}, or simplify the model."
    )


@note("warning", "search")
def on_bound(bounds: Sequence[tuple[str, str, float]]) -> str:
    return (
        f"{_sits(bounds)} A parameter there has no standard error, and the others' errors take "
        "it as fixed."
    )


@note("warning", "search")
def one_part(weight: float, idle: Sequence[str]) -> str:
    part = "max-stable" if weight else "fading"
    others = f", so the values of {listing(idle)} mean nothing" if idle else ""
    return (
        f"At a weight of {weight:g} the mixture is its {part} part alone. The other part has no "
        f"effect{others}. The standard errors are those of the {part} part, which gives the same "
        "answers when fitted by itself."
    )


@note("warning", "search")
def search_limit(bounds: Sequence[tuple[str, str, float]], curable: bool) -> str:
    advice = f" Fix that parameter{_fix()}, or choose another process." if curable else ""
    return f"{_sits(bounds)} It has not converged, since the likelihood still rises there.{advice}"


@note("warning", "search")
def short_tail(below: float, sites: Sequence[str], bound: float | None) -> str:
    where = f" at {listing(sites)}" if sites else ""
    held = "" if bound is None else f", and sits on its bound of {bound}"
    return (
        f"The shape is below {below}{where}{held}. Standard errors do not hold for so short a "
        f"tail. Pool or fix the shape{either('', ' (--shape)')}, and check the data for a capped "
        "gauge."
    )


@note("warning", "search")
def independent_sites(chi: float) -> str:
    return (
        f"Extremes are all but independent even at the closest sites (chi {chi:.2g}), so their "
        "reach cannot be estimated. Use sites that lie closer together."
    )


@note("warning", "search")
def identical_sites() -> str:
    return (
        "Extremes are all but identical even at the farthest pair, so their reach cannot be "
        f"estimated. Use a larger {_cutoff()} or a larger region."
    )


@note("serious", "margins")
def joint_margins_biased(joint: float, alone: float, units: str) -> str:
    unit = f" {units}".rstrip().removesuffix(" 1")
    return (
        "The joint fit has moved the margins: the level reached once in the record averages "
        f"{joint:.4g}{unit}, against {alone:.4g} by the margins alone. A process that misfits does "
        f"this, and return levels may be too {'high' if joint > alone else 'low'}. "
        f"{either('Use joint=False', 'Leave out --joint')}."
    )


@note("warning", "search")
def failed_refits(failed: int, replicates: int) -> str:
    return (
        f"{failed} of {replicates} bootstrap refits did not converge and are left out, so the "
        "standard errors may be too small. Simplify the model, or compare "
        f"{option('cov_type', 'subsample')}."
    )


@note("warning", "search")
def open_interval(name: str, side: str) -> str:
    return (
        f"The {side} end of the interval for {printable(name)} is not reached: the data do not "
        "limit it on that side. Fix another parameter, or use more sites or data."
    )


@note("warning", "search")
def unreliable_profile(name: str, reason: str, value: float) -> str:
    because = {
        "limit": f"at {value:.4g} another parameter has run to a limit of the search, so the "
        "interval may be too short. Fix a parameter, or use more sites or data.",
        "higher": f"it is higher at {value:.4g} than at the estimate. Refit from there.",
        "unfinished": f"its search at {value:.4g} has not converged.",
    }
    return f"The profile of {printable(name)} is unreliable: {because[reason]}"


@note("warning", "search")
def not_ranked(fits: Sequence[str]) -> str:
    return f"Not ranked, for want of convergence: fit {listing(fits)}."


@note("warning", "margins")
def ranked_with_biased_margins(fits: Sequence[str]) -> str:
    return (
        f"The process has moved the margins of fit {listing(fits)}. That lowers the CLIC, but "
        f"biases return levels. Compare fits {either('with joint=False', 'without --joint')}."
    )


@note("warning", "data")
def candidates_left_out(quantiles: Sequence[float], least: int) -> str:
    return (
        f"Candidates left out, since the threshold is zero or has under {least} exceedances at "
        f"most sites: {listing(f'{q:g}' for q in quantiles)}."
    )


@note("warning", "data")
def sites_without_candidates(sites: Sequence[str], least: int) -> str:
    return (
        f"Sites left out, since the threshold is zero or has under {least} exceedances at some "
        f"candidate: {listing(sites)}. A narrower range of candidates would keep more."
    )


@note("info", "search")
def barely_determined() -> str:
    return (
        "The standard error of the reach is larger than the reach, so these sites barely determine "
        f"it. Fix a parameter{_fix()}, or use a larger {_cutoff()} or radius."
    )


@note("warning", "search")
def local_fits_failed(
    statuses: Sequence[tuple[str, int]], n_points: int, example: str, n_noted: int, noted: str
) -> str:
    kinds = ", ".join(f"{status}: {count:,}" for status, count in statuses)
    return (
        f"The local fit is not ok at {sum(count for _, count in statuses):,} of {n_points:,} "
        f"points ({kinds}); the variables 'status' and 'reason' say where and why. For example: "
        f"{example}" + (f" {local_data(n_noted, n_points, noted)}" if n_noted else "")
    )


@note("warning", "data")
def local_data(n_noted: int, n_points: int, example: str) -> str:
    return (
        f"The data drew warnings at {n_noted:,} of {n_points:,} points, which are in the "
        f"variable 'notes'. For example: {example}"
    )


@note("warning", "search")
def study_fits_failed(failures: Sequence[tuple[str, int]], total: int, commonest: str) -> str:
    each = listing(f"{name}: {count:,}" for name, count in failures)
    return (
        f"{sum(count for _, count in failures):,} of {total:,} fits failed ({each}). The study's "
        f"`converged` and `message` mark them. The commonest message is: {commonest}"
    )


def _sits(bounds: Sequence[tuple[str, str, float]]) -> str:
    each = (_AT_AN_END[end].format(name=name, value=value) for name, end, value in bounds)
    return f"The fit sits on a bound: {'; '.join(each)}."


def _simplify() -> str:
    return (
        f"Fix a parameter{_fix()}, pool the margins, or use a larger {_cutoff()}, more sites or "
        "more data."
    )


def _fix() -> str:
    return either("", " (--fix)")


def _cutoff() -> str:
    return either("cutoff", "--cutoff")
