"""Smith's storm process."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number
from spatext.core.errors import DataError
from spatext.core.notes import either
from spatext.core.parameters import POSITIVE, Parameter
from spatext.processes.base import Process
from spatext.processes.brown_resnick import BrownResnick
from spatext.processes.laws.husler_reiss import HuslerReissLaw
from spatext.processes.metric import Metric
from spatext.processes.simulation.functions import ExtremalFunctions, LogGaussianFunctions
from spatext.processes.simulation.gaussian import GaussianField
from spatext.processes.special_cases import special_case
from spatext.processes.transforms import Transform

_LIMITS = (1e-16, 1e16)
_GUESSES = (1.0, 1e-6, 1e-4, 1e-3, 0.01, 0.04, 0.12, 0.35, 3.0, 10.0, 50.0, 500.0)
_SIGMA11 = Parameter("sigma11", POSITIVE, 2, _LIMITS, _GUESSES)
_SIGMA22 = Parameter("sigma22", POSITIVE, 2, _LIMITS, _GUESSES)
_SIGMA12 = Parameter("sigma12", length=2)


@dataclass(frozen=True, repr=False)
class Smith(Process):
    """Smith's process, whose storms have the shape of a normal density with covariance Σ.

    A parameter that is None is estimated, and a number fixes it.

    Parameters
    ----------
    sigma11, sigma22, sigma12 : float, optional
        The entries of Σ (east, north, and between them), in the square of the unit of distances
        (km² where that is known). Σ must be positive definite.
    isotropic : bool, default False
        Whether Σ is `sigma11` times the identity, so that storms are round.

    Examples
    --------
    >>> Smith(200, 300, 150).extremal_coefficient([[10, 10], [10, -10]]).round(3)
    array([1.285, 1.535])
    """

    sigma11: float | None = None
    sigma22: float | None = None
    sigma12: float | None = None
    isotropic: bool = field(default=False, kw_only=True)

    law = HuslerReissLaw()

    def __post_init__(self) -> None:
        if self.isotropic and (self.sigma22 is not None or self.sigma12 is not None):
            raise DataError(
                "An isotropic Smith process has the one parameter sigma11; "
                f"leave out sigma22 and sigma12, or {either('isotropic=True', '--isotropic')}."
            )
        super().__post_init__()
        s11, s22, s12 = self.sigma11, self.sigma22, self.sigma12
        if s11 and s22 and s12 and s12 * s12 >= s11 * s22:
            raise DataError(
                f"The storm covariance is not positive definite: sigma12 is {s12:g}; give one "
                f"smaller in size than sqrt(sigma11 * sigma22) = {math.sqrt(s11 * s22):g}."
            )

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (_SIGMA11,) if self.isotropic else (_SIGMA11, _SIGMA22, _SIGMA12)

    @property
    def _is_isotropic(self) -> bool:
        equal_variances = self.sigma11 is not None and self.sigma11 == self.sigma22
        return self.isotropic or (equal_variances and self.sigma12 == 0)

    def _implied_values(self) -> dict[str, Number]:
        return {"sigma22": self.sigma11, "sigma12": 0.0} if self.isotropic else {}

    def _metric(self, values: Mapping[str, Number]) -> Metric:
        if self.isotropic:
            return Metric(0.5 * np.log(values["sigma11"]))
        s11, s22, s12 = values["sigma11"], values["sigma22"], values["sigma12"]
        scale = 1 / (s11 * s22 - s12 * s12)
        return Metric(0.0, (s22 * scale, s11 * scale, -s12 * scale))

    def _link(self, log_length: Number, values: Mapping[str, Number]) -> tuple[Number, ...]:
        return (np.exp(log_length),)

    def _joint_transforms(self, typical_lag: float) -> list[Transform]:
        if self.isotropic or None not in self.values.values():
            return []
        return [_CovarianceTransform(self.values, typical_lag)]

    def _extremal_functions(self, positions: Floats) -> ExtremalFunctions:
        # The log of a ratio of normal densities is linear in the storm's random centre.
        metric = self._metric(self._filled_values())
        m11, m22, m12 = metric.matrix or (1.0, 1.0, 0.0)
        root = np.linalg.cholesky([[m11, m12], [m12, m22]]) / np.exp(metric.log_scale)
        return LogGaussianFunctions(GaussianField((positions - positions.mean(axis=0)) @ root))


@special_case(Smith, of=BrownResnick)
def _as_brown_resnick(values: dict[str, float]) -> dict[str, float]:
    s11, s22, s12 = values["sigma11"], values["sigma22"], values["sigma12"]
    minor, major = np.linalg.eigvalsh([[s11, s12], [s12, s22]])
    return {
        "range": math.sqrt(2 * major),
        "smooth": 2.0,
        "nugget": 0.0,
        "angle": math.degrees(math.atan2(2 * s12, s11 - s22)) / 2,
        "ratio": math.sqrt(major / minor),
    }


@special_case(BrownResnick, of=Smith)
def _as_smith(values: dict[str, float]) -> dict[str, float]:
    """It holds at a smoothness of 2, without a nugget."""
    major = values["range"] ** 2 / 2
    minor, angle = major / values["ratio"] ** 2, math.radians(values["angle"])
    cos, sin = math.cos(angle), math.sin(angle)
    return {
        "sigma11": major * cos**2 + minor * sin**2,
        "sigma22": major * sin**2 + minor * cos**2,
        "sigma12": (major - minor) * cos * sin,
    }


class _CovarianceTransform(Transform):
    """The free entries of Σ, such that it is always positive definite.

    A variance is the log of its excess over the least that the entries before it allow, and
    sigma12 is Fisher's transform of the correlation.
    """

    def __init__(self, values: Mapping[str, float | None], typical_lag: float) -> None:
        self._fixed = {name: value for name, value in values.items() if value is not None}
        self._unit = typical_lag**2
        self.names = tuple(name for name in values if name not in self._fixed)
        self.upper = tuple(7.0 if n == "sigma12" else math.log(_LIMITS[1]) for n in self.names)
        self.lower = tuple(-end for end in self.upper)
        sizes = _GUESSES if self.names != ("sigma12",) else (1.0,)
        tilts = (0.0, -0.7, 0.7) if "sigma12" in self.names else (0.0,)
        self.guesses = [
            [tilt if name == "sigma12" else math.log(size) for name in self.names]
            for size, tilt in itertools.product(sizes, tilts)
        ]

    def values(self, u: Sequence[Number]) -> dict[str, Number]:
        known: dict[str, Number] = dict(self._fixed)
        for name, x in zip(self.names, u, strict=True):
            if name == "sigma12":
                known[name] = np.tanh(x) * np.sqrt(known["sigma11"] * known["sigma22"])
            else:
                known[name] = np.exp(x) * self._unit + self._least(name, known)
        return {name: known[name] for name in self.names}

    def coordinates(self, values: Mapping[str, float]) -> list[float]:
        known, u = dict(self._fixed), []
        for name in self.names:
            if name == "sigma12":
                u.append(math.atanh(values[name] / math.sqrt(known["sigma11"] * known["sigma22"])))
            else:
                excess = (values[name] - self._least(name, known)) / self._unit
                u.append(math.log(max(excess, _LIMITS[0])))
            known[name] = values[name]
        return u

    @staticmethod
    def _least(name: str, known: Mapping[str, Number]) -> Number:
        other = "sigma22" if name == "sigma11" else "sigma11"
        if not known.get("sigma12") or other not in known:
            return 0.0
        # The margin keeps the determinant clear of rounding error.
        return (1 + 1e-9) * known["sigma12"] ** 2 / known[other]
