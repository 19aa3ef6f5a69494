"""Student's distribution function, with its derivatives in the degrees of freedom.

With ``n`` degrees and ``T = sqrt(n) sinh(y)``, the density of ``y`` is ``C cosh(y)^-n``. The
tail beyond ``|y|`` is that density times a Mills ratio, which in ``s = tanh|y|`` is

    ``M(s) = ∫ (cosh t + s sinh t)^-n dt``,  over t > 0.

``M`` is smooth and bounded on [0, 1], so one short polynomial serves the centre and the far
tails alike, and differentiating under the integral gives those of its derivatives in ``n``.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import digamma, poch, zeta

from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number, compose, value_of

_NODES = 24
_NEGLIGIBLE = 1e-14
_COLUMNS = 4096  # few enough that the powers stay in the cache and BLAS on one thread


class StudentTail:
    """The Mills ratio and the normalising constant for `n` > 1 degrees of freedom."""

    def __init__(self, n: float) -> None:
        half = n / 2
        #: ``log C`` and its first two derivatives in ``n``.
        self.log_constant = (
            math.log(poch(half, 0.5) / math.sqrt(math.pi)),
            float(digamma(half + 0.5) - digamma(half)) / 2,
            float(zeta(2, half + 0.5) - zeta(2, half)) / 4,
        )
        # M changes over s of about 1/sqrt(n); a Möbius map spreads that over [-1, 1].
        self._pole = 1 / (0.1 + 0.22 * math.sqrt(n))
        nodes, to_series, to_powers = _chebyshev()
        s = self._pole * (1 + nodes) / (1 + 2 * self._pole - nodes)
        series = _integrate(s, n) @ to_series
        needed = np.abs(series[0]) > _NEGLIGIBLE * series[0, 0]
        size = min(_NODES, np.flatnonzero(needed)[-1] + 2)
        self._coefficients = series[:, :size] @ to_powers[:size, :size]

    def mills(self, s: Floats, derivatives: bool) -> Floats:
        """Rows ``M(s)`` and, if wanted, its first and second derivative in ``n``."""
        coefficients = self._coefficients if derivatives else self._coefficients[:1]
        mapped = (1 + 2 * self._pole) - 2 * self._pole * (1 + self._pole) / (s + self._pole)
        result = np.empty((len(coefficients), len(s)))
        powers = np.empty((coefficients.shape[1], min(len(s), _COLUMNS)))
        powers[0] = 1.0
        for start in range(0, len(s), _COLUMNS):
            part = mapped[start : start + _COLUMNS]
            block = powers[:, : len(part)]
            for lower, higher in pairwise(block):
                np.multiply(lower, part, out=higher)
            np.matmul(coefficients, block, out=result[:, start : start + _COLUMNS])
        return result


@lru_cache(maxsize=32)
def student_tail(n: float) -> StudentTail:
    """The tail for `n` degrees of freedom, built once."""
    return StudentTail(n)


def log_student_constant(n: Number) -> Number:
    """``log C``."""
    log_constant = student_tail(float(value_of(n))).log_constant
    return n.apply(*log_constant) if isinstance(n, Jet) else log_constant[0]


def log_student_cdf(tau: Number, n: Number) -> Number:
    """``log P(T <= sqrt(n) tau)`` for Student's ``T`` with `n` degrees, the same for all terms."""
    x, degrees = value_of(tau), float(value_of(n))
    tail = student_tail(degrees)
    cosh, log_cosh = np.sqrt(1 + x * x), 0.5 * np.log1p(x * x)
    mills, mills_n, mills_nn = tail.mills(np.abs(x) / cosh, derivatives=True)
    log_tail = tail.log_constant[0] - degrees * log_cosh + np.log(mills)
    small = np.exp(log_tail)
    value = np.where(x < 0, log_tail, np.log1p(-small))

    # The change in the log of the whole for a unit change in the log of the tail.
    share = np.where(x < 0, 1.0, -small / (1 - small))
    gradient = np.abs(share) / (mills * cosh)
    density_n = tail.log_constant[1] - log_cosh
    tail_n = density_n + mills_n / mills
    tail_nn = tail.log_constant[2] + mills_nn / mills - (mills_n / mills) ** 2
    second = {
        (0, 0): -gradient * ((degrees + 1) * x / (1 + x * x) + gradient),
        (0, 1): gradient * (density_n - share * tail_n),
        (1, 1): share * (tail_nn + (1 - share) * tail_n * tail_n),
    }
    return compose(Jet(value, {0: gradient, 1: share * tail_n}, second, 2), (tau, n))


def _integrate(s: Floats, n: float) -> Floats:
    """``M(s)`` and two derivatives in `n`, by the double-exponential rule."""
    step = 0.1
    u = np.arange(-3.7, 4.7, step)
    t = np.exp(u - np.exp(-u)) / (n * s[:, None] + math.sqrt(n))
    logs = np.log1p(2 * np.sinh(t / 2) ** 2 + s[:, None] * np.sinh(t))
    terms = np.exp(np.maximum(-n * logs, -200.0)) * t * (step * (1 + np.exp(-u)))
    return np.asarray(np.sum([terms, -terms * logs, terms * logs * logs], axis=2))


@cache
def _chebyshev() -> tuple[Floats, Floats, Floats]:
    """The nodes, and the matrices from values there to a series, and from that to powers."""
    nodes = chebyshev.chebpts1(_NODES)
    to_powers = np.zeros((_NODES, _NODES))
    for degree, series in enumerate(np.eye(_NODES)):
        to_powers[degree, : degree + 1] = chebyshev.cheb2poly(series)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1)).T, to_powers
