"""Simulated fields as a NetCDF file."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spatext.core import __version__

if TYPE_CHECKING:
    import xarray as xr


def write_netcdf(dataset: xr.Dataset, path: str) -> None:
    from spatext.core.atomic import atomic_path

    labelled = dataset.assign_attrs(Conventions="CF-1.8", history=f"spatext {__version__}")
    with atomic_path(path) as temporary:
        try:
            labelled.to_netcdf(temporary, engine="netcdf4")
        except RuntimeError as error:  # how the NetCDF library reports a full disk
            raise OSError(str(error)) from error
