"""The two estimators of a pair's extremal coefficient, and each step's influence on their means.

Both rank a pair's values among the steps that the two sites share, so that records of different
periods compare like with like. The influence values allow for the ranking.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.data.observed import ObservedMask
from spatext.data.record import Record
from spatext.data.thresholds import Quantile, site_quantiles

#: The fewest exceedances at each site, or shared maxima, from which a coefficient is estimated.
FEWEST_SHARED = 5
# With ties, or dry steps, a site may have fewer exceedances than the level asks for.
_LEAST_FILLED = 0.7
_BATCH = 2**20
# A pair's shared steps may be drier than the whole record, so that its largest values lie deeper.
_DEPTH = 3


class Ranked(NamedTuple):
    """(pairs, values): one side's largest values, ranked from the top among the shared steps."""

    step: Ints
    shared: Bools
    #: The first and the last rank of each value's ties.
    first: Ints
    last: Ints


@dataclass(frozen=True, repr=False)
class OrderStatistics:
    """Arrays of (sites, values), largest first and padded, and where data exist."""

    step: Ints
    #: The columns at which each value's ties start, and before which they stop.
    tie_start: Ints
    tie_stop: Ints
    n_held: Ints
    observed_mask: ObservedMask

    @classmethod
    def of(cls, record: Record) -> OrderStatistics:
        cells, n_held = record.cells, record.n_counted
        shape = (record.n_sites, max(1, int(n_held.max())))
        column = np.arange(shape[1], dtype=np.int32)
        held = column < n_held[:, None]
        value, step = np.full(shape, np.nan), np.zeros(shape, dtype=np.int32)
        value[held], step[held] = -cells.value, cells.step
        order = np.argsort(value, axis=1)
        value, step = (np.take_along_axis(each, order, axis=1) for each in (value, step))
        changes = np.pad(value[:, 1:] != value[:, :-1], [(0, 0), (1, 1)], constant_values=True)
        start = np.maximum.accumulate(np.where(changes[:, :-1], column, 0), axis=1)
        stop = np.where(changes[:, 1:], column + 1, shape[1])
        stop = np.minimum.accumulate(stop[:, ::-1], axis=1)[:, ::-1]
        return cls(step, start, stop, n_held, record.observed_mask)

    @property
    def n_steps(self) -> int:
        return len(self.observed_mask.pattern)

    def ranked(self, sites: Ints, partners: Ints) -> Ranked:
        """The values of `sites`, ranked among the steps at which `partners` are observed too."""
        step, width = self.step[sites], self.step.shape[1]
        shared = np.arange(width) < self.n_held[sites, None]
        shared &= np.take_along_axis(
            self.observed_mask.patterns(partners), self.observed_mask.pattern[step], axis=1
        )
        above = np.zeros((len(sites), width + 1), dtype=np.int32)
        np.cumsum(shared, axis=1, out=above[:, 1:])
        rows = (width + 1) * np.arange(len(sites))[:, None]
        first, last = (above.take(rows + ties[sites]) for ties in (self.tie_start, self.tie_stop))
        return Ranked(step, shared, first + 1, last)


@dataclass(frozen=True)
class Estimates:
    """Each pair's coefficient, and the sums from which the means of groups of pairs follow."""

    #: The extremal coefficient; NaN where the pair has too few values.
    theta: Floats
    #: The pair's shared steps; 0 where it has too few values.
    weight: Floats
    #: (steps, groups): each step's influence on the sum of ``weight * theta``.
    influence: Floats


def from_exceedances(
    tails: OrderStatistics, i: Ints, j: Ints, shares: Sequence[float], group: Ints, n_groups: int
) -> list[Estimates]:
    """The extremal coefficient from joint exceedances, at each share of exceeding steps.

    Notes
    -----
    It is ``log P(neither exceeds) / log P(one does not)``, with the denominator averaged over the
    two sites. That is ``2 - χ(u)``, which is the same at every level for a max-stable pair.

    References
    ----------
    Coles, S., Heffernan, J. and Tawn, J. (1999). Dependence measures for extreme value analyses.
    Extremes 2, 339-365.
    """
    n = tails.observed_mask.overlap(i, j).astype(float)
    thetas = np.full((len(shares), len(i)), np.nan)
    drifts = np.zeros((len(shares), len(i)))
    sums = np.zeros((len(shares), tails.n_steps * n_groups))
    for part, one, other in _batches(tails, i, j):
        partner = _at_steps(one, other, other.last, tails.n_steps)
        for theta, drift, total, share in zip(thetas, drifts, sums, shares, strict=True):
            wanted = np.rint(share * n[part])
            exceed = [side.shared & (side.last <= wanted[:, None]) for side in (one, other)]
            exceed.append(exceed[0] & (partner > 0) & (partner <= wanted[:, None]))
            first, second, both = (each.sum(axis=1) for each in exceed)
            either = first + second - both
            usable = (wanted >= FEWEST_SHARED) & (either < n[part])
            usable &= np.minimum(first, second) >= _LEAST_FILLED * wanted
            with np.errstate(all="ignore"):
                first, second, either = first / n[part], second / n[part], either / n[part]
                scale = np.where(usable, -(np.log1p(-first) + np.log1p(-second)) / 2, np.nan)
                theta[part] = -np.log1p(-either) / scale
                joint = 1 / ((1 - either) * scale)
                own = [theta[part] / (2 * (1 - rate) * scale) for rate in (first, second)]
            drift[part] = np.nan_to_num(joint * either - own[0] * first - own[1] * second)
            effects = np.nan_to_num([joint - own[0], joint - own[1], -joint])
            for side, mask, effect in zip((one, other, one), exceed, effects, strict=True):
                row, column = np.nonzero(mask)
                place = side.step[row, column].astype(np.int64) * n_groups + group[part][row]
                np.add.at(total, place, effect[row])
    series = sums.reshape(len(shares), tails.n_steps, n_groups)
    for g in np.unique(group):
        members = group == g
        series[..., g] -= tails.observed_mask.sum_by_step(
            i[members], j[members], drifts.T[members]
        ).T
    return [
        Estimates(theta, np.where(np.isnan(theta), 0.0, n), influence)
        for theta, influence in zip(thetas, series, strict=True)
    ]


