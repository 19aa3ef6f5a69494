"""Tests and intervals from adjusted composite likelihood ratios."""

from spatext.inference.profiling import Profile, profile
from spatext.inference.ratio import LikelihoodRatioTest, likelihood_ratio_test

__all__ = ["LikelihoodRatioTest", "Profile", "likelihood_ratio_test", "profile"]
