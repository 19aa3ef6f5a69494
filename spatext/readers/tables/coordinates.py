"""Facts about sites as the coordinates of a station Dataset."""

from typing import Any

import numpy as np
import pandas as pd

from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.core.text import listing
from spatext.readers.tables.cells import quoted
from spatext.readers.tables.headings import POSITION_ROLES, read_heading
from spatext.readers.tables.options import Options
from spatext.readers.tables.sites import Facts

_POSITION_ATTRS = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "x": {"standard_name": "projection_x_coordinate"},
    "y": {"standard_name": "projection_y_coordinate"},
}


def position_axes(facts: Facts, source: str, options: Options) -> list[str]:
    """The names of the two positions that every site needs."""
    pairs = [["lon", "lat"], ["x", "y"]]
    if options.coords and read_heading(options.coords[0]).role not in ("lon", "lat"):
        pairs.reverse()
        if "x" not in facts.table and facts.units.get("lon") != "degrees":
            raise DataError(
                f"{source} has no positions called {listing(map(quoted, options.coords))}. "
                f"Correct {option('coords')}, or leave it out."
            )
    for pair in pairs:
        if set(pair) <= set(facts.table) and facts.table[pair].notna().any().all():
            return pair
    raise DataError(
        f"{source} has no positions for its sites, {listing(map(quoted, facts.table.index))}. "
        f"Pass {option('sites')}, a table with the columns site, lon and lat. Or add lon and lat "
        "(or x and y) as columns of a long table, beside one headed 'site', or as rows below a "
        "wide header."
    )


def site_coords(facts: Facts, axes: list[str], taken: set[str], options: Options) -> dict[str, Any]:
    """The ids, and every fact whose name is not `taken`, over the dimension `site`."""
    coords: dict[str, Any] = {
        "site": ("site", np.array(facts.table.index, str), {"cf_role": "timeseries_id"})
    }
    called = {}
    if options.coords:
        order = -1 if read_heading(options.coords[0]).role == "lat" else 1
        called = dict(zip(axes, options.coords[::order], strict=True))
    for name, column in facts.table.items():
        # A second pair of positions with gaps must not win over a whole pair.
        if name in taken or (name in POSITION_ROLES and name not in axes and column.isna().any()):
            continue
        units = facts.units.get(name)
        attrs = ({"units": units} if units else {}) | _POSITION_ATTRS.get(name, {})
        is_text = not pd.api.types.is_numeric_dtype(column)
        values = np.array(column.fillna(""), str) if is_text else column.to_numpy(float)
        coords[called.get(name, name)] = ("site", values, attrs)
    return coords
