"""Precipitation that was not recorded as one depth for every step.

Running totals: rain falls back about as often as it rises, and a running total falls only when it
is reset.

Records of wet steps only, whose dry steps have become gaps: outages are long and leave the zeros
between them, whereas unlisted dry spells are short and leave none.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.notes import Note, about_data
from spatext.core.threads import one_thread
from spatext.data.checks.slabs import count_by_site, slabs
from spatext.data.timeline import Timeline

if TYPE_CHECKING:
    import xarray as xr

_SAMPLE_SITES = 128
_SAMPLE_STEPS = 1000
_NOISE = 0.01  # mm: packing makes a total wobble by less than this
_RESET_HOURS = (24, 12, 6)
_FEWEST_RISES = 12  # steps; a storm on its way in can rise for a few
_FEWEST_GAPS = 20
# Shares of a site's observed values. Rounding leaves some zeros among the wet steps.
_MOST_ZEROS, _LEAST_GAPS, _LEAST_MISSING = 0.1, 0.1, 1 / 3
# Shares of the stamps, where only the steps that are dry at every site are left out.
_MOST_ALL_DRY, _LEAST_BREAKS, _LEAST_ABSENT = 0.01, 0.02, 1 / 9


def running_totals(array: xr.DataArray) -> Note | None:
    """The note to give if precipitation looks like running totals, judged on a sample."""
    steps, sites = array.shape
    start = max(0, (steps - _SAMPLE_STEPS) // 2)
    sample = array[start : start + _SAMPLE_STEPS, :: max(1, -(-sites // _SAMPLE_SITES))]
    increments = Increments(Timeline.of(sample), sample.shape[1])
    # The sample is small, but a lazy one is cut from whole chunks: hold one at a time.
    with one_thread():
        for first, slab in slabs(sample):
            slab[slab < 0] = np.nan
            increments.add(first, slab)
    return increments.overall()


class Increments:
    """Counts of the rises and falls from one step to the next, by site and by step."""

    def __init__(self, timeline: Timeline, sites: int) -> None:
        self._timeline = timeline
        # Rows: rises, falls, and steps after a wet one, at which a fall was possible.
        self._by_site = np.zeros((3, sites), int)
        self._by_step = np.zeros((2, len(timeline)), int)

    def add(self, start: int, slab: Floats) -> None:
        """Count within a (site, time) slab."""
        steps = slice(start + 1, start + slab.shape[1])
        noise = min(_NOISE, 1e-3 * float(np.fmax.reduce(slab, axis=None, initial=0)))
        with np.errstate(invalid="ignore"):
            change = np.diff(slab)
        change[:, ~self._timeline.follows[steps]] = np.nan
        rises, falls = change > noise, change < -noise
        after_wet = (slab[:, :-1] > noise) & (change == change)
        self._by_site += [_count(flags, 1) for flags in (rises, falls, after_wet)]
        self._by_step[:, steps] = _count(rises, 0), _count(falls, 0)

    def overall(self) -> Note | None:
        """The note, if the data as a whole are running totals."""
        if np.count_nonzero(self._by_step[0]) < _FEWEST_RISES:
            return None
        if (hours := self._reset_hours()) or _accumulates(*self._by_site.sum(axis=1)):
            return about_data.running_totals(reset_hours=hours)
        return None

    def notes(self, ids: NDArray[Any]) -> list[Note]:
        """A note on the data as a whole, or else on the single sites that accumulate."""
        if note := self.overall():
            return [note]
        sites = _accumulates(*self._by_site)
        return [about_data.running_totals(ids[sites].tolist())] if sites.any() else []

    def _reset_hours(self) -> int | None:
        """The longest cycle in which all falls come at one time, if the steps are short enough."""
        step_days = self._timeline.step_days
        if step_days is None or step_days > 0.5:
            return None
        ticks = self._timeline.ticks
        position = np.rint((ticks - ticks[0]) / self._timeline.step).astype(int)
        rises, falls = self._by_step
        for hours in _RESET_HOURS:
            cycle = round(hours / (24 * step_days))
            if cycle < 2:
                break
            phase = position % cycle
            reset = phase == np.bincount(phase, falls).argmax()
            if (
                falls[reset].sum() > falls[~reset].sum()
                and falls[~reset].sum() <= 0.01 * rises[~reset].sum()
                and np.count_nonzero(rises[~reset]) >= _FEWEST_RISES
            ):
                return hours
        return None


def _accumulates(rises: Ints, falls: Ints, after_wet: Ints) -> Bools:
    """Rises far outnumber falls, beyond chance, and a wet step is seldom followed by a fall.

    Notes
    -----
    "Beyond chance" is a sign test of the increments, in its normal approximation::

        (rises - falls) / sqrt(rises + falls) > 5
    """
    beyond_chance = rises - falls > 5 * np.sqrt(rises + falls)
    return np.asarray(beyond_chance & (rises >= 2 * falls) & (falls <= 0.2 * after_wet))


def _count(flags: Bools, axis: int) -> Ints:
    # A narrow sum is several times faster.
    narrow = np.uint16 if flags.shape[axis] < 2**16 else np.uint32
    return np.asarray(flags.view(np.uint8).sum(axis=axis, dtype=narrow))


class GapCounts:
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
