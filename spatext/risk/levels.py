"""Each site's own return levels."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from spatext.core.arrays import Floats
from spatext.core.text import listing
from spatext.margins.curves import Curves, index_slopes
from spatext.risk.intervals import Gradient, skewed
from spatext.risk.question import Question


def return_level(question: Question, period: Any) -> xr.DataArray:
    curves, periods = question.curves, question.periods(period)
    storms = question.storms(periods)

    def answer(curves: Curves) -> Floats:
        return curves.levels(storms)

    levels = answer(curves)
    # Numbered site by site, so that a batch of answers shares few estimates.
    numbers = np.arange(levels.size).reshape(levels.shape[::-1]).T
    gradient = Gradient(question, levels.size)
    gradient.add_margins(question.slopes(answer), numbers)
    gradient.add_indices(index_slopes(answer, curves), numbers)
    lower, upper = skewed(levels, gradient.half_widths()[numbers], spans(curves, levels))

    notes = []
    if (unknown := np.isnan(lower).any(axis=0)).any():
        notes.append(f"No interval at {listing(question.ids[unknown])}: the shape is on a bound.")
    if question.state.left_out:
        notes.append(f"Left out of the fit: {listing(question.state.left_out)}.")
    dims, shape = (*periods.dims, "site"), (*periods.shape, -1)
    coords = question.coords | {
        "period": periods,
        "lower": xr.Variable(dims, lower.reshape(shape), question.units),
        "upper": xr.Variable(dims, upper.reshape(shape), question.units),
    }
    attrs = {"long_name": "return level"} | question.units | question.attrs(*notes)
    return xr.DataArray(levels.reshape(shape), coords, dims, "return_level", attrs)


def spans(curves: Curves, levels: Floats) -> Floats:
    """The heights in proportion to which the errors of levels grow.

    The shape's part of the error grows as the height above `loc` to the power of about 4/3.
    """
    return 0.75 * np.maximum(levels - curves.typical("loc"), 0) + 0.25 * curves.typical("scale")
