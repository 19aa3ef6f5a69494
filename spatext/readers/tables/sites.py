"""Facts about sites: positions, elevations and the like."""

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
from spatext.readers.tables.cells import Cells, quoted, split
from spatext.readers.tables.decoding import read_text
from spatext.readers.tables.headings import POSITION_ROLES, Heading, known_units, read_heading
from spatext.readers.tables.numbers import is_missing, is_number, read_degrees, read_site_numbers
from spatext.readers.tables.options import Options
from spatext.readers.tables.outline import SEARCHED_ROWS
from spatext.readers.tables.rows import data_rows


@dataclass
class Facts:
    """A row a site and a column a fact. Positions are named lon, lat, x and y."""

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


def read_fact(
    cells: Cells, columns: list[int], heading: Heading, options: Options
) -> tuple[str, NDArray[Any], str | None]:
    """The name, values and units of the fact in these cells. What is unknown is NaN."""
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


def read_sites(sites: object, ids: list[str], options: Options) -> Facts:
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
    facts = Facts(pd.DataFrame(index=pd.Index(ids, dtype=object)))
    for c, heading in enumerate(headings):
        if c == key or not heading.name or not body.codes[:, c].any():
            continue
        name, values, units = read_fact(body, [c], heading, options)
        if name in facts.table:
            if c in positions:
                raise second_column(body, c, name)
            continue
        try:
            facts.table[name] = one_per_site(body, c, values, site, len(listed) + 1)[found]
        except DataError:
            if c in positions or heading.role == "elevation":
                raise
        else:
            facts.units[name] = units
    return facts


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
    """Match exactly, or else without case and leading zeros where that leaves no doubt."""

    def loose(name: str) -> str:
        return re.sub(r"^0+(?=\d+$)", "", name.casefold())

    exact = {name: i for i, name in enumerate(listed)}
    near: dict[str, list[int]] = {}
    for name, i in exact.items():
        near.setdefault(loose(name), []).append(i)
    spellings: dict[str, set[str]] = {}
    for name in ids:
        spellings.setdefault(loose(name), set()).add(name.casefold())

    def find(name: str) -> int:
        close = near.get(loose(name), [])
        sure = len(close) == len(spellings[loose(name)]) == 1
        return exact.get(name, close[0] if sure else -1)

    return np.array([find(name) for name in ids], int)
