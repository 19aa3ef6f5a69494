"""Empirical against fitted dependence: by distance, direction, level and site.

The empirical side rests on ranks, so a fault in the margins does not pass for one here.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from spatext.core.arrays import Floats
from spatext.data.declustered import is_declustered
from spatext.data.record import Record, exceeds
from spatext.data.thresholds import Quantile
from spatext.diagnostics import lags as binning
from spatext.diagnostics.checks import (
    BAND,
    CHI_ALLOWANCE,
    CHI_TOLERANCE,
    Check,
    band_of,
    noise_of,
)
from spatext.diagnostics.coefficients import bin_means
from spatext.diagnostics.empirical import (
    OrderStatistics,
    at_level,
    deep_thresholds,
    from_exceedances,
)
from spatext.diagnostics.step_scale import on_step_scale
from spatext.diagnostics.trend import follows_time
from spatext.fitting.fit import Fit
from spatext.processes.base import is_max_stable

_MOST_PAIRS, _MOST_LEVEL_PAIRS, _NEIGHBOURS = 4000, 1000, 6
_SECTORS, _MADOGRAM_NODES = 4, 12
#: Each level halves the share of exceeding steps. So many lie below and above the threshold.
_BELOW, _ABOVE = 2, 4
_FEWEST_AT_THE_TOP, _DEEPEST_SHARE, _SHARE_OF_MAXIMA = 10, 0.21, 0.6
_LEAST_USABLE = 0.8  # of the pairs' weight, for a level to be shown


@dataclass(frozen=True)
class ByDistance:
    """`table` has one row a bin, and `checks` one check a row if the fit has converged."""

    distances: Floats
    theta: Floats
    table: pd.DataFrame
    checks: list[Check] = field(default_factory=list)
    #: How far chi falls across the fitted bins, in which the noise that they share cancels.
    fall: Check | None = None
    direction_checks: list[Check] = field(default_factory=list)
    #: The direction in which the data's dependence most exceeds the fit's, and by how much more
    #: than across it.
    strongest: tuple[float, float] = (np.nan, np.nan)


@dataclass(frozen=True)
class ByLevel:
    """`table` has one row a level. `check` is of chi's change at a level 10 times rarer.

    The change is the data's less the fit's, so it is below zero where the data fade faster.
    """

    table: pd.DataFrame
    check: Check | None


class Dependence:
    """The comparisons, each made when it is first asked for."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.sample = fit, fit.problem.sample
        self.geometry, record = fit.problem.geometry, self.sample.record
        self.window = fit.window
        #: The share of steps that count as extreme; None for maxima.
        self.share: float | None = None
        if not record.is_maxima:
            threshold = fit.problem.choices.threshold
            rate = float(np.median(record.n_counted / np.maximum(record.n_observed, 1)))
            self.share = rate or 1 / record.n_steps
            if isinstance(threshold, Quantile) and abs(1 - threshold.q - rate) < rate / 2:
                self.share = 1 - threshold.q
        #: The distance beyond which the fit has seen no pair.
        self.cutoff = fit.info.longest_pair if fit.info.weighted else fit.info.cutoff

    @cached_property
    def tails(self) -> OrderStatistics:
        fitted, margins = self.sample.record, self.fit.problem.composite.margins
        record, values = fitted, self.sample.values
        if margins.step_rates and self.share is not None:
            return OrderStatistics.of(on_step_scale(self.fit, self.share))
        if not fitted.is_maxima and self.share is not None:
            share = max(self.share, self._lowest_share / 2)
            deeper = np.minimum(deep_thresholds(values, share), fitted.threshold)
            record = Record.reduce(values, deeper)
        if follows_time(self.fit):
            # A trend that the sites share would pass for dependence, so rank the residuals.
            log_z = margins.nodes(self.fit.estimate.coefficients).log_z[: len(fitted.cells)]
            cells = record.cells
            if fitted.is_maxima:
                ranked = log_z
            else:
                ranked = cells.value - fitted.threshold[cells.site]
                above = exceeds(cells.value, fitted.threshold[cells.site])
                ranked[~above] = np.minimum(ranked[~above], 0)
                ranked[above] = 1 + log_z - log_z.min()
            record = replace(record, cells=replace(cells, value=ranked))
        return OrderStatistics.of(record)

    def fitted_theta(self, lags: Floats, share: float | None = None, **changes: float) -> Floats:
        """The fitted coefficient of distinct sites at a level, by default the threshold.

        For maxima the default is the madogram's, which averages over all levels. It is NaN if the
        fit left a parameter open.

        Notes
        -----
        The madogram's coefficient is ``1 / I - 1``, for the integral ``I`` of ``C(u, u)`` over u.
        """
        process, share = self.fit.process, share or self.share
        if None in process.values.values():
            return np.full(len(lags), np.nan)
        with np.errstate(all="ignore"):
            law, links = process.law, process.link(lags, changes)
            if share or is_max_stable(process):
                return law.coefficient_at(links, share or 0.0)
            levels, weights = special.roots_sh_legendre(_MADOGRAM_NODES)
            diagonal = [u ** law.coefficient_at(links, 1 - u) for u in levels]
            return np.asarray(1 / (weights @ diagonal) - 1)

    @cached_property
    def by_distance(self) -> ByDistance:
        i, j = binning.some_pairs(self.geometry, None, _MOST_PAIRS)
        lags, distances = self.geometry.lags(i, j), self.geometry.distances(i, j)
        edges = binning.distance_edges(distances, self.cutoff)
        in_bin, n_bins = binning.distance_bins(distances, edges), len(edges) - 1
        group, n_groups = in_bin * _SECTORS + binning.sectors(lags, _SECTORS), n_bins * _SECTORS
        found = at_level(self.tails, i, j, self.share, group, n_groups)
        bin_of = np.arange(n_groups) // _SECTORS
        table = bin_means(found, distances, group, bin_of, BAND, self.window)
        table["start"], table["end"] = edges[table.index], edges[table.index + 1]
        table["beyond"] = table["start"] >= (np.inf if self.cutoff is None else self.cutoff)

        weight, fitted = np.bincount(group, found.weight, n_groups), self.fitted_theta(lags)
        averaging = (bin_of[:, None] == table.index.to_numpy()).astype(float)
        averaging /= weight @ averaging
        table["fitted"] = np.bincount(group, found.weight * fitted, n_groups) @ averaging
        if not (self.fit.converged and len(table)):
            return ByDistance(distances, found.theta, table)

        # From here on, sums over each group of the weighted excess of the data's chi.
        excess = np.bincount(group, found.weight * np.nan_to_num(fitted - found.theta), n_groups)

        def fitted_sums(**changes: float) -> Floats:
            theta = np.nan_to_num(self.fitted_theta(lags, None, **changes))
            return np.bincount(group, found.weight * theta, n_groups).astype(float)

        series = self._fit_influence(fitted_sums) - found.influence
        noise = CHI_ALLOWANCE + noise_of(series @ averaging, self.window, len(table))
        checks = [
            Check(
                "distance",
                self.span(row.start, row.end),
                row.chi,
                2 - row.fitted,
                half,
                CHI_TOLERANCE,
            )
            for row, half in zip(table.itertuples(), noise, strict=True)
        ]
        near = np.flatnonzero(~table["beyond"])
        fall = self._fall([checks[k] for k in near], series @ averaging[:, near])
        fitted_weight = np.where(np.isin(bin_of, table.index[near]), weight, 0.0)
        by_direction = self._by_direction(fitted_weight, excess.astype(float), series)
        return ByDistance(distances, found.theta, table, checks, fall, *by_direction)

    @cached_property
    def by_level(self) -> ByLevel:
        """chi of the fitted pairs, from below the threshold up to where the data run out."""
        pairs, base = self.fit.problem.pairs, self.share or _SHARE_OF_MAXIMA
        chosen = np.random.default_rng(0).permutation(len(pairs))[:_MOST_LEVEL_PAIRS]
        i, j = pairs.i[chosen], pairs.j[chosen]
        overlap = self.tails.observed_mask.overlap(i, j)
        typical = np.median(overlap[overlap > 0]) if overlap.any() else 0.0
        i, j = i[overlap >= typical / 2], j[overlap >= typical / 2]
        shares = self._lowest_share * 0.5 ** np.arange(_BELOW + _ABOVE + 1)
        enough = (np.rint(shares * typical) >= _FEWEST_AT_THE_TOP) | (shares >= base)
        shares = shares[enough & (shares >= base / 2**_ABOVE)]
        found = from_exceedances(self.tails, i, j, list(shares), np.zeros(len(i), np.intp), 1)
        weights = np.array([each.weight for each in found])
        totals = weights.sum(axis=1)
        shown = np.flatnonzero((totals >= _LEAST_USABLE * totals.max()) & (totals > 0))
        shares, weights = shares[shown], weights[shown] / totals[shown, None]
        chi = 2 - (weights * np.nan_to_num([each.theta for each in found])[shown]).sum(axis=1)
        lags = self.geometry.lags(i, j)

        def fitted_means(**changes: float) -> Floats:
            levels = zip(weights, shares, strict=True)
            return np.array([w @ self.fitted_theta(lags, s, **changes) for w, s in levels])

        fitted = 2 - fitted_means()
        series = np.hstack([each.influence for each in found])[:, shown] / totals[shown]
        half = band_of(series, self.window)
        columns = {"share": shares, "chi": chi, "lower": chi - half, "upper": chi + half}
        table = pd.DataFrame(columns | {"fitted": fitted, "modelled": shares <= base})
        modelled = table["modelled"].to_numpy()
        if modelled.sum() < 2 or not self.fit.converged:
            return ByLevel(table, None)
        slope = slope_weights(shares)
        if not is_max_stable(self.fit.process):  # whose slope is zero whatever the estimates
            series = series - self._fit_influence(fitted_means)
        noise = CHI_ALLOWANCE + noise_of(series @ slope[:, None], self.window)[0]
        change = (chi - fitted) @ slope
        above = (chi - fitted)[modelled] @ slope_weights(shares[modelled])
        # What happens below the threshold alone is no fault of the model.
        tolerance = CHI_TOLERANCE if above * np.sign(change) >= CHI_TOLERANCE else np.inf
        subject = "change in chi at a level 10 times rarer"
        return ByLevel(table, Check("level", subject, change, 0.0, noise, tolerance))

    @cached_property
    def by_site(self) -> Floats:
        """Each site's observed less fitted chi, averaged over its nearest neighbours."""
        i, j, place = binning.nearest_pairs(self.geometry, _NEIGHBOURS)
        found = at_level(self.tails, i, j, self.share, np.zeros(len(i), np.intp), 1)
        excess = self.fitted_theta(self.geometry.lags(i, j)) - found.theta
        weight = found.weight[place]
        weighted = np.where(weight > 0, weight * excess[place], 0)
        with np.errstate(invalid="ignore"):
            return np.asarray(weighted.sum(axis=1) / weight.sum(axis=1))

    def span(self, start: float, end: float) -> str:
        """Distances in words, such as '10–20 km'."""
        ends = (np.format_float_positional(x, 3, fractional=False, trim="-") for x in (start, end))
        return f"{'–'.join(ends)} {self.geometry.unit}".strip()

    @cached_property
    def _lowest_share(self) -> float:
        """Levels below the threshold hold most of the evidence on fading, if they can be used."""
        if self.share is None:
            return _SHARE_OF_MAXIMA
        if follows_time(self.fit) or is_declustered(self.sample.array):
            return self.share
        below = np.clip(np.floor(np.log2(_DEEPEST_SHARE / self.share)), 0, _BELOW)
        return float(self.share * 2**below)

    def _fit_influence(self, function: Callable[..., Floats]) -> Floats:
        """Each step's influence on some fitted values, a `function` of any changed parameters."""
        layout, values = self.fit.problem.layout, self.fit.process.values
        positions = layout.design.size + np.arange(len(layout.process))
        series, fitted = np.nan_to_num(self.fit.estimate.influence.columns(positions)), function()
        slopes = np.zeros((len(positions), len(fitted)))
        for k, parameter in enumerate(layout.process):
            value, error = values[parameter.name] or 0.0, np.linalg.norm(series[:, k])
            if step := 1e-5 * min(error, abs(value) or error):
                slopes[k] = (function(**{parameter.name: value + step}) - fitted) / step
        return series @ slopes

    def _fall(self, checks: list[Check], series: Floats) -> Check | None:
        if len(checks) < 2:
            return None
        first, last = checks[0], checks[-1]
        noise = CHI_ALLOWANCE + noise_of(series[:, :1] - series[:, -1:], self.window)[0]
        subject = f"fall from {first.subject} to {last.subject}"
        falls = first.observed - last.observed, first.fitted - last.fitted
        return Check("distance", subject, *falls, noise, CHI_TOLERANCE)

    def _by_direction(
        self, weight: Floats, excess: Floats, series: Floats
    ) -> tuple[list[Check], tuple[float, float]]:
        """Opposed sectors compared within each bin, so that distance cannot pass for direction."""
        weight = weight.reshape(-1, _SECTORS)
        checks, differences = [], np.zeros(2)
        for k, subject in enumerate(("E–W less N–S", "NE–SW less NW–SE")):
            opposed = weight[:, k::2]
            both = opposed.all(axis=1)
            if not both.any():
                continue
            precision = 1 / (1 / opposed[both]).sum(axis=1, keepdims=True)
            contrast = np.zeros(weight.shape)
            contrast[both, k::2] = precision / precision.sum() * [1, -1] / opposed[both]
            differences[k] = excess @ contrast.ravel()
            noise = noise_of(series @ contrast.reshape(-1, 1), self.window, 2)[0]
            checks.append(Check("direction", subject, differences[k], 0.0, noise, CHI_TOLERANCE))
        angle = np.degrees(np.arctan2(differences[1], differences[0])) / 2 % 180
        return checks, (float(angle), float(np.hypot(*differences)))


def slope_weights(shares: Floats) -> Floats:
    """Weights on chi at falling `shares` that give its slope in ``log10(1 / share)``.

    The steps from level to level are about independent, with variances that grow as 1 / share.
    """
    rises, precision = -np.diff(np.log10(shares)), 1 / np.diff(1 / shares)
    on_steps = precision * rises / (precision @ rises**2)
    return np.asarray(on_steps @ np.diff(np.eye(len(shares)), axis=0))
