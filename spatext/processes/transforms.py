"""Maps between a few free parameters and the coordinates in which they are searched for."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from spatext.core.derivatives import Number, value_of, with_value
from spatext.core.parameters import Parameter


class Bound(NamedTuple):
    """A parameter at the "lower" or "upper" `end` of its domain, or at a limit of the search."""

    name: str
    end: Literal["lower", "upper", "lower_limit", "upper_limit", "limit", "held"]
    value: float


class Transform(ABC):
    """Coordinates of order one for the parameters `names`, one coordinate for each."""

    names: tuple[str, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    #: Coordinates worth trying as a start, one row a guess, the most ordinary first.
    guesses: Sequence[Sequence[float]]

    @abstractmethod
    def values(self, u: Sequence[Number]) -> dict[str, Number]:
        """The parameters at the coordinates `u`."""

    @abstractmethod
    def coordinates(self, values: Mapping[str, float]) -> list[float]:
        """The inverse of `values`."""

    def link_values(self, u: Sequence[Number]) -> dict[str, Number]:
        """What the links need. That may be a "metric", which is smooth where `values` are not."""
        return self.values(u)

    def bounds(self, u: Sequence[float]) -> list[Bound]:
        """The parameters whose coordinates are at an end of their intervals."""
        values = self.values(u)
        return [
            Bound(name, "limit", values[name])
            for name, x, lower, upper in zip(self.names, u, self.lower, self.upper, strict=True)
            if not lower < x < upper
        ]


class ScalarTransform(Transform):
    """One parameter in units of the typical lag, on the log scale if its domain asks for that."""

    def __init__(self, parameter: Parameter, typical_lag: float) -> None:
        self._domain = domain = parameter.domain
        self._unit = typical_lag**parameter.length
        self._ends = max(parameter.limits[0], domain.lower), min(parameter.limits[1], domain.upper)
        self.names = (parameter.name,)
        self.lower, self.upper = (self._forward(self._ends[0]),), (self._forward(self._ends[1]),)
        self.guesses = [[self._forward(guess)] for guess in parameter.guesses]

    def _forward(self, scaled: float) -> float:
        return math.log(scaled) if self._domain.logarithmic else scaled

    def values(self, u: Sequence[Number]) -> dict[str, Number]:
        scaled = np.exp(u[0]) if self._domain.logarithmic else u[0]
        x = value_of(u[0])
        if np.ndim(x) == 0 and x in (self.lower[0], self.upper[0]):
            scaled = with_value(scaled, self._ends[int(x == self.upper[0])])
        return {self.names[0]: scaled if self._unit == 1 else scaled * self._unit}

    def coordinates(self, values: Mapping[str, float]) -> list[float]:
        return [self._forward(values[self.names[0]] / self._unit)]

    def bounds(self, u: Sequence[float]) -> list[Bound]:
        if self.lower[0] < u[0] < self.upper[0]:
            return []
        name, at_upper = self.names[0], bool(u[0] >= self.upper[0])
        if (end := self._ends[at_upper]) in (self._domain.lower, self._domain.upper):
            return [Bound(name, "upper" if at_upper else "lower", end)]
        return [Bound(name, "upper_limit" if at_upper else "lower_limit", end * self._unit)]
