"""Fits in plain NetCDF files, which hold numbers and text and nothing that could run."""
