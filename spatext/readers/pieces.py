"""One source's part of a record: its stamps and sites, and its values, still unread."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from spatext.core.arrays import Ints
from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.core.text import listing, printable
from spatext.data.geometry import RESERVED
from spatext.data.notes import Notes
from spatext.data.quantity import choose_variable
from spatext.data.roles import MEMBER
from spatext.readers.members import POOL, find_members, no_such_member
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
    members: NDArray[Any] | None = None  # in an ensemble: one label, or one for each step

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


def read_pieces(
    source: Source,
    variable: Hashable | None,
    coords: CoordsArgument,
    bbox: Any,
    members: str | None,
    notes: Notes,
) -> list[Piece]:
    """Work out the layout of a source, reading only its coordinates.

    It is one piece, or one for each entry of a dimension of members.
    """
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
    labels = find_members(source, name, time.dim, extra, members is not None)
    cells = select_cells(positions, tuple(data.sizes[dim] for dim in positions.dims), bbox, notes)
    apart = labels.dims if labels is not None and labels.dims != (time.dim,) else ()
    if labels is not None and apart and len(set(labels.values)) < labels.size:
        raise DataError(
            f"{source.label} gives several members one label ({listing(labels.values)}). Give "
            "each its own."
        )
    # Read once, for all the members.
    others = {
        printable(key): other.to_base_variable().compute()
        for key, other in source.variables.items()
        if time.dim in other.dims
        and set(other.dims) <= {time.dim, *apart}
        and key not in (name, time.name, *RESERVED)
        and (labels is None or key != MEMBER)
        and other.dtype.kind in "biufOSU"
        and time_evidence(key, other) < DATED
    }
    pieces = []
    for entry in np.ndindex(*(extra[dim] for dim in apart)):
        at = dict.fromkeys(extra, 0) | dict(zip(apart, entry, strict=True))
        covariates: dict[Hashable, xr.Variable] = {
            key: covariate("time", other.isel(at, missing_dims="ignore").values, other.attrs)
            for key, other in others.items()
        }
        own = None if labels is None else np.atleast_1d(labels.values[entry])
        values = data.isel(at) if at else data
        pieces.append(Piece(source, name, values, time, positions, cells, covariates, own))
    return pieces


def of_member(pieces: list[Piece], label: str | None) -> list[Piece]:
    """The pieces that hold this member, or all of them unless one is named."""
    held: list[list[str]] = [
        [] if p.members is None else pd.unique(p.members).tolist() for p in pieces
    ]
    if any(held) and not all(held):
        raise DataError("Pooled members cannot be joined to files without any. Open one kind.")
    if label in (None, POOL):
        return pieces
    if not any(label in own for own in held):
        raise no_such_member(label, [each for own in held for each in own])
    return [piece for piece, own in zip(pieces, held, strict=True) if label in own]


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
