"""Which columns give the time of a row."""

import re

from spatext.readers.tables.cells import Cells
from spatext.readers.tables.dates import by_format
from spatext.readers.tables.headings import TIME_ROLES, Heading
from spatext.readers.tables.numbers import is_number
from spatext.readers.tables.options import Options
from spatext.readers.tables.spellings import read_clock, read_spelling


def is_stamp(word: str, options: Options) -> bool:
    if options.date_format and by_format(word, options.date_format):
        return True
    spelling = read_spelling(word)
    # Eight digits may as well be a site's id.
    return spelling is not None and not (word.isdecimal() and not _is_compact_date(word))


def _is_compact_date(word: str) -> bool:
    return bool(re.match(r"(1[7-9]|2[012])\d\d(0[1-9]|1[012])[0-3]\d", word))


def time_columns(
    body: Cells, headings: list[Heading], key: int, options: Options
) -> tuple[dict[str, int], set[int]]:
    """The columns that give the time, by role, and all columns that are about time."""
    first = body.row(0)
    roles = [heading.role for heading in headings]
    names = [heading.name for heading in headings]
    if "year" in roles and "day" in roles and "month" not in roles:
        roles = ["month" if n in ("mm", "mo") else r for n, r in zip(names, roles, strict=True)]
    if "hour" in roles:
        roles = ["minute" if n in ("min", "mi") else r for n, r in zip(names, roles, strict=True)]
    for c, word in enumerate(first):
        if read_clock(word):
            roles[c] = "clock"
        elif is_stamp(word, options) and (c == key or roles[c] == "day"):
            roles[c] = "date"
    if roles[key] not in ("date", "year") and "date" not in roles:
        roles[key] = "date"
    columns: dict[str, int] = {}
    for c, role in enumerate(roles):
        if role in (*TIME_ROLES, "clock"):
            columns.setdefault(str(role), c)
    dates = [c for c, role in enumerate(roles) if role == "date"]
    if stamped := [c for c in dates if is_stamp(first[c], options)]:
        columns["date"] = stamped[0]
    elif "year" in columns and ("month" in columns or "doy" in columns):
        if (c := columns.pop("date", -1)) >= 0 and names[c] == "date":
            columns.setdefault("day", c)
    elif len(dates) == 1 and not options.date_format and re.fullmatch(r"\d{4}", first[dates[0]]):
        columns["year"] = columns.pop("date")
    for c in dates:
        if c not in stamped and c not in columns.values() and names[c] in ("time", "zeit"):
            columns.setdefault("hour", c)
    if "date" in columns:
        columns = {
            role: c for role, c in columns.items() if role not in ("year", "month", "day", "doy")
        }
    elif {"month", "day"} <= set(columns):
        columns.pop("doy", None)
    elif "doy" in columns:
        columns = {role: c for role, c in columns.items() if role not in ("month", "day")}
    elif "day" in columns:
        columns["doy"] = columns.pop("day")
    # A column headed "data", or a site called Mon, holds amounts.
    spent = {
        c
        for c, role in enumerate(roles)
        if role in (*TIME_ROLES, "clock")
        and c not in columns.values()
        and not any(is_number(word) and not word.isdecimal() for word in body.distinct(c)[0])
    }
    return columns, spent | set(columns.values())
