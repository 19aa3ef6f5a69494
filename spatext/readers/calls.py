"""The calls that made data from files, so that a report can repeat them."""

import inspect
from collections.abc import Callable, Iterator, KeysView, ValuesView
from copy import deepcopy
from typing import Any, TypeAlias

#: A name, the positional arguments, and the keyword arguments that differ from their defaults.
Call: TypeAlias = tuple[str, tuple[Any, ...], dict[str, Any]]


def call_of(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Call:
    """A copy of the call, which later changes to its arguments leave alone."""
    parameters = inspect.signature(function).parameters
    given = {
        name: value
        for name, value in kwargs.items()
        if name not in parameters or not _is_default(value, parameters[name].default)
    }
    return function.__name__, deepcopy(args), deepcopy(given)


def repeatable(argument: Any) -> Any:
    """An iterator as a list, so that it can be both used and kept; anything else as it is."""
    return list(argument) if isinstance(argument, Iterator | KeysView | ValuesView) else argument


def _is_default(value: object, default: object) -> bool:
    return type(value) is type(default) and value == default
