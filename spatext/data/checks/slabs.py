"""Read a (time, site) array in slabs of time, whether it is in memory or lazy."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.memory import memory_limit
from spatext.core.progress import stage
from spatext.core.threads import computed

if TYPE_CHECKING:
    import xarray as xr

WORD = 16  # every slab starts at a multiple of this many steps, so that its flags pack into words
_SLAB_VALUES = 2**20
_READ_VALUES = 2**25  # the most that is asked of a lazy array at once
_COPIED_STEPS = 128
_FEWEST_WORDS = 4


def slabs(
    array: xr.DataArray, description: str = "Checking", size: int | None = None
) -> Iterator[tuple[int, Floats]]:
    """Each slab's first step, and a (site, time) copy of its values that the caller may change.

    A slab holds about `size` values. The slabs do not depend on how the array is chunked, so
    neither does any result.
    """
    steps, sites = array.shape
    words = (size or _SLAB_VALUES) / (WORD * max(sites, 1))
    # Sums along very short rows are slow, which outweighs the cache.
    length = WORD * max(1, int(words), min(_FEWEST_WORDS, int(8 * words)))
    reads = _reads(array)
    unused: Floats = np.empty((0, sites))
    for start in stage(range(0, steps, length), -(-steps // length), description):
        slab = np.empty((sites, min(length, steps - start)), np.result_type(array.dtype, "f4"))
        filled = 0
        while filled < slab.shape[1]:
            if not len(unused):
                unused = next(reads)
            # A transpose stays in the cache when it is done in short pieces.
            n = min(len(unused), slab.shape[1] - filled, _COPIED_STEPS)
            slab[:, filled : filled + n] = unused[:n].T
            unused, filled = unused[n:], filled + n
        yield start, slab


def count_by_site(flags: Bools) -> Ints:
    """The true values in each row of a slab. Packing them first is faster than a plain sum."""
    return np.asarray(np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1, dtype=int))


def _reads(array: xr.DataArray) -> Iterator[Floats]:
    """Consecutive runs of steps. They end where chunks end, so that each is computed once."""
    if array.chunks is None:
        yield array.values
        return
    steps, sites = array.shape
    ends = np.cumsum(array.chunks[0])
    longest = max(1, int(min(_READ_VALUES, memory_limit() / 32)) // sites)
    start = 0
    while start < steps:
        stop = int(ends[ends > start][0])
        stop = int(ends[ends <= start + longest // 4].max(initial=stop))
        stop = min(stop, start + longest)
        yield np.asarray(computed(array.data[start:stop]))
        start = stop
