"""The table of a source's sites: ids, positions and covariates."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from spatext.core.arrays import Ints
from spatext.core.errors import DataError
from spatext.core.notes import about_files, option
from spatext.core.text import printable
from spatext.data.geometry import RESERVED
from spatext.data.grid import CELL, cell_coordinate
from spatext.data.notes import Notes
from spatext.readers.positions import Positions
from spatext.readers.source import Source, as_text, attribute

_ID_NAMES = re.compile(r"((station|site|stn|gauge|wmo)s?_?)?(id|ids|code|number|no|(names?))?")
_ATTRS = {
    "lon": {"units": "degrees_east", "standard_name": "longitude"},
    "lat": {"units": "degrees_north", "standard_name": "latitude"},
}


@dataclass(frozen=True)
class Sites:
    """Site coordinates, `site` among them. `named` is false where the ids only count places."""

    coords: dict[Hashable, xr.Variable]
    geographic: bool
    named: bool

    def __len__(self) -> int:
        return self.coords["site"].size

    @property
    def ids(self) -> NDArray[Any]:
        return self.coords["site"].values

    @property
    def points(self) -> NDArray[Any]:
        names = ("lon", "lat") if self.geographic else ("x", "y")
        return np.column_stack([self.coords[name].values for name in names])


def read_sites(
    source: Source, name: Hashable, positions: Positions, cells: tuple[Ints, ...], notes: Notes
) -> Sites:
    """The sites at `cells`, which are indices along the positions' dimensions."""
    dims = positions.dims
    at = dict(zip(dims, cells, strict=False))
    count = len(cells[0]) if cells else 1
    coords: dict[Hashable, xr.Variable] = {}
    for role, variable in positions.variables.items():
        values = _pick(variable, at, count).astype(float)
        attrs = dict(_ATTRS.get(role, {}))
        if role in ("x", "y") and positions.km is not None:
            # Dividing keeps whole metres exact.
            values, attrs = values / (1 / positions.km), {"units": "km"}
        if role == "x" and not positions.geographic and "lon" in positions.variables:
            attrs["used_for"] = "distances"
        coords[role] = xr.Variable("site", values, attrs)

    others = {
        key: variable
        for key, variable in source.variables.items()
        if key != name
        and key not in positions.consumed
        and set(variable.dims) <= set(dims)
        and (variable.ndim or not dims)
    }
    id_name = _id_variable(others, dims) if len(dims) <= 1 else None
    named = False
    if id_name is not None:
        raw = _pick(others.pop(id_name), at, count)
        ids = _unique(as_text(raw), notes)
        counting = raw.dtype.kind in "iuf" and bool(dims) and np.ptp(raw - cells[0]) == 0
        named = not (counting and raw[0] - cells[0][0] in (0, 1))
    elif len(dims) == 2:
        ids = np.array([f"r{r}c{c}" for r, c in zip(*(i.tolist() for i in cells), strict=True)])
    else:
        shape = [source.variables[name].sizes[dim] for dim in dims]
        ids = as_text(np.ravel_multi_index(cells, shape) if dims else np.zeros(1, int))
    coords["site"] = xr.Variable("site", ids)

    for key, variable in others.items():
        if key not in RESERVED and variable.dtype.kind in "biufOSU" and not _is_stacked(variable):
            coords[printable(key)] = covariate("site", _pick(variable, at, count), variable.attrs)
    if len(dims) >= 2:
        axes = {
            key: variable
            for key, variable in source.variables.items()
            if variable.dims == (key,) and key in dims and variable.dtype.kind in "iuf"
        }
        axes |= {
            role: xr.Variable(variable.dims, variable.values, _ATTRS[role])
            for role, variable in positions.variables.items()
            if role in _ATTRS and variable.ndim > 1 and role not in dims
        }
        if not axes:
            axes = {k: v for k, v in positions.variables.items() if k not in dims}
        coords[CELL] = cell_coordinate(axes, dims, cells)
    sites = Sites(coords, positions.geographic, named)
    if positions.geographic:
        _check_degrees(sites, source.label)
    return sites


