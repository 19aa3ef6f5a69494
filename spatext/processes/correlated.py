"""Processes that are built on the correlation function of a Gaussian field."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from spatext.core.arrays import Floats
from spatext.core.derivatives import Number, value_of, with_value
from spatext.core.errors import DataError
from spatext.core.parameters import Domain, Parameter
from spatext.processes.correlations import CORRELATIONS
from spatext.processes.metric import LOG_ZERO
from spatext.processes.ranged import RANGE, RangedProcess
from spatext.processes.simulation.gaussian import GaussianField

_NUGGET = Parameter(
    "nugget", Domain(0.0, 1.0, closed_lower=True), limits=(0.0, 0.999), guesses=(0.05, 0.005, 0.5)
)
#: Sites that are apart keep a density, which a correlation rounded to 1 would not give them.
_STRONGEST = 1 - 1e-15


@dataclass(frozen=True, repr=False)
class CorrelatedProcess(RangedProcess):
    """A process whose first link is ``ρ = (1 - nugget) c(‖h‖ / range)``."""

    correlation: str = field(default="powexp", kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.correlation, str) or self.correlation not in CORRELATIONS:
            raise DataError(
                f"correlation is {self.correlation!r}; choose from {', '.join(CORRELATIONS)}."
            )
        super().__post_init__()

    def _parameters_with(self, *own: Parameter) -> tuple[Parameter, ...]:
        return (RANGE, CORRELATIONS[self.correlation].smooth, *own, _NUGGET, *self._anisotropy)

    def _rho(self, log_length: Number, values: Mapping[str, Number]) -> Number:
        correlation = CORRELATIONS[self.correlation].function(log_length, values["smooth"])
        rho = correlation * (1 - values["nugget"])
        ceiling = np.where(value_of(log_length) < LOG_ZERO / 2, 1.0, _STRONGEST)
        return with_value(rho, np.minimum(value_of(rho), ceiling))

    def _gaussian_field(self, positions: Floats) -> GaussianField:
        return GaussianField.from_covariance(self._first_links(positions, diagonal=1.0))
