"""Impossible values, taken out before steps are merged and the checks can no longer see them."""

import numpy as np
import xarray as xr

from spatext.core.notes import about_data
from spatext.data.checks.fills import Fills
from spatext.data.checks.findings import Screening
from spatext.data.checks.slabs import slabs
from spatext.data.notes import Notes, notes_of, with_notes

_SLAB_VALUES = 2**16  # small, so that merging lazy steps holds little more than a chunk


def without_impossible(
    array: xr.DataArray, purpose: str, screening: Screening | None = None
) -> xr.DataArray:
    """The array with undeclared fill values and negative rain as gaps, and a warning of them.

    Once steps are merged, the checks can no longer see such values. `purpose`, such as
    "resampling", completes the note. A lazy array is read through once, unless the caller has its
    `screening`; the other faults in that which merging would hide are then noted too.
    """
    notes = Notes(notes_of(array.attrs))
    if screening is None:
        fills = Fills.of(array)
        for _, slab in slabs(array, size=_SLAB_VALUES):
            fills.remove(slab)
        fills.settle()
        notes.add(*fills.notes(array["site"].values))
        valid_range = fills.valid_range
    else:
        for note in screening.notes:
            if note.code in ("fill_values", "negative"):
                notes.add(note)
            elif note.code in ("running_totals", "wet_only"):
                notes.add(about_data.merged_fault(note.code, note.arguments))
        valid_range = screening.valid_range
    if not np.isinf(valid_range).all():
        notes.add(about_data.impossible_masked(purpose))
    return masked(array, valid_range).assign_attrs(with_notes(array.attrs, notes))


def masked(array: xr.DataArray, valid_range: tuple[float, float]) -> xr.DataArray:
    """The array with gaps in the place of values outside the range. Dask arrays stay lazy."""
    if np.isinf(valid_range).all():
        return array
    (low, high), values = valid_range, array.data
    return array.copy(data=np.where((values >= low) & (values <= high), values, np.nan))
