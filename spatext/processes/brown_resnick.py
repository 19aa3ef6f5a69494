"""The Brown–Resnick process."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number
from spatext.core.parameters import Domain, Parameter
from spatext.processes.laws.husler_reiss import HuslerReissLaw
from spatext.processes.ranged import RANGE, SMOOTH, RangedProcess
from spatext.processes.simulation.functions import ExtremalFunctions, LogGaussianFunctions
from spatext.processes.simulation.gaussian import GaussianField

_NUGGET = Parameter(
    "nugget", Domain(0.0, closed_lower=True), limits=(0.0, 100.0), guesses=(0.05, 0.01, 1.0)
)


@dataclass(frozen=True, repr=False)
class BrownResnick(RangedProcess):
    """The Brown–Resnick process, with semivariogram ``nugget + (‖h‖ / range) ** smooth``.

    A parameter that is None is estimated, and a number fixes it.

    Parameters
    ----------
    range : float, optional
        In the unit of distances (km where that is known), along the major axis.
    smooth : float, optional
        In (0, 2]. The fields are rough for small values and smooth at 2.
    nugget : float or None, default 0
        The semivariogram between two sites that all but coincide; 0 or more.
    anisotropic : bool, default False
        Whether ``‖h‖² = h_major² + (ratio * h_minor)²``.
    angle : float, optional
        The major axis, in degrees anticlockwise from east, modulo 180.
    ratio : float, optional
        How many times further dependence reaches along the major axis than across it; 1 or more.

    Examples
    --------
    >>> BrownResnick(range=30, smooth=1).extremal_coefficient([0, 30]).round(3)
    array([1.  , 1.52])
    """

    law = HuslerReissLaw()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (RANGE, SMOOTH, _NUGGET, *self._anisotropy)

    def _link(self, log_length: Number, values: Mapping[str, Number]) -> tuple[Number, ...]:
        return (np.sqrt(2 * (np.exp(values["smooth"] * log_length) + values["nugget"])),)

    def _extremal_functions(self, positions: Floats) -> ExtremalFunctions:
        variogram = self._first_links(positions, diagonal=0.0) ** 2
        return LogGaussianFunctions(GaussianField.from_variogram(variogram))
