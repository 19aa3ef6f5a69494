"""A formula over site and time covariates, as a well-conditioned design matrix."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spatext.core.arrays import Floats, Ints
from spatext.core.errors import DataError
from spatext.core.threads import limited_blas
from spatext.data import Geometry
from spatext.data.record import Cells

_SURVEYED_ROWS = 2**16


@dataclass(frozen=True)
class Covariates:
    """Named values along the sites and along the steps."""

    site: Mapping[str, Any]
    time: Mapping[str, Any]
    #: For regional margins: the sites' places, and the covariates that describe those.
    geometry: Geometry | None = None
    of_places: Mapping[str, Floats] = field(default_factory=dict)
    #: The time covariates that the user joined to the data.
    joined: tuple[str, ...] = ()


class FormulaBasis:
    """The columns of a formula, made orthonormal over the cells.

    A northing of 5,000,000 m beside an intercept would ruin the Hessian, so the fit works with
    orthonormal columns, and `mixing` takes their coefficients to those of the formula.

    Notes
    -----
    With the QR decomposition ``X / sqrt(n) = Q R`` of the design matrix, `mixing` is ``R⁻¹``.
    """

    @limited_blas()
    def __init__(self, formula: str, covariates: Covariates, cells: Cells) -> None:
        from formulaic import Formula

        self.formula = formula
        try:
            self._spec = Formula(formula)
            used = set(map(str, self._spec.required_variables - {"np"}))
        except Exception as error:  # The parser raises Python's own errors too.
            raise self._unreadable(error) from error
        # formulaic overlooks what stands inside center(), poly() or bs(), and names like "scale".
        words = used | set(re.findall(r"(?<![\w.])\w+\b(?!\s*\()", formula))
        words |= set(re.findall("`([^`]+)`", formula))
        self._site = {name: values for name, values in covariates.site.items() if name in words}
        self._time = {name: values for name, values in covariates.time.items() if name in words}
        if unknown := sorted(used.difference(self._site, self._time)):
            known = ", ".join(map(repr, [*covariates.site, *covariates.time]))
            dates = " (year needs data with dates)" if "year" in unknown else ""
            raise DataError(
                f"The formula {formula!r} uses {unknown[0]!r}, which the data lack{dates}. Use "
                f"one of {known}, or add it as a coordinate along site or time."
            )
        self._n_sites = len(covariates.site["site"])
        if self._time:
            # The first evaluation fixes a formula's categories, centres and knots. They must not
            # depend on where the exceedances happen to fall.
            everywhere = self._even_spread()
            surveyed = self.evaluate(*everywhere)
        matrix = self.evaluate(cells.site, cells.step)
        if self._time and re.search(r"[({]", formula):
            both = np.r_[everywhere[0], cells.site], np.r_[everywhere[1], cells.step]
            self._refuse_summaries(np.vstack([surveyed, matrix]), self.evaluate(*both))
        self.names: list[str] = list(self._spec.column_names)
        self.mixing = self._orthonormalise(matrix)

    @property
    def varies_in_time(self) -> bool:
        return bool(self._time)

    @property
    def time_covariates(self) -> Mapping[str, Any]:
        return self._time

    def is_categorical(self, name: str) -> bool:
        """Whether some term takes this covariate's values as categories."""
        factors = self._spec.encoder_state.items()
        word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
        return any(kind.value == "categorical" and word.search(k) for k, (kind, _) in factors)

    @property
    def varies_in_space(self) -> bool:
        return bool(self._site)

    def distinct_steps(self) -> tuple[Ints, Ints]:
        """A step for each distinct set of time covariates, and each step's place among those."""
        codes = [np.unique(values, return_inverse=True)[1] for values in self._time.values()]
        _, steps, place = np.unique(codes, axis=1, return_index=True, return_inverse=True)
        return steps, place.ravel()

    def at(self, site: Ints, step: Ints) -> Floats:
        """The orthonormal columns at some cells."""
        return self.evaluate(site, step) @ self.mixing

    def _even_spread(self) -> tuple[Ints, Ints]:
        """Cells that cover every site and step, in even shares."""
        n_steps = len(next(iter(self._time.values())))
        n_sites = self._n_sites if self._site else 1
        rows = np.arange(min(math.lcm(n_sites, n_steps), max(n_sites, n_steps, _SURVEYED_ROWS)))
        return rows * n_sites // len(rows), rows * n_steps // len(rows)

    def _refuse_summaries(self, apart: Floats, together: Floats) -> None:
        """The fit and the risk answers evaluate at different cells, and must get one model."""
        if (np.abs(apart - together) > 1e-9 * np.abs(apart).max(axis=0)).any():
            raise DataError(
                f"The formula {self.formula!r} takes a summary of a covariate, such as its mean, "
                "which would change with the values that are fitted. Write the number itself, as "
                "in I(year - 1990), or use center() or standardize()."
            )

    def evaluate(self, site: Ints, step: Ints, given: Mapping[str, Any] | None = None) -> Floats:
        """The formula's own columns at some cells, where time covariates may be `given`."""
        import pandas as pd

        # Without time covariates one row a site will do.
        rows = site if self._time else np.arange(self._n_sites)
        columns = {name: values[rows] for name, values in self._site.items()}
        columns |= {name: values[step] for name, values in self._time.items()} | dict(given or {})
        frame = pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))
        for name in frame.columns[frame.isna().any()]:
            raise DataError(
                f"The covariate {name!r} in the formula {self.formula!r} has missing values. "
                "Fill them in, or select the sites and steps that have it."
            )
        # Small integers would overflow in a square, and single precision would round it.
        wide: dict[str, type] = dict.fromkeys(frame.select_dtypes("floating").columns, float)
        wide |= dict.fromkeys(frame.select_dtypes("integer").columns, np.int64)
        try:
            with np.errstate(all="ignore"):
                built = self._spec.get_model_matrix(frame.astype(wide), context={})
            self._spec = built.model_spec
            matrix = np.asarray(built, dtype=float)
        except Exception as error:  # A formula may call anything.
            raise self._unreadable(error) from error
        if matrix.shape[0] != len(rows) or not np.isfinite(matrix).all():
            raise DataError(
                f"The formula {self.formula!r} is not finite at every site and step. "
                "Check its logarithms, roots and divisions against the covariates."
            )
        return matrix if self._time else matrix[site]

    def _orthonormalise(self, matrix: Floats) -> Floats:
        size = np.sqrt(np.mean(matrix**2, axis=0))
        if not 0 < len(size) <= len(matrix):
            raise DataError(
                f"The formula {self.formula!r} has {len(size)} terms for {len(matrix)} values. "
                "Give one with at least one term, and fewer terms than values."
            )
        triangle = np.linalg.qr(matrix, mode="r") / np.sqrt(len(matrix))
        for k in np.flatnonzero(np.abs(np.diag(triangle)) <= 1e-10 * size):
            raise DataError(
                f"In the formula {self.formula!r}, {self.names[k]!r} is constant or follows from "
                "the terms before it, so it cannot be estimated. Remove it."
            )
        return np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])

    def _unreadable(self, error: Exception) -> DataError:
        reason = str(error).strip().partition("\n")[0]
        return DataError(
            f"The formula {self.formula!r} cannot be used: {reason} "
            "Write it like '~ elevation + year'."
        )