def from_maxima(tails: OrderStatistics, i: Ints, j: Ints, group: Ints, n_groups: int) -> Estimates:
    """The extremal coefficient by the F-madogram. `tails` must hold every value.

    Notes
    -----
    The madogram is ``ν = E|F1(Y1) - F2(Y2)| / 2``, and the coefficient is ``(1 + 2ν) / (1 - 2ν)``.
    Ranks are divided by n. With n + 1, independent sites would give about ``2 - 1.5 / n``.

    References
    ----------
    Cooley, D., Naveau, P. and Poncet, P. (2006). Variograms for spatial max-stable random fields.
    In Dependence in Probability and Statistics, 373-390. Springer.
    """
    n = tails.observed_mask.overlap(i, j).astype(float)
    theta, total = np.full(len(i), np.nan), np.zeros(tails.n_steps * n_groups)
    for part, one, other in _batches(tails, i, j):
        count = np.maximum(n[part], 1)[:, None]
        ranks = (one.first + one.last) / 2
        partner = _at_steps(one, other, (other.first + other.last) / 2, tails.n_steps)
        u, v = (np.where(one.shared, 1 - (rank - 0.5) / count, 0.0) for rank in (ranks, partner))
        madogram = np.abs(u - v).sum(axis=1, keepdims=True) / (2 * count)
        found = (1 + 2 * madogram) / (1 - 2 * madogram)
        effect = (np.abs(u - v) + u - u**found + v - v**found) / 2 * (1 + found) ** 2
        effect -= effect.sum(axis=1, keepdims=True) / count
        # A site whose values all tie has no ranks.
        varied = [(side.shared & (side.first > 1)).any(axis=1) for side in (one, other)]
        usable = (n[part] >= FEWEST_SHARED) & varied[0] & varied[1]
        theta[part] = np.where(usable, found[:, 0], np.nan)
        row, column = np.nonzero(one.shared & usable[:, None])
        place = one.step[row, column].astype(np.int64) * n_groups + group[part][row]
        np.add.at(total, place, effect[row, column])
    return Estimates(theta, np.where(np.isnan(theta), 0.0, n), total.reshape(-1, n_groups))


def at_level(
    tails: OrderStatistics, i: Ints, j: Ints, share: float | None, group: Ints, n_groups: int
) -> Estimates:
    """By exceedances at one level, or by the madogram where `share` is None."""
    if share is None:
        return from_maxima(tails, i, j, group, n_groups)
    return from_exceedances(tails, i, j, [share], group, n_groups)[0]


def _batches(tails: OrderStatistics, i: Ints, j: Ints) -> Iterator[tuple[slice, Ranked, Ranked]]:
    size = max(1, min(_BATCH // tails.n_steps, _BATCH // (8 * tails.step.shape[1])))
    for start in range(0, len(i), size):
        part = slice(start, start + size)
        yield part, tails.ranked(i[part], j[part]), tails.ranked(j[part], i[part])


def _at_steps(one: Ranked, other: Ranked, values: Floats | Ints, n_steps: int) -> Floats:
    """The `other` side's `values` at the steps of `one`, and 0 where it holds none."""
    rows = n_steps * np.arange(len(one.step))[:, None]
    by_step = np.zeros(len(one.step) * n_steps, dtype=np.float32)
    by_step[(rows + other.step)[other.shared]] = values[other.shared]
    return by_step.take(rows + one.step)


def deep_thresholds(values: Any, share: float) -> Floats:
    """Thresholds low enough to keep the top `share` of any pair's shared steps."""
    if _DEPTH * share >= 1:
        return np.full(values.shape[1], np.finfo(np.float32).min, dtype=float)
    return site_quantiles(values, Quantile(1 - _DEPTH * share))
