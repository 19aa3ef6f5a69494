"""Fits in plain NetCDF files, which hold numbers and text and nothing that could run."""

from spatext.storage.reading import load

__all__ = ["load"]
