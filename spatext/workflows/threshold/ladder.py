"""The exceedances of several quantiles at once, from one reduction of the data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.data.record import Cells, Record, exceeds
from spatext.data.thresholds import Quantile, site_quantiles

_NOISE = 1e-6  # relative: totals of rounded values in single precision differ by this much
_FEWEST_TIES = 0.02  # share of a site's values, from which they count as rounded


@dataclass(frozen=True)
class Ladder:
    """Rungs of thresholds, and the values above the lowest, sorted by site and size."""

    quantiles: Floats
    #: (quantiles, sites)
    thresholds: Floats
    record: Record

    @classmethod
    def of(cls, values: Any, quantiles: Floats) -> Ladder:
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

    def exceeding(self, rung: int) -> Bools:
        cells = self.record.cells
        return exceeds(cells.value, self.thresholds[rung][cells.site])

    def counts(self) -> Ints:
        """(quantiles, sites): the number of exceedances."""
        site, rungs = self.record.cells.site, range(len(self.quantiles))
        return np.array(
            [np.bincount(site[self.exceeding(k)], minlength=self.record.n_sites) for k in rungs]
        )

    def keep(self, rungs: Bools, sites: Bools) -> Ladder:
        thresholds = self.thresholds[rungs][:, sites]
        return Ladder(self.quantiles[rungs], thresholds, self.record.keep(sites))

    def excesses(self) -> list[Cells]:
        """The excesses over each quantile, sorted by site and size, with rounding undone.

        Above a threshold of 30 mm, a gauge that reads whole millimetres reports what lies above
        30.5. So excesses are measured from there, and tied ones are spread over their millimetre.
        """
        cells = self.record.cells
        resolution, spread = _unround(cells, self.record.n_sites)
        unit, found = np.where(resolution > 0, resolution, 1), []
        for rung, threshold in enumerate(self.thresholds):
            above = self.exceeding(rung)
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
