"""Site metadata (positions, elevations and the like), and the coordinates that they become."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.core.text import listing, printable
from spatext.readers.tables.cells import Cells, quoted, read_text, split
from spatext.readers.tables.headings import POSITION_ROLES, Heading, known_units, read_heading
from spatext.readers.tables.numbers import is_missing, is_number, read_degrees, read_site_numbers
from spatext.readers.tables.options import Options
from spatext.readers.tables.outline import SEARCHED_ROWS, data_rows

_POSITION_ATTRS = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "x": {"standard_name": "projection_x_coordinate"},
    "y": {"standard_name": "projection_y_coordinate"},
}


@dataclass
class SiteMetadata:
    """A row a site and a column a variable. Positions are named lon, lat, x and y."""

    table: pd.DataFrame
    units: dict[str, str | None] = field(default_factory=dict)


def position_role(heading: Heading, options: Options) -> str | None:
    """Which of lon, lat, x and y the heading stands for, if any."""
    for axis, name in enumerate(options.coords or ()):
        if heading.is_called(name) and heading.role not in ("lon", "lat"):
            return (("lon", "lat") if heading.units == "degrees" else ("x", "y"))[axis]
    if heading.role in ("x", "y") and options.coords:
        chosen = [read_heading(name).role for name in options.coords]
        if None in chosen:
            return None
    return heading.role if heading.role in POSITION_ROLES else None


def read_site_variable(
    cells: Cells, columns: list[int], heading: Heading, options: Options
) -> tuple[str, NDArray[Any], str | None]:
    """The name, values and units of the site variable in these cells. What is unknown is NaN."""
    role = position_role(heading, options)
    if role in ("lon", "lat"):
        return role, _signed_degrees(cells, columns, heading, role, options), heading.units
    words, index = cells.distinct(columns)
    known = [word for word in words if not is_missing(word, options)]
    numeric = 2 * sum(map(is_number, known)) > len(known) and heading.role != "site"
    if role or heading.role == "elevation" or numeric:
        try:
            values, typed = read_site_numbers(cells, columns, options)
        except DataError:
            if role or heading.role == "elevation":
                raise
        else:
            return role or heading.name, values.ravel(), typed or heading.units
    text = np.array([np.nan if is_missing(word, options) else word for word in words], object)
    return heading.name, text[index].ravel(), None


def _signed_degrees(
    cells: Cells, columns: list[int], heading: Heading, role: str, options: Options
) -> Floats:
    """Degrees east or north, also from under a heading such as "longitude (°W)"."""
    degrees = read_degrees(cells, columns, role, options).ravel()
    side = "west" if role == "lon" else "south"
    if (heading.units or "").lower() not in (side, side[0], f"degrees_{side}"):
        return degrees
    if (degrees < 0).any() and (degrees > 0).any():
        raise DataError(
            f"{cells.source}: {quoted(heading.text)} is in degrees {side}, but has values of both "
            f"signs. Take the direction out of its units, and make {side} negative."
        )
    # A minus sign under such a heading repeats what the heading says.
    return -np.abs(degrees)


def one_per_site(
    cells: Cells, column: int, values: NDArray[Any], site: NDArray[Any], size: int
) -> NDArray[Any]:
    """Each site's value, which any of its rows may give. Rows that disagree are an error."""
    rows = np.flatnonzero(~pd.isna(values))
    source = np.full(size, len(values))
    np.minimum.at(source, site[rows], rows)
    differing = rows[values[rows] != values[source[site[rows]]]]
    if differing.size:
        first = source[site[differing[0]]]
        raise cells.error(
            differing[0],
            column,
            f"differs from {quoted(cells.row(first)[column])} in row {cells.lines[first]} for the "
            "same site. Correct it, give a moved gauge a new id, or list each site once in "
            f"{option('sites')}.",
        )
    return np.asarray(np.append(values, np.nan)[source])


def read_sites(sites: object, ids: list[str], options: Options) -> SiteMetadata:
    """What ``sites=`` says of the sites with these ids."""
    cells = as_cells(sites, options)
    header = find_header(cells, options)
    if header is None:
        raise DataError(
            f"{cells.source} has no positions. Head two of its columns lon and lat, or x and y, or "
            f"name them with {option('coords')}."
        )
    cells = replace(cells, headings=tuple(cells.row(header)))
    headings = [read_heading(name) for name in cells.headings]
    start = header + 1
    if start < len(cells):
        below = cells.row(start)
        if any(map(known_units, below)) and not any(map(is_number, below)):
            headings = [
                replace(heading, units=heading.units or known_units(word))
                for heading, word in zip(headings, below, strict=True)
            ]
            start += 1
    positions = [c for c, heading in enumerate(headings) if position_role(heading, options)]
    body = data_rows(cells, header, start, positions[0])
    key, found = _id_column(body, headings, positions, ids)
    listed, site = body.distinct(key)
    # Sites that the data do not have may be as faulty as they like.
    used = np.isin(site, found)
    body, site = body.take(used), site[used]
    metadata = SiteMetadata(pd.DataFrame(index=pd.Index(ids, dtype=object)))
    for c, heading in enumerate(headings):
        if c == key or not heading.name or not body.codes[:, c].any():
            continue
        name, values, units = read_site_variable(body, [c], heading, options)
        if name in metadata.table:
            if c in positions:
                raise second_column(body, c, name)
            continue
        try:
            metadata.table[name] = one_per_site(body, c, values, site, len(listed) + 1)[found]
        except DataError:
            if c in positions or heading.role == "elevation":
                raise
        else:
            metadata.units[name] = units
    return metadata


