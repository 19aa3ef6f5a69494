"""The time axis of joined sources, and the steps that a request selects from it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Bools, Ints
from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.data.calendars import format_time
from spatext.data.declustered import spans_of
from spatext.data.notes import Notes
from spatext.data.seasons import Season
from spatext.data.timeline import Timeline
from spatext.readers.pieces import Piece
from spatext.readers.selection import Request, select_steps
from spatext.readers.stamps import join_stamps, settle_step


def time_axis(
    pieces: Sequence[Piece], request: Request, notes: Notes
) -> tuple[NDArray[Any], dict[str, Any], list[Ints], float | None]:
    """The selected stamps, their attributes, each piece's rows (-1 for none) and the step."""
    labels = [piece.source.label for piece in pieces]
    times, rows, widths = join_stamps([piece.time for piece in pieces], labels, notes)
    recorded = pieces[0].time.attrs
    if (spans := _spans(pieces, rows, len(times))) is not None:
        return _declustered_axis(times, recorded, spans, rows, request, notes)
    timeline = Timeline.of_times(times, recorded)
    keep = np.ones(len(times), dtype=bool)
    if request.start is not None or request.end is not None:
        keep = select_steps(timeline, None, request.start, request.end, notes)
        # The step is that of the chosen period, where that is long enough to show one.
        if keep.sum() > 20:
            timeline = replace(Timeline.of_times(times[keep], recorded), season=timeline.season)
        elif keep.any():
            timeline = Timeline.of_times(times[keep], timeline.attrs(int(keep.sum())))
    if keep.any() and (len(pieces) > 1 or recorded.get("step_count") != len(times)):
        timeline = settle_step(
            timeline, times[keep], None if widths is None else widths[keep], notes
        )
        _require_one_step(pieces, rows, keep, timeline)
    if keep.any() and request.months:
        keep[keep] = select_steps(timeline, request.months, None, None, notes)
        timeline = _in_months(timeline, request.months)
    times, rows = _kept_steps(times, rows, keep)
    attrs = timeline.attrs(len(times))
    if request.months:
        attrs = Timeline.of_times(times, attrs).attrs()
    return times, attrs, rows, timeline.step_days


def _spans(pieces: Sequence[Piece], rows: list[Ints], n_steps: int) -> Ints | None:
    """The original steps in each step, if the data are declustered."""
    found = [spans_of(piece.time_covariates) for piece in pieces]
    if len(pieces) > 1 and any(own is not None for own in found):
        raise DataError(
            "Declustered files cannot be joined, since each has storms and thresholds of its "
            "own. Open the original files together, and decluster those."
        )
    if found[0] is None:
        return None
    spans = np.ones(n_steps, dtype=np.int64)
    spans[rows[0][rows[0] >= 0]] = found[0][rows[0] >= 0]
    return spans


def _declustered_axis(
    times: NDArray[Any],
    recorded: Mapping[Any, Any],
    spans: Ints,
    rows: list[Ints],
    request: Request,
    notes: Notes,
) -> tuple[NDArray[Any], dict[str, Any], list[Ints], float | None]:
    """As `time_axis`, for stamps that are uneven by design. A storm goes with its first step."""
    timeline = Timeline.of_times(times, recorded, spans)
    keep = select_steps(timeline, request.months, request.start, request.end, notes)
    if request.months:
        timeline = _in_months(timeline, request.months)
    times, rows = _kept_steps(times, rows, keep)
    return times, timeline.attrs(len(times)), rows, timeline.step_days


def _in_months(timeline: Timeline, months: list[int]) -> Timeline:
    if (timeline.step_days or 0) > 31:
        return timeline
    season = Season.of_months(months)
    narrower = season.kept & timeline.season.kept
    same = (narrower == season.kept).all() or not narrower.any()
    return replace(timeline, season=season if same else Season.of_slots(narrower))


def _kept_steps(
    times: NDArray[Any], rows: list[Ints], keep: Bools
) -> tuple[NDArray[Any], list[Ints]]:
    if not keep.any():
        span = f"{format_time(times[0])} to {format_time(times[-1])}"
        raise DataError(
            f"No time step is left by {option('months')}, {option('start')} and {option('end')}. "
            f"The record runs from {span}."
        )
    if keep.all():
        return times, rows
    places = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)
    return times[keep], [places[own] for own in rows]


def _require_one_step(
    pieces: Sequence[Piece], rows: list[Ints], keep: Bools, timeline: Timeline
) -> None:
    """Refuse a file whose stamps all lie further apart than the others' do."""
    if len(pieces) == 1 or timeline.step is None or timeline.dates is None:
        return
    ticks = np.zeros(len(keep), dtype=np.int64)
    ticks[keep] = timeline.ticks
    shortest = {}
    for piece, own in zip(pieces, rows, strict=True):
        own = np.unique(own[own >= 0])
        if keep[own].sum() >= 3:
            shortest[piece.source.label] = np.diff(ticks[own[keep[own]]]).min()
    if shortest and max(shortest.values()) > 1.5 * timeline.step:
        raise DataError(
            f"{max(shortest, key=shortest.__getitem__)} has longer time steps than the files have "
            "together, or its stamps lie between theirs. Open the files separately, and bring "
            "them to the same steps with resample."
        )
