"""Each step's influence on each estimate, from the stacked estimating equations.

To first order, an estimate's error is the sum of its influence values over the steps. The
estimates are, in order, the margins' coefficients, the rates, and the process's parameters.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from spatext.core.arrays import Floats, Ints
from spatext.core.progress import stage
from spatext.covariance import Estimator
from spatext.data.observed import ObservedMask

_DENSE = 2**20  # values of whole series that are formed at once
_SPARSE = 2**17  # entries of `own` that are worked on at once


@dataclass(frozen=True)
class Influence:
    """A (steps, estimates) matrix, held as ``shared @ loadings + own`` less the rates' drift.

    A site's own estimates feel only its exceedances and the few shared estimates, so nothing of
    the size of steps times sites is held. The rate at ``drift_at[s]`` also falls by ``drift[s]``
    at each step where site ``s`` is observed.

    Notes
    -----
    With the stacked estimating functions ``ψ_t`` and the Jacobian ``A`` of their sum, row ``t`` is
    ``-A⁻¹ ψ_t``. An `Estimator` of those rows gives the sandwich ``A⁻¹ J A⁻ᵀ``.

    References
    ----------
    Stefanski, L. A. and Boos, D. D. (2002). The calculus of M-estimation. The American Statistician
    56, 29-38.
    """

    shared: Floats
    loadings: Floats
    own: sparse.csc_array
    observed_mask: ObservedMask | None = None
    drift_at: Ints | None = None
    drift: Floats | None = None
    #: If given, `own` holds sources of error, and this their (sources, estimates) effects.
    mixing: sparse.csc_array | None = None

    @classmethod
    def none(cls, n_rows: int, size: int) -> Influence:
        return cls(np.empty((n_rows, 0)), np.empty((0, size)), sparse.csc_array((n_rows, size)))

    @property
    def size(self) -> int:
        return int(self.loadings.shape[1])

    def combine(self, weights: Floats) -> Floats:
        """(steps, k): the influence on linear functions with (estimates, k) `weights`."""
        series: Floats = self.shared @ (self.loadings @ weights)
        if self.own.nnz:
            series += self.own @ (weights if self.mixing is None else self.mixing @ weights)
        if self.observed_mask and self.drift is not None:
            sites = np.arange(len(self.drift))
            falls = self.drift[:, None] * weights[self.drift_at]
            series -= self.observed_mask.sum_by_step(sites, sites, falls)
        return series

    def combine_sparse(self, weights: sparse.csc_array) -> Floats:
        """As `combine`, in time that follows the estimates that have a weight."""
        used = np.unique(weights.indices)
        if len(used) > 8 * weights.shape[1]:
            return self.combine(weights.toarray())
        return np.asarray(self.columns(used) @ weights[used].toarray())

    def columns(self, positions: Ints) -> Floats:
        """(steps, positions): the influence on some of the estimates."""
        shared, loadings, own = self._restrict(positions)
        # Each series lies together in memory, for the sums along it that follow.
        series: Floats = (loadings.T @ shared.T).T
        if own.nnz:
            series += own.toarray(order="F")
        return series

    def variances(self, estimator: Estimator, positions: Ints) -> Floats:
        """The variance of each of some estimates, in time that follows their exceedances."""
        variances = np.empty(len(positions))
        for run in stage(runs := self._runs(positions), len(runs), "Standard errors"):
            shared, loadings, own = self._restrict(positions[run])
            smooth = estimator.smooth(shared)
            crossed = smooth.T @ shared @ loadings + 2 * (own.T @ smooth).T
            variances[run] = (loadings * crossed).sum(axis=0) + estimator.sparse_variances(own)
        return np.maximum(variances, 0.0)

    def trace(self, estimator: Estimator, positions: Ints, scores: sparse.csc_array) -> float:
        """The sum of the covariances of some estimates with their centred (steps, k) `scores`."""
        total, n_steps = 0.0, len(self.shared)
        level = estimator.smooth(np.ones((n_steps, 1)))[:, 0]
        for run in self._runs(positions):
            (shared, loadings, own), some = self._restrict(positions[run]), scores[:, run]
            total += np.sum(loadings.T * (some.T @ estimator.smooth(shared)))
            total += estimator.sparse_variances(own, some).sum()
            total -= (level @ shared @ loadings + own.T @ level) @ some.sum(axis=0) / n_steps
        return float(total)

    def leverages(self, estimator: Estimator, positions: Ints) -> Floats:
        """(positions, steps): what a unit of score at each step adds to `trace`."""
        (shared, loadings, own), n_steps = self._restrict(positions), len(self.shared)
        smooth = estimator.smooth(np.vstack([shared.T, np.ones(n_steps)]).T).T
        means = (smooth[-1] @ shared @ loadings + own.T @ smooth[-1]) / n_steps
        table: Floats = np.c_[loadings.T, -means] @ np.vstack([smooth[:-1], np.ones(n_steps)])
        estimator.add_smooth(own, table)
        return table

    def _restrict(self, positions: Ints) -> tuple[Floats, Floats, sparse.csc_array]:
        """`shared`, `loadings` and `own` of some estimates, with their drift among the shared."""
        loadings, rates, sites = self.loadings[:, positions], *self._drifting(positions)
        used = loadings.any(axis=1)
        shared, loadings = self.shared[:, used], loadings[used]
        if rates.size and self.observed_mask and self.drift is not None:
            first, kind = self.observed_mask.distinct(sites)
            falls = np.zeros((len(first), len(positions)))
            falls[kind, rates] = -self.drift[sites]
            shared = np.vstack([shared.T, self.observed_mask.observed(sites[first])]).T
            loadings = np.vstack([loadings, falls])
        if self.mixing is None:
            return shared, loadings, self.own[:, positions]
        return shared, loadings, sparse.csc_array(self.own @ self.mixing[:, positions])

    def _drifting(self, positions: Ints) -> tuple[Ints, Ints]:
        """Which of `positions` are the rates of single sites, and of which sites."""
        if self.drift_at is None:
            return positions[:0], positions[:0]
        sites = positions - self.drift_at[0]
        rates = np.flatnonzero((sites >= 0) & (sites < len(self.drift_at)))
        return rates, sites[rates]

    def _runs(self, positions: Ints) -> list[slice]:
        """Runs of `positions` for which `_restrict` gives little."""
        n_steps, n, counts = len(self.shared), len(positions), np.diff(self.own.indptr)
        if self.mixing is not None:
            counts = np.minimum(counts @ (self.mixing != 0), n_steps)
        entries = int(counts[positions].sum())
        length = max(1, max(_SPARSE, n_steps) * n // max(entries, 1))
        # Each distinct series of gaps is a shared series, with a loading for every estimate.
        sites, most = self._drifting(positions)[1], max(1, min(_DENSE // n_steps, 256))
        if (
            self.observed_mask
            and len(sites) > most
            and len(self.observed_mask.distinct(sites)[0]) > most
        ):
            length = min(length, most)
        return [slice(start, start + length) for start in range(0, n, length)]

    def extend(self, series: Floats, positions: Ints) -> Influence:
        """Add the influence on some further estimates."""
        loadings = np.zeros((len(positions), self.size))
        loadings[np.arange(len(positions)), positions] = 1.0
        shared = np.hstack([self.shared, series])
        return replace(self, shared=shared, loadings=np.vstack([self.loadings, loadings]))
