"""The compact form of the data: the values that count, and where data exist at all."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.memory import at_most, require_memory
from spatext.core.notes import option
from spatext.core.progress import stage
from spatext.core.threads import computed
from spatext.data.observed import ObservedMask

_SLAB = 2**22  # values reduced at once
_LONGEST_READ = 2**25  # values asked of a lazy array at once
_BYTES_TO_REDUCE = 32  # for each value that is kept
# Files store 30.1 mm in single precision, a little above the threshold 30.1. It is a tie.
_TIE = 1e-7


def exceeds(values: Floats, threshold: Floats) -> Bools:
    """Whether values lie strictly above the threshold, beyond the rounding of their storage."""
    return values > threshold + _TIE * np.abs(threshold)


def step_slabs(values: Any, description: str = "Reading") -> Iterator[tuple[int, Floats]]:
    """The first step and the values of each slab of a (steps, sites) array."""
    n_steps, n_sites = values.shape
    sizes = at_most(_SLAB, 32), at_most(_LONGEST_READ, 8)
    usual, longest = (max(1, size // n_sites) for size in sizes)
    chunk_ends = np.cumsum(values.chunks[0]) if hasattr(values, "chunks") else None
    edges = [0]
    while (start := edges[-1]) < n_steps:
        stop = min(start + usual, n_steps)
        if chunk_ends is not None:
            # Up to the end of a chunk, so that it is computed once, unless it is too long to hold.
            stop = min(int(chunk_ends[np.searchsorted(chunk_ends, stop)]), start + longest)
        edges.append(stop)
    for start, stop in stage(pairwise(edges), len(edges) - 1, description):
        yield start, np.asarray(computed(values[start:stop]))


def site_slabs(values: Any) -> Iterator[tuple[int, Floats]]:
    """As `step_slabs`, with each slab turned to (sites, steps)."""
    return ((start, np.ascontiguousarray(slab.T)) for start, slab in step_slabs(values))


@dataclass(frozen=True)
class Cells:
    """Single values, each with its site and step."""

    site: Ints
    step: Ints
    value: Floats

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, which: Any) -> Cells:
        return Cells(self.site[which], self.step[which], self.value[which])

    @classmethod
    def join(cls, parts: list[Cells]) -> Cells:
        return cls(
            np.concatenate([part.site for part in parts]),
            np.concatenate([part.step for part in parts]),
            np.concatenate([part.value for part in parts]),
        )

    @classmethod
    def merge(cls, parts: list[Cells], n_sites: int) -> Cells:
        """Join parts that are each sorted by site into one that is, without a sort's copies."""
        if len(parts) == 1:
            return parts[0]
        counts = sum(np.bincount(part.site, minlength=n_sites) for part in parts)
        site, free = (
            np.repeat(np.arange(n_sites, dtype=np.int32), counts),
            np.cumsum(counts) - counts,
        )
        step, value = np.empty_like(site), np.empty(len(site))
        for part in parts:
            own = np.bincount(part.site, minlength=n_sites)
            places = np.arange(len(part)) + (free + own - np.cumsum(own))[part.site]
            step[places], value[places] = part.step, part.value
            free += own
        return cls(site, step, value)

    def varies(self, n_sites: int) -> Bools:
        """Whether each site has two different values, given cells sorted by site."""
        changes = (self.site[1:] == self.site[:-1]) & (self.value[1:] != self.value[:-1])
        return np.bincount(self.site[1:][changes], minlength=n_sites) > 0

    def ranks_from_top(self) -> Floats:
        """Each value's rank at its site, the largest being 1, with ties averaged."""
        order = np.lexsort((-self.value, self.site))
        site, value = self.site[order], self.value[order]
        starts = np.flatnonzero(np.r_[True, (site[1:] != site[:-1]) | (value[1:] != value[:-1])])
        tied = np.diff(starts, append=len(self))
        ranks = np.empty(len(self))
        ranks[order] = np.repeat(starts + (tied + 1) / 2, tied) - np.searchsorted(site, site)
        return ranks


