"""From the paths of gauge tables to a station Dataset."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from spatext.core.errors import DataError
from spatext.core.notes import about_files, warn
from spatext.core.text import printable
from spatext.readers.tables.assembly import assemble
from spatext.readers.tables.cells import quoted, split
from spatext.readers.tables.dates import read_times
from spatext.readers.tables.decoding import read_text
from spatext.readers.tables.long import id_columns, read_long
from spatext.readers.tables.options import Options
from spatext.readers.tables.outline import outline
from spatext.readers.tables.readings import Readings
from spatext.readers.tables.wide import read_wide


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
    doubtful = [name for name in readings.facts.table.index if not name.isascii()]
    if guess and doubtful:
        warn(about_files.encoding_guessed(printable(path), guess, quoted(doubtful[0])))
    return readings
