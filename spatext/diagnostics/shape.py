"""A fixed shape against the one that the data would choose."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import special

from spatext.core.arrays import Floats
from spatext.core.errors import DataError
from spatext.covariance.uncertainty import spread_of
from spatext.data.record import Record
from spatext.diagnostics.checks import LEVEL, Check, clustering
from spatext.fitting.fit import Fit
from spatext.likelihood.influence import earlier_influence
from spatext.likelihood.maximisers import fit_margins
from spatext.likelihood.newton import Stop
from spatext.margins.parametric import ExcessMargins, MaximaMargins, ParametricMargins

_TOLERANCE = 0.1
#: The bias's first-order term has a pole at a shape of -1/3.
_LOWEST_FOR_BIAS = -0.2


def shape_check(fit: Fit) -> Check | None:
    """None if the margins cannot be fitted with a free shape.

    Counts above high quantiles miss a shape that is too low: one storm can fill the count, so its
    noise grows as fast as it does.
    """
    sample, family = fit.problem.sample, cast("Any", fit.problem.choices.margins)
    record, freed = sample.record, replace(family, shape="pooled")
    margins: ParametricMargins
    if record.is_maxima:
        margins = MaximaMargins(freed, record, sample.covariates())
    else:
        margins = ExcessMargins(
            freed, record, sample.covariates(), record.cells, pooled_rate=False, limit=False
        )
    try:
        found = fit_margins(margins)
    except DataError:
        return None
    if found.stop is not Stop.CONVERGED:
        return None
    at = margins.first_rows.design.positions("shape")
    shape = float(found.x[at[0]])
    # A great storm raises the shape and its error together, so upward the normal law holds.
    series = earlier_influence(found, margins, record, np.empty(0, np.intp), len(found.x)).columns(
        at
    )
    tolerance, bias = _TOLERANCE, 0.0
    if shape < family.shape and record.is_maxima:
        tolerance = np.inf  # The counts of high maxima see this side better.
    elif shape < family.shape:
        # A record without one gives a low shape and a small error. So take the model's error,
        # (1 + shape) / sqrt(n), for n independent exceedances that would vary in number as these.
        series = (1 + family.shape) * _count_influence(record)
        n_scales = len(margins.first_rows.design.positions("scale"))
        bias = _bias(record, family.shape, n_scales, fit.window)
    noise = -special.ndtri(LEVEL / 2) * spread_of(series, fit.window).scales[0]
    subject = "shape if it were estimated"
    return Check("tail", subject, shape, family.shape, noise + bias, tolerance + bias)


def _bias(record: Record, shape: float, n_scales: int, window: int) -> float:
    """How far too low a shape of excesses may come out, as each estimated scale absorbs some tail.

    Unlike the noise, this does not shrink as sites with their own scales are added. The first-order
    term is for independent excesses. The factor on it covers what simulated moving maxima show,
    from 11 exceedances a site: up to 2 for independent steps, 7 at a persistence of 0.5, 18 at 0.8.

    Notes
    -----
    The first-order term is ``(1 + ξ)² / (1 + 3ξ) * k / n``, for ``k`` scales and ``n`` excesses.
    """
    shape = max(shape, _LOWEST_FOR_BIAS)
    first_order = (1 + shape) ** 2 / (1 + 3 * shape) * n_scales / len(record.cells)
    return first_order * (3 * clustering(record, window) - 1)


def _count_influence(record: Record) -> Floats:
    """(steps, 1): each step's influence on the logarithm of the number of exceedances."""
    sites = np.arange(record.n_sites)
    expected = record.observed_mask.sum_by_step(
        sites, sites, np.nan_to_num(record.rates())[:, None]
    )
    counts = np.bincount(record.cells.step, minlength=record.n_steps)[:, None]
    return np.asarray((counts - expected) / len(record.cells))
