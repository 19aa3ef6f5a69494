"""The terms of a pairwise likelihood, built from each site's list of exceedances.

A term joins two nodes. The nodes are the exceedances, then any uncensored partners, then one
threshold a site, which stands for every censored value there. A step at which neither site of a
pair exceeds is quiet: it has no term of its own, and is only counted. Where the exceedance rate
varies, thresholds and counts are by stratum: the steps that share their rates.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spatext.core.arrays import Floats, Ints
from spatext.core.memory import at_most, require_memory, require_room
from spatext.core.notes import option
from spatext.core.progress import stage
from spatext.data.record import Cells, Record, exceeds, site_slabs
from spatext.likelihood.strata import Strata

#: Terms evaluated at once: few enough for the cache, and enough to hide Python's overhead.
CHUNK = 32_768
_GROUP = 2**22  # steps times pairs looked up at once
_KEPT_TERMS = 40_000_000  # beyond this, terms are rebuilt in each pass rather than held
_MISSING = -1
_BYTES_A_COUNT, _BYTES_A_THRESHOLD = 4, 100


@dataclass(frozen=True)
class Pairs:
    """Pairs of sites ``i < j``, sorted, and their positive weights."""

    i: Ints
    j: Ints
    weight: Floats

    def __len__(self) -> int:
        return len(self.i)

    def __getitem__(self, which: Any) -> Pairs:
        return Pairs(self.i[which], self.j[which], self.weight[which])

    def symmetric(self, n_sites: int, at_i: Floats, at_j: Floats) -> sparse.csr_array:
        """The sparse (sites, sites) matrix with `at_i` in row i and `at_j` in row j."""
        where = np.r_[self.i, self.j], np.r_[self.j, self.i]
        return sparse.csr_array((np.r_[at_i, at_j], where), shape=(n_sites, n_sites))


@dataclass(frozen=True)
class Chunk:
    """Terms of one kind, in runs that share a pair. The `first` node is an exceedance."""

    censored: bool
    first: Ints
    second: Ints
    pairs: Ints
    starts: Ints
    lengths: Ints
    #: The number of the group of pairs that it was built from.
    group: int = 0

    def spread(self, by_pair: NDArray[Any]) -> NDArray[Any]:
        """Each term's entry of an array whose last axis runs over all pairs."""
        return by_pair.take(self.pairs, axis=-1).repeat(self.lengths, axis=-1)

    def run_sums(self, by_term: Floats | float) -> Floats:
        if np.ndim(by_term) == 0:
            return np.asarray(by_term * self.lengths, dtype=float)
        return np.add.reduceat(by_term, self.starts)


def uncensored_partners(values: object, record: Record, pairs: Pairs) -> Cells:
    """The values at or below their threshold at steps where a paired site exceeds its own."""
    ones = np.ones(len(pairs))
    paired = pairs.symmetric(record.n_sites, ones, ones)
    parts = []
    for start, slab in site_slabs(values):
        above = exceeds(slab, record.threshold[:, None])
        steps = np.flatnonzero(above.any(axis=0))
        above, slab = above[:, steps], slab[:, steps]
        site, at = np.nonzero((paired @ above > 0) & ~above & ~np.isnan(slab))
        parts.append(Cells(site, start + steps[at], slab[site, at].astype(float)))
    return Cells.join(parts)


