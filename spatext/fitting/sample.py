"""What a model keeps of its data: the usable sites, their exceedances or maxima, and the pairs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import warn
from spatext.core.text import named_sites
from spatext.data import Geometry, Timeline, is_precipitation
from spatext.data.checks import masked, screen
from spatext.data.declustered import require_declustered_threshold
from spatext.data.record import Record
from spatext.data.site_values import in_site_order
from spatext.data.thresholds import (
    FEWEST_EXTREMES,
    Quantile,
    Threshold,
    mistaken_for_quantile,
    site_thresholds,
)
from spatext.fitting.pairs import Cutoff, Weights, choose_pairs
from spatext.likelihood.terms import Pairs
from spatext.margins.formulas import Covariates

_MOST_DRY_MAXIMA = 0.05
#: With fewer steps, even the 0.9 quantile has too few exceedances.
_FEWEST_STEPS = 10 * FEWEST_EXTREMES
#: Faults in the values that a fit cannot leave out, so that its levels are wrong too.
_UNMENDED = ("running_totals", "wet_only", "merged_fault")


@dataclass
class Sample:
    """The data as they are narrowed, step by step, to the sites that can be fitted.

    `array` has all the data's sites, and `sites` says which of them are still in.
    """

    array: xr.DataArray
    sites: Ints
    notes: list[str] = field(default_factory=list)
    #: Those of the notes that say that the fit is biased. The risk answers repeat them.
    cautions: list[str] = field(default_factory=list)
    #: The steps, where `array` has become their block maxima.
    unblocked: xr.DataArray | None = None
    #: A quantile at each of the array's sites, where the screening has found one.
    quantiles: dict[Quantile, Floats] = field(default_factory=dict)
    record: Record = field(init=False)
    pairs: Pairs = field(init=False)
    cutoff: float | None = field(init=False)

    @property
    def ids(self) -> Any:
        return self.array.coords.variables["site"].values[self.sites]

    @property
    def values(self) -> Any:
        """(steps, sites), in memory or lazy."""
        whole = len(self.sites) == self.array.shape[1]
        return self.array.data if whole else self.array.data[:, self.sites]

    @property
    def geometry(self) -> Geometry:
        return Geometry.of(self.array).take(self.sites)

    @property
    def weights(self) -> sparse.csr_array:
        """The pairs' weights, as a symmetric matrix over all the array's sites."""
        placed = Pairs(self.sites[self.pairs.i], self.sites[self.pairs.j], self.pairs.weight)
        return placed.symmetric(self.array.shape[1], placed.weight, placed.weight)

    def covariates(self) -> Covariates:
        coords = self.array.coords.variables
        site = {str(k): c.values[self.sites] for k, c in coords.items() if c.dims == ("site",)}
        time = {str(k): c.values for k, c in coords.items() if c.dims == ("time",) and k != "time"}
        if "year" not in time and (year := Timeline.of(self.array).season_year) is not None:
            time["year"] = year
        return Covariates(site, time)

    def note(self, message: str) -> None:
        """Warn now, and again in the summary."""
        self.notes.append(message)
        warn(message)

    def caution(self, message: str) -> None:
        """Warn now, in the summary, and with every risk answer."""
        self.cautions.append(message)
        self.note(message)

    def leave_out(self, unusable: Bools, reason: str, remedy: str) -> None:
        if not unusable.any():
            return
        if np.count_nonzero(~unusable) < 2:
            sites = named_sites(self.ids[unusable], len(unusable))
            raise DataError(f"Fewer than two sites can be fitted: at {sites}, {reason}. {remedy}")
        sites = named_sites(self.ids[unusable])
        self.note(f"Left out of the fit: {sites}, where {reason}. {remedy}")
        self.sites, self.record = self.sites[~unusable], self.record.keep(~unusable)

    def reduce_to_exceedances(self, threshold: Threshold, *, own_margin: bool) -> None:
        """Keep the values above the threshold, at the sites where there are enough."""
        levels = self.thresholds(threshold)
        require_declustered_threshold(self.array, self.sites, levels)
        self.record = Record.reduce(self.values, levels)
        total = len(self.record.cells)
        if not total:
            raise DataError(
                "No value exceeds the threshold, which is at or above the largest value at every "
                "site. Give a lower threshold, such as Quantile(0.98)."
            )
        is_quantile = isinstance(threshold, Quantile)
        if is_precipitation(self.array) or is_quantile:
            dry = levels <= 0 if is_precipitation(self.array) else levels == 0
            remedy = "Give a higher threshold, or keep only the wet season with `months`."
            self.leave_out(dry, "the threshold is zero, so all rain would be extreme", remedy)
        for slip in mistaken_for_quantile(self.array, threshold, self.record):
            self.caution(str(slip))
        everything = self.record.n_counted == self.record.n_observed
        self.leave_out(everything, "every value exceeds the threshold", "Give a higher threshold.")
        remedy = "Give a lower threshold or a longer record."
        if (steps := self.record.n_steps) < _FEWEST_STEPS:
            remedy = f"{steps} steps are too few for any high threshold. Give a longer record."
        self._require_enough("exceedances", own_margin, remedy)

    def reduce_to_maxima(self, *, own_margin: bool) -> None:
        """Keep every value, at the sites where there are enough."""
        self.record = Record.reduce(self.values, None)
        remedy = "Use a longer record, shorter blocks or a lower min_coverage."
        self._require_enough("maxima", own_margin, remedy)
        self.leave_out(self.record.n_counted == 0, "no block has a maximum", remedy)
        if own_margin:
            constant = ~self.record.cells.varies(len(self.sites))
            self.leave_out(constant, "all maxima are equal", "Check for a capped gauge.")
        dry = np.mean(self.record.cells.value == 0)
        if is_precipitation(self.array) and dry > _MOST_DRY_MAXIMA:
            self.caution(
                f"{dry:.0%} of the maxima are dry (exactly zero), which the model cannot describe. "
                "Use longer blocks, keep only the wet season or region, or use LedfordTawn."
            )

    def pair_up(self, cutoff: Cutoff, weights: Weights, *, need_partner: bool) -> None:
        """Choose the pairs. With `need_partner`, leave out the sites that are in none."""
        weights = in_site_order(weights, self.array["site"].values, "weights")
        self.pairs, self.cutoff = choose_pairs(Geometry.of(self.array), self.sites, cutoff, weights)
        if need_partner:
            shared = self.pairs[self.record.observed_mask.overlap(self.pairs.i, self.pairs.j) > 0]
            alone = np.bincount(np.r_[shared.i, shared.j], minlength=len(self.sites)) == 0
            reason = "no paired site is observed at the same time, as a joint fit by site needs"
            self.leave_out(alone, reason, "Give a larger cutoff, or use joint=False.")
            kept, place = self.pairs[~alone[self.pairs.i] & ~alone[self.pairs.j]], np.cumsum(~alone)
            self.pairs = Pairs(place[kept.i] - 1, place[kept.j] - 1, kept.weight)

    def thresholds(self, threshold: Threshold) -> Floats:
        """The threshold at each site that is still in, in the data's units."""
        if isinstance(threshold, Quantile) and threshold in self.quantiles:
            return self.quantiles[threshold][self.sites]
        return site_thresholds(self.array, threshold, self.sites)

    def _require_enough(self, noun: str, own_margin: bool, remedy: str) -> None:
        if own_margin:
            few = self.record.n_counted < FEWEST_EXTREMES
            self.leave_out(
                few, f"there are too few {noun} (under {FEWEST_EXTREMES}) for a margin", remedy
            )
        if (total := len(self.record.cells)) < FEWEST_EXTREMES:
            raise DataError(f"Too few {noun} to fit: {total} in all. {remedy}")


def screened(array: xr.DataArray, *, same_step: bool, threshold: Threshold | None = None) -> Sample:
    """The sample without impossible values, and without sites that are dry or repeat another.

    A `threshold` that is a quantile by site is found on the way, which spares a pass.
    """
    by_site = threshold if isinstance(threshold, Quantile) and not threshold.pooled else None
    screening = screen(array, same_step=same_step, quantile=by_site.q if by_site else None)
    if np.count_nonzero(screening.keep) < 2:
        reasons = " ".join(map(str, screening.notes))
        raise DataError(f"Fewer than two sites can be fitted. {reasons}")
    sample = Sample(masked(array, screening.valid_range), np.flatnonzero(screening.keep))
    if by_site and screening.quantiles is not None:
        sample.quantiles[by_site] = screening.quantiles
    for note in screening.notes:
        (sample.caution if note.code in _UNMENDED else sample.note)(str(note))
    return sample
