"""Which processes are special cases of which, for likelihood ratio tests."""

from collections.abc import Callable
from typing import TypeAlias

from spatext.processes.base import Process
from spatext.processes.nested import inner_processes

Conversion: TypeAlias = Callable[[dict[str, float]], dict[str, float]]

_CONVERSIONS: dict[tuple[type[Process], type[Process]], Conversion] = {}


def special_case(narrow: type[Process], *, of: type[Process]) -> Callable[[Conversion], Conversion]:
    """Declare, on a function from its values to theirs, that `narrow` can lie within a family.

    It need hold only for some values, since a test checks that the two give the same links.
    """

    def declare(conversion: Conversion) -> Conversion:
        _CONVERSIONS[narrow, of] = conversion
        return conversion

    return declare


def may_contain(wide: Process, narrow: Process) -> bool:
    """Whether the two are of one family, or `narrow`'s is declared a special case of the other."""
    if parts := _paired_parts(wide, narrow):
        return all(may_contain(*pair) for pair in parts.values())
    correlations = {getattr(each, "correlation", None) for each in (wide, narrow)} - {None}
    return len(correlations) <= 1 and _conversion(wide, narrow) is not None


def in_terms_of(wide: Process, narrow: Process) -> dict[str, float]:
    """The values that make `wide` a filled process which it `may_contain`."""
    if parts := _paired_parts(wide, narrow):
        return narrow._filled_values() | {
            prefix + name: value
            for prefix, pair in parts.items()
            for name, value in in_terms_of(*pair).items()
        }
    convert = _conversion(wide, narrow)
    assert convert is not None
    return convert(narrow._implied_values() | narrow._filled_values())


def is_part(mixture: Process, other: Process) -> bool:
    """Whether `other` may lie within one part of a mixture, and so be it at a weight of 0 or 1."""
    return any(may_contain(part, other) for part in mixture._parts.values())


def _paired_parts(wide: Process, narrow: Process) -> dict[str, tuple[Process, Process]]:
    """Two processes that are made of others in one way are nested if those others are."""
    if type(narrow) is not type(wide):
        return {}
    own = inner_processes(narrow)
    return {prefix: (part, own[prefix]) for prefix, part in inner_processes(wide).items()}


def _conversion(wide: Process, narrow: Process) -> Conversion | None:
    if type(narrow) is type(wide):
        return dict
    for (special, general), conversion in _CONVERSIONS.items():
        if isinstance(narrow, special) and type(wide) is general:
            return conversion
    return None
