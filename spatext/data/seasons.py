"""The part of each year that a record keeps."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.data.calendars import DAY, Dates, mean_month_days, month_start

_SLOTS = 12 * 31
# A stretch of the year without a stamp is out of season if it is this many days long.
_GAP_SKIPPED_ONCE = 60
_GAP_SKIPPED_OFTEN = 7


@dataclass(frozen=True)
class Season:
    """Days of the year, as the slots of `Dates`, and the one on which a season starts."""

    kept: Bools
    start: int = 0

    @classmethod
    def whole_year(cls, start: int = 0) -> Season:
        return cls(np.ones(_SLOTS, dtype=bool), start)

    @classmethod
    def of_months(cls, months: Sequence[int]) -> Season:
        """The season of some months. All twelve, listed from October on, start in October."""
        if len(months) == 12 and (np.diff(months) % 12 == 1).all():
            return cls.whole_year(31 * (months[0] - 1))
        return cls.of_slots(np.isin(np.arange(_SLOTS) // 31 + 1, months))

    @classmethod
    def parse(cls, text: object) -> Season | None:
        """The season written by `str`, or None for any other text."""
        spans = re.findall(r"(\d\d)-(\d\d)/(\d\d)-(\d\d)", str(text))
        if not spans:
            return None
        ends = (np.array(spans, dtype=int).reshape(-1, 2, 2) - 1) @ [31, 1] % _SLOTS
        kept = np.zeros(_SLOTS, dtype=bool)
        for first, last in ends:
            kept[(first + np.arange((last - first) % _SLOTS + 1)) % _SLOTS] = True
        return cls(kept, int(ends[0, 0]))

    def __str__(self) -> str:
        """Spans such as 12-01/02-31, in which day 31 stands for the end of any month."""
        edges = np.flatnonzero(np.diff(np.roll(self.kept, -self.start), prepend=0, append=0))
        spans = (edges.reshape(-1, 2) - [0, 1] + self.start) % _SLOTS
        return " ".join(
            "/".join(f"{slot // 31 + 1:02}-{slot % 31 + 1:02}" for slot in span) for span in spans
        )

    def describe(self) -> str:
        """The season in words.

        >>> Season.of_months([12, 1, 2]).describe()
        'Dec to Feb'
        """

        def day(match: re.Match[str], edge: int) -> str:
            month = "JanFebMarAprMayJunJulAugSepOctNovDec"[3 * int(match[1]) - 3 :][:3]
            return month if int(match[2]) == edge else f"{int(match[2])} {month}"

        text = re.sub(r"(\d\d)-(\d\d)/", lambda match: day(match, 1) + " to ", str(self))
        return re.sub(r"(\d\d)-(\d\d)( ?)", lambda m: day(m, 31) + m[3].replace(" ", ", "), text)

    def narrowed(self, dates: Dates, step_days: float) -> Season:
        """This season without the stretches that a record of several years always skips."""
        lengths = mean_month_days(dates.calendar)
        span_days = (dates.seconds[-1] - dates.seconds[0]) / DAY + step_days
        if span_days <= np.ceil(lengths.sum()) or step_days > 31:
            return self
        seen = np.zeros(_SLOTS, dtype=bool)
        seen[dates.slots] = True
        if step_days >= 28:
            seen = np.repeat(seen.reshape(12, 31).any(axis=1), 31)
        elif step_days > 1:
            seen = np.any([np.roll(seen, lag) for lag in range(int(np.ceil(step_days)))], axis=0)
        # Days that a month lacks, 29 February among them, go with its last day.
        grid = seen.reshape(12, 31)
        for month, length in enumerate(lengths.astype(int)):
            grid[month, length:] |= grid[month, length - 1]
        kept = self.kept.copy()
        for first, length in _gaps(seen):
            often = np.ptp(dates.months[[0, -1]] // 12 - (dates.slots[[0, -1]] < first)) >= 2
            if length >= (_GAP_SKIPPED_OFTEN if often else _GAP_SKIPPED_ONCE):
                kept[(first + np.arange(length)) % _SLOTS] = False
        return self if (kept == self.kept).all() else self.of_slots(kept)

    @classmethod
    def of_slots(cls, kept: Bools) -> Season:
        """A season across New Year starts after its longest break, any other at its first day."""
        if kept.all() or not (kept[0] and kept[-1]):
            return cls(kept, int(kept.argmax()))
        first, length = max(_gaps(kept), key=lambda gap: gap[1])
        return cls(kept, first + length)

    def years(self, dates: Dates) -> Ints:
        """The year in which each stamp's season starts."""
        return np.asarray(dates.months // 12 - (dates.slots < self.start))

    def starts(self, years: Ints, calendar: str) -> Ints:
        """The instants at which the seasons of these years start."""
        month, day = divmod(self.start, 31)
        return (month_start(12 * years + month, calendar) + day) * DAY

    def mean_days(self, calendar: str) -> float:
        share = np.clip(mean_month_days(calendar)[:, None] - np.arange(31), 0, 1)
        return float(share.ravel() @ self.kept)

    def days(self, years: Ints, calendar: str) -> Floats:
        """The length of the season that starts in each of these years."""
        edges = self.starts(np.arange(years.min(), years.max() + 2), calendar)
        lengths = np.diff(self.elapsed(Dates.at(edges, calendar)))
        return np.asarray(lengths[years - years.min()])

    def elapsed(self, dates: Dates) -> Floats:
        """The days in season that have passed at each time stamp."""
        if self.kept.all():
            return np.asarray((dates.seconds - dates.seconds.min()) / DAY)
        before = np.pad(np.cumsum(self.kept.reshape(12, 31), axis=1), ((0, 0), (1, 0)))
        months = np.arange(dates.months.min(), dates.months.max() + 2)
        in_month = before[months[:-1] % 12, np.diff(month_start(months, dates.calendar))]
        whole = (np.cumsum(in_month) - in_month)[dates.months - months[0]]
        today = dates.seconds % DAY / DAY * self.kept[dates.slots]
        return np.asarray(whole + before[dates.months % 12, dates.days] + today)


def _gaps(kept: Bools) -> list[tuple[int, int]]:
    """First slot and length of each run of slots not kept, around the year."""
    origin = int(kept.argmax())
    edges = np.flatnonzero(np.diff(~np.roll(kept, -origin), prepend=0, append=0)).reshape(-1, 2)
    return [((first + origin) % _SLOTS, stop - first) for first, stop in edges.tolist()]
