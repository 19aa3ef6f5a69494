"""The influence on estimates that are linear in a fit's own, such as interpolated ones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from spatext.core.arrays import Floats, Ints, column_batches
from spatext.covariance import Estimator
from spatext.covariance.influence import Influence

_KEPT_VALUES = 2**24


@dataclass(frozen=True, kw_only=True)
class DerivedInfluence(Influence):
    """``base @ weights + shared @ loadings``: a few near estimates each, and a few regional sums.

    It serves intervals, and has no part in a likelihood.
    """

    base: Influence
    #: (the base's estimates, estimates).
    weights: sparse.csc_array

    def combine(self, weights: Floats) -> Floats:
        return self.combine_sparse(sparse.csc_array(weights))

    def columns(self, positions: Ints) -> Floats:
        layout = np.ones(len(positions)), positions, np.arange(len(positions) + 1)
        return self.combine_sparse(sparse.csc_array(layout, shape=(self.size, len(positions))))

    def combine_sparse(self, weights: sparse.csc_array) -> Floats:
        own = np.unique(weights.indices)
        near = sparse.csc_array(self.weights[:, own] @ weights[own])
        used = np.unique(near.indices)
        if self._whole is None:
            series = self.base.combine_sparse(near)
        elif 2 * len(used) > self.base.size:
            series = self._whole @ near.toarray()
        else:
            series = self._whole[:, used] @ near[used].toarray()
        return np.asarray(series + self.shared @ (self.loadings[:, own] @ weights[own]))

    def variances(self, estimator: Estimator, positions: Ints) -> Floats:
        batches = column_batches(positions, len(self.shared))
        return np.concatenate(
            [(estimator.block_sums(self.columns(b)) ** 2).sum(0) for b in batches]
        )

    @cached_property
    def _whole(self) -> Floats | None:
        """The base as an array, if it is small."""
        if self.base.size * len(self.shared) > _KEPT_VALUES:
            return None
        return self.base.columns(np.arange(self.base.size))
