"""Checks of the models' arguments."""

from typing import Any

import numpy as np

from spatext.core.errors import DataError
from spatext.data import is_precipitation
from spatext.fitting.sample import Sample
from spatext.margins.families import Family, rules
from spatext.processes import Process

KNOWN_SCALES = ("frechet", "gumbel")
_IMPLAUSIBLE_RATIO = 5.0


def check_arguments(process: Any, margins: Any, family: type[Family]) -> None:
    if not isinstance(process, Process):
        raise DataError(f"process is {process!r}; give one such as BrownResnick(), with brackets.")
    named = isinstance(margins, str) and margins in ("ranks", *KNOWN_SCALES)
    if not (named or isinstance(margins, family)):
        raise DataError(
            f"margins is {margins!r}; this model takes {family.__name__}(...), 'ranks', "
            "'frechet' or 'gumbel'."
        )


def has_site_values(margins: Family | str) -> bool:
    """Whether some parameter of the margins has its own value at each site."""
    return isinstance(margins, Family) and "site" in rules(margins).values()


def question_known_scale(sample: Sample, name: str, found: float, expected: float) -> None:
    """Warn where the data are plainly not on the scale that `margins` says they are."""
    with np.errstate(all="ignore"):
        mismatch = np.abs(np.log(found) - np.log(expected))
    if is_precipitation(sample.array) or mismatch > np.log(_IMPLAUSIBLE_RATIO):
        sample.caution(
            f"margins={name!r} says that the data are on that standard scale already, and they do "
            "not look it. Let the margins be estimated, or use margins='ranks'."
        )
