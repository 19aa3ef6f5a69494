"""Max-stable processes: their pair laws, their parameters and exact simulation."""

from functools import partial

from spatext.core.aliases import moved_name
from spatext.processes.base import Process
from spatext.processes.brown_resnick import BrownResnick
from spatext.processes.extremal_t import ExtremalT
from spatext.processes.schlather import Schlather
from spatext.processes.search import SearchSpace
from spatext.processes.smith import Smith

#: The processes that the command offers and a saved fit may hold, by name.
BUILT_IN: dict[str, type[Process]] = {
    family.__name__: family for family in (BrownResnick, ExtremalT, Schlather, Smith)
}

__all__ = [
    "BUILT_IN",
    "BrownResnick",
    "ExtremalT",
    "Process",
    "Schlather",
    "SearchSpace",
    "Smith",
]

__getattr__ = partial(moved_name, __name__)
