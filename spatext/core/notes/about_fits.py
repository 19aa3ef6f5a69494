"""Notes on a fit."""
