"""Joining series by year or by date to the steps of a record."""

import numpy as np
import pandas as pd
import xarray as xr

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.core.text import listing, printable
from spatext.data.calendars import DAY, format_step
from spatext.data.declustered import SPANS, THRESHOLD
from spatext.data.geometry import RESERVED
from spatext.data.roles import COVARIATE, MEMBER, ROLE, members_of
from spatext.data.timeline import STEP_TOLERANCE, Timeline
from spatext.readers.series import Series, read_series

# In `Dates.instants`.
_MONTH = 31 * DAY
_YEAR = 12 * _MONTH


def join_covariates(array: xr.DataArray, given: object) -> xr.DataArray:
    """The (time, site) array with each of the `given` series as a coordinate along time."""
    if given is None:
        return array
    timeline = Timeline.of(array)
    timeline.require_years(option("covariates"))
    for series in read_series(given):
        if series.name in (*array.coords, array.name, *RESERVED, "year", MEMBER, SPANS, THRESHOLD):
            raise DataError(
                f"The name '{series.name}' is taken in these data, so the covariate cannot have "
                "it. Rename the covariate, or leave it out."
            )
        values = _at_steps(series, array, timeline)
        array = array.assign_coords({series.name: ("time", values, {ROLE: COVARIATE})})
    return array


def _at_steps(series: Series, array: xr.DataArray, timeline: Timeline) -> Floats:
    assert timeline.dates
    assert timeline.season_year is not None
    gap = int(np.diff(np.unique(series.instants)).min(initial=_YEAR))
    unit = next((u for u in (_YEAR, _MONTH, DAY) if gap >= (1 - STEP_TOLERANCE) * u), 1)
    if unit < _YEAR and gap < (1 - STEP_TOLERANCE) * (timeline.step or 0):
        raise DataError(
            f"The covariate '{series.name}' changes within the data's steps of "
            f"{format_step(timeline.step_days or 0)}. Average it over those steps first."
        )
    keys = [series.instants // unit]
    wanted = [timeline.season_year if unit == _YEAR else timeline.dates.instants // unit]
    if series.members is not None:
        members = members_of(array.coords.variables)
        if members is None:
            raise DataError(
                f"The covariate '{series.name}' has a series for each member, and the data have "
                f"no members. Give one series, or open an ensemble with {option('members')}."
            )
        keys, wanted = [*keys, series.members], [*wanted, members]
    known, asked = pd.MultiIndex.from_arrays(keys), pd.MultiIndex.from_arrays(wanted)
    if known.has_duplicates:
        raise DataError(
            f"The covariate '{series.name}' has more than one row for "
            f"{_named(known[known.duplicated()], unit)}. Keep one."
        )
    values = np.append(series.values, np.nan)[known.get_indexer(asked)]
    if (lacking := ~np.isfinite(values)).any():
        starts = unit == _YEAR and timeline.season.start > 0
        raise DataError(
            f"The covariate '{series.name}' has no value for {_named(asked[lacking], unit)}. "
            f"{'A season counts in the year in which it starts. ' * starts}Complete the series, "
            f"or select the period that it covers with {option('start')} and {option('end')}."
        )
    return np.asarray(values)


def _named(keys: pd.Index, unit: int) -> str:
    """Years or dates, with their members, for a message."""
    names = []
    for key, *member in keys.unique():
        year, rest = divmod(key * unit, _YEAR)
        text = f"{year:04}-{rest // _MONTH + 1:02}-{rest % _MONTH // DAY + 1:02}"
        text += f" {rest % DAY // 3600:02}:{rest % 3600 // 60:02}"
        text = text[: {_YEAR: 4, _MONTH: 7, DAY: 10}.get(unit)]
        names.append(f"{text} of member {printable(member[0])}" if member else text)
    return listing(names)
