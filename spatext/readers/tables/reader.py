"""From the paths of gauge tables to a station Dataset, or to a list of sites alone."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from spatext.core.errors import DataError
from spatext.core.notes import about_files, warn
from spatext.core.text import printable
from spatext.readers.tables.assembly import Readings, assemble
from spatext.readers.tables.cells import quoted, read_text, split
from spatext.readers.tables.dates import read_times
from spatext.readers.tables.headings import POSITION_ROLES, read_heading
from spatext.readers.tables.long import id_columns, read_long
from spatext.readers.tables.options import Options
from spatext.readers.tables.outline import data_rows, outline
from spatext.readers.tables.sites import (
    as_cells,
    find_header,
    position_axes,
    position_role,
    read_sites,
    site_coords,
)
from spatext.readers.tables.wide import read_wide

_ROLES = {"site", *POSITION_ROLES, "elevation", None}


def read_table(
    paths: list[Path],
    *,
    variable: str | None = None,
    sites: object = None,
    coords: Sequence[str] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    trace: float | None = None,
    missing: str | float | Iterable[str | float] | None = None,
) -> xr.Dataset:
    """Read wide or long gauge tables as variables over (time, site), sorted by time.

    The options are those of `spatext.open_data`.
    """
    if not paths:
        raise DataError("No table to read. Give at least one path.")
    pair: Any = coords if coords is None else tuple(_listed(coords))
    markers = tuple(str(marker).strip().casefold() for marker in _listed(missing))
    options = Options(variable, pair, date_format, decimal, encoding, trace, markers)
    tables = [_read_one(Path(path), options, sites is not None) for path in paths]
    return assemble(tables, sites, options)


def _listed(items: object) -> list[object]:
    if isinstance(items, Iterable) and not isinstance(items, str):
        return list(items)
    return [] if items is None else [items]


def _read_one(path: Path, options: Options, positioned: bool) -> Readings:
    text, guess = read_text(path, options.encoding)
    table = outline(split(text, printable(path)), options)
    times = read_times(table.body, table.time_columns, options.date_format)
    keys = id_columns(table, times, options)
    if keys is None:
        readings = read_wide(table, times, options, positioned)
    else:
        readings = read_long(table, times, keys, path.stem, options, positioned)
    # Numbers and dates are the same in every code page, so only an id can come out wrong.
    non_ascii = [name for name in readings.metadata.table.index if not name.isascii()]
    if guess and non_ascii:
        warn(about_files.encoding_guessed(printable(path), guess, quoted(non_ascii[0])))
    return readings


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
    metadata = read_sites(path, ids, options)
    return site_coords(metadata, position_axes(metadata, cells.source, options), {"site"}, options)
