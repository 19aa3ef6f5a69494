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

_ROUNDING = 1e-9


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
    shape_events : float or None
        The effective number of events behind that variance. With None, as in a fit of format
        version 1, the shape's interval is symmetric like any other.
    """

    influence: Influence
    estimator: Estimator
    unknown: Bools
    freedom: float | None = None
    shape_at: int = 0
    shape_floor: float = 0.0
    shape_events: float | None = None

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

    def errors(
        self, series: Floats, alpha: float, below: Bools | bool = False
    ) -> tuple[Floats, Floats]:
        """Standard errors and the intervals' half widths, from columns of influence values."""
        errors, scales, freedom = self.calibrate(series, below)
        return errors, special.stdtrit(freedom, 1 - alpha / 2) * scales

    def sides(self, series: Floats, alpha: float, by_shape: Floats) -> Floats:
        """(2, k): how far intervals reach below and above, for answers such as return levels.

        Notes
        -----
        As for the shape in `calibrate`, by the share of the variance that is the shape's. A record
        without great storms also hides how closely an answer follows the shape. So the floor acts
        through `by_shape`, the answers' derivatives along the likelihood's ridge, where that is
        steeper than the regression.
        """
        sums, overlap = self.estimator.block_sums(series), self.estimator.overlap
        slopes, shape_variance = self._regress_on_shape(sums)
        if not shape_variance or self.shape_events is None or self.freedom is not None:
            return np.tile(self.errors(series, alpha)[1], (2, 1))
        variances, freedom = np.einsum("bk,bk->k", sums, sums), effective_events(sums, overlap)
        n_blocks = max((len(sums) + overlap - 1) / overlap, 3.0)
        steepest = np.where(abs(by_shape) > abs(slopes), by_shape, slopes)
        widened = variances + steepest**2 * max(self.shape_floor - shape_variance, 0.0)

        def half_width(variance: Floats, of_shape: Floats, events: float) -> Floats:
            share = np.minimum(of_shape / np.maximum(variance, 1e-300), 1.0)
            multiple = special.stdtrit(1 / (share / events + (1 - share) / freedom), 1 - alpha / 2)
            return np.asarray(multiple * np.sqrt(variance * n_blocks / (n_blocks - 1)))

        lighter = half_width(variances, slopes**2 * shape_variance, n_blocks - 1)
        of_shape = steepest**2 * max(self.shape_floor, shape_variance)
        heavier = half_width(widened, of_shape, self.shape_events)
        # Missing storms lower even the levels that hardly feel the shape, so above is never spared.
        return np.array([np.where(steepest > 0, lighter, heavier), heavier])

    def calibrate(
        self, series: Floats, below: Bools | bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Standard errors, and the scale and degrees of freedom of each estimate's Student's t.

        They serve for values above the estimate, or where `below`, for those below it. The two
        differ only for a shared shape, or a multiple of it.

        Notes
        -----
        The degrees of freedom are the `effective_events`. Where the shape's variance ``v`` is less
        than its floor, an estimate with the regression ``b`` on it gains ``b² (floor - v)``.

        The shape's error grows with its estimate, as the largest storms set both. Without them both
        are too small, so toward a heavier tail it takes the floor, and no more events than lie
        behind the floor. With them both are too large, so toward a lighter tail it needs neither.
        """
        sums, overlap = self.estimator.block_sums(series), self.estimator.overlap
        variances = widened = np.einsum("bk,bk->k", sums, sums)
        # Influence values sum to zero, which costs their variance one block's worth.
        n_blocks = max((len(sums) + overlap - 1) / overlap, 2.0)
        if self.freedom is None:
            freedom, correction = effective_events(sums, overlap), n_blocks / (n_blocks - 1)
        else:
            freedom, correction = np.full(len(variances), self.freedom), 1.0
        slopes, shape_variance = self._regress_on_shape(sums)
        if shape_variance:
            widened = variances + slopes**2 * max(self.shape_floor - shape_variance, 0.0)
        if shape_variance and self.shape_events is not None:
            is_shape = slopes**2 * shape_variance > (1 - _ROUNDING) * variances
            lighter = is_shape & ((slopes > 0) == below)
            freedom[is_shape] = np.minimum(freedom[is_shape], self.shape_events)
            freedom[lighter] = max(n_blocks - 1, 2.0)
            widened[lighter] = variances[lighter]
        return np.sqrt(variances), np.sqrt(widened * correction), freedom

    def _regress_on_shape(self, sums: Floats) -> tuple[Floats, float]:
        """Each column's slope on a shape that has a floor, and that shape's variance; else 0."""
        if self.shape_floor:
            shape = self.estimator.block_sums(self.influence.columns(np.array([self.shape_at])))
            if (variance := float(np.sum(shape**2))) > 0:
                return shape[:, 0] @ sums / variance, variance
        return np.zeros(sums.shape[1]), 0.0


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


def normal_deviate(t: Floats, freedom: Floats) -> Floats:
    """The z that has the tail, and so the p-value, of Student's `t`."""
    tail = special.stdtr(freedom, -np.abs(t))
    # Where the tail underflows, its leading term is enough.
    far = np.sqrt((freedom - 0.5) * np.log1p(t**2 / freedom))
    return np.asarray(np.copysign(np.where(tail > 1e-300, special.ndtri(tail), far), t))


def hotelling_freedom(count: int, events: float) -> float:
    """The denominator's degrees of freedom in the F law of `hotelling_tail`."""
    return max(events - count + 1, 1.0)


def hotelling_tail(statistic: float, count: int, events: float) -> float:
    """The p-value of a Wald statistic on `count` restrictions, whose covariance has few events."""
    rest = hotelling_freedom(count, events)
    return float(special.fdtrc(count, rest, statistic / count * rest / (rest + count - 1)))
