"""The stamps of several sources as one sorted time axis with one length of step."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Ints
from spatext.core.errors import DataError
from spatext.core.notes import about_files, option
from spatext.data.calendars import (
    DAY,
    as_numbers,
    as_times,
    calendar_of,
    format_step,
    format_time,
    has_dates,
)
from spatext.data.groups import run_starts
from spatext.data.notes import Notes
from spatext.data.timeline import STEP_TOLERANCE, Timeline
from spatext.readers.times import TimeAxis, is_missing

_STEADY = 20  # equal gaps in a row that show a step of their own, and not absent stamps


def join_stamps(
    axes: Sequence[TimeAxis], labels: Sequence[str], notes: Notes
) -> tuple[NDArray[Any], list[Ints], Ints | None]:
    """The distinct stamps in order, each axis' places among them (-1 for none), and their widths.

    Widths are in seconds, and None unless every axis has usable bounds.
    """
    known = [~is_missing(axis.times) for axis in axes]
    parts = [axis.times[mask] for axis, mask in zip(axes, known, strict=True)]
    # A long run's early files hold cftime dates, and its later ones NumPy's.
    early = [part for part in parts if has_dates(part) and calendar_of(part) == "standard"]
    if early:
        parts = [as_times(as_numbers(p), early[0]) if p.dtype.kind == "M" else p for p in parts]
    kinds = [calendar_of(part) if has_dates(part) else "no dates" for part in parts]
    for kind, label in zip(kinds, labels, strict=True):
        if kind != kinds[0]:
            raise DataError(
                f"{labels[0]} and {label} have different calendars ({kinds[0]}; {kind}). "
                "Open them separately."
            )
    if not all(mask.all() for mask in known):
        notes.add(about_files.missing_times(sum(int((~mask).sum()) for mask in known)))

    widths: list[Ints] = []
    for number, axis in enumerate(axes):
        if axis.bounds is not None and _usable(axis.bounds, parts[number], notes):
            widths.append(axis.bounds[:, 1] - axis.bounds[:, 0])
            if (as_numbers(parts[number]) == axis.bounds[:, 1]).all() and widths[
                -1
            ].max() <= 31 * DAY:
                parts[number] = as_times(axis.bounds[:, 0], parts[number])
                notes.add(about_files.times_moved())

    if len({part.dtype for part in parts}) > 1 and parts[0].dtype.kind == "M":
        parts = [part.astype("M8[s]") for part in parts]
    times = np.concatenate(parts)
    ticks = as_numbers(times)
    first = places = np.arange(len(ticks))
    if not (ticks[1:] > ticks[:-1]).all():
        _, first, places = np.unique(ticks, return_index=True, return_inverse=True)
    rows = []
    for mask, own in zip(
        known, np.split(places, np.cumsum([len(p) for p in parts[:-1]], dtype=int)), strict=True
    ):
        rows.append(np.full(len(mask), -1))
        rows[-1][mask] = own
    return times[first], rows, np.concatenate(widths)[first] if len(widths) == len(axes) else None


def _usable(bounds: Ints, times: NDArray[Any], notes: Notes) -> bool:
    """Whether bounds are intervals around their stamps that do not overlap."""
    ticks = as_numbers(times)
    if not (
        (bounds[:, 0] <= ticks) & (ticks <= bounds[:, 1]) & (bounds[:, 0] < bounds[:, 1])
    ).all():
        return False
    lower, upper = np.unique(bounds, axis=0).T
    if (upper[:-1] - lower[1:] > STEP_TOLERANCE * (upper - lower)[:-1]).any():
        notes.add(about_files.overlapping_bounds())
        return False
    return True


def settle_step(
    timeline: Timeline, times: NDArray[Any], widths: Ints | None, notes: Notes
) -> Timeline:
    """The timeline with the step that its bounds state. Steps of several lengths are refused."""
    if timeline.dates is None:
        return timeline
    remedy = (
        "Values over different lengths of time cannot be mixed: select one period with "
        f"{option('start')} and {option('end')}, or open the parts separately and resample them."
    )
    if widths is not None and widths.min() <= DAY * (1 + STEP_TOLERANCE):
        odd = np.abs(widths / widths[0] - 1) > STEP_TOLERANCE
        if odd.any():
            raise DataError(
                f"The time bounds change from {format_step(widths[0] / DAY)} to "
                f"{format_step(widths[odd][0] / DAY)} at {format_time(times[odd][0])}. {remedy}"
            )
        width = float(np.median(widths))
        width = round(width / 60) * 60.0 or width  # bounds often end a second early
        if timeline.step is None or abs(width / timeline.step - 1) > 0.05:
            return replace(timeline, step=width)
        return timeline
    if timeline.step is None:
        return timeline if widths is None else replace(timeline, step=float(widths[0]))

    gaps = np.diff(timeline.ticks)
    odd = np.abs(gaps / timeline.step - 1) > STEP_TOLERANCE
    if not odd.any() or timeline.step_months == 12:
        return timeline
    starts = run_starts(gaps)
    steady = starts[(np.diff(starts, append=len(gaps)) >= _STEADY) & odd[starts]]
    if len(steady):
        at = steady[0]
        raise DataError(
            f"The time step is {format_step(timeline.step / DAY)} in part of the record, but "
            f"{format_step(gaps[at] / DAY)} from {format_time(times[at])}. {remedy}"
        )
    uneven = np.abs(gaps / timeline.step - np.maximum(np.rint(gaps / timeline.step), 1))
    # After a long break the stamps may resume anywhere.
    irregular = (uneven > STEP_TOLERANCE) & (gaps < 3 * timeline.step)
    if irregular.any():
        first, step = format_time(times[irregular.argmax()]), format_step(timeline.step / DAY)
        notes.add(about_files.irregular_times(int(irregular.sum()), first, step))
    return timeline
