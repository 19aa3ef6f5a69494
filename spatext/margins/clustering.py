"""The extremal index at any level: from how often steps exceed it to how often storms do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spatext.core.arrays import Floats

_MOST_STEPS, _TOLERANCE = 60, 1e-14
_DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True)
class ExtremalIndex:
    """Some sites' indices, which rise toward 1 above the threshold and are constant below it.

    Notes
    -----
    At the level that a step exceeds with the intensity ``p``, ``1 - θ(p) = (1 - θ(ζ)) (p/ζ)^κ``,
    where ζ is the threshold's. A higher level cannot have more storms, ``p θ(p)``, so a site's κ is
    at most ``θ(ζ) / (1 - θ(ζ))``.

    References
    ----------
    Ledford, A. W. and Tawn, J. A. (2003). Diagnostics for dependence within time series extremes.
    Journal of the Royal Statistical Society B 65, 521-543.
    """

    at_threshold: Floats
    #: ζ, by site.
    base: Floats
    #: κ. With 0 the index is the same at all levels.
    fading: float

    def at(self, intensities: Floats) -> Floats:
        """At the levels that steps exceed with these (..., sites) intensities."""
        share = np.clip(intensities / self.base, 1e-300, 1.0) ** self._powers
        return np.asarray(self.at_threshold + (1 - self.at_threshold) * (1 - share))

    def at_storms(self, storms: Floats) -> Floats:
        """At the levels that so many (..., sites) storms a step exceed."""
        # Storms are concave in the intensity, so Newton's steps rise to the root from below.
        below = storms >= self.at_threshold * self.base
        index = np.where(below, self.at_threshold, 1.0)
        for _ in range(_MOST_STEPS):
            found = self.at(storms / index)
            slope = np.maximum(found - self._powers * (1 - found), _TOLERANCE)
            step = (index - found) / slope
            index = index / (1 + step)
            if not (abs(step) > _TOLERANCE).any():
                break
        return index

    def gradients(self, answer: Callable[[ExtremalIndex], Floats]) -> Floats:
        """(2, ..., sites): a site-wise answer's derivatives in the log of `at_threshold`, and κ."""
        up, down = (
            np.array(
                [
                    answer(replace(self, at_threshold=self.at_threshold * (1 + h))),
                    answer(replace(self, fading=self.fading + h)),
                ]
            )
            for h in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        )
        return np.asarray((up - down) / (2 * _DIFFERENCE_STEP))

    @property
    def _powers(self) -> Floats:
        return self.fading / np.maximum(self.fading * (1 / self.at_threshold - 1), 1.0)
