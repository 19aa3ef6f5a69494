"""The generalized Pareto and the GEV, and the transform to the unit Fréchet scale."""

from functools import partial

from spatext.core.aliases import moved_name
from spatext.margins.families import GEV, GeneralizedPareto

__all__ = ["GEV", "GeneralizedPareto"]

__getattr__ = partial(moved_name, __name__)
