"""One source's part of a record: its stamps and sites, and its values, still unread."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from spatext.core.arrays import Ints
from spatext.core.errors import DataError
from spatext.core.notes import either, option
from spatext.core.text import listing, printable
from spatext.data.geometry import RESERVED
from spatext.data.notes import Notes
from spatext.data.quantity import choose_variable
from spatext.readers.position_roles import CoordsArgument, position_role
from spatext.readers.positions import Positions, find_positions
from spatext.readers.ragged import is_index, spread_out
from spatext.readers.selection import select_cells
from spatext.readers.sites import Sites, covariate, read_sites
from spatext.readers.source import Source, is_bounds
from spatext.readers.times import DATED, TimeAxis, find_time, time_dimensions, time_evidence


@dataclass(frozen=True)
class Piece:
    """A variable whose only dimensions are its time's and its positions'."""

    source: Source
    name: Hashable
    variable: xr.Variable
    time: TimeAxis
    positions: Positions
    cells: tuple[Ints, ...]  # each selected site's index along each of the positions' dimensions
    time_covariates: dict[Hashable, xr.Variable]

    @property
    def n_sites(self) -> int:
        return len(self.cells[0]) if self.cells else 1

    def sharing(self, other: Piece) -> Piece:
        """This piece with the very cells of `other` if both have one grid, to hold it only once."""
        mine, theirs = self.positions.variables, other.positions.variables
        same = (
            len(self.cells) > 1
            and (self.positions.dims, self.positions.km)
            == (other.positions.dims, other.positions.km)
            and mine.keys() == theirs.keys()
            and all(np.array_equal(mine[k].values, theirs[k].values, equal_nan=True) for k in mine)
        )
        return replace(self, positions=other.positions, cells=other.cells) if same else self

    def read_sites(self, notes: Notes) -> Sites:
        try:
            return read_sites(self.source, self.name, self.positions, self.cells, notes)
        finally:
            if self.source.close:
                self.source.close()


def read_piece(
    source: Source, variable: Hashable | None, coords: CoordsArgument, bbox: Any, notes: Notes
) -> Piece:
    """Work out the layout of a source, reading only its coordinates."""
    time_dims = time_dimensions(source)
    name = _variable_name(source, variable, time_dims)
    if not source.variables[name].size:
        raise DataError(f"{source.label} holds no values of '{printable(name)}'. Use other data.")
    spread = spread_out(source, name)
    if spread is not source:
        source, time_dims = spread, {"time"}
    data = source.variables[name]
    positions = find_positions(source, name, time_dims, coords, notes)
    if len(positions.dims) == data.ndim == 1 and positions.dims[0] in time_dims:
        raise DataError(
            f"{source.label} has a position for each sample, not for each site. Arrange it by "
            "time and site, or save it as a long CSV table."
        )
    time = find_time(source, name, positions.dims)

    extra = {dim: n for dim, n in data.sizes.items() if dim not in (time.dim, *positions.dims)}
    for dim, size in extra.items():
        if size > 1:
            shown = printable(dim)
            raise DataError(
                f"{source.label}: '{printable(name)}' has the dimension '{shown}' of length "
                f"{size} besides time and the sites. Select one entry "
                f"{either('with xarray', 'in Python')} first: "
                f"SpatioTemporalData(xr.open_dataset(path).isel({{'{shown}': 0}}))."
            )
    if extra:
        data = data.isel(dict.fromkeys(extra, 0))

    cells = select_cells(positions, tuple(data.sizes[dim] for dim in positions.dims), bbox, notes)
    covariates: dict[Hashable, xr.Variable] = {
        printable(key): covariate("time", other.values, other.attrs)
        for key, other in source.variables.items()
        if other.dims == (time.dim,)
        and key not in (name, time.name, *RESERVED)
        and other.dtype.kind in "biufOSU"
        and time_evidence(key, other) < DATED
    }
    return Piece(source, name, data, time, positions, cells, covariates)


def _variable_name(source: Source, variable: Hashable | None, time_dims: set[Hashable]) -> Hashable:
    if variable is None and len(source.fields) == 1:
        variable = source.fields[0]
    name = None if variable is None else source.find(variable)
    if name is not None:
        if source.variables[name].dtype.kind not in "iuf":
            raise DataError(
                f"{source.label}: '{printable(name)}' does not hold numbers. Convert it, or "
                f"choose another with {option('variable')}."
            )
        return name
    candidates = _candidates(source, time_dims)
    if variable is not None:
        raise DataError(
            f"{source.label} has no variable '{printable(variable)}'. Choose one of: "
            f"{listing(candidates or source.variables, 20)}."
        )
    if not candidates:
        raise DataError(f"{source.label} has no variable of numbers over time and sites.")
    return choose_variable(candidates, source.label)


def _candidates(source: Source, time_dims: set[Hashable]) -> dict[Hashable, xr.Variable]:
    """The variables that could be the data: those over time and sites, where there are any."""
    bounds = {str(variable.attrs.get("bounds")) for variable in source.variables.values()}
    fields = {
        name: variable
        for name, variable in ((name, source.variables[name]) for name in source.fields)
        if variable.ndim
        and variable.dtype.kind in "iuf"
        and not (name in bounds or is_bounds(name) or is_index(variable))
        and not (time_evidence(name, variable) or position_role(name, variable)[0])
    }
    timed = {name: v for name, v in fields.items() if time_dims & set(v.dims)}
    return {name: v for name, v in (timed or fields).items() if v.ndim > 1} or timed or fields
