"""The time axis of a record: its step, its season and its length in years."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import either
from spatext.data.calendars import DAY, Dates, has_dates, mean_month_days
from spatext.data.declustered import spans_of
from spatext.data.seasons import Season

if TYPE_CHECKING:
    import xarray as xr

STEP_TOLERANCE = 0.25  # months differ in length, clocks change, and gauges are read late
_SHORTEST_YEAR = 300  # days
_USUAL_STEPS = np.array([1, 2, 5, 6, 10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440]) * 60


@dataclass(frozen=True, eq=False, repr=False)
class Timeline:
    """What the sorted time stamps of a record say.

    Attributes
    ----------
    ticks : ndarray
        The stamps as numbers: seconds, or the time coordinate itself without dates.
    step : float or None
        The length of a step in ticks. None for a single stamp of unknown length.
    dates : Dates or None
        None without dates.
    season : Season
        The part of each year that the record keeps.
    spans : ndarray or None
        In declustered data, the number of original steps from each stamp on that it stands for.

    Examples
    --------
    >>> winter = np.arange("2000-12-01", "2001-03-01", dtype="datetime64[D]")
    >>> a_year = np.timedelta64(365, "D")
    >>> timeline = Timeline.of_times(np.concatenate([winter, winter + a_year]))
    >>> np.unique(timeline.season_year), timeline.steps_per_year, timeline.years
    (array([2000, 2001]), 90.25, 2.0)
    """

    ticks: NDArray[Any]
    step: float | None
    dates: Dates | None
    season: Season
    spans: Ints | None = None

    @classmethod
    def of(cls, array: xr.DataArray) -> Timeline:
        """The timeline of a (time, site) array."""
        time = array.coords.variables["time"]
        return cls.of_times(time.values, time.attrs, spans_of(array.coords.variables))

    @classmethod
    def of_times(
        cls, times: NDArray[Any], attrs: Mapping[Any, Any] | None = None, spans: Ints | None = None
    ) -> Timeline:
        """The timeline of sorted stamps, with what an earlier timeline left in `attrs`."""
        attrs = attrs or {}
        if spans is not None:
            return cls._of_storms(times, attrs, spans)
        if not has_dates(times):
            step = _recorded_step(times, attrs.get("step"), attrs) or _usual_gap(times) or 1.0
            return cls(times, step, None, Season.whole_year())
        dates = Dates.of(times)
        recorded = _recorded_step(dates.seconds, attrs.get("step_days", 0) * DAY, attrs)
        seconds = recorded or _calendar_step(dates)
        season = Season.parse(attrs.get("season", ""))
        if season is not None and not season.kept[dates.slots].all():
            season = None
        if season is not None and not recorded and seconds and seconds > 31 * DAY:
            season = Season.whole_year(season.start)
        if seconds and (season is None or not recorded or seconds <= DAY):
            season = (season or Season.whole_year()).narrowed(dates, seconds / DAY)
        return cls(dates.seconds, seconds, dates, season or Season.whole_year())

    @classmethod
    def _of_storms(cls, times: NDArray[Any], attrs: Mapping[Any, Any], spans: Ints) -> Timeline:
        """Stamps that a storm has absorbed neither lengthen the step nor narrow the season."""
        # The gaps between the stamps cannot overrule the recorded step.
        stamps = cls.of_times(times, {**attrs, "step_count": len(times)})
        step = stamps.step
        if not attrs.keys() & {"step", "step_days"} and stamps.dates is None:
            step = _usual_gap(np.cumsum(np.r_[0, np.diff(times) / spans[:-1]])) or step
        timeline = replace(stamps, step=step, spans=spans)
        if timeline.dates is None or timeline.step_days is None:
            return timeline
        season = Season.parse(attrs.get("season", "")) or Season.whole_year()
        original = timeline._original.dates
        assert original
        fits = season.kept[timeline.dates.slots].all()
        if fits and season.narrowed(original, timeline.step_days) is season:
            return replace(timeline, season=season)
        return timeline

    @cached_property
    def _original(self) -> Timeline:
        """The timeline before declustering."""
        assert self.spans is not None
        within = np.arange(self.spans.sum()) - np.repeat(
            self.spans.cumsum() - self.spans, self.spans
        )
        ticks = np.repeat(self.ticks, self.spans) + within * (self.step or 0)
        dates = self.dates and Dates.at(np.rint(ticks).astype(np.int64), self.dates.calendar)
        return Timeline(ticks, self.step, dates, self.season)

    def attrs(self, count: int | None = None) -> dict[str, Any]:
        """Attributes for a time coordinate of `count` stamps that keeps this step and season."""
        count = len(self) if count is None else count
        if self.dates is None:
            return {"step": self.step, "step_count": count}
        step = {} if self.step is None else {"step_days": self.step_days, "step_count": count}
        return {"season": str(self.season), **step}

    def __len__(self) -> int:
        return len(self.ticks)

    def __repr__(self) -> str:
        return f"<Timeline: {len(self):,} steps{'' if self.dates else ' without dates'}>"

    @property
    def step_days(self) -> float | None:
        """The length of a step in days."""
        return self.step / DAY if self.dates and self.step else None

    @property
    def is_yearly(self) -> bool:
        """Whether a step is about a year or more, so that the values are maxima or totals."""
        return (self.step_days or 0) >= _SHORTEST_YEAR

    @cached_property
    def season_year(self) -> Ints | None:
        """The year in which each step's season starts."""
        return self.season.years(self.dates) if self.dates else None

    @cached_property
    def follows(self) -> Bools:
        """Whether each step comes directly after the one before it."""
        spans = 1 if self.spans is None else self.spans[:-1]
        direct = np.diff(self.ticks) < (spans + 0.5) * (self.step or 0)
        return np.concatenate([[False], direct])

    @property
    def steps_per_year(self) -> float | None:
        """The mean number of steps in one whole season. A declustered storm is one step."""
        if not (self.dates and self.step_days):
            return None
        if self.spans is not None and self.years:
            return len(self) / self.years
        return float(self._steps_in(np.array(self.season.mean_days(self.dates.calendar))))

    @property
    def years(self) -> float | None:
        """The length of the record in seasons. A part year counts as the part that has stamps."""
        if self.spans is not None:
            return self._original.years
        if self.season_year is None or self.step_days is None or self.steps_per_year is None:
            return None
        if self.step_days > 1:
            return len(self) / self.steps_per_year
        counts = np.bincount(self.season_year - self.season_year[0])
        return float(np.sum(counts / self.steps_in(self.season_year[0] + np.arange(len(counts)))))

    def require_years(self, purpose: str) -> Ints:
        """`season_year`, or a DataError that says that `purpose` needs dates."""
        if self.season_year is None:
            raise DataError(
                f"The data have no dates, and years are needed for {purpose}. Give the time axis "
                f"dates{either(' (`time=` in from_arrays)', '')}, or work in numbers of steps."
            )
        return self.season_year

    def steps_in(self, years: Ints) -> Floats:
        """The number of steps in the whole season of each of these years."""
        if self.dates is None or self.step is None:
            return np.ones(len(years))
        return self._steps_in(self.season.days(years, self.dates.calendar))

    def positions(self) -> Ints:
        """Each stamp's place in the record had no stamp been absent within the seasons."""
        gaps: Floats
        if self.dates is None or self.step_days is None:
            gaps = np.diff(self.ticks) / (self.step or 1)
        else:
            gaps = np.diff(self.season.elapsed(self.dates)) / self.step_days
        return np.concatenate([[0], np.cumsum(np.maximum(np.rint(gaps), 1))]).astype(np.int64)

    @property
    def step_months(self) -> int:
        """The length of a step in calendar months, or 0 where it is not a whole number of them."""
        if not (self.dates and self.step_days):
            return 0
        months = self.step_days / mean_month_days(self.dates.calendar).mean()
        return round(months) if abs(months - round(months)) < 1e-9 else 0

    def _steps_in(self, days: Floats) -> Floats:
        assert self.dates
        assert self.step
        if self.step_months:
            months = np.rint(days / mean_month_days(self.dates.calendar).mean())
            return np.asarray(np.maximum(months, 1) / self.step_months)
        return days * DAY / self.step


