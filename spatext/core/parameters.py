"""A parameter's name, domain and transform."""

import math
from dataclasses import dataclass
from numbers import Real

from spatext.core.errors import DataError


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take.

    A `logarithmic` parameter is searched for, and gets its interval, on the log scale. A closed
    end belongs to the domain, and an estimate may sit on it. An angle has a `period`.
    """

    lower: float = -math.inf
    upper: float = math.inf
    closed_lower: bool = False
    closed_upper: bool = False
    logarithmic: bool = False
    period: float | None = None

    def __contains__(self, value: float) -> bool:
        above = value >= self.lower if self.closed_lower else value > self.lower
        below = value <= self.upper if self.closed_upper else value < self.upper
        return bool(above and below)

    def __str__(self) -> str:
        left, right = "(["[self.closed_lower], ")]"[self.closed_upper]
        return f"{left}{self.lower:g}, {self.upper:g}{right}"

    def nearest_equivalent(self, value: float, estimate: float) -> float:
        """`value`, or of an angle's equivalents the one that lies nearest to the `estimate`."""
        if self.period is None or math.isnan(estimate):
            return value
        return value + self.period * round((estimate - value) / self.period)

    def interval(self, estimate: float, half_width: float) -> tuple[float, float]:
        """An interval inside the domain, of the given half width to first order."""
        if math.isnan(half_width):
            return math.nan, math.nan
        if self.period is not None:
            half_width = min(half_width, self.period / 2)
        if self.logarithmic:
            factor = math.exp(min(half_width / estimate, 300.0))
            low, high = estimate / factor, estimate * factor
        else:
            low, high = estimate - half_width, estimate + half_width
        return max(low, self.lower), min(high, self.upper)


REAL = Domain()
POSITIVE = Domain(0.0, logarithmic=True)


@dataclass(frozen=True)
class Parameter:
    """A named parameter. Its unit is the coordinates' unit of length to the power `length`.

    A search stays within `limits`, which keep the arithmetic finite, and begins from the best
    of `guesses`, the first being the most ordinary. Both are in units of a typical lag.
    """

    name: str
    domain: Domain = REAL
    length: int = 0
    limits: tuple[float, float] = (-math.inf, math.inf)
    guesses: tuple[float, ...] = ()

    def check(self, value: object) -> float:
        """`value` as a float, if it lies in the domain."""
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or float(value) not in self.domain
        ):
            raise DataError(f"{self.name} is {value!r}; give a number in {self.domain}.")
        return float(value)


ALPHA = Parameter("alpha", Domain(0.0, 1.0))
