"""Correlation functions of ``r = ‖h‖ / range``, each taking ``log r`` and the smoothness."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, zeta

from spatext.core.arrays import Floats
from spatext.core.derivatives import Jet, Number, compose, value_of
from spatext.core.parameters import POSITIVE, Parameter
from spatext.processes.metric import LOG_ZERO
from spatext.processes.ranged import SMOOTH

_CHUNK_VALUES = 2**15
_SHORTEST = -320.0  # the least log r whose square a float can hold, with room to spare


class Correlation(NamedTuple):
    """A family of correlation functions, and the smoothness that it allows."""

    function: Callable[[Number, Number], Number]
    smooth: Parameter


def _powered_exponential(log_r: Number, smooth: Number) -> Number:
    return np.exp(-np.exp(smooth * log_r))


def _cauchy(log_r: Number, smooth: Number) -> Number:
    return np.exp(-smooth * np.log1p(np.exp(2 * log_r)))


def _matern(log_r: Number, smooth: Number) -> Number:
    logs, orders = np.asarray(value_of(log_r)), value_of(smooth)
    if isinstance(log_r, Jet) or isinstance(smooth, Jet):
        rows = _gamma_mixture(logs.ravel(), float(orders), derivatives=True)
        value, r, s, rr, rs, ss = rows.reshape(6, *logs.shape)
        outer = Jet(value, {0: r, 1: s}, {(0, 0): rr, (0, 1): rs, (1, 1): ss}, 2)
        return compose(outer, (log_r, smooth))
    value = np.empty(np.broadcast_shapes(logs.shape, np.shape(orders)))
    for order in np.unique(orders):
        own = np.broadcast_to(orders == order, value.shape)
        value[own] = _gamma_mixture(np.broadcast_to(logs, value.shape)[own], order, False)[0]
    return value


def _gamma_mixture(log_r: Floats, smooth: float, derivatives: bool) -> Floats:
    """Matérn's function as the mean of ``exp(-r²/4G)`` over a gamma variable ``G``.

    The trapezoid rule in ``log G`` converges geometrically, and unlike the Bessel function it
    gives derivatives in the smoothness and cannot overflow. The rows are the value and the
    derivatives in (log r), (smooth), (log r, log r), (log r, smooth) and (smooth, smooth).
    """
    apart = log_r > LOG_ZERO / 2
    quarters = 0.25 * np.exp(2 * np.clip(log_r, _SHORTEST, 20.0))
    step, peak = min(0.25, 0.55 / math.sqrt(smooth)), math.log(smooth)
    # To the left either the gamma density or the exponential has vanished.
    left = peak - 40 / smooth - 9 / math.sqrt(smooth)
    left = max(left, math.log(quarters.min(initial=1.0, where=apart)) - 4)
    right = math.log(smooth + 40 + 9 * math.sqrt(smooth))
    t = step * np.arange(math.floor(left / step), math.ceil(right / step) + 1)

    weights = step * np.exp(smooth * t - np.exp(t) - gammaln(smooth))
    rates, centred = np.exp(-t), t - digamma(smooth)
    result = np.zeros((6 if derivatives else 1, len(log_r)))
    size = max(1, _CHUNK_VALUES // len(t))
    for start in range(0, len(log_r), size):
        part = result[:, start : start + size]
        exponents = np.maximum(-rates[:, None] * quarters[start : start + size], -200.0)
        terms = np.exp(exponents)
        part[0] = weights @ terms
        if derivatives:
            part[2] = (weights * centred) @ terms
            part[5] = (weights * (centred * centred - zeta(2, smooth))) @ terms
            terms *= exponents
            part[1], part[4] = 2 * weights @ terms, 2 * (weights * centred) @ terms
            part[3] = 4 * weights @ (terms * exponents) + 2 * part[1]
    result[0, ~apart], result[1:, ~apart] = 1.0, 0.0
    return result


_OPEN_SMOOTH = dataclasses.replace(
    SMOOTH, domain=POSITIVE, limits=(0.01, 50.0), guesses=(1.0, 0.1, 0.4, 2.0)
)
CORRELATIONS = {
    "powexp": Correlation(_powered_exponential, SMOOTH),
    "matern": Correlation(_matern, _OPEN_SMOOTH),
    "cauchy": Correlation(_cauchy, _OPEN_SMOOTH),
}
