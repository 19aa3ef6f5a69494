"""All that the risk answers need of a fit, in plain arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.notes import Note
from spatext.covariance.uncertainty import Uncertainty
from spatext.data import Geometry
from spatext.margins.clustering import ExtremalIndex
from spatext.margins.covariate_tables import CovariateTable
from spatext.margins.curves import Tails
from spatext.margins.kriging import Scatter
from spatext.margins.rate_trend import RateTrend
from spatext.processes import Process

#: Blocks count as shorter than a year from so many a year on.
SHORT_BLOCKS = 1.5


_WHOLE_YEAR = 0.9


@dataclass(frozen=True)
class Calendar:
    """How a fit's steps, or blocks, make up its years."""

    #: None without dates.
    steps_per_year: float | None
    #: Each step's year (its time label, without dates) and regime. Empty without time covariates.
    #: The label is NaN at a blank step, except in the gaps of a year that is about whole.
    labels: Floats
    regimes: Ints
    #: The mean number of the data's steps in a declustered step, or in a block of so many; else 1.
    span: float
    #: The steps at which any site was observed.
    n_observed: int
    #: Those of the regimes. None if a saved fit lacks them.
    covariates: tuple[CovariateTable, ...] | None


@dataclass(frozen=True)
class SiteError:
    """An error of the margins that no step brings: what smoothing or interpolating misses."""

    scatter: Scatter
    #: How far a unit of it moves each parameter at each site; a scale or a rate by that share.
    moves: dict[str, Floats]


@dataclass(frozen=True)
class RiskState:
    """It needs no data, so a loaded fit gives the same answers."""

    #: The fitted sites' coordinates, and the names of the sites that were left out.
    sites: xr.Dataset
    left_out: list[str]
    geometry: Geometry
    #: The variable's name, and its attributes that describe the values.
    variable: str
    attrs: dict[str, str]
    #: "steps", "storms" for declustered data, or "blocks".
    observations: str
    calendar: Calendar
    #: The thresholds, and the chance that the model gives a step to exceed each. None for maxima.
    threshold: Floats | None
    rate: Floats | None
    tails: Tails
    #: How the rates follow the time covariates, if a threshold fit has any.
    trend: RateTrend | None
    #: The (steps, sites) influence values of the log extremal indices, but for the region's part.
    index_influence: sparse.csc_array
    #: The (steps, 2) influence values of that part, and of the indices' fading.
    regional_influence: sparse.csc_array
    #: How much of the region's part each site's log index has.
    index_loadings: Floats
    process: Process
    #: The process's estimated parameters, which are the last of the estimates.
    free: list[str]
    uncertainty: Uncertainty
    #: Whether the rows of the uncertainty's influence values are the steps.
    by_step: bool
    #: What answers should say of this fit.
    notes: tuple[Note, ...]
    #: The sites that hardly ever observed some months of the fitted season.
    part_year: Bools
    site_errors: tuple[SiteError, ...]

    @property
    def n_gradients(self) -> int:
        """The estimates, each site's errors, and a change of shape along the likelihood's ridge."""
        return self.n_estimates + len(self.site_errors) * len(self.geometry) + 1

    @property
    def n_estimates(self) -> int:
        """Those of the fit and of the trend."""
        return self.uncertainty.influence.size + (len(self.trend.coefficients) if self.trend else 0)

    def index_at(self, sites: Ints | slice) -> ExtremalIndex:
        index = self.tails.index[sites]
        base = np.ones_like(index) if self.rate is None else -np.log1p(-self.rate[sites])
        return ExtremalIndex(index, np.maximum(base, 1e-100), self.tails.fading)


def observed_years(labels: Ints, observed: Bools) -> tuple[Ints, Ints]:
    """The years with an `observed` step, and each step's place among them.

    A blank year's steps add nothing to a sum, so they go with a neighbouring year.
    """
    years = np.unique(labels[observed])
    return years, np.minimum(np.searchsorted(years, labels), len(years) - 1)


def recorded_labels(labels: Floats, observed: Bools) -> Floats:
    """Each step's label, or NaN where a blank step must not count toward its year.

    A year that is about whole keeps its gaps, so that they do not shrink the share of a season.
    """
    begun, unfinished = np.cumsum(observed) > 0, np.cumsum(observed[::-1])[::-1] > 0
    filled = begun & unfinished & np.isin(labels, whole_years(labels[observed]))
    return np.where(observed | filled, labels, np.nan)


def whole_years(labels: Floats) -> Floats:
    """Those that have about the usual number of steps."""
    years, year, counts = np.unique(labels, return_inverse=True, return_counts=True)
    # Years with a few stray values do not say what is usual, however many there are.
    usual = np.median(counts[counts >= np.median(counts[year]) / 2])
    return np.asarray(years[counts >= _WHOLE_YEAR * usual])
