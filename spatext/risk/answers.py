"""The risk methods of a fit, live or loaded. Their docstrings are those of the methods."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from spatext.core.errors import DataError
from spatext.risk import areal, fields, joint, levels
from spatext.risk.question import Question, find_sites, with_index

if TYPE_CHECKING:
    from spatext.models import PairwiseResults


def return_level(res: PairwiseResults, period: Any, **settings: Any) -> xr.DataArray:
    return levels.return_level(_ask(res, None, **settings), period)


def joint_exceedance(
    res: PairwiseResults,
    sites: Any,
    period: Any,
    *,
    level: Any,
    at_least: Any,
    given: Any,
    draws: Any,
    rng: Any,
    **settings: Any,
) -> xr.Dataset:
    question = _ask(res, sites, **settings)
    return joint.joint_exceedance(question, period, level, at_least, given, draws, rng)


def areal_return_level(
    res: PairwiseResults,
    period: Any,
    sites: Any,
    *,
    weights: Any,
    draws: Any,
    rng: Any,
    **settings: Any,
) -> xr.Dataset:
    question = _ask(res, sites, **settings)
    return areal.areal_return_level(question, res._body, period, weights, draws, rng)


def simulate(
    res: PairwiseResults, n: int, rng: Any, *, persistence: float, at: float | None
) -> xr.DataArray:
    return fields.simulate(_ask(res, None, at=at), res._body, n, rng, persistence)


def _ask(
    res: PairwiseResults,
    sites: Any,
    *,
    alpha: float = 0.05,
    at: float | None = None,
    steps_per_year: float | None = None,
    extremal_index: Any = None,
) -> Question:
    if not res.converged:
        raise DataError(
            "The fit has not converged, so it gives no return levels or risks. The notes of "
            "res.summary() say why, and what to try."
        )
    state = with_index(res._risk, extremal_index)
    return Question.check(state, find_sites(state, sites), at, steps_per_year, alpha)
