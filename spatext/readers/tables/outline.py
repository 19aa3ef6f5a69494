"""Which rows of a table are its header, its data and the text around them."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from spatext.core.errors import DataError
from spatext.core.text import listing
from spatext.readers.tables.cells import Cells, quoted
from spatext.readers.tables.headings import (
    NAME_RANK,
    POSITION_ROLES,
    Heading,
    known_units,
    read_heading,
)
from spatext.readers.tables.numbers import is_number
from spatext.readers.tables.options import Options
from spatext.readers.tables.rows import data_rows, no_rows
from spatext.readers.tables.time_columns import is_stamp, time_columns

SEARCHED_ROWS = 500
_FACT_ROLES = (*POSITION_ROLES, "elevation", "units")


@dataclass(frozen=True)
class Outline:
    """A table in its parts.

    ``notes`` holds the rows beside the header that describe the columns, such as their units or
    positions, and ``labels`` says what each of those rows is.
    """

    header_line: int
    headings: list[Heading]
    time_columns: dict[str, int]
    other_columns: list[int]
    notes: Cells
    labels: list[Heading]
    body: Cells

    def with_role(self, *roles: str) -> list[int]:
        return [c for c in self.other_columns if self.headings[c].role in roles]

    def no_values(self) -> DataError:
        names = listing(quoted(heading.text) for heading in self.headings if heading.text)
        return DataError(
            f"{self.body.source} has no column of values among {names}. Check the header."
        )


def outline(cells: Cells, options: Options) -> Outline:
    header, start, column = _by_heading(cells, options) or _by_dates(cells, options)
    one_short = cells.widths[header] + 1 == cells.widths[start]
    if one_short and _is_counter(cells.take(slice(start, None)), 0):
        # R's write.table gives its row numbers no heading.
        codes = cells.codes.copy()
        codes[header] = np.roll(codes[header], 1)
        return outline(
            replace(cells, codes=codes, widths=cells.widths + (cells.lines == cells.lines[header])),
            options,
        )

    def label(row: int) -> Heading:
        words = cells.row(row)
        return read_heading(words[column] or next(filter(None, words[:column]), ""))

    top = header
    while top and label(top - 1).role in (*_FACT_ROLES, "site") and _is_full(cells, top - 1, start):
        top -= 1
    # A first row with a faulty date must be refused, not taken for a note.
    while start - 1 > header and _holds_data(cells.row(start - 1), label(start - 1)):
        start -= 1
    beside = [row for row in range(top, start) if row != header]
    names = cells.row(header)
    if not any(names[column + 1 :]) and not any(names[:column]):
        # pandas puts the name of the index on a row of its own, below the sites.
        ids = next((row for row in beside if label(row).role == "site"), header)
        names = [own or other for own, other in zip(names, cells.row(ids), strict=True)]
    cells = replace(cells, headings=tuple(names))
    body = data_rows(cells, header, start, column)
    headings = [read_heading(name) for name in names]
    times, spent = time_columns(body, headings, column, options)
    spent |= {
        c
        for c, heading in enumerate(headings)
        if (heading.role == "counter" or not (c or heading.text)) and _is_counter(body, c)
    }
    others = [
        c for c, name in enumerate(names) if c not in spent and (name or body.codes[:, c].any())
    ]
    for c in others:
        if not names[c]:
            raise body.error(
                int((body.codes[:, c] > 0).argmax()),
                c,
                "is in a column with no heading. Give it one, or look for a separator too many.",
            )
    return Outline(
        int(cells.lines[header]),
        headings,
        times,
        others,
        cells.take(beside),
        [label(r) for r in beside],
        body,
    )


def _by_heading(cells: Cells, options: Options) -> tuple[int, int, int] | None:
    """The header, first data row and time column of a table that heads a column as time."""
    found: tuple[int, int] | None = None
    start = None
    for row in range(min(len(cells), SEARCHED_ROWS)):
        words = cells.row(row)
        if found and re.search(r"\d", word := words[found[1]]) and cells.widths[row] > 1:
            if start is None and read_heading(word).role not in _FACT_ROLES:
                start = row
            # Other text with digits is a faulty date, unless a better header follows.
            aligned = cells.separator != " " or cells.widths[row] == cells.widths[found[0]]
            if is_stamp(word, options) or (aligned and is_number(word)):
                break
        if any(is_stamp(word, options) for word in words if not is_number(word)):
            continue  # such as "Date,2024-01-31" among the details of an export
        roles = [read_heading(word).role for word in words]
        column = next((roles.index(r) for r in ("date", "year", "day") if r in roles), None)
        if column is not None and not _is_prose(cells, row):
            found, start = (row, column), None
    if found and start is not None:
        return found[0], start, found[1]
    if found and found[0] == len(cells) - 1:
        raise no_rows(cells)
    return None


def _is_prose(cells: Cells, row: int) -> bool:
    """Whether a row that names a time is a title, such as "Year,2020", and not a header."""
    words = [word for word in cells.row(row) if word]
    return words[0].endswith(":") or (
        len(words) == 2 and bool(re.fullmatch(r"(19|20)\d\d", words[1]))
    )


def _is_full(cells: Cells, row: int, like: int) -> bool:
    """Whether a row fills the table as row ``like`` does."""
    return bool(2 * np.count_nonzero(cells.codes[row]) > cells.widths[like])


def _by_dates(cells: Cells, options: Options) -> tuple[int, int, int]:
    """As `_by_heading`, from where the dates are."""
    rows = [cells.row(row)[:50] for row in range(min(len(cells), SEARCHED_ROWS))]
    dated = [[c for c, word in enumerate(row) if is_stamp(word, options)] for row in rows]
    counts = Counter(c for columns in dated for c in columns)
    if not counts:
        widest = max(rows[:20], key=lambda row: sum(map(bool, row)))
        if headed := [word for word in widest if read_heading(word).role == "date"]:
            raise DataError(
                f"{cells.source} has no time axis: the column {quoted(headed[0])} holds no dates. "
                "Fill it in, as with 2020-01-31."
            )
        raise DataError(
            f"{cells.source} has no time axis: no column of dates is among "
            f"{listing(quoted(word) for word in widest if word)}. Head one 'date', or three "
            "'year', 'month' and 'day'. Separate columns by commas, semicolons, tabs or spaces."
        )
    column = counts.most_common(1)[0][0]
    usual = Counter(cells.widths[r] for r, columns in enumerate(dated) if column in columns)
    start = next(
        r
        for r, cs in enumerate(dated)
        if column in cs and cells.widths[r] >= usual.most_common()[0][0]
    )
    if len(dated[start]) > 3:
        raise DataError(
            f"{cells.place(start)}: the dates run along a row. Transpose the table, so that "
            "each date has a row."
        )
    for row in reversed(range(start)):
        label = read_heading(rows[row][column])
        is_units = all(known_units(word) for word in rows[row] if word)
        is_fact = label.role in _FACT_ROLES or (
            label.role == "site"
            and label.site_rank == NAME_RANK
            and row
            and _is_full(cells, row - 1, start)
        )
        if not (is_units or is_fact or column in dated[row] or re.match(r"\d", label.text)):
            return row, start, column
    raise DataError(
        f"{cells.place(start)}: the data start with no header above them. Add one, such as "
        "'date' and a name for each site, or 'site,date,rain'."
    )


def _holds_data(words: list[str], label: Heading) -> bool:
    is_label = label.role is not None or re.fullmatch(r"[^\W\d][\w ]*", label.name or "0")
    faulty = label.text.startswith("#") or label.name in ("na", "n_a", "nan", "nat", "null")
    return (faulty or not is_label) and any(map(is_number, words))


def _is_counter(body: Cells, column: int) -> bool:
    """Whether a column could be row numbers: whole numbers, short of a date."""
    words, _ = body.distinct(column)
    return 2 * len(words) > len(body) and all(
        w.isdecimal() and len(w) < 8 and w == str(int(w)) for w in words
    )
