"""Statistics against the quantile, each with every step's influence on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Floats, Ints, column_batches
from spatext.data import Geometry
from spatext.data.record import Cells
from spatext.diagnostics.lags import nearest_pairs
from spatext.margins.families import exponential_scale
from spatext.workflows.threshold.grid import ThresholdGrid
from spatext.workflows.threshold.pareto import LOWEST_SHAPE, Pareto, shape_bias, shape_influence

_NEIGHBOURS = 4


@dataclass(frozen=True)
class Curve:
    """A statistic at each quantile, and the (steps, quantiles) influence values."""

    value: Floats
    influence: Floats
    #: Series whose variance is the least that the band may assume.
    floor: Floats | None = None


def site_mean_excess(cells: Cells) -> Floats:
    return np.bincount(cells.site, cells.value) / np.bincount(cells.site)


def mean_excess_curve(excesses: list[Cells], n_steps: int) -> Curve:
    """The mean residual life plot: the mean over the sites of the mean excess.

    Notes
    -----
    Where the generalized Pareto holds from ``u0`` on with ξ < 1, the mean excess over ``u`` is
    ``(σ0 + ξ (u - u0)) / (1 - ξ)``. With one shape, the mean over the sites is linear in their mean
    threshold.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, chapter 4.
    """
    values, series = [], []
    for cells in excesses:
        counts, means = np.bincount(cells.site), site_mean_excess(cells)
        effect = (cells.value - means[cells.site]) / (len(counts) * counts[cells.site])
        values.append(means.mean())
        series.append(np.bincount(cells.step, effect, n_steps))
    return Curve(np.array(values), np.column_stack(series))


def shape_curve(excesses: list[Cells], fits: list[Pareto], n_steps: int) -> Curve:
    """The pooled shape without the bias from the sites' scales; NaN where it is on its bound.

    A record that lacks the largest storms gives a low shape and a small error at once. So, as in a
    fit, the variance is at least the model's ``(1 + shape)**2 / n``, for as many independent
    excesses as would give their mean on the exponential scale its variance.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, chapter 4.
    """
    values, (series, floor) = np.full(len(fits), np.nan), np.zeros((2, n_steps, len(fits)))
    for k, (cells, fit) in enumerate(zip(excesses, fits, strict=True)):
        if fit.shape > LOWEST_SHAPE + 1e-6:
            counts = np.bincount(cells.site)
            values[k] = fit.shape - shape_bias(fit, counts)
            effect = shape_influence(cells.value, counts, fit)
            series[:, k] = np.bincount(cells.step, effect, n_steps)
            x = np.asarray(exponential_scale(cells.value / fit.scale[cells.site], fit.shape))
            floor[:, k] = np.bincount(cells.step, x - x.mean(), n_steps) * (1 + fit.shape) / len(x)
    return Curve(values, series, floor)


def neighbour_pairs(geometry: Geometry) -> tuple[Ints, Ints]:
    """Each site with its nearest few."""
    return nearest_pairs(geometry, _NEIGHBOURS)[:2]


def chi_curve(grid: ThresholdGrid, i: Ints, j: Ints) -> Curve:
    """The tail dependence χ at each quantile, over all the pairs' shared steps.

    Notes
    -----
    ``χ(u) = 2 - log P(neither exceeds) / log P(one does not)``. For a max-stable pair it is the
    same at every level, which the share of joint exceedances is not.

    References
    ----------
    Coles, S., Heffernan, J. and Tawn, J. (1999). Dependence measures for extreme value analyses.
    Extremes 2, 339-365.
    """
    shared, either, both = _pair_counts(grid, i, j)
    one, total = (either + both) / 2, max(shared.sum(), 1)
    p_either, p_one = either.sum(axis=0) / total, one.sum(axis=0) / total
    with np.errstate(all="ignore"):
        scale = -np.log1p(-p_one)
        theta = -np.log1p(-p_either) / scale
        effect = (either - np.outer(shared, p_either)) / (1 - p_either)
        effect -= theta * (one - np.outer(shared, p_one)) / (1 - p_one)
        effect /= -scale * total
    known = np.isfinite(theta)
    return Curve(np.where(known, 2 - theta, np.nan), np.where(known, effect, 0))


def _pair_counts(grid: ThresholdGrid, i: Ints, j: Ints) -> tuple[Floats, Floats, Floats]:
    """By step, the pairs observed; by step and quantile, those of which either or both exceed."""
    record, width = grid.record, len(grid.quantiles) + 1
    cells, n_steps = record.cells, record.n_steps
    passed = np.zeros((record.n_sites, n_steps), dtype=np.min_scalar_type(width))
    passed[cells.site, cells.step] = sum(grid.exceeding(k) for k in range(width - 1))
    shared, tallies = np.zeros(n_steps), np.zeros((2, n_steps * width))
    for pairs in column_batches(np.arange(len(i)), n_steps):
        seen = record.observed_mask.observed(i[pairs]) & record.observed_mask.observed(j[pairs])
        shared += seen.sum(axis=0)
        sides = passed[i[pairs]], passed[j[pairs]]
        for tally, levels in zip(tallies, (np.maximum(*sides), np.minimum(*sides)), strict=True):
            flat = np.flatnonzero(seen & (levels > 0))
            tally += np.bincount(
                flat % n_steps * width + levels.ravel()[flat], minlength=len(tally)
            )
    either, both = np.cumsum(tallies.reshape(2, n_steps, width)[..., :0:-1], axis=2)[..., ::-1]
    return shared, either, both
