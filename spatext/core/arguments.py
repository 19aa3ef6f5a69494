"""Checks of plain arguments: counts, flags and seeds."""

from numbers import Integral
from typing import Any

import numpy as np

from spatext.core.errors import DataError


def is_whole(value: Any) -> bool:
    """Whether `value` is an integer, and not True or False."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_count(name: str, value: Any, least: int, most: float = np.inf) -> int:
    """`value` as an int, if it is a whole number within the limits."""
    if not (is_whole(value) and least <= value <= most):
        limits = f"of {least} or more" if most == np.inf else f"from {least} to {most}"
        raise DataError(f"{name} is {value!r}; give a whole number {limits}.")
    return int(value)


def check_flags(**flags: Any) -> None:
    """Refuse anything but true or false, since the text "no" would count as true."""
    for name, flag in flags.items():
        if not isinstance(flag, Integral | np.bool_) or flag not in (False, True):
            raise DataError(f"{name} is {flag!r}; give True or False.")


def generator(rng: Any) -> np.random.Generator:
    """From a seed, a generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise DataError(f"rng is {rng!r}; give a seed of 0 or more, or a Generator.") from error
