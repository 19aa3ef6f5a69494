"""What several analyses read off a fit or its model."""

import numpy as np

from spatext.core.arrays import Floats
from spatext.models import PairwiseResults
from spatext.models.base import PairwiseModel

_LEAST_LOG_Z = -3.0  # keeps a rate below 1


def robust(fit: PairwiseResults) -> PairwiseResults:
    """The fit with a covariance that allows for dependence, as tests and intervals need."""
    return fit.get_robustcov_results() if fit.cov_type == "nonrobust" else fit


def window_of(fit: PairwiseResults) -> int:
    """The subsampling window in steps; 1 for a covariance that has none."""
    return int(fit.cov_kwds.get("window", 1))


def exceedance_rates(model: PairwiseModel) -> Floats:
    """The chance that a threshold model gives a step to exceed, at each site."""
    margins, n_sites = model._composite.margins, model._sample.record.n_sites
    if margins.rates.size:
        return np.broadcast_to(margins.rates, n_sites) + 0.0
    log_z = margins.nodes(np.empty(0)).log_z[-n_sites:]
    return np.asarray(-np.expm1(-np.exp(-log_z.clip(_LEAST_LOG_Z))))
