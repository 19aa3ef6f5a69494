"""Notes on the values: their faults, and what was done to them."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from spatext.core.notes.interface import either, option
from spatext.core.notes.note import KINDS, note
from spatext.core.text import counted, listing, named_sites

Ids: TypeAlias = Sequence[str]

_DECLARE_FILL = (
    "Declare the fill value in the file (_FillValue), or mask it in Python with DataArray.where."
)


@note("serious", "data")
def amount_for_quantile(threshold: float, share: float) -> str:
    remedy = either(f"threshold=Quantile({threshold:g})", f"--quantile {threshold:g}")
    return (
        f"{option('threshold', threshold)} is an amount of rain, which {share:.0%} of the values "
        f"exceed. For the quantile, give {remedy}."
    )


# What the checks find. Each code is a `Finding.kind`, and `sites` are the ids of all concerned.


@note("warning", "data")
def fill_values(sites: Ids, values: Sequence[float], count: int) -> str:
    shown = listing([f"{value:.6g}" for value in values], 5)
    return (
        f"Undeclared fill values ({shown}) stand in for {counted(count, 'value')} at "
        f"{named_sites(sites)}. A fit treats them as missing. {_DECLARE_FILL}"
    )


@note("warning", "data")
def negative(sites: Ids, lowest: float, count: int) -> str:
    return (
        f"Precipitation is negative, down to {lowest:g}, in {counted(count, 'value')} at "
        f"{named_sites(sites)}. A fit treats them as missing. If they stand for dry steps, set "
        "them to zero in Python with DataArray.clip."
    )


@note("warning", "data")
def suspect_value(sites: Ids, value: float, count: int, nearby: int, band: float) -> str:
    return (
        f"The value {value:.6g} occurs {count:,} times at {named_sites(sites)}, against "
        f"{nearby:,} for all other values within {band:.1%} of it. It looks like a fill value, "
        f"but rain can be as heavy here, so a fit takes it as rain. {_DECLARE_FILL}"
    )


@note("warning", "data")
def shifted(sites: Ids, steps: int) -> str:
    return (
        f"The exceedances at {named_sites(sites)} match their neighbours' better when shifted one "
        f"step {'later' if steps > 0 else 'earlier'}. Such gauges usually date their days "
        "differently, which weakens the fitted dependence. Check when they are read, then move "
        f"their records ({either('', 'in Python, ')}DataArray.shift(time={steps})) or leave them "
        f"out{_flag('drop_sites')}."
    )


@note("serious", "data")
def running_totals(sites: Ids = (), reset_hours: int | None = None) -> str:
    if sites:
        fault = f" at {named_sites(sites)}: they hardly ever fall"
    elif reset_hours:
        fault = f": they rise, and fall only when they are reset, every {reset_hours} hours"
    else:
        fault = ": they rise, and hardly ever fall"
    return (
        f"The values look like running totals{fault}. A fit would take each total for one step's "
        f"rain. Take differences in time first ({either('', 'in Python, ')}DataArray.diff, "
        "keeping the first value after each reset), or keep only the last value before each reset."
    )


@note("serious", "data")
def wet_only(sites: Ids, total: int) -> str:
    return (
        f"There are many short gaps and few dry steps at {named_sites(sites, total)}, as when "
        "only wet steps are listed. A threshold fit takes the gaps to be as rainy as the rest, "
        "which makes return levels too high. If they are dry steps, put them in the data as zeros."
    )


@note("serious", "data")
def merged_fault(code: str, arguments: dict[str, Any]) -> str:
    return f"Before the steps were merged: {KINDS[code].words(**arguments)}"


@note("warning", "data")
def empty(sites: Ids) -> str:
    return _left_out(f"There is no valid value at {named_sites(sites)}.")


@note("warning", "data")
def dry(sites: Ids) -> str:
    return _left_out(
        f"It is always dry at {named_sites(sites)}. The zeros may stand for missing values."
    )


@note("warning", "data")
def constant(sites: Ids) -> str:
    return _left_out(f"The value is constant at {named_sites(sites)}.")


@note("warning", "data")
def same_position(sites: Ids, kept: Ids) -> str:
    return (
        f"Some sites are at the same position as another. {_one_kept(sites, kept)} Correct the "
        "positions, or merge the records."
    )


@note("warning", "data")
def identical_series(sites: Ids, kept: Ids) -> str:
    return (
        "Some sites have series identical to another's wherever both were observed. "
        f"{_one_kept(sites, kept)} Remove the copies, or use the grid that the data were made on."
    )


@note("warning", "data")
def zero_threshold(sites: Ids, total: int, quantile: float | None) -> str:
    return (
        f"{_default_threshold(quantile)} is zero at {named_sites(sites, total)}, so that any rain "
        "would count as extreme. A fit at that threshold leaves them out. Use a higher "
        f"{either('one', '--quantile')}, the wet season{_flag('months')} or longer "
        f"steps{_flag('resample')}."
    )


@note("warning", "data")
def few_exceedances(sites: Ids, total: int, quantile: float | None, fewest: int) -> str:
    return (
        f"{_default_threshold(quantile)} has fewer than {fewest} exceedances at "
        f"{named_sites(sites, total)}, too few for a site's own margin. A fit that needs one "
        f"leaves them out. Use a lower {either('threshold', '--quantile or --threshold,')} or a "
        "longer record."
    )


# Totals, block maxima and declustering.


@note("info", "data")
def impossible_masked(purpose: str) -> str:
    return f"Impossible values were set missing before {purpose}."


@note("info", "data")
def resampled(how: str, period: str) -> str:
    results = {"sum": "Totals", "mean": "Means", "max": "Maxima"}[how]
    return f"{results} over periods of {period}."


@note("info", "data")
def block_maxima(block: str | int) -> str:
    return f"Maxima of blocks of {'a year' if block == 'year' else f'{block} steps'}."


@note("info", "data")
def incomplete_blocks(count: int, min_coverage: float) -> str:
    return f"Maxima set missing for a coverage below {min_coverage:.0%}: {count:,}."


@note("info", "data")
def storms_declustered(run: int, in_storms: int, steps: int, storms: int, longest: int) -> str:
    return (
        f"Declustered with run={run}: {in_storms:,} of {steps:,} steps became {storms:,} storms, "
        f"the longest of {longest:,} steps."
    )


@note("warning", "data")
def storms_merged(share: float) -> str:
    return (
        f"{share:.0%} of the steps lie in a storm somewhere, so unrelated storms are merged: "
        "fits would overstate dependence and count too few events. Use a smaller region, a "
        "higher threshold or a shorter run, or fit without declustering, since the default "
        "standard errors allow for persistence."
    )


@note("info", "data")
def few_storm_gaps(total: int, missing: int, partial: int) -> str:
    return _storm_gaps(total, missing, partial)


@note("warning", "data")
def storm_gaps(total: int, missing: int, partial: int) -> str:
    return _storm_gaps(total, missing, partial)


@note("warning", "data")
def sites_without_storms(sites: Ids) -> str:
    return (
        f"The threshold is zero or below every value at {listing(sites)}. Such sites start no "
        "storm, and a fit leaves them out. Give a higher threshold."
    )


@note("warning", "data")
def covariate_replaced(name: str) -> str:
    return f"The covariate '{name}' was replaced. Rename it first to keep it."


def _flag(name: str) -> str:
    """For the command, the flag that does what was just advised."""
    return either("", f" ({option(name)})")


def _left_out(fault: str) -> str:
    remedy = f"Check their records, or drop them{_flag('drop_sites')}."
    return f"{fault} A fit leaves such sites out. {remedy}"


def _one_kept(sites: Ids, kept: Ids) -> str:
    """`kept` has, for each of the sites, the one of its group that a fit keeps."""
    dropped = [f"{a} (as {b})" for a, b in zip(sites, kept, strict=True) if a != b]
    return (
        "A pair of them cannot be fitted, so a fit keeps the site with most observations and "
        f"leaves out {counted(len(dropped), 'site')}: {listing(dropped, 10)}."
    )


def _default_threshold(quantile: float | None) -> str:
    if quantile is None:
        return "The threshold of the declustered data"
    return f"The default threshold (the {quantile} quantile)"


def _storm_gaps(total: int, missing: int, partial: int) -> str:
    return (
        f"Of {total:,} storm maxima, {missing:,} were set missing for a gap at the storm's peak, "
        f"and {partial:,} may be low for a gap at another of its steps."
    )
