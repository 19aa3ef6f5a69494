"""The largest values on the Fréchet scale of their own steps, for a fit whose rates vary.

Where a site's rate is low, values below its threshold are rare too, and must rank as such.
"""

import numpy as np

from spatext.core.arrays import Floats, column_batches
from spatext.data.record import Record, exceeds
from spatext.fitting.fit import Fit
from spatext.margins.curves import HIGHEST_RATE
from spatext.margins.frechet import log_z_at

#: It bounds the memory. Records are read about three times as deep as they are used.
_DEEPEST = 0.1


def depth_for(share: float, fit: Fit) -> float:
    """The top share of a site's whole record that holds the top `share` of each of its steps."""
    step_rates, rates = fit.problem.composite.margins.step_rates, fit.problem.exceedance_rates
    assert step_rates is not None
    batches = column_batches(np.arange(len(rates)), step_rates.n_strata)
    lowest = np.concatenate([step_rates.multipliers(sites).min(axis=0) for sites in batches])
    return min(float(np.max(share ** (np.log(rates) / np.log(rates * lowest)))), _DEEPEST)


def log_z_by_step(deep: Record, of_exceedances: Floats, fit: Fit) -> Floats:
    """``log z`` of the cells of a record that has lower thresholds than the fit's.

    Notes
    -----
    Below the threshold, a site's empirical chance ``p`` of a larger value becomes
    ``p ** (log ζ_t / log ζ)``, which meets the step's rate ``ζ_t`` at the threshold. The risk
    answers stretch it in the same way.
    """
    step_rates, cells = fit.problem.composite.margins.step_rates, deep.cells
    assert step_rates is not None
    rate = fit.problem.exceedance_rates[cells.site]
    batches = column_batches(np.arange(deep.n_sites), step_rates.n_strata)
    multipliers = np.hstack([step_rates.multipliers(sites) for sites in batches])
    own = np.minimum(rate * multipliers[step_rates.strata[cells.step], cells.site], HIGHEST_RATE)
    tail = cells.ranks_from_top() / (deep.n_observed[cells.site] + 1)
    log_z: Floats = log_z_at(tail ** (np.log(own) / np.log(rate)))
    log_z[exceeds(cells.value, fit.problem.record.threshold[cells.site])] = of_exceedances
    return log_z
