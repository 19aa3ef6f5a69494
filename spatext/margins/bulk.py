"""Each site's empirical distribution below its threshold, and whole margins with it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatext.core.arrays import Floats, Ints
from spatext.data.record import exceeds, site_slabs
from spatext.margins.curves import Curves

_NODES = 101
_MOST_VALUES, _FEWEST_STEPS = 2**25, 2000
_BATCH_VALUES = 2**21


@dataclass(frozen=True)
class Bulk:
    """The (sites, nodes) `quantiles` that are exceeded with the chances ``rate ** (0 ... 1)``.

    The last is the threshold. A site's `floor` is its share of steps at the lowest: the dry ones.
    """

    quantiles: NDArray[np.float32]
    floor: Floats

    @classmethod
    def measure(cls, values: Any, threshold: Floats, rate: Floats) -> Bulk:
        """From a (steps, sites) array, in memory or lazy; of a huge one, from random steps."""
        n_steps, n_sites = values.shape
        wanted = max(_MOST_VALUES // n_sites, _FEWEST_STEPS)
        if hasattr(values, "chunks") or n_steps > wanted:
            kept = np.random.default_rng(0).permutation(n_steps) < wanted
            slabs = [s[:, kept[start : start + s.shape[1]]] for start, s in site_slabs(values)]
            values = np.concatenate(slabs, axis=1, dtype=np.float32).T
        parts = np.array_split(
            np.arange(n_sites), min(n_sites, math.ceil(values.size / _BATCH_VALUES))
        )
        found = [_measure(values[:, part].T, threshold[part], rate[part]) for part in parts]
        quantiles, floor = (np.concatenate(each) for each in zip(*found, strict=True))
        return cls(quantiles.astype(np.float32), floor)


def _measure(values: Floats, threshold: Floats, rate: Floats) -> tuple[Floats, Floats]:
    threshold, rate = threshold[:, None], np.maximum(rate[:, None], 1e-300)
    below = np.array(values, dtype=np.float32, order="C")
    below[exceeds(values, threshold)] = np.nan
    below.sort(axis=1)
    last = np.maximum(np.count_nonzero(~np.isnan(below), axis=1, keepdims=True) - 1, 0)
    position = last * (1 - rate ** np.linspace(0, 1, _NODES)) / (1 - rate)
    quantiles = np.take_along_axis(below, np.rint(position).astype(int), axis=1)
    quantiles = np.fmin(quantiles, threshold)
    quantiles[:, -1:] = threshold
    lowest = np.count_nonzero(below == below[:, :1], axis=1, keepdims=True)
    return quantiles, (lowest / (last + 1) * (1 - rate)).ravel()


class WholeMargins:
    """The quantile function at log Fréchet values, below the thresholds too.

    Notes
    -----
    The margin is semi-parametric: the empirical distribution up to the threshold, and the
    generalized Pareto tail above it. Empirical quantiles are interpolated linearly in
    ``log(1 - F)``.

    References
    ----------
    Coles, S. G. and Tawn, J. A. (1991). Modelling extreme multivariate events. Journal of the Royal
    Statistical Society B 53, 377-392.
    """

    def __init__(self, bulk: Bulk | None, rate: Floats | None, sites: Ints) -> None:
        self._table: Floats | None = None
        if bulk is not None and rate is not None:
            self._table = bulk.quantiles[sites].astype(float).ravel()
            self._starts = bulk.quantiles.shape[1] * np.arange(len(sites))
            self._last = bulk.quantiles.shape[1] - 1
            self._rate = rate[sites]
            with np.errstate(divide="ignore"):
                self._log_floor = -np.log(-np.log(bulk.floor[sites]))

    def values(self, curves: Curves, log_z: Floats, regimes: Ints) -> Floats:
        """For (rows, sites) values, each row in its own regime."""
        tail = curves.quantiles(log_z, regimes)
        if self._table is None:
            return tail
        rate = curves.rates(regimes) if "rate" in curves.values else self._rate
        position = np.log(-np.expm1(-np.exp(-log_z))) * (self._last / np.log(rate))
        position[log_z <= self._log_floor] = 0.0
        node = np.minimum(position, self._last - 1).astype(np.int64)
        lower, upper = self._table[node + self._starts], self._table[node + self._starts + 1]
        return np.where(position < self._last, lower + (position - node) * (upper - lower), tail)
