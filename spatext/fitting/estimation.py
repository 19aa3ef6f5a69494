"""The uncertainty of a fit under a chosen covariance."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spatext.core.arrays import Bools
from spatext.covariance import Estimator, Subsample
from spatext.covariance.uncertainty import Uncertainty
from spatext.fitting.bootstrap import bootstrap
from spatext.fitting.cov_types import CovarianceChoice
from spatext.likelihood.estimate import Estimate
from spatext.margins.parametric import ExcessMargins

if TYPE_CHECKING:
    from spatext.models.base import PairwiseModel

# As good as infinite for Student's t, and a number that any file can hold.
_NORMAL = 1e12


def quantify(
    model: PairwiseModel,
    found: Estimate,
    unknown: Bools,
    choice: CovarianceChoice,
    estimator: Estimator,
) -> tuple[Uncertainty, dict[str, Any]]:
    """The uncertainty, and the settings to report as `cov_kwds`."""
    if choice.cov_type == "nonrobust":
        return Uncertainty(found.naive, Subsample(1), unknown, _NORMAL), {}
    shape_at, floor = least_shape_variance(model, found, estimator)
    sandwich = Uncertainty(found.influence, estimator, unknown, None, shape_at, floor)
    if choice.resampling is None:
        return sandwich, {"window": estimator.window} if isinstance(estimator, Subsample) else {}
    # Replicates reuse the record's few storms, so they are no surer than the sandwich is.
    estimates = model._layout.estimates[~unknown[model._layout.estimates]]
    events = sandwich.calibrate(found.influence.columns(estimates))[2]
    freedom = float(np.median(events)) if events.size else _NORMAL
    spread, settings = bootstrap(model, found, unknown, choice.resampling, estimator.overlap)
    return replace(sandwich, influence=spread, estimator=Subsample(1), freedom=freedom), settings


def least_shape_variance(
    model: PairwiseModel, found: Estimate, estimator: Estimator
) -> tuple[int, float]:
    """Where a shared generalized Pareto shape lies, and the variance that the model implies for it.

    The shape's sandwich variance rests on the one or two largest storms. A record that happens to
    lack them gives too light a tail and too small an error at once. The model's own variance,
    ``(1 + shape)² / n``, does not, where ``n`` counts the exceedances as the independent ones that
    would give the mean of the standardised excesses its robust variance.
    """
    margins, design = model._composite.margins, model._layout.design
    positions = design.positions("shape")
    if not (isinstance(margins, ExcessMargins) and positions.size) or design.by_site[positions[0]]:
        return 0, 0.0
    cells, shape = model._sample.record.cells, 0.0
    sums, counts = np.zeros((2, model.nobs))
    with np.errstate(all="ignore"):
        for block in margins.first_rows.blocks():
            at_cells = block.rows.parameters(found.coefficients[block.positions], None)
            step = cells.step[block.cells].astype(np.intp)
            np.add.at(sums, step, margins.reduce_block(block, at_cells)[0])
            np.add.at(counts, step, 1.0)
            shape += np.mean(at_cells["shape"]) * len(step) / len(cells)
        by_step = (sums - counts * (sums.sum() / len(cells))) / len(cells)
        floor = (1 + shape) ** 2 * estimator.variances(by_step[:, None])[0]
    # A formula's first coefficient belongs to its intercept, and is the mean shape.
    return int(positions[0]), float(np.nan_to_num(floor, posinf=0.0))
