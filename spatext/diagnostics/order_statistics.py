"""Each site's largest values in order, from which any pair's ranks follow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.data.observed import ObservedMask
from spatext.data.record import Record
from spatext.data.thresholds import Quantile, site_quantiles

# A pair's shared steps may be drier than the whole record, so that its largest values lie deeper.
_DEPTH = 3


class Ranked(NamedTuple):
    """(pairs, values): one side's largest values, ranked from the top among the shared steps."""

    step: Ints
    shared: Bools
    #: The first and the last rank of each value's ties.
    first: Ints
    last: Ints


@dataclass(frozen=True, repr=False)
class OrderStatistics:
    """Arrays of (sites, values), largest first and padded, and where data exist."""

    step: Ints
    #: The columns at which each value's ties start, and before which they stop.
    tie_start: Ints
    tie_stop: Ints
    n_held: Ints
    observed_mask: ObservedMask

    @classmethod
    def of(cls, record: Record) -> OrderStatistics:
        cells, n_held = record.cells, record.n_counted
        shape = (record.n_sites, max(1, int(n_held.max())))
        column = np.arange(shape[1], dtype=np.int32)
        held = column < n_held[:, None]
        value, step = np.full(shape, np.nan), np.zeros(shape, dtype=np.int32)
        value[held], step[held] = -cells.value, cells.step
        order = np.argsort(value, axis=1)
        value, step = (np.take_along_axis(each, order, axis=1) for each in (value, step))
        changes = np.pad(value[:, 1:] != value[:, :-1], [(0, 0), (1, 1)], constant_values=True)
        start = np.maximum.accumulate(np.where(changes[:, :-1], column, 0), axis=1)
        stop = np.where(changes[:, 1:], column + 1, shape[1])
        stop = np.minimum.accumulate(stop[:, ::-1], axis=1)[:, ::-1]
        return cls(step, start, stop, n_held, record.observed_mask)

    @property
    def n_steps(self) -> int:
        return len(self.observed_mask.pattern)

    def ranked(self, sites: Ints, partners: Ints) -> Ranked:
        """The values of `sites`, ranked among the steps at which `partners` are observed too."""
        step, width = self.step[sites], self.step.shape[1]
        shared = np.arange(width) < self.n_held[sites, None]
        shared &= np.take_along_axis(
            self.observed_mask.patterns(partners), self.observed_mask.pattern[step], axis=1
        )
        above = np.zeros((len(sites), width + 1), dtype=np.int32)
        np.cumsum(shared, axis=1, out=above[:, 1:])
        rows = (width + 1) * np.arange(len(sites))[:, None]
        first, last = (above.take(rows + ties[sites]) for ties in (self.tie_start, self.tie_stop))
        return Ranked(step, shared, first + 1, last)


def deep_thresholds(values: Any, share: float) -> Floats:
    """Thresholds low enough to keep the top `share` of any pair's shared steps."""
    if _DEPTH * share >= 1:
        return np.full(values.shape[1], np.finfo(np.float32).min, dtype=float)
    return site_quantiles(values, Quantile(1 - _DEPTH * share))
