"""Values in the data's units: each site's own return levels, and synthetic fields."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from spatext.core.arguments import generator
from spatext.core.arrays import Floats, Ints, column_batches
from spatext.core.notes import about_answers, warn
from spatext.margins.bulk import Bulk, WholeMargins
from spatext.margins.curves import Curves, index_gradients
from spatext.risk.intervals import Gradient, mixed_span, skewed
from spatext.risk.question import Question


def return_level(question: Question, period: Any) -> xr.DataArray:
    periods = question.periods(period)
    levels, lower, upper = band(question, question.storms(periods))
    notes = []
    if (unknown := np.isnan(lower).any(axis=0)).any():
        notes.append(about_answers.no_interval(question.ids[unknown]))
    if question.state.left_out:
        notes.append(about_answers.not_fitted(question.state.left_out))
    dims, shape = (*periods.dims, "site"), (*periods.shape, -1)
    coords = question.coords | {
        "period": periods,
        "lower": xr.Variable(dims, lower.reshape(shape), question.units),
        "upper": xr.Variable(dims, upper.reshape(shape), question.units),
    }
    attrs = {"long_name": "return level"} | question.units | question.attrs(*notes)
    return xr.DataArray(levels.reshape(shape), coords, dims, "return_level", attrs)


def band(question: Question, storms: Floats) -> tuple[Floats, Floats, Floats]:
    """The (rows, sites) levels that so many `storms` a step exceed, and their intervals' ends."""

    def answer(curves: Curves) -> Floats:
        return curves.levels(storms)

    levels = answer(question.curves)
    gradient, numbers = _gradient(question, answer)
    widths, located = gradient.half_widths()[numbers], gradient.location_widths()[numbers]
    span = mixed_span(levels, widths, spans(question.curves, levels), located)
    return levels, *skewed(levels, widths, span)


def half_widths(question: Question, answer: Callable[[Curves], Floats]) -> Floats:
    """By the delta method, for (rows, sites) answers that each rest on one site's margin."""
    gradient, numbers = _gradient(question, answer)
    return gradient.half_widths()[numbers]


def _gradient(question: Question, answer: Callable[[Curves], Floats]) -> tuple[Gradient, Ints]:
    """And each answer's number in it."""
    by_index = index_gradients(answer, question.curves)
    # Numbered site by site, so that a batch of answers shares few estimates.
    numbers = np.arange(by_index[0].size).reshape(by_index[0].shape[::-1]).T
    gradient = Gradient(question, numbers.size)
    gradient.add_margins(question.gradients(answer), numbers)
    gradient.add_indices(by_index, numbers)
    return gradient, numbers


def spans(curves: Curves, levels: Floats) -> Floats:
    """The heights in proportion to which the errors of levels grow.

    The shape's part of the error grows as the height above `loc` to the power of about 4/3.
    """
    return 0.75 * np.maximum(levels - curves.typical("loc"), 0) + 0.25 * curves.typical("scale")


def simulate(
    question: Question, bulk: Bulk | None, n: int, rng: Any, persistence: float
) -> xr.DataArray:
    state, curves, rng = question.state, question.curves, generator(rng)
    geometry = state.geometry
    values = state.process.simulate(
        geometry.positions, n, rng=rng, persistence=persistence, geographic=geometry.geographic
    ).values
    margins = WholeMargins(bulk, state.rate, question.sites)
    for rows in column_batches(np.arange(n), len(geometry)):
        regimes = rng.choice(len(curves.shares), len(rows), p=curves.shares)
        values[rows] = margins.values(curves, np.log(values[rows]), regimes)
    what = {"steps": "values", "storms": "declustered values", "blocks": "block maxima"}
    attrs: dict[str, Any] = state.attrs | {"long_name": f"simulated {what[state.observations]}"}
    attrs |= {} if question.at is None else {"at": question.at}
    cautions = question.cautions(together=True, yearly=False)
    warn(*cautions)
    attrs |= {"notes": "\n".join(map(str, cautions))} if cautions else {}
    coords = question.coords | {"time": np.arange(n)}
    return xr.DataArray(values, coords, ("time", "site"), state.variable, attrs)
