"""Records that list only their wet steps, so that the dry ones have become gaps.

Outages are long and leave the zeros between them. Unlisted dry spells are short, and leave none.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.notes import Note, about_data
from spatext.data.checks.slabs import count_by_site
from spatext.data.timeline import Timeline

_FEWEST_GAPS = 20
# Shares of a site's observed values. Rounding leaves some zeros among the wet steps.
_MOST_ZEROS, _LEAST_GAPS, _LEAST_MISSING = 0.1, 0.1, 1 / 3
# Shares of the stamps, where only the steps that are dry at every site are left out.
_MOST_ALL_DRY, _LEAST_BREAKS, _LEAST_ABSENT = 0.01, 0.02, 1 / 9


class Spells:
    """Counts of each site's zeros, and of its unbroken spells of observations."""

    def __init__(self, timeline: Timeline, sites: int) -> None:
        positions = timeline.positions()
        self._length = positions[-1] + 1
        self._adjacent = np.diff(positions, prepend=-2) == 1
        stamps, breaks = len(positions), np.count_nonzero(~self._adjacent)
        self._is_broken_up = (
            breaks > max(_FEWEST_GAPS, _LEAST_BREAKS * stamps)
            and self._length - stamps > _LEAST_ABSENT * stamps
        )
        self._seen_last = np.zeros((sites, 1), bool)
        self._spells, self._zeros = np.zeros(sites, int), np.zeros(sites, int)
        self._all_dry = 0

    def add(self, start: int, slab: Floats, missing: Bools) -> None:
        """Count within a (site, time) slab."""
        seen = ~missing
        continued = np.hstack([self._seen_last, seen[:, :-1]])
        continued &= self._adjacent[start : start + slab.shape[1]]
        self._seen_last = seen[:, -1:]
        self._spells += count_by_site(seen & ~continued)
        self._zeros += count_by_site(slab == 0)
        if self._is_broken_up:
            self._all_dry += int(np.count_nonzero(np.fmax.reduce(slab, axis=0) == 0))

    def notes(self, ids: NDArray[Any], counts: Ints) -> list[Note]:
        """The sites that look so, given how many values each has."""
        suspect = (
            (self._spells > np.maximum(_FEWEST_GAPS, _LEAST_GAPS * counts))
            & (self._zeros < _MOST_ZEROS * counts)
            & (self._length - counts > _LEAST_MISSING * counts)
        )
        if self._is_broken_up and self._all_dry < _MOST_ALL_DRY * len(self._adjacent):
            suspect = counts > 0
        return [about_data.wet_only(ids[suspect].tolist(), len(ids))] if suspect.any() else []
