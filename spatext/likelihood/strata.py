"""Sums over the steps that a pair observed, by the strata of steps that share their rates."""

import numpy as np

from spatext.core.arrays import Bools, Floats, Ints
from spatext.data.observed import ObservedMask


class Strata:
    """The steps in classes, which have one stratum and one pattern of gaps, in order of stratum."""

    def __init__(self, of_step: Ints, observed_mask: ObservedMask) -> None:
        self.of_step, self._observed_mask = of_step, observed_mask
        self.size, n_patterns = int(of_step.max()) + 1, int(observed_mask.pattern.max()) + 1
        keys = of_step.astype(np.int64) * n_patterns + observed_mask.pattern
        keys, self._class, self._steps = np.unique(keys, return_inverse=True, return_counts=True)
        self._stratum, self._pattern = np.divmod(keys, n_patterns)
        self._starts = np.searchsorted(self._stratum, np.arange(self.size))
        self.n_classes = len(keys)

    def overlap(self, i: Ints, j: Ints) -> Ints:
        """(pairs, strata): the number of steps at which both sites are observed."""
        return np.add.reduceat(self._both(i, j) * self._steps, self._starts, axis=1)

    def where_observed(self, i: Ints, j: Ints, values: Floats) -> Floats:
        """(..., pairs, classes), from (..., pairs, strata) values: zero in a gap of either site."""
        return np.where(self._both(i, j), values.take(self._stratum, axis=-1), 0.0)

    def at_steps(self, by_class: Floats) -> Floats:
        """(..., steps), from (..., classes)."""
        return by_class.take(self._class, axis=-1)

    def class_sums(self, by_step: Floats) -> Floats:
        """(rows, classes), from (rows, steps)."""
        return np.array([np.bincount(self._class, row, self.n_classes) for row in by_step])

    def _both(self, i: Ints, j: Ints) -> Bools:
        both = self._observed_mask.patterns(i) & self._observed_mask.patterns(j)
        return both.take(self._pattern, axis=1)
