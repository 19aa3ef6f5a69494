"""The risk state of a fit that still has its model."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy import sparse

from spatext.analysis.fitted import exceedance_rates, robust
from spatext.core.arrays import Floats, Ints
from spatext.core.memory import require_memory
from spatext.core.text import listing
from spatext.data import Timeline
from spatext.data.declustered import is_declustered
from spatext.data.extremal_index import WET_SEASON, intervals_estimate
from spatext.fitting.risk_state import CAUTION, UNLIKE_RATES, Calendar, RiskState
from spatext.fitting.season_coverage import part_year
from spatext.fitting.yearly_maxima import yearly_misfit
from spatext.margins.bulk import Body
from spatext.margins.curves import Surface, Tails
from spatext.margins.design import Predictor
from spatext.margins.parametric import ParametricMargins
from spatext.margins.rate_trend import Trend, fit_trend
from spatext.models.facts import thin_sites
from spatext.risk.years import recorded_labels

if TYPE_CHECKING:
    from spatext.models.base import PairwiseModel
    from spatext.models.results import PairwiseResults

#: Where paired sites share less than this of their seasons, a range comes out about 30% too short.
_LEAST_OVERLAP = 0.8
_PAIRS_COMPARED = 100


def build_state(res: PairwiseResults) -> RiskState:
    res = robust(res)
    model: PairwiseModel = res.model
    sample, record = model._sample, model._sample.record
    array = sample.array
    observations = "storms" if is_declustered(array) else "steps"
    if record.threshold is None:
        observations = "blocks"

    regime_steps, calendar = _calendar(model)
    design = model._layout.design
    surfaces = {
        predictor.parameter.name: _surface(
            predictor, design.index[:, design.slot == slot], regime_steps
        )
        for slot, predictor in enumerate(design.predictors)
    }
    by_step = res.cov_type != "bootstrap"
    trend = None
    if record.threshold is not None:
        trend = fit_trend(surfaces.values(), calendar.regimes, record)
    if trend and not by_step:
        trend = replace(trend, influence=res._estimator.block_sums(trend.influence))

    cautions = [*sample.cautions, *res._status.pulls, *yearly_misfit(res)]
    notes, index_notes = [CAUTION + caution for caution in cautions], []
    if trend and model._layout.process and _unlike_rates(model, trend, calendar.regimes):
        notes.append(CAUTION + UNLIKE_RATES)
    notes += thin_sites(model)
    if "rate" in surfaces and model._composite.margins.rates.size < record.n_sites:
        notes.append(
            "All sites share one exceedance rate, so levels are too low at the wetter ones and too "
            "high at the drier. Give the threshold as a number to keep each site's own rate."
        )
    index: Floats = np.ones(record.n_sites)
    index_influence = sparse.csc_array((record.n_steps, record.n_sites), dtype=np.float32)
    if observations == "steps":
        pace = None if trend is None else lambda sites: trend.pace(calendar.regimes, sites).T
        index, index_influence, in_spells = intervals_estimate(record, model._timeline, pace)
        if in_spells:
            index_notes.append(WET_SEASON)
        if (few := np.isnan(index)).any():
            index[few] = 1.0 if few.all() else np.median(index[~few])
            index_notes.append(
                f"There are too few exceedances for an extremal index at {listing(sample.ids[few])}"
                f", so it is taken as {index[few][0]:.2g}."
            )

    fixed = {name: np.broadcast_to(x, record.n_sites) + 0.0 for name, x in _fixed(model).items()}
    coords = {k: c[sample.sites] for k, c in array.coords.variables.items() if c.dims == ("site",)}
    return RiskState(
        sites=xr.Dataset(coords=coords),
        left_out=[str(site) for site in np.delete(array["site"].values, sample.sites)],
        geometry=model._geometry,
        variable=str(array.name),
        attrs={k: str(array.attrs[k]) for k in ("units", "quantity") if k in array.attrs},
        observations=observations,
        calendar=calendar,
        threshold=record.threshold,
        rate=None if record.threshold is None else exceedance_rates(model),
        tails=Tails(fixed, surfaces, res._estimate.coefficients, index),
        trend=trend,
        index_influence=index_influence,
        process=res.process,
        free=[parameter.name for parameter in model._layout.process],
        uncertainty=res._uncertainty,
        by_step=by_step,
        notes=notes,
        index_notes=index_notes,
        part_year=part_year(model),
    )


def measure_body(res: PairwiseResults) -> Body | None:
    """None where the margins are whole without it (maxima, known scales), and for ranks."""
    sample, state = res.model._sample, res._risk
    if "rate" not in state.tails.surfaces:
        return None
    assert state.rate is not None
    return Body.measure(sample.values, sample.record.threshold, state.rate)


def _calendar(model: PairwiseModel) -> tuple[Ints, Calendar]:
    """One step of each regime, and the calendar."""
    timeline, observed = model._timeline, model._sample.record.observed_mask.anywhere()
    per_year = timeline.steps_per_year
    block = model._options.get("block")
    span = float(block) if isinstance(block, Real) else 1.0
    if timeline.spans is not None:
        # No storm was merged where nothing was observed, so those steps would dilute the mean.
        span = float(timeline.spans[observed].mean())
        per_year = per_year and per_year * float(timeline.spans.mean()) / span
    bases = [predictor.basis for predictor in model._layout.design.predictors]
    places = [basis.distinct_steps()[1] for basis in bases if basis and basis.varies_in_time]
    if not places:
        return np.zeros(1, dtype=int), Calendar(per_year, np.empty(0), np.empty(0, dtype=int), span)
    _, steps, regimes = np.unique(places, axis=1, return_index=True, return_inverse=True)
    labels = timeline.ticks if timeline.season_year is None else timeline.season_year
    labels = recorded_labels(labels.astype(float), observed)
    return steps, Calendar(per_year, labels, regimes.ravel(), span)


def _unlike_rates(model: PairwiseModel, trend: Trend, regimes: Ints) -> bool:
    """Whether paired sites tend to exceed at different times, which passes for weak dependence."""
    pairs = model._sample.pairs
    some = pairs[np.unique(np.linspace(0, len(pairs) - 1, _PAIRS_COMPARED).astype(int))]
    used, steps = np.unique(
        regimes[model._sample.record.observed_mask.anywhere()], return_counts=True
    )
    first, second = (steps[:, None] * trend.pace(used, sites) for sites in (some.i, some.j))
    overlap = np.minimum(first / first.sum(axis=0), second / second.sum(axis=0)).sum(axis=0)
    return bool(np.average(overlap, weights=some.weight) < _LEAST_OVERLAP)


def _surface(predictor: Predictor, positions: Ints, regime_steps: Ints) -> Surface:
    basis, n_sites = predictor.basis, len(positions)
    if basis is None:
        mixing = np.full((1, 1), predictor.unit)
        return Surface([np.ones((1, 1))], mixing, positions, predictor.logarithmic)
    steps = regime_steps if basis.varies_in_time else regime_steps[:1]
    require_memory(
        32 * predictor.width * len(steps) * n_sites,
        f"The {predictor.parameter.name} at {len(steps):,} times and {n_sites:,} sites",
        "Take a smaller region with `bbox`, or covariates that change once a year",
    )
    # The formula's own columns mostly vary along one axis, and shrink to it.
    rows = basis.evaluate(np.tile(np.arange(n_sites), len(steps)), np.repeat(steps, n_sites))
    columns = [_shrink(column.reshape(len(steps), n_sites)) for column in rows.T]
    return Surface(columns, predictor.unit * basis.mixing, positions, predictor.logarithmic)


def _shrink(column: Floats) -> Floats:
    column = column[:1] if (column == column[:1]).all() else column
    return np.array(column[:, :1] if (column == column[:, :1]).all() else column)


def _fixed(model: PairwiseModel) -> dict[str, Floats | float]:
    """The margins' parameters that are not estimated. A known scale is a GEV."""
    margins, threshold = model._composite.margins, model._sample.record.threshold
    if isinstance(margins, ParametricMargins):
        return {**margins.fixed} if threshold is None else {**margins.fixed, "loc": threshold}
    block = model._options.get("block")
    steps = (Timeline.of(model.dataset.array).steps_per_year if block == "year" else block) or 1
    known: dict[str, dict[str, Floats | float]] = {
        "frechet": {"loc": steps, "scale": steps, "shape": 1.0},
        "gumbel": {"loc": np.log(steps), "scale": 1.0, "shape": 0.0},
        "ranks": {},
    }
    return known[model._options["margins"]]