def _recorded_step(ticks: NDArray[Any], step: Any, attrs: Mapping[Any, Any]) -> float | None:
    """The recorded step, unless xarray has carried it over to stamps that it does not fit."""
    if not step:
        return None
    step = round(float(step), 9)
    if attrs.get("step_count") == len(ticks) or len(ticks) < 2:
        return float(step)
    return float(step) if abs(np.diff(ticks).min() / step - 1) <= STEP_TOLERANCE else None


def _usual_gap(ticks: NDArray[Any]) -> float | None:
    """The shortest common gap between stamps: absent stamps and a few odd ones leave it alone."""
    gaps = np.diff(ticks)
    if not gaps.size:
        return None
    if gaps.min() == gaps.max():
        return float(gaps[0])
    low = np.partition(gaps, gaps.size // 10)[gaps.size // 10]
    return float(gaps[np.abs(gaps - low) <= STEP_TOLERANCE * low].mean())


def _calendar_step(dates: Dates) -> float | None:
    """The step in seconds, rounded to the usual length that jittery stamps stand for."""
    gap = _usual_gap(dates.seconds)
    if gap is None:
        return None
    month = mean_month_days(dates.calendar).mean() * DAY
    # Yearly maxima may be stamped with the days on which they fell.
    years = np.diff(dates.months // 12)
    if len(years) > 1 and years.min() == 1 and np.median(years) == 1:
        return float(12 * month)
    months = round(gap / month)
    if months and abs(gap - months * month) < (3 if months < 12 else 20) * DAY:
        fixed_length = len(dates.seconds) > 4 and np.ptp(np.diff(dates.seconds)) == 0
        if months % 12 == 0 or not fixed_length:
            return float(months * month)
    nearest = _USUAL_STEPS[np.abs(_USUAL_STEPS - gap).argmin()]
    return float(nearest) if abs(gap / nearest - 1) < 0.03 else gap
