"""Choosing the threshold."""

from spatext.workflows.threshold.selection import ThresholdSelection, select_threshold

__all__ = ["ThresholdSelection", "select_threshold"]
