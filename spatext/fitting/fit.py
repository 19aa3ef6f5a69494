"""`Fit`: all that is known of a fitted model, and all that a file holds of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from spatext.core.arrays import Bools, Floats, Ints
from spatext.core.errors import DataError
from spatext.core.notes import Note, about_fits
from spatext.core.parameters import ALPHA, Parameter
from spatext.covariance.estimators import Estimator
from spatext.covariance.scales import interval
from spatext.covariance.uncertainty import Uncertainty
from spatext.fitting.problem import Problem
from spatext.fitting.risk_state import RiskState
from spatext.likelihood.estimate import Estimate
from spatext.margins.bulk import Bulk
from spatext.processes.base import Process

_T = TypeVar("_T")
_FAMILY_NAMES = {"frechet": "known: unit Frechet", "gumbel": "known: Gumbel"}


@dataclass(frozen=True)
class Later(Generic[_T]):
    """In place of a costly field of a fit: how to work it out from the others."""

    compute: Callable[[Fit], _T]


class OnDemand(Generic[_T]):
    """A field that takes a value or a `Later`, and reads as the value either way."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, fit: Any, value: _T | Later[_T]) -> None:
        vars(fit)[self._name] = value

    def __get__(self, fit: Any, owner: type | None = None) -> _T:
        if fit is None:
            raise AttributeError(self._name)  # which tells `dataclass` that there is no default
        if isinstance(value := vars(fit)[self._name], Later):
            value = vars(fit)[self._name] = value.compute(fit)
        return cast("_T", value)


@dataclass(frozen=True, kw_only=True)
class SummaryInfo:
    """The model in plain values, for a summary and for labels."""

    variable: str
    units: str
    length_unit: str
    step: str
    likelihood: str
    is_maxima: bool
    #: What counts as extreme, in words: the threshold, or the blocks.
    extremes: str
    by_quantile: bool
    #: The chance of exceeding the level that was fitted. Version 1 files, all max-stable, lack it.
    tail: float | None
    #: "generalized Pareto", "GEV", "ranks", "frechet" or "gumbel".
    family: str
    #: For each parameter of the margins, "site", "pooled", "fixed" or its formula. The rate has
    #: an entry, "varying", only if the likelihood let it follow the time covariates.
    rules: dict[str, str]
    joint: bool
    weighted: bool
    cutoff: float | None
    longest_pair: float
    n_sites: int
    n_pairs: int
    n_extremes: int

    @property
    def family_in_words(self) -> str:
        return _FAMILY_NAMES.get(self.family, self.family)

    @property
    def rules_in_words(self) -> dict[str, str]:
        return {name: "by site" if rule == "site" else rule for name, rule in self.rules.items()}


