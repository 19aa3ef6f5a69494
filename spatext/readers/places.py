"""Places without data, from a table or a grid: their names, positions and covariates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatext.core.arrays import Bools, Floats
from spatext.core.errors import DataError
from spatext.core.notes import about_places
from spatext.core.text import listing
from spatext.data import Geometry
from spatext.data.grid import CELL
from spatext.data.notes import Notes
from spatext.data.quantity import kilometres
from spatext.readers.dataset import SpatioTemporalData
from spatext.readers.position_roles import apply_mapping, find_pairs
from spatext.readers.positions import Positions, find_positions
from spatext.readers.sites import id_variable, read_sites, wrap_longitudes
from spatext.readers.source import Source, attribute

#: The readers find the positions of a variable, and this one spans every dimension.
_EVERYWHERE = " "


def read_places(
    where: Any, gauges: Geometry, covariates: Mapping[str, xr.Variable], notes: Notes
) -> xr.Dataset:
    """Site coordinates, with positions of the same kind as the `gauges`, and their `covariates`."""
    names = ("lon", "lat") if gauges.geographic else ("x", "y")
    source = _source(where, names)
    positions = _positions(source, gauges, notes)
    shape = [source.variables[_EVERYWHERE].sizes[dim] for dim in positions.dims]
    if not all(shape):
        raise DataError("where has no places. Give at least one.")
    source = _without_single_layers(source, positions.dims)
    cells = tuple(index.ravel() for index in np.indices(shape))
    found = read_sites(source, _EVERYWHERE, positions, cells, notes).coords
    coords = {name: found[name] for name in ("site", *names, CELL) if name in found}
    coords |= {name: _covariate(found, name, like) for name, like in covariates.items()}

    gaps = {name: ~np.isfinite(coords[name].values) for name in (*names, *covariates)}
    empty = np.any(list(gaps.values()), axis=0)
    if len(shape) > 1:
        empty |= _blank([found[name] for name in source.fields if name in found])
        if empty.all():
            raise DataError(f"Every cell of the grid is empty. Give cells with {listing(gaps)}.")
        notes.add(*[about_places.empty_cells(empty.sum())] * bool(empty.any()))
    elif empty.any():
        name = next(name for name, gap in gaps.items() if gap.any())
        raise DataError(
            f"{name!r} is missing at {listing(coords['site'].values[gaps[name]])}. Fill it in, or "
            "leave those places out."
        )
    coords = {name: coord[~empty] for name, coord in coords.items()}
    if gauges.geographic:
        coords["lon"] = coords["lon"].copy(data=wrap_longitudes(coords["lon"].values))
    return xr.Dataset(coords=coords)


def _source(where: Any, names: tuple[str, str]) -> Source:
    if isinstance(where, SpatioTemporalData):
        coords = where.array.coords.variables
        where = xr.Dataset(coords={k: c for k, c in coords.items() if c.dims == ("site",)})
    elif not isinstance(where, xr.Dataset | xr.DataArray):
        where = _as_dataset(_table(where, names))
    source = Source.of(where)
    fields = [source.variables[name] for name in source.fields]
    links = {
        key: link
        for field in fields
        for key in ("grid_mapping", "coordinates")
        if (link := field.attrs.get(key, field.encoding.get(key)))
    }
    sizes = {dim: n for variable in source.variables.values() for dim, n in variable.sizes.items()}
    everywhere = xr.Variable(tuple(sizes), np.broadcast_to(0.0, tuple(sizes.values())), links)
    return replace(source, variables=source.variables | {_EVERYWHERE: everywhere}, label="where")


def _table(where: Any, names: tuple[str, str]) -> pd.DataFrame:
    try:
        if isinstance(where, pd.DataFrame):
            return where
        if isinstance(where, pd.Series):
            return pd.DataFrame([where])
        if isinstance(where, Mapping):
            single = not any(np.ndim(column) for column in where.values())
            return pd.DataFrame(dict(where), index=[0] if single else None)
        return pd.DataFrame(np.atleast_2d(np.asarray(where, dtype=float)), columns=names)
    except (TypeError, ValueError):
        raise DataError(
            f"where is a {type(where).__name__} that does not list places. Give a DataFrame with "
            f"a row for each place and the columns {listing(names)}, or an xarray grid. Read a "
            "file with pandas or xarray first."
        ) from None


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()]
        raise DataError(f"where has the column {listing(repeated)} more than once. Keep one.")
    if isinstance(table.index, pd.MultiIndex):
        table = table.reset_index()
    variables: dict[Hashable, xr.Variable] = {}
    for name, column in table.infer_objects().items():
        numeric = pd.api.types.is_numeric_dtype(column)
        values = column.to_numpy(float, na_value=np.nan) if numeric else column.to_numpy(object)
        variables[str(name).strip()] = xr.Variable("site", values)
    counts = table.index.name is None and table.index.dtype.kind in "iu"
    if "site" not in variables and not (counts and id_variable(variables, ("site",))):
        variables["site"] = xr.Variable("site", table.index.astype(str).to_numpy(object))
    return xr.Dataset(coords=variables)


def _positions(source: Source, gauges: Geometry, notes: Notes) -> Positions:
    pairs = find_pairs(source, _EVERYWHERE)
    mapping = source.linked(source.variables[_EVERYWHERE], "grid_mapping")
    if mapping is not None:
        apply_mapping(source, pairs, mapping)
    role, other = ("lon", "lat") if gauges.geographic else ("x", "y")
    coords = None
    if role in pairs:
        coords = {role: str(pairs[role][0]), other: str(pairs[role][1])}
    elif not (gauges.geographic and pairs and (mapping is not None or "rlon" in pairs)):
        kind = "longitude and latitude" if gauges.geographic else f"x and y {_in(gauges.unit)}"
        has = [name for name in source.variables if name != _EVERYWHERE]
        raise DataError(
            f"The gauges are placed by {kind.strip()}, so where needs numbers called {role!r} and "
            f"{other!r}. It has: {listing(has, 20)}."
        )
    by_mapping = None if "rlon" in pairs else ("lon", "lat")
    positions = find_positions(source, _EVERYWHERE, set(), coords or by_mapping, notes)
    if not gauges.geographic:
        # Numbers without a unit are in the gauges', and a unit cannot be turned into none.
        positions.km = (positions.km or 1.0) if gauges.unit else None
    return positions


def _in(unit: str) -> str:
    return f"in {unit}" if unit else ""


def _without_single_layers(source: Source, dims: Sequence[Hashable]) -> Source:
    """An elevation model often has one band, or one time."""
    sizes = source.variables[_EVERYWHERE].sizes
    single = {dim: 0 for dim, size in sizes.items() if size == 1 and dim not in dims}
    variables = {k: v.isel(single, missing_dims="ignore") for k, v in source.variables.items()}
    return replace(source, variables=variables)


def _covariate(found: Mapping[Hashable, xr.Variable], name: str, like: xr.Variable) -> xr.Variable:
    """In the gauges' units, if both are lengths."""
    matches = [name] if name in found else [k for k in found if str(k).lower() == name.lower()]
    if len(matches) != 1:
        raise DataError(
            f"where lacks the covariate {name!r}, which the gauges have. It has: "
            f"{listing((k for k in found if k not in ('site', CELL)), 20)}. Add it under that "
            "name, or choose the covariates to use, as in covariates=[] for none."
        )
    given = found[matches[0]]
    if given.dtype.kind not in "biuf":
        raise DataError(f"The covariate {name!r} must hold numbers. Convert it first.")
    values: Floats = given.values.astype(float)
    theirs, ours = (kilometres(attribute(each, "units")) for each in (given, like))
    return xr.Variable("site", values * (theirs / ours if theirs and ours else 1), like.attrs)


def _blank(fields: list[xr.Variable]) -> Bools | bool:
    """The cells at which a grid has no value at all."""
    gaps = [np.isnan(field.values) for field in fields if field.dtype.kind == "f"]
    return np.asarray(np.all(gaps, axis=0)) if gaps else False