class Terms:
    """All terms, in chunks. `cells` are the record's exceedances and any uncensored partners.

    `strata` has each step's stratum, if the rates vary.
    """

    def __init__(
        self, record: Record, cells: Cells, pairs: Pairs, strata: Ints | None = None
    ) -> None:
        require_room(len(cells), len(pairs))
        self.record, self.cells, self.pairs = record, cells, pairs
        self.overlap = record.observed_mask.overlap(pairs.i, pairs.j)
        size = max(1, at_most(_GROUP, 16) // record.n_steps)
        #: Runs of pairs, each few enough for a table of its sites at all steps.
        self.groups = [slice(start, start + size) for start in range(0, len(pairs), size)]
        #: For each pair, the steps at which at least one site exceeds, and at which both do.
        self.n_active = np.zeros(len(pairs), dtype=np.int64)
        self.n_both = np.zeros(len(pairs), dtype=np.int64)
        self.n_chunks = 0
        self.strata = None if strata is None else Strata(strata, record.observed_mask)
        self.n_strata = self.strata.size if self.strata else 1
        #: (pairs, strata): `overlap` and `n_active`, by stratum.
        self.overlap_by_stratum, self.active_by_stratum = self._start_counts()
        degree = np.zeros(len(cells) + (not record.is_maxima) * record.n_sites * self.n_strata)
        most = int(record.n_counted[pairs.i].sum() + record.n_counted[pairs.j].sum())
        self._chunks: list[Chunk] | None = [] if most <= at_most(_KEPT_TERMS, 8) else None
        for chunk in self._build(stage(self.groups, len(self.groups), "Pairing the extremes")):
            self.n_chunks += 1
            if self._chunks is not None:
                self._chunks.append(chunk)
            np.add.at(self.n_active, chunk.pairs, chunk.lengths)
            if self.strata:
                places = chunk.pairs.repeat(chunk.lengths) * self.n_strata + self._strata_of(chunk)
                counts = self.active_by_stratum.reshape(-1)
                np.add.at(counts, places, counts.dtype.type(1))
            weight = chunk.spread(pairs.weight)
            np.add.at(degree, chunk.first, weight)
            if not chunk.censored:
                np.add.at(degree, chunk.second, weight)
                both = np.add.reduceat(
                    chunk.second < len(record.cells), chunk.starts, dtype=np.int64
                )
                np.add.at(self.n_both, chunk.pairs, both)
        #: For each node, the total weight of its terms; each has a copy of its Jacobian.
        self.degree: NDArray[Any] = degree
        if (pairs.weight == 1).all():
            self.degree = degree.astype(np.min_scalar_type(int(degree.max(initial=0))))

    def __len__(self) -> int:
        return int(self.n_active.sum())

    def __iter__(self) -> Iterator[Chunk]:
        return self._build(self.groups) if self._chunks is None else iter(self._chunks)

    def sites_of(self, group: slice) -> Ints:
        """The sites of a group of pairs, in order."""
        return np.union1d(self.pairs.i[group], self.pairs.j[group])

    def with_pairs(self, pairs: Pairs) -> Terms:
        """The terms of other pairs between the same nodes."""
        return Terms(self.record, self.cells, pairs, self.strata.of_step if self.strata else None)

    def between_thresholds(self, pairs: slice = slice(None)) -> Iterator[tuple[slice, Chunk]]:
        """In runs of pairs, a term from site ``i``'s threshold to ``j``'s for each stratum."""
        start, stop, _ = pairs.indices(len(self.pairs))
        size, strata = self.n_strata, np.arange(self.n_strata)
        # A run's table over the classes of steps must stay small too.
        length = max(1, CHUNK // max(size, self.strata.n_classes // 16 if self.strata else 1))
        for at in range(start, stop, length):
            run = slice(at, min(at + length, stop))
            first, second = (
                self._thresholds(sites[run, None], strata).ravel()
                for sites in (self.pairs.i, self.pairs.j)
            )
            each = np.arange(run.stop - at)
            yield run, Chunk(True, first, second, at + each, each * size, np.full_like(each, size))

    def at_thresholds(self, chunk: Chunk) -> Chunk:
        """For each of some real terms, that from ``i``'s threshold to ``j``'s at its step."""
        strata = self._strata_of(chunk)
        first, second = (
            self._thresholds(chunk.spread(sites), strata) for sites in (self.pairs.i, self.pairs.j)
        )
        return replace(chunk, censored=True, first=first, second=second)

    def _thresholds(self, sites: Ints, strata: Ints) -> Ints:
        return len(self.cells) + sites * self.n_strata + strata

    def _strata_of(self, chunk: Chunk) -> Ints:
        assert self.strata is not None
        return self.strata.of_step.take(self.cells.step.take(chunk.first))

    def _start_counts(self) -> tuple[Ints, Ints]:
        if not self.strata:
            return self.overlap[:, None], self.n_active[:, None]
        n_pairs, n_sites = len(self.pairs), self.record.n_sites
        require_memory(
            self.n_strata * (_BYTES_A_COUNT * n_pairs + _BYTES_A_THRESHOLD * n_sites),
            f"Holding {self.n_strata:,} exceedance rates a site for {n_pairs:,} pairs",
            f"Use fewer time covariates, a shorter {option('cutoff')} or "
            f"{option('rate', 'constant')}",
        )
        most = int(np.bincount(self.strata.of_step).max())
        overlap, active = np.zeros((2, n_pairs, self.n_strata), np.min_scalar_type(most))
        for run, _ in self.between_thresholds():
            overlap[run] = self.strata.overlap(self.pairs.i[run], self.pairs.j[run])
        return overlap, active

    def _build(self, groups: Iterable[slice]) -> Iterator[Chunk]:
        record, n_exceedances = self.record, len(self.record.cells)
        counted = listed = _Lists.of(record.n_counted)
        by_site = None
        if self._uncensored:
            by_site = np.argsort(self.cells.site, kind="stable")
            listed = _Lists.of(np.bincount(self.cells.site, minlength=record.n_sites))
        for number, group in enumerate(groups):
            i, j, sites = self.pairs.i[group], self.pairs.j[group], self.sites_of(group)
            table = self._node_table(sites, listed, by_site)
            first, second = self._look_up(table, sites, counted, i, j)
            lengths, wanted = record.n_counted[i], second != _MISSING
            if not record.is_maxima:
                # Steps at which both exceed are in the first list already.
                back_first, back_second = self._look_up(table, sites, counted, j, i)
                first, second = np.r_[first, back_first], np.r_[second, back_second]
                lengths = np.r_[lengths, record.n_counted[j]]
                wanted = np.r_[wanted, back_second >= n_exceedances]
            pair = group.start + np.arange(len(lengths)) % len(i)
            censored = second >= len(self.cells)
            for kind, chosen in ((False, wanted & ~censored), (True, wanted & censored)):
                at = np.flatnonzero(chosen)
                ends = np.searchsorted(at, np.cumsum(lengths))
                yield from _chunks(kind, first[at], second[at], pair, ends, number)

    @property
    def _uncensored(self) -> bool:
        return len(self.cells) > len(self.record.cells)

    def _node_table(self, sites: Ints, lists: _Lists, by_site: Ints | None) -> Ints:
        """(sites, steps): the node that stands for each value of a few sites."""
        observed_mask = self.record.observed_mask
        thresholds = (len(self.cells) + sites * self.n_strata).astype(np.int32)[:, None]
        table = np.where(observed_mask.patterns(sites), thresholds, np.int32(_MISSING))
        if (table == thresholds).all():
            table = thresholds.repeat(self.record.n_steps, axis=1)
        else:
            table = table.take(observed_mask.pattern, axis=1)
        if self.strata:
            np.add(table, self.strata.of_step.astype(np.int32), out=table, where=table != _MISSING)
        nodes = lists.positions(sites)
        nodes = nodes if by_site is None else by_site[nodes]
        table[np.repeat(np.arange(len(sites)), lists.counts[sites]), self.cells.step[nodes]] = nodes
        return table

    def _look_up(
        self, table: Ints, sites: Ints, counted: _Lists, own: Ints, other: Ints
    ) -> tuple[Ints, Ints]:
        """Each exceedance of the `own` site of each pair, and the `other` site's node then."""
        first = counted.positions(own)
        rows = np.repeat(np.searchsorted(sites, other) * table.shape[1], counted.counts[own])
        rows += self.cells.step.take(first)
        return first.astype(np.int32), table.ravel().take(rows)


class _Lists(NamedTuple):
    """How many cells each site has in a list that is sorted by site, and where they end."""

    counts: Ints
    ends: Ints

    @classmethod
    def of(cls, counts: Ints) -> _Lists:
        return cls(counts, np.cumsum(counts))

    def positions(self, sites: Ints) -> Ints:
        """Those of the cells of each of `sites` in turn."""
        lengths = self.counts[sites]
        positions = np.repeat(self.ends[sites] - np.cumsum(lengths), lengths)
        positions += np.arange(len(positions))
        return positions


def _chunks(
    censored: bool, first: Ints, second: Ints, pair: Ints, ends: Ints, group: int
) -> Iterator[Chunk]:
    """Split terms, whose runs have the pairs `pair` and stop at `ends`, into even chunks."""
    filled = np.diff(ends, prepend=0) > 0
    pair, ends = pair[filled], ends[filled]
    edges = np.linspace(0, len(first), -(-len(first) // CHUNK) + 1).astype(int)
    for start, stop in pairwise(edges):
        runs = slice(np.searchsorted(ends, start, "right"), np.searchsorted(ends, stop) + 1)
        stops = np.minimum(ends[runs], stop) - start
        lengths = np.diff(stops, prepend=0)
        part = slice(start, stop)
        yield Chunk(
            censored, first[part], second[part], pair[runs], stops - lengths, lengths, group
        )
