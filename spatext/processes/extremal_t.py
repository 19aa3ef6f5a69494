"""The extremal-t process."""

from collections.abc import Mapping
from dataclasses import dataclass

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number
from spatext.core.parameters import POSITIVE, Parameter
from spatext.processes.correlated import CorrelatedProcess
from spatext.processes.laws.extremal_t import ExtremalTLaw
from spatext.processes.simulation.functions import ExtremalFunctions, StudentFunctions

_DF = Parameter("df", POSITIVE, limits=(0.05, 500.0), guesses=(4.0, 1.0))


@dataclass(frozen=True, repr=False)
class ExtremalT(CorrelatedProcess):
    """The extremal-t process, with correlation ``ρ = (1 - nugget) c(‖h‖ / range)``.

    It is `Schlather` at ``df = 1``, and nears `BrownResnick` as `df` and `range` grow together.
    A parameter that is None is estimated, and a number fixes it.

    Parameters
    ----------
    range : float, optional
        In the unit of distances (km where that is known), along the major axis.
    smooth : float, optional
        Positive, and at most 2 for "powexp".
    df : float, optional
        The degrees of freedom, positive. Dependence weakens as they grow.
    correlation, nugget, anisotropic, angle, ratio
        As for `Schlather`.

    Examples
    --------
    >>> ExtremalT(range=30, smooth=1, df=4).extremal_coefficient([30, 3000]).round(3)
    array([1.811, 1.924])
    """

    df: float | None = None

    law = ExtremalTLaw()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self._parameters_with(_DF)

    def _link(self, log_length: Number, values: Mapping[str, Number]) -> tuple[Number, ...]:
        return self._rho(log_length, values), values["df"]

    def _extremal_functions(self, positions: Floats) -> ExtremalFunctions:
        return StudentFunctions(self._gaussian_field(positions), self._filled_values()["df"])
