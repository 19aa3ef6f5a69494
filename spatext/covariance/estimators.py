"""Estimators of ``J``, the variance of a sum over time steps, from series that sum to zero."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatext.core.arrays import Floats, Ints


class Estimator(ABC):
    """An estimator of the form ``J = B'B``, where the rows of ``B`` are sums over blocks.

    Notes
    -----
    Of the scores, ``J`` is the middle of the sandwich covariance ``H⁻¹ J H⁻¹``. Of the influence
    values, it is that covariance itself.

    References
    ----------
    Varin, C., Reid, N. and Firth, D. (2011). An overview of composite likelihood methods.
    Statistica Sinica 21, 5-42.
    """

    @abstractmethod
    def block_sums(self, series: Floats) -> Floats:
        """``B``, for series of shape (steps, k)."""

    @abstractmethod
    def smooth(self, series: Floats) -> Floats:
        """The series whose product with any other is the covariance of the two."""

    @abstractmethod
    def _blocks_of(self, steps: Ints, n_steps: int) -> tuple[Ints, Ints, float]:
        """Each step's first block and the one past its last, and the weight of a squared sum."""

    @property
    def overlap(self) -> int:
        """The number of blocks that a step is in."""
        return 1

    def covariance(self, series: Floats) -> Floats:
        sums = self.block_sums(series)
        return sums.T @ sums

    def variances(self, series: Floats, others: Floats | None = None) -> Floats:
        """The diagonal of ``J``, or the covariance of each column with that of `others`."""
        sums = self.block_sums(series)
        result: Floats = np.einsum(
            "bk,bk->k", sums, sums if others is None else self.block_sums(others)
        )
        return result

    def add_smooth(self, series: sparse.csc_array, total: Floats) -> None:
        """Add `smooth` of sparse series to the C-ordered `total`, which has a row for each."""
        total += self.smooth(series.toarray(order="F")).T

    def sparse_variances(
        self, series: sparse.csc_array, others: sparse.csc_array | None = None
    ) -> Floats:
        """`variances` of sparse series, from the pairs of entries that share a block."""
        n_steps, k = series.shape
        if not series.nnz:
            return np.zeros(k)
        # One complex matrix has the two on one pattern.
        both = series if others is None else (series + 1j * others).tocsc()
        both = both if both.has_sorted_indices else both.sorted_indices()
        column = np.repeat(np.arange(k), np.diff(both.indptr))
        x, y = both.data.real, both.data if others is None else both.data.imag
        first, stop, weight = self._blocks_of(both.indices, n_steps)
        # With the blocks of each column numbered apart, different columns share none.
        apart = column * int(stop.max())
        first, stop = first + apart, stop + apart
        total = (stop - first) * x * y
        at, lag = np.flatnonzero(stop[:-1] > first[1:]), 1
        at = at[np.diff(series.indptr)[column[at]] > 0]
        while at.size:
            total[at] += (stop[at] - first[at + lag]) * (x[at] * y[at + lag] + x[at + lag] * y[at])
            lag += 1
            at = at[at + lag < len(x)]
            at = at[stop[at] > first[at + lag]]
        return np.asarray(weight * np.bincount(column, total, k))


@dataclass(frozen=True)
class Subsample(Estimator):
    """All overlapping windows of `window` steps. A window of 1 takes the steps as independent.

    Notes
    -----
    ``J = T / (M d) Σ S_j S_j'``, where ``S_j`` is the sum over the ``j``-th of the
    ``M = T - d + 1`` windows of ``d`` steps, in a record of ``T``. A window that meets one of the
    `seams`, the steps at which an independent member begins, is cut there into two.

    References
    ----------
    Heagerty, P. J. and Lumley, T. (2000). Window subsampling of estimating functions with
    application to regression models. Journal of the American Statistical Association 95, 197-211.
    """

    window: int = 1
    seams: tuple[int, ...] = ()

    @property
    def overlap(self) -> int:
        return self.window

    def block_sums(self, series: Floats) -> Floats:
        if self.window == 1:
            return series
        scale = np.sqrt(self._weight(len(series)))
        if self.seams:
            series = np.insert(series, np.repeat(self.seams, self.window - 1), 0, axis=0)
        running = np.cumsum(series, axis=0)
        sums = running[self.window - 1 :].copy(order="K")
        sums[1:] -= running[: -self.window]
        sums *= scale
        return sums

    def smooth(self, series: Floats) -> Floats:
        if self.window == 1:
            return series
        sums, d = self.block_sums(series), self.window
        running = np.cumsum(sums, axis=0, out=sums)
        smooth = np.empty_like(series, dtype=float, shape=(len(sums) + d - 1, *series.shape[1:]))
        smooth[: len(sums)], smooth[len(sums) :] = running, running[-1]
        smooth[d:] -= running[:-1]
        smooth *= np.sqrt(self._weight(len(series)))
        return smooth[self._places(np.arange(len(series)))] if self.seams else smooth

    def add_smooth(self, series: sparse.csc_array, total: Floats) -> None:
        n_steps, k = series.shape
        if series.nnz * (2 * self.window - 1) > total.size:
            super().add_smooth(series, total)
            return
        first, stop, weight = self._blocks_of(series.indices, n_steps)
        rows = np.repeat(np.arange(k) * n_steps, np.diff(series.indptr))
        values, flat = weight * series.data, total.reshape(-1)
        for lag in range(1 - self.window, self.window):
            # Steps beyond the record share no block, so it does not matter where they land.
            steps = series.indices + lag
            places = self._places(steps)
            shared = np.minimum(stop, places + 1) - np.maximum(first, places - (self.window - 1))
            np.add.at(flat, rows + steps.clip(0, n_steps - 1), np.maximum(shared, 0) * values)

    def _blocks_of(self, steps: Ints, n_steps: int) -> tuple[Ints, Ints, float]:
        d, places = self.window, self._places(steps)
        n_blocks = n_steps + (len(self.seams) - 1) * (d - 1)
        first, stop = np.maximum(places - (d - 1), 0), np.minimum(places + 1, n_blocks)
        return first, stop, self._weight(n_steps)

    def _places(self, steps: Ints) -> Ints:
        """Where steps lie once the members are set so far apart that no window holds two."""
        if not self.seams:
            return steps
        return steps + (self.window - 1) * np.searchsorted(self.seams, steps, side="right")

    def _weight(self, n_steps: int) -> float:
        return n_steps / ((n_steps - self.window + 1) * self.window)


@dataclass(frozen=True, eq=False)
class Cluster(Estimator):
    """Independent runs of steps, such as years, which begin at `starts`.

    Notes
    -----
    ``J = Σ S_g S_g'``, where ``S_g`` is the sum over the ``g``-th run: the cluster-robust
    estimator.

    References
    ----------
    Liang, K.-Y. and Zeger, S. L. (1986). Longitudinal data analysis using generalized linear
    models. Biometrika 73, 13-22.
    """

    starts: Ints

    def block_sums(self, series: Floats) -> Floats:
        return np.add.reduceat(series, self.starts, axis=0)

    def smooth(self, series: Floats) -> Floats:
        return np.repeat(self.block_sums(series), np.diff(self.starts, append=len(series)), axis=0)

    def _blocks_of(self, steps: Ints, n_steps: int) -> tuple[Ints, Ints, float]:
        stop = np.searchsorted(self.starts, steps, "right")
        return stop - 1, stop, 1.0
