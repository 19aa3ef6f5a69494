"""A file's bytes, decoded and split into a rectangle of cells."""

import codecs
import csv
import io
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Bools, Ints
from spatext.core.errors import DataError
from spatext.core.memory import require_memory
from spatext.core.notes import option
from spatext.core.text import printable

_SEPARATORS = "\t;|, "
_PADDING = " \t\r\n\x00\xa0\u2007\u202f\u200b\u3000"
_NUMBER_OR_DATE = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?|\d+([-/.])\w+\3\d+([T ]\d+:.*)?")
_END = "\uffff"
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTAINERS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a spreadsheet or a zip archive. Save it as CSV",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"): "compressed. Unpack it first",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"): "NetCDF. Give it the extension .nc",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gbk", "big5", "cp932", "cp949"]
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE = 4096


@dataclass(frozen=True)
class Cells:
    """The rows of a table that are not blank.

    A cell is an index into ``words``, where 0 is the empty cell. Gauge tables repeat a few
    thousand words millions of times, so each distinct word is parsed once.
    """

    source: str
    separator: str
    words: NDArray[np.object_]
    codes: Ints
    lines: Ints
    widths: Ints
    headings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.codes)

    def row(self, row: int) -> list[str]:
        return list(self.words[self.codes[row]])

    def take(self, rows: Ints | Bools | slice | list[int]) -> "Cells":
        return replace(
            self, codes=self.codes[rows], lines=self.lines[rows], widths=self.widths[rows]
        )

    def distinct(self, columns: int | list[int]) -> tuple[list[str], Ints]:
        """The words in these columns, and each cell's index into them."""
        codes = self.codes[:, columns]
        used = np.zeros(len(self.words), bool)
        used[codes] = True
        return self.words[used].tolist(), (np.cumsum(used, dtype=np.int32) - 1)[codes]

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or cell is, counted as an editor does."""
        place = f"{self.source}, row {self.lines[row]}"
        if column is None:
            return place
        heading = self.headings[column] if self.headings else ""
        return f"{place}, column {column + 1}" + (f" ({quoted(heading)})" if heading else "")

    def error(self, row: int, column: int, problem: str) -> DataError:
        """An error that starts with the cell's place and text."""
        word = self.words[self.codes[row, column]]
        return DataError(
            f"{self.place(row, column)}: {quoted(word) if word else 'an empty cell'} {problem}"
        )

    def error_at(self, word: str, columns: list[int], problem: str) -> DataError:
        """An error about the first cell in these columns that holds the word."""
        row, column = np.argwhere((self.words == word)[self.codes[:, columns]])[0]
        return self.error(row, columns[column], problem)


def quoted(text: str) -> str:
    """Text from a file, shortened and made safe for a message."""
    return f"'{printable(text if len(text) <= 60 else text[:57] + '...')}'"


def split(text: str, source: str) -> Cells:
    """Find the separator and split the text at it."""
    separator = _separator(text)
    index: defaultdict[str, int] = defaultdict(count().__next__)
    code_of = index.__getitem__
    code_of("")
    flat, counts, ends = array("i"), array("i"), array("i")
    # An open quote swallows the closing line, which gives it away.
    reader = _reader(chain(io.StringIO(text, newline=None), [_END]), separator)
    try:
        for row in reader:
            flat.extend(map(code_of, row))
            counts.append(len(row))
            ends.append(reader.line_num)
    except csv.Error:
        raise _open_quote(source, ends[-1] + 1 if ends else 1) from None
    lines = np.concatenate([[0], ends[:-1]]).astype(int) + 1
    if row != [_END]:
        raise _open_quote(source, lines[-1])
    widths = np.array(counts[:-1], int)
    require_memory(
        12.0 * widths.size * widths.max(initial=0),
        f"Reading {source}, with {widths.size:,} rows of up to {widths.max(initial=0):,} cells,",
        "Split the table, and open the part that you need",
    )
    words, recode = _trim(list(index))
    codes = np.zeros((widths.size, widths.max(initial=0)), np.int32)
    codes[np.arange(codes.shape[1]) < widths[:, None]] = recode[np.asarray(flat)[:-1]]
    cells = Cells(source, separator, words, codes, lines[:-1], widths)
    for long in np.flatnonzero(np.diff(lines) > 1).tolist():
        # Two stray quotes turn the whole rows between them into one cell.
        later = (word.partition("\n")[2] for word in cells.row(long))
        if any(rest and rest.count(separator) >= widths[long] - 1 for rest in later):
            raise _open_quote(source, lines[long])
    cells = cells.take(np.flatnonzero(codes.any(axis=1)))
    if not len(cells):
        raise DataError(f"{source} is empty. Export or download it again.")
    return cells


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _open_quote(source: str, line: int) -> DataError:
    return DataError(
        f"{source}, row {line}: a cell opens with a quote that is not closed, or is far too long. "
        "Close the quote. If the file is cut short, download it again."
    )


