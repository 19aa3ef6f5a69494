"""The `RiskState` and the distribution below the threshold at places without a gauge.

Each place gets coefficients of its own, which are smooth functions of the fit's. So the fit's
influence values reach the places' intervals, and what kriging misses joins them as `SiteError`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import linalg, sparse

from spatext.core.arrays import Floats
from spatext.core.memory import require_memory
from spatext.core.notes import Note, about_places
from spatext.covariance.derived import DerivedInfluence
from spatext.covariance.uncertainty import Uncertainty
from spatext.fitting.fit import Fit
from spatext.fitting.risk_state import RiskState, SiteError
from spatext.margins.bulk import Bulk
from spatext.margins.curves import HIGHEST_RATE, Surface, stack_columns
from spatext.risk.places.fields import Chain, Gauged, Placed, scale_rows
from spatext.risk.places.network import Network

_ORDER = ("rate", "loc", "scale", "shape")
#: For a place with a hundred gauges as neighbours, in each parameter.
_BYTES_OF_WEIGHTS = 20_000


def state_at(
    fit: Fit, state: RiskState, network: Network, sites: xr.Dataset, said: tuple[Note, ...]
) -> RiskState:
    """The `state` of a fit, at the places of the `network`, whose coordinates are `sites`."""
    tails, near, n_places = state.tails, network.neighbours, len(network.nearest)
    counts = fit.margins["n_maxima" if fit.info.is_maxima else "n_exceedances"].to_numpy()
    require_memory(
        n_places
        * (_BYTES_OF_WEIGHTS + 12 * counts.mean() + 24 * state.calendar.regimes.max(initial=0)),
        f"Interpolating to {n_places:,} places",
        "Take a coarser grid, or a part of it at a time",
    )
    # Not the counts themselves: noise that is shared, and largest where the rate is lowest, would
    # pass the dry gauges for chance and raise every place.
    lengths = counts / (1.0 if state.rate is None else np.maximum(state.rate, 1e-100))
    chain = Chain(network, state.uncertainty, np.maximum(lengths, 1.0))
    gauged = {k: _gauged(state, tails.surfaces[k]) for k in _ORDER if k in tails.surfaces}

    fixed = {name: values[network.nearest] for name, values in tails.fixed.items()}
    threshold, rate = (
        x if x is None else _averaged(network, x) for x in (state.threshold, state.rate)
    )
    same_rate = False
    if "rate" in gauged and state.threshold is not None and np.ptp(state.threshold) > 0:
        same_rate = fit.info.by_quantile
        level = _threshold(state, state.threshold, gauged["rate"], sampled=same_rate)
        threshold = fixed["loc"] = _kriged(chain, "loc", level, noisy=same_rate).values

    placed: dict[str, Placed] = {}
    notes: list[Note] = []
    smoothed = {name for error in state.site_errors for name in error.moves}
    for name, own in gauged.items():
        surface = tails.surfaces[name]
        by_site = _is_free(surface, len(counts))
        columns = [c.mean(axis=0, keepdims=True) for c in surface.columns if c.shape[1] > 1]
        if not (by_site or columns):
            continue
        if name == "rate" and same_rate:
            # A quantile's sampling error is held by its rate, which is the same everywhere.
            placed[name] = chain.like_last(own.logarithm()).exponential()
        elif not np.ptp(own.values) or (not by_site and all(map(network.is_linear, columns))):
            placed[name] = _by_formula(network, own)
        else:
            noisy = by_site and name not in smoothed
            if surface.logarithmic:
                placed[name] = chain.krige(name, own, logged=True, noisy=noisy)
            else:
                placed[name] = _kriged(chain, name, own, noisy=noisy)
            notes += [] if by_site else [about_places.formula_kriged(name)]
    if "rate" in placed:
        rate = np.minimum(placed["rate"].values, HIGHEST_RATE)
        placed["rate"] = replace(placed["rate"], values=rate)

    firsts = {name: len(tails.coefficients) + k * n_places for k, name in enumerate(placed)}
    surfaces = {
        name: _surface(surface, network, firsts[name])
        if name in placed
        else replace(surface, positions=surface.positions[network.nearest])
        for name, surface in tails.surfaces.items()
    }
    coefficients = np.concatenate([tails.coefficients, *(p.values for p in placed.values())])
    index = np.minimum(_averaged(network, tails.index), 1.0)
    trend = state.trend and replace(
        state.trend,
        columns=[network.carry(column) for column in state.trend.columns],
        offsets=near @ state.trend.offsets,
        centres=near @ state.trend.centres,
    )
    return replace(
        state,
        sites=sites,
        left_out=[],
        geometry=network.places.geometry,
        threshold=threshold,
        rate=rate,
        tails=replace(
            tails, fixed=fixed, surfaces=surfaces, coefficients=coefficients, index=index
        ),
        trend=trend,
        # The whole of one gauge's error, where a mean has less, allows for what the mean misses.
        index_influence=state.index_influence[:, network.nearest],
        index_loadings=near @ state.index_loadings,
        uncertainty=_uncertainty(state, network, placed, gauged),
        notes=(*state.notes, *said, *notes, *_unused_dry_gauges(fit)),
        part_year=near @ state.part_year.astype(float) > 0.5,
        site_errors=(*chain.errors(), *(_carried(error, network) for error in state.site_errors)),
    )


def bulk_at(bulk: Bulk, network: Network, gauges: RiskState, places: RiskState) -> Bulk:
    """The neighbours' quantiles, in proportion to the threshold; or shifted, if they may be < 0."""
    near = network.neighbours
    own, there = (state.tails.fixed["loc"][:, None] for state in (gauges, places))
    own_below, below = (1 - np.asarray(state.rate) for state in (gauges, places))
    if bulk.quantiles.min() >= 0 and own.min() > 0:
        quantiles = near @ (bulk.quantiles / own) * there
    else:
        quantiles = near @ (bulk.quantiles - own) + there
    return Bulk(quantiles.astype(np.float32), near @ (bulk.floor / own_below) * below)


