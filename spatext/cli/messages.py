"""Messages on standard error: one plain line each, and each only once."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from spatext.core.errors import ConvergenceWarning, SpatextWarning


class Said(NamedTuple):
    """A "note" or a "warning", and its code if it has one."""

    kind: str
    code: str | None


# The messages of this run, by their text.
_said: dict[str, Said] = {}


def say(text: str) -> None:
    """Write a line. Control codes, which a file's text may hold, are spelled out."""
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    if sys.stderr:
        with suppress(OSError):  # results are still wanted when nobody reads the messages
            print(line, file=sys.stderr, flush=True)


def mention(kind: str, text: str, code: str | None = None) -> None:
    """Say a "note" or a "warning", unless it has been said."""
    if text not in _said:
        _said[text] = Said(kind, code)
        say(f"{kind}: {text}" + (f" [{code}]" if code else ""))


@contextmanager
def held_warnings() -> Iterator[dict[str, str | None]]:
    """Gather warnings' codes by their text, and at the end say those that the caller has left."""
    held: dict[str, str | None] = {}
    try:
        with _shown_by(lambda text, code, _: held.update({text: code})):
            yield held
    finally:
        for text, code in held.items():
            mention("warning", text, code)


def results_show_here() -> bool:
    """Whether standard output goes where the messages go, as on a terminal."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):  # closed, or not files
        return False


def warnings_so_far() -> dict[str, list[Any]]:
    """For a JSON record: the warnings, and their codes in the same order."""
    warned = {text: said.code for text, said in _said.items() if said.kind == "warning"}
    return {"warnings": list(warned), "warning_codes": list(warned.values())}


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Start a run, in which warnings are lines without a file name or source code."""
    _said.clear()
    with warnings.catch_warnings():
        warnings.simplefilter("always", SpatextWarning)
        with warnings_about(""):
            yield


@contextmanager
def warnings_about(subject: str) -> Iterator[None]:
    """Say which of several fits a convergence warning is about."""

    def show(text: str, code: str | None, category: type[Warning]) -> None:
        about = f"{subject}: " if subject and issubclass(category, ConvergenceWarning) else ""
        mention("warning", about + text, code)

    with _shown_by(show):
        yield


@contextmanager
def _shown_by(show: Callable[[str, str | None, type[Warning]], None]) -> Iterator[None]:
    def as_line(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        text = str(getattr(message, "note", None) or message)
        show(text.replace("\n", " "), getattr(message, "code", None), category)

    before, warnings.showwarning = warnings.showwarning, as_line
    try:
        yield
    finally:
        warnings.showwarning = before
