"""The law of an adjusted ratio, in a record that may hold few storms.

It rests on the same degrees of freedom and scales as the intervals do, so that with one
restriction it is the square of their Student's t.
"""

import numpy as np
from scipy import special

from spatext.core.arrays import Floats
from spatext.covariance.uncertainty import hotelling_tail
from spatext.inference.contrasts import Contrasts

#: Hotelling's degrees of freedom for each storm, with several restrictions. It is set by
#: benchmarks/ratio_test_size.py, where 2 gave the 5% test of isotropy a size of only 2.5%.
_JOINT_FREEDOM = 3.0


class Reference:
    """For the restrictions that some contrasts state.

    With a storm for each of them their covariance is `invertible`, and Chandler and Bate's
    statistic is referred to Hotelling's T². Otherwise Rotnitzky and Jewell's, which needs only the
    covariance's trace, is referred to Satterthwaite's F.
    """

    def __init__(self, contrasts: Contrasts) -> None:
        self._axes, variances = contrasts.diagonalise()
        self._variances, self._count = np.maximum(variances, 1e-12 * variances[-1]), len(variances)
        _, scales, freedom = contrasts.uncertainty.calibrate(contrasts.series @ self._axes.T)
        self._widening = np.sum(scales**2) / self._variances.sum()
        self._freedom = 1 / np.mean(1 / freedom)
        self._joint_freedom = self._freedom * (_JOINT_FREEDOM if self._count > 1 else 1.0)
        self.invertible = self._count == 1 or self._freedom >= self._count
        self.adjustment = "Chandler-Bate" if self.invertible else "Rotnitzky-Jewell"

    def rescale(self, ratio: float, gap: Floats) -> float:
        """Adjust a ratio whose contrasts' estimates lie `gap` from their null values."""
        if not self.invertible:
            return float(ratio / self._variances.mean())
        squares = (self._axes @ gap) ** 2
        return float(ratio * np.sum(squares / self._variances) / squares.sum())

    def pvalue(self, statistic: float, *, on_bound: bool) -> float:
        counts = [self._count, self._count - 1] if on_bound else [self._count]
        tails = [self._tail(statistic / self._widening, count) for count in counts]
        return float(np.mean(tails)) if statistic else 1.0

    def _tail(self, statistic: float, count: int) -> float:
        if not count:
            return 0.0
        if self.invertible:
            return hotelling_tail(statistic, count, self._joint_freedom)
        evenness = self._variances.mean() ** 2 / np.mean(self._variances**2)
        numerator = count * evenness
        return float(special.fdtrc(numerator, self._freedom * numerator, statistic / count))
