"""The candidate quantiles, and their exceedances from one reduction of the data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import about_fits
from spatext.data import is_precipitation
from spatext.data.record import Cells, Record, exceeds
from spatext.data.thresholds import FEWEST_EXTREMES, Quantile, site_quantiles
from spatext.fitting.sample import Sample

_NOISE = 1e-6  # relative: totals of rounded values in single precision differ by this much
_FEWEST_TIES = 0.02  # share of a site's values, from which they count as rounded
_DEFAULTS = (0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98, 0.985, 0.99, 0.995, 0.998, 0.999, 0.9995)
#: A default needs this many exceedances at the first of these shares of the sites that leaves some.
_WANTED = ((2 * FEWEST_EXTREMES, 0.8), (2 * FEWEST_EXTREMES, 0.5), (FEWEST_EXTREMES, 0.5))


@dataclass(frozen=True)
class ThresholdGrid:
    """Thresholds at rising quantiles, and the values above the lowest, sorted by site and size."""

    quantiles: Floats
    #: (quantiles, sites)
    thresholds: Floats
    record: Record

    @classmethod
    def of(cls, values: Any, quantiles: Floats) -> ThresholdGrid:
        """From a (steps, sites) array, in memory or lazy, and increasing quantiles."""
        lowest = site_quantiles(values, Quantile(quantiles[0]))
        record = Record.reduce(values, lowest)
        ends = np.cumsum(record.n_counted)
        parts = np.split(record.cells.value, ends[:-1])
        order = np.concatenate([np.argsort(part, kind="stable") for part in parts])
        cells = record.cells[order + np.repeat(ends - record.n_counted, record.n_counted)]

        def from_top(depth: Ints) -> Floats:
            held = depth < record.n_counted
            return np.where(held, np.r_[cells.value, 0][(ends - 1 - depth).clip(0)], lowest)

        last = record.n_observed - 1
        position = quantiles[:, None] * last
        below = np.floor(position).astype(np.int64)
        lower, upper = from_top(last - below), from_top(np.maximum(last - below - 1, 0))
        thresholds = lower + (position - below) * (upper - lower)
        thresholds[0] = lowest
        return cls(quantiles, thresholds, replace(record, cells=cells))

    def exceeding(self, level: int) -> Bools:
        cells = self.record.cells
        return exceeds(cells.value, self.thresholds[level][cells.site])

    def counts(self) -> Ints:
        """(quantiles, sites): the number of exceedances."""
        site, levels = self.record.cells.site, range(len(self.quantiles))
        return np.array(
            [np.bincount(site[self.exceeding(k)], minlength=self.record.n_sites) for k in levels]
        )

    def keep(self, levels: Bools, sites: Bools) -> ThresholdGrid:
        thresholds = self.thresholds[levels][:, sites]
        return ThresholdGrid(self.quantiles[levels], thresholds, self.record.keep(sites))

    def excesses(self) -> list[Cells]:
        """The excesses over each quantile, sorted by site and size, with rounding undone.

        Above a threshold of 30 mm, a gauge that reads whole millimetres reports what lies above
        30.5. So excesses are measured from there, and tied ones are spread over their millimetre.
        """
        cells = self.record.cells
        resolution, spread = _unround(cells, self.record.n_sites)
        unit, found = np.where(resolution > 0, resolution, 1), []
        for level, threshold in enumerate(self.thresholds):
            above = self.exceeding(level)
            site = cells.site[above]
            first = cells.value[above][np.searchsorted(site, np.arange(len(threshold)))]
            empty = np.maximum(np.ceil((first - threshold) / unit - 0.01) - 1, 0)
            origin = np.where(resolution > 0, first - (empty + 0.5) * unit, threshold)
            found.append(Cells(site, cells.step[above], spread[above] - origin[site]))
        return found


def _unround(cells: Cells, n_sites: int) -> tuple[Floats, Floats]:
    """Each site's resolution (0 if it is not rounded), and the values with ties spread evenly."""
    gaps, same_site = np.diff(cells.value), cells.site[1:] == cells.site[:-1]
    tied = same_site & (gaps <= _NOISE * np.abs(cells.value[1:]))
    resolution = np.full(n_sites, np.inf)
    np.minimum.at(resolution, cells.site[1:][same_site & ~tied], gaps[same_site & ~tied])
    ties, total = (
        np.bincount(site, minlength=n_sites) for site in (cells.site[1:][tied], cells.site)
    )
    resolution[np.isinf(resolution) | (ties < _FEWEST_TIES * total)] = 0
    starts = np.flatnonzero(np.r_[True, ~tied])
    sizes = np.diff(starts, append=len(cells))
    place = (np.arange(len(cells)) - np.repeat(starts, sizes) + 0.5) / np.repeat(sizes, sizes)
    return resolution, cells.value + resolution[cells.site] * (place - 0.5)


def check_candidates(candidates: Iterable[float | Quantile] | None) -> Floats:
    """The quantiles in increasing order."""
    if candidates is None:
        return np.array(_DEFAULTS)
    try:
        quantiles = np.unique([_level(candidate) for candidate in candidates])
    except (TypeError, ValueError):
        quantiles = np.empty(0)
    if len(quantiles) < 2 or not ((quantiles > 0) & (quantiles < 1)).all():
        raise DataError(
            "Give candidates as two or more quantiles by site, each between 0 and 1, such as "
            "[0.95, 0.97, 0.98, 0.99]."
        )
    return quantiles


def _level(candidate: Any) -> float:
    if isinstance(candidate, Quantile):
        return np.nan if candidate.pooled else candidate.q
    return float(candidate)


def usable_grid(
    sample: Sample, quantiles: Floats, *, defaults: bool
) -> tuple[Sample, ThresholdGrid]:
    """The sites at which the candidates can be judged, and those candidates."""
    grid = ThresholdGrid.of(sample.values, quantiles)
    wet = grid.thresholds > 0 if is_precipitation(sample.array) else grid.thresholds != 0
    counts = np.where(wet, grid.counts(), 0)
    levels = (
        _default_levels(counts) if defaults else (counts >= FEWEST_EXTREMES).mean(axis=1) >= 0.5
    )
    sites = np.asarray((counts[levels] >= FEWEST_EXTREMES).all(axis=0))
    fault = f"the threshold is zero or has under {FEWEST_EXTREMES} exceedances"
    if levels.sum() < 2 or sites.sum() < 2:
        raise DataError(
            f"There are not two candidates to compare: for the quantiles from {quantiles[0]:g} to "
            f"{quantiles[-1]:g}, {fault} at too many sites. Give other candidates or a longer "
            "record, or keep only the wet season. Block maxima need no threshold."
        )
    if not (defaults or levels.all()):
        sample = sample.noting(
            about_fits.candidates_left_out(list(quantiles[~levels]), FEWEST_EXTREMES)
        )
    if not sites.all():
        left_out = sample.ids[~sites]
        sample = sample.noting(about_fits.sites_without_candidates(left_out, FEWEST_EXTREMES))
    return replace(sample, sites=sample.sites[sites]), grid.keep(levels, sites)


def _default_levels(counts: Ints) -> Bools:
    for fewest, share in _WANTED:
        levels: Bools = (counts >= fewest).mean(axis=1) >= share
        if levels.sum() >= 3:
            break
    return levels
