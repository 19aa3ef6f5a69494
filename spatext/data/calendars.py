"""Dates of any CF calendar as plain integers.

A month is counted as `12 * year + month - 1`, and an instant in seconds from the calendar's own
1 January 1970.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spatext.core.arrays import Ints

DAY = 86_400
GREGORIAN = "proleptic_gregorian"
_EPOCH_MONTH = 12 * 1970
_REFORM_MONTH = 12 * 1582 + 9  # October 1582, when the standard calendar skips ten days
_FEBRUARY = {"noleap": 28.0, "all_leap": 29.0}
_DATE = re.compile(
    r"(\d{4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.\d*)?)?)?)?)?)?"
)
_LOWEST, _HIGHEST = (0, 1, 1, 0, 0, 0), (9999, 12, 31, 23, 59, 59)


def has_dates(times: NDArray[Any]) -> bool:
    """Whether the values are NumPy or cftime dates."""
    return times.dtype.kind == "M" or (times.size > 0 and hasattr(times.flat[0], "calendar"))


def calendar_of(times: NDArray[Any]) -> str:
    return GREGORIAN if times.dtype.kind == "M" else str(times.flat[0].calendar)


def mean_month_days(calendar: str) -> NDArray[np.float64]:
    """The mean length of each of the twelve months."""
    if calendar == "360_day":
        return np.full(12, 30.0)
    return np.array([31, _FEBRUARY.get(calendar, 28.25), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def month_start(months: ArrayLike, calendar: str) -> Ints:
    """The day, counted from 1970, on which each month starts."""
    since = np.asarray(months, dtype=np.int64) - _EPOCH_MONTH
    if calendar in ("360_day", *_FEBRUARY, "julian"):
        return _plain_month_start(since, calendar)
    days = since.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    if calendar == GREGORIAN:
        return days
    julian = _plain_month_start(since, "julian") + 13
    return np.where(since + _EPOCH_MONTH <= _REFORM_MONTH, julian, days)


def _plain_month_start(since: Ints, calendar: str) -> Ints:
    lengths = mean_month_days(calendar).astype(np.int64)
    years, month = np.divmod(since, 12)
    days = years * lengths.sum() + (np.cumsum(lengths) - lengths)[month]
    leap_days = (years + (month >= 2) + 1) // 4 if calendar == "julian" else 0
    return np.asarray(days + leap_days)


@dataclass(frozen=True)
class Dates:
    """Time stamps, to the second."""

    calendar: str
    seconds: Ints
    months: Ints
    days: Ints  # of the month, from zero

    @classmethod
    def of(cls, times: NDArray[Any]) -> Dates:
        if times.dtype.kind == "M":
            return cls.at(times.astype("datetime64[s]").astype(np.int64), GREGORIAN)
        return _of_cftime(_Objects(times.tobytes(), times.copy()))

    @classmethod
    def _of_fields(cls, times: NDArray[Any]) -> Dates:
        calendar = calendar_of(times)
        year, month, day, hour, minute, second = (
            np.fromiter(map(attrgetter(name), times), np.int64, len(times))
            for name in ("year", "month", "day", "hour", "minute", "second")
        )
        months = 12 * year + month - 1
        first = months.min()
        starts = month_start(np.arange(first, months.max() + 1), calendar)[months - first]
        skipped = 10 * ((months == _REFORM_MONTH) & (day > 4)) if calendar == "standard" else 0
        seconds = (starts + day - 1 - skipped) * DAY + hour * 3600 + minute * 60 + second
        return cls(calendar, seconds, months, day - 1)

    @classmethod
    def at(cls, seconds: Ints, calendar: str) -> Dates:
        days = seconds // DAY
        month_days = mean_month_days(calendar).mean()
        first, last = (int(day / month_days) + _EPOCH_MONTH for day in (days.min(), days.max()))
        margin = 2 + (abs(first - _EPOCH_MONTH) + abs(last - _EPOCH_MONTH)) // 10_000
        starts = month_start(np.arange(first - margin, last + margin), calendar)
        index = np.searchsorted(starts, days, side="right") - 1
        return cls(calendar, seconds, index + first - margin, days - starts[index])

    @cached_property
    def slots(self) -> Ints:
        """Each stamp's day of the year, in a year of twelve months of 31 days."""
        return self.months % 12 * 31 + self.days

    @property
    def instants(self) -> Ints:
        """Seconds in a calendar of such years, which holds and orders the dates of all others."""
        return np.asarray((self.months * 31 + self.days) * DAY + self.seconds % DAY)


def parse_instant(text: str, *, last: bool = False) -> int | None:
    """The first or last of the `Dates.instants` in "1990" or "1990-09-01"; None for other text."""
    match = _DATE.fullmatch(text.strip())
    given = [int(part) for part in match.groups() if part] if match else []
    parts = given + list((_HIGHEST if last else _LOWEST)[len(given) :])
    if not given or not all(a <= b <= c for a, b, c in zip(_LOWEST, parts, _HIGHEST, strict=True)):
        return None
    year, month, day, hour, minute, second = parts
    return ((12 * year + month - 1) * 31 + day - 1) * DAY + hour * 3600 + minute * 60 + second


@dataclass(frozen=True)
class _Objects:
    """An array of immutable objects, which equals one that holds the very same objects."""

    addresses: bytes
    array: NDArray[Any] = field(compare=False)  # keeps the addresses from being reused


@lru_cache(maxsize=4)
def _of_cftime(times: _Objects) -> Dates:
    """Reading cftime dates one by one is slow, and a fit asks for the same ones many times."""
    return Dates._of_fields(times.array)


def as_numbers(times: NDArray[Any]) -> NDArray[Any]:
    """Seconds for dates, and the values themselves for steps without dates."""
    return Dates.of(times).seconds if has_dates(times) else times


def as_times(seconds: Ints, like: NDArray[Any]) -> NDArray[Any]:
    """The instants as dates of the same type and calendar as `like`."""
    if like.dtype.kind == "M":
        return seconds.astype("datetime64[s]").astype(np.promote_types(like.dtype, "datetime64[s]"))
    origin = like[0].replace(microsecond=0)
    elapsed = seconds - Dates.of(like[:1]).seconds[0]
    return np.array([origin + timedelta(seconds=value) for value in elapsed.tolist()])


def format_time(time: Any) -> str:
    """A time stamp for a message, without a time of day at midnight."""
    text = str(time.astype("datetime64[s]")) if isinstance(time, np.datetime64) else str(time)
    return text.replace("T", " ").removesuffix(" 00:00:00")


def format_step(days: float) -> str:
    """The length of a step for a message.

    >>> format_step(0.125), format_step(1), format_step(365.25)
    ('3 hours', '1 day', '1 year')
    """
    units = {"year": 365.25, "month": 365.25 / 12, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}
    if days in (360, 365, 366):
        days = 365.25
    for name, length in units.items():
        count = days / length
        if count > 0.999 and abs(count - round(count)) < 1e-3:
            return f"{round(count)} {name}{'s' if count > 1.5 else ''}"
    return f"{days:.4g} days"
