"""The years that a record observed, and the one that an answer is for."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.errors import DataError
from spatext.fitting.risk_state import Calendar

_WHOLE_YEAR = 0.9


def observed_years(labels: Ints, observed: Bools) -> tuple[Ints, Ints]:
    """The years with an `observed` step, and each step's place among them.

    A blank year's steps add nothing to a sum, so they go with a neighbouring year.
    """
    years = np.unique(labels[observed])
    return years, np.minimum(np.searchsorted(years, labels), len(years) - 1)


def recorded_labels(labels: Floats, observed: Bools) -> Floats:
    """Each step's label, or NaN where a blank step must not count toward its year.

    A year that is about whole keeps its gaps, so that they do not shrink the share of a season.
    """
    begun, unfinished = np.cumsum(observed) > 0, np.cumsum(observed[::-1])[::-1] > 0
    filled = begun & unfinished & np.isin(labels, _whole_years(labels[observed]))
    return np.where(observed | filled, labels, np.nan)


def choose_year(calendar: Calendar, at: Any) -> tuple[Ints, Floats, float | None]:
    """The regimes of the year `at`, their shares of its steps, and that year."""
    if at is not None and (isinstance(at, bool) or not isinstance(at, Real)):
        raise DataError(f"at is {at!r}; give a year of the record, such as 2005.")
    if not calendar.labels.size:
        return np.zeros(1, dtype=int), np.ones(1), None
    recorded = ~np.isnan(calendar.labels)
    labels, by_step = calendar.labels[recorded], calendar.regimes[recorded]
    whole, first, last = _whole_years(labels), labels.min(), labels.max()
    year = float(whole[-1] if at is None else at)
    regimes, steps = np.unique(by_step[labels == year], return_counts=True)
    if not regimes.size and first < year < last:
        raise DataError(
            f"at is {year:.12g}, for which the fit has no values; give a year (without dates, a "
            f"time label) that has some. The nearest are {labels[labels < year].max():.12g} and "
            f"{labels[labels > year].min():.12g}."
        )
    if not regimes.size:
        raise DataError(
            f"at is {year:.12g}, which is not in the observed record; give a year (without dates, "
            f"a time label) from {first:.12g} to {last:.12g}. Trends are not extrapolated."
        )
    seasonal = (np.diff(by_step) != 0) & (np.diff(labels) == 0)
    if seasonal.any() and year not in whole:
        raise DataError(
            f"The covariates change within a year, and the record has only part of {year:.12g}. "
            f"Give a whole year, such as at={whole[-1]:.12g}."
        )
    return regimes, steps / steps.sum(), year


def _whole_years(labels: Floats) -> Floats:
    """Those that have about the usual number of steps."""
    years, year, counts = np.unique(labels, return_inverse=True, return_counts=True)
    # Years with a few stray values do not say what is usual, however many there are.
    usual = np.median(counts[counts >= np.median(counts[year]) / 2])
    return np.asarray(years[counts >= _WHOLE_YEAR * usual])
