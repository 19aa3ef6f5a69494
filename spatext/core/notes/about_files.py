"""Notes on reading: what was dropped, converted or assumed."""

from collections.abc import Sequence

from spatext.core.notes.interface import option
from spatext.core.notes.note import note
from spatext.core.text import listing

# Units and values.


@note("warning", "data")
def unknown_units(variable: str, units: str) -> str:
    return _used_as_is(variable, f"the unknown units '{units}'" if units else "no units")


@note("warning", "data")
def not_rain_units(variable: str, units: str) -> str:
    return _used_as_is(variable, f"the units '{units}', which are not a known depth or rate")


@note("info", "data")
def units_converted(units: str, factor: float, step: str | None = None) -> str:
    return f"Converted from {units} to mm{f' in {step}' if step else ''} (times {factor:g})."


@note("warning", "data")
def rate_without_step(variable: str, units: str) -> str:
    return (
        f"'{variable}' is a rate ({units}), but the length of a step is unknown, so it stays a "
        "rate. Give the time axis dates or bounds to have mm per step."
    )


@note("warning", "data")
def unlike_rain(variable: str, depth: float, too_high: bool) -> str:
    return (
        f"Wet steps of '{variable}' have {'a median of' if too_high else 'at most'} {depth:.3g} "
        "mm, which is not like rain. If the file mislabels its units, state the true ones with "
        f"{option('units')}."
    )


@note("info", "data")
def valid_range(low: float | None, high: float | None) -> str:
    ends = "-inf" if low is None else f"{low:.5g}", "inf" if high is None else f"{high:.5g}"
    return f"Values outside the stated valid range ({' to '.join(ends)}) are gaps."


@note("warning", "data")
def above_valid_max(source: str, valid_max: float) -> str:
    return (
        f"{source} has values above its stated valid maximum of {valid_max:.5g}, which are taken "
        "as gaps. If they are real extremes, remove that attribute."
    )


@note("warning", "data")
def zero_fill_value() -> str:
    return (
        "Zero is declared as the fill value, so dry steps are gaps, which raises quantile "
        "thresholds. If they are dry, fill them with xarray's fillna(0) first."
    )


# Times.


@note("info", "data")
def repeated_times(count: int) -> str:
    return f"Repeated time stamps that agree were merged: {count:,}."


@note("warning", "data")
def missing_times(count: int) -> str:
    return f"Steps left out for having no time: {count:,}."


@note("info", "data")
def times_moved() -> str:
    return "Time stamps were moved from the end of their bounds to the start."


@note("warning", "data")
def overlapping_bounds() -> str:
    return (
        "The time bounds overlap, as those of running totals or moving windows do, so the same "
        "rain is counted in several steps. Take differences, or select distinct periods."
    )


@note("warning", "data")
def irregular_times(count: int, first: str, step: str) -> str:
    return (
        f"The time stamps are irregular: {count:,} gaps, the first after {first}, do not fit the "
        f"usual step. Every value is taken to cover {step}. Check the time axis."
    )


@note("warning", "data")
def absent_months(months: Sequence[int]) -> str:
    return f"The record has no step in some of the months asked for: {listing(months)}."


# Sites and their positions.


@note("info", "data")
def sites_without_values(sites: Sequence[str]) -> str:
    return f"Sites left out for having no value: {listing(sites)}."


@note("warning", "data")
def sites_without_positions(sites: Sequence[str]) -> str:
    return f"Sites left out for having no position: {listing(sites)}."


@note("warning", "data")
def repeated_ids(sites: Sequence[str]) -> str:
    return f"Some site ids repeat or are blank, and were numbered: {listing(sites)}."


@note("warning", "data")
def no_site_ids() -> str:
    return "The files have no site ids, so a site at a new position is a new site."


@note("warning", "data")
def sites_moved(sites: Sequence[str]) -> str:
    return (
        "Some sites move by up to 1 km between files, and keep their first position: "
        f"{listing(sites)}."
    )


@note("info", "data")
def positions_computed() -> str:
    return "Longitudes and latitudes were computed from the grid mapping."


@note("warning", "data")
def no_rotated_pole() -> str:
    return (
        "The grid has rotated coordinates but no pole. Distances are right, but `lon`, `lat`, "
        f"{option('bbox')} and directions refer to the rotated grid. Add its grid mapping to "
        "mend that."
    )


@note("warning", "data")
def no_position_units() -> str:
    return (
        "x and y have no units, and are taken as lengths on a plane. If they are degrees, pass "
        f"{option('coords', {'lon': 'x', 'lat': 'y'})}; if not, pass "
        f"{option('coords', ('x', 'y'))}."
    )


@note("warning", "data")
def grid_distortion(distortion: float) -> str:
    return (
        f"The grid's projection distorts distances by {distortion:.0%} at its centre. Pass "
        f"{option('coords', ('lon', 'lat'))} for great-circle distances."
    )


@note("warning", "data")
def bbox_around_globe(west: float, east: float) -> str:
    return (
        f"{option('bbox')} runs east from {west:g} around the globe to {east:g}, and so leaves "
        "out what lies between. If that is the region that you want, swap west and east."
    )


@note("info", "data")
def bbox_in_km() -> str:
    return "bbox was taken to be in km, as it holds no sites in the file's own unit."


# Gauge tables. Text from a table comes quoted, as in its errors.


@note("warning", "data")
def encoding_guessed(source: str, encoding: str, example: str) -> str:
    return (
        f"{source} is not UTF-8 and was read as {encoding}, which gives site ids such as "
        f"{example}. Confirm or correct that with {option('encoding')}."
    )


@note("warning", "data")
def two_digit_years(source: str, start: str, end: str) -> str:
    return (
        f"{source} has two-digit years, read as {start} to {end}. If that is wrong, write the "
        f"years in full. If it is right, {option('date_format')} silences this warning."
    )


@note("warning", "data")
def text_columns(source: str, headings: Sequence[str]) -> str:
    return f"{source}: columns of text or flags are left out: {listing(headings)}."


@note("warning", "data")
def unreadable_column(heading: str, reason: str) -> str:
    return f"The column {heading} is left out. {reason}"


def _used_as_is(variable: str, fault: str) -> str:
    return (
        f"'{variable}' has {fault}. Its values are used as they are. State the units with "
        f'{option("units")}, such as "mm".'
    )
