"""Fits to the neighbourhoods of many points, as maps."""

from spatext.workflows.local.running import fit_local

__all__ = ["fit_local"]
