"""What a model keeps of its data: the usable sites, and their exceedances or maxima."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import Note, about_fits, either, warn
from spatext.core.text import named_sites
from spatext.data.checks.fills import masked
from spatext.data.checks.screening import screen
from spatext.data.declustered import require_declustered_threshold
from spatext.data.description import place_covariates
from spatext.data.geometry import Geometry
from spatext.data.quantity import is_precipitation
from spatext.data.record import Record, step_slabs
from spatext.data.roles import joined_covariates
from spatext.data.thresholds import (
    FEWEST_EXTREMES,
    Quantile,
    Threshold,
    mistaken_for_quantile,
    site_thresholds,
)
from spatext.data.timeline import Timeline
from spatext.margins.formulas import Covariates

_MOST_DRY_MAXIMA = 0.05
#: With fewer steps, even the 0.9 quantile has too few exceedances.
FEWEST_STEPS = 10 * FEWEST_EXTREMES


@dataclass(frozen=True, eq=False)
class Sample:
    """A (time, site) `array`, the `sites` of it that are still in, and the `notes` that say why."""

    array: xr.DataArray
    sites: Ints
    notes: tuple[Note, ...]
    #: A quantile at each of the array's sites, where the screening has found one.
    quantiles: Mapping[Quantile, Floats]

    @property
    def ids(self) -> Any:
        return self.array.coords.variables["site"].values[self.sites]

    @property
    def values(self) -> Any:
        """(steps, sites), in memory or lazy."""
        whole = len(self.sites) == self.array.shape[1]
        return self.array.data if whole else self.array.data[:, self.sites]

    @property
    def coords(self) -> dict[Hashable, xr.Variable]:
        """The coordinates along the sites."""
        every = self.array.coords.variables.items()
        return {name: coord[self.sites] for name, coord in every if coord.dims == ("site",)}

    @property
    def geometry(self) -> Geometry:
        return Geometry.of(self.array).take(self.sites)

    def read(self, sites: Ints) -> Floats:
        """(steps, sites): the values at a few of the sites, in memory."""
        return np.concatenate(
            [slab for _, slab in step_slabs(self.array.data[:, self.sites[sites]])]
        )

    def covariates(self) -> Covariates:
        coords = self.array.coords.variables
        site = {str(k): c.values[self.sites] for k, c in coords.items() if c.dims == ("site",)}
        time = {str(k): c.values for k, c in coords.items() if c.dims == ("time",) and k != "time"}
        if "year" not in time and (year := Timeline.of(self.array).season_year) is not None:
            time["year"] = year
        joined = tuple(map(str, joined_covariates(self.array)))
        return Covariates(site, time, self.geometry, place_covariates(self.coords), joined)

    def noting(self, *notes: Note) -> Self:
        """Warn now, and keep the notes for the summary."""
        warn(*notes)
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True, eq=False)
class Extremes(Sample):
    """A sample with the `record` of its exceedances or maxima, which is all that a fit reads."""

    record: Record

    def without(self, unusable: Bools, reason: str) -> Extremes:
        """Leave sites out, for one of the reasons of `about_fits.why_left_out`."""
        if not unusable.any():
            return self
        if np.count_nonzero(~unusable) < 2:
            cause, remedy = about_fits.why_left_out(reason, FEWEST_EXTREMES)
            sites = named_sites(self.ids[unusable], len(unusable))
            raise DataError(f"Fewer than two sites can be fitted: at {sites}, {cause}. {remedy}")
        noted = self.noting(about_fits.sites_left_out(self.ids[unusable], reason, FEWEST_EXTREMES))
        return replace(noted, sites=self.sites[~unusable], record=self.record.keep(~unusable))


def screened(array: xr.DataArray, *, same_step: bool, threshold: Threshold | None = None) -> Sample:
    """The sample without impossible values, and without sites that are dry or repeat another.

    A `threshold` that is a quantile by site is found on the way, which spares a pass.
    """
    by_site = threshold if isinstance(threshold, Quantile) and not threshold.pooled else None
    screening = screen(array, same_step=same_step, quantile=by_site.q if by_site else None)
    if np.count_nonzero(screening.keep) < 2:
        reasons = " ".join(map(str, screening.notes))
        raise DataError(f"Fewer than two sites can be fitted. {reasons}")
    found = {by_site: screening.quantiles} if by_site and screening.quantiles is not None else {}
    sample = Sample(masked(array, screening.valid_range), np.flatnonzero(screening.keep), (), found)
    return sample.noting(*screening.notes)


def exceedances_of(sample: Sample, threshold: Threshold, *, own_margin: bool) -> Extremes:
    """The values above the threshold. A site with its `own_margin` needs enough of them."""
    array, is_quantile = sample.array, isinstance(threshold, Quantile)
    if isinstance(threshold, Quantile) and threshold in sample.quantiles:
        levels = sample.quantiles[threshold][sample.sites]
    else:
        levels = site_thresholds(array, threshold, sample.sites)
    require_declustered_threshold(array, sample.sites, levels)
    kept = _reduced(sample, levels)
    if not len(kept.record.cells):
        raise DataError(
            "No value exceeds the threshold, which is at or above the largest value at every site. "
            f"Give a lower threshold, such as {either('Quantile(0.98)', '--quantile 0.98')}."
        )
    if is_precipitation(array) or is_quantile:
        kept = kept.without(
            levels <= 0 if is_precipitation(array) else levels == 0, "zero_threshold"
        )
    kept = kept.noting(*mistaken_for_quantile(array, threshold, kept.record))
    kept = kept.without(kept.record.n_counted == kept.record.n_observed, "all_exceed")
    reason = "short_record" if kept.record.n_steps < FEWEST_STEPS else "few_exceedances"
    return _with_enough(kept, reason, own_margin)


def maxima_of(sample: Sample, *, own_margin: bool) -> Extremes:
    """Every value. A site with its `own_margin` needs enough of them."""
    kept = _with_enough(_reduced(sample, None), "few_maxima", own_margin)
    kept = kept.without(kept.record.n_counted == 0, "no_maxima")
    if own_margin:
        kept = kept.without(~kept.record.cells.varies(len(kept.sites)), "equal_maxima")
    dry = float(np.mean(kept.record.cells.value == 0))
    if is_precipitation(sample.array) and dry > _MOST_DRY_MAXIMA:
        return kept.noting(about_fits.dry_maxima(dry))
    return kept


def _reduced(sample: Sample, levels: Floats | None) -> Extremes:
    record = Record.reduce(sample.values, levels)
    return Extremes(sample.array, sample.sites, sample.notes, sample.quantiles, record)


def _with_enough(kept: Extremes, reason: str, own_margin: bool) -> Extremes:
    if own_margin:
        kept = kept.without(kept.record.n_counted < FEWEST_EXTREMES, reason)
    if (total := len(kept.record.cells)) < FEWEST_EXTREMES:
        noun = "maxima" if kept.record.is_maxima else "exceedances"
        remedy = about_fits.why_left_out(reason, FEWEST_EXTREMES)[1]
        raise DataError(f"Too few {noun} to fit: {total} in all. {remedy}")
    return kept