def _averaged(network: Network, values: Floats) -> Floats:
    """Over the neighbours. One value for all gauges stays exactly as it is."""
    return np.asarray(values[0] + network.neighbours @ (values - values[0]))


def _is_free(surface: Surface, n_gauges: int) -> bool:
    """Whether each gauge has a coefficient of its own."""
    steady = [column for column in surface.columns if len(column) == 1]
    return bool(np.ptp(surface.positions[:, 0]) > 0 or len(steady) >= n_gauges)


def _gauged(state: RiskState, surface: Surface) -> Gauged:
    """The linear predictor's mean over the regimes."""
    n_gauges, width = surface.positions.shape
    means = [column.mean(axis=0, keepdims=True) for column in surface.columns]
    design = stack_columns(means, np.zeros(1, int), np.arange(n_gauges))[0] @ surface.mixing
    layout = design.ravel(), surface.positions.ravel(), width * np.arange(n_gauges + 1)
    jacobian = sparse.csr_array(layout, shape=(n_gauges, state.uncertainty.influence.size))
    return Gauged((design * state.tails.coefficients[surface.positions]).sum(axis=1), jacobian)


def _threshold(state: RiskState, threshold: Floats, rate: Gauged, *, sampled: bool) -> Gauged:
    """A quantile is off by the scale times the relative error of its rate."""
    regime, gauges = np.zeros(1, dtype=int), np.arange(len(threshold))
    scale = state.tails.curves(regime, np.ones(1), gauges, state.index_at(gauges)).values["scale"][
        0
    ]
    return Gauged(threshold, scale_rows(sampled * scale / rate.values, rate.jacobian))


def _kriged(chain: Chain, name: str, gauged: Gauged, *, noisy: bool) -> Placed:
    """Amounts are kriged as logarithms, which keeps them positive."""
    if name == "shape" or gauged.values.min() <= 0:
        return chain.krige(name, gauged, logged=False, noisy=noisy)
    return chain.krige(name, gauged.logarithm(), logged=True, noisy=noisy).exponential()


def _by_formula(network: Network, gauged: Gauged) -> Placed:
    _, there, slopes = network.regression
    local = sparse.csr_array((len(there), gauged.jacobian.shape[1]))
    return Placed(there @ (slopes @ gauged.values), local, there, slopes @ gauged.jacobian)


def _surface(surface: Surface, network: Network, first: int) -> Surface:
    """Each place's own coefficient, and about it the fit's changes in time."""
    n_places = len(network.nearest)
    timed = [a for a, column in enumerate(surface.columns) if len(column) > 1]
    columns = [network.carry(surface.columns[a] - surface.columns[a].mean(axis=0)) for a in timed]
    used = surface.mixing[timed].any(axis=0)
    mixing = linalg.block_diag(1.0, surface.mixing[timed][:, used]) if timed else np.ones((1, 1))
    positions = np.c_[first + np.arange(n_places), surface.positions[network.nearest][:, used]]
    return replace(surface, columns=[np.ones((1, 1)), *columns], mixing=mixing, positions=positions)


def _uncertainty(
    state: RiskState, network: Network, placed: dict[str, Placed], gauged: dict[str, Gauged]
) -> Uncertainty:
    """The places' coefficients come after the fit's, and before the process's parameters."""
    old, split, each = state.uncertainty, len(state.tails.coefficients), placed.values()
    if not placed:
        return old
    kept = sparse.eye_array(old.influence.size, format="csr")
    weights = sparse.vstack([kept[:split], *(p.local for p in each), kept[split:]])
    shared = old.influence.combine(np.vstack([p.sums for p in each]).T)
    loadings = linalg.block_diag(*(p.trend.T for p in each))
    influence = DerivedInfluence(
        shared,
        np.pad(loadings, [(0, 0), (split, len(state.free))]),
        sparse.csc_array((len(shared), weights.shape[0])),
        base=old.influence,
        weights=sparse.csc_array(weights.T),
    )
    unknown = [(abs(gauged[k].jacobian) @ old.unknown > 0)[network.nearest] for k in placed]
    unknown = [old.unknown[:split], *unknown, old.unknown[split:]]
    return replace(old, influence=influence, unknown=np.concatenate(unknown))


def _carried(error: SiteError, network: Network) -> SiteError:
    """Smoothed values scatter less than the truth, by what smoothing misses at any place."""
    near = network.neighbours
    scatter = error.scatter._replace(sd=np.sqrt(near @ error.scatter.sd**2))
    return replace(error, scatter=scatter, moves={k: near @ x for k, x in error.moves.items()})


def _unused_dry_gauges(fit: Fit) -> list[Note]:
    """Under a quantile, too few exceedances mean a short record, which biases nothing."""
    reasons = ["zero_threshold", *["few_exceedances"] * (not fit.info.by_quantile)]
    dry = [
        site
        for note in fit.notes
        if note.code == "sites_left_out" and note.arguments.get("reason") in reasons
        for site in note.arguments["sites"]
    ]
    return [about_places.dry_gauges_unused(dry)] if dry else []
