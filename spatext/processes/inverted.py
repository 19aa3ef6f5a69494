"""The inverted max-stable process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self, cast

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.derivatives import Number, apply, patched, take, value_of, with_value
from spatext.core.parameters import Parameter
from spatext.processes.base import Process, require_max_stable
from spatext.processes.laws.base import Copula, Form, Links, Order, log_frechet_density
from spatext.processes.laws.max_stable import MaxStableLaw
from spatext.processes.metric import Metric
from spatext.processes.simulation.fields import Fields, Proposal
from spatext.processes.simulation.maxima import MaxStableFields
from spatext.processes.transforms import Transform

#: Below this, a chance that is found as the difference of two logarithms has lost too many digits.
_FAINT = 1e-5
_STORM_VALUES, _FEWEST_STORMS = 2_000_000, 5_000
_SHARE_AT_THE_LEVELS = 0.25


@dataclass(frozen=True, repr=False)
class Inverted(Process):
    """A max-stable process turned upside down, so that rarer storms are more local.

    Its parameters are those of `process`, with the same names. Its ranges are far longer than a
    max-stable fit's, so compare the two by `chi` or `reach`.

    Parameters
    ----------
    process : Process
        Any max-stable process, such as ``BrownResnick()``.

    Notes
    -----
    A field is ``-1 / log(1 - exp(-1 / Z))`` of a max-stable field ``Z``. Two sites are both in
    their top share ``s`` with the chance ``s ** θ``, for the extremal coefficient θ of ``Z``.

    References
    ----------
    Wadsworth, J. L. and Tawn, J. A. (2012). Dependence modelling for spatial extremes. Biometrika
    99, 253-272.

    Examples
    --------
    >>> from spatext.processes import BrownResnick
    >>> Inverted(BrownResnick(smooth=1)).replace(range=300)
    Inverted(BrownResnick(range=300, smooth=1))
    """

    process: Process

    def __post_init__(self) -> None:
        require_max_stable(self.process, "Inverted")

    def __repr__(self) -> str:
        return f"Inverted({self.process!r})"

    def __getattr__(self, name: str) -> Any:
        inner = vars(self).get("process")
        if inner is None or name not in {each.name for each in fields(inner)}:
            raise AttributeError(f"'Inverted' object has no attribute {name!r}")
        return getattr(inner, name)

    @property
    def law(self) -> Copula:  # type: ignore[override]
        return _InvertedCopula(cast("MaxStableLaw", self.process.law))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.process.parameters

    def replace(self, **values: Any) -> Self:
        return type(self)(values.pop("process", self.process).replace(**values))

    @property
    def _name(self) -> str:
        return f"inverted {self.process._name}"

    @property
    def _is_isotropic(self) -> bool:
        return self.process._is_isotropic

    def _metric(self, values: Mapping[str, Number]) -> Metric:
        return self.process._metric(values)

    def _link(self, log_length: Number, values: Mapping[str, Number]) -> tuple[Number, ...]:
        return self.process._link(log_length, values)

    def _transforms(self, typical_lag: float) -> list[Transform]:
        return self.process._transforms(typical_lag)

    def _implied_values(self) -> dict[str, Number]:
        return self.process._implied_values()

    def _fields(self, positions: Floats) -> Fields:
        return _InvertedFields(cast("MaxStableFields", self.process._fields(positions)))


def _depth(log_z: Number) -> Number:
    """``-log`` of the chance of exceeding ``z``. It is ``1 / z`` of the value upside down."""
    intensity = np.exp(np.minimum(-value_of(log_z), 6.0))
    odds = 1 / np.expm1(intensity)

    def derivatives() -> tuple[Floats, Floats]:
        first = intensity * odds
        return first, first * (intensity + first - 1)

    return apply(log_z, np.log1p(odds), derivatives)


@dataclass(frozen=True)
class _InvertedCopula(Copula):
    """Its survival function at the depths ``d`` is the max-stable law's ``G(1 / d1, 1 / d2)``."""

    stable: MaxStableLaw

    def both_exceed(self, first: Floats, second: Floats, links: Links) -> Floats:
        # A level that is never exceeded, and sites that coincide, have no formula but their limits.
        log_w1, log_w2 = (-np.log(_depth(-np.log(np.maximum(x, 1e-300)))) for x in (first, second))
        with np.errstate(all="ignore"):
            log_g = self.stable.evaluate(Form.LOG_G, log_w1, log_w2, links, Order.VALUE).value
        return np.asarray(np.fmin(np.exp(log_g), -np.expm1(-np.minimum(first, second))))

    def chi(self, links: Links, tail: float) -> Floats:
        return np.asarray(tail ** (self.stable.extremal_coefficient(links) - 1)) * (tail > 0)

    def formula(self, form: Form, log_z1: Number, log_z2: Number, links: list[Number]) -> Number:
        d1, d2 = _depth(log_z1), _depth(log_z2)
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


class _InvertedFields(Fields):
    def __init__(self, stable: MaxStableFields) -> None:
        self._stable = stable

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return _inverted(self._stable.draw(n, rng))

    def draw_given(self, origins: Ints, log_z: Floats, rng: np.random.Generator) -> Floats:
        return _inverted(self._stable.draw_given(origins, _inverted(log_z), rng))

    def widespread(self, tails: Floats, rng: np.random.Generator) -> Proposal:
        """Given that all sites pass a share λ of their depths, whose chance is ``exp(-λ V)``."""
        depths = -np.log(tails)
        n_storms = max(_STORM_VALUES // len(tails), _FEWEST_STORMS)
        v = np.cumsum(self._stable.exponent(depths, n_storms, rng))[:, None]

        def draw(n: int) -> Floats:
            shares = np.minimum((1 - rng.random(n)) / (1 - _SHARE_AT_THE_LEVELS), 1)
            return _inverted(self._stable.draw_below(-np.log(np.outer(shares, depths)), rng))

        def log_ratio(log_z: Floats) -> Floats:
            share = np.minimum((_depth(log_z) / depths).min(axis=1), 1)
            spread = (1 - _SHARE_AT_THE_LEVELS) * -np.expm1(-v * share) / v
            return np.asarray(v * share + np.log(spread + _SHARE_AT_THE_LEVELS * (share == 1)))

        return Proposal(draw, log_ratio)


def _inverted(log_z: Floats) -> Floats:
    return np.asarray(-np.log(_depth(log_z)))
