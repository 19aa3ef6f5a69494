"""A table that lists sites and has no readings, as the places to simulate at."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from spatext.core.errors import DataError
from spatext.readers.tables.coordinates import position_axes, site_coords
from spatext.readers.tables.headings import POSITION_ROLES, read_heading
from spatext.readers.tables.options import Options
from spatext.readers.tables.rows import data_rows
from spatext.readers.tables.sites import as_cells, find_header, position_role, read_sites

_ROLES = {"site", *POSITION_ROLES, "elevation", None}


def read_site_list(path: Path, coords: tuple[str, str] | None) -> dict[str, Any] | None:
    """The coordinates of the sites, or None if the table is not a plain list of positions."""
    options = Options(coords=coords)
    cells = as_cells(path, options)
    if (header := find_header(cells, options)) is None:
        return None
    cells = replace(cells, headings=tuple(cells.row(header)))
    roles = [position_role(h, options) or h.role for h in map(read_heading, cells.headings)]
    if not set(roles) <= _ROLES:
        return None
    if "site" not in roles:
        raise DataError(f"{cells.source} has no ids. Add a column headed 'site'.")
    column = roles.index("site")
    body = data_rows(cells, header, header + 1, column)
    ids = list(dict.fromkeys(filter(None, body.words[body.codes[:, column]])))
    facts = read_sites(path, ids, options)
    return site_coords(facts, position_axes(facts, cells.source, options), {"site"}, options)
