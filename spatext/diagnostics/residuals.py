"""The margins' residuals: their quantiles, their upper tail, and sites that stand apart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from spatext.core.arrays import Bools, Floats
from spatext.core.derivatives import Jet, Number, value_of
from spatext.diagnostics.checks import LEVEL, RATIO, Check, band_of, clustering, noise_of
from spatext.fitting.fit import Fit
from spatext.margins.families import exponential_scale
from spatext.margins.parametric import ParametricMargins

_POINTS, _BAND_POINTS = 300, 25
_TOP_SHARES, _FEWEST_IN_THE_TOP, _BULK = (0.05, 0.01), 20, 0.25
_KERNEL_WIDTH = 0.25


@dataclass(frozen=True)
class SiteChecks:
    """The check of the site that stands out most, and all sites with an alarm, worst first."""

    worst: Check
    failing: list[str]


class Residuals:
    """Excesses on the standard exponential scale, or maxima on the standard Gumbel scale.

    Notes
    -----
    The residual is ``log1p(ξ (y - loc) / σ) / ξ``, with the threshold as ``loc`` for excesses. Its
    law does not depend on the site or the covariates, so one QQ plot serves them all.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values, chapter 6.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit, self.record = fit, fit.problem.record
        self.margins = fit.problem.composite.margins
        self.of_maxima = self.record.is_maxima
        self.window = fit.window
        self.x: Floats = np.asarray(value_of(self._residuals(None)))
        #: The chance of a larger value, which is uniform under the model.
        with np.errstate(over="ignore"):
            self.tail = -np.expm1(-np.exp(-self.x)) if self.of_maxima else np.exp(-self.x)

    def quantile(self, tail: Floats | float) -> Floats:
        """The model's residual that is exceeded with chance `tail`."""
        return np.asarray(-np.log(-np.log1p(-tail) if self.of_maxima else tail))

    @cached_property
    def points(self) -> pd.DataFrame:
        """The QQ plot of all sites together, thinned but for its ends."""
        n = len(self.x)
        outer = np.geomspace(1, n, _POINTS).round().astype(int)
        ranks = np.unique(np.r_[outer, n + 1 - outer])
        observed = np.sort(self.x)[n - ranks]
        return pd.DataFrame({"fitted": self.quantile(ranks / (n + 1)), "observed": observed})

    @cached_property
    def band(self) -> pd.DataFrame:
        """How far chance moves the QQ plot, for margins that are taken as known."""
        n, descending = len(self.x), np.sort(self.x)[::-1]
        ranks = np.unique(
            np.geomspace(min(_FEWEST_IN_THE_TOP, n / 4), 0.95 * n, _BAND_POINTS).round().astype(int)
        )
        shares = ranks / (n + 1)
        series = np.column_stack([self._by_step(self.x >= descending[k - 1]) for k in ranks])
        half = band_of(series, self.window) / shares
        if self.of_maxima:
            half *= shares / ((shares - 1) * np.log1p(-shares))
        centre = self.quantile(shares)
        return pd.DataFrame({"fitted": centre, "lower": centre - half, "upper": centre + half})

    @cached_property
    def tail_checks(self) -> list[Check]:
        """How often values pass a high and a very high quantile of the fitted margins."""
        least = _FEWEST_IN_THE_TOP / len(self.x)
        if self._own - {"rate"}:
            # A site's own parameters draw its very largest value toward them.
            least = max(least, 1 / float(np.median(self.record.n_counted)))
        shares = dict.fromkeys(max(share, least) for share in _TOP_SHARES)
        return [self._tail_check(share) for share in shares if share <= _BULK]

    @cached_property
    def site_checks(self) -> dict[str, SiteChecks]:
        """By parameter, for those that are not fitted site by site."""
        own = self._own
        # The tolerances are those of a scale that is about a quarter off.
        size = ("mean fitted quantile level", 1 - self.tail, 1 / 2, 1 / 12, 0.05)
        spread = (
            "mean distance of the level from 0.5",
            np.abs(self.tail - 0.5),
            1 / 4,
            1 / 48,
            0.04,
        )
        statistics = {"loc": size, "scale": spread} if self.of_maxima else {"scale": size}
        found = {
            name: self._site_means(*each) for name, each in statistics.items() if name not in own
        }
        if not self.of_maxima and "rate" not in own:
            found["rate"] = self._site_rates()
        return found

    @property
    def _own(self) -> set[str]:
        return {p.parameter.name for p in self.margins.rows.design.predictors if p.by_site}

    def _tail_check(self, share: float) -> Check:
        above, family = self.tail < share, len(_TOP_SHARES)
        through_fit = self._fit_influence(float(self.quantile(share)))
        noise = noise_of((self._by_step(above) + through_fit)[:, None], self.window, family)[0]
        observed = float(above.mean())
        # Storms that did not happen leave no trace in the series, so a shortfall needs more room.
        # It needs most under a fixed shape of excesses, which does not give way to their absence.
        gives_way = self.of_maxima or self.fit.info.rules.get("shape") != "fixed"
        if observed < share and gives_way and np.any(through_fit):
            noise *= np.sqrt(share / max(observed, share / 4))
        elif observed < share:
            bulk = noise_of(self._by_step(self.tail < _BULK)[:, None], self.window, family)[0]
            noise = max(noise, bulk * np.sqrt(share * (1 - share) / (_BULK * (1 - _BULK))))
        tolerance = share * (RATIO - 1 if observed > share else 1 - 1 / RATIO)
        subject = f"share above the fitted {1 - share:.3g} quantile"
        return Check("tail", subject, observed, share, noise, tolerance)

    def _residuals(self, depth: int | None) -> Number:
        margins, coefficients = self.margins, self.fit.estimate.coefficients
        if isinstance(margins, ParametricMargins):
            given = margins.fixed | margins.first_rows.parameters(coefficients, depth)
            standardised = (margins.cells.value - given.get("loc", 0.0)) / given["scale"]
            return exponential_scale(standardised, given["shape"])
        log_z = margins.nodes(coefficients).log_z[: len(self.record.cells)]
        if self.of_maxima:
            return log_z
        chance_above = -np.expm1(-np.exp(-log_z.clip(-50, 700)))
        return np.log(self.fit.problem.exceedance_rates[self.record.cells.site] / chance_above)

    def _by_step(self, values: Bools) -> Floats:
        """Each step's influence on the share of the cells where `values` is true."""
        centred = (values - values.mean()) / len(values)
        return np.bincount(self.record.cells.step, centred, self.record.n_steps).astype(float)

    def _fit_influence(self, level: float) -> Floats | float:
        """Each step's influence, through the estimates, on the share of residuals above `level`."""
        x, influence = self._residuals(0), self.fit.estimate.influence
        if not (isinstance(x, Jet) and isinstance(self.margins, ParametricMargins)):
            return 0.0
        smoothed = special.expit((self.x - level) / _KERNEL_WIDTH)
        density = smoothed * (1 - smoothed) / (_KERNEL_WIDTH * len(smoothed))
        gradients = self.margins.first_rows.gradient(x, density)
        weights = np.pad(gradients, (0, influence.size - len(gradients)))
        return np.nan_to_num(influence.combine(weights[:, None])[:, 0])

    def _site_means(
        self, subject: str, values: Floats, mean: float, variance: float, tolerance: float
    ) -> SiteChecks:
        site, counts = self.record.cells.site, np.maximum(self.record.n_counted, 1)
        observed = np.bincount(site, values, len(counts)) / counts
        observed[self.record.n_counted == 0] = mean
        noise = self._multiple(values - observed[site]) * np.sqrt(variance / counts)
        return self._judge(subject, observed, mean, noise, tolerance)

    def _site_rates(self) -> SiteChecks:
        counts = self.record.n_counted
        expected = self.fit.problem.exceedance_rates * self.record.n_observed
        # The square root steadies the variance of a count.
        half = self._multiple() / 2
        noise = half * (np.sqrt(counts) + np.sqrt(expected))
        tolerance = expected * np.where(counts > expected, RATIO - 1, 1 - 1 / RATIO)
        return self._judge("number of exceedances", counts, expected, noise, tolerance)

    def _multiple(self, values: Floats | None = None) -> float:
        """How many standard errors of independent steps the worst site may reach by chance."""
        inflation = np.sqrt(clustering(self.record, self.window, values))
        return float(inflation * -special.ndtri(LEVEL / (2 * self.record.n_sites)))

    def _judge(self, subject: str, *columns: Number) -> SiteChecks:
        ids, rows = self.fit.problem.sample.ids, np.column_stack(np.broadcast_arrays(*columns))
        checks = [
            Check("sites", f"{subject} at {site}", *row)
            for site, row in zip(ids, rows.tolist(), strict=True)
        ]
        severity = np.abs(rows[:, 0] - rows[:, 1]) / rows[:, 2:].max(axis=1)
        order = np.argsort(-severity)
        return SiteChecks(checks[order[0]], [str(ids[k]) for k in order if checks[k].alarm])
