"""What happens to each block of values as it is read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import about_files, warn
from spatext.data.calendars import format_time
from spatext.data.quantity import Conversion

_SMALLEST_FILL = 999


@dataclass(frozen=True)
class Target:
    """The times, sites and type of the block that values are read into."""

    times: NDArray[Any]
    ids: NDArray[Any]
    dtype: np.dtype[Any]

    def part(self, rows: Ints | slice, columns: Ints | slice = slice(None)) -> Target:
        return Target(self.times[rows], self.ids[columns], self.dtype)


def float_type(variable: xr.Variable) -> np.dtype[Any]:
    single = variable.dtype.kind == "f" and variable.dtype.itemsize <= 4
    return np.dtype(np.float32 if single else np.float64)


def cleaned(
    block: NDArray[Any], variable: xr.Variable, conversion: Conversion, target: Target, label: str
) -> Floats:
    """The block in its final units, without rounding noise or values declared invalid."""
    block = block.astype(target.dtype, copy=False)
    low, high = np.fmin.reduce(block, axis=None), np.fmax.reduce(block, axis=None)
    factor = conversion.factor
    if conversion.noise and low < 0:
        noise = max(conversion.noise / factor, _resolution(variable) / 2)
        block = np.where((block < 0) & (block >= -noise), 0, block)
    valid_low, valid_high = valid_range(variable)
    if float(low) < valid_low or float(high) > valid_high:
        if ((block > valid_high) & (block < _SMALLEST_FILL)).any():
            warn(about_files.above_valid_max(label, valid_high))
        block = np.where((block < valid_low) | (block > valid_high), np.nan, block)
    if (np.isinf(low) or np.isinf(high)) and np.isinf(block).any():
        row, column = np.argwhere(np.isinf(block))[0]
        raise DataError(
            f"{label} has infinite values, one at site {target.ids[column]} and time "
            f"{format_time(target.times[row])}. Set them to NaN if they stand for gaps."
        )
    if factor == 1:
        return block
    # An undeclared fill value must stay finite, for the checks to find it.
    largest = float(np.finfo(target.dtype).max) / max(factor, 1) * (1 - 1e-6)
    if max(-float(low), float(high)) > largest:
        block = np.clip(block, -largest, largest)
    return np.asarray(block * factor)


def merged(old: Floats, new: Floats, slack: float, target: Target, label: str) -> Floats:
    """Values given twice for the same times and sites. A gap yields to a value."""
    differs = np.abs(old - new) > slack + 1e-6 * np.abs(old)
    if differs.any():
        row, column = np.argwhere(differs)[0]
        raise DataError(
            f"{label} repeats the time {format_time(target.times[row])} with different values: "
            f"{old[row, column]:g} and {new[row, column]:g} at site {target.ids[column]}. "
            "Remove the wrong steps, or leave out files that overlap."
        )
    return np.where(np.isnan(old), new, old)


def packing_error(variable: xr.Variable, conversion: Conversion) -> float:
    """How far packing may have moved a converted value."""
    return _resolution(variable) * conversion.factor * 0.51


def valid_range(variable: xr.Variable) -> tuple[float, float]:
    """The range outside which CF takes values as missing, after unpacking."""
    attrs, encoding = variable.attrs, variable.encoding
    both = attrs.get("valid_range", ())
    stated = list(both) if np.shape(both) == (2,) else [None, None]
    limits = [-np.inf, np.inf]
    for side, key in enumerate(("valid_min", "valid_max")):
        limit = np.asarray(attrs.get(key, stated[side])).ravel()
        if limit.size != 1 or limit.dtype.kind not in "iuf":
            continue
        value, resolution = float(limit[0]), _resolution(variable)
        if resolution and limit.dtype.kind in "iu":
            unpacked = value * resolution + float(np.ravel(encoding.get("add_offset", 0))[0])
            # Only a limit of the packed type is sure to be packed itself.
            wider = max(value, unpacked) if side else min(value, unpacked)
            value = unpacked if limit.dtype == encoding["dtype"] else wider
        limits[side] = value + (2 * side - 1) * max(resolution / 2, 1e-6 * abs(value))
    return (limits[0], limits[1]) if limits[0] < limits[1] else (-np.inf, np.inf)


def zero_is_fill(variable: xr.Variable) -> bool:
    fills = [variable.encoding.get(key, np.nan) for key in ("_FillValue", "missing_value")]
    unshifted = not np.any(variable.encoding.get("add_offset", 0))
    return unshifted and any(np.any(np.asarray(fill) == 0) for fill in fills)


def _resolution(variable: xr.Variable) -> float:
    """The distance between the values that a packed variable can hold."""
    packed = np.dtype(variable.encoding.get("dtype", float)).kind in "iu"
    return abs(float(np.ravel(variable.encoding.get("scale_factor", 0))[0])) if packed else 0.0
