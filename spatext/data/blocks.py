"""Block maxima."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spatext.core.arguments import is_whole
from spatext.core.arrays import Ints
from spatext.core.errors import DataError
from spatext.core.memory import require_memory
from spatext.core.notes import about_data, option
from spatext.data.calendars import DAY, as_times, mean_month_days
from spatext.data.declustered import refuse_declustered
from spatext.data.groups import is_lazy, reduce_runs, run_starts
from spatext.data.notes import with_notes
from spatext.data.seasons import Season
from spatext.data.timeline import Timeline


def block_maxima(
    array: xr.DataArray, block: str | int = "year", min_coverage: float = 0.8
) -> tuple[xr.DataArray, Ints]:
    """Each site's maximum in each block, and the number of steps that it observed there.

    A maximum is missing where less than `min_coverage` of its block was observed. Blocks without
    any maximum are left out. A year is stamped with the start of its season, and a block of steps
    with its first stamp.
    """
    refuse_declustered(array, "Taking block maxima")
    if not (isinstance(min_coverage, Real) and 0 <= float(min_coverage) <= 1):
        raise DataError(
            f"{option('min_coverage')} must be a share from 0 to 1, not {min_coverage!r}."
        )
    timeline, times = Timeline.of(array), array["time"].values
    if isinstance(block, str) and block == "year":
        labels = timeline.require_years(option("block", "year"))
        years = labels[run_starts(labels)]
        whole = np.floor(timeline.steps_in(years) + 1e-6)[:, None]
        assert timeline.dates
        calendar = timeline.dates.calendar
        stamps = as_times(timeline.season.starts(years, calendar), times)
        step = mean_month_days(calendar).sum() * DAY
        blocks = replace(timeline, step=step, season=Season.whole_year(timeline.season.start))
    elif is_whole(block) and int(block) >= 1:
        labels = timeline.positions() // int(block)
        whole = np.array(float(block))
        stamps = times[run_starts(labels)]
        blocks = replace(timeline, step=timeline.step and timeline.step * int(block))
    else:
        raise DataError(f'block must be "year" or a positive number of steps, not {block!r}.')

    maxima, counts = _maxima_and_counts(array.data, labels, len(stamps))
    short = (counts < min_coverage * whole - 1e-9) & (counts > 0)
    maxima[short] = np.nan
    kept = ~np.isnan(maxima).all(axis=1)
    if not kept.any():
        raise DataError(
            f"No block has {min_coverage:.0%} of its steps observed at any site; the best has "
            f"{(counts / np.maximum(whole, 1)).max():.0%}. Use a longer record, shorter blocks or "
            f"a lower {option('min_coverage')}, or name the season with {option('months')}."
        )
    coords = block_coordinates(array, labels, np.flatnonzero(kept))
    coords["time"] = xr.Variable("time", stamps[kept], blocks.attrs(int(kept.sum())))
    notes = [about_data.block_maxima(block)]
    if short.any():
        notes.append(about_data.incomplete_blocks(short.sum(), float(min_coverage)))
    attrs = with_notes(array.attrs, notes)
    return xr.DataArray(maxima[kept], coords, array.dims, array.name, attrs), counts[kept]


def _maxima_and_counts(values: Any, labels: Ints, n_blocks: int) -> tuple[NDArray[Any], Ints]:
    require_memory(
        24 * n_blocks * values.shape[1],
        f"Taking {n_blocks:,} maxima at {values.shape[1]:,} sites",
        f"Use longer blocks, or a smaller region with {option('bbox')}",
    )
    maxima = reduce_runs(values, labels, np.fmax, values.dtype)
    counts = reduce_runs(~np.isnan(values), labels, np.add, np.int64)
    if is_lazy(values):
        from dask.base import compute

        maxima, counts = compute(maxima, counts)  # type: ignore[no-untyped-call]
    return np.require(maxima, requirements="W"), counts


def block_coordinates(array: xr.DataArray, labels: Ints, runs: Ints) -> dict[Hashable, Any]:
    """Coordinates other than time, once the chosen `runs` of equal labels are a step each.

    Numeric time covariates are averaged. Others stay only if they are constant within every run.
    """
    coords: dict[Hashable, Any] = {}
    starts = run_starts(labels)
    for name, variable in array.coords.variables.items():
        if "time" not in variable.dims:
            coords[name] = variable
        elif name != "time" and variable.dtype.kind in "biuf":
            values = variable.values.astype(float)
            seen = ~np.isnan(values)
            total = np.add.reduceat(np.where(seen, values, 0), starts)
            count = np.add.reduceat(seen, starts, dtype=float)
            mean = np.divide(total, count, out=np.full(len(starts), np.nan), where=count > 0)
            coords[name] = xr.Variable("time", mean[runs], variable.attrs)
        elif name != "time":
            first = variable.values[starts]
            if (np.repeat(first, np.diff(starts, append=len(labels))) == variable.values).all():
                coords[name] = xr.Variable("time", first[runs], variable.attrs)
    return coords
