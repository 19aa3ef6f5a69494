"""CF grid mappings, through pyproj."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from spatext.core.errors import DataError


def read_crs(mapping: xr.Variable | None) -> Any:
    """The pyproj CRS of a grid mapping, or None where it is absent or incomplete."""
    if mapping is None:
        return None
    import pyproj

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return pyproj.CRS.from_cf(dict(mapping.attrs))
    except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError):
        return None


def to_geographic(
    native: list[xr.Variable], km: float | None, mapping: xr.Variable | None, label: str
) -> tuple[xr.Variable, xr.Variable]:
    """Longitudes and latitudes of rotated coordinates, or of projected ones in units of `km`."""
    import pyproj

    crs = read_crs(mapping)
    if crs is None or (crs.is_projected and km is None):
        raise DataError(
            f"{label} has no longitudes and latitudes, and its grid mapping is not complete "
            "enough to compute them. Add them, or mend the mapping."
        )
    scale = 1000 * km / crs.axis_info[0].unit_conversion_factor if km and crs.is_projected else 1
    sizes = {**native[1].sizes, **native[0].sizes}
    x, y = (variable.set_dims(sizes).values.astype(float) * scale for variable in native)  # type: ignore[no-untyped-call]
    lon, lat = pyproj.Transformer.from_crs(crs, crs.source_crs or crs, always_xy=True).transform(
        x, y
    )
    return xr.Variable(tuple(sizes), lon), xr.Variable(tuple(sizes), lat)


def distortion(x: float, y: float, km: float, mapping: xr.Variable | None) -> float:
    """The relative error of short distances at a projected point; 0 for an unknown projection."""
    crs = read_crs(mapping)
    if crs is None or not crs.is_projected:
        return 0.0
    # The true lengths of a step of 1 km along each axis.
    corners = [xr.Variable("corner", v) for v in np.array([[0, 1, 0], [0, 0, 1]]) / km + [[x], [y]]]
    lon, lat = (axis.values for axis in to_geographic(corners, km, mapping, "The data"))
    metres = crs.get_geod().inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
    return float(np.abs(1000 / metres - 1).max())
