"""Exact upper quantiles of each site, from slabs of time."""

import numpy as np
from numpy.typing import DTypeLike

from spatext.core.arrays import Floats, Ints
from spatext.core.memory import memory_limit, require_memory
from spatext.core.notes import option

_LEAST_ROOM = 2**20  # values taken in before the smaller ones are thrown out


class Largest:
    """The values of each site that a quantile from `lowest_quantile` up can depend on.

    They lie at the right of one buffer, and new values fill it leftward.
    """

    def __init__(self, steps: int, sites: int, lowest_quantile: float, dtype: DTypeLike) -> None:
        dtype = np.result_type(dtype, "f4")
        self._size = min(steps, int((1 - lowest_quantile) * steps) + 3)
        held = self._size * sites * dtype.itemsize
        # Room in proportion to what is held keeps the cost linear, however short the slabs are.
        room = self._size if 4 * held < memory_limit() else self._size // 4
        room = min(max(room, _LEAST_ROOM // max(sites, 1)), steps - self._size) + 1
        require_memory(
            (self._size + room) * sites * dtype.itemsize,
            f"Finding the {lowest_quantile:g} quantile of {steps * sites:,} values",
            f"Take a smaller region with {option('bbox')}, or a shorter period",
        )
        self._buffer = np.empty((sites, self._size + room), dtype)
        self._free = self._size + room

    def add(self, values: Floats) -> None:
        """Take in a (site, time) slab."""
        while values.shape[1]:
            if not self._free:
                self._reduce()
            n = min(self._free, values.shape[1])
            np.fmax(values[:, :n], -np.inf, out=self._buffer[:, self._free - n : self._free])
            values, self._free = values[:, n:], self._free - n

    def add_repeated(self, value: float, times: Ints) -> None:
        """Add one value, a number of times at each site."""
        for k in range(min(self._size, times.max())):
            self.add(np.where(k < times, value, -np.inf)[:, None])

    def quantile(self, q: float, counts: Ints) -> tuple[Floats, Ints]:
        """NumPy's default quantile of each site's `counts` values, and how many exceed it.

        Notes
        -----
        With the sorted ``x[0] <= ... <= x[n - 1]``, ``h = q * (n - 1)`` and ``k = floor(h)``::

            Q(q) = x[k] + (h - k) * (x[k + 1] - x[k])

        References
        ----------
        Hyndman, R. J. and Fan, Y. (1996). Sample quantiles in statistical packages. The American
        Statistician 50, 361-365, definition 7.
        """
        self._reduce()
        top = self._buffer[:, self._free :]
        top.sort(axis=1)
        rank = q * (np.maximum(counts, 1) - 1)
        sites = np.arange(len(top))
        below, above = (
            top[sites, side(rank).astype(int) - np.maximum(counts, 1)].astype(float)
            for side in (np.floor, np.ceil)
        )
        with np.errstate(invalid="ignore"):  # a site with no value gets NaN
            quantile = below + (rank % 1) * (above - below) + 0.0
        return quantile, np.count_nonzero(top > quantile[:, None], axis=1)

    def _reduce(self) -> None:
        values = self._buffer[:, self._free :]
        if values.shape[1] > self._size:
            values.partition(-self._size, axis=1)
            self._free = self._buffer.shape[1] - self._size
