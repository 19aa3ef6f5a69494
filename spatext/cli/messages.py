"""Messages on standard error: one plain line each, and each only once."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from spatext.cli.remedies import for_shell
from spatext.core.errors import ConvergenceWarning, SpatextWarning

# The kind of each message of this run, by its text.
_said: dict[str, str] = {}


def say(text: str) -> None:
    """Write a line. Control codes, which a file's text may hold, are spelled out."""
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    if sys.stderr:
        with suppress(OSError):  # results are still wanted when nobody reads the messages
            print(line, file=sys.stderr, flush=True)


def complain(kind: str, message: object) -> None:
    """Say a message of the library, with its remedy in terms of flags."""
    say(f"{kind}: {for_shell(str(message))}")


def mention(kind: str, text: str) -> None:
    """Say a "note" or a "warning", unless it has been said."""
    if text not in _said:
        _said[text] = kind
        complain(kind, text)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Gather warnings, and at the end say those that the caller has left in the list."""
    held: list[str] = []
    try:
        with _shown_by(lambda text, _: held.append(text)):
            yield held
    finally:
        for text in held:
            mention("warning", text)


def results_show_here() -> bool:
    """Whether standard output goes where the messages go, as on a terminal."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (AttributeError, OSError, ValueError):  # closed, or not files
        return False


def warnings_so_far() -> list[str]:
    return [for_shell(text) for text, kind in _said.items() if kind == "warning"]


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

    def show(text: str, category: type[Warning]) -> None:
        about = f"{subject}: " if subject and issubclass(category, ConvergenceWarning) else ""
        mention("warning", about + text)

    with _shown_by(show):
        yield


@contextmanager
def _shown_by(show: Callable[[str, type[Warning]], None]) -> Iterator[None]:
    def as_line(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        show(str(message).replace("\n", " "), category)

    before, warnings.showwarning = warnings.showwarning, as_line
    try:
        yield
    finally:
        warnings.showwarning = before
