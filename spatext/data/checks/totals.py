"""Running totals: precipitation that accumulates from step to step.

Rain falls back about as often as it rises. A running total falls only when it is reset.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.notes import Note, about_data
from spatext.core.threads import one_thread
from spatext.data.checks.slabs import slabs
from spatext.data.timeline import Timeline

if TYPE_CHECKING:
    import xarray as xr

_SAMPLE_SITES = 128
_SAMPLE_STEPS = 1000
_NOISE = 0.01  # mm: packing makes a total wobble by less than this
_RESET_HOURS = (24, 12, 6)
_FEWEST_RISES = 12  # steps; a storm on its way in can rise for a few


def running_totals(array: xr.DataArray) -> Note | None:
    """The note to give if precipitation looks like running totals, judged on a sample."""
    steps, sites = array.shape
    start = max(0, (steps - _SAMPLE_STEPS) // 2)
    sample = array[start : start + _SAMPLE_STEPS, :: max(1, -(-sites // _SAMPLE_SITES))]
    changes = Changes(Timeline.of(sample), sample.shape[1])
    # The sample is small, but a lazy one is cut from whole chunks: hold one at a time.
    with one_thread():
        for first, slab in slabs(sample):
            slab[slab < 0] = np.nan
            changes.add(first, slab)
    return changes.overall()


class Changes:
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
    """Rises far outnumber falls, beyond chance, and a wet step is seldom followed by a fall."""
    beyond_chance = rises - falls > 5 * np.sqrt(rises + falls)
    return np.asarray(beyond_chance & (rises >= 2 * falls) & (falls <= 0.2 * after_wet))


def _count(flags: Bools, axis: int) -> Ints:
    # A narrow sum is several times faster.
    narrow = np.uint16 if flags.shape[axis] < 2**16 else np.uint32
    return np.asarray(flags.view(np.uint8).sum(axis=axis, dtype=narrow))