def _trim(raw: list[str]) -> tuple[NDArray[np.object_], Ints]:
    """The distinct words once padding is gone, and the index of each raw word among them."""
    trimmed = [unicodedata.normalize("NFC", word.strip(_PADDING)) for word in raw]
    if trimmed == raw:
        return np.array(raw, object), np.arange(len(raw), dtype=np.int32)
    index: defaultdict[str, int] = defaultdict(count().__next__)
    recode = [index[word] for word in trimmed]
    return np.array(list(index), object), np.array(recode, np.int32)


def _separator(text: str) -> str:
    """The separator that cuts the most whole numbers and dates out of the first lines."""
    lines = re.split("[\r\n]+", text[:500_000], maxsplit=600)[:600]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        return declared[1] if declared[1] != '"' else ","

    def score(separator: str) -> tuple[int, int]:
        whole = divided = 0
        for line in lines:
            row = list(islice(next(_reader([line[:100_000]], separator), []), 50))
            if len(row) > 1:
                divided += separator != " "
                whole += sum(bool(_NUMBER_OR_DATE.fullmatch(c.strip(_PADDING))) for c in row)
        return whole, divided

    scores = {separator: score(separator) for separator in _SEPARATORS}
    filled = sum(bool(line.strip()) for line in lines)
    # Names and dates have spaces in them, and numbers have commas. Nothing has the others.
    for separator in "\t;|":
        if scores[separator][1] > 0.9 * filled and scores[separator][0]:
            return separator
    if scores[","][1] == filled:
        del scores[" "]
    return max(scores, key=scores.__getitem__)


def read_text(path: Path, encoding: str | None) -> tuple[str, str | None]:
    """The file's text, and the name of its encoding if that had to be guessed."""
    name = printable(path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"{name} cannot be read: {error.strerror}. Check the path.") from None
    for starts, advice in _CONTAINERS.items():
        if raw.startswith(starts):
            raise DataError(f"{name} is not a text table: it is {advice}.")
    try:
        text, guess = _decode(raw, encoding)
    except UnicodeDecodeError as error:
        row = raw.count(b"\n", 0, error.start) + 1
        raise DataError(
            f"{name}, row {row}: byte {raw[error.start]:#04x} is not valid {error.encoding} text. "
            f"The file is cut short or in another encoding: name that with {option('encoding')}, "
            "or save the file as UTF-8."
        ) from None
    head = text[:_SAMPLE]
    if len(_CONTROL.findall(head)) > max(8, len(head) / 16):
        raise DataError(f"{name} is not a text table: it holds binary data. Export it as CSV.")
    # DOS programs end a file with Ctrl-Z, and joined files keep each other's byte-order marks.
    return text.rstrip("\x1a").replace("\ufeff", ""), guess


def _decode(raw: bytes, encoding: str | None) -> tuple[str, str | None]:
    for mark, marked in _MARKS.items():
        if raw.startswith(mark):
            return raw.decode(marked), None
    head = raw[:_SAMPLE]
    for offset, unmarked in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4 > 4 * head[1 - offset :: 2].count(0):
            return raw.decode(unmarked), None
    try:
        # Other encodings are almost never valid UTF-8, and a table and its sites may differ.
        return raw.decode("utf-8"), None
    except UnicodeDecodeError:
        if encoding is not None:
            return raw.removeprefix(codecs.BOM_UTF8).decode(encoding), None
    mixed = raw.decode("utf-8", "surrogateescape")
    stray = len(_STRAY_BYTE.findall(mixed))
    if len(mixed) - len(mixed.encode("ascii", "ignore")) >= 3 * stray:
        return _STRAY_BYTE.sub(_as_western, mixed), "UTF-8 mixed with cp1252"
    guess = _code_page(raw)
    return raw.decode(guess, "replace"), guess


def _as_western(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace")


def _code_page(raw: bytes) -> str:
    # Western accents stand alone or in pairs, and are too few for detection by statistics.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = dict.fromkeys(re.findall(rb"[\x80-\xff][^,;\t\r\n]*", raw))
    best = from_bytes(b" ".join(words)[:_SAMPLE], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
