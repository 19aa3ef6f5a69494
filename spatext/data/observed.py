"""Which sites were observed at which steps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Bools, Floats, Ints

_BATCH = 2**20


@dataclass(frozen=True)
class ObservedMask:
    """The distinct patterns of observed sites, as bits, and the pattern of each step.

    Gaps come in long runs, so sums over steps shrink to sums over a few patterns.
    """

    bits: NDArray[np.uint8]  # (sites, patterns / 8)
    pattern: Ints  # (steps,)

    @classmethod
    def from_packed(cls, rows: NDArray[np.uint8], n_sites: int) -> ObservedMask:
        """From ``np.packbits(observed, axis=1)`` of a (steps, sites) mask."""
        keys = np.ascontiguousarray(rows).view(f"V{rows.shape[1]}").ravel()
        changes = np.r_[True, keys[1:] != keys[:-1]]
        _, first, run_pattern = np.unique(keys[changes], return_index=True, return_inverse=True)
        distinct = rows[changes][first]
        batch = 8 * max(1, _BATCH // n_sites)
        bits = [
            np.packbits(np.unpackbits(distinct[k : k + batch], axis=1, count=n_sites).T, axis=1)
            for k in range(0, len(distinct), batch)
        ]
        return cls(np.hstack(bits), run_pattern[np.cumsum(changes) - 1])

    def take(self, sites: Ints) -> ObservedMask:
        return ObservedMask(self.bits[sites], self.pattern)

    def patterns(self, sites: Ints) -> Bools:
        """(sites, patterns): whether each site is observed in each pattern."""
        return self._unpack(self.bits[sites])

    def observed(self, sites: Ints) -> Bools:
        """(sites, steps): whether each site is observed at each step."""
        return self.patterns(sites).take(self.pattern, axis=1)

    def anywhere(self) -> Bools:
        """(steps,): whether any site is observed at each step."""
        seen = self._unpack(np.bitwise_or.reduce(self.bits, keepdims=True))
        return seen.ravel().take(self.pattern)

    def distinct(self, sites: Ints) -> tuple[Ints, Ints]:
        """One of `sites` for each distinct series of gaps, by its place, and each site's series."""
        keys = np.ascontiguousarray(self.bits[sites]).view(f"V{self.bits.shape[1]}").ravel()
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    def overlap(self, i: Ints, j: Ints) -> Ints:
        """For each pair, the number of steps at which both sites are observed."""
        steps = np.bincount(self.pattern).astype(float)
        counts = np.zeros(len(i), dtype=np.int64)
        for part, both in self._both(i, j):
            counts[part] = np.einsum("np,p->n", both, steps)
        return counts

    def sum_by_step(self, i: Ints, j: Ints, values: Floats) -> Floats:
        """(steps, k): the sum of `values` (pairs, k) over the pairs observed at each step."""
        total = np.zeros((self.pattern.max() + 1, values.shape[1]))
        for part, both in self._both(i, j):
            total += both.T.astype(float) @ values[part]
        return total[self.pattern]

    def _both(self, i: Ints, j: Ints) -> Iterator[tuple[slice, Bools]]:
        batch = max(1, _BATCH // (8 * self.bits.shape[1]))
        for start in range(0, len(i), batch):
            part = slice(start, start + batch)
            yield part, self._unpack(self.bits[i[part]] & self.bits[j[part]])

    def _unpack(self, bits: NDArray[np.uint8]) -> Bools:
        return np.unpackbits(bits, axis=1, count=int(self.pattern.max()) + 1).view(bool)
