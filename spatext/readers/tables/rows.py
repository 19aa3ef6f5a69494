"""The rows of data, told from comments and footers and checked for their length."""

import re

import numpy as np

from spatext.core.errors import DataError
from spatext.readers.tables.cells import Cells, quoted
from spatext.readers.tables.numbers import is_number
from spatext.readers.tables.spellings import read_spelling

_SUMMARY = re.compile(
    r"(grand |sub)?(total[se]?|sum|summe|gesamt|mean|average|avg|(max|min)(imum)?|count):?",
    re.IGNORECASE,
)


def data_rows(cells: Cells, header: int, start: int, key: int) -> Cells:
    """The rows from ``start`` on, less comments, repeated headers and the footer."""
    body = cells.take(slice(start, None))
    width = int(np.flatnonzero([bool(name) for name in cells.headings]).max(initial=0)) + 1
    keep = ~(body.codes[:, key] == cells.codes[header, key])
    keep[~keep] = (body.codes[~keep] != cells.codes[header]).any(axis=1)
    firsts, index = body.distinct(0)
    comments = np.array([word.startswith("#") for word in firsts], bool)[index]
    for row in np.flatnonzero(comments).tolist():
        keep[row] &= body.widths[row] >= width and any(map(is_number, body.row(row)[1:]))
    body = body.take(keep)
    end = len(body)
    while end and _is_footer(body, end - 1, width, firsts):
        end -= 1
    body = body.take(slice(end))
    if not end:
        raise no_rows(cells)
    _check_widths(body, width, int(cells.widths[header]))
    return body


def no_rows(cells: Cells) -> DataError:
    return DataError(f"{cells.source} has a header and no rows of data. Export it again.")


def _check_widths(body: Cells, named: int, written: int) -> None:
    ragged = (body.widths < named) | body.codes[:, written:].any(axis=1)
    if body.separator == ",":
        # "1,5," is one cell too long, and that cell is empty: a decimal comma may be the cause.
        for row in np.flatnonzero(body.widths > max(written, body.widths.min())).tolist():
            ragged[row] |= not any("." in word for word in body.row(row))
    if ragged.any():
        at = int(ragged.argmax())
        width = body.widths[at]
        remedy = (
            "Quote cells that hold the separator, such as numbers with a decimal comma"
            if width > named
            else "If the file is cut short, download it again. Otherwise complete the row"
        )
        raise DataError(
            f"{body.place(at)}: {quoted(body.separator.join(body.row(at)[:width]))} has {width} "
            f"cell{'s' * int(width != 1)}, but the header has {named}. {remedy}."
        )


def _is_footer(body: Cells, row: int, width: int, firsts: list[str]) -> bool:
    words = [word for word in body.row(row) if word]
    if any(read_spelling(word) for word in words) and body.widths[row] >= width:
        return False
    if _SUMMARY.fullmatch(words[0]):
        return True
    if is_number(words[0]) or re.fullmatch(r"\d[-\d/.:T ]*", words[0]):
        return False
    # What is left of a row that was cut short starts as other rows do.
    if (body.codes[:row, 0] == body.codes[row, 0]).any() and body.codes[row, 0]:
        return words[0].startswith(("`", "-", "="))
    if any(first != words[0] and first.startswith(words[0]) for first in firsts):
        return False
    numbers = any(map(is_number, words))
    is_prose = body.widths[row] != width and (body.separator == " " or words[0].count(" ") > 1)
    return bool(not numbers or is_prose or re.search(":( |$)", words[0]))
