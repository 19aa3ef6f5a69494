"""The public front: the three statsmodels classes, their results and their summary."""

from spatext.models.likelihoods import BlockMaxima, LedfordTawn, RootzenTajvidi
from spatext.models.results import PairwiseResults, load

__all__ = ["BlockMaxima", "LedfordTawn", "PairwiseResults", "RootzenTajvidi", "load"]
