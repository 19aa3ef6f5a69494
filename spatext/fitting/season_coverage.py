"""The sites that hardly ever observed some months of the season."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import xarray as xr

from spatext.core.arrays import Bools, Floats, Ints
from spatext.data import Timeline
from spatext.data.record import step_slabs
from spatext.data.roles import member_labels
from spatext.fitting.problem import Problem
from spatext.margins.rate_trend import observed_in

#: A month is missed at this share of a site's best one, and matters at this share of the season.
_HARDLY_SEEN, _MISSED_SHARE = 0.1, 0.05
_LONGEST_MONTH = 31  # days


def partly_covered(problem: Problem) -> Bools:
    """By site. The months may have no stamps at all. Maxima are judged by the steps behind them."""
    record = problem.record
    timeline = problem.timeline if problem.unblocked is None else Timeline.of(problem.unblocked)
    monthly = (timeline.step_days or np.inf) <= _LONGEST_MONTH
    # The stamps of maxima over longer steps do not say which months were observed.
    if timeline.dates is None or (record.is_maxima and not monthly):
        return np.zeros(record.n_sites, dtype=bool)
    stamped, month, steps = np.unique(
        timeline.dates.months % 12, return_inverse=True, return_counts=True
    )
    if problem.unblocked is None:
        seen = observed_in(record, month) / steps[:, None]
    else:
        seen = _behind_maxima(problem, timeline, month) / steps[:, None]
    covered = steps @ (seen >= _HARDLY_SEEN * seen.max(axis=0)) / len(timeline)
    if monthly:
        days = timeline.season.kept.reshape(12, _LONGEST_MONTH).sum(axis=1)
        covered *= days[stamped].sum() / days.sum()
    return np.asarray(1 - covered > _MISSED_SHARE)


def _behind_maxima(problem: Problem, timeline: Timeline, month: Ints) -> Floats:
    """(months, sites): the steps that each site observed in the blocks where it has a maximum."""
    sample, block = problem.sample, cast("Any", problem.choices.block)
    assert problem.unblocked is not None
    labels = timeline.require_years("maxima") if block == "year" else timeline.blocks(block)
    kept = labels[_first_steps(problem.unblocked, problem.sample.array)]
    row = np.minimum(np.searchsorted(kept, labels), len(kept) - 1)
    has_maximum = sample.record.observed_mask.observed(np.arange(len(sample.sites))).T
    counts = np.zeros((month.max() + 1, len(sample.sites)))
    for start, slab in step_slabs(problem.unblocked.data):
        steps = slice(start, start + len(slab))
        used = ~np.isnan(slab)[:, sample.sites] & has_maximum[row[steps]]
        used &= (kept[row[steps]] == labels[steps])[:, None]
        for each in np.unique(month[steps]):
            counts[each] += used[month[steps] == each].sum(axis=0)
    return counts


def _first_steps(unblocked: xr.DataArray, maxima: xr.DataArray) -> Ints:
    """The first step at or after each maximum's stamp, in its own member."""
    steps, blocks = Timeline.of(unblocked), Timeline.of(maxima)
    starts = dict(zip(member_labels(unblocked) or [""], (0, *steps.seams), strict=True))
    ticks = dict(zip(starts, np.split(steps.ticks, steps.seams), strict=True))
    stamps = zip(member_labels(maxima) or [""], np.split(blocks.ticks, blocks.seams), strict=True)
    return np.concatenate([starts[m] + np.searchsorted(ticks[m], own) for m, own in stamps])
