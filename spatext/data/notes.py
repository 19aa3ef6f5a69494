"""The record, kept in an array's attributes, of what was dropped or converted."""

from collections.abc import Iterable, Mapping
from typing import Any

from spatext.core.notes import warn
from spatext.core.text import printable

#: Begins the note of a fault that can no longer be seen in the values, for the checks to repeat.
BEFORE_MERGING = "Before the steps were merged: "


class Notes(list[str]):
    """Remarks gathered while reading. Each is kept, and warned of, once."""

    def add(self, note: str) -> None:
        if note not in self:
            self.append(note)

    def warn(self, note: str) -> None:
        if note not in self:
            self.append(note)
            warn(note)


def notes_of(attrs: Mapping[Any, Any]) -> list[str]:
    """The notes in an array's attributes."""
    return [printable(line) for line in str(attrs.get("notes", "")).split("\n") if line]


def with_notes(attrs: Mapping[Any, Any], notes: Iterable[str]) -> dict[Any, Any]:
    """A copy of the attributes with these notes added."""
    lines = dict.fromkeys([*notes_of(attrs), *notes])
    return {**attrs, "notes": "\n".join(lines)} if lines else dict(attrs)
