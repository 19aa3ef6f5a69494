"""What travels to the workers: one recipe for all, and for each point its own sites."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.data.grid import CELL
from spatext.data.site_values import in_site_order
from spatext.data.thresholds import Quantile
from spatext.fitting.pairs import weight_matrix
from spatext.processes import Process
from spatext.readers.dataset import SpatioTemporalData, wrap_array


@dataclass(frozen=True)
class Recipe:
    """What all the fits share. Nothing here grows with the number of sites."""

    model: Callable[..., Any]
    process: Process
    options: dict[str, Any]
    fit_options: dict[str, Any]
    alpha: float
    min_sites: int
    name: Hashable
    attrs: dict[Any, Any]
    time_coords: dict[Hashable, xr.Variable]

    def data(self, part: Neighbourhood) -> SpatioTemporalData:
        coords = self.time_coords | part.coords
        array = xr.DataArray(part.values, coords, ("time", "site"), self.name, self.attrs)
        return wrap_array(array)


@dataclass(frozen=True)
class Neighbourhood:
    """The values and coordinates of some sites, and their share of the options given by site."""

    values: Floats
    coords: dict[Hashable, xr.Variable]
    options: dict[str, Any]

    def load(self) -> Neighbourhood:
        return self


@dataclass(frozen=True)
class Region:
    """The same for all the sites. It stays in the calling process."""

    series: Callable[[Ints], Floats]
    coords: dict[Hashable, xr.Variable]
    options: dict[str, Any]


@dataclass(frozen=True)
class Ticket:
    """A neighbourhood that is cut out only when it is fitted here, or sent to a worker.

    Neighbourhoods overlap, so all of them at once would take several times the data's memory.
    """

    region: Region
    sites: Ints

    def load(self) -> Neighbourhood:
        region, sites = self.region, self.sites
        coords = {name: coord[sites] for name, coord in region.coords.items()}
        options = {
            name: given[sites] if given.ndim == 1 else given[sites][:, sites]
            for name, given in region.options.items()
        }
        return Neighbourhood(region.series(sites), coords, options)

    def __reduce__(self) -> tuple[Any, ...]:
        part = self.load()
        return Neighbourhood, (part.values, part.coords, part.options)


def coords_along(array: xr.DataArray, *, sites: bool) -> dict[Hashable, xr.Variable]:
    """The coordinates along the sites, or the others; never the one that holds the whole grid."""
    return {
        name: coord.to_base_variable().compute()
        for name, coord in array.coords.variables.items()
        if ("site" in coord.dims) == sites and name != CELL
    }


def options_by_site(options: Mapping[str, Any], ids: Any) -> dict[str, Any]:
    """Those options that have a value for each site or pair, in the order of `ids`."""
    found: dict[str, Any] = {}
    threshold = in_site_order(options.get("threshold"), ids, "threshold")
    if not isinstance(threshold, Quantile) and np.size(threshold) != 1:
        found["threshold"] = np.asarray(threshold)
        if found["threshold"].shape != (len(ids),):
            raise DataError(
                "Give threshold as a Quantile, a number, or one number for each of the "
                f"{len(ids)} sites."
            )
    weights = options.get("weights")
    if not (weights is None or callable(weights)):
        found["weights"] = weight_matrix(in_site_order(weights, ids, "weights"), len(ids))
    return found
