"""Whether a joint fit has moved the margins away from what they are on their own.

Under the model both estimates are consistent, so their difference is noise, as in the test of
Hausman (1978). A process that misfits biases the joint margins, and leaves the first step's alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from spatext.core.arrays import Floats
from spatext.core.derivatives import as_jet
from spatext.core.notes import Note, about_fits
from spatext.covariance import Subsample, choose_window
from spatext.covariance.uncertainty import Uncertainty
from spatext.fitting.problem import Problem
from spatext.likelihood.estimate import Estimate
from spatext.likelihood.influence import earlier_influence
from spatext.likelihood.newton import Stop
from spatext.margins.parametric import ParametricMargins

#: A gap counts beyond this p-value, and this share of the level's height above the threshold.
_CHANCE, _MATTERS = 0.005, 0.2
#: A record that lacks great storms often gives a modest rise, so that needs a lower p-value.
_MODEST_RISE, _CHANCE_OF_RISE = 0.3, 1e-4
_NUDGE = 1e-5


class _Level(NamedTuple):
    """The mean level that is reached once in the record, its `height` above `loc` and gradient."""

    value: float
    height: float
    gradient: Floats


def joint_margin_check(problem: Problem, found: Estimate) -> list[Note]:
    """The warning, if the margins of a converged fit are joint and far from the first step's."""
    margins, first = problem.composite.margins, problem.first_step
    if found.first_stop or not (first and first.x.size and first.stop is Stop.CONVERGED):
        return []
    assert isinstance(margins, ParametricMargins)
    alone, joint = (
        _record_level(problem, x[: len(first.x)]) for x in (first.x, found.coefficients)
    )
    gap = joint.value - alone.value
    if not abs(gap) > _MATTERS * alone.height:
        return []
    size, rates_at = found.influence.size, problem.layout.design.positions("rate")
    earlier = earlier_influence(first, margins, problem.record, rates_at, size)
    # To first order about the first step: the level's own error grows with a gross bias.
    gradients = np.pad(alone.gradient, (0, size - len(first.x)))[:, None]
    shift = alone.gradient @ (found.coefficients[: len(first.x)] - first.x)
    series = found.influence.combine(gradients) - earlier.combine(gradients)
    # With its own window, so that the verdict is the same under every cov_type.
    uncertainty = Uncertainty(found.influence, Subsample(choose_window(series)), found.held)
    chance = _CHANCE_OF_RISE if 0 < gap < _MODEST_RISE * alone.height else _CHANCE
    if not abs(shift) > uncertainty.errors(series, chance)[1][0]:
        return []
    units = str(problem.sample.array.attrs.get("units", ""))
    return [about_fits.joint_margins_biased(joint.value, alone.value, units)]


def _record_level(problem: Problem, coefficients: Floats) -> _Level:
    """Averaged over the extremes, each with the margins of its own site and step."""
    margins, record = problem.composite.margins, problem.record
    assert isinstance(margins, ParametricMargins)
    rows, site = margins.first_rows, record.cells.site
    given = margins.fixed | rows.parameters(coefficients, 0)
    x, shape = np.log1p(record.n_counted[site]), as_jet(given["shape"])
    growth, up, down = (x * special.exprel((shape.value + h) * x) for h in (0, _NUDGE, -_NUDGE))
    height = as_jet(given["scale"] * shape.apply(growth, (up - down) / (2 * _NUDGE), 0.0))
    level = as_jet(height + (given["loc"] if record.is_maxima else record.threshold[site]))
    return _Level(level.value.mean(), height.value.mean(), rows.gradient(level) / len(site))
