"""Whether a law that was fitted to short blocks suits the record's own yearly maxima.

Most short blocks hold no storm, so the GEV follows ordinary rain, and its tail may be far off.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from spatext.core.arrays import Floats
from spatext.core.derivatives import as_jet
from spatext.core.notes import Note, about_answers
from spatext.fitting.fit import Fit
from spatext.fitting.risk_state import SHORT_BLOCKS, observed_years
from spatext.margins.parametric import MaximaMargins

#: Yearly maxima count from about this standard Gumbel value on: a 5-year level.
_HINGE, _SOFTNESS = 1.5, 0.5
#: A misfit counts beyond this p-value, and this factor in their mean excess over it.
_CHANCE, _MATTERS = 0.01, 1.15
_MOST_WIDENING = 2.0
_FEWEST_YEARS, _SHOWN_PERIOD = 10, 20


def yearly_misfit(fit: Fit) -> list[Note]:
    """The warning, if the yearly maxima pass high levels far more or less often than they should.

    On the fitted scale they are standard Gumbel. The test takes years as independent, and allows
    for the margins being fitted to the same values.
    """
    problem, found = fit.problem, fit.estimate
    margins, timeline, record = problem.composite.margins, problem.timeline, problem.record
    if not isinstance(margins, MaximaMargins) or (timeline.steps_per_year or 1) < SHORT_BLOCKS:
        return []
    years, year = observed_years(
        timeline.require_years("yearly maxima"), record.observed_mask.anywhere()
    )
    if len(years) < _FEWEST_YEARS:
        return []
    cell_year = year[record.cells.step]
    group = record.cells.site.astype(np.int64) * len(years) + cell_year
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    blocks = np.diff(starts, append=len(group))
    log_z = np.asarray(margins.nodes(found.coefficients).log_z)
    top = np.lexsort((-log_z, group))[starts]
    x = log_z[top] - np.log(blocks)

    excess, expected = _excess(x), _moment(1)
    weights = np.zeros(len(group))
    weights[top] = special.expit((x - _HINGE) / _SOFTNESS)
    gradient = np.zeros((found.influence.size, 1))
    for block in margins.rows.blocks():
        jet = as_jet(margins.block_nodes(block, found.coefficients, 0).log_z)
        gradient[block.positions, 0] += block.rows.gradient(jet, weights[block.cells])
    misses = np.bincount(cell_year[top], excess - expected, len(years))
    by_year = misses + np.bincount(year, found.influence.combine(gradient)[:, 0])
    # A record that happens to lack great storms has too little excess and too little scatter.
    scatter = np.clip(excess.std() / np.sqrt(_moment(2) - expected**2), 1 / _MOST_WIDENING, 1)
    error = by_year.std(ddof=1) / np.sqrt(len(years)) / scatter
    noise, ratio = (
        special.stdtrit(len(years) - 1, 1 - _CHANCE / 2) * error,
        excess.mean() / expected,
    )
    if not abs(misses.mean()) > noise or 1 / _MATTERS < ratio < _MATTERS:
        return []
    passed = int(np.count_nonzero(x > -np.log(-np.log1p(-1 / _SHOWN_PERIOD))))
    expected = len(x) / _SHOWN_PERIOD
    return [about_answers.yearly_maxima_misfit(passed, expected, _SHOWN_PERIOD, bool(ratio < 1))]


def _moment(power: int) -> float:
    """Of a standard Gumbel value's excess."""
    x = np.linspace(-5, 50, 1101)
    return float(np.trapezoid(_excess(x) ** power * np.exp(-x - np.exp(-x)), x))


def _excess(x: Floats) -> Floats:
    """How far values pass the hinge, smoothed so that it has a derivative in the estimates."""
    return np.asarray(_SOFTNESS * np.logaddexp(0, (x - _HINGE) / _SOFTNESS))
