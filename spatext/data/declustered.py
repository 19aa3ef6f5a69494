"""What marks declustered data, in which one step can stand for a run of the original ones."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.core.text import listing

if TYPE_CHECKING:
    import xarray as xr

#: The time coordinate with the number of original steps that each step stands for.
SPANS = "decluster_steps"
#: The site coordinate with the thresholds that defined the runs.
THRESHOLD = "threshold"
#: The attributes with the `run` that was asked for, and with the record's length.
RUN, YEARS = "decluster_run", "decluster_years"

_ROUNDING = 1e-6  # of a threshold that was stored in single precision


def is_declustered(array: xr.DataArray) -> bool:
    """Whether a (time, site) array has been declustered."""
    return SPANS in array.coords


def spans_of(variables: Mapping[Hashable, xr.Variable]) -> Ints | None:
    """The original steps in each step, or None unless the coordinates are of declustered data."""
    if SPANS not in variables:
        return None
    spans = variables[SPANS].values
    if spans.dtype.kind not in "iuf" or not (spans >= 1).all():
        raise incomplete()
    return spans.astype(np.int64)


def incomplete() -> DataError:
    return DataError(
        f"The data were declustered, but their coordinate '{SPANS}' or '{THRESHOLD}' is lost or "
        "has gaps, so return periods would be wrong. Change the original data first, and "
        "decluster last."
    )


def refuse_declustered(array: xr.DataArray, purpose: str) -> None:
    """Raise where `purpose`, such as "Resampling", needs every step of the record."""
    if is_declustered(array):
        raise DataError(
            f"{purpose} needs every step, and these data are declustered: one step stands for a "
            "whole storm. Use the data from before decluster()."
        )


def require_declustered_threshold(array: xr.DataArray, sites: Ints, levels: Floats) -> None:
    """Raise if the `levels` at these sites lie below those at which the data were declustered."""
    if not is_declustered(array):
        return
    carried = array[THRESHOLD].values[sites]
    if (lower := levels < carried - _ROUNDING * np.abs(carried)).any():
        raise DataError(
            f"At {listing(array['site'].values[sites[lower]])}, the threshold is below the one at "
            "which the data were declustered, so storms and single steps would be mixed. Leave "
            f"out {option('threshold')} to use the data's own, or decluster the original data at "
            "the new one."
        )