@dataclass(frozen=True, eq=False)
class Solution:
    """The part of a fit that needs its data, and so is not saved."""

    problem: Problem
    estimate: Estimate
    #: The sandwich's estimator of ``J``, also where the covariance is not a sandwich.
    estimator: Estimator


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A fitted model. Analyses are functions of it. One that was loaded has no `solution`."""

    #: The reported parameters, their estimates and their covariance.
    parameters: Sequence[Parameter]
    params: pd.Series
    covariance: Floats
    #: Where the estimates that they are functions of lie, and their Jacobian in those.
    positions: Ints
    jacobian: Floats
    #: The covariance of all the estimates, per-site ones and rates included.
    uncertainty: Uncertainty
    process: Process
    llf: float
    nobs: int
    cov_type: str
    cov_kwds: dict[str, Any]
    method: str
    iterations: int
    converged: bool
    #: The same for a summary, such as "yes, on a bound".
    status: str
    #: What is wrong with the estimates, and what was found in the data.
    problems: tuple[Note, ...]
    notes: tuple[Note, ...]
    info: SummaryInfo
    #: The scale and the degrees of freedom of each parameter's Student's t, above its estimate.
    student: OnDemand[tuple[Floats, Floats]] = OnDemand()
    clic: OnDemand[float] = OnDemand()
    margins: OnDemand[xr.Dataset] = OnDemand()
    #: None if the fit has not converged.
    risk: OnDemand[RiskState | None] = OnDemand()
    #: None unless the margins are generalized Pareto.
    bulk: OnDemand[Bulk | None] = OnDemand()
    #: Where the data contradict the dependence. The diagnostics find it, for fits that users see.
    misfit: OnDemand[tuple[Note, ...]] = OnDemand()
    solution: Solution | None
    #: The candidates that the model was chosen from, if it was.
    selection: pd.DataFrame | None = None

    @property
    def problem(self) -> Problem:
        return self.require_data().problem

    @property
    def estimate(self) -> Estimate:
        return self.require_data().estimate

    @property
    def estimator(self) -> Estimator:
        return self.require_data().estimator

    def replace(self, **changes: Any) -> Fit:
        """As ``dataclasses.replace``, which would work out every field that is on demand."""
        return Fit(**vars(self) | changes)

    def require_data(self) -> Solution:
        if self.solution is None:
            raise DataError(
                "A loaded fit holds no data, and this needs them. Fit the model again. The "
                "summary, Wald tests, maps and risk answers of a loaded fit do work."
            )
        return self.solution

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.params.index)

    @property
    def from_zero(self) -> pd.Series:
        """The estimates, with an angle counted from the nearer of 0 and 180."""
        estimates = zip(self.params, self.parameters, strict=True)
        return self.params - [p.domain.nearest_equivalent(0.0, x) for x, p in estimates]

    @property
    def pvalues(self) -> pd.Series:
        ratios, freedom = self.t_from_zero
        return 2 * special.stdtr(freedom, -ratios.abs())

    @property
    def t_from_zero(self) -> tuple[pd.Series, Floats]:
        """Student's t of each parameter being zero, and its degrees of freedom."""
        scales, freedom = self.student_toward(below=self.from_zero.to_numpy() > 0)
        return self.from_zero / scales, freedom

    @property
    def window(self) -> int:
        """The subsampling window in steps; 1 for a covariance that has none."""
        return int(self.cov_kwds.get("window", 1))

    @property
    def warnings(self) -> tuple[Note, ...]:
        """The `problems`, and that of a bootstrap in which some refits failed."""
        if self.converged and (failed := self.cov_kwds.get("failed")):
            return (*self.problems, about_fits.failed_refits(failed, self.cov_kwds["replicates"]))
        return self.problems

    def has_problem(self, *codes: str) -> bool:
        return any(problem.code in codes for problem in self.problems)

    def calibrate(self, rows: Floats, below: Bools | bool = False) -> tuple[Floats, Floats, Floats]:
        """`Uncertainty.calibrate` of some linear combinations of the parameters."""
        with np.errstate(all="ignore"):
            weights = (rows @ self.jacobian).T
            used = weights.any(axis=1)
            series = self.uncertainty.influence.columns(self.positions[used]) @ weights[used]
            return self.uncertainty.calibrate(series, below)

    def intervals(self, alpha: float) -> pd.DataFrame:
        """Each parameter's confidence interval, inside its domain."""
        ends, level = {}, 1 - ALPHA.check(alpha) / 2
        for side in (0, 1):
            scales, freedom = self.student_toward(below=side == 0)
            half_widths = special.stdtrit(freedom, level) * scales
            rows = zip(self.parameters, self.params, half_widths, strict=True)
            ends[side] = [interval(p.domain, x, half)[side] for p, x, half in rows]
        return pd.DataFrame(ends, self.params.index, [0, 1], dtype=float)

    def student_toward(self, below: Bools | bool) -> tuple[Floats, Floats]:
        """`student`, or where `below`, its like below the estimate. Only the shape's differs."""
        scales, freedom = (each.copy() for each in self.student)
        of_shape = self.jacobian[:, self.positions == self.uncertainty.shape_at].any(axis=1)
        at = np.flatnonzero(below & of_shape & np.isfinite(scales))
        if at.size and self.uncertainty.shape_events is not None:
            rows = (at[:, None] == np.arange(len(scales))).astype(float)
            _, scales[at], freedom[at] = self.calibrate(rows, below=True)
        return scales, freedom
