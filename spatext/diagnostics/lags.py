"""Which pairs to look at, and their bins of distance and direction."""

from __future__ import annotations

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.data import Geometry

_ROUND_NUMBERS = np.array([1.0, 2.0, 3.0, 5.0, 7.0])
_MOST_BINS, _FEWEST_IN_A_BIN = 12, 10
_MOST_ANCHORS, _CLUSTERS = 400, 8
_TIE = 1e-8  # relative, as for a cut-off


def some_pairs(
    geometry: Geometry, cutoff: float | None, most: int, n_anchors: int = _MOST_ANCHORS
) -> tuple[Ints, Ints]:
    """The pairs within `cutoff` if they are few enough, and otherwise a repeatable sample.

    The sample joins some sites to their k-th neighbours, with log k uniform. Short distances,
    which few of all pairs have, are then as well covered as long ones.
    """
    if geometry.count_within(cutoff) <= most:
        return geometry.pairs_within(cutoff)
    rng, sites = np.random.default_rng(0), np.arange(len(geometry))
    anchors = rng.permutation(sites)[: min(n_anchors, most)]
    longest = np.inf if cutoff is None else cutoff * (1 + _TIE)
    keys = []
    for anchor in anchors:
        distances = geometry.distances(anchor, sites)
        near = rng.permutation(sites[(distances <= longest) & (sites != anchor)])
        near = near[np.argsort(distances[near], kind="stable")]
        # Exponential clocks give a weighted sample without replacement.
        clocks = rng.standard_exponential(len(near)) * np.arange(1, len(near) + 1)
        partners = near[np.argsort(clocks)[: most // len(anchors)]]
        keys.append(np.minimum(anchor, partners) * len(sites) + np.maximum(anchor, partners))
    i, j = np.divmod(np.unique(np.concatenate(keys)), len(sites))
    return i, j


def nearest_pairs(geometry: Geometry, count: int) -> tuple[Ints, Ints, Ints]:
    """The pairs of each site with its nearest few, and their (sites, neighbours) numbers."""
    n_sites = len(geometry)
    own, near = np.arange(n_sites)[:, None], geometry.neighbours(min(count, n_sites - 1))[1]
    keys = np.minimum(own, near) * n_sites + np.maximum(own, near)
    distinct, place = np.unique(keys.ravel(), return_inverse=True)
    i, j = np.divmod(distinct, n_sites)
    return i, j, place.reshape(near.shape)


def distance_edges(distances: Floats, cutoff: float | None = None) -> Floats:
    """Round edges from 0 that leave no bin thinly filled. A `cutoff` is one of them."""
    longest = float(distances.max())
    if longest == 0:
        return np.zeros(2)
    decades = 10.0 ** (np.floor(np.log10(longest)) + np.arange(-6, 2))
    edges = np.outer(decades, _ROUND_NUMBERS).ravel()
    edges = edges[: np.searchsorted(edges * (1 + _TIE), longest) + 1][-2 * _MOST_BINS :]
    if cutoff is not None and cutoff * (1 + _TIE) < longest:
        edges = np.sort(np.r_[edges[np.abs(edges - cutoff) > 0.15 * cutoff], cutoff])
        edges = edges if edges[-1] * (1 + _TIE) >= longest else np.r_[edges, longest]
    fewest = max(min(_FEWEST_IN_A_BIN, len(distances) // 8), 1, len(distances) // 200)
    below = np.searchsorted(np.sort(distances), edges * (1 + _TIE), side="right")
    kept, used = [0.0], 0
    for edge, count in zip(edges[:-1], below[:-1], strict=True):
        if edge == cutoff or min(count - used, len(distances) - count) >= fewest:
            kept, used = [*kept, edge], count
    return np.array([*kept, edges[-1]])


def distance_bins(distances: Floats, edges: Floats) -> Ints:
    """Each distance's bin, which holds its upper edge; -1 outside the edges."""
    found = np.searchsorted(edges[1:] * (1 + _TIE), distances)
    return np.where((found < len(edges) - 1) & (distances >= edges[0] * (1 - _TIE)), found, -1)


def directions(lags: Floats) -> Floats:
    """Degrees anticlockwise from east, from 0 up to 180."""
    return np.asarray(np.degrees(np.arctan2(lags[:, 1], lags[:, 0])) % 180 % 180)


def sectors(lags: Floats, count: int) -> Ints:
    """Each lag's sector of directions. The first is centred on east."""
    return np.floor(directions(lags) * count / 180 + 0.5).astype(np.intp) % count


def some_sites(geometry: Geometry, most: int) -> Ints:
    """All the sites if they are few enough, and otherwise clusters that span all distances."""
    if len(geometry) <= most:
        return np.arange(len(geometry))
    return np.union1d(*some_pairs(geometry, None, most - _CLUSTERS, _CLUSTERS))
