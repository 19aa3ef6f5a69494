"""Processes that depend on a lag through ``‖h‖ / range``, with or without anisotropy."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from spatext.core.derivatives import Jet, Number, compose, value_of, with_value
from spatext.core.errors import DataError
from spatext.core.notes import either
from spatext.core.parameters import POSITIVE, Domain, Parameter
from spatext.processes.base import Process
from spatext.processes.metric import Metric
from spatext.processes.transforms import Bound, ScalarTransform, Transform

RANGE = Parameter(
    "range",
    POSITIVE,
    length=1,
    limits=(1e-8, 1e8),
    guesses=(1.0, 1e-3, 0.01, 0.05, 0.15, 0.4, 2.5, 7.0, 20.0, 100.0, 1e3),
)
#: The exponent of a power of the distance.
SMOOTH = Parameter(
    "smooth",
    Domain(0.0, 2.0, closed_upper=True, logarithmic=True),
    limits=(0.01, 2.0),
    guesses=(1.0, 0.2, 0.5, 1.8),
)
_ANGLE = Parameter("angle", Domain(period=180.0))
_RATIO = Parameter(
    "ratio",
    Domain(1.0, closed_lower=True, logarithmic=True),
    limits=(1.0, 1e3),
    guesses=(1.5, 1.05, 4.0),
)


@dataclass(frozen=True, repr=False)
class RangedProcess(Process):
    """A process with a range, a smoothness, a nugget and geometric anisotropy."""

    range: float | None = None
    smooth: float | None = None
    nugget: float | None = field(default=0.0, kw_only=True)
    anisotropic: bool = field(default=False, kw_only=True)
    angle: float | None = field(default=None, kw_only=True)
    ratio: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not self.anisotropic and (self.angle is not None or self.ratio is not None):
            remedy = either("anisotropic=True", "--anisotropic")
            raise DataError(f"angle and ratio describe anisotropy; add {remedy}.")
        super().__post_init__()

    @property
    def _anisotropy(self) -> tuple[Parameter, ...]:
        return (_ANGLE, _RATIO) if self.anisotropic else ()

    def _metric(self, values: Mapping[str, Number]) -> Metric:
        if not self.anisotropic:
            return Metric(np.log(values["range"]))
        angle = values["angle"] * (math.pi / 180)
        cos, sin, extra = np.cos(angle), np.sin(angle), values["ratio"] * values["ratio"] - 1
        matrix = 1 + extra * sin * sin, 1 + extra * cos * cos, -extra * sin * cos
        return Metric(np.log(values["range"]), matrix)

    def _joint_transforms(self, typical_lag: float) -> list[Transform]:
        if not self.anisotropic or self.angle is not None:
            return []
        if self.range is None and self.ratio is None:
            return [_EllipseTransform(typical_lag)]
        return [_AngleTransform()]

    def _implied_values(self) -> dict[str, Number]:
        return {} if self.anisotropic else {"angle": 0.0, "ratio": 1.0}


class _AngleTransform(Transform):
    """The angle in radians, free to wind."""

    names = ("angle",)
    lower, upper = (-math.inf,), (math.inf,)
    guesses = tuple((k * math.pi / 6,) for k in range(6))

    def values(self, u: Sequence[Number]) -> dict[str, Number]:
        return {"angle": _degrees(u[0])}

    def coordinates(self, values: Mapping[str, float]) -> list[float]:
        return [math.radians(values["angle"])]


class _EllipseTransform(Transform):
    """Range, angle and ratio together, in coordinates that are smooth through isotropy.

    The first is the log of the geometric mean of the two axes' ranges. The others are
    ``sinh(log ratio)`` times the cosine and the sine of twice the angle.
    """

    names = ("range", "angle", "ratio")

    def __init__(self, typical_lag: float) -> None:
        self._mean_range = ScalarTransform(RANGE, typical_lag)
        self._log_unit = math.log(typical_lag)
        widest = _RATIO.limits[1] / 2
        self.lower = (*self._mean_range.lower, -widest, -widest)
        self.upper = (*self._mean_range.upper, widest, widest)
        # A start is never exactly isotropic, where the angle has no derivative.
        self.guesses = [[guess[0], 0.01, 0.01] for guess in self._mean_range.guesses]

    def link_values(self, u: Sequence[Number]) -> dict[str, Number]:
        log_range, p, q = u
        cosh = np.sqrt(1 + p * p + q * q)
        return {"metric": Metric(log_range + self._log_unit, (cosh - p, cosh + p, -q))}

    def values(self, u: Sequence[Number]) -> dict[str, Number]:
        log_range, p, q = u
        if isinstance(p, Jet) and math.hypot(p.value, value_of(q)) < 1e-12:
            p = with_value(p, 1e-12)
        squared = p * p + q * q
        ratio = np.sqrt(squared) + np.sqrt(1 + squared)
        return {
            "range": np.exp(log_range + self._log_unit) * np.sqrt(ratio),
            "angle": _degrees(0.5 * _arctan2(q, p)),
            "ratio": ratio,
        }

    def coordinates(self, values: Mapping[str, float]) -> list[float]:
        ratio, twice = values["ratio"], 2 * math.radians(values["angle"])
        sinh = (ratio - 1 / ratio) / 2
        log_range = math.log(values["range"] / math.sqrt(ratio)) - self._log_unit
        return [log_range, sinh * math.cos(twice), sinh * math.sin(twice)]

    def bounds(self, u: Sequence[float]) -> list[Bound]:
        found = {bound.name: bound for bound in super().bounds(u)}
        if found.keys() & {"angle", "ratio"}:
            # Either coordinate at its limit means that the ellipse is as thin as it may get.
            found["ratio"] = Bound("ratio", "limit", self.values(u)["ratio"])
        if "angle" in found:
            found["angle"] = found["angle"]._replace(end="held")
        return list(found.values())


def _degrees(radians: Number) -> Number:
    """An angle in [0, 180)."""
    degrees = radians * (180 / math.pi)
    # The first remainder of a tiny negative angle rounds to 180.
    return with_value(degrees, value_of(degrees) % 180 % 180)


def _arctan2(y: Number, x: Number) -> Number:
    a, b = value_of(y), value_of(x)
    if not isinstance(y, Jet) and not isinstance(x, Jet):
        return np.arctan2(a, b)
    squared = a * a + b * b
    hessian = 2 * a * b / squared**2
    first = {0: b / squared, 1: -a / squared}
    second = {(0, 0): -hessian, (0, 1): (a * a - b * b) / squared**2, (1, 1): hessian}
    return compose(Jet(np.arctan2(a, b), first, second, 2), (y, x))
