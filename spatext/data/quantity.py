"""The variable's physical quantity: its units, whether it is precipitation, and mm per step."""

import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import xarray as xr

from spatext.core.errors import DataError
from spatext.core.notes import about_files, option
from spatext.core.text import listing, printable
from spatext.data.calendars import DAY, format_step
from spatext.data.notes import Notes

_WORDS = re.compile(
    r"pr[eé]cip|(?<![a-z])rain(?!bow)|rainfall|prcp|niederschlag|neerslag|pluie|pioggia|lluvia"
    r"|chuva|nedb[oø]r|nederb[oö]rd"
)
_ABBREVIATIONS = re.compile(
    r"(pr|pre|prec|prect|precc|precl|prectot|prectotcorr|prate|pradjust|prc|tp|cp|lsp|mtpr|tprate"
    r"|rr|rr\d+|rrr|rsk|ppt|pcp|pcpn|apcp|tot prec|qpe|rf|rx\dday|p|pp)( .*)?"
)
# Not an amount of precipitation, whatever else the name says.
_ABOUT = re.compile(
    r"\b(flags?|qc|qa|quality|status|err|errors?|stderr|uncertainty|spread|std|stdev|deviation"
    r"|variance|counts?|cnt|num|number|nobs|probability|fraction|frac|type|mask|source|anomaly"
    r"|anomalies|index|duration)\b|precipitable|randomerror|qualityindex"
)
_OTHER = re.compile(
    r"evap|transpir|runoff|discharge|flow|soil|snow|melt|wind|gust|speed|veloc|wave|surge|tide"
    r"|height|level|temperat|pressure|humid|vapou?r|cloud|\b(ice|p?et\d?|eto|aet|pev|e|swe|sd|ro)\b"
)
_NOISE = 0.01  # mm; a tenth of what gauges resolve
# Spellings met in files that UDUNITS rejects or, like mm/3hr, reads as something else.
_RESPELLINGS = (
    (r"\bM[Mm]\b", "mm"),
    (r"(?i)^(tenths?|10ths?) (of )?(an? )?", "0.1 "),
    (r"(?i)^1/10 ?", "0.1 "),
    (r"(?i)^(hundredths?|100ths?) (of )?(an? )?", "0.01 "),
    (r"(?i)[ _](of[ _])?(liquid[ _])?(water([ _]equivalent)?|h2o|w\.e\.)", ""),
    (r"(?i)\s*(/|per )\s*(time[ _]?)?step$", ""),
    (r"(?i)(?<=[a-z)2²])\s*(?:/| per )\s*(\d+)[ -]?([a-z]+)$", r"/(\1 \2)"),
    (r"(?i)\b(dy|daily)\b", "day"),
    (r"(?i)\bhrs\b", "hr"),
    (r"(?i)\bmon\b", "month"),
    (r"\{(-?\d)\}", r"\1"),
    ("⁻¹", "-1"),
    ("⁻²", "-2"),
    ("−", "-"),
)
# What one of each is in mm, or in mm/s; a kilogram of water on a square metre is a millimetre.
_REFERENCES = (("mm", False), ("kg m-2", False), ("mm s-1", True), ("kg m-2 s-1", True))


def is_precipitation(array: xr.DataArray) -> bool:
    """Whether the reader took a (time, site) array for precipitation."""
    return bool(array.attrs.get("quantity") == "precipitation")


def units_of(attrs: Mapping[Any, Any]) -> str:
    """The stated units, or an empty string."""
    stated = next((attrs[key] for key in ("units", "Units", "UNITS", "unit") if key in attrs), "")
    return "" if stated is None else str(stated).strip()


def _words(text: object) -> str:
    return re.sub(r"[\W_]+", " ", str(text).lower()).strip()


def _evidence(name: Hashable, attrs: Mapping[Any, Any], units: str, given: bool = False) -> int:
    """2 if a variable's names say precipitation, 1 if only its units do, and otherwise 0."""
    if attrs.get("quantity") == "precipitation":
        return 2
    own = _words(name)
    titles = _words(f"{attrs.get('standard_name', '')} {attrs.get('long_name', '')}")
    unit = water_unit(units)
    if _ABOUT.search(f"{own} {_words(attrs.get('standard_name', ''))}") or "flag_values" in attrs:
        return 0
    # A long name may mention a quality check in passing, so there the units have a say.
    if _ABOUT.search(titles) and (unit is None or "precipitable" in titles):
        return 0
    if _WORDS.search(own) or (_WORDS.search(titles) and not _OTHER.search(own)):
        return 2
    short = _ABBREVIATIONS.fullmatch(own)
    if _OTHER.search(own) or (_OTHER.search(titles) and not (short and unit)):
        return 0
    if short and (unit or not units or short[1] not in ("p", "pp", "rf")):
        return 2
    if unit is None:
        return 0
    # Metres and metres a second are more often heights and winds.
    gauge_like = unit.size < 0.1 or "mm" in units if unit.is_rate else given or unit.size < 30
    return int(unit.by_mass or gauge_like)


