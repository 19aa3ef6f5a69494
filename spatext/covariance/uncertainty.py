"""Standard errors and intervals for any function of the estimates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.threads import limited_blas
from spatext.covariance import Estimator, Subsample, choose_window
from spatext.covariance.influence import Influence


@dataclass(frozen=True)
class Uncertainty:
    """The covariance of all the estimates: ``estimator.covariance`` of the influence values.

    Attributes
    ----------
    unknown : ndarray of bool
        The estimates that have no error of their own, being on a bound or not identified.
    freedom : float or None
        The intervals' degrees of freedom, where the rows are not time steps and so cannot tell.
    shape_at, shape_floor : int, float
        The position of a shared generalized Pareto shape, and the least variance that intervals
        give it. See `least_shape_variance`.
    """

    influence: Influence
    estimator: Estimator
    unknown: Bools
    freedom: float | None = None
    shape_at: int = 0
    shape_floor: float = 0.0

    @limited_blas()
    def covariance(self, positions: Ints, jacobian: Floats) -> Floats:
        """The covariance of functions with this Jacobian in the estimates at `positions`."""
        covariance = self.estimator.covariance(self.influence.columns(positions) @ jacobian.T)
        unknown = (jacobian[:, self.unknown[positions]] != 0).any(axis=1)
        covariance[unknown] = covariance[:, unknown] = np.nan
        return covariance

    @limited_blas()
    def variances(self, positions: Ints) -> Floats:
        """The variance of each of some estimates, however many."""
        variances = self.influence.variances(self.estimator, positions)
        return np.where(self.unknown[positions], np.nan, variances)

    def errors(self, series: Floats, alpha: float) -> tuple[Floats, Floats]:
        """Standard errors and the intervals' half widths, from columns of influence values."""
        errors, scales, freedom = self.calibrate(series)
        return errors, special.stdtrit(freedom, 1 - alpha / 2) * scales

    def calibrate(self, series: Floats) -> tuple[Floats, Floats, Floats]:
        """Standard errors, and the scale and degrees of freedom of each estimate's Student's t."""
        sums, overlap = self.estimator.block_sums(series), self.estimator.overlap
        variances = widened = np.einsum("bk,bk->k", sums, sums)
        if self.shape_floor:
            shape = self.estimator.block_sums(self.influence.columns(np.array([self.shape_at])))
            shape_variance = float(np.sum(shape**2))
            if 0 < shape_variance < self.shape_floor:
                slopes = shape[:, 0] @ sums / shape_variance
                widened = variances + slopes**2 * (self.shape_floor - shape_variance)
        if self.freedom is not None:
            return np.sqrt(variances), np.sqrt(widened), np.full(len(variances), self.freedom)
        # Influence values sum to zero, which costs their variance one block's worth.
        n_blocks = max((len(sums) + overlap - 1) / overlap, 2.0)
        scales = np.sqrt(widened * n_blocks / (n_blocks - 1))
        return np.sqrt(variances), scales, effective_events(sums, overlap)


class Spread(NamedTuple):
    """Standard errors, and the scales and degrees of freedom of the intervals' Student's t."""

    errors: Floats
    scales: Floats
    freedom: Floats

    def half_widths(self, alpha: float, least_freedom: float = 1.0) -> Floats:
        multiples = special.stdtrit(np.maximum(self.freedom, least_freedom), 1 - alpha / 2)
        return np.asarray(multiples * self.scales)


def spread_of(series: Floats, least_window: int = 1) -> Spread:
    """From (steps, k) influence values, in the way that a fit's intervals are found.

    A step sums over its sites and pairs, which allows for any dependence in space. Windows of
    steps allow for dependence in time.
    """
    found, varies = np.zeros((3, series.shape[1])), np.ptp(series, axis=0) > 0
    if varies.any():
        series = series[:, varies]
        estimator = Subsample(max(least_window, choose_window(series)))
        uncertainty = Uncertainty(Influence.none(len(series), 0), estimator, np.zeros(0, bool))
        found[:, varies] = uncertainty.calibrate(series)
    return Spread(*found)


def effective_events(block_sums: Floats, overlap: int) -> Floats:
    """For each column of block sums, in which a step appears `overlap` times.

    A few storms give most of a score's variance. With ``k`` equal storms among many quiet blocks
    this is ``k``, by Kish's formula on the squared sums. Where all blocks count alike, it is their
    number. It serves as the degrees of freedom of Student's t.
    """
    squares = (block_sums / np.maximum(np.abs(block_sums).max(axis=0), 1e-300)) ** 2
    concentration = overlap * (squares**2).sum(axis=0) / np.maximum(squares.sum(axis=0), 1.0) ** 2
    even = overlap / len(block_sums)
    events: Floats = 1 / np.maximum(concentration - even, even)
    # Below 2 degrees of freedom Student's quantiles are too large to say anything.
    return np.maximum(events, 2.0)


def hotelling_freedom(count: int, events: float) -> float:
    """The denominator's degrees of freedom in the F law of `hotelling_tail`."""
    return max(events - count + 1, 1.0)


def hotelling_tail(statistic: float, count: int, events: float) -> float:
    """The p-value of a Wald statistic on `count` restrictions, whose covariance has few events."""
    rest = hotelling_freedom(count, events)
    return float(special.fdtrc(count, rest, statistic / count * rest / (rest + count - 1)))
