"""The pair law of an inverted max-stable process."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number, apply, patched, take, value_of, with_value
from spatext.processes.laws.base import Copula, Form, Links, Order, log_frechet_density
from spatext.processes.laws.max_stable import MaxStableLaw

#: Below this, a chance that is found as the difference of two logarithms has lost too many digits.
_FAINT = 1e-5


def depth(log_z: Number) -> Number:
    """``-log`` of the chance of exceeding ``z``. It is ``1 / z`` of the value upside down."""
    intensity = np.exp(np.minimum(-value_of(log_z), 6.0))
    odds = 1 / np.expm1(intensity)

    def derivatives() -> tuple[Floats, Floats]:
        first = intensity * odds
        return first, first * (intensity + first - 1)

    return apply(log_z, np.log1p(odds), derivatives)


@dataclass(frozen=True)
class InvertedLaw(Copula):
    """Its survival function at the depths ``d`` is the max-stable law's ``G(1 / d1, 1 / d2)``."""

    stable: MaxStableLaw

    def both_exceed(self, first: Floats, second: Floats, links: Links) -> Floats:
        # A level that is never exceeded, and sites that coincide, have no formula but their limits.
        log_w1, log_w2 = (-np.log(depth(-np.log(np.maximum(x, 1e-300)))) for x in (first, second))
        with np.errstate(all="ignore"):
            log_g = self.stable.evaluate(Form.LOG_G, log_w1, log_w2, links, Order.VALUE).value
        return np.asarray(np.fmin(np.exp(log_g), -np.expm1(-np.minimum(first, second))))

    def chi(self, links: Links, tail: float) -> Floats:
        return np.asarray(tail ** (self.stable.extremal_coefficient(links) - 1)) * (tail > 0)

    def formula(self, form: Form, log_z1: Number, log_z2: Number, links: list[Number]) -> Number:
        d1, d2 = depth(log_z1), depth(log_z2)
        log_w1, log_w2 = -np.log(d1), -np.log(d2)
        inner = self.stable.on_jets(form, log_w1, log_w2, links)
        if form is Form.LOG_G:
            return _log_neither(d1, d2, inner)
        first = log_frechet_density(log_z1)
        if form is Form.LOG_G12:
            return inner + (first + log_frechet_density(log_z2) + (d1 + d2) + 2 * (log_w1 + log_w2))
        # The log of the chance that the second site exceeds, given the first site's value.
        log_chance = inner + (d1 + 2 * log_w1)
        if (faint := np.flatnonzero(~(value_of(log_chance) < -_FAINT))).size:
            exact = self._log_chance(
                take(d1, faint), take(d2, faint), [take(x, faint) for x in links]
            )
            log_chance = patched(log_chance, faint, exact)
        return first + _log_complement(log_chance)

    def _log_chance(self, d1: Number, d2: Number, links: list[Number]) -> Number:
        x = np.log(d1 / d2)
        log_f = self.stable.log_cdf(x, links)
        return log_f - d1 * np.expm1(log_f) - d2 * np.exp(self.stable.log_cdf(-x, links))


def _log_neither(d1: Number, d2: Number, log_both: Number) -> Number:
    either = np.exp(-d1) + np.exp(-d2) - np.exp(log_both)
    a, b, c, total = map(value_of, (d1, d2, log_both, either))
    if np.max(total, initial=0.0) < 0.9:
        return np.log1p(-either)
    # At low values this form does not cancel, and independence is a lower bound.
    below = -np.expm1(-a), -np.expm1(-b)
    neither = np.maximum(below[0] + below[1] + np.expm1(c), below[0] * below[1])
    value = np.where(total < 0.9, np.log1p(-np.minimum(total, 0.9)), np.log(neither))
    return with_value(np.log(with_value(-either, neither)), value)


def _log_complement(log_chance: Number) -> Number:
    """``log(1 - chance)``, which stays finite where that has underflowed."""
    size = np.maximum(-np.expm1(value_of(log_chance)), 1e-300)
    # Dividing first keeps the square of a tiny size from underflow.
    return np.log(with_value(np.expm1(log_chance) * (-1 / size), 1.0)) + np.log(size)
