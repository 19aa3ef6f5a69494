"""The generalized Pareto and the GEV, and the transform to the unit Fréchet scale."""

from spatext.margins.families import GEV, GeneralizedPareto

__all__ = ["GEV", "GeneralizedPareto"]
