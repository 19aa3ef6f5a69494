"""The positions of a variable's sites, in degrees or a unit of length; CF grid mappings."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from spatext.core.errors import DataError
from spatext.core.notes import about_files
from spatext.core.text import listing, printable
from spatext.data.notes import Notes
from spatext.data.quantity import kilometres
from spatext.readers.position_roles import (
    CoordsArgument,
    apply_mapping,
    choose_pair,
    find_pairs,
    in_degrees,
)
from spatext.readers.source import Source, attribute

_MAX_STRETCH = 0.05


@dataclass
class Positions:
    """On the source's own dimensions: `lon` and `lat` in degrees, `x` and `y` as stored."""

    variables: dict[str, xr.Variable] = field(default_factory=dict)
    consumed: set[Hashable] = field(default_factory=set)  # their names in the source
    geographic: bool = False  # whether distances come from lon and lat
    km: float | None = None  # the length of the unit of x and y
    dims: tuple[Hashable, ...] = ()  # rows first

    @property
    def pair(self) -> tuple[xr.Variable, xr.Variable]:
        first, second = ("lon", "lat") if self.geographic else ("x", "y")
        return self.variables[first], self.variables[second]

    def extent(self) -> str:
        names = ("longitude", "latitude") if self.geographic else ("x", "y")
        return " and ".join(
            f"{name} {np.fmin.reduce(v.values, None):.7g} to {np.fmax.reduce(v.values, None):.7g}"
            for name, v in zip(names, self.pair, strict=True)
        )


def find_positions(
    source: Source, name: Hashable, time_dims: set[Hashable], coords: CoordsArgument, notes: Notes
) -> Positions:
    """The positions of the variable `name`, with distances from `coords` where that is given."""
    data = source.variables[name]
    found = find_pairs(source, name)
    mapping = source.linked(data, "grid_mapping")
    if mapping is None and "rlon" in found:
        poles = (v for v in source.variables.values() if "grid_north_pole_latitude" in v.attrs)
        mapping = next(poles, None)
    if mapping is not None:
        apply_mapping(source, found, mapping)
    chosen = choose_pair(source, name, found, coords, mapping is not None)

    positions = Positions(geographic=chosen != "x")
    take = {role: [_static(source, key, time_dims) for key in pair] for role, pair in found.items()}
    if "x" in found:
        positions.variables["x"], positions.variables["y"] = take["x"]
        positions.consumed |= set(found["x"])
        positions.km = _length_unit(take["x"], mapping, source.label, required=chosen == "x")
    if "lon" in found:
        positions.variables["lon"], positions.variables["lat"] = map(in_degrees, take["lon"])
        positions.consumed |= set(found["lon"])
    elif chosen == "lon" or (chosen == "rlon" and mapping is not None):
        native = take["rlon"] if "rlon" in found else take["x"]
        km = None if "rlon" in found else positions.km
        lon, lat = _to_geographic(native, km, mapping, source.label)
        positions.variables |= {"lon": lon, "lat": lat}
        notes.add(about_files.positions_computed())
    elif chosen == "rlon":
        positions.variables["lon"], positions.variables["lat"] = take["rlon"]
        notes.add(about_files.no_rotated_pole())
    elif coords is None:
        _check_projection(source, data, positions, mapping, notes)

    first, second = positions.pair
    if first.ndim == second.ndim == 1:
        positions.dims = tuple(dict.fromkeys(second.dims + first.dims))
    else:
        positions.dims = max(first.dims, second.dims, key=len)
    positions.variables = {
        role: variable
        for role, variable in positions.variables.items()
        if set(variable.dims) <= set(positions.dims)
    }
    return positions


def _static(source: Source, name: Hashable, time_dims: set[Hashable]) -> xr.Variable:
    """A position in memory, without the time dimension that some models give it."""
    variable = source.variables[name].to_base_variable()
    moving = time_dims & set(variable.dims) if variable.ndim > 1 else set()
    if moving:
        first, last = (variable.isel(dict.fromkeys(moving, end)) for end in (0, -1))
        if not np.array_equal(first.values, last.values, equal_nan=True):
            raise DataError(
                f"{source.label}: '{printable(name)}' changes with time. Sites must stay in "
                "place: select a period in which they do."
            )
        variable = first
    return xr.Variable(variable.dims, variable.values, variable.attrs)


def _length_unit(
    xy: list[xr.Variable], mapping: xr.Variable | None, label: str, required: bool
) -> float | None:
    units = [attribute(variable, "units") for variable in xy]
    lengths = {kilometres(unit) for unit in units if unit}
    if len(lengths) > 1 and required:
        raise DataError(f"{label} has x and y in different units ({listing(units)}). Use one.")
    if lengths:
        return lengths.pop() if len(lengths) == 1 else None
    # CF's parameters imply no unit for the axes, but a WKT string states one.
    if mapping is not None and {"crs_wkt", "spatial_ref"} & set(mapping.attrs):
        crs = _read_crs(mapping)
        if crs is not None and crs.is_projected:
            return float(crs.axis_info[0].unit_conversion_factor) / 1000
    return None


def _check_projection(
    source: Source,
    data: xr.Variable,
    positions: Positions,
    mapping: xr.Variable | None,
    notes: Notes,
) -> None:
    """Warn where straight lines between x and y may be far from the true distances."""
    x, y = (variable.values[np.isfinite(variable.values)] for variable in positions.pair)
    if not (x.size and y.size):
        return
    if positions.km is None:
        simulated = "quantity" in data.attrs or attribute(data, "units") == "1"
        counted = all((axis % 1 == 0).all() and axis.min() in (0, 1) for axis in (x, y))
        in_range = x.min() >= -180 and x.max() <= 360 and np.abs(y).max() <= 90
        if source.from_file and in_range and not (simulated or counted):
            notes.add(about_files.no_position_units())
        return
    stretch = _distortion(x.mean(), y.mean(), positions.km, mapping)
    if stretch > _MAX_STRETCH:
        notes.add(about_files.grid_distortion(stretch))


def _read_crs(mapping: xr.Variable | None) -> Any:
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


def _to_geographic(
    native: list[xr.Variable], km: float | None, mapping: xr.Variable | None, label: str
) -> tuple[xr.Variable, xr.Variable]:
    """Longitudes and latitudes of rotated coordinates, or of projected ones in units of `km`."""
    import pyproj

    crs = _read_crs(mapping)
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


def _distortion(x: float, y: float, km: float, mapping: xr.Variable | None) -> float:
    """The relative error of short distances at a projected point; 0 for an unknown projection."""
    crs = _read_crs(mapping)
    if crs is None or not crs.is_projected:
        return 0.0
    # The true lengths of a step of 1 km along each axis.
    corners = [xr.Variable("corner", v) for v in np.array([[0, 1, 0], [0, 0, 1]]) / km + [[x], [y]]]
    lon, lat = (axis.values for axis in _to_geographic(corners, km, mapping, "The data"))
    metres = crs.get_geod().inv(lon[[0, 0]], lat[[0, 0]], lon[1:], lat[1:])[2]
    return float(np.abs(1000 / metres - 1).max())
