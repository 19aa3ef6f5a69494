"""Spatial processes: their pair laws, their parameters and exact simulation."""

from functools import partial

from spatext.core.aliases import moved_name
from spatext.processes.base import Process
from spatext.processes.brown_resnick import BrownResnick
from spatext.processes.extremal_t import ExtremalT
from spatext.processes.gaussian_copula import GaussianCopula
from spatext.processes.inverted import Inverted
from spatext.processes.max_mixture import MaxMixture
from spatext.processes.schlather import Schlather
from spatext.processes.search import SearchSpace
from spatext.processes.smith import Smith

MAX_STABLE: tuple[type[Process], ...] = (BrownResnick, ExtremalT, Schlather, Smith)
_FADING: tuple[type[Process], ...] = (GaussianCopula, Inverted, MaxMixture)
#: The processes that a saved fit may hold, by name.
BUILT_IN: dict[str, type[Process]] = {family.__name__: family for family in MAX_STABLE + _FADING}

__all__ = [
    "BUILT_IN",
    "MAX_STABLE",
    "BrownResnick",
    "ExtremalT",
    "GaussianCopula",
    "Inverted",
    "MaxMixture",
    "Process",
    "Schlather",
    "SearchSpace",
    "Smith",
]

__getattr__ = partial(moved_name, __name__)
