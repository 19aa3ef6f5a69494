"""`auto_fit`: the threshold, the pairs and the process, chosen from the data."""

from spatext.workflows.auto.choice import auto_fit

__all__ = ["auto_fit"]