def covariate(dim: str, values: NDArray[Any], attrs: Mapping[Any, Any]) -> xr.Variable:
    """A covariate whose text, in values and attributes, is printable."""
    return xr.Variable(dim, as_text(values) if values.dtype.kind in "OSU" else values, kept(attrs))


def kept(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes that still hold after reading, with printable text."""
    stale = ("coordinates", "grid_mapping", "bounds", "axis", "cf_role", "ancillary_variables")
    return {
        printable(key): printable(value) if isinstance(value, str) else value
        for key, value in attrs.items()
        if key not in stale and not str(key).startswith("_")
    }


def wrap_longitudes(lon: NDArray[Any]) -> NDArray[Any]:
    """Longitudes from -180 to 180, or from 0 to 360 where that keeps a region in one piece."""
    signed = lon - 360 * np.floor((lon + 180) / 360)
    positive = lon - 360 * np.floor(lon / 360)
    known = np.isfinite(lon)
    if known.any() and np.ptp(positive[known]) < np.ptp(signed[known]) - 30:
        return np.asarray(positive)
    return np.asarray(signed)


def _pick(variable: xr.Variable, at: Mapping[Hashable, Ints], count: int) -> NDArray[Any]:
    """A variable's values at the cells, read from no more than the box around them."""
    if not variable.ndim:
        return np.repeat(variable.values, count)
    indices = [at[dim] for dim in variable.dims]
    if variable.ndim == 1:
        return np.asarray(variable.values[indices[0]])
    box = variable[tuple(slice(index.min(), index.max() + 1) for index in indices)]
    return np.asarray(box.values[tuple(index - index.min() for index in indices)])


def _is_stacked(variable: xr.Variable) -> bool:
    return isinstance(variable, xr.IndexVariable) and variable.level_names is not None


def _id_variable(
    variables: Mapping[Hashable, xr.Variable], dims: tuple[Hashable, ...]
) -> Hashable | None:
    ranks = {}
    for key, variable in variables.items():
        match = _ID_NAMES.fullmatch(str(key).lower())
        declared = attribute(variable, "cf_role") == "timeseries_id"
        if (declared or match or key in dims) and not _is_stacked(variable):
            is_text = variable.dtype.kind in "OSU"
            is_name = bool(match and match[4])
            counts = key in dims and not is_text and bool((np.diff(variable.values) == 1).all())
            ranks[key] = (key == "site" and is_text, declared, not counts, not is_name, key in dims)
    return max(ranks, key=ranks.__getitem__, default=None)


def _unique(ids: NDArray[Any], notes: Notes) -> NDArray[Any]:
    """The ids, with a number after each one that repeats an earlier one or is blank."""
    labels = ids.tolist()
    taken = set(labels)
    if len(taken) == len(labels) and "" not in taken:
        return ids
    seen: Counter[str] = Counter()
    renamed = []
    for place, label in enumerate(labels):
        seen[label] += 1
        if seen[label] > 1 or not label:
            while f"{label}#{seen[label]}" in taken:
                seen[label] += 1
            labels[place] = f"{label}#{seen[label]}"
            renamed.append(labels[place])
    notes.add(about_files.repeated_ids(renamed))
    return np.array(labels)


def _check_degrees(sites: Sites, label: str) -> None:
    lon, lat = sites.points.T
    wrong = (np.abs(lon) > 720) | (np.abs(lat) > 90)
    # Sites with a fill value for a position have none.
    filled = wrong & ((np.abs(lat) > 1e19) | np.isin(np.trunc(lat), (-99, -999, -9999, -99999)))
    if (wrong & ~filled).any():
        first = np.argmax(wrong & ~filled)
        coords = option("coords", {"x": "...", "y": "..."})
        raise DataError(
            f"{label} has positions that are not degrees, such as longitude {lon[first]:g} and "
            f"latitude {lat[first]:g} at site {sites.ids[first]}. Check whether the two are "
            f"swapped. If they are projected, pass {coords} with their names."
        )
    sites.coords["lat"].values[filled] = np.nan
