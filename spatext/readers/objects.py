"""Data that are already in memory: xarray objects and plain arrays."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.text import listing
from spatext.data.notes import Notes
from spatext.readers.building import build_array
from spatext.readers.members import parse_members
from spatext.readers.pieces import read_pieces
from spatext.readers.position_roles import CoordsArgument, position_role
from spatext.readers.selection import Request
from spatext.readers.source import Source


def read_whole(
    source: Source,
    variable: str | None = None,
    coords: CoordsArgument = None,
    units: str | None = None,
    members: object = None,
) -> xr.DataArray:
    """All steps and sites of one source, as a (time, site) array."""
    notes, request = Notes(), Request(units, members=parse_members(members))
    pieces = read_pieces(source, variable, coords, None, request.members, notes)
    return build_array(pieces, request, notes)


def source_of_arrays(
    values: ArrayLike, coords: ArrayLike, time: ArrayLike | None, geographic: bool
) -> Source:
    """The arguments of `SpatioTemporalData.from_arrays` as labelled variables."""
    table, points = _numbers(values, "values"), _numbers(coords, "coords")
    if table.ndim != 2 or points.shape != (table.shape[1], 2):
        raise DataError(
            "values must have shape (steps, sites) and coords shape (sites, 2), not "
            f"{table.shape} and {points.shape}."
        )
    if isinstance(coords, pd.DataFrame):
        _check_labels(coords, values)
    names = ("lon", "lat") if geographic else ("x", "y")
    variables: dict[Hashable, xr.Variable] = {
        name: xr.Variable("site", axis) for name, axis in zip(names, points.T, strict=True)
    }
    if isinstance(values, pd.DataFrame):
        variables["site"] = xr.Variable("site", values.columns.to_numpy())
        if time is None and isinstance(values.index, pd.DatetimeIndex | pd.PeriodIndex):
            time = values.index
    if time is not None:
        if np.shape(time) != table.shape[:1]:
            raise DataError(f"time must have shape ({len(table)},), not {np.shape(time)}.")
        variables["time"] = xr.Variable("time", time if hasattr(time, "tz") else np.asarray(time))
    variables["value"] = xr.Variable(("time", "site"), table)
    return Source(variables, ["value"])


def _check_labels(coords: pd.DataFrame, values: ArrayLike) -> None:
    """Positions are taken in order, so their labels must not say otherwise."""
    first, second = (position_role(name, xr.Variable((), 0.0))[0] for name in coords.columns)
    if first in ("lat", "y") and second in ("lon", "x"):
        raise DataError(
            f"coords has the columns {listing(coords.columns)}. Swap them: longitude or x is first."
        )
    if not isinstance(values, pd.DataFrame) or isinstance(values.columns, pd.RangeIndex):
        return
    sites, rows = list(map(str, values.columns)), list(map(str, coords.index))
    if sites != rows and set(sites) == set(rows):
        raise DataError(
            f"values has the sites in the order {listing(sites)}, but coords has {listing(rows)}. "
            "Put the rows of coords in the same order, as with coords.loc[values.columns]."
        )


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asanyarray(values)
        if array.dtype.kind in "cMm":
            raise TypeError
        if isinstance(values, pd.DataFrame) and array.dtype.kind == "O":  # nullable columns
            array = np.where(pd.isna(array), np.nan, array)
        array = array if array.dtype.kind == "f" else array.astype(float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be a rectangular array of real numbers.") from None
    return np.asarray(np.ma.filled(array, np.nan))
