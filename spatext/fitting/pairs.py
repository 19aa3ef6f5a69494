"""From `cutoff=` or `weights=` to the pairs of sites that enter the likelihood."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.memory import memory_limit, require_memory
from spatext.core.notes import option
from spatext.core.parameters import Domain, Parameter
from spatext.data import Geometry
from spatext.data.site_values import in_site_order
from spatext.data.thresholds import Quantile
from spatext.fitting.sample import Extremes
from spatext.likelihood.terms import Pairs

Cutoff: TypeAlias = float | Quantile | str | None
Weights: TypeAlias = Floats | Callable[[Floats], Any] | None

_BYTES_A_PAIR = 500
_ALL_PAIRS_UP_TO, _QUARTILE_UP_TO, _NEIGHBOURS = 15, 100, 24
_DISTANCE = Parameter("cutoff", Domain(0.0, closed_lower=True, closed_upper=True))


def choose_pairs(
    geometry: Geometry, sites: Ints, cutoff: Cutoff, weights: Weights
) -> tuple[Pairs, float | None]:
    """The pairs among some `sites` of a geometry, numbered within them, and the cut-off used."""
    among = geometry.take(sites)
    if weights is not None:
        if cutoff is not None and cutoff != "auto":
            raise DataError("Give cutoff or weights, not both. A weight of 0 leaves a pair out.")
        return _weighted_pairs(among, sites, len(geometry), weights), None
    distance = cutoff_distance(among, cutoff)
    i, j = _pairs_within(among, distance)
    if not len(i):
        nearest = f"{among.neighbours(1)[0].min():.4g} {among.unit}".strip()
        raise DataError(
            f"No pair of sites lies within the cut-off of {distance:g}: the closest two are "
            f"{nearest} apart. Give a larger {option('cutoff')}, or {option('cutoff', 'auto')}."
        )
    return Pairs(i, j, np.ones(len(i))), distance


def cutoff_distance(geometry: Geometry, cutoff: Cutoff) -> float | None:
    """The cut-off as a distance; None for all pairs."""
    if isinstance(cutoff, str):
        if cutoff != "auto":
            raise DataError(f"cutoff is {cutoff!r}; give a distance, a Quantile, None or 'auto'.")
        if len(geometry) > _QUARTILE_UP_TO:
            return float(np.median(geometry.neighbours(_NEIGHBOURS)[0][:, -1]))
        cutoff = Quantile(0.25) if len(geometry) > _ALL_PAIRS_UP_TO else None
    if isinstance(cutoff, Quantile):
        return float(np.quantile(geometry.distances(*_pairs_within(geometry, None)), cutoff.q))
    return None if cutoff is None or _DISTANCE.check(cutoff) == np.inf else float(cutoff)


def refuse_hopeless_pairs(geometry: Geometry, cutoff: Cutoff, weights: Weights) -> None:
    """Refuse pairs that cannot fit in memory, from the positions alone and before any reading."""
    if callable(weights) or (weights is None and isinstance(cutoff, Quantile)):
        refuse_too_many_pairs(geometry, None)
    elif weights is None and not isinstance(cutoff, str):
        refuse_too_many_pairs(geometry, cutoff_distance(geometry, cutoff))


def refuse_too_many_pairs(geometry: Geometry, distance: float | None) -> None:
    if _BYTES_A_PAIR * geometry.count_within(None) <= memory_limit():
        return
    count = geometry.count_within(distance)
    require_memory(
        _BYTES_A_PAIR * count,
        f"Working with {count:,} pairs of {len(geometry):,} sites",
        f"Give {option('cutoff')} as a short distance, or a smaller region with {option('bbox')}",
    )


def _pairs_within(geometry: Geometry, distance: float | None) -> tuple[Ints, Ints]:
    refuse_too_many_pairs(geometry, distance)
    return geometry.pairs_within(distance)


def _weighted_pairs(among: Geometry, sites: Ints, n_sites: int, weights: Weights) -> Pairs:
    if callable(weights):
        i, j = _pairs_within(among, None)
        weight = _of_distance(weights, among.distances(i, j))
    else:
        upper = sparse.triu(weight_matrix(weights, n_sites)[sites][:, sites], 1, format="csr")
        upper.sort_indices()
        (i, j), weight = upper.tocoo().coords, upper.data
    if not (np.isfinite(weight) & (weight >= 0)).all():
        raise DataError("Some weights are negative or not finite. Give numbers of 0 or more.")
    if not weight.any():
        raise DataError("Every pair has a weight of 0. Give some pairs a positive weight.")
    return Pairs(i.astype(np.intp), j.astype(np.intp), weight)[weight > 0]


def _of_distance(function: Callable[[Floats], Any], distances: Floats) -> Floats:
    try:
        weight = np.asarray(function(distances), dtype=float)
    except (TypeError, ValueError):  # It takes one distance at a time.
        weight = np.array([function(distance) for distance in distances], dtype=float)
    if weight.shape not in ((), distances.shape):
        raise DataError("The weights function must return one number for each distance.")
    return np.broadcast_to(weight, distances.shape)


def weight_matrix(weights: Any, n_sites: int) -> sparse.csr_array:
    """The pairs' weights as a symmetric sparse matrix with an empty diagonal."""
    try:
        matrix = weights if sparse.issparse(weights) else np.asarray(weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(
            "Give weights as an array of numbers, or a function of distance."
        ) from error
    if matrix.shape != (n_sites, n_sites):
        raise DataError(
            f"weights has shape {matrix.shape}, but the data have {n_sites} sites. Give an array "
            f"of shape ({n_sites}, {n_sites}) in the order of data.array.site."
        )
    matrix = sparse.coo_array(matrix)
    upper, lower = sparse.triu(matrix, 1, format="csr"), sparse.tril(matrix, -1, format="csr").T
    if np.isfinite(upper.data).all() and not abs(upper - lower).max() <= 1e-9 * abs(upper).max():
        raise DataError("weights is not symmetric. Give each pair the same weight both ways.")
    return sparse.csr_array(upper + upper.T, dtype=float)


def pair_up(
    sample: Extremes, cutoff: Cutoff, weights: Weights, *, need_partner: bool
) -> tuple[Extremes, Pairs, float | None]:
    """The sample, its pairs and their cut-off. With `need_partner`, sites in no pair go."""
    weights = in_site_order(weights, sample.array["site"].values, "weights")
    pairs, distance = choose_pairs(Geometry.of(sample.array), sample.sites, cutoff, weights)
    if not need_partner:
        return sample, pairs, distance
    shared = pairs[sample.record.observed_mask.overlap(pairs.i, pairs.j) > 0]
    alone = np.bincount(np.r_[shared.i, shared.j], minlength=len(sample.sites)) == 0
    kept, place = pairs[~alone[pairs.i] & ~alone[pairs.j]], np.cumsum(~alone) - 1
    renumbered = Pairs(place[kept.i], place[kept.j], kept.weight)
    return sample.without(alone, "no_partner"), renumbered, distance