def choose_variable(candidates: Mapping[Hashable, xr.Variable], label: str) -> Hashable:
    """The only candidate, or the only one that is plausibly precipitation."""
    if len(candidates) == 1:
        return next(iter(candidates))
    evidence = {name: _evidence(name, v.attrs, units_of(v.attrs)) for name, v in candidates.items()}
    best = [name for name in candidates if evidence[name] == max(evidence.values())]
    if len(best) == 1:
        return best[0]
    found = "several variables that may be" if evidence[best[0]] else "no variable that looks like"
    described = (f"{name} ({units_of(candidates[name].attrs) or 'no units'})" for name in best)
    raise DataError(
        f"{label} has {found} precipitation. Choose one with {option('variable')}: "
        f"{listing(described, 20)}."
    )


@dataclass(frozen=True)
class Conversion:
    """How a variable's values become those that are held."""

    units: str
    precipitation: bool = False
    factor: float = 1.0
    noise: float = 0.0  # negative values down to minus this, after conversion, are zero


def conversion(
    name: Hashable,
    attrs: Mapping[Any, Any],
    given: str | None,
    step_days: float | None,
    from_file: bool,
    notes: Notes,
) -> Conversion:
    """The conversion of a variable, with `given` in the place of its stated units."""
    units = units_of(attrs) if given is None else str(given).strip()
    shown, label = printable(units), printable(name)
    confirmed = given is not None or ("quantity" in attrs and not from_file)
    if given == "1" or not _evidence(name, attrs, units, given is not None):
        if from_file and not (confirmed or "quantity" in attrs or is_known(units)):
            notes.add(about_files.unknown_units(label, shown))
        return Conversion(shown)
    unit = water_unit(units)
    if unit is None:
        if given is not None:
            raise DataError(
                f"'{label}' was given the units '{shown}', which are not a known depth or rate. "
                'Use units such as "mm" or "mm/h".'
            )
        if not confirmed:
            fault = about_files.not_rain_units if units else about_files.unknown_units
            notes.add(fault(label, shown))
        return Conversion(shown, True, noise=1e-6)
    if not unit.is_rate:
        if unit.size != 1:
            notes.add(about_files.units_converted(shown, unit.size))
        return Conversion("mm", True, unit.size, _NOISE)
    if step_days is None or step_days > 1 + 1e-9:
        if step_days is None and not confirmed:
            notes.add(about_files.rate_without_step(label, shown))
        return Conversion(shown, True, noise=_NOISE / (unit.size * DAY))
    factor = float(f"{unit.size * step_days * DAY:.12g}")
    if factor != 1:
        notes.add(about_files.units_converted(shown, factor, format_step(step_days)))
    return Conversion("mm", True, factor, _NOISE)


@dataclass(frozen=True)
class WaterUnit:
    """A depth of water in mm, or a rate in mm/s."""

    size: float
    is_rate: bool
    by_mass: bool = False


@cache
def water_unit(text: str) -> WaterUnit | None:
    """The depth or rate that a unit stands for, if any.

    >>> water_unit("inches")
    WaterUnit(size=25.4, is_rate=False, by_mass=False)
    """
    if text in ("", "1", "mm"):
        return WaterUnit(1.0, False) if text == "mm" else None
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text.strip())
    for spelling in (text, text.lower()):
        for reference, is_rate in _REFERENCES:
            size = _size(spelling, reference)
            if size is not None:
                return WaterUnit(size, is_rate, reference.startswith("kg"))
    return None


@cache
def kilometres(text: str) -> float | None:
    """The length of a unit in km, or None if it is not a length."""
    if text in ("", "km"):
        return 1.0 if text else None
    return _size(text.strip().lower(), "km")


def is_known(text: str) -> bool:
    """Whether UDUNITS can read the unit."""
    return text == "1" or _udunit(text) is not None


def _size(text: str, reference: str) -> float | None:
    unit, target = _udunit(text), _udunit(reference)
    # UDUNITS also converts between reciprocals, which the ratio rules out.
    if unit is None or not unit.is_convertible(target) or not (unit / target).is_dimensionless():
        return None
    return float(f"{unit.convert(1.0, target):.15g}")


def _udunit(text: str) -> Any:
    import cf_units

    with suppress(ValueError), cf_units.suppress_errors():
        unit = cf_units.Unit(text)
        if not (unit.is_unknown() or unit.is_no_unit()):
            return unit
    return None
