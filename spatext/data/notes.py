"""The notes in an array's attributes: what was dropped, converted or found on the way.

``attrs["notes"]`` has a line of text for each. ``attrs["note_codes"]`` has their codes, each with
a checksum of its line, so that a code never passes to another line when a user edits the text.
"""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from spatext.core.notes import Note, warn
from spatext.core.text import printable

TEXT, CODES = "notes", "note_codes"

#: How the notes that code acts on began in files written without codes. Never change these.
_RELEASED = {"Before the steps were merged: ": "merged_fault", "Maxima of blocks": "block_maxima"}
#: The code of any other line without one.
_REMARK = "remark"


class Notes:
    """Gathers notes, each once, and warns of those above "info" unless they are `known`."""

    def __init__(self, known: Iterable[Note] = ()) -> None:
        self._by_line = {printable(note): note for note in known}

    def add(self, *notes: Note) -> None:
        for note in notes:
            if (line := printable(note)) not in self._by_line:
                self._by_line[line] = note
                if note.severity != "info":
                    warn(note)

    def __iter__(self) -> Iterator[Note]:
        return iter(self._by_line.values())


def notes_of(attrs: Mapping[Any, Any]) -> list[Note]:
    """The notes in an array's attributes."""
    entries = (entry.partition(":") for entry in printable(attrs.get(CODES, "")).split())
    codes = {checksum: code for code, _, checksum in entries}
    lines = (printable(line) for line in str(attrs.get(TEXT, "")).split("\n") if line)
    return [Note.with_text(codes.get(_checksum(x)) or _released_code(x), x) for x in lines]


def with_notes(attrs: Mapping[Any, Any], notes: Iterable[Note]) -> dict[Any, Any]:
    """A copy of the attributes with these notes added."""
    codes = {printable(note): note.code for note in (*notes_of(attrs), *notes)}
    if not codes:
        return dict(attrs)
    entries = (f"{code}:{_checksum(line)}" for line, code in codes.items())
    return {**attrs, TEXT: "\n".join(codes), CODES: " ".join(entries)}


def _checksum(line: str) -> str:
    return f"{zlib.crc32(line.encode()):08x}"


def _released_code(line: str) -> str:
    return next((code for start, code in _RELEASED.items() if line.startswith(start)), _REMARK)
