"""The points to fit at, and the sites around each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.memory import require_memory
from spatext.core.notes import option
from spatext.data import Geometry
from spatext.data.geometry import EARTH_RADIUS

_KM_A_DEGREE = math.radians(EARTH_RADIUS)
_BYTES_A_POINT = 2000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Points:
    """Positions, listed row by row, and the dimensions and coordinates of a map of them."""

    geometry: Geometry
    sizes: dict[str, int]
    coords: dict[str, xr.Variable]


def covering_grid(sites: Geometry, spacing: float) -> Points:
    """A regular grid, centred on the sites' extent, with neighbours at most `spacing` apart."""
    east, north = sites.positions.T
    steps = [spacing, spacing]
    if sites.geographic:
        east = _in_one_piece(east)
        widest_parallel = math.cos(math.radians(np.clip(0, north.min(), north.max())))
        steps = [spacing / _KM_A_DEGREE / widest_parallel, spacing / _KM_A_DEGREE]
    counts = np.floor(np.ptp([east, north], axis=1) / steps + _ROUNDING) + 1
    require_memory(
        _BYTES_A_POINT * counts.prod(),
        f"A grid of {counts.prod():,.0f} points",
        f"Give a wider {option('spacing')}, or take a smaller region with {option('bbox')}",
    )
    x, y = (
        (axis.min() + axis.max()) / 2 + step * (np.arange(count) - (count - 1) / 2)
        for axis, step, count in zip([east, north], steps, counts, strict=True)
    )
    y = y.clip(north.min(), north.max())  # Rounding must not pass a pole.
    (x_name, x_attrs), (y_name, y_attrs) = _axes(sites).items()
    return Points(
        Geometry(np.stack(np.meshgrid(x, y), -1).reshape(-1, 2), sites.geographic, sites.unit),
        {y_name: len(y), x_name: len(x)},
        {y_name: xr.Variable(y_name, y, y_attrs), x_name: xr.Variable(x_name, x, x_attrs)},
    )


def given_points(sites: Geometry, points: Any) -> Points:
    axes = _axes(sites)
    if all(name in getattr(points, "columns", ()) for name in axes):
        points = points[list(axes)]
    try:
        positions = np.array(points, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        positions = np.empty(0)
    if not positions.size or positions.shape[1:] != (2,):
        raise DataError(f"Give points as numbers of shape (n, 2): {' and '.join(axes)} of each.")
    coords = {
        name: xr.Variable("point", axis, attrs)
        for (name, attrs), axis in zip(axes.items(), positions.T, strict=True)
    }
    geometry = Geometry(positions, sites.geographic, sites.unit)
    return Points(geometry, {"point": len(positions)}, coords)


def neighbourhoods(sites: Geometry, points: Geometry, radius: float) -> list[Ints]:
    """For each point the sites at most `radius` away, ties included, in the data's order."""
    require_memory(
        8 * sites.count_around(points, radius),
        f"Listing the sites around {len(points):,} points",
        f"Give a wider {option('spacing')} or a shorter radius",
    )
    return sites.around(points, radius)


def _in_one_piece(longitudes: Floats) -> Floats:
    """The longitudes without a jump inside the region: past 180 where it crosses the date line."""
    turned = np.unique(longitudes % 360)
    gaps = np.diff(turned, append=turned[0] + 360)
    if np.ptp(longitudes) <= 360 - gaps.max() + 1e-6:
        return longitudes
    middle_of_gap = turned[gaps.argmax()] + gaps.max() / 2
    joined: Floats = middle_of_gap + (longitudes - middle_of_gap) % 360
    return joined - 360 * float(np.floor((joined.min() + 180) / 360))


def _axes(sites: Geometry) -> dict[str, dict[str, str]]:
    if sites.geographic:
        return {
            "lon": {"standard_name": "longitude", "units": "degrees_east"},
            "lat": {"standard_name": "latitude", "units": "degrees_north"},
        }
    return {name: {"units": sites.unit} if sites.unit else {} for name in ("x", "y")}
