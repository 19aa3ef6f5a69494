"""Sites at one position and sites with one series, found without comparing all pairs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.notes import Note
from spatext.data.geometry import Geometry

_BLOCKS = 64
_PAIRS_AT_ONCE = 4096
_EVIDENCE = 10  # shared values above the minimum that make a copy of series with different gaps
_SAME_PLACE = 1e-6  # as a share of the network's extent along an axis
_MIX = np.uint64(0x9E3779B97F4A7C15)  # an odd multiplier that spreads bits


def same_position(geometry: Geometry) -> Ints:
    """Links, shape (2, n), that join all sites at one position."""
    # Sites can coincide only if their second coordinates do, which spares most networks the tree.
    second = np.sort(geometry.positions[:, 1])
    extent = np.ptp(geometry.positions, axis=0).max()
    if len(second) < 2 or np.diff(second).min() > _SAME_PLACE * extent:
        return np.empty((2, 0), int)
    distances, nearest = geometry.neighbours(min(4, len(geometry) - 1))
    site, rank = np.nonzero(distances <= _SAME_PLACE * np.median(distances[:, -1]))
    return np.array([site, nearest[site, rank]])


class Fingerprints:
    """Each site's maxima over blocks of time. A copy shares most of them, despite gaps."""

    def __init__(self, steps: int, sites: int) -> None:
        self._length = max(1, -(-steps // _BLOCKS))
        self.maxima = np.full((sites, -(-steps // self._length)), np.nan)
        self._totals = np.zeros(sites)

    def add(self, start: int, slab: Floats, missing: Bools) -> None:
        """Take in a (site, time) slab."""
        first = start // self._length
        edges = np.arange(first * self._length - start, slab.shape[1], self._length).clip(0)
        blocks = self.maxima[:, first : first + len(edges)]
        np.fmax(blocks, np.fmax.reduceat(slab, edges, axis=1), out=blocks)
        self._totals += (np.where(missing, 0, slab) if missing.any() else slab).sum(axis=1)

    def candidates(self, sites: Ints, lowest: Floats) -> Ints:
        """Pairs among `sites`, shape (2, n), that may be copies. Their number is linear."""
        maxima = self.maxima[sites]
        wet = maxima > lowest[sites, None]
        bits = np.where(wet, maxima + 0.0, np.nan).view(np.uint64)
        bits = (bits ^ bits >> np.uint64(32)) * _MIX
        weights = np.cumprod(np.full(bits.shape[1], _MIX))
        whole = bits @ weights + (self._totals[sites] + 0.0).view(np.uint64)
        # Exact copies are side by side in this order, which does not depend on that of the sites.
        order = np.argsort(whole)
        sites, maxima, wet, bits = sites[order], maxima[order], wet[order], bits[order]
        exact = np.flatnonzero(np.diff(whole[order]) == 0)

        # Copies with gaps share the maxima of two blocks in a row. The low bits of a key carry
        # its site, so that one sort puts the sites with equal keys side by side.
        site, block = np.nonzero(wet[:, :-1] & wet[:, 1:])
        keys = (bits[site, block] * _MIX + bits[site, block + 1] + block.astype(np.uint64)) * _MIX
        width = np.uint64(len(sites).bit_length())
        keys = np.sort(keys >> width << width | site.astype(np.uint64))
        tied = np.flatnonzero(keys[1:] >> width == keys[:-1] >> width)
        i, j = ((keys[tied + side] % (np.uint64(1) << width)).astype(int) for side in (0, 1))
        i, j = np.divmod(np.unique(i * len(sites) + j), max(1, len(sites)))
        likely = whole[order][i] != whole[order][j]
        for start in range(0, len(i), _PAIRS_AT_ONCE):
            some = slice(start, start + _PAIRS_AT_ONCE)
            both = wet[i[some]] & wet[j[some]]
            alike = both & (maxima[i[some]] == maxima[j[some]])
            likely[some] &= 4 * alike.sum(axis=1) >= both.sum(axis=1)
        return np.hstack([sites[np.array([exact, exact + 1])], sites[np.array([i, j])[:, likely]]])


class Comparison:
    """Compares pairs of series value by value."""

    def __init__(self, pairs: Ints, lowest: Floats) -> None:
        self.pairs, self._lowest = pairs, lowest
        self._equal = np.ones(pairs.shape[1], bool)
        self._same_gaps = np.ones(pairs.shape[1], bool)
        self._evidence = np.zeros(pairs.shape[1], int)

    def add(self, slab: Floats) -> None:
        """Take in a (site, time) slab."""
        undecided = np.flatnonzero(self._equal)
        for start in range(0, len(undecided), len(slab)):
            some = undecided[start : start + len(slab)]
            i, j = self.pairs[:, some]
            a, b = slab[i], slab[j]
            self._equal[some] = ~((a < b) | (a > b)).any(axis=1)
            self._same_gaps[some] &= (np.isnan(a) == np.isnan(b)).all(axis=1)
            self._evidence[some] += ((a == b) & (a > self._lowest[i, None])).sum(axis=1)

    def identical(self) -> Ints:
        """The pairs that agree wherever both were observed, and not by chance."""
        return self.pairs[:, self._equal & (self._same_gaps | (self._evidence >= _EVIDENCE))]


def leave_out(
    fault: Callable[[list[str], list[str]], Note],
    links: Ints,
    keep: Bools,
    counts: Ints,
    ids: NDArray[Any],
) -> list[Note]:
    """Of each group of linked sites, leave in `keep` only the one with most observations."""
    if not links.size:
        return []
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(len(ids), len(ids)))
    label = connected_components(graph, directed=False)[1]
    members: dict[int, list[int]] = {}
    for site in sorted(np.unique(links), key=lambda site: (-counts[site], ids[site])):
        if keep[site]:
            members.setdefault(label[site], []).append(site)
    groups = sorted((g for g in members.values() if len(g) > 1), key=lambda g: ids[g[0]])
    if not groups:
        return []
    keep[[site for group in groups for site in group[1:]]] = False
    sites, kept = np.array([(site, group[0]) for group in groups for site in group]).T
    return [fault(ids[sites].tolist(), ids[kept].tolist())]
