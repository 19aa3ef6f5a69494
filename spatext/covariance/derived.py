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
        return self.base.combine(self.weights @ weights) + super().combine(weights)

    def columns(self, positions: Ints) -> Floats:
        weights = self.weights[:, positions]
        used = np.unique(weights.indices)
        rows = self.base.columns(used).T if self._whole is None else self._whole[used]
        both = np.vstack([weights[used].toarray(), self.loadings[:, positions]])
        return np.asarray((both.T @ np.vstack([rows, self.shared.T])).T)

    def variances(self, estimator: Estimator, positions: Ints) -> Floats:
        batches = column_batches(positions, len(self.shared))
        return np.concatenate(
            [(estimator.block_sums(self.columns(b)) ** 2).sum(0) for b in batches]
        )

    @cached_property
    def _whole(self) -> Floats | None:
        """The base as (estimates, steps), if it is small. Every batch then needs all of it."""
        if self.base.size * len(self.shared) > _KEPT_VALUES:
            return None
        return np.ascontiguousarray(self.base.columns(np.arange(self.base.size)).T)
