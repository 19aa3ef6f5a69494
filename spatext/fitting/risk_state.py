"""All that the risk answers need of a fit, in plain arrays."""

from __future__ import annotations

from dataclasses import dataclass

import xarray as xr
from scipy import sparse

from spatext.core.arrays import Bools, Floats, Ints
from spatext.covariance.uncertainty import Uncertainty
from spatext.data import Geometry
from spatext.margins.curves import Tails
from spatext.margins.rate_trend import Trend
from spatext.processes import Process

#: A note that starts with this is also given as a warning, by a loaded fit too.
CAUTION = "WARNING: "
#: The note that concerns only the answers about several sites together.
UNLIKE_RATES = (
    "The sites' exceedance rates follow different seasons or trends, but the process was fitted "
    "with constant rates. It is likely too weak, so joint events are too rare and areal levels too "
    "low. Fit the process to one season or period, and fix it at those values."
)
#: Blocks count as shorter than a year from so many a year on.
SHORT_BLOCKS = 1.5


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


@dataclass(frozen=True)
class RiskState:
    """A live fit builds this when it is first asked, and a saved fit reads it."""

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
    trend: Trend | None
    #: The (steps, sites) influence values of the log extremal indices.
    index_influence: sparse.csc_array
    process: Process
    #: The process's estimated parameters, which are the last of the estimates.
    free: list[str]
    uncertainty: Uncertainty
    #: Whether the rows of the uncertainty's influence values are the steps.
    by_step: bool
    #: What every answer should say of this fit.
    notes: list[str]
    #: The same of the extremal indices, which a question may replace.
    index_notes: list[str]
    #: The sites that hardly ever observed some months of the fitted season.
    part_year: Bools