def second_column(cells: Cells, column: int, name: str) -> DataError:
    return DataError(
        f"{cells.source}: column {column + 1} ({quoted(cells.headings[column])}) is a second "
        f"column of {name}. Rename or remove one."
    )


def as_cells(sites: object, options: Options) -> Cells:
    """A path, a DataFrame or a mapping from id to position, as the cells of a table."""
    if isinstance(sites, str | PathLike):
        path = Path(sites).expanduser()
        return split(read_text(path, options.encoding)[0], printable(path))
    if isinstance(sites, Mapping):
        try:
            rows = [(key, *np.asarray(pair, float).reshape(2)) for key, pair in sites.items()]
        except (TypeError, ValueError):
            raise DataError(
                f"{option('sites')} must map each id to two numbers, (lon, lat)."
            ) from None
        sites = pd.DataFrame(rows, columns=["site", *(options.coords or ("lon", "lat"))])
    if not isinstance(sites, pd.DataFrame):
        raise DataError(
            f"{option('sites')} must be the path of a table, a DataFrame or a mapping from id to "
            f"(lon, lat), not {type(sites).__name__}."
        )
    has_ids = any(read_heading(str(name)).role == "site" for name in sites.columns)
    numbered = sites.index.name is None and pd.api.types.is_integer_dtype(sites.index)
    plain = numbered and (has_ids or sites.index.equals(pd.RangeIndex(len(sites))))
    return split(sites.to_csv(index=not plain), option("sites"))


def find_header(cells: Cells, options: Options) -> int | None:
    """The first row that heads a pair of positions."""
    for row in range(min(len(cells), SEARCHED_ROWS)):
        roles = {position_role(read_heading(word), options) for word in cells.row(row)}
        if roles >= {"lon", "lat"} or roles >= {"x", "y"}:
            return row
    return None


def _id_column(
    body: Cells, headings: list[Heading], positions: list[int], ids: list[str]
) -> tuple[int, NDArray[Any]]:
    """The column that holds most of the ids, and each id's index among its words, or -1."""
    named = [c for c, heading in enumerate(headings) if heading.role == "site"]
    named.sort(key=lambda c: headings[c].site_rank)
    rest = [c for c, h in enumerate(headings) if h.role is None and c not in positions]
    for columns in (named, rest):
        if named and columns is rest:
            # Row numbers or counts could match numeric ids by chance.
            columns = [c for c in rest if not all(map(is_number, body.distinct(c)[0]))]
        matches = {c: _match(ids, body.distinct(c)[0]) for c in columns}
        best = max(matches, key=lambda c: (matches[c] >= 0).sum(), default=None)
        if best is not None and (matches[best] >= 0).any():
            return best, matches[best]
    raise DataError(
        f"{body.source} has no position for any of the sites {listing(ids)}. It needs a column "
        "headed 'site' with the ids that the data use."
    )


def _match(ids: list[str], listed: list[str]) -> NDArray[Any]:
    """Match exactly, or else without case and leading zeros where that is unambiguous."""

    def loose(name: str) -> str:
        return re.sub(r"^0+(?=\d+$)", "", name.casefold())

    exact = {name: i for i, name in enumerate(listed)}
    near: dict[str, list[int]] = {}
    for name, i in exact.items():
        near.setdefault(loose(name), []).append(i)
    dates: dict[str, set[str]] = {}
    for name in ids:
        dates.setdefault(loose(name), set()).add(name.casefold())

    def find(name: str) -> int:
        close = near.get(loose(name), [])
        sure = len(close) == len(dates[loose(name)]) == 1
        return exact.get(name, close[0] if sure else -1)

    return np.array([find(name) for name in ids], int)


def position_axes(metadata: SiteMetadata, source: str, options: Options) -> list[str]:
    """The names of the two positions that every site needs."""
    pairs = [["lon", "lat"], ["x", "y"]]
    if options.coords and read_heading(options.coords[0]).role not in ("lon", "lat"):
        pairs.reverse()
        if "x" not in metadata.table and metadata.units.get("lon") != "degrees":
            raise DataError(
                f"{source} has no positions called {listing(map(quoted, options.coords))}. "
                f"Correct {option('coords')}, or leave it out."
            )
    for pair in pairs:
        if set(pair) <= set(metadata.table) and metadata.table[pair].notna().any().all():
            return pair
    raise DataError(
        f"{source} has no positions for its sites, {listing(map(quoted, metadata.table.index))}. "
        f"Pass {option('sites')}, a table with the columns site, lon and lat. Or add lon and lat "
        "(or x and y) as columns of a long table, beside one headed 'site', or as rows below a "
        "wide header."
    )


def site_coords(
    metadata: SiteMetadata, axes: list[str], taken: set[str], options: Options
) -> dict[str, Any]:
    """The ids, and every variable whose name is not `taken`, over the dimension `site`."""
    coords: dict[str, Any] = {
        "site": ("site", np.array(metadata.table.index, str), {"cf_role": "timeseries_id"})
    }
    called = {}
    if options.coords:
        order = -1 if read_heading(options.coords[0]).role == "lat" else 1
        called = dict(zip(axes, options.coords[::order], strict=True))
    for name, column in metadata.table.items():
        # A second pair of positions with gaps must not win over a whole pair.
        if name in taken or (name in POSITION_ROLES and name not in axes and column.isna().any()):
            continue
        units = metadata.units.get(name)
        attrs = ({"units": units} if units else {}) | _POSITION_ATTRS.get(name, {})
        is_text = not pd.api.types.is_numeric_dtype(column)
        values = np.array(column.fillna(""), str) if is_text else column.to_numpy(float)
        coords[called.get(name, name)] = ("site", values, attrs)
    return coords
