"""The largest values on the Fréchet scale of their own steps, for a fit whose rates vary.

Where a site's rate is low, values below its threshold are rare too, and must rank as such.
"""

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints, column_batches
from spatext.data.observed import ObservedMask
from spatext.data.record import Cells, Record, exceeds
from spatext.diagnostics.empirical import deep_thresholds
from spatext.fitting.fit import Fit
from spatext.margins.curves import HIGHEST_RATE
from spatext.margins.frechet import log_z_at

#: Below this share of its mean rate, a site's rare values lie too far under its threshold to be
#: ranked with those of other steps. Such steps count as gaps.
_LOWEST_MULTIPLIER = 0.1


def on_step_scale(fit: Fit, share: float) -> Record:
    """A record of ``log z``, deep enough to hold the top `share` of each step.

    Notes
    -----
    Below the threshold, a site's empirical chance ``p`` of a larger value becomes
    ``p ** (log ζ_t / log ζ)``, which meets the step's rate ``ζ_t`` at the threshold. The risk
    answers stretch it in the same way.
    """
    problem, margins = fit.problem, fit.problem.composite.margins
    fitted, rates, step_rates = problem.record, problem.exceedance_rates, margins.step_rates
    assert step_rates is not None
    batches = column_batches(np.arange(len(rates)), step_rates.n_strata)
    multipliers = np.hstack([step_rates.multipliers(sites) for sites in batches])
    kept = multipliers >= _LOWEST_MULTIPLIER
    powers = np.log(np.minimum(rates * multipliers, HIGHEST_RATE)) / np.log(rates)
    depth = max(share, share ** (1 / powers[kept].max()) / 2)
    values = problem.sample.values
    deep = Record.reduce(values, np.minimum(deep_thresholds(values, depth), fitted.threshold))

    cells = deep.cells
    places = step_rates.strata[cells.step], cells.site
    tail = cells.ranks_from_top() / (deep.n_observed[cells.site] + 1)
    log_z: Floats = log_z_at(tail ** powers[places])
    above = exceeds(cells.value, fitted.threshold[cells.site])
    log_z[above] = margins.nodes(fit.estimate.coefficients).log_z[: len(fitted.cells)]
    observed_mask = _narrowed(deep.observed_mask, kept, step_rates.strata)
    return Record(Cells(cells.site, cells.step, log_z)[kept[places]], observed_mask, deep.threshold)


def _narrowed(observed_mask: ObservedMask, kept: Bools, strata: Ints) -> ObservedMask:
    """With gaps wherever a site's stratum is not among the (strata, sites) `kept`."""
    sites = np.arange(len(observed_mask.bits))
    packed = np.packbits(observed_mask.patterns(sites).T, axis=1)[observed_mask.pattern]
    return ObservedMask.from_packed(packed & np.packbits(kept, axis=1)[strata], len(sites))
