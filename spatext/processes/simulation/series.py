"""Labelled series of simulated fields."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from spatext.core.arguments import check_flags, generator, is_whole
from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.memory import require_memory
from spatext.core.notes import about_answers, warn
from spatext.core.parameters import Domain, Parameter
from spatext.data.geometry import Geometry
from spatext.processes.simulation.fields import Fields

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

_PERSISTENCE = Parameter("persistence", Domain(0.0, 1.0, closed_lower=True))
_TOLERATED_DISTORTION = 0.01
_LONGITUDE = {"units": "degrees_east", "standard_name": "longitude"}
_LATITUDE = {"units": "degrees_north", "standard_name": "latitude"}


def simulate_series(
    fields_at: Callable[[Floats], Fields],
    coords: ArrayLike,
    n: int,
    *,
    rng: int | np.random.Generator | np.random.SeedSequence | None,
    persistence: float,
    geographic: bool,
    merge_coincident: bool,
) -> xr.DataArray:
    """Check the arguments of `Process.simulate`, draw the fields and label them."""
    if not is_whole(n) or n < 1:
        raise DataError(f"n is {n!r}; give a whole number of time steps, 1 or more.")
    persistence = _PERSISTENCE.check(persistence)
    rng = generator(rng)
    geometry = _geometry(coords, geographic)
    what = f"Simulating {n:,} steps at {len(geometry):,} sites"
    require_memory(8.0 * n * len(geometry), what, "Draw fewer steps at a time")
    positions = on_a_plane(geometry)

    columns = None
    if merge_coincident:
        distinct, inverse = np.unique(positions, axis=0, return_inverse=True)
        if len(distinct) < len(positions):
            positions, columns = distinct, inverse.ravel()
    logs = fields_at(positions).draw_series(n, persistence, rng)
    values = np.exp(logs, out=logs)
    return _label(values if columns is None else values.take(columns, axis=1), geometry)


def on_a_plane(geometry: Geometry) -> Floats:
    """The positions at which to simulate, with a warning if they distort the distances."""
    positions, distortion = geometry.planar()
    if distortion > _TOLERATED_DISTORTION:
        warn(about_answers.distorted(distortion))
    return positions


def _geometry(coords: ArrayLike, geographic: bool) -> Geometry:
    check_flags(geographic=geographic)
    try:
        positions = np.asarray(coords, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"coords must be numbers, one row a site: {error}") from error
    if not positions.size:
        raise DataError("coords is empty; give one row for each site.")
    return Geometry(positions, geographic)


def _label(values: Floats, geometry: Geometry) -> xr.DataArray:
    import xarray as xr

    steps, sites = values.shape
    first, second = geometry.positions.T
    positions = (
        {"lon": ("site", first, _LONGITUDE), "lat": ("site", second, _LATITUDE)}
        if geometry.geographic
        else {"x": ("site", first, {}), "y": ("site", second, {})}
    )
    ids = [f"S{k:0{len(str(sites - 1))}}" for k in range(sites)]
    return xr.DataArray(
        values,
        dims=("time", "site"),
        coords={"time": np.arange(steps), "site": ids, **positions},
        name="z",
        attrs={"units": "1", "long_name": "simulated unit Fréchet values"},
    )
