"""Runs declustering of a whole region: each storm becomes one step."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from spatext.core.arguments import is_whole
from spatext.core.arrays import Bools, Floats, Ints, column_batches
from spatext.core.errors import DataError
from spatext.core.memory import require_memory
from spatext.core.notes import about_data, either, option
from spatext.data.checks import screen, without_impossible
from spatext.data.declustered import RUN, SPANS, THRESHOLD, refuse_declustered
from spatext.data.groups import is_lazy, reduce_runs, run_starts
from spatext.data.notes import Notes, with_notes
from spatext.data.quantity import is_precipitation
from spatext.data.record import Record
from spatext.data.thresholds import Quantile, Threshold, mistaken_for_quantile, site_thresholds
from spatext.data.timeline import Timeline

_MOST_STORMY = 0.5  # share of the steps
_MOST_INCOMPLETE = 0.01  # share of the storms' maxima


def decluster(array: xr.DataArray, threshold: Threshold, run: int) -> xr.DataArray:
    """The (time, site) array with each storm reduced to its site-wise maxima.

    Notes
    -----
    This is runs declustering of the steps at which any site ``s`` exceeds its threshold. Two such
    steps in a row, ``t1 < t2``, are in one cluster (a storm) if ``t2 - t1 <= run`` and no time
    stamp between them is absent. A cluster from step ``a`` to step ``b`` becomes its componentwise
    maximum::

        Y[s] = max(X[t, s] for a <= t <= b)

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, section 5.3.
    Springer.
    """
    refuse_declustered(array, "Declustering")
    if not is_whole(run) or run < 1:
        raise DataError(
            f"run is {run!r}; give the number of quiet steps that end a storm, 1 or more."
        )
    if not is_lazy(array.data):
        what = f"Declustering {len(array):,} steps at {array.shape[1]:,} sites"
        remedy = f"Select less, or open the data with {option('chunks', 'auto')}"
        require_memory(3 * array.nbytes, what, remedy)
    notes, timeline = Notes(), Timeline.of(array)
    if timeline.is_yearly:
        raise DataError("Yearly values have no storms to merge. Fit them with BlockMaxima.")
    # An undeclared fill value would start a storm, and hide the true maximum of another.
    array = without_impossible(array, "declustering", screen(array, same_step=False))
    levels = site_thresholds(array, threshold)
    record = Record.reduce(array.data, levels)
    notes.add(*mistaken_for_quantile(array, threshold, record))
    extreme = _sites_with_extremes(array, record, isinstance(threshold, Quantile), notes)
    exceeding = np.bincount(record.cells.step[extreme[record.cells.site]], minlength=len(array))
    labels = _label_runs(exceeding > 0, timeline.follows, int(run))
    starts = run_starts(labels)
    spans = np.diff(starts, append=len(labels))
    most = np.maximum.reduceat(exceeding, starts)
    peak = (exceeding > 0) & (exceeding == most[labels])
    _note_storms(spans[most > 0], len(array), int(run), notes)
    _note_gaps(record, labels, exceeding > 0, peak, notes)

    coords = {
        name: variable[starts] if variable.dims == ("time",) else variable
        for name, variable in array.coords.variables.items()
    }
    if THRESHOLD in coords:
        notes.add(about_data.covariate_replaced(THRESHOLD))
    coords["time"] = xr.Variable("time", coords["time"].values, timeline.attrs(len(starts)))
    coords[THRESHOLD] = xr.Variable("site", levels, {"units": array.attrs.get("units", "")})
    about = {"long_name": "original steps in this step", RUN: int(run)}
    coords[SPANS] = xr.Variable("time", spans.astype(np.int32), about)
    attrs = with_notes(array.attrs | {RUN: int(run)}, notes)
    return xr.DataArray(_maxima(array.data, labels, peak), coords, array.dims, array.name, attrs)


def _sites_with_extremes(
    array: xr.DataArray, record: Record, quantile: bool, notes: Notes
) -> Bools:
    """The sites whose exceedances are extreme: not all of their rain, nor all of their values."""
    levels: Floats = np.asarray(record.threshold)
    dry = levels <= 0 if is_precipitation(array) else (levels == 0) & quantile
    if not len(record.cells):
        raise DataError(
            "No value exceeds the threshold, so there is no storm. Give a lower threshold, such "
            f"as {either('Quantile(0.98)', '--quantile 0.98')}."
        )
    low = (dry | (record.n_counted == record.n_observed)) & (record.n_counted > 0)
    if not record.n_counted[~low].any():
        raise DataError(
            "The threshold is zero or below every value, so that no exceedance is extreme. Give "
            f"a higher one, or keep only the wet season with {option('months')}."
        )
    if low.any():
        notes.add(about_data.sites_without_storms(array["site"].values[low].tolist()))
    return np.asarray(~low)


def _label_runs(stormy: Bools, follows: Bools, run: int) -> Ints:
    """Number the steps, so that those from a storm's first to its last share a number."""
    steps = np.flatnonzero(stormy)
    stretch = np.cumsum(~follows)[steps]
    linked = (np.diff(steps) <= run) & (np.diff(stretch) == 0)
    change = np.zeros(len(stormy) + 1, dtype=np.int64)
    change[steps[:-1][linked] + 1] += 1
    change[steps[1:][linked] + 1] -= 1
    return np.asarray(np.cumsum(np.cumsum(change[:-1]) == 0) - 1)


def _maxima(values: Any, labels: Ints, peak: Bools) -> Any:
    """Each run's maxima, missing at a site that has a gap at a `peak` step.

    Dropping a maximum for any gap would lose long storms more often than quiet steps, and so
    lower the rate of exceedances.
    """
    infinity, gap = values.dtype.type(np.inf), values.dtype.type(np.nan)
    marked = np.where(np.isnan(values) & peak[:, None], infinity, values)
    maxima = reduce_runs(marked, labels, np.fmax, values.dtype)
    return np.where(maxima == infinity, gap, maxima)


def _note_storms(lengths: Ints, n_steps: int, run: int, notes: Notes) -> None:
    in_storms, longest = int(lengths.sum()), int(lengths.max())
    notes.add(about_data.storms_declustered(run, in_storms, n_steps, len(lengths), longest))
    if (share := in_storms / n_steps) > _MOST_STORMY:
        notes.add(about_data.storms_merged(share))


def _note_gaps(record: Record, labels: Ints, stormy: Bools, peak: Bools, notes: Notes) -> None:
    """Count the maxima of storms that a site saw only in part."""
    steps = np.flatnonzero(stormy)
    starts = run_starts(labels[steps])
    total = dropped = partial = 0
    for sites in column_batches(np.arange(record.n_sites), record.n_steps):
        seen = record.observed_mask.observed(sites)[:, steps]
        some = np.logical_or.reduceat(seen, starts, axis=1)
        whole = np.logical_and.reduceat(seen, starts, axis=1)
        kept = np.logical_and.reduceat(seen | ~peak[steps], starts, axis=1)
        total += int(some.sum())
        dropped += int((some & ~kept).sum())
        partial += int((kept & ~whole).sum())
    if dropped or partial:
        many = dropped + partial > _MOST_INCOMPLETE * total
        gaps = about_data.storm_gaps if many else about_data.few_storm_gaps
        notes.add(gaps(total, dropped, partial))
