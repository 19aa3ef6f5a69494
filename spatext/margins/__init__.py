"""Thresholds, the generalized Pareto and the GEV, and the way to the unit Fréchet scale."""

from spatext.margins.families import GEV, GeneralizedPareto

__all__ = ["GEV", "GeneralizedPareto"]
