"""Schlather's extremal Gaussian process."""

from collections.abc import Mapping
from dataclasses import dataclass

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number
from spatext.core.parameters import Parameter
from spatext.processes.correlated import CorrelatedProcess
from spatext.processes.extremal_t import ExtremalT
from spatext.processes.laws.schlather import SchlatherLaw
from spatext.processes.simulation.functions import ExtremalFunctions, StudentFunctions
from spatext.processes.special_cases import special_case


@dataclass(frozen=True, repr=False)
class Schlather(CorrelatedProcess):
    """Schlather's process, with correlation ``ρ = (1 - nugget) c(‖h‖ / range)``.

    Its extremal coefficient never passes 1.707, so distant sites stay dependent. A parameter
    that is None is estimated, and a number fixes it.

    Parameters
    ----------
    range : float, optional
        In the unit of distances (km where that is known), along the major axis.
    smooth : float, optional
        Positive, and at most 2 for "powexp".
    correlation : {"powexp", "matern", "cauchy"}, default "powexp"
        With ``s = smooth``, ``c(r)`` is ``exp(-r^s)``, ``2^(1-s) r^s K_s(r) / Γ(s)`` or
        ``(1 + r²)^-s``.
    nugget : float or None, default 0
        The share of the correlation that is lost at once, in [0, 1).
    anisotropic : bool, default False
        Whether ``‖h‖² = h_major² + (ratio * h_minor)²``.
    angle : float, optional
        The major axis, in degrees anticlockwise from east, modulo 180.
    ratio : float, optional
        How many times further dependence reaches along the major axis than across it; 1 or more.

    Examples
    --------
    >>> Schlather(range=30, smooth=1).extremal_coefficient([30, 3000]).round(3)
    array([1.562, 1.707])
    """

    law = SchlatherLaw()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self._parameters_with()

    def _link(self, log_length: Number, values: Mapping[str, Number]) -> tuple[Number, ...]:
        return (self._rho(log_length, values),)

    def _extremal_functions(self, positions: Floats) -> ExtremalFunctions:
        return StudentFunctions(self._gaussian_field(positions), df=1.0)


@special_case(Schlather, of=ExtremalT)
def _as_extremal_t(values: dict[str, float]) -> dict[str, float]:
    return values | {"df": 1.0}
