"""The parameters that the user sees, and their place among all the estimates."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.parameters import Parameter
from spatext.core.text import listing
from spatext.margins.design import Design
from spatext.processes import Process


class Parametrisation:
    """The margins' reported coefficients, and then the process's free parameters.

    Rates are never reported here, and per-site coefficients only in a joint fit.
    """

    def __init__(
        self, design: Design, site_ids: Sequence[str], process: Process, joint: bool
    ) -> None:
        self.design = design
        reported = [
            (slot, predictor)
            for slot, predictor in enumerate(design.predictors)
            if predictor.parameter.name != "rate"
            and (joint or predictor.basis or not predictor.by_site)
        ]
        shown = np.isin(design.owner, [slot for slot, _ in reported]) & (joint | ~design.by_site)
        #: Where the reported coefficients lie among all of them.
        self.positions: Ints = np.flatnonzero(shown)
        self.process = [p for p in process.parameters if process.values[p.name] is None]
        margins = [p for _, predictor in reported for p in predictor.reported(site_ids)]
        self.parameters: list[Parameter] = margins + self.process
        self.names = [parameter.name for parameter in self.parameters]
        #: Where all the reported parameters lie among the estimates.
        self.estimates: Ints = np.r_[self.positions, design.size + np.arange(len(self.process))]

    def vector(self, params: Any, argument: str = "params") -> Floats:
        """Parameters as an array, from a sequence in order or from a mapping by name."""
        if isinstance(params, pd.Series) and params.index.dtype.kind not in "iu":
            params = params.to_dict()
        if isinstance(params, Mapping) and set(params) == set(self.names):
            params = [params[name] for name in self.names]
        with suppress(TypeError, ValueError):
            if (vector := np.array(params, dtype=float, ndmin=1)).shape == (len(self.names),):
                return vector
        raise DataError(
            f"{argument} must have one number for each of the {len(self.names)} parameters: "
            f"{listing(self.names)}."
        )

    def split(self, vector: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
        """All the `coefficients` with the reported ones replaced, and the process's values."""
        coefficients, n = coefficients.copy(), len(self.positions)
        with np.errstate(all="ignore"):
            coefficients[self.positions] = self.design.internal(vector[:n], self.positions)
        return coefficients, vector[n:]

    def jacobian(self, coefficients: Floats) -> Floats:
        """The derivatives of the parameters in the estimates at `self.estimates`."""
        jacobian, n = np.eye(len(self.names)), len(self.positions)
        jacobian[:n, :n] = self.design.natural(coefficients, self.positions)[1]
        return jacobian
