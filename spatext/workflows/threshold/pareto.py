"""The generalized Pareto fit with a scale for each site and one shape, quick enough to bootstrap.

The likelihood and its derivatives need only three sums a site, where a model's margins would build
a design for each of the hundreds of fits.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Floats, Ints

#: Below this shape, maximum likelihood has no normal limit.
LOWEST_SHAPE = -0.5
_NEAR_ZERO = 1e-5  # the closed forms cancel at smaller shapes
_TOLERANCE = 1e-3  # of a Newton step, which is then still taken
_MOST_STEPS = 100
_LOWEST_CORRECTED = -0.2  # the first-order bias has a pole at -1/3


@dataclass(frozen=True)
class Pareto:
    """Each site's scale, and the shape."""

    scale: Floats
    shape: float

    def quantiles(self, probabilities: Floats) -> Floats:
        """(sites, probabilities)"""
        shape = _off_zero(self.shape)
        return np.outer(self.scale, np.expm1(-shape * np.log1p(-probabilities)) / shape)


class _Expansion:
    """The log-likelihood around one point, in the log scales and the shape."""

    def __init__(self, excess: Floats, counts: Ints, at: Pareto) -> None:
        self.shape = xi = _off_zero(at.shape)
        self.counts, starts = counts, np.cumsum(counts) - counts
        z = excess / np.repeat(at.scale, counts)
        self.log, self.ratio = np.log1p(xi * z), z / (1 + xi * z)
        log = self.log.sum()
        ratio, square = (np.add.reduceat(x, starts) for x in (self.ratio, self.ratio**2))
        self.value = -counts @ np.log(at.scale) - (1 + 1 / xi) * log
        self.scale_score = (1 + xi) * ratio - counts
        self.scale_information = (1 + xi) * (ratio - xi * square)
        mixed = (1 + xi) * square - ratio
        self.coupling = mixed / self.scale_information
        # The shape's profile score and information.
        self.score = log / xi**2 - (1 + 1 / xi) * ratio.sum() - self.coupling @ self.scale_score
        own = 2 * log / xi**3 - 2 * ratio.sum() / xi**2 - (1 + 1 / xi) * square.sum()
        expected = counts.sum() / (1 + xi) ** 2
        self.information = max(own - self.coupling @ mixed, 0.05 * expected)


def fit_pareto(excess: Floats, counts: Ints, start: Pareto | None = None) -> Pareto:
    """Maximum likelihood, for excesses sorted by site and size, `counts` at each site.

    Notes
    -----
    The log-likelihood is ``-Σ (log σ_s + (1 + 1/ξ) log1p(ξ y / σ_s))`` over the excesses ``y``, as
    if they were independent, with a scale for each site and one shape.

    References
    ----------
    Davison, A. C. and Smith, R. L. (1990). Models for exceedances over high thresholds. Journal of
    the Royal Statistical Society B 52, 393-442.
    """
    ends = np.cumsum(counts)
    largest = excess[ends - 1]
    at = start or Pareto(excess[ends - 1 - counts // 2], 0.1)
    here = _Expansion(excess, counts, at)
    for _ in range(_MOST_STEPS):
        shape_step = max(np.clip(here.score / here.information, -0.5, 0.5), LOWEST_SHAPE - at.shape)
        scale_step = here.scale_score / here.scale_information - here.coupling * shape_step
        size = max(abs(shape_step), np.abs(scale_step).max())
        length = 1 / max(size, 1)
        while True:
            trial = Pareto(at.scale * np.exp(length * scale_step), at.shape + length * shape_step)
            if (trial.scale + _off_zero(trial.shape) * largest > 0).all():
                if length * size < _TOLERANCE * (1 if length == 1 else 1e-4):
                    return trial
                there = _Expansion(excess, counts, trial)
                if there.value >= here.value:
                    break
            length /= 2
        at, here = trial, there
    return at


def shape_influence(excess: Floats, counts: Ints, fit: Pareto) -> Floats:
    """Each excess's influence on the shape.

    Notes
    -----
    It is the shape's profile score at that excess, over its profile information.
    """
    at = _Expansion(excess, counts, fit)
    score = at.log / at.shape**2 - (1 + 1 / at.shape) * at.ratio
    scale_score = (1 + at.shape) * at.ratio - 1
    return np.asarray((score - np.repeat(at.coupling, counts) * scale_score) / at.information)


def shape_bias(fit: Pareto, counts: Ints) -> float:
    """The first-order bias that comes from estimating a scale at each further site.

    It is about ``-1 / n`` for n excesses a site, however many sites there are, and would pass for
    a shape that falls with the threshold. Each scale lowers the profile score's mean by
    ``1 / (1 + 3 shape)``, and each excess has the information ``1 / (1 + shape)**2``.
    """
    shape = max(fit.shape, _LOWEST_CORRECTED)
    return float(-(len(counts) - 1) / counts.sum() * (1 + shape) ** 2 / (1 + 3 * shape))


def _off_zero(shape: float) -> float:
    return shape if abs(shape) >= _NEAR_ZERO else _NEAR_ZERO
