"""One comparison of the data with the fit, and the rule that makes it an alarm."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatext.core.arrays import Floats
from spatext.covariance.uncertainty import spread_of
from spatext.data.record import Record

#: The chance of a false alarm that each family of checks is allowed, shared among its members.
LEVEL = 0.002
#: The smallest difference in chi that matters.
CHI_TOLERANCE = 0.05
#: The bias in chi that a right model shows on a record of few storms, through its noisy margins.
CHI_ALLOWANCE = 0.02
#: How many times too often, or too seldom, something must happen for it to matter.
RATIO = 1.5
BAND = 0.05
_SITES_FOR_CLUSTERING = 40
# A wrong model makes a few scores huge. Their few degrees of freedom must not excuse any misfit.
_LEAST_FREEDOM = 6


@dataclass(frozen=True)
class Check:
    """`noise` is the most that chance explains of a difference, `tolerance` the least to matter."""

    kind: str
    subject: str
    observed: float
    fitted: float
    noise: float
    tolerance: float

    @property
    def excess(self) -> float:
        return self.observed - self.fitted

    @property
    def alarm(self) -> bool:
        # Without any variation from step to step there is no measure of chance.
        return bool(abs(self.excess) > self.noise > 0 and abs(self.excess) >= self.tolerance)


def noise_of(series: Floats, window: int, family: int = 1) -> Floats:
    """What chance explains of differences with these influence values, among `family` checks."""
    return spread_of(series, window).half_widths(LEVEL / family, _LEAST_FREEDOM)


def band_of(series: Floats, window: int) -> Floats:
    """The half widths of a plot's 95% bands."""
    return spread_of(series, window).half_widths(BAND)


def clustering(record: Record, window: int, values: Floats | None = None) -> float:
    """How many times as much a site's sum varies as under independent steps; at least 1.

    The sum is of centred `values` at the record's cells, or without them the count of those cells.
    """
    sites = np.random.default_rng(0).permutation(np.flatnonzero(record.n_counted))
    sites, cells = sites[:_SITES_FOR_CLUSTERING], record.cells
    entries = np.ones(len(cells)) if values is None else values
    shape = (record.n_steps, record.n_sites)
    series = sparse.csc_array((entries, (cells.step, cells.site)), shape)[:, sites].toarray()
    if values is None:
        series -= record.observed_mask.observed(sites).T * record.rates()[sites]
    errors = spread_of(series, window).errors
    return max(float((errors**2).sum() / ((series**2).sum() or 1.0)), 1.0)
