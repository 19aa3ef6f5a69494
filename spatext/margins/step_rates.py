"""The exceedance rate of each step, as the pairwise likelihood takes it."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from spatext.core.arrays import Floats, Ints, column_batches
from spatext.core.errors import DataError
from spatext.core.notes import option
from spatext.data.record import Record
from spatext.margins.design import Predictor
from spatext.margins.rate_trend import RateTrend, fit_to_columns
from spatext.margins.regimes import find_regimes, regime_columns

#: Beyond this many regimes, some share a rate. No site's log rate spans more than `SPAN` in those.
DISTINCT, SPAN = 128, 0.05


@dataclass(frozen=True)
class StepRates:
    """A fitted `trend`, and the strata of steps that share their rates.

    A pair's quiet steps cost one term a stratum. So where regimes are many, as with a daily
    covariate, those with nearly the same rate at every site form one stratum.

    Notes
    -----
    A stratum's log rate is the mean of its steps' log rates. Their errors therefore cancel to first
    order, and none exceeds `SPAN`.
    """

    trend: RateTrend
    #: Each step's regime, and its stratum.
    regimes: Ints
    strata: Ints
    #: The trend with a row of its columns for each stratum.
    by_stratum: RateTrend

    @classmethod
    def fit(cls, columns: list[Floats], regimes: Ints, record: Record) -> StepRates | None:
        """None if none of the (regimes, sites) `columns` varies in time."""
        try:
            trend = fit_to_columns(columns, regimes, record)
        except DataError as error:
            raise DataError(
                "The exceedance rate cannot be fitted to the time covariates. Use a simpler "
                f"formula, or {option('rate', 'constant')}."
            ) from error
        if trend is None:
            return None
        slopes = trend.mixing @ trend.coefficients
        linear = np.asarray(sum(c * slope for c, slope in zip(trend.columns, slopes, strict=True)))
        used, place = np.unique(regimes, return_inverse=True)
        strata = stratify(linear[used])[place]
        shares = 1 / np.bincount(strata)
        means = sparse.csr_array((shares[strata], (strata, regimes)), (len(shares), len(linear)))
        return cls(
            trend, regimes, strata, replace(trend, columns=[means @ c for c in trend.columns])
        )

    @classmethod
    def of(cls, predictors: Sequence[Predictor], record: Record) -> StepRates | None:
        """The rates that follow the predictors' formulas; None if those do not vary in time."""
        if (found := find_regimes(predictors)) is None:
            return None
        timed = [p for p in predictors if p.basis and p.basis.varies_in_time]
        columns = [c for p in timed for c in regime_columns(p, found[0], record.n_sites)]
        return cls.fit(columns, found[1], record)

    @property
    def n_strata(self) -> int:
        return len(self.by_stratum.columns[0])

    def multipliers(self, sites: Ints) -> Floats:
        """(strata, sites)."""
        return self.by_stratum.multiplier(np.arange(self.n_strata), sites)

    def agrees_with(self, other: StepRates) -> bool:
        """Whether every site has the same multiplier in both, at every step."""
        ours, theirs = np.unique([self.strata, other.strata], axis=1)
        return all(
            np.allclose(self.multipliers(sites)[ours], other.multipliers(sites)[theirs], 1e-6, 0)
            for sites in column_batches(np.arange(len(self.trend.offsets)), len(ours))
        )

    def resampled(self, record: Record, steps: Ints) -> StepRates | None:
        """Fitted anew to the `record` of some drawn steps."""
        return self.fit(self.trend.columns, self.regimes[steps], record)


def stratify(log_rates: Floats) -> Ints:
    """Each row's stratum, by halving the widest span of any stratum's columns in turn."""

    def entry(rows: Ints) -> tuple[float, int, int, Ints]:
        spans = np.ptp(log_rates[rows], axis=0)
        return -float(spans.max()), int(rows[0]), int(spans.argmax()), rows

    widest = [entry(np.arange(len(log_rates)))]
    while -widest[0][0] > (SPAN if len(widest) >= DISTINCT else 0.0):
        span, _, column, rows = heapq.heappop(widest)
        values = log_rates[rows, column]
        lower = values - values.min() <= -span / 2
        for half in (lower, ~lower):
            heapq.heappush(widest, entry(rows[half]))
    strata = np.empty(len(log_rates), dtype=np.intp)
    for stratum, (*_, rows) in enumerate(widest):
        strata[rows] = stratum
    return strata
