"""The marks on coordinates along time: joined covariates, and the member of each step."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

#: The attribute that holds a mark.
ROLE = "role"
#: The mark of a series that `covariates=` has joined.
COVARIATE = "covariate"
#: The name and the mark of the coordinate with each step's ensemble member.
MEMBER = "member"


def joined_covariates(array: xr.DataArray) -> list[str]:
    """The names of the series that were joined to a (time, site) array."""
    every = array.coords.variables.items()
    return [str(name) for name, c in every if c.dims == ("time",) and has_role(c, COVARIATE)]


def members_of(variables: Mapping[Hashable, xr.Variable]) -> NDArray[Any] | None:
    """Each step's member, or None unless the coordinates are those of an ensemble."""
    found = variables.get(MEMBER)
    return found.values if found is not None and has_role(found, MEMBER) else None


def member_labels(array: xr.DataArray) -> list[str]:
    """The members of a (time, site) array, in order; none unless it is of an ensemble."""
    members = members_of(array.coords.variables)
    return [] if members is None else members[np.r_[True, members[1:] != members[:-1]]].tolist()


def has_role(variable: xr.Variable, role: str) -> bool:
    return str(variable.attrs.get(ROLE)) == role