@dataclass(frozen=True)
class Record:
    """The exceedances or the maxima, sorted by site and step, and where data exist."""

    cells: Cells
    observed_mask: ObservedMask
    #: By site. Every maximum counts, so theirs is minus infinity.
    threshold: Floats
    is_maxima: bool = False

    @classmethod
    def reduce(cls, values: Any, threshold: Floats | None) -> Record:
        """Reduce a (steps, sites) array, in memory or lazy. Without a threshold, as maxima."""
        n_steps, n_sites = values.shape
        is_maxima = threshold is None
        levels = np.full(n_sites, -np.inf) if threshold is None else threshold
        packed, ends = np.empty((n_steps, -(-n_sites // 8)), np.uint8), [0]
        # Many small arrays would stay in the heap when freed; three that grow go back whole.
        sites, steps, found = bytearray(), bytearray(), bytearray()
        for start, slab in step_slabs(values, "Finding the extremes"):
            observed = ~np.isnan(slab)
            counted = observed if is_maxima else exceeds(slab, levels)
            ends.append(ends[-1] + int(np.count_nonzero(counted)))
            require_memory(
                _BYTES_TO_REDUCE * ends[-1],
                f"Holding the {ends[-1]:,} extreme values of the first {start + len(slab):,} steps",
                f"Give a higher threshold, or take a smaller region with {option('bbox')}",
            )
            site, step = np.divmod(np.flatnonzero(np.ascontiguousarray(counted.T)), len(slab))
            sites += site.astype(np.int32).data
            steps += (step + start).astype(np.int32).data
            found += slab[step, site].astype(float).data
            packed[start : start + len(slab)] = np.packbits(observed, axis=1)
        cells = Cells(np.frombuffer(sites, "i4"), np.frombuffer(steps, "i4"), np.frombuffer(found))
        cells = Cells.merge([cells[start:stop] for start, stop in pairwise(ends)], n_sites)
        return cls(cells, ObservedMask.from_packed(packed, n_sites), levels, is_maxima)

    @property
    def n_steps(self) -> int:
        return len(self.observed_mask.pattern)

    @property
    def n_sites(self) -> int:
        return len(self.observed_mask.bits)

    @cached_property
    def n_counted(self) -> Ints:
        """The number of exceedances at each site."""
        sites = np.arange(self.n_sites + 1, dtype=self.cells.site.dtype)
        return np.diff(np.searchsorted(self.cells.site, sites))

    @cached_property
    def n_observed(self) -> Ints:
        """The number of observed steps at each site."""
        sites = np.arange(self.n_sites)
        return self.observed_mask.overlap(sites, sites)

    def rates(self, *, pooled: bool = False) -> Floats:
        """The share of exceedances at each site, NaN without data; or one for all the sites."""
        if pooled:
            return np.array([len(self.cells) / self.n_observed.sum()])
        with np.errstate(invalid="ignore"):
            return self.n_counted / self.n_observed

    def keep(self, kept: Bools) -> Record:
        """The record of some of the sites."""
        if kept.all():
            return self
        cells = self.cells[kept[self.cells.site]]
        renumbered = (np.cumsum(kept, dtype=np.int32) - 1)[cells.site]
        return Record(
            Cells(renumbered, cells.step, cells.value),
            self.observed_mask.take(np.flatnonzero(kept)),
            self.threshold[kept],
            self.is_maxima,
        )


def ranks_among(values: Any, cells: Cells) -> Floats:
    """The ranks from the top of some cells among all of a (steps, sites) array."""
    every = Record.reduce(values, None).cells
    keys = [each.site.astype(np.int64) * len(values) + each.step for each in (every, cells)]
    return every.ranks_from_top()[np.searchsorted(keys[0], keys[1])]
