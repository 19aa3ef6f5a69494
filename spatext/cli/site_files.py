"""The sites of a file, which may hold data or only list positions."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import spatext as sx
from spatext.core.errors import DataError

if TYPE_CHECKING:
    import xarray as xr

_LARGE_FILE = 10**8  # bytes


def read_positions(path: str, **options: Any) -> xr.DataArray:
    """A (time, site) array for its site coordinates. `options` are those of `open_data`."""
    from spatext.readers.files import find_files, is_table

    files = find_files(path)
    if not is_table(files[0]):
        large = files[0].is_dir() or sum(file.stat().st_size for file in files) > _LARGE_FILE
        options["chunks"] = "auto" if large and find_spec("dask") else None
    elif len(files) == 1 and (listed := _listed_sites(files[0], options)) is not None:
        return listed
    return sx.open_data(files, **options).array


def _listed_sites(path: Path, options: dict[str, Any]) -> xr.DataArray | None:
    """Placeholder values at the sites of a table, if it only lists them."""
    import numpy as np
    import xarray as xr

    from spatext.readers.position_roles import coordinate_names
    from spatext.readers.tables import read_site_list

    names = options.get("coords")
    coords = read_site_list(path, names and coordinate_names(names)[0])
    if coords is None:
        return None
    if idle := sorted(set(options) - {"coords"}):
        raise DataError(f"--{idle[0]} applies to a data file, not to a list of sites.")
    sites = xr.Dataset(coords=coords)
    blank = xr.DataArray(np.ones((2, sites.sizes["site"])), sites.coords, ("time", "site"))
    return sx.SpatioTemporalData(blank, coords=names).array
