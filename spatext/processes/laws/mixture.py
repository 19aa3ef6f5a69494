"""The pair law of a max-mixture."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number, value_of, with_value
from spatext.processes.laws.base import CERTAIN, Copula, Form, Links
from spatext.processes.laws.max_stable import MaxStableLaw

#: A part without weight is given this much, at which its formulas have reached their limits.
_NO_WEIGHT = 1e-14


@dataclass(frozen=True)
class MixtureLaw(Copula):
    """``G = exp(-w V(z1, z2)) F(z1 / (1 - w), z2 / (1 - w))``, where ``F`` is the fading law.

    The links are the first `n_stable` of ``V``, then those of ``F``, and last ``w``.
    """

    stable: MaxStableLaw
    fading: Copula
    n_stable: int

    def limiting_chi(self, links: Links) -> Floats:
        return np.asarray(links[-1] * self.stable.limiting_chi(links[: self.n_stable]))

    def both_exceed(self, first: Floats, second: Floats, links: Links) -> Floats:
        first, second = np.minimum(first, CERTAIN), np.minimum(second, CERTAIN)
        # Both in one part, or else one site in each part alone. No term cancels another.
        w, n = links[-1], self.n_stable
        x = self.stable.both_exceed(w * first, w * second, links[:n])
        y = self.fading.both_exceed((1 - w) * first, (1 - w) * second, links[n:-1])
        x1, x2 = -np.expm1(-w * first) - x, -np.expm1(-w * second) - x
        y1, y2 = -np.expm1((w - 1) * first) - y, -np.expm1((w - 1) * second) - y
        return np.asarray(x + y - x * y + x1 * y2 + x2 * y1)

    def formula(self, form: Form, log_z1: Number, log_z2: Number, links: list[Number]) -> Number:
        w, n = links[-1], self.n_stable
        log_rest = np.log(with_value(1 - w, max(1 - value_of(w), _NO_WEIGHT)))
        log_y1, log_y2 = log_z1 - log_rest, log_z2 - log_rest

        def stable(form: Form, swap: bool = False) -> Number:
            first, second = (log_z2, log_z1) if swap else (log_z1, log_z2)
            return self.stable.on_jets(form, first, second, links[:n])

        def fading(form: Form, swap: bool = False) -> Number:
            first, second = (log_y2, log_y1) if swap else (log_y1, log_y2)
            return self.fading.on_jets(form, first, second, links[n:-1])

        log_g = w * stable(Form.LOG_G)
        if form is Form.LOG_G:
            return log_g + fading(Form.LOG_G)
        # Each term says which part brings each of the uncensored values.
        x1, y1 = stable(Form.LOG_MINUS_V1), fading(Form.LOG_G1) - log_rest
        if form is Form.LOG_G1:
            return log_g + _mixed(w, x1 + fading(Form.LOG_G), y1)
        x2, y2 = stable(Form.LOG_MINUS_V1, True), fading(Form.LOG_G1, True) - log_rest
        both = _mixed(w, x1 + x2, stable(Form.LOG_MINUS_V12)) + fading(Form.LOG_G)
        some = np.logaddexp(both, np.logaddexp(x1 + y2, x2 + y1))
        return log_g + _mixed(w, some, fading(Form.LOG_G12) - 2 * log_rest)


def _mixed(weight: Number, log_a: Number, log_b: Number) -> Number:
    """``log(weight a + b)``, whose derivatives hold at a weight of 0."""
    top = np.maximum(value_of(log_a), value_of(log_b))
    total = weight * np.exp(log_a - top) + np.exp(log_b - top)
    return np.log(with_value(total, np.maximum(value_of(total), 1e-100))) + top
