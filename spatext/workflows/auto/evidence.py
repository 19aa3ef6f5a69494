"""What the record itself says of rare joint events, by ranks and so without any model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.covariance.uncertainty import Spread, spread_of
from spatext.data import Geometry
from spatext.data.declustered import is_declustered
from spatext.data.record import Record
from spatext.diagnostics.checks import CHI_TOLERANCE, LEVEL
from spatext.diagnostics.dependence import slope_weights
from spatext.diagnostics.empirical import OrderStatistics, deep_thresholds, from_exceedances
from spatext.diagnostics.lags import some_pairs, some_sites
from spatext.fitting.problem import Problem
from spatext.processes import Process

_MOST_SITES, _MOST_PAIRS, _NEAR_PAIRS = 100, 2_500, 300
_BANDS = 4
#: Fading is measured from this share of the steps on, or of the maxima, which is where it is plain.
_COMMON, _COMMON_MAXIMA = 0.16, 0.6
#: Joint events are counted at the level passed twice a year, and at these multiples of its period.
_A_YEAR, _UNDATED_SHARE, _RARER = 2.0, 0.02, np.array([1, 2, 4, 8])
_FEWEST_AT_THE_TOP = 6
#: A level is left out if ties or dry steps blur it at most of the pairs.
_LEAST_USABLE = 0.8


@dataclass(frozen=True)
class Evidence:
    """The steps at which two sites both pass rare levels, summed over bands of distance."""

    lags: Floats
    band: Ints
    #: The shares of the steps that pass each level, and (levels, pairs) the steps that count.
    shares: Floats
    steps: Floats
    #: (levels, bands).
    observed: Floats
    fall: Fall

    @classmethod
    def of(cls, problem: Problem) -> Evidence:
        sites = some_sites(problem.geometry, _MOST_SITES)
        geometry, record = problem.geometry.take(sites), problem.record
        values = _without_ties(problem.sample.read(sites))
        n_steps, per_year = float(np.median(record.n_observed)), problem.timeline.steps_per_year
        common = _COMMON_MAXIMA if record.is_maxima else _COMMON
        if is_declustered(problem.sample.array):
            common = float(np.median(record.rates()))
        first = _A_YEAR / per_year if per_year else _UNDATED_SHARE
        shares = min(max(first, _RARER[-1] * _FEWEST_AT_THE_TOP / n_steps), common) / _RARER

        def ranked(share: float) -> OrderStatistics:
            return OrderStatistics.of(Record.reduce(values, deep_thresholds(values, share)))

        i, j = some_pairs(geometry, None, _MOST_PAIRS)
        distances = geometry.distances(i, j)
        edges = np.quantile(distances, np.arange(1, _BANDS) / _BANDS)
        band = np.searchsorted(edges, distances)
        found = from_exceedances(ranked(shares[0]), i, j, list(shares), 0 * band, 1)
        steps, theta = np.array([[each.weight, each.theta] for each in found]).transpose(1, 0, 2)
        both = (
            np.expm1(np.nan_to_num(theta, nan=2) * np.log1p(-shares[:, None])) + 2 * shares[:, None]
        )
        observed = (steps * both.clip(0)) @ np.eye(_BANDS)[band]
        near = np.random.default_rng(0).permutation(np.flatnonzero(band == 0))[:_NEAR_PAIRS]
        fall = Fall.of(ranked(common), geometry, i[near], j[near], common, n_steps)
        return cls(geometry.lags(i, j), band, shares, steps, observed, fall)

    @property
    def median_distance(self) -> float:
        return float(np.median(np.hypot(*self.lags.T)))

    def error(self, process: Process) -> float:
        """The typical factor between the counts and what `process` expects of them.

        Notes
        -----
        It is the exponential of the root mean square of ``log((observed + ½) / (expected + ½))``,
        over the levels and the bands. NaN if the record is too short for any count.
        """
        chances = np.array([share * process.chi(self.lags, 1 - share) for share in self.shares])
        expected = (self.steps * chances) @ np.eye(_BANDS)[self.band]
        gaps = np.log((self.observed + 0.5) / (expected + 0.5))[expected > 0]
        return float(np.exp(np.sqrt(np.mean(gaps**2)))) if gaps.size else np.nan


@dataclass(frozen=True)
class Fall:
    """How much χ of nearby sites falls at a level ten times rarer. If max-stable, it does not.

    Rare counts alone cannot tell: a max-stable record that happens to lack a great storm looks as
    if it faded. Commoner levels hold most of the evidence.
    """

    observed: float
    spread: Spread
    lags: Floats
    #: The levels' shares, and the (levels, pairs) weights on extremal coefficients that give it.
    shares: Floats
    weights: Floats

    @classmethod
    def of(
        cls,
        tails: OrderStatistics,
        geometry: Geometry,
        i: Ints,
        j: Ints,
        common: float,
        n_steps: float,
    ) -> Fall:
        n_levels = int(np.log2(max(common * n_steps / _FEWEST_AT_THE_TOP, 1))) + 1
        shares = common * 0.5 ** np.arange(n_levels)
        found = from_exceedances(tails, i, j, list(shares), np.zeros(len(i), np.intp), 1)
        steps, theta = np.array([[each.weight, each.theta] for each in found]).transpose(1, 0, 2)
        totals, slope = steps.sum(axis=1), np.zeros(n_levels)
        usable = (totals >= _LEAST_USABLE * totals.max()) & (totals > 0)
        if usable.sum() > 1:
            slope[usable] = slope_weights(shares[usable]) / totals[usable]
        series = np.hstack([each.influence for each in found]) @ slope[:, None]
        weights = slope[:, None] * steps
        observed = float(np.sum(weights * np.nan_to_num(theta)))
        return cls(observed, spread_of(series), geometry.lags(i, j), shares, weights)

    def beyond_chance(self, alpha: float) -> bool:
        return bool(self.observed > self.spread.half_widths(alpha)[0])

    @property
    def is_certain(self) -> bool:
        return self.beyond_chance(LEVEL) and self.observed > CHI_TOLERANCE

    def favours(self, fading: Process) -> bool:
        """Whether it is nearer to that of a fitted process than to none."""
        links = fading.link(self.lags)
        theta = [fading.law.coefficient_at(links, share) for share in self.shares]
        return bool(self.observed > np.sum(self.weights * theta) / 2)


def _without_ties(values: Floats) -> Floats:
    """Ranks, with rounded values in a random order. The lowest, which are dry, stay tied."""
    noise = np.random.default_rng(0).random(values.shape)
    ranks = np.argsort(np.lexsort((noise, values), axis=0), axis=0).astype(np.float32)
    ranks[values == np.fmin.reduce(values)] = 0
    return np.where(np.isnan(values), np.float32(np.nan), ranks)
