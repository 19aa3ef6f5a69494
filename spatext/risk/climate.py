"""What `at=` asks for: a year of the record, or that year with given values of the covariates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import Note, about_answers
from spatext.core.text import listing
from spatext.fitting.risk_state import Calendar, RiskState, whole_years
from spatext.margins.covariate_tables import CovariateTable

At: TypeAlias = float | Mapping[str, Any] | None

_ROUNDING = 1e-6


class Climate(NamedTuple):
    """A year that has the `regimes` of the `state` in the given `shares`."""

    state: RiskState
    regimes: Ints
    shares: Floats
    #: The year, or the given values in words. None without time covariates.
    label: float | str | None
    notes: tuple[Note, ...]


def climate_at(state: RiskState, at: Any, is_baseline: bool = False) -> Climate:
    argument = "baseline" if is_baseline else "at"
    if is_baseline:
        _require_time_covariates(state.calendar, "level_change compares two climates")
    if not isinstance(at, Mapping):
        regimes, shares, year = _choose_year(state.calendar, at, argument)
        notes = () if year is None else (about_answers.covariates_at(year),)
        return Climate(state, regimes, shares, year, notes + _steady(state) * is_baseline)
    tables = _tables(state.calendar, at, argument)
    regimes, shares, year = _choose_year(state.calendar, None, argument)
    assert year is not None
    given = {name: _number(tables[name], value) for name, value in at.items()}
    values = [
        np.full(len(regimes), given[name]) if name in given else table.values[regimes]
        for name, table in tables.items()
    ]
    distinct, first, place = np.unique(values, axis=1, return_index=True, return_inverse=True)
    fitted = np.prod([table.at(table.values) for table in tables.values()], axis=0)
    asked = np.prod([table.at(x) for table, x in zip(tables.values(), distinct, strict=True)], 0)
    changed = _with_columns(state, regimes[first], fitted, asked)

    label = ", ".join(
        f"{name} = {at[name] if tables[name].labels else format(x, '.12g')}"
        for name, x in given.items()
    )
    others = [name for name in tables if name not in given]
    said = [about_answers.covariates_given(label, others, year), *_steady(state)]
    recorded = state.calendar.regimes[~np.isnan(state.calendar.labels)]
    for name, value in given.items():
        low, high = (float(end(tables[name].values[recorded])) for end in (np.min, np.max))
        if max(low - value, value - high) > _ROUNDING * (high - low):
            said.append(about_answers.covariate_extrapolated(name, value, low, high))
    shares = np.bincount(place.ravel(), shares).astype(float)
    return Climate(changed, np.arange(len(first)), shares, label, tuple(said))


def _require_time_covariates(calendar: Calendar, need: str) -> None:
    if not calendar.labels.size:
        raise DataError(
            f"{need}, but the fit's margins follow no time covariate. Join one with "
            "open_data(covariates=...), and refit with margins that follow it, such as "
            "GeneralizedPareto('~ regional + gmt') for a covariate called gmt."
        )


def _steady(state: RiskState) -> tuple[Note, ...]:
    """A note if the fit cannot show how maxima differ between climates."""
    loc = state.tails.surfaces.get("loc")
    steady = loc is not None and all(len(column) == 1 for column in loc.columns)
    return (about_answers.steady_location(),) if steady else ()


def _tables(calendar: Calendar, at: Mapping[Any, Any], argument: str) -> dict[str, CovariateTable]:
    if not at:
        raise DataError(f"{argument} names no covariate. Give one, as in {{'gmt': 2.0}}.")
    _require_time_covariates(calendar, f"{argument} names {listing(map(repr, at))}")
    if calendar.covariates is None:
        raise DataError(
            "This fit was saved in format version 1, which lacks the covariates' values. Give "
            f"{argument} as a year of the record, or fit the data again and save that."
        )
    tables = {table.name: table for table in calendar.covariates}
    if unknown := [name for name in at if name not in tables]:
        raise DataError(
            f"{argument} names {listing(map(repr, unknown))}, which is no time covariate of the "
            f"fit's margins. They follow {listing(map(repr, tables))}. Give one of those, or "
            "refit with it in the margins' formula."
        )
    return tables


def _number(table: CovariateTable, value: Any) -> float:
    """A given value as the table counts it."""
    name = table.name
    if table.labels:
        if str(value) not in table.labels:
            raise DataError(f"{name} is {value!r}; give one of {listing(map(repr, table.labels))}.")
        return table.labels.index(str(value))
    number = np.asarray(value if np.isscalar(value) or hasattr(value, "dtype") else None)
    if number.ndim or number.dtype.kind not in "iuf" or not np.isfinite(number):
        raise DataError(f"{name} is {value!r}; give one finite number.")
    if np.isnan(table.at(number[None])).any():
        raise DataError(
            f"The margins have no value at {name} = {number:.12g}: it is very far from the fitted "
            f"{table.values.min():.6g} to {table.values.max():.6g}, or the formula is not defined "
            "there, as beyond a spline's ends or between categories. Check its units, or refit "
            f"with a plain term in {name}."
        )
    return float(number)


def _with_columns(state: RiskState, regimes: Ints, fitted: Floats, asked: Floats) -> RiskState:
    """The state over some regimes, in which the columns' products of factors become those `asked`.

    `fitted` has the products in all the regimes. At any site a column is linear in its own, also
    once it is centred, scaled or interpolated.
    """
    centred = fitted - fitted.mean(axis=0)

    def moved(column: Floats, k: int) -> Floats:
        own, changes = centred[:, k], column - column.mean(axis=0)
        slopes = own @ changes / max(own @ own, 1e-300)
        if abs(changes - np.outer(own, slopes)).max() > _ROUNDING * abs(changes).max():
            raise DataError(
                "A term of the margins' formula mixes covariates other than by multiplying them, "
                "so none can be set apart. Refit with terms such as a + b + a:b, or give a year."
            )
        return np.asarray(column[regimes] + np.outer(asked[:, k] - fitted[regimes, k], slopes))

    numbers = iter(range(fitted.shape[1]))
    surfaces = {
        name: replace(s, columns=[moved(c, next(numbers)) if len(c) > 1 else c for c in s.columns])
        for name, s in state.tails.surfaces.items()
    }
    trend = state.trend and replace(
        state.trend, columns=[moved(column, k) for k, column in enumerate(state.trend.columns)]
    )
    return replace(state, tails=replace(state.tails, surfaces=surfaces), trend=trend)


def _choose_year(calendar: Calendar, at: Any, argument: str) -> tuple[Ints, Floats, float | None]:
    """The regimes of the year `at`, their shares of its steps, and that year."""
    if at is not None and (isinstance(at, bool) or not isinstance(at, Real)):
        raise DataError(
            f"{argument} is {at!r}; give a year of the record, such as 2005, or values of the "
            "time covariates, such as {'gmt': 2.0}."
        )
    if not calendar.labels.size:
        return np.zeros(1, dtype=int), np.ones(1), None
    recorded = ~np.isnan(calendar.labels)
    labels, by_step = calendar.labels[recorded], calendar.regimes[recorded]
    whole, first, last = whole_years(labels), labels.min(), labels.max()
    year = float(whole[-1] if at is None else at)
    regimes, steps = np.unique(by_step[labels == year], return_counts=True)
    if not regimes.size and first < year < last:
        raise DataError(
            f"{argument} is {year:.12g}, for which the fit has no values; give a year "
            "(without dates, a time label) that has some. "
            f"The nearest are {labels[labels < year].max():.12g} and "
            f"{labels[labels > year].min():.12g}."
        )
    if not regimes.size:
        raise DataError(
            f"{argument} is {year:.12g}, which is not in the observed record; give a year "
            f"(without dates, a time label) from {first:.12g} to {last:.12g}. A trend is "
            "extrapolated only to values that are given by name, such as {'year': 2050}."
        )
    seasonal = (np.diff(by_step) != 0) & (np.diff(labels) == 0)
    if seasonal.any() and year not in whole:
        raise DataError(
            f"The covariates change within a year, and the record has only part of {year:.12g}. "
            f"Give a whole year, such as {argument}={whole[-1]:.12g}."
        )
    return regimes, steps / steps.sum(), year
